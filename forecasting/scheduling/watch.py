"""What the daily DAG looks out for: a review that never came, and data that has gone wrong."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any

from forecasting.config import load_settings
from forecasting.errors import FreightcastError
from forecasting.scheduling.standing_settings import Schedule, recall, remember
from forecasting.workspace import Workspace

_YEAR = timedelta(days=366)


def missed_review(workspace: Workspace, schedule: Schedule) -> datetime | None:
    """Returns when the last review was due, if it is owed and not published, and else None.

    A new workspace owes none, and nor does an edited schedule. A workspace that was in use does,
    even if this Airflow is newer than that. No time passes in a workspace that sets `today`.
    """
    due, reviews = schedule.last_due(), _reviews(workspace)
    if _is_reviewed_since(reviews, due) or _has_fixed_day(workspace):
        return None
    was_in_use = not schedule.replaces_another and any(
        made < due or as_of >= due.date() - _YEAR for as_of, made in reviews
    )
    return due if was_in_use or schedule.has_come_due() else None


def next_owed_from(workspace: Workspace, schedule: Schedule) -> datetime:
    """Returns the time from which the scheduler should start the reviews that fall due.

    It would make up for the last time due, so that is passed over if its review came another way.
    """
    with suppress(FreightcastError):  # A damaged run must not take the DAG away.
        if schedule.has_come_due() and _is_reviewed_since(
            _reviews(workspace), due := schedule.last_due()
        ):
            return due + timedelta(seconds=1)
    return schedule.since


def _has_fixed_day(workspace: Workspace) -> bool:
    """Returns whether the settings fix the date with `today`."""
    with suppress(FreightcastError):  # `ingest` reports wrong settings.
        return load_settings(workspace).review.today is not None
    return False


def _reviews(workspace: Workspace) -> list[tuple[date, datetime]]:
    """Returns each published review's as-of date and when it was made. Repeats do not count."""
    from forecasting.catalogue import published_runs  # Too slow for every task's start.

    runs = published_runs(workspace, with_retracted=True)
    return [
        (run["as_of"], run["created_at"].replace(tzinfo=UTC)) for run in runs if not run["repeats"]
    ]


def _is_reviewed_since(reviews: list[tuple[date, datetime]], due: datetime) -> bool:
    """Returns whether some review is both dated and made at or after the time due."""
    return any(as_of >= due.date() and made >= due for as_of, made in reviews)


def findings(workspace: Workspace, failed: list[dict[str, Any]]) -> list[str]:
    """Returns the failed checks to alert about, and remembers today's for tomorrow.

    Errors and stale data are reported until they are mended, and any other warning on the day it
    appears. A warning about an old value may stand for years, and a daily alert would go unread.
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
