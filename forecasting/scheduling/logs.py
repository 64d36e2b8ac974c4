"""Removes freightcast's Airflow logs after `log_days`. Other DAGs' logs are left alone."""

import re
import shutil
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from airflow.configuration import conf

from forecasting.execution.shared_store import SharedStore
from forecasting.execution.workspace_id import workspace_id
from forecasting.scheduling.environment import (
    COMPONENTS,
    INGEST_DAG,
    LOGS_IN_STORE,
    REVIEW_DAG,
    store_for_logs,
)
from forecasting.workspace import Workspace

_DAG, _DAY = f"({REVIEW_DAG}|{INGEST_DAG})", r"\d{4}-\d\d-\d\d"
_TASK_LOG = rf"dag_id={_DAG}/run_id=.+/attempt=\d+\.log"


def trim_logs(workspace: Workspace, days: int) -> None:
    """Removes the logs of tasks, parsing and components that are older than `days`."""
    age, components = timedelta(days=days), workspace.airflow / "logs" / "components"
    _rotate_component_logs(workspace.airflow, components)
    tasks, parsing = (
        Path(conf.get_mandatory_value("logging", key)).expanduser()
        for key in ("base_log_folder", "dag_processor_child_process_log_directory")
    )
    for root, candidates, pattern in (
        (tasks, "dag_id=freightcast_*/**/*.log", _TASK_LOG),
        (parsing, "????-??-??/**/*.log", rf"{_DAY}/(.+/)?{_DAG}\.py\.log"),
        (components, "*.log", rf"{_DAY}-({'|'.join(COMPONENTS)})\.log"),
    ):
        for path in list(root.glob(candidates)):
            if not re.fullmatch(pattern, path.relative_to(root).as_posix()):
                continue
            with suppress(OSError):  # Removing folders stops at the first that is not empty.
                if time.time() - path.stat().st_mtime > age.total_seconds():
                    path.unlink()
                    for folder in path.relative_to(root).parents[:-1]:
                        (root / folder).rmdir()
    if address := store_for_logs():
        stored = f"{LOGS_IN_STORE}/{workspace_id(workspace)}"
        SharedStore(address, 0).remove_older(stored, _TASK_LOG, age)


def _rotate_component_logs(home: Path, folder: Path) -> None:
    """Moves what `freightcast airflow`'s processes have printed into dated files in `folder`.

    The processes append, so they go on writing from the top of the emptied files.
    """
    for name in COMPONENTS:
        with suppress(OSError), (home / f"{name}.log").open("r+b") as current:
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / f"{datetime.now(UTC):%Y-%m-%d}-{name}.log").open("ab") as kept:
                shutil.copyfileobj(current, kept)
            current.truncate(0)
