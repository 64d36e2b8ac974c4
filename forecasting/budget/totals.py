"""Fiscal years, quarters and months: actuals so far plus forecast paths."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.models.summary import PUBLISHED, figures, named
from forecasting.rows import Record

PERIOD_TABLES = {12: "budget_totals", 3: "budget_quarters", 1: "budget_months"}


def budget_rows(
    outlook: Outlook,
    model: Outlook,
    years: Mapping[int, Period],
    targets: Mapping[int, float],
    floor: float | None = None,
) -> dict[str, list[Record]]:
    """The rows of `PERIOD_TABLES`. `model` is the same series before any adjustment."""
    cases = [
        (name, year, period)
        for name, year in years.items()
        for size in PERIOD_TABLES
        for period in year.split(size)
        if period.end > outlook.start
    ]
    tables: dict[str, list[Record]] = {table: [] for table in PERIOD_TABLES.values()}
    periods = [period for _, _, period in cases]
    rows = _figures(outlook, periods) if periods else []
    unadjusted = rows if model is outlook or not periods else _figures(model, periods)
    for (name, year, period), row, own in zip(cases, rows, unadjusted, strict=True):
        known = Period(period.first, max(0, min(period.end, outlook.origin) - period.first))
        count = max(0, known.end - max(known.first, outlook.start))
        row |= {
            "fiscal_year": name,
            "period_start": first_day(period.first),
            "period_end": first_day(period.end) - timedelta(days=1),
            "months_actual": count,
            "actual_to_date": _actual(outlook, known) if count else _nothing(outlook),
            "model_point": own["point"],
            "model_mean": own["mean"],
        }
        if period.months == 12:
            row |= odds(outlook, year, targets.get(name), floor)
            row |= {"target": targets.get(name), "floor": floor}
            if outlook.start <= year.first - (1 if outlook.aggregation == "end" else 12):
                before = Period(year.first - 12, 12)
                row["year_before"] = (
                    _actual(outlook, before) if before.end <= outlook.origin else None
                )
            if floor is not None and (risk := _risk(outlook, year, floor)).size:
                # Where no month is at risk, the one that comes nearest.
                lows = np.quantile(outlook.values(year)[:, -risk.shape[1] :], 0.025, axis=0)
                worst = np.lexsort((lows, -risk.mean(axis=0)))[0]
                row["month_most_at_risk"] = first_day(year.end - risk.shape[1] + int(worst))
        elif period.months == 3:
            row["quarter"] = (period.first - year.first) // 3 + 1
        elif floor is not None and period.first >= outlook.origin:
            row["probability_below_floor"] = float(_risk(outlook, period, floor).mean())
        tables[PERIOD_TABLES[period.months]].append(row)
    return tables


def scenario_rows(
    outlook: Outlook, years: Mapping[int, Period], targets: Mapping[int, float], floor: float | None
) -> list[Record]:
    begun = {name: year for name, year in years.items() if year.end > outlook.start}
    rows = _figures(outlook, list(begun.values())) if begun else []
    return [
        row | {"fiscal_year": name} | odds(outlook, year, targets.get(name), floor)
        for row, (name, year) in zip(rows, begun.items(), strict=True)
    ]


def odds(outlook: Outlook, year: Period, target: float | None, floor: float | None) -> Record:
    row: Record = {}
    if target is not None:
        row["probability_above_target"] = float((outlook.totals([year]) > target).mean())
    if floor is not None:
        row["probability_below_floor"] = float(_risk(outlook, year, floor).any(axis=1).mean())
    return row


def _figures(outlook: Outlook, periods: list[Period]) -> list[Record]:
    totals = outlook.totals(periods)
    columns = named(figures(lambda medians: outlook.centrals(periods, medians), totals))
    by_period = zip(*(columns[name].tolist() for name in PUBLISHED), strict=True)
    return [dict(zip(PUBLISHED, values, strict=True)) for values in by_period]


def _risk(outlook: Outlook, period: Period, floor: float) -> np.ndarray:
    """Whether each path is under the floor, at each of the period's month ends still to come."""
    first = min(max(period.first, outlook.origin), period.end)
    return outlook.values(Period(first, period.end - first)) < floor


def _actual(outlook: Outlook, known: Period) -> float:
    return float(outlook.totals([known])[0, 0])


def _nothing(outlook: Outlook) -> float | None:
    return 0.0 if outlook.aggregation == "sum" else None
