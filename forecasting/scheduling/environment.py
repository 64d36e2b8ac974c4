"""What the DAGs, the plugin and the launchers agree on."""

import os

from forecasting.errors import SettingsError
from forecasting.workspace import Workspace

WORKSPACE_VARIABLE = "FREIGHTCAST_WORKSPACE"
REVIEW_DAG, INGEST_DAG = "freightcast_review", "freightcast_ingest"
WRITER_POOL, MODEL_POOL = "freightcast_writer", "freightcast_models"
MODEL_QUEUE = "freightcast_models"
URL_PREFIX = "/freightcast"
STORE_VARIABLE, LOGS_IN_STORE = "FREIGHTCAST_STORE", "logs"
# The processes that `freightcast airflow` starts, with their flags.
COMPONENTS = {
    "api-server": [],
    "dag-processor": [],
    "scheduler": ["--skip-serve-logs"],
    "triggerer": ["--skip-serve-logs"],
}


def scheduled_workspace() -> Workspace:
    """Returns the workspace that the environment names. Raises `SettingsError` if it names none."""
    if not (folder := os.environ.get(WORKSPACE_VARIABLE)):
        raise SettingsError(
            f"Set {WORKSPACE_VARIABLE} to the workspace folder, for all of Airflow."
        )
    return Workspace.at(folder)


def visible_workspace() -> Workspace | None:
    """Returns the workspace if this machine has it, and None on a model worker that does not."""
    if os.environ.get(WORKSPACE_VARIABLE):
        workspace = scheduled_workspace()
        if workspace.settings_file.exists() or workspace.warehouse.exists():
            return workspace
    return None


def worker_room() -> Workspace:
    """Returns the folder in which this worker unpacks its batches, laid out like a workspace."""
    from airflow.configuration import AIRFLOW_HOME

    return Workspace.at(f"{AIRFLOW_HOME}/parcels")


def store_for_logs() -> str | None:
    """Returns the address of the store for tasks' logs, if the environment gives one.

    It is not read from the settings, because a worker that fails before it reads them needs it
    most.
    """
    return os.environ.get(STORE_VARIABLE, "").rstrip("/") or None


def loopback_name() -> str:
    """Returns the host name for Airflow's `hostname_callable` when all runs on one machine."""
    return "localhost"
