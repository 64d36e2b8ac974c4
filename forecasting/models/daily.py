"""From forecasts of trading days to a `Forecast` with their monthly means."""

import numpy as np

from forecasting.models.contract import DailyForecast, Forecast
from forecasting.series.calendar import Dates, Floats, add_months, month_numbers, trading_days
from forecasting.series.history import History

PUBLISHED_DAYS = 240


def days_ahead(history: History, months: int) -> Dates:
    """The trading days from the end of the history to the end of the last month."""
    count = int(np.busday_count(history.end, add_months(history.origin, months)))
    return trading_days(history.end, count)


def from_days(history: History, days: Dates, point: Floats, paths: Floats) -> Forecast:
    month = month_numbers(days) - month_numbers(np.array([history.origin]))
    belongs = (month[:, None] == np.arange(month[-1] + 1)).astype(float)
    counts, known = belongs.sum(axis=0), np.zeros(belongs.shape[1])
    counts[0] += len(history.month_so_far)
    known[0] = history.month_so_far.sum()
    shown = slice(PUBLISHED_DAYS)
    return Forecast(
        (point @ belongs + known) / counts,
        (paths @ belongs + known) / counts,
        DailyForecast(days[shown], point[shown], paths[:, shown]),
    )
