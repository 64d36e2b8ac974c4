"""Which months are closed, and on which run. No close is erased: it is marked undone."""

from collections.abc import Sequence
from datetime import date, datetime
from itertools import takewhile
from pathlib import Path

from pydantic import BaseModel, TypeAdapter

from forecasting.catalogue.decisions import read_decisions, write_decisions
from forecasting.workspace import Workspace


class Close(BaseModel):
    """A record that fixes a run's lists and plans for all months up to a day. Times are in UTC."""

    through: date
    """The last day that is closed."""
    run_id: str
    as_of: date
    closed_by: str
    closed_at: datetime
    undone_by: str | None = None
    undone_at: datetime | None = None


_FILE = TypeAdapter(list[Close])


def closes_file(workspace: Workspace) -> Path:
    return workspace.published / "closes.json"


def read_closes(workspace: Workspace) -> list[Close]:
    """Returns all closes, undone ones included, the oldest first."""
    return read_decisions(closes_file(workspace), _FILE, "close the last run again")


def write_closes(workspace: Workspace, closes: list[Close]) -> None:
    """Replaces the file of closes. Call it with the writer lock held."""
    write_decisions(closes_file(workspace), _FILE, closes)


def standing_closes(
    closes: Sequence[Close], moment: datetime = datetime.max, as_of: date = date.max
) -> list[Close]:
    """Returns the closes that were made and not undone at `moment`, the oldest first.

    They stop at the first whose run is later than `as_of`, which a review of that day cannot see.
    """
    stood = (
        close
        for close in closes
        if close.closed_at <= moment and (close.undone_at is None or close.undone_at > moment)
    )
    return list(takewhile(lambda close: close.as_of <= as_of, stood))
