"""Reads an index as a bank's balances, of which only each month's last counts."""

import numpy as np

from forecasting.series.calendar import ONE_DAY, first_days, last_days, month_numbers, month_of
from forecasting.series.history import History

# A bank's last working day, or a weekly statement's last, is no further from a month's end.
_MOST_DAYS_SHORT = 6


def month_ends(history: History) -> dict[int, float]:
    """Returns the last figure of each whole month that has any, by the month's number.

    It is NaN where that figure is too old to be the month's closing one. In a monthly series, the
    first of a month stands for that month.
    """
    dates, months = history.dates, month_numbers(history.dates)
    is_last = np.diff(months, append=months[-1:] + 1) > 0
    is_last &= months < month_of(history.origin)
    is_closing = (last_days(dates) - dates) / ONE_DAY <= _MOST_DAYS_SHORT
    if history.frequency == "monthly" and (dates == first_days(dates)).all():
        is_closing[:] = True
    figures = np.where(is_closing, history.values, np.nan)
    return dict(zip(months[is_last].tolist(), figures[is_last].tolist(), strict=True))
