"""Finds days that fall between two loads of a ledger, as when windows miss after an outage."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from forecasting.ingest.options import Covers
from forecasting.series.calendar import Dates, as_day, month_numbers, month_of
from forecasting.warehouse.ledgers.comparisons import Comparison
from forecasting.warehouse.ledgers.months import listed_months

# A pause that is less likely than this is a hole. Between monthly files it must be far rarer.
_CHANCE, _CHANCE_BETWEEN_MONTHS = 0.02, 1e-4
_WEEK = timedelta(7)
# Fewer rows than this are often as many as in the last file by chance.
_WINDOW_ROWS = 10


def holes(
    comparisons: list[Comparison], days: Dates, gaps: list[int], covers: Covers | None
) -> Iterator[str]:
    """Yields a warning for each pair of loads between which payments may be missing.

    `days` are the days with a row in any file, and `gaps` the months that are known to lack one.
    """
    dense = [comparison for comparison in comparisons if not _is_scattered(comparison, days)]
    ordered = sorted(
        dense or comparisons,
        key=lambda comparison: (comparison.period.first, comparison.load.load_id),
    )
    before = ordered[0]
    for after in (later for later in ordered[1:] if as_day(later.period.first) <= days[-1]):
        end, start = before.period.last, after.period.first
        # The load just before may end a little sooner, if its last payments were deleted.
        ending = (
            comparison for comparison in ordered if end - _WEEK <= comparison.period.last <= end
        )
        if _are_apart(before, after) and (
            any(_is_cut(earlier, after, end, covers) for earlier in ending)
            or _is_unlikely(
                _empty_days(end, start, comparisons, days, gaps),
                _least_chance(end, after),
                ordered,
                days,
            )
        ):
            # Its first payments may be late ones, from before it really starts.
            dates = (end, start, min(start + _WEEK, after.period.last))
            first, last = month_of(min(dates)), month_of(max(dates))
            yield (
                f"{before.load.file} (load {before.load.load_id}) ends on {end} and "
                f"{after.load.file} (load {after.load.load_id}) starts on {start}, so payments of "
                f"{listed_months(range(first, last + 1))} may be missing, and any that were booked "
                "late then. Load an export of those days. If none is missing, set covers = "
                '"changes", or missing_months = "zero" for a long pause.'
            )
        before = max(
            before, after, key=lambda comparison: (comparison.period.last, comparison.load.load_id)
        )


def _is_scattered(comparison: Comparison, days: Dates) -> bool:
    """Returns whether a load is a few corrections from all over its period, and covers no days."""
    first, last = np.searchsorted(days, [as_day(day) for day in comparison.period])
    return comparison.covers == "changes" and 4 * comparison.load.row_count < last - first


def _are_apart(before: Comparison, after: Comparison) -> bool:
    """Returns whether the second load follows the first without truly overlapping it.

    Late payments can make two windows overlap by their dates, though they share no row.
    """
    end, (start, last) = before.period.last, after.period
    newer = max(before, after, key=lambda comparison: comparison.load.load_id)
    is_next = start > end - _WEEK or before.load.file == after.load.file
    return start > end or (is_next and end < last and not newer.restates_to)


def _is_cut(before: Comparison, after: Comparison, end: date, covers: Covers | None) -> bool:
    """Returns whether two loads seem to be moving windows, which overlap unless rows are lost."""
    if covers == "changes" or before.load.is_report or before is after:
        return False
    start, is_namesake = after.period.first, before.load.file == after.load.file
    is_as_long = before.load.row_count == after.load.row_count >= _WINDOW_ROWS
    # The next month's file may start with late payments for the last days of this one.
    closes_a_month = month_of(end) < month_of(end + (timedelta(1) if is_namesake else _WEEK))
    if month_of(end) < month_of(start) or closes_a_month:
        opens_late = max(before.period.first.day, start.day) > 4 and start < after.period.last
        return opens_late and (before.moves_on or (is_namesake and is_as_long))
    skips_a_weekday = end < start and np.busday_count(as_day(end) + 1, start) > 0
    signs = [is_namesake and not covers, is_as_long, bool(skips_a_weekday)]
    return before.moves_on or sum(signs) >= 2


def _empty_days(
    end: date, start: date, comparisons: list[Comparison], days: Dates, gaps: list[int]
) -> pd.DatetimeIndex:
    """Returns the days between `end` and `start` that have no row, less the year-end holidays.

    Whole months between two files are left to be judged as gaps, unless a late payment hides them.
    """
    between = pd.date_range(end, start, inclusive="neither").difference(pd.DatetimeIndex(days))
    months = month_numbers(between.to_numpy())
    is_spanned = any(
        comparison.load.first_date <= end and start <= comparison.load.last_date
        for comparison in comparisons
    )
    is_hidden = is_spanned & ~np.isin(months, gaps)
    # Many offices close from 20 December to 6 January.
    is_holiday = (between + pd.Timedelta(days=12)).day_of_year <= 18
    return between[(np.isin(months, [month_of(end), month_of(start)]) | is_hidden) & ~is_holiday]


def _least_chance(end: date, after: Comparison) -> float:
    """Returns how unlikely the pause before this load must be to count as a hole."""
    is_a_month = month_of(end) < month_of(after.period.first) == month_of(after.period.last)
    return _CHANCE_BETWEEN_MONTHS if is_a_month else _CHANCE


def _is_unlikely(
    empty: pd.DatetimeIndex, chance: float, comparisons: list[Comparison], days: Dates
) -> bool:
    """Returns whether the ledger nearly always pays on such days, and seldom pauses so long.

    The days are judged by their number in the month.
    """
    months = len(np.unique(month_numbers(days)))
    shares = np.bincount(pd.DatetimeIndex(days).day, minlength=32) / (months + 1)
    if np.prod(1 - shares[empty.day]) >= chance:
        return False
    pauses = np.flatnonzero(np.diff(days).astype(int) > len(empty))
    periods = [tuple(map(as_day, comparison.period)) for comparison in comparisons]
    pauses_within_loads = sum(
        any(first <= days[at] and days[at + 1] <= last for first, last in periods) for at in pauses
    )
    return pauses_within_loads < months / 10
