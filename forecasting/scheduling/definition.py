"""What the two DAGs have in common."""

from datetime import timedelta
from typing import Any

from airflow.sdk import get_parsing_context

from forecasting.scheduling.alerts import report_failed_run, report_failure
from forecasting.scheduling.environment import (
    INGEST_DAG,
    MODEL_POOL,
    MODEL_QUEUE,
    scheduled_workspace,
)
from forecasting.scheduling.standing_settings import standing_settings
from forecasting.scheduling.timetable import CronSince
from forecasting.scheduling.unstarted import note_start
from forecasting.scheduling.watch import next_owed_from


def dag_arguments(dag_id: str) -> dict[str, Any]:
    """Returns the keyword arguments for one of the two DAGs, including its schedule."""
    arguments = {
        "dag_id": dag_id,
        "catchup": False,
        "is_paused_upon_creation": False,
        "max_active_runs": 1,
        "tags": {"freightcast"},
        "on_failure_callback": report_failed_run,
        "default_args": {
            "owner": "freightcast",
            "retries": 2,
            "retry_delay": timedelta(seconds=20),
            "on_execute_callback": note_start,
            "on_failure_callback": report_failure,
        },
    }
    if _is_for_a_task():
        return arguments
    standing = standing_settings(workspace := scheduled_workspace())
    if dag_id == INGEST_DAG:
        return arguments | {
            "schedule": CronSince(standing.ingest_schedule.cron, standing.ingest_schedule.since),
            # The scheduler keeps this one. A task's own limit cannot interrupt compiled code.
            "dagrun_timeout": timedelta(seconds=standing.daily_timeout_seconds),
        }
    since = next_owed_from(workspace, standing.schedule)
    return arguments | {"schedule": CronSince(standing.schedule.cron, since)}


def model_task_arguments() -> dict[str, Any]:
    """Returns the pool, and with a store the queue, of the tasks that run models.

    Without a store they need the workspace, so they stay in the default queue with the rest.
    """
    has_store = not _is_for_a_task() and standing_settings(scheduled_workspace()).store
    return {"pool": MODEL_POOL} | ({"queue": MODEL_QUEUE} if has_store else {})


def _is_for_a_task() -> bool:
    """Returns whether a worker is reading the DAG only to run a task. It may have no workspace."""
    return get_parsing_context().task_id is not None
