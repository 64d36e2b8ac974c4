"""What the daily DAG looks out for: a review that never came, and data that has gone wrong."""

from datetime import datetime, timedelta
from typing import Any

from forecasting.catalogue import published_runs
from forecasting.scheduling.standing_settings import Schedule, recall, remember
from forecasting.workspace import Workspace

_YEAR = timedelta(days=366)


def missed_review(workspace: Workspace, schedule: Schedule) -> datetime | None:
    """When the last review was due, if it is not published.

    A new workspace owes none. One that was in use does, even if this Airflow is newer than that.
    """
    due = schedule.last_due()
    moment, runs = due.replace(tzinfo=None), published_runs(workspace, with_retracted=True)
    reviews = [run for run in runs if not run["repeats"]]
    if any(run["as_of"] >= due.date() and run["created_at"] >= moment for run in reviews):
        return None
    was_in_use = any(
        run["created_at"] < moment or run["as_of"] >= due.date() - _YEAR for run in reviews
    )
    return due if was_in_use or schedule.has_come_due() else None


def findings(workspace: Workspace, failed: list[dict[str, Any]]) -> list[str]:
    """Errors and stale data until they are mended, and any other warning on the day it appears.

    A warning about an old value may stand for years, and a daily alert would soon go unread.
    """
    known = recall(workspace, "warnings")
    remember(workspace, "warnings", [[row["series_id"], row["name"]] for row in failed])
    known_pairs = set(map(tuple, known or []))
    return [
        f"{row['series_id']}: {row['detail']}"
        for row in failed
        if row["severity"] == "error"
        or row["name"] == "stale"
        or (known is not None and (row["series_id"], row["name"]) not in known_pairs)
    ]
