"""Backtests the derived lines that have a target or a floor, on each earlier half-year."""

from collections.abc import Iterator, Mapping

import numpy as np

from forecasting.budget.analyses import past_reviews
from forecasting.budget.build import Budget
from forecasting.budget.company import Company
from forecasting.budget.periods import name_of
from forecasting.budget.recipes import Balance
from forecasting.evaluation.backtest import FOR_SCORING, MIN_MONTHS
from forecasting.evaluation.scores import YARDSTICKS, cases_by_model, score_model, score_years
from forecasting.models.catalogue import HEADLINE
from forecasting.pipeline.data import RunData
from forecasting.pipeline.past_budgets import past_figures
from forecasting.rows import selected
from forecasting.series.calendar import Floats, month_of

# Each past forecast is made again. This many take one process some twenty seconds.
_MOST_FORECASTS = 2000


def add_backtest(budget: Budget, data: RunData, models: Mapping[str, str], workers: int) -> None:
    """Adds the backtest's rows and scores to the budget, and a note on any line it cuts short.

    `models` has the model behind each series' budget. Adjustments were made since, and so take no
    part.
    """
    company = budget.company
    years = data.run.settings.review.backtest_years
    now = data.calendar.now
    goals = {
        name: company.goals(name)
        for name in company.definitions.derived_lines()
        if name in budget.series and budget.series[name].get("model")
    }
    lines = [name for name, goal in goals.items() if goal.targets or goal.floor is not None]
    if not lines or not years:
        return
    sources = {name: _sources(company, data, name) for name in lines}
    needed = {*company.markets, *(part for parts in sources.values() for part in parts)}
    models = {name: model for name, model in models.items() if name in needed}
    half_years = [month for month in range(now - 12 * years, now) if month % 6 == 0]
    affordable_count = min(_MOST_FORECASTS // max(len(models), 1), len(half_years))
    first_affordable = [*half_years, now][-1 - affordable_count]
    too_large = f"its {len(models):,} series would take too long to forecast again"
    tested = {}
    for name in lines:
        limits = _limits(company, data, name, sources[name])
        first, reason = max([(first_affordable, too_large), *limits])
        tested[name] = [month for month in half_years if month >= first]
        if len(tested[name]) < len(half_years):
            extent = (
                f"Tested only from {name_of(tested[name][0])}" if tested[name] else "Not tested"
            )
            budget.series[name]["backtest_note"] = f"{extent}: {reason}."
    for name, figures in past_figures(data, tested, models, workers).items():
        _add_rows(budget, name, figures)


def _sources(company: Company, data: RunData, name: str) -> list[str]:
    """Returns the loaded series that a line is built on, and all others of their blocks.

    A ledger's lines are reconciled with the rest of it, or borrow from it.
    """
    loaded = company.definitions.loaded
    blocks = {loaded[part].block for part in company.structure.upstream([name]) if part in loaded}
    return [part for part in data.series_ids if data.sources[part] in blocks]


def _limits(
    company: Company, data: RunData, name: str, sources: list[str]
) -> Iterator[tuple[int, str]]:
    """Yields each month before which the line cannot be tested, with the reason."""
    first_months: dict[str, int] = {}
    for part in sources:
        written = data.settings(part).values
        first = month_of(min(written)) if isinstance(written, dict) else data.first_month(part)
        if first is not None:
            first_months[data.sources[part]] = min(
                first, first_months.get(data.sources[part], first)
            )
    for block, first in first_months.items():
        if data.run.settings.series[block].kind == "plan":
            remedy = "Give it earlier months, with zeros where it had none"
            yield first, f"the plan {block} does not reach back before {name_of(first)}. {remedy}"
        else:
            yield (
                first + MIN_MONTHS,
                f"{block} begins in {name_of(first)}, and a test needs two years of it",
            )
    for part in company.structure.upstream([name]):
        if isinstance(recipe := company.structure.recipes.get(part), Balance):
            block, first = company.definitions.block_of(part), recipe.openings[0][0] + 1
            yield first, f"{block} has no opening before {name_of(first)}. Add an earlier one"


def _add_rows(budget: Budget, name: str, figures: Mapping[int, Floats]) -> None:
    """Adds one line's past forecasts, set against its actuals, and their scores to the tables."""
    months, totals = past_reviews.against_actuals(budget.company, name, figures)
    if not months:
        return
    months["model"], totals["model"] = (
        np.full(len(rows["point"]), HEADLINE) for rows in (months, totals)
    )
    shown = {column: cells for column, cells in months.items() if column not in FOR_SCORING}
    for table, rows in (("backtest_forecasts", shown), ("backtest_totals", totals)):
        budget.tables.add(
            table, {column: cells.tolist() for column, cells in rows.items()}, series_id=name
        )
    months, totals = (
        selected(rows, np.isfinite(rows["point"] + rows["benchmark"])) for rows in (months, totals)
    )
    if cases := cases_by_model(months).get(HEADLINE):
        overall, *by_horizon = score_model(cases, None)
        is_yearly = past_reviews.repeats_last_year(budget.company.unadjusted.get(name))
        labels = {"series_id": name, "model": HEADLINE, "benchmark": YARDSTICKS[is_yearly]}
        scores = (overall | score_years(totals, HEADLINE), *by_horizon)
        budget.tables.extend("model_scores", ({**row, **labels} for row in scores))
