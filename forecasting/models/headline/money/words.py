"""Months and amounts as a note names them."""

import numpy as np

from forecasting.series.calendar import as_date


def month_name(month: np.datetime64) -> str:
    return f"{as_date(month):%B %Y}"


def figure(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
