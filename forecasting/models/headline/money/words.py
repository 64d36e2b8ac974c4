"""Formats months and amounts for the notes on a forecast."""

import numpy as np

from forecasting.series.calendar import as_date


def month_name(month: np.datetime64) -> str:
    """Returns the month as text, such as "March 2027"."""
    return f"{as_date(month):%B %Y}"


def format_amount(amount: float) -> str:
    """Returns the amount as text: in whole units from 100 up, and to three digits below that."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
