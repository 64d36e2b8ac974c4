"""The derived lines that have a target or a floor, as reviews on earlier half-years had them."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np

from forecasting.budget.analyses import past_reviews
from forecasting.budget.build import Budget
from forecasting.budget.company import Company
from forecasting.budget.inputs import Inputs, LazyOutlooks
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.forecasts import outlook_of
from forecasting.budget.periods import first_day, name_of
from forecasting.evaluation.backtest import FOR_SCORING, MIN_MONTHS
from forecasting.evaluation.scores import YARDSTICKS, cases_by_model, score_model, score_years
from forecasting.execution.cache import backtests_path, budget_path, digest, load_cache, save_cache
from forecasting.models.catalogue import HEADLINE
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.pipeline.data import RunData
from forecasting.pipeline.inputs import budget_inputs
from forecasting.pipeline.stopped_flows import judge_stopped_flows
from forecasting.rows import selected
from forecasting.series.calendar import Floats, month_of

# Each is made again in this one process, which for so many takes some twenty seconds.
_MOST_FORECASTS = 2000


def add_backtest(budget: Budget, data: RunData, models: Mapping[str, str]) -> None:
    """`models` has the model behind each series' budget. Adjustments, made since, take no part."""
    company, years, now = (
        budget.company,
        data.run.settings.review.backtest_years,
        data.calendar.now,
    )
    goals = {
        name: company.goals(name)
        for name in company.definitions.derived_lines()
        if budget.series[name].get("model")
    }
    lines = [name for name, own in goals.items() if own.targets or own.floor is not None]
    if not lines or not years:
        return
    sources = {name: _sources(company, data, name) for name in lines}
    needed = {*company.markets, *(part for own in sources.values() for part in own)}
    models = {name: model for name, model in models.items() if name in needed}
    half_years = [month for month in range(now - 12 * years, now) if month % 6 == 0]
    affordable = [*half_years, now][
        -1 - min(_MOST_FORECASTS // max(len(models), 1), len(half_years))
    ]
    too_large = affordable, f"its {len(models):,} series would take too long to forecast again"
    tested = {}
    for name in lines:
        first, reason = max([too_large, *_limits(company, data, name, sources[name])])
        tested[name] = [month for month in half_years if month >= first]
        if len(tested[name]) < len(half_years):
            extent = (
                f"Tested only from {name_of(tested[name][0])}" if tested[name] else "Not tested"
            )
            budget.series[name]["backtest_note"] = f"{extent}: {reason}."
    for name, figures in _figures(data, tested, models).items():
        _add_rows(budget, name, figures)


def _sources(company: Company, data: RunData, name: str) -> list[str]:
    """With the rest of their ledgers, which they are reconciled with or borrow from."""
    loaded = company.definitions.loaded
    blocks = {loaded[part].block for part in company.structure.upstream([name]) if part in loaded}
    return [part for part in data.series_ids if data.sources[part] in blocks]


def _limits(
    company: Company, data: RunData, name: str, sources: list[str]
) -> Iterator[tuple[int, str]]:
    """Each first month from which the line can be tested, with the reason."""
    firsts: dict[str, int] = {}
    for part in sources:
        written, first = data.settings(part).values, data.first_month(part)
        if (first := month_of(min(written)) if isinstance(written, dict) else first) is not None:
            firsts[data.sources[part]] = min(first, firsts.get(data.sources[part], first))
    for block, first in firsts.items():
        if data.run.settings.series[block].kind == "plan":
            remedy = "Give it earlier months, with zeros where it had none"
            yield first, f"the plan {block} does not reach back before {name_of(first)}. {remedy}"
        else:
            yield (
                first + MIN_MONTHS,
                f"{block} begins in {name_of(first)}, and a test needs two years of it",
            )
    blocks = map(company.definitions.block_of, company.structure.upstream([name]))
    for block in filter(company.settings.derived.__contains__, blocks):
        if openings := company.settings.derived[block].openings_by_month:
            first = min(openings) + 1
            yield first, f"{block} has no opening before {name_of(first)}. Add an earlier one"


def _figures(
    data: RunData, tested: Mapping[str, list[int]], models: Mapping[str, str]
) -> dict[str, dict[int, Floats]]:
    """By line and month of review. They are kept until anything that they rest on changes."""
    workspace, settings = (
        data.run.workspace,
        data.run.settings.model_copy(update={"adjustments": []}),
    )
    cached, used = load_cache(path := budget_path(workspace, "backtest")), {}
    remembered = cache(lambda name: load_cache(backtests_path(workspace, name)))
    runner_of = cache(lambda name, months: Runner(months, settings.models, remembered(name)))
    figures: dict[str, dict[int, Floats]] = {name: {} for name in tested}
    for month in sorted({month for own in tested.values() for month in own}, reverse=True):
        then = _data_on(data, month)
        inputs, fingerprint = _inputs_of(then, models, runner_of)
        company = cache(partial(Company, settings, inputs, then.calendar))
        for name in (name for name, months in tested.items() if month in months):
            if (found := cached.get(key := digest((name, fingerprint)))) is None:
                try:
                    found = past_reviews.figures_of(company(), name)
                except MODEL_FAILURES:  # That review would have left the line out.
                    found = np.zeros(0)
            used[key] = figures[name][month] = found
    save_cache(path, used, cached)
    return figures


def _data_on(today: RunData, month: int) -> RunData:
    data = RunData(today.run, first_day(month))
    seen = {name: data.seen(name) for name in data.of_kind("index", "flow")}
    left_out = {name: "no data" for name, history in seen.items() if not len(history.monthly)}
    left_out |= today.verdict["left_out"]
    stopped, _ = judge_stopped_flows(data, {name: seen[name] for name in data.of_kind("flow")})
    valid = [name for name in data.series_ids if name not in left_out]
    data.verdict = today.verdict | {"valid": valid, "left_out": left_out, "stopped_flows": stopped}
    return data


def _inputs_of(
    data: RunData, models: Mapping[str, str], runner_of: Callable[[str, int], Runner]
) -> tuple[Inputs, str]:
    """With a fingerprint of all that the figures depend on. A forecast is made when it is read."""
    settings, names = data.run.settings, [name for name in models if name in data.valid]
    histories = {name: (data.history(name), data.actuals(name)) for name in names}

    @cache
    def outlook(name: str) -> Outlook:
        learnt, actual = histories[name]
        forecast = runner_of(name, data.path_months(learnt)).forecast(models[name], learnt)
        return outlook_of(forecast, learnt, actual)

    totals = Runner(data.run.path_months, settings.models)
    inputs = budget_inputs(data, LazyOutlooks(histories, outlook), totals)
    known = [*map(inputs.outlook, inputs.forecast_of_kind("plan")), *inputs.actuals.values()]
    return inputs, digest(
        (
            [
                (models[name], *(own.fingerprint for own in both))
                for name, both in histories.items()
            ],
            [(own.origin, own.monthly.tobytes(), own.point.tobytes()) for own in known],
            (inputs.series, inputs.lists, data.calendar, settings.derived, settings.models),
        )
    )


def _add_rows(budget: Budget, name: str, figures: Mapping[int, Floats]) -> None:
    months, totals = past_reviews.against_actuals(budget.company, name, figures)
    if not months:
        return
    months["model"], totals["model"] = (
        np.full(len(own["point"]), HEADLINE) for own in (months, totals)
    )
    shown = {column: own for column, own in months.items() if column not in FOR_SCORING}
    for table, rows in (("backtest_forecasts", shown), ("backtest_totals", totals)):
        budget.tables.add(
            table, {column: own.tolist() for column, own in rows.items()}, series_id=name
        )
    months, totals = (
        selected(own, np.isfinite(own["point"] + own["benchmark"])) for own in (months, totals)
    )
    if cases := cases_by_model(months).get(HEADLINE):
        overall, *by_horizon = score_model(cases, None)
        is_yearly = past_reviews.repeats_last_year(budget.company.unadjusted.get(name))
        same = {"series_id": name, "model": HEADLINE, "benchmark": YARDSTICKS[is_yearly]}
        scores = (overall | score_years(totals, HEADLINE), *by_horizon)
        budget.tables.extend("model_scores", ({**row, **same} for row in scores))
