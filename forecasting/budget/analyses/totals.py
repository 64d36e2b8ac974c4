"""Fiscal years, quarters and months: actuals so far plus forecast paths."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from forecasting.budget.company import Goals
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.models.summary import PUBLISHED, figures, named
from forecasting.rows import Columns

PERIOD_TABLES = {12: "budget_totals", 3: "budget_quarters", 1: "budget_months"}
Years = Mapping[int, Period]


def period_figures(outlook: Outlook, periods: Sequence[Period]) -> Columns:
    if not periods:
        return {name: [] for name in PUBLISHED}
    summary = named(
        figures(lambda middles: outlook.centrals(periods, middles), outlook.totals(periods))
    )
    if outlook.ratio:
        summary["mean"] = outlook.expected(periods)
    return {name: summary[name].tolist() for name in PUBLISHED}


def budget_rows(outlook: Outlook, model: Outlook, years: Years, goals: Goals) -> dict[str, Columns]:
    """The rows of `PERIOD_TABLES`. `model` is the same series before any adjustment."""
    start = max(outlook.start, min(year.first for year in years.values()))
    layouts = [_layout(tuple(years.items()), size, start, outlook.origin) for size in PERIOD_TABLES]
    periods = [period for own, _ in layouts for period in own]
    found = period_figures(outlook, periods)
    unadjusted = found if model is outlook else period_figures(model, periods)
    found |= {"model_point": unadjusted["point"], "model_mean": unadjusted["mean"]}
    found["actual_to_date"] = _actuals_to_date(outlook, periods)
    tables, first = {}, 0
    for table, (own, labels) in zip(PERIOD_TABLES.values(), layouts, strict=True):
        tables[table] = labels | {
            name: cells[first : first + len(own)] for name, cells in found.items()
        }
        first += len(own)
    begun = {name: year for name, year in years.items() if year.end > start}
    tables["budget_totals"] |= _odds(outlook, begun, goals) | {
        "target": [goals.targets.get(name) for name in begun],
        "floor": [goals.floor] * len(begun),
        "year_before": [_year_before(outlook, year) for year in begun.values()],
    }
    if (floor := goals.floor) is not None:
        tables["budget_totals"]["month_most_at_risk"] = [
            _most_at_risk(outlook, year, floor) for year in begun.values()
        ]
        tables["budget_months"]["probability_below_floor"] = [
            floor_odds(outlook, month, floor) if month.first >= outlook.origin else None
            for month in layouts[-1][0]
        ]
    return tables


def scenario_rows(outlook: Outlook, years: Years, goals: Goals) -> Columns:
    begun = {name: year for name, year in years.items() if year.end > outlook.start}
    found = period_figures(outlook, list(begun.values()))
    return {"fiscal_year": list(begun)} | found | _odds(outlook, begun, goals)


def floor_odds(outlook: Outlook, period: Period, floor: float) -> float:
    return float((_to_come(outlook, period) < floor).any(axis=1).mean())


@lru_cache(maxsize=256)
def _layout(
    years: tuple[tuple[int, Period], ...], size: int, start: int, origin: int
) -> tuple[list[Period], Columns]:
    """The periods of one size that a series has, and their labels. Most series share them."""
    cases = [
        (name, year, own) for name, year in years for own in year.split(size) if own.end > start
    ]
    periods = [period for _, _, period in cases]
    labels: Columns = {
        "fiscal_year": [name for name, _, _ in cases],
        "period_start": [first_day(period.first) for period in periods],
        "period_end": [first_day(period.end) - timedelta(days=1) for period in periods],
        "months_actual": [max(0, min(p.end, origin) - max(p.first, start)) for p in periods],
    }
    if size == 3:
        labels["quarter"] = [(own.first - year.first) // 3 + 1 for _, year, own in cases]
    return periods, labels


def _actuals_to_date(outlook: Outlook, periods: list[Period]) -> list[float | None]:
    known = {
        period: Period(period.first, min(period.end, outlook.origin) - period.first)
        for period in periods
        if min(period.end, outlook.origin) > max(period.first, outlook.start)
    }
    actuals = (
        dict(zip(known, outlook.totals(list(known.values()))[0].tolist(), strict=True))
        if known
        else {}
    )
    return [
        actuals.get(period, 0.0 if outlook.aggregation == "sum" else None) for period in periods
    ]


def _year_before(outlook: Outlook, year: Period) -> float | None:
    is_known = outlook.start <= year.first - (1 if outlook.aggregation == "end" else 12)
    if is_known and year.first <= outlook.origin:
        return float(outlook.totals([Period(year.first - 12, 12)])[0, 0])
    return None


def _odds(outlook: Outlook, years: Years, goals: Goals) -> Columns:
    def above(year: Period, target: float | None) -> float | None:
        if target is None or not (has_value := np.isfinite(totals := outlook.totals([year]))).any():
            return None
        return float((totals[has_value] > target).mean())

    floor = goals.floor
    return {
        "probability_above_target": [
            above(year, goals.targets.get(n)) for n, year in years.items()
        ],
        "probability_below_floor": [
            None if floor is None else floor_odds(outlook, year, floor) for year in years.values()
        ],
    }


def _most_at_risk(outlook: Outlook, year: Period, floor: float) -> date | None:
    """Where no month is at risk, the one that comes nearest."""
    if not (values := _to_come(outlook, year)).size:
        return None
    worst = np.lexsort((np.quantile(values, 0.025, axis=0), -(values < floor).mean(axis=0)))[0]
    return first_day(year.end - values.shape[1] + int(worst))


def _to_come(outlook: Outlook, period: Period) -> np.ndarray:
    first = min(max(period.first, outlook.origin), period.end)
    return outlook.values(Period(first, period.end - first))
