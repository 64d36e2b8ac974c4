"""A run's data as the budget takes it."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from forecasting.budget.inputs import Inputs, LoadedSeries, TotalForecaster
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.forecasts import known_months, total_history
from forecasting.budget.plans import loaded_plan, written_plan
from forecasting.models.catalogue import HEADLINE
from forecasting.models.runner import Runner
from forecasting.pipeline.closes import closed_months
from forecasting.pipeline.data import RunData
from forecasting.pipeline.foreign_payments import conversions
from forecasting.pipeline.lists import lists_of
from forecasting.series.balances import month_ends
from forecasting.series.calendar import Floats, as_day, month_of


def budget_inputs(data: RunData, forecasts: Mapping[str, Outlook], totals: Runner) -> Inputs:
    """Returns the budget's inputs: the series, their outlooks, booked actuals and the lists.

    `totals` is the runner that forecasts the sums that are reconciled.
    """
    series, derived = loaded_series(data), data.run.settings.derived.values()
    actuals_names = {block.actuals for block in derived if block.actuals and block.formula}
    blocks = {
        line.block
        for line in series.values()
        for name in actuals_names
        if name.startswith(line.block)
    }
    ledgers = (name for name, line in series.items() if line.block in blocks and name in data.valid)
    plans = {name: (series[name], line) for name, line in _plans(data).items()}
    for closed in closed_months(data.run):
        plans = closed.over_plans(plans, data.calendar.now)
    banks = (name for name, line in series.items() if line.is_bank)
    # A bank with no figures yet, as in a backtest, leaves its balance to its openings.
    banks = (name for name in banks if name in data.valid or not len(data.seen(name).monthly))
    return Inputs(
        series | {name: plan for name, (plan, _) in plans.items()},
        ChainMap({name: line for name, (_, line) in plans.items()}, forecasts),  # type: ignore[arg-type]
        total_forecaster(totals),
        {name: _actuals(data, name) for name in ledgers},
        lists_of(data.run),
        {name: month_ends(data.actuals(name)) for name in banks},
    )


def total_forecaster(runner: Runner) -> TotalForecaster:
    """Returns a function that gives the headline's point and paths for a total's history."""

    def forecast_total(monthly: Floats, origin: int) -> tuple[Floats, Floats]:
        """Returns the point forecast and the paths of a total that is forecast directly."""
        history = total_history(monthly, origin)

        def compute() -> Floats:
            forecast = runner.forecast(HEADLINE, history)
            return np.vstack([forecast.point, forecast.paths]).ravel()

        rows = runner.remember("total", history, compute).reshape(-1, runner.horizon)
        return rows[0], rows[1:]

    return forecast_total


def loaded_series(data: RunData) -> dict[str, LoadedSeries]:
    """Returns what the budget needs to know of each loaded series, apart from its figures."""
    subtotals, not_begun = set(data.frame("subtotals")["series_id"]), _not_begun(data)
    currencies, series = dict(data.frame("currencies").to_numpy()), {}
    banks = data.run.settings.bank_blocks
    for name in data.series_ids:
        settings, first_month = data.settings(name), data.first_month(name)
        series[name] = LoadedSeries(
            block=data.sources[name],
            kind=settings.kind,
            keys=data.keys.get(name, {}),
            aggregation=settings.aggregate
            or ("sum" if settings.kind in ("flow", "plan") else "mean"),
            months=0 if first_month is None else data.calendar.now - first_month,
            title=settings.title,
            unit=settings.unit,
            currency=settings.currency or currencies.get(name),
            covariates=tuple(settings.covariates),
            is_budgeted=settings.kind == "plan" or (settings.forecast and settings.kind != "curve"),
            in_totals=settings.forecast and settings.kind != "curve" and name not in subtotals,
            has_begun=name not in not_begun,
            is_left_out=name not in data.valid,
            missing=data.missing_months(name),
            is_bank=data.sources[name] in banks,
            conversions=conversions(data.series(name), data.foreign_payments[name])
            if name in data.foreign_payments
            else (),
        )
    return series


def _actuals(data: RunData, name: str) -> Outlook:
    """Returns the known months of a formula's actuals, with and without the one-offs."""
    actual = data.actuals(name)
    usual = data.history(name) if data.one_offs(name) else actual
    learnt = np.full(len(actual.monthly), np.nan)
    learnt[np.isin(actual.months, usual.months[usual.observed])] = usual.monthly[
        usual.observed & np.isin(usual.months, actual.months)
    ]
    return replace(known_months(actual), learnt=learnt)


def _plans(data: RunData) -> dict[str, Outlook]:
    """Returns each valid plan as an outlook, whether it is written in the settings or loaded."""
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
    """Returns the flows whose files all start on or after the as-of day."""
    loads = data.frame("loads")
    current = loads[loads["status"].isin(["loaded", "refused"])]
    starts_later = (current["first_date"] >= as_day(data.as_of)).groupby(current["source"]).all()
    return set(starts_later.index[starts_later]) & set(data.of_kind("flow"))
