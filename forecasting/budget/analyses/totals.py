"""The figures of fiscal years, quarters and months: actuals so far plus forecast paths."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from forecasting.budget.company import Goals
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.models.summary import PUBLISHED, figures, named
from forecasting.rows import Columns
from forecasting.series.calendar import Floats

PERIOD_TABLES = {12: "budget_totals", 3: "budget_quarters", 1: "budget_months"}
Years = Mapping[int, Period]


@np.errstate(invalid="ignore")
def period_figures(outlook: Outlook, periods: Sequence[Period]) -> Columns:
    """Returns the published figures, such as the point, mean and ranges, of each period."""
    if not periods:
        return {name: [] for name in PUBLISHED}
    totals = outlook.totals(periods)
    if not np.isfinite(totals.sum()):
        # A ratio has no value where its divisor is zero. Anything else needs all of its futures.
        has_value = np.isfinite(totals)
        totals = np.where(has_value if outlook.ratio else has_value.all(axis=0), totals, np.nan)
    summary = named(figures(lambda middles: outlook.centrals(periods, middles), totals))
    if outlook.ratio:
        summary["mean"] = _among_futures(outlook.expected(periods), totals)
    is_withheld = np.isnan(summary["median"])
    summary = {name: np.where(is_withheld, np.nan, column) for name, column in summary.items()}
    return {name: summary[name].tolist() for name in PUBLISHED}


def _among_futures(expected: Floats, totals: Floats) -> Floats:
    """Returns a ratio's expected values, kept within its futures where a divisor changes sign."""
    expected = np.where(np.isfinite(expected), expected, np.nan)
    return expected.clip(np.fmin.reduce(totals), np.fmax.reduce(totals))


def budget_rows(outlook: Outlook, model: Outlook, years: Years, goals: Goals) -> dict[str, Columns]:
    """Returns a series' rows for the tables of years, quarters and months, by table.

    `model` is the same series before any adjustment.
    """
    start = max(outlook.start, min(year.first for year in years.values()))
    layouts = [_layout(tuple(years.items()), size, start, outlook.origin) for size in PERIOD_TABLES]
    periods = [period for table_periods, _ in layouts for period in table_periods]
    columns = period_figures(outlook, periods)
    unadjusted = columns if model is outlook else period_figures(model, periods)
    columns |= {"model_point": unadjusted["point"], "model_mean": unadjusted["mean"]}
    columns["actual_to_date"] = _actuals_to_date(outlook, periods)
    tables, first = {}, 0
    for table, (table_periods, labels) in zip(PERIOD_TABLES.values(), layouts, strict=True):
        end = first + len(table_periods)
        tables[table] = labels | {name: cells[first:end] for name, cells in columns.items()}
        first = end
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
        months, _ = layouts[-1]
        tables["budget_months"]["probability_below_floor"] = [
            floor_odds(outlook, month, floor) if month.first >= outlook.origin else None
            for month in months
        ]
    return tables


def scenario_rows(outlook: Outlook, years: Years, goals: Goals) -> Columns:
    """Returns a series' figures for each fiscal year, with the odds of its target and floor."""
    begun = {name: year for name, year in years.items() if year.end > outlook.start}
    columns = period_figures(outlook, list(begun.values()))
    return {"fiscal_year": list(begun)} | columns | _odds(outlook, begun, goals)


def floor_odds(outlook: Outlook, period: Period, floor: float) -> float:
    """Returns the share of futures that fall below the floor in a coming month of the period.

    It is NaN if any of those months is unknown.
    """
    values = _to_come(outlook, period)
    return np.nan if np.isnan(values).any() else float((values < floor).any(axis=1).mean())


@lru_cache(maxsize=256)
def _layout(
    years: tuple[tuple[int, Period], ...], size: int, start: int, origin: int
) -> tuple[list[Period], Columns]:
    """Returns a series' periods of `size` months, and the columns that label them.

    It is cached, since most series have the same periods.
    """
    periods_in_years = [
        (name, year, period)
        for name, year in years
        for period in year.split(size)
        if period.end > start
    ]
    periods = [period for _, _, period in periods_in_years]
    labels: Columns = {
        "fiscal_year": [name for name, _, _ in periods_in_years],
        "period_start": [first_day(period.first) for period in periods],
        "period_end": [first_day(period.end) - timedelta(days=1) for period in periods],
        "months_actual": [
            max(0, min(period.end, origin) - max(period.first, start)) for period in periods
        ],
    }
    if size == 3:
        labels["quarter"] = [
            (period.first - year.first) // 3 + 1 for _, year, period in periods_in_years
        ]
    return periods, labels


def _actuals_to_date(outlook: Outlook, periods: list[Period]) -> list[float | None]:
    """Returns each period's figure over its known months. With none, a flow has 0, others None."""
    known_parts = {
        period: Period(period.first, min(period.end, outlook.origin) - period.first)
        for period in periods
        if min(period.end, outlook.origin) > max(period.first, outlook.start)
    }
    actuals: dict[Period, float] = {}
    if known_parts:
        totals = map(_number, outlook.totals(list(known_parts.values()))[0])
        actuals = dict(zip(known_parts, totals, strict=True))
    nothing_yet = 0.0 if outlook.aggregation == "sum" else None
    return [actuals.get(period, nothing_yet) for period in periods]


def _number(figure: float) -> float:
    return float(figure) if np.isfinite(figure) else np.nan


def _year_before(outlook: Outlook, year: Period) -> float | None:
    """Returns the actual figure of the year before this one, or None if it is not all known."""
    is_known = outlook.first_record <= year.first - (1 if outlook.aggregation == "end" else 12)
    if is_known and year.first <= outlook.origin:
        return _number(outlook.totals([Period(year.first - 12, 12)])[0, 0])
    return None


def _odds(outlook: Outlook, years: Years, goals: Goals) -> Columns:
    """Returns the columns of each year's odds of beating its target and falling below its floor."""

    def above(year: Period, target: float | None) -> float | None:
        if target is None:
            return None
        totals = outlook.totals([year])
        has_value = np.isfinite(totals)
        is_judged = has_value.any() if outlook.ratio else has_value.all()
        return float((totals[has_value] > target).mean()) if is_judged else None

    floor = goals.floor
    return {
        "probability_above_target": [
            above(year, goals.targets.get(name)) for name, year in years.items()
        ],
        "probability_below_floor": [
            None if floor is None else floor_odds(outlook, year, floor) for year in years.values()
        ],
    }


def _most_at_risk(outlook: Outlook, year: Period, floor: float) -> date | None:
    """Returns the year's coming month that is likeliest to be below the floor.

    Where no month is at risk, it returns the month that comes nearest.
    """
    if not (values := _to_come(outlook, year)).size or not np.isfinite(values).all():
        return None
    worst = np.lexsort((np.quantile(values, 0.025, axis=0), -(values < floor).mean(axis=0)))[0]
    return first_day(year.end - values.shape[1] + int(worst))


def _to_come(outlook: Outlook, period: Period) -> np.ndarray:
    """Returns each future's values in those months of the period that are not yet known."""
    first = min(max(period.first, outlook.origin), period.end)
    return outlook.values(Period(first, period.end - first))
