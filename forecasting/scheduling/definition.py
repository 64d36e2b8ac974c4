"""What the two DAGs have in common."""

from datetime import timedelta
from typing import Any

from airflow.sdk import CronTriggerTimetable

from forecasting.scheduling.alerts import report_failure
from forecasting.scheduling.standing_settings import GRACE, Schedule


def dag_arguments(schedule: Schedule) -> dict[str, Any]:
    # Until a DAG has one scheduled run, each parse decides anew whether the last time due still
    # counts. It does if the schedule stood by then, however late. A start date would say the
    # same, but would leave a run triggered for an earlier date with no tasks.
    timetable = CronTriggerTimetable(
        schedule.cron, timezone="UTC", run_immediately=schedule.has_come_due() or GRACE
    )
    return {
        "schedule": timetable,
        "catchup": False,
        "is_paused_upon_creation": False,
        "max_active_runs": 1,
        "tags": {"freightcast"},
        "default_args": {
            "owner": "freightcast",
            "retries": 2,
            "retry_delay": timedelta(seconds=20),
            "on_failure_callback": report_failure,
        },
    }
