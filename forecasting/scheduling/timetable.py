"""A cron schedule that makes up for no time before a given one. Its plugin is an entry point."""

from datetime import datetime
from typing import Any

import pendulum
from airflow.plugins_manager import AirflowPlugin
from airflow.timetables.base import DagRunInfo, DataInterval, TimeRestriction
from airflow.timetables.trigger import CronTriggerTimetable


class CronSince(CronTriggerTimetable):
    """A cron timetable that starts no run for a time before `since`.

    Airflow's cron timetable fires an edited cron's last past time. A DAG's start date would stop
    that too, but leaves a run for an earlier date with no tasks.
    """

    def __init__(self, cron: str, since: datetime) -> None:
        super().__init__(cron, timezone="UTC")
        self._since = pendulum.instance(since)

    def serialize(self) -> dict[str, Any]:
        return {"expression": self._expression, "since": self._since.isoformat()}

    @classmethod
    def deserialize(cls, data: dict[str, Any]) -> "CronSince":
        return cls(data["expression"], datetime.fromisoformat(data["since"]))

    def next_dagrun_info(
        self, *, last_automated_data_interval: DataInterval | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        if not restriction.catchup:  # A backfill names its own dates.
            restriction = restriction._replace(earliest=self._since)
        return super().next_dagrun_info(
            last_automated_data_interval=last_automated_data_interval, restriction=restriction
        )


class TimetablePlugin(AirflowPlugin):
    name = "freightcast_timetable"
    timetables = [CronSince]
