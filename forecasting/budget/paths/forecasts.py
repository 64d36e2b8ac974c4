"""Turns a model's forecast into an outlook, with its paths in the joint draw."""

from dataclasses import replace

import numpy as np

from forecasting.budget.inputs import Inputs
from forecasting.budget.outlook import Aggregation, Outlook
from forecasting.budget.paths.joint import joined_by_month, joined_whole
from forecasting.budget.paths.related_markets import RelatedMarkets
from forecasting.budget.periods import first_day
from forecasting.models.contract import Forecast
from forecasting.series.calendar import Floats, as_day, month_of, months_from
from forecasting.series.history import History, Series
from forecasting.series.latest import has_days


class JointForecasts:
    """The loaded series' outlooks as the budget reads them, each tied to its related market."""

    def __init__(self, inputs: Inputs, now: int) -> None:
        self._inputs, self.related = inputs, RelatedMarkets(inputs, now)

    def outlook(self, name: str) -> Outlook:
        """Returns a series' outlook. A ledger's line is zero from the ledger's start to its own."""
        line, series = self.related.outlook(name), self._inputs.series[name]
        is_ledger_line = series.kind == "flow" and series.keys
        return (
            line.reaching_back(self._inputs.first_months[series.block]) if is_ledger_line else line
        )


def outlook_of(forecast: Forecast, learnt: History, actual: History) -> Outlook:
    """Returns a series' actual months and forecast as an outlook, with paths in the joint draw.

    `learnt` is the history that the model had, which lacks the one-offs.
    """
    origin, is_flow = month_of(actual.origin), actual.kind == "flow"
    errors = np.diff(learnt.monthly) if forecast.past_errors is None else forecast.past_errors
    join = joined_whole if is_flow else joined_by_month
    point, paths = forecast.point.copy(), join(forecast.paths, errors, origin, actual.seed)
    if is_flow:  # A one-off may be a part of the month in progress.
        one_offs = actual.month_so_far.sum() - learnt.month_so_far.sum()
        point[0], paths[:, 0] = point[0] + one_offs, paths[:, 0] + one_offs
    return replace(
        known_months(actual),
        point=point,
        paths=paths,
        positive=actual.positive,
        notes=tuple(f"{actual.series_id}: {text}" for text in forecast.flags[:1]),
        learnt=np.asarray(learnt.monthly),
        errors=errors,
        poolable=forecast.poolable,
        is_quoted=forecast.is_quoted,
        has_days=has_days(actual),
        seed=actual.seed,
    )


def known_months(history: History) -> Outlook:
    """Returns an outlook that holds a series' past and its month so far, and no forecast."""
    days = history.month_so_far
    is_flow = history.kind == "flow"
    seen = history.share_of_month_seen if len(days) else 0.0
    so_far = days.sum() if is_flow or not len(days) else seen * days.mean()
    aggregation: Aggregation = "sum" if is_flow else "mean"
    nothing, origin = np.zeros(0), month_of(history.origin)
    past = Outlook(
        aggregation, history.monthly, origin, nothing, nothing[None], np.array([so_far]), seen
    )
    return replace(past, spreads=history.spreads)


def total_history(monthly: Floats, origin: int) -> History:
    """Returns a sum's months before `origin` as the history of a flow, for a model to forecast."""
    months = months_from(as_day(first_day(origin - len(monthly))), len(monthly))
    return Series("", "flow", months, monthly, "monthly").before(first_day(origin))
