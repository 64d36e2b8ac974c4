"""The settings of Airflow's own work, which must outlast any typing error in freightcast.toml.

Each is taken on its own: from the file if it is sound there, else as Airflow last saw it, else
from the latest published run. The tasks report the error itself.
"""

import json
import re
import time
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from forecasting.config import parse_settings, read_settings_text
from forecasting.config.review import SCHEDULES, NotifySettings, ReviewSettings, due_time
from forecasting.errors import FreightcastError
from forecasting.files import write_whole
from forecasting.scheduling.notifiers import make_notifier
from forecasting.workspace import Workspace

# Airflow may take this long to start, or to read an edit.
_GRACE = timedelta(minutes=10)
# In seconds. Half of a file can be valid, so one that has changed this lately is read again.
_PAUSE_IN_A_SAVE = 0.1
# The name of the file that remembers these settings. Existing workspaces have it by this name.
REMEMBERED = "orders"
_OTHER_KEYS = ("daily_timeout_seconds", "log_days", "store")
Blocks = dict[str, Any]


@dataclass(frozen=True)
class Schedule:
    """A cron schedule, and since when it has applied."""

    cron: str
    since: datetime
    """When it took effect."""
    replaces_another: bool = False
    """Whether it came from an edit of an earlier schedule."""

    def last_due(self) -> datetime:
        return due_time(self.cron, datetime.now(UTC), ahead=False)

    def has_come_due(self) -> bool:
        """Returns whether it has fallen due since it took effect."""
        return self.last_due() >= self.since


@dataclass(frozen=True)
class StandingSettings:
    """The newest valid value of each setting that Airflow needs."""

    schedule: Schedule
    ingest_schedule: Schedule
    notify: NotifySettings | None
    daily_timeout_seconds: float
    log_days: int
    store: str | None


def standing_settings(workspace: Workspace) -> StandingSettings:
    """Returns the newest valid value of each setting, and remembers them in airflow/."""
    in_file, remembered = _blocks_in_file(workspace), recall(workspace, REMEMBERED) or {}
    versions = partial(_versions, workspace, in_file, remembered)
    review = {key: next(_valid_values(key, versions())) for key in (*SCHEDULES, *_OTHER_KEYS)}
    schedules = {key: _schedule(workspace, key, review[key], remembered) for key in SCHEDULES}
    notify = next(_valid_notifiers(versions()), None)
    current = {
        "review": review,
        "since": {key: schedule.since.isoformat() for key, schedule in schedules.items()},
        "edited": [key for key, schedule in schedules.items() if schedule.replaces_another],
        "notify": notify and notify.model_dump(mode="json"),
    }
    if current != remembered:
        remember(workspace, REMEMBERED, current)
    return StandingSettings(**review | schedules, notify=notify)


def _schedule(workspace: Workspace, key: str, cron: str, remembered: Blocks) -> Schedule:
    """Returns a schedule with the time when it took effect: as remembered, or just now."""
    if cron == (last_cron := remembered.get("review", {}).get(key)):
        since = datetime.fromisoformat(remembered["since"][key])
        return Schedule(cron, since, key in remembered.get("edited", ()))
    now = datetime.now(UTC)
    if last_cron is None:
        return Schedule(cron, now - _GRACE)
    saved = now
    with suppress(OSError):
        saved = datetime.fromtimestamp(workspace.settings_file.stat().st_mtime, UTC)
    return Schedule(cron, min(max(saved, now - _GRACE), now), replaces_another=True)


def recall(workspace: Workspace, topic: str) -> Any:
    """Returns what `remember` last stored under this topic, or None."""
    with suppress(OSError, ValueError):
        return json.loads((workspace.airflow / f"{topic}.json").read_text(encoding="utf-8"))
    return None


def remember(workspace: Workspace, topic: str, content: object) -> None:
    """Stores the content as JSON in the workspace's airflow/ folder, if it can."""
    with suppress(OSError):  # A full disk must not take the DAGs away.
        write_whole(workspace.airflow / f"{topic}.json", json.dumps(content))


def _blocks_in_file(workspace: Workspace) -> Blocks:
    """Returns what can be read of freightcast.toml. A block that a valid file omits is None.

    An empty file says nothing: an editor empties a file for a moment when it saves it.
    """
    try:
        text = _saved_text(workspace)
    except (FreightcastError, OSError):
        return {}
    if not text.strip():
        return {}
    try:
        return parse_settings(text).model_dump(include={"review", "notify"})
    except FreightcastError:
        return _readable_blocks(text)


def _saved_text(workspace: Workspace) -> str:
    """Returns the text of freightcast.toml, after waiting for any save that is under way."""
    while True:
        text = read_settings_text(workspace)
        if abs(time.time() - workspace.settings_file.stat().st_mtime) > _PAUSE_IN_A_SAVE:
            return text
        time.sleep(_PAUSE_IN_A_SAVE)


def _versions(workspace: Workspace, in_file: Blocks, remembered: Blocks) -> Iterator[Blocks]:
    """Yields each known version of the settings, newest first, and the defaults last."""
    yield in_file
    yield remembered
    from forecasting.catalogue import published_runs  # Too slow for every parse.

    with suppress(FreightcastError):
        yield from (_readable_blocks(run["settings"]) for run in published_runs(workspace)[:1])
    yield {"review": ReviewSettings().model_dump()}


def _readable_blocks(text: str) -> Blocks:
    """Returns the parsed TOML, or if it is broken, whichever of [review] and [notify] parse."""
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    blocks: Blocks = {}
    sections = re.split(r"(?m)^(?=[ \t]*\[)", text)
    for name in ("review", "notify"):
        block_sections = [
            section for section in sections if re.match(rf"\s*\[\s*{name}\s*[].]", section)
        ]
        with suppress(tomllib.TOMLDecodeError):
            blocks |= tomllib.loads("".join(block_sections))
    return blocks


def _valid_values(key: str, versions: Iterator[Blocks]) -> Iterator[Any]:
    """Yields a [review] setting from each version in which it is valid."""
    for blocks in versions:
        with suppress(KeyError, TypeError, ValueError):
            yield getattr(ReviewSettings.model_validate({key: blocks["review"][key]}), key)


def _valid_notifiers(versions: Iterator[Blocks]) -> Iterator[NotifySettings | None]:
    """Yields [notify] from each version in which it makes a notifier, or None if it is omitted."""
    for blocks in versions:
        with suppress(KeyError, ValueError, FreightcastError):
            if blocks["notify"] is None:
                yield None
            notify = NotifySettings.model_validate(blocks["notify"])
            make_notifier(notify)
            yield notify
