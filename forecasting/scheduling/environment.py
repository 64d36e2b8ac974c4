"""What the DAGs, the plugin and the launchers agree on."""

import os

from forecasting.errors import SettingsError
from forecasting.workspace import Workspace

WORKSPACE_VARIABLE = "FREIGHTCAST_WORKSPACE"
REVIEW_DAG, INGEST_DAG = "freightcast_review", "freightcast_ingest"
WRITER_POOL, MODEL_POOL = "freightcast_writer", "freightcast_models"
URL_PREFIX = "/freightcast"


def scheduled_workspace() -> Workspace:
    if not (folder := os.environ.get(WORKSPACE_VARIABLE)):
        raise SettingsError(
            f"Set {WORKSPACE_VARIABLE} to the workspace folder, for all of Airflow."
        )
    return Workspace.at(folder)


def loopback_name() -> str:
    """Airflow's `hostname_callable` on one machine, where no task has another address."""
    return "localhost"
