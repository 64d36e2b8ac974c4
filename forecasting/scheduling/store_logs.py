"""Airflow's `logging_config_class` in a cluster: a model worker's logs reach the UI by the store.

Airflow reads `REMOTE_TASK_LOG` from this module. It imports it first of all, so the rest is late.
"""

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from airflow.config_templates.airflow_local_settings import BASE_LOG_FOLDER, DEFAULT_LOGGING_CONFIG

from forecasting.scheduling.environment import LOGS_IN_STORE, store_for_logs, visible_workspace

LOGGING_CONFIG = DEFAULT_LOGGING_CONFIG
_UPLOAD_SECONDS = 600


class StoreLogs:
    processors = ()

    def __init__(self, address: str) -> None:
        self._address = address

    def upload(self, path: os.PathLike[str] | str, ti: Any = None) -> None:
        """When a try has ended. A log that is written in the workspace is read from there."""
        from forecasting.execution.shared_store import SharedStore

        root, workspace = Path(BASE_LOG_FOLDER), visible_workspace()
        if workspace and root.resolve().is_relative_to(workspace.root):
            return
        name = (file := root / path).relative_to(root)
        SharedStore(self._address, _UPLOAD_SECONDS).put(f"{LOGS_IN_STORE}/{name}", file)
        file.unlink()
        with suppress(OSError):
            file.parent.rmdir()

    def read(self, relative_path: str, ti: Any) -> tuple[list[str], list[str] | None]:
        from forecasting.execution.shared_store import SharedStore, StoreError

        name = f"{LOGS_IN_STORE}/{relative_path}"
        if Path(BASE_LOG_FOLDER, relative_path).exists():
            return [], None
        with tempfile.TemporaryDirectory() as folder:
            try:
                if SharedStore(self._address, 0).get(name, file := Path(folder) / "log"):
                    return [f"{self._address}/{name}"], [file.read_text("utf-8", "replace")]
            except StoreError as error:
                return [str(error)], None
        return ["A model worker's log reaches the store when its try ends."], None


REMOTE_TASK_LOG = StoreLogs(address) if (address := store_for_logs()) else None
