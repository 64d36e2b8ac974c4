"""The schedules and the notifier, which must outlast any typing error in freightcast.toml.

Each is taken on its own: from the file if it is sound there, else as Airflow last saw it, else
from the latest published run. The tasks report the error itself.
"""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from forecasting.config import load_settings, read_settings_text
from forecasting.config.review import SCHEDULES, NotifySettings, ReviewSettings, due_time
from forecasting.errors import FreightcastError
from forecasting.files import write_whole
from forecasting.scheduling.notifiers import make_notifier
from forecasting.workspace import Workspace

GRACE = timedelta(minutes=10)
# The name of their file, as existing workspaces have it.
REMEMBERED = "orders"
Blocks = dict[str, Any]


@dataclass(frozen=True)
class Schedule:
    cron: str
    since: datetime
    """When Airflow first saw it."""

    def last_due(self) -> datetime:
        return due_time(self.cron, datetime.now(UTC), ahead=False)

    def has_come_due(self) -> bool:
        return self.last_due() >= self.since - GRACE


@dataclass(frozen=True)
class StandingSettings:
    schedule: Schedule
    ingest_schedule: Schedule
    notify: NotifySettings | None


def standing_settings(workspace: Workspace) -> StandingSettings:
    """Also remembers them, beside Airflow's own files."""
    before = recall(workspace, REMEMBERED) or {}
    crons, since = {}, {}
    for key in SCHEDULES:
        crons[key] = next(_crons(key, _versions(workspace, before)))
        is_known = crons[key] == before.get("review", {}).get(key)
        since[key] = before["since"][key] if is_known else datetime.now(UTC).isoformat()
    notify = next(_notifiers(_versions(workspace, before)), None)
    now = {"review": crons, "since": since, "notify": notify and notify.model_dump(mode="json")}
    if now != before:
        remember(workspace, REMEMBERED, now)
    schedules = {key: Schedule(crons[key], datetime.fromisoformat(since[key])) for key in crons}
    return StandingSettings(**schedules, notify=notify)


def recall(workspace: Workspace, topic: str) -> Any:
    with suppress(OSError, ValueError):
        return json.loads((workspace.airflow / f"{topic}.json").read_text(encoding="utf-8"))
    return None


def remember(workspace: Workspace, topic: str, content: object) -> None:
    with suppress(OSError):  # A full disk must not take the DAGs away.
        write_whole(workspace.airflow / f"{topic}.json", json.dumps(content))


def _versions(workspace: Workspace, remembered: Blocks) -> Iterator[Blocks]:
    """The settings, newest first. A block that a sound file omits is there, as None."""
    try:
        yield load_settings(workspace).model_dump(include={"review", "notify"})
    except (FreightcastError, OSError):
        with suppress(FreightcastError, OSError):
            yield _readable_blocks(read_settings_text(workspace))
    yield remembered
    from forecasting.catalogue import published_runs  # Too slow for every parse.

    with suppress(FreightcastError):
        yield from (_readable_blocks(run["settings"]) for run in published_runs(workspace)[:1])
    yield {"review": ReviewSettings().model_dump()}


def _readable_blocks(text: str) -> Blocks:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    blocks: Blocks = {}
    sections = re.split(r"(?m)^(?=[ \t]*\[)", text)
    for name in ("review", "notify"):
        own = [section for section in sections if re.match(rf"\s*\[\s*{name}\s*[].]", section)]
        with suppress(tomllib.TOMLDecodeError):
            blocks |= tomllib.loads("".join(own))
    return blocks


def _crons(key: str, versions: Iterator[Blocks]) -> Iterator[str]:
    for blocks in versions:
        with suppress(KeyError, TypeError, ValueError):
            yield getattr(ReviewSettings.model_validate({key: blocks["review"][key]}), key)


def _notifiers(versions: Iterator[Blocks]) -> Iterator[NotifySettings | None]:
    for blocks in versions:
        with suppress(KeyError, ValueError, FreightcastError):
            if blocks["notify"] is None:
                yield None
            notify = NotifySettings.model_validate(blocks["notify"])
            make_notifier(notify)
            yield notify
