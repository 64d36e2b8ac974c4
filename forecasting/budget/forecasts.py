"""A model's forecast as an outlook, with its paths in the joint draw."""

import numpy as np

from forecasting.budget.joint import joined_by_month, joined_whole
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import first_day
from forecasting.models.contract import Forecast
from forecasting.series.calendar import Floats, as_day, month_of, months_from
from forecasting.series.history import History, Series


def outlook_of(forecast: Forecast, learnt: History, actual: History) -> Outlook:
    """`learnt` is the history that the model had, which lacks the one-offs."""
    origin, is_flow = month_of(actual.origin), actual.kind == "flow"
    errors = np.diff(learnt.monthly) if forecast.past_errors is None else forecast.past_errors
    join = joined_whole if is_flow else joined_by_month
    point, paths = forecast.point.copy(), join(forecast.paths, errors, origin, actual.series_id)
    so_far = float(actual.month_so_far.sum()) if is_flow else 0.0
    if is_flow:  # A one-off may be a part of the month in progress.
        point[0] += so_far - learnt.month_so_far.sum()
        paths[:, 0] += so_far - learnt.month_so_far.sum()
    return Outlook(
        "sum" if is_flow else "mean",
        actual.monthly,
        origin,
        point,
        paths,
        so_far,
        actual.positive,
        notes=tuple(f"{actual.series_id}: {text}" for text in forecast.flags[:1]),
        learnt=np.asarray(learnt.monthly),
        poolable=forecast.poolable,
    )


def known_months(history: History) -> Outlook:
    """A series with no forecast."""
    nothing, origin = np.zeros(0), month_of(history.origin)
    return Outlook(
        "sum" if history.kind == "flow" else "mean", history.monthly, origin, nothing, nothing[None]
    )


def total_history(monthly: Floats, origin: int) -> History:
    months = months_from(as_day(first_day(origin - len(monthly))), len(monthly))
    return Series("", "flow", months, monthly, "monthly").before(first_day(origin))
