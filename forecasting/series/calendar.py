"""Days, months and the spacing of observations."""

from datetime import date
from statistics import median
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Dates = NDArray[np.datetime64]
Day = date | str | np.datetime64
Kind = Literal["index", "flow"]
Frequency = Literal["daily", "weekly", "monthly"]

ONE_DAY = np.timedelta64(1, "D")
ONE_MONTH = np.timedelta64(1, "M")


def as_day(day: Day) -> np.datetime64:
    return np.datetime64(day).astype("datetime64[D]")


def as_date(day: np.datetime64) -> date:
    return date.fromisoformat(str(as_day(day)))


def first_days(dates: Dates) -> Dates:
    """Returns the first day of each date's month."""
    return dates.astype("datetime64[M]").astype("datetime64[D]")


def add_months(day: np.datetime64, count: int) -> np.datetime64:
    """Returns the first day of the month that comes `count` months after the month of `day`."""
    return (day.astype("datetime64[M]") + count * ONE_MONTH).astype("datetime64[D]")


def last_days(dates: Dates) -> Dates:
    """Returns the last day of each date's month."""
    next_months = (month_numbers(dates) + 1).astype("datetime64[M]")
    return (next_months.astype("datetime64[D]").astype(np.int64) - 1).astype("datetime64[D]")


def months_from(day: np.datetime64, count: int) -> Dates:
    """Returns the first days of `count` months in a row, starting with the month of `day`."""
    return first_days(day.astype("datetime64[M]") + np.arange(count) * ONE_MONTH)


def month_numbers(dates: Dates) -> NDArray[np.int64]:
    """Returns each date's month counted from January 1970, so January's remainder by 12 is 0."""
    return dates.astype("datetime64[M]").astype(np.int64)


def month_of(day: Day) -> int:
    """Returns the day's month, counted from January 1970."""
    return int(month_numbers(np.array([as_day(day)]))[0])


def months_between(earlier: np.datetime64, later: np.datetime64) -> int:
    return int((later.astype("datetime64[M]") - earlier.astype("datetime64[M]")) / ONE_MONTH)


def month_starts(dates: Dates) -> NDArray[np.int64]:
    """Returns the position among ascending dates at which each month of their span begins.

    The number of dates comes last. This is quicker than finding each date's month.
    """
    return np.searchsorted(dates, months_from(dates[0], months_between(dates[0], dates[-1]) + 2))


def trading_days(start: np.datetime64, count: int) -> Dates:
    """Returns `count` weekdays from `start` on. Holidays differ by market and are not left out."""
    return np.busday_offset(start, np.arange(count), roll="forward")


def infer_frequency(dates: Dates) -> Frequency:
    """Returns the usual spacing of ascending, distinct dates. Sparser than weekly is monthly."""
    if len(dates) < 2:
        return "monthly"
    steps = np.diff(dates).astype(np.int64)
    # Counting spares a daily series the median, which is slow among thousands of ties.
    if 2 * np.count_nonzero(steps < 5) > len(steps) or (usual_step := median(steps.tolist())) < 5:
        return "daily"
    shares_a_month = np.diff(month_numbers(dates)) == 0
    return "weekly" if usual_step < 25 and shares_a_month.any() else "monthly"
