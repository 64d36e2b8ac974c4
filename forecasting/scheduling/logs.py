"""Keeps Airflow's logs to `log_days`. In an Airflow with other DAGs, theirs are left alone."""

import shutil
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from airflow.configuration import conf

from forecasting.execution.shared_store import SharedStore
from forecasting.scheduling.environment import COMPONENTS, LOGS_IN_STORE, store_for_logs
from forecasting.workspace import Workspace


def trim_logs(workspace: Workspace, days: int) -> None:
    age, components = timedelta(days=days), workspace.airflow / "logs" / "components"
    _set_aside(workspace.airflow, components)
    tasks, parsing = (
        Path(conf.get_mandatory_value("logging", key)).expanduser()
        for key in ("base_log_folder", "dag_processor_child_process_log_directory")
    )
    for root, pattern in (
        (tasks, "dag_id=freightcast_*/**/*.log"),
        (parsing, "????-??-??/**/freightcast_*.log"),
        (components, "*.log"),
    ):
        for path in list(root.glob(pattern)):
            with suppress(OSError):  # Which ends at the first folder that is not empty.
                if time.time() - path.stat().st_mtime > age.total_seconds():
                    path.unlink()
                    for folder in path.relative_to(root).parents[:-1]:
                        (root / folder).rmdir()
    if address := store_for_logs():
        SharedStore(address, 0).remove_older(LOGS_IN_STORE, age)


def _set_aside(home: Path, folder: Path) -> None:
    """What `freightcast airflow`'s processes have printed. They append, so go on from the top."""
    for name in COMPONENTS:
        with suppress(OSError), (home / f"{name}.log").open("r+b") as current:
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / f"{datetime.now(UTC):%Y-%m-%d}-{name}.log").open("ab") as kept:
                shutil.copyfileobj(current, kept)
            current.truncate(0)
