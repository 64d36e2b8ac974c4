"""Airflow's `logging_config_class` in a cluster: a model worker's logs reach the UI by the store.

Airflow reads `REMOTE_TASK_LOG` from this module. It imports the module before anything else, so
most imports here are inside the functions.
"""

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from airflow.config_templates.airflow_local_settings import BASE_LOG_FOLDER, DEFAULT_LOGGING_CONFIG

from forecasting.scheduling.environment import (
    LOGS_IN_STORE,
    store_for_logs,
    visible_workspace,
    worker_room,
)

LOGGING_CONFIG = DEFAULT_LOGGING_CONFIG
_UPLOAD_SECONDS = 600


class StoreLogs:
    """Airflow's remote logging, with the shared store as the remote place."""

    processors = ()

    def __init__(self, address: str) -> None:
        self._address = address

    def upload(self, path: os.PathLike[str] | str, ti: Any = None) -> None:
        """Moves a finished try's log to the store, unless it was written in the workspace."""
        from forecasting.execution.shared_store import SharedStore
        from forecasting.execution.workspace_id import recorded_id, workspace_id

        root, workspace = Path(BASE_LOG_FOLDER), visible_workspace()
        if workspace and root.resolve().is_relative_to(workspace.root):
            return
        owner = workspace_id(workspace) if workspace else recorded_id(worker_room())
        name = _stored_name(owner, (file := root / path).relative_to(root).as_posix())
        SharedStore(self._address, _UPLOAD_SECONDS).put(name, file)
        file.unlink()
        with suppress(OSError):
            file.parent.rmdir()

    def read(self, relative_path: str, ti: Any) -> tuple[list[str], list[str] | None]:
        """Returns messages for the UI, and a log's text from the store or else None."""
        from forecasting.execution.shared_store import SharedStore
        from forecasting.execution.store_faults import StoreError
        from forecasting.execution.workspace_id import recorded_id

        if Path(BASE_LOG_FOLDER, relative_path).exists():
            return [], None
        workspace = visible_workspace()
        owners = dict.fromkeys([recorded_id(workspace) if workspace else None, None])
        with tempfile.TemporaryDirectory() as folder:
            try:
                for name in (_stored_name(owner, relative_path) for owner in owners):
                    if SharedStore(self._address, 0).get(name, file := Path(folder) / "log"):
                        return [f"{self._address}/{name}"], [file.read_text("utf-8", "replace")]
            except StoreError as error:
                return [str(error)], None
        return ["A model worker's log reaches the store when its try ends."], None


def _stored_name(owner: str | None, relative_path: str) -> str:
    """Returns a log's name in the store.

    It lacks the workspace's id if an earlier release wrote it, or a worker that had read no batch.
    """
    return "/".join(filter(None, (LOGS_IN_STORE, owner, relative_path)))


REMOTE_TASK_LOG = StoreLogs(address) if (address := store_for_logs()) else None
