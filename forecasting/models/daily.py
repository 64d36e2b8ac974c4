"""Turns forecasts of trading days into a `Forecast` of their monthly means."""

import numpy as np

from forecasting.models.contract import DailyForecast, Forecast
from forecasting.series.calendar import Dates, Floats, add_months, month_numbers, trading_days
from forecasting.series.history import History

PUBLISHED_DAYS = 240


def days_ahead(history: History, months: int) -> Dates:
    """Returns the trading days from the end of the history to the last forecast month's end."""
    count = int(np.busday_count(history.end, add_months(history.origin, months)))
    return trading_days(history.end, count)


def from_days(history: History, days: Dates, point: Floats, paths: Floats) -> Forecast:
    """Returns the monthly means of a daily forecast, with its first days attached.

    The first month's mean includes the days of it that have already been observed.
    """
    month = month_numbers(days) - month_numbers(np.array([history.origin]))
    is_in_month = (month[:, None] == np.arange(month[-1] + 1)).astype(float)
    counts, observed_sums = is_in_month.sum(axis=0), np.zeros(is_in_month.shape[1])
    counts[0] += len(history.month_so_far)
    observed_sums[0] = history.month_so_far.sum()
    shown = slice(PUBLISHED_DAYS)
    return Forecast(
        (point @ is_in_month + observed_sums) / counts,
        (paths @ is_in_month + observed_sums) / counts,
        DailyForecast(days[shown], point[shown], paths[:, shown]),
    )
