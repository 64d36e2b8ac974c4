"""`freightcast close`: a run's lists and plans hold for the months through one, from then on."""

import re
from calendar import monthrange
from datetime import UTC, date, datetime

from forecasting.catalogue import PublishedRun, find_run, published_runs
from forecasting.catalogue.closes import Close, read_closes, standing_closes, write_closes
from forecasting.commands.approval import signed_by
from forecasting.config import load_settings
from forecasting.errors import SettingsError
from forecasting.progress import as_lines
from forecasting.warehouse.lock import writer_lock
from forecasting.workspace import Workspace


def close(
    workspace: Workspace, run_id: str, month: str | None, by: str | None = None, undo: bool = False
) -> str:
    """Records a close through a month, such as 2027-06, or undoes it, and returns what to print."""
    through = _last_day(month) if month or not undo else None
    lock_timeout, who = load_settings(workspace).review.lock_timeout_seconds, signed_by(by)
    with writer_lock(workspace, f"the close on run {run_id}", lock_timeout):
        closes, now = read_closes(workspace), datetime.now(UTC).replace(tzinfo=None)
        if undo or not through:
            sentences = _undo(standing_closes(closes), run_id, through, who, now)
        else:
            run = find_run(published_runs(workspace, with_retracted=True), run_id)
            sentences = _checked_close(run, through, standing_closes(closes))
            closes.append(
                Close(
                    through=through, run_id=run_id, as_of=run["as_of"], closed_by=who, closed_at=now
                )
            )
        write_closes(workspace, closes)
    return as_lines([*sentences, "Published reviews stay as they are. The next one follows this."])


def close_lines(workspace: Workspace) -> list[str]:
    """Returns a line of text for the latest close in force, and for each later, undone one."""
    closes = read_closes(workspace)
    standing = standing_closes(closes)
    return [
        f"Closed through {each.through:%B %Y}: run {each.run_id}, by {each.closed_by} on "
        f"{each.closed_at:%Y-%m-%d at %H:%M} UTC"
        + (f"; undone by {each.undone_by} on {each.undone_at:%Y-%m-%d}" if each.undone_at else "")
        for each in closes[closes.index(standing[-1]) if standing else 0 :]
    ]


def closes_on(workspace: Workspace, run_id: str) -> list[str]:
    """Returns a sentence on each close in force that uses this run, to print on retracting it."""
    return [
        f"The close of {each.through:%B %Y} still keeps its lists and plans. If they were wrong: "
        f"freightcast close {workspace.root} {run_id} --through {each.through:%Y-%m} --undo"
        for each in standing_closes(read_closes(workspace))
        if each.run_id == run_id
    ]


def _last_day(month: str | None) -> date:
    if not (match := re.fullmatch(r"([1-9]\d{3})-(0[1-9]|1[0-2])", month or "")):
        raise SettingsError("Give --through the last month to close, such as --through 2027-06.")
    year, number = map(int, match.groups())
    return date(year, number, monthrange(year, number)[1])


def _checked_close(run: PublishedRun, through: date, standing: list[Close]) -> list[str]:
    """Returns the sentences that confirm a close. Raises `SettingsError` if it cannot be made."""
    run_id, month = run["run_id"], f"{through:%B %Y}"
    if run["retracted_at"]:
        raise SettingsError(f"Run {run_id} is retracted. Close on another run.")
    if not (run["folder"] / "plan_levels.parquet").exists():
        raise SettingsError(
            f"Run {run_id} is of an earlier release, which kept no plans for a close. Run a "
            "review, or `freightcast repeat` that run, and close on the new one."
        )
    if through >= run["as_of"]:
        raise SettingsError(
            f"{month} was not over on {run['as_of']}, the day of run {run_id}. Close an earlier "
            "month, or run a later review."
        )
    if standing and standing[-1].through >= through:
        last = standing[-1]
        raise SettingsError(
            f"The months through {last.through:%B %Y} are closed already, on run {last.run_id}. To "
            "close one of them again, first undo that with --undo, and run a review."
        )
    sentences = [f"Closed the months through {month}, on the lists and plans of run {run_id}."]
    if count := run["series_left_out"]:
        sentences.append(f"That run left out {count} series. If a list is the cause, undo this.")
    return sentences


def _undo(
    standing: list[Close], run_id: str, through: date | None, who: str, now: datetime
) -> list[str]:
    """Marks the last close as undone, and returns what to print. Raises if another is named."""
    named = [each for each in standing if each.run_id == run_id and through in (None, each.through)]
    if not named:
        raise SettingsError(
            f"No such close stands on run {run_id}. `freightcast status` names the last one."
        )
    *earlier, last = standing
    if named[-1] is not last:
        raise SettingsError(
            f"A later close stands, through {last.through:%Y-%m} on run {last.run_id}. Undo that "
            "one first."
        )
    last.undone_by, last.undone_at = who, now
    left = (
        f"The months through {earlier[-1].through:%B %Y} stay closed."
        if earlier
        else "No month is closed."
    )
    return [f"Undid the close of {last.through:%B %Y}. {left}"]
