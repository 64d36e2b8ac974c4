"""Days that fall between two loads of a ledger, as when windows do not meet after an outage."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from forecasting.ingest.options import Covers
from forecasting.series.calendar import Dates, as_day, month_numbers, month_of
from forecasting.warehouse.ledgers.comparisons import Comparison
from forecasting.warehouse.ledgers.months import listed_months

# How seldom a pause may come by chance. Files of a month each get more of the doubt.
_CHANCE, _CHANCE_BETWEEN_MONTHS = 0.02, 1e-4
_WEEK = timedelta(7)
# Fewer rows than this are often as many as in the last file by chance.
_WINDOW_ROWS = 10


def holes(
    comparisons: list[Comparison], days: Dates, gaps: list[int], covers: Covers | None
) -> Iterator[str]:
    """`days` are those with a row in any file, and `gaps` the months that are known to lack one."""
    dense = [c for c in comparisons if not _is_scattered(c, days)] or comparisons
    ordered = sorted(dense, key=lambda c: (c.period.first, c.load.load_id))
    before = ordered[0]
    for after in (c for c in ordered[1:] if as_day(c.period.first) <= days[-1]):
        end, start = before.period.last, after.period.first
        # The load just before may end a little sooner, if its last payments were deleted.
        ending = (c for c in ordered if end - _WEEK <= c.period.last <= end)
        if _are_apart(before, after) and (
            any(_is_cut(c, after, end, covers) for c in ending)
            or _is_unlikely(
                _empty_days(end, start, comparisons, days, gaps), _chance(end, after), ordered, days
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
        before = max(before, after, key=lambda c: (c.period.last, c.load.load_id))


def _is_scattered(comparison: Comparison, days: Dates) -> bool:
    """Corrections from all over the year cover none of its days."""
    first, last = np.searchsorted(days, [as_day(day) for day in comparison.period])
    return comparison.covers == "changes" and 4 * comparison.load.row_count < last - first


def _are_apart(before: Comparison, after: Comparison) -> bool:
    """Late payments can make two windows overlap by their dates, though they share no row."""
    end, (start, last) = before.period.last, after.period
    newer = max(before, after, key=lambda c: c.load.load_id)
    is_next = start > end - _WEEK or before.load.file == after.load.file
    return start > end or (is_next and end < last and not newer.restates_to)


def _is_cut(before: Comparison, after: Comparison, end: date, covers: Covers | None) -> bool:
    """Whether they seem to be windows, which must overlap to show that nothing lies between."""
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
    """Whole months between two files are judged as gaps, unless a late payment hides them."""
    between = pd.date_range(end, start, inclusive="neither").difference(pd.DatetimeIndex(days))
    months = month_numbers(between.to_numpy())
    is_spanned = any(c.load.first_date <= end and start <= c.load.last_date for c in comparisons)
    is_hidden = is_spanned & ~np.isin(months, gaps)
    # Many offices close from 20 December to 6 January.
    is_holiday = (between + pd.Timedelta(days=12)).day_of_year <= 18
    return between[(np.isin(months, [month_of(end), month_of(start)]) | is_hidden) & ~is_holiday]


def _chance(end: date, after: Comparison) -> float:
    is_a_month = month_of(end) < month_of(after.period.first) == month_of(after.period.last)
    return _CHANCE_BETWEEN_MONTHS if is_a_month else _CHANCE


def _is_unlikely(
    empty: pd.DatetimeIndex, chance: float, comparisons: list[Comparison], days: Dates
) -> bool:
    """Whether the ledger nearly always pays on such days of a month, and seldom pauses so long."""
    months = len(np.unique(month_numbers(days)))
    shares = np.bincount(pd.DatetimeIndex(days).day, minlength=32) / (months + 1)
    if np.prod(1 - shares[empty.day]) >= chance:
        return False
    pauses = np.flatnonzero(np.diff(days).astype(int) > len(empty))
    periods = [tuple(map(as_day, c.period)) for c in comparisons]
    inside = sum(any(a <= days[i] and days[i + 1] <= b for a, b in periods) for i in pauses)
    return inside < months / 10
