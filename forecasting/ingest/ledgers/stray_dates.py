"""Finds the dates that their neighbours contradict, which no total or balance could show."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.ingest.totals.tree import first_of
from forecasting.series.calendar import Dates

_MONTHS = 12
# A ledger is in the order of its dates if they go back at no more than this share of its steps.
_OUT_OF_ORDER = 0.1
_FEWEST_SURE_DAYS = 4
_NEAR, _MOST_OF_A_YEAR, _TEN_YEARS = (np.timedelta64(days, "D") for days in (62, 300, 3653))


@dataclass
class StrayDates:
    """Gathers the dates of the payments that no setting names, to compare each with the next."""

    _rows: list[np.ndarray] = field(default_factory=list)
    _days: list[Dates] = field(default_factory=list)
    """The day of each run of payments with one date. A long ledger has far fewer runs than rows."""
    _lengths: list[np.ndarray] = field(default_factory=list)
    """The number of payments in each run."""

    def add(self, rows: np.ndarray, days: Dates) -> None:
        """Adds a batch of payments, in the file's order."""
        if len(rows):
            starts = _starts_of_runs(days)
            self._rows.append(rows.astype(np.uint32))
            self._days.append(days[starts])
            self._lengths.append(np.diff(starts, append=len(days)))

    def cautions(self) -> list[str]:
        """Returns a caution for each kind of stray date, which names the rows."""
        if not self._rows:
            return []
        days = np.concatenate(self._days)
        starts = _starts_of_runs(days)  # A run may go on in the next batch.
        days, lengths = days[starts], np.add.reduceat(np.concatenate(self._lengths), starts)
        is_swapped, has_wrong_year = _misplaced(days)
        faults = {
            "would fit its neighbours with day and month swapped": is_swapped,
            "has another year than its neighbours": has_wrong_year | _far_from_the_rest(days),
        }
        return [
            f"the date in {self._rows_named(strays.repeat(lengths))}, such as {days[strays][0]}, "
            f"{fault}. Correct the dates. If they are right, name the rows in lines."
            for fault, strays in faults.items()
            if strays.any()
        ]

    def _rows_named(self, is_chosen: np.ndarray) -> str:
        """Returns words for the first rows of the chosen payments."""
        return first_of(np.concatenate(self._rows)[is_chosen].tolist())


def _starts_of_runs(days: Dates) -> np.ndarray:
    """Returns the position of each day that differs from the one before it."""
    return np.flatnonzero(np.append(True, days[1:] != days[:-1]))


def _far_from_the_rest(days: Dates) -> np.ndarray:
    """Returns a mask of the days that ten empty years part from most of the others."""
    known = np.unique(days)
    era = np.append(0, np.diff(known) > _TEN_YEARS).cumsum()[np.searchsorted(known, days)]
    return era != np.bincount(era).argmax()


def _misplaced(days: Dates) -> tuple[np.ndarray, np.ndarray]:
    """Returns masks of the days that would be in order if swapped, and if in another year.

    Each day is held against the nearest days from the 13th on, since those cannot be swapped.
    """
    months = days.astype("M8[M]")
    in_month, in_year = (days - months).astype(int), months.astype(int) % _MONTHS
    sure = np.flatnonzero(in_month >= _MONTHS)
    steps = np.sign(np.diff(days[sure]).astype(int))
    trend = 1 if steps.sum() >= 0 else -1
    if len(sure) < _FEWEST_SURE_DAYS or (steps == -trend).sum() > 1 + _OUT_OF_ORDER * len(steps):
        return np.zeros(len(days), bool), np.zeros(len(days), bool)
    places = np.arange(len(days))
    above, below = np.searchsorted(sure, places) - 1, np.searchsorted(sure, places, "right")
    first, last = days[sure[above.clip(0)]], days[sure[below.clip(max=len(sure) - 1)]]
    # At the file's ends there is a sure day on one side only.
    first = np.where(above < 0, last - trend * _NEAR // 2, first)
    last = np.where(below == len(sure), first + trend * _NEAR // 2, last)
    first, last = (first, last)[::trend]
    is_inner = (above >= 0) & (below < len(sure))

    def fits(candidates: Dates) -> np.ndarray:
        return (first <= candidates) & (candidates <= last) & (last - first <= _NEAR)

    def days_from(years: np.ndarray, month: np.ndarray, day: np.ndarray) -> Dates:
        return (years.astype("M8[Y]").astype("M8[M]") + month).astype("M8[D]") + day

    distance = np.maximum(first - days, days - last)
    is_swapped = (in_month < _MONTHS) & fits(days_from(days, in_month, in_year))
    is_swapped &= distance > np.timedelta64(0, "D")
    in_their_year = fits(days_from(first, in_year, in_month)) | fits(
        days_from(last, in_year, in_month)
    )
    return is_swapped, in_their_year & is_inner & (distance > _MOST_OF_A_YEAR)
