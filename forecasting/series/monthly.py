"""Turns observations into monthly values, and decides which months are whole."""

from statistics import median

import numpy as np

from forecasting.series.calendar import (
    ONE_DAY,
    Dates,
    Floats,
    Frequency,
    Kind,
    add_months,
    first_days,
    infer_frequency,
    last_days,
    month_numbers,
    month_starts,
    months_from,
)

# A weekend with a holiday on each side.
_HOLIDAY_DAYS = 4
_WEEK_DAYS = 7
# Many markets close from the Friday before Christmas.
_YEAR_END_DAYS = 12
_DECEMBER = 11
# Two years show when in a month a ledger pays, and follow a change of habit.
_HABIT_MONTHS = 24
# A month counts as whole without days that usually bring less than this share of it.
_NEGLIGIBLE = 0.05


def frequency_of(dates: Dates, kind: Kind) -> Frequency:
    """Returns the spacing of a series' dates.

    A flow counts as monthly only if its rows are dated as months' totals are, all on first days or
    all on last days. Otherwise they are single payments, however few.
    """
    frequency = infer_frequency(dates)
    if kind == "index" or frequency != "monthly":
        return frequency
    as_totals = (dates == first_days(dates)).all() or (dates == last_days(dates)).all()
    return "monthly" if as_totals else "daily"


def by_month(dates: Dates, values: Floats, kind: Kind) -> tuple[Dates, Floats]:
    """Returns every month of the span, and a flow's sum or an index's mean (or NaN) in each."""
    if not len(dates):
        return dates, values
    counts = np.diff(month_starts(dates))
    sums = np.bincount(np.repeat(np.arange(len(counts)), counts), values).astype(np.float64)
    months = months_from(dates[0], len(sums))
    if kind == "flow":
        return months, sums
    return months, np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)


def last_month_is_whole(
    dates: Dates, values: Floats, kind: Kind, frequency: Frequency, as_of: np.datetime64
) -> bool:
    """Returns whether the last month has ended and its data runs as near to its end as is usual.

    Markets keep different holidays and small ledgers skip weeks, so "usual" is learnt from
    the series' earlier months.
    """
    if as_of < add_months(dates[-1], 1):
        return False
    if frequency == "monthly":
        return True
    last_dates = dates[np.unique(month_starts(dates))[1:] - 1]
    days_short, months = (last_days(last_dates) - last_dates) / ONE_DAY, month_numbers(last_dates)
    earlier_days_short = days_short[:-1]
    allowed_days = float(_WEEK_DAYS if frequency == "weekly" else _HOLIDAY_DAYS)
    if kind == "flow":
        return bool(days_short[-1] <= allowed_days) or not _lacks_payments(
            dates, values, earlier_days_short
        )
    if months[-1] % 12 == _DECEMBER:
        allowed_days = _YEAR_END_DAYS
    if len(same_season := earlier_days_short[months[:-1] % 12 == months[-1] % 12]):
        allowed_days = max(allowed_days, float(np.median(same_season)) + _HOLIDAY_DAYS)
    return bool(days_short[-1] <= allowed_days)


def _lacks_payments(dates: Dates, values: Floats, earlier_days_short: Floats) -> bool:
    """Returns whether a flow's last month seems cut off, with payments still to be loaded.

    That is so if its rows stop unusually early, before days that usually bring money. If those days
    bring half of a month or more, the month must also be short of its usual sum.
    `earlier_days_short` holds how many days before its end each earlier month's rows stopped.
    """
    age = month_numbers(dates[-1:]) - month_numbers(dates)
    recent, sizes = age <= _HABIT_MONTHS, np.abs(values)
    day = (dates - first_days(dates)) / ONE_DAY
    totals = np.bincount(age[recent], sizes[recent])
    later_sums = np.bincount(age[recent], (sizes * (day > day[-1]))[recent])
    if not len(paid_ages := np.flatnonzero(totals[1:]) + 1):
        return not len(earlier_days_short)
    later_share = np.mean(later_sums[paid_ages] / totals[paid_ages])
    days_short = (last_days(dates[-1:]) - dates[-1:])[0] / ONE_DAY
    # The same month of earlier years shows a shutdown, as at Christmas.
    shutdown_ages = [
        months_ago
        for months_ago in (12, 24)
        if months_ago in paid_ages and not later_sums[months_ago]
    ]
    as_usual = bool(shutdown_ages) or days_short <= np.quantile(
        earlier_days_short[-_HABIT_MONTHS:], 0.8
    )
    is_sum_short = totals[0] < (1 - later_share / 2) * np.median(totals[paid_ages])
    return bool(later_share > _NEGLIGIBLE and not as_usual and (is_sum_short or later_share < 0.5))


def next_payment_month(months: Dates, monthly: Floats) -> np.datetime64:
    """Returns the month in which a flow that skips months is next due, or else its last month.

    Until then, a month without rows is zero, and not data that is late.
    """
    paid = np.flatnonzero(monthly)[-7:]
    gap = int(median(np.diff(paid).tolist())) if len(paid) > 1 else 1
    return add_months(months[paid[-1]], gap) if gap > 1 else months[-1]


def first_month_is_whole(dates: Dates, kind: Kind, frequency: Frequency) -> bool:
    """Returns True unless a ledger opens far later in its first month than in any other."""
    if kind == "index" or frequency == "monthly":
        return True
    first_dates = dates[np.unique(month_starts(dates))[:-1]]
    days_late = (first_dates - first_days(first_dates)) / ONE_DAY
    return len(first_dates) < 6 or bool(days_late[0] <= days_late[1:].max() + _WEEK_DAYS)


def fill_gaps(monthly: Floats, kind: Kind) -> Floats:
    """Returns the monthly values with each NaN filled in.

    An index is bridged with straight lines. A flow takes the median of its neighbours and of the
    same month in other years, so that a spike is not copied and a season not lost.
    """
    missing = np.isnan(monthly)
    if not missing.any():
        return monthly
    known = np.flatnonzero(~missing)
    if kind == "index":
        return np.interp(np.arange(len(monthly)), known, monthly[known])
    filled = monthly.copy()
    for month in np.flatnonzero(missing):
        distance = np.abs(known - month)
        nearest = np.median(monthly[known[np.argsort(distance, kind="stable")[:6]]])
        filled[month] = np.median([*monthly[known[np.isin(distance, (12, 24))]], nearest])
    return filled
