"""What a load does to the booked payments: which of them end, and which are in doubt."""

from dataclasses import dataclass
from enum import StrEnum

import pandas as pd

from forecasting.ingest.ledgers.period import Period


class Doubt(StrEnum):
    LACKING = "lacking"
    """Kept, though the load may mean that they are deleted."""
    DROPPED = "dropped"
    """The same, at its start, where a window that moves on drops payments too."""
    TWICE = "twice"
    """Kept, though the load may hold their corrections."""
    REPLACED = "replaced"
    """Ended, though they may be other payments than the load's."""
    OLDER = "older"
    """The load may bring back payments that were deleted since it was exported."""


@dataclass
class Verdict:
    """Its columns go with the rows of `Matching.booked`. A later word on a row overrides."""

    is_same_ledger: pd.Series
    is_separate: pd.Series
    """From a file of its own kind, such as another vessel's. Some rows are clearly neither."""
    ends: pd.Series
    doubt: pd.Series
    restates: Period | None = None
    moves_on: bool = False

    def end(self, rows: pd.Series, doubt: str = "") -> None:
        self.ends |= rows
        self.doubt[rows] = doubt

    def keep(self, rows: pd.Series, doubt: Doubt) -> None:
        """Those that have not ended."""
        self.doubt[rows & ~self.ends] = doubt
