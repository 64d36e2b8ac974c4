"""A run's data as the budget takes it."""

from collections import ChainMap
from collections.abc import Mapping

import numpy as np

from forecasting.budget.inputs import Inputs, LoadedSeries, TotalForecaster
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.forecasts import known_months, total_history
from forecasting.budget.plans import loaded_plan, written_plan
from forecasting.models.catalogue import HEADLINE
from forecasting.models.runner import Runner
from forecasting.pipeline.data import RunData
from forecasting.pipeline.lists import lists_of
from forecasting.series.calendar import Floats, as_day, month_of


def budget_inputs(data: RunData, forecasts: Mapping[str, Outlook], totals: Runner) -> Inputs:
    """`totals` forecasts the sums that are reconciled."""
    series, derived = loaded_series(data), data.run.settings.derived.values()
    named = {own.actuals for own in derived if own.actuals}
    blocks = {own.block for own in series.values() for name in named if name.startswith(own.block)}
    ledgers = (n for n, own in series.items() if own.block in blocks and n in data.valid)
    return Inputs(
        series,
        ChainMap(_plans(data), forecasts),  # type: ignore[arg-type]
        total_forecaster(totals),
        {name: known_months(data.actuals(name)) for name in ledgers},
        lists_of(data.run),
    )


def total_forecaster(runner: Runner) -> TotalForecaster:
    def direct(monthly: Floats, origin: int) -> tuple[Floats, Floats]:
        history = total_history(monthly, origin)

        def compute() -> Floats:
            forecast = runner.forecast(HEADLINE, history)
            return np.vstack([forecast.point, forecast.paths]).ravel()

        rows = runner.remember("total", history, compute).reshape(-1, runner.horizon)
        return rows[0], rows[1:]

    return direct


def loaded_series(data: RunData) -> dict[str, LoadedSeries]:
    subtotals, not_begun = set(data.frame("subtotals")["series_id"]), _not_begun(data)
    currencies, found = dict(data.frame("currencies").to_numpy()), {}
    for name in data.series_ids:
        own, first = data.settings(name), data.first_month(name)
        found[name] = LoadedSeries(
            block=data.sources[name],
            kind=own.kind,
            keys=data.keys.get(name, {}),
            aggregation=own.aggregate or ("sum" if own.kind in ("flow", "plan") else "mean"),
            months=0 if first is None else data.calendar.now - first,
            title=own.title,
            unit=own.unit,
            currency=own.currency or currencies.get(name),
            covariates=tuple(own.covariates),
            is_budgeted=own.kind == "plan" or (own.forecast and own.kind != "curve"),
            in_totals=own.forecast and own.kind != "curve" and name not in subtotals,
            has_begun=name not in not_begun,
            is_left_out=name not in data.valid,
        )
    return found


def _plans(data: RunData) -> dict[str, Outlook]:
    plans, now = {}, data.calendar.now
    for name in (name for name in data.of_kind("plan") if name in data.valid):
        written, aggregation = data.settings(name).values, data.settings(name).aggregate or "sum"
        if written is not None:
            plans[name] = written_plan(written, now, aggregation)
        else:
            rows = data.series(name)
            plans[name] = loaded_plan(rows.values, month_of(rows.dates[0]), now, aggregation)
    return plans


def _not_begun(data: RunData) -> set[str]:
    loads = data.frame("loads")
    current = loads[loads["status"].isin(["loaded", "refused"])]
    later = (current["first_date"] >= as_day(data.as_of)).groupby(current["source"]).all()
    return set(later.index[later]) & set(data.of_kind("flow"))
