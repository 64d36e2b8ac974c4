"""The rows of `budget_variance`, whether the approved budget is a run or a plan."""

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.periods import Period, first_day
from forecasting.errors import ModelError
from forecasting.rows import Columns
from forecasting.series.calendar import Floats

_ROUNDING = 1e-9


def variance_rows(
    periods: list[Period], then: Floats, now: Floats, booked_until: int, direction: int
) -> Columns:
    """Returns a line's rows. The periods are its year, any year to date, and its twelve months.

    `direction` is positive if more of the line is good, negative if bad, and 0 if neither.
    """
    variances = np.where(np.abs(now - then) <= _ROUNDING * np.abs(then), 0.0, now - then)
    return {
        "period": [*("year", "year_to_date")[: len(periods) - 12], *["month"] * 12],
        "period_start": [first_day(period.first) for period in periods],
        "months_actual": [min(max(booked_until - first, 0), months) for first, months in periods],
        "approved": then.tolist(),
        "latest": now.tolist(),
        "variance": variances.tolist(),
        "is_favourable": [
            bool(direction * variance > 0) if direction and abs(variance) > 0 else None
            for variance in variances
        ],
    }


def chance_of_meeting(
    company: Company, name: str, year: Period, approved: float, latest: float, direction: int
) -> float | None:
    """Returns the share of futures in which a line's year is at least as good as was approved.

    It is None if neither more nor less is better, or if either figure is unknown.
    """
    if not direction or not np.isfinite(approved - latest):
        return None
    try:
        totals = company.budget.line(name).totals([year])[:, 0]
    except ModelError:  # The line has gone, and its latest figure is a certain zero.
        totals = np.array([latest])
    if not len(totals := totals[~np.isnan(totals)]):
        return None
    return float((direction * (totals - approved) >= -_ROUNDING * abs(approved)).mean())
