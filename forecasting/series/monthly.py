"""From observations to months, and which months are whole."""

import numpy as np

from forecasting.series.calendar import (
    ONE_DAY,
    Dates,
    Floats,
    Frequency,
    Kind,
    add_months,
    first_days,
    last_days,
    month_numbers,
    months_from,
)

# A weekend with a holiday on each side.
_HOLIDAY_DAYS = 4
_WEEK_DAYS = 7
# Many markets close from the Friday before Christmas.
_YEAR_END_DAYS = 12
_DECEMBER = 11


def by_month(dates: Dates, values: Floats, kind: Kind) -> tuple[Dates, Floats]:
    """Every month of the span with its sum (flow) or its mean (index, NaN where missing)."""
    if not len(dates):
        return dates, values
    position = month_numbers(dates) - month_numbers(dates[:1])
    sums = np.bincount(position, weights=values).astype(np.float64)
    months = months_from(dates[0], len(sums))
    if kind == "flow":
        return months, sums
    counts = np.bincount(position)
    return months, np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)


def last_month_is_whole(
    dates: Dates, kind: Kind, frequency: Frequency, as_of: np.datetime64
) -> bool:
    """Whether the last month has ended and its data runs as near to its end as is usual.

    Markets keep different holidays and small ledgers skip weeks, so "usual" is learnt from
    the series' earlier months.
    """
    if as_of < add_months(dates[-1], 1):
        return False
    if frequency == "monthly":
        return True
    numbers = month_numbers(dates)
    last = np.append(np.flatnonzero(np.diff(numbers)), len(dates) - 1)
    days_short = (last_days(dates[last]) - dates[last]) / ONE_DAY
    earlier = days_short[:-1]
    allowed = float(_WEEK_DAYS if frequency == "weekly" else _HOLIDAY_DAYS)
    if numbers[-1] % 12 == _DECEMBER:
        allowed = _YEAR_END_DAYS
    if kind == "flow":
        allowed = max(allowed, earlier.max(initial=0))
    elif len(same_season := earlier[numbers[last[:-1]] % 12 == numbers[-1] % 12]):
        allowed = max(allowed, float(np.median(same_season)) + _HOLIDAY_DAYS)
    return bool(days_short[-1] <= allowed)


def first_month_is_whole(dates: Dates, kind: Kind, frequency: Frequency) -> bool:
    """False for a ledger that opens far later in its first month than in any other."""
    if kind == "index" or frequency == "monthly":
        return True
    first = dates[np.insert(np.flatnonzero(np.diff(month_numbers(dates))) + 1, 0, 0)]
    days_late = (first - first_days(first)) / ONE_DAY
    return len(first) < 6 or bool(days_late[0] <= days_late[1:].max() + _WEEK_DAYS)


def fill_gaps(monthly: Floats) -> Floats:
    """Bridge missing months with straight lines."""
    known = np.flatnonzero(~np.isnan(monthly))
    if len(known) == len(monthly):
        return monthly
    return np.interp(np.arange(len(monthly)), known, monthly[known])
