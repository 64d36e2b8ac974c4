"""What a load does to the booked payments: which of them end, and which are in doubt.

The booked payments are those of earlier loads that still count. To end one is to stop counting it.
"""

from dataclasses import dataclass
from enum import StrEnum

import pandas as pd

from forecasting.ingest.ledgers.period import Period


class Doubt(StrEnum):
    """Why it is unsure whether some booked payments should still count."""

    LACKING = "lacking"
    """Kept, though the load may mean that they are deleted."""
    DROPPED = "dropped"
    """Kept, though lacking at the load's start, where a moving window drops payments too."""
    TWICE = "twice"
    """Kept, though the load may hold their corrections."""
    REPLACED = "replaced"
    """Ended, though they may be other payments than the load's."""
    OLDER = "older"
    """The load may bring back payments that were deleted since it was exported."""


@dataclass
class Verdict:
    """What a load does to each row of `Matching.booked`. A later doubt overrides an earlier."""

    is_same_ledger: pd.Series
    """Whether the row is from an export of the same ledger as the load."""
    is_separate: pd.Series
    """Whether it is clearly from another, such as another vessel's. Some rows are neither."""
    ends: pd.Series
    """Whether its payments stop counting."""
    doubt: pd.Series
    """Its `Doubt`, or an empty text."""
    restates: Period | None = None
    """The booked days for which the load is taken to have all the payments, if any."""
    moves_on: bool = False
    """Whether the load has dropped its first days, as a moving window does."""

    def end(self, rows: pd.Series, doubt: str = "") -> None:
        """Stops these rows from counting, and sets or clears their doubt."""
        self.ends |= rows
        self.doubt[rows] = doubt

    def keep(self, rows: pd.Series, doubt: Doubt) -> None:
        """Marks with a doubt those of these rows that have not ended. They go on counting."""
        self.doubt[rows & ~self.ends] = doubt
