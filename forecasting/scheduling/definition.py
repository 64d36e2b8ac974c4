"""The settings that shape the DAGs: their timetables and what happens on failure."""

from contextlib import suppress
from datetime import timedelta
from pkgutil import resolve_name
from typing import Any

from airflow.sdk import CronTriggerTimetable

from forecasting.config import Settings, load_settings, parse_settings
from forecasting.errors import SettingsError
from forecasting.publishing.catalogue import published_runs
from forecasting.scheduling.environment import scheduled_workspace


def dag_settings() -> Settings:
    """A typing error must not take the DAGs out of the schedule; their first task reports it."""
    workspace = scheduled_workspace()
    with suppress(SettingsError):
        return load_settings(workspace)
    runs = published_runs(workspace)
    return parse_settings(runs[0]["settings"]) if runs else Settings()


def timetable(cron: str) -> CronTriggerTimetable:
    """With no start date and little grace, a first start does not fire the last missed run."""
    return CronTriggerTimetable(cron, timezone="UTC", run_immediately=timedelta(minutes=10))


def task_defaults(settings: Settings) -> dict[str, Any]:
    defaults: dict[str, Any] = {
        "owner": "freightcast",
        "retries": 2,
        "retry_delay": timedelta(seconds=20),
    }
    if notify := settings.notify:
        try:
            defaults["on_failure_callback"] = resolve_name(notify.notifier)(**notify.arguments)
        except (ImportError, AttributeError, TypeError) as error:
            raise SettingsError(
                f"notify: {notify.notifier} cannot be made ({error}). Install its provider, and "
                "check its arguments."
            ) from None
    return defaults
