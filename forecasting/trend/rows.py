"""A series' rows of the published table `trends`."""

import numpy as np

from forecasting.rows import Rows
from forecasting.series.calendar import Dates, Floats
from forecasting.trend.estimate import ddhft_trend, find_spikes
from forecasting.trend.spline import smooth


def trend_rows(series_id: str, months: Dates, monthly: Floats) -> Rows:
    """Returns a row for each month, with its trend, a plain spline, and whether it is a spike."""
    trend = ddhft_trend(monthly)
    return {
        "series_id": np.full(len(months), series_id, dtype=object),
        "date": months,
        "value": monthly,
        "trend": trend,
        "spline": smooth(monthly),
        "is_spike": find_spikes(monthly, trend),
    }
