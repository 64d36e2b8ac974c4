"""Each covenant at its test dates to come, with the odds of a breach."""

from datetime import timedelta

import numpy as np

from forecasting.budget.company import Case, Company
from forecasting.budget.periods import Calendar, Period, first_day, name_of
from forecasting.budget.plans import by_month, dated
from forecasting.budget.settings import CovenantSettings
from forecasting.errors import ModelError
from forecasting.names import title_of
from forecasting.rows import Columns, SeriesRow, TableRows, failed_check
from forecasting.series.calendar import Floats

_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
# Stands for no limit, and unlike infinity has quantiles.
_BOUNDLESS = 1e300


def covenant_tables(company: Company) -> tuple[TableRows, dict[str, SeriesRow]]:
    """Returns the tests, and a row of `series` for each covenant that cannot be tested."""
    tables, untested = TableRows(), {}
    for name, settings in company.settings.covenants.items():
        title, due = title_of(name, settings.title), _due_months(settings, company.calendar)
        try:
            if due and due[0] < (first := _first_known(company.budget, name)):
                detail = (
                    f"it is not tested before {name_of(first)}, as that would need months from "
                    "before its series begin. Load more history."
                )
                tables.warn(name, "covenant", detail)
            if months := testable_months(company.budget, name):
                rows = covenant_rows(company.budget, name, months)
                formula = " ".join(settings.formula.split())
                tables.add("covenant_tests", rows, covenant=name, title=title, formula=formula)
        except ModelError as error:
            reason = f"the covenant cannot be tested: {error.sentence}"
            tables.extend("checks", [failed_check(name, "covenant", "error", reason)])
            untested[name] = SeriesRow(
                series_id=name, role="derived", kind="covenant", unit=None, title=title
            ) | {"left_out": reason}
    return tables, untested


def testable_months(case: Case, name: str) -> list[int]:
    """Returns the months at whose end a covenant is due to be tested, and can be."""
    settings, first = case.definitions.settings.covenants[name], _first_known(case, name)
    return [month for month in _due_months(settings, case.definitions.calendar) if month >= first]


def covenant_rows(case: Case, name: str, months: list[int]) -> Columns:
    """Returns a covenant's figures and odds at the end of each of these months."""
    settings = case.definitions.settings.covenants[name]
    lines = [case.lines.get(side) for side in case.definitions.covenant_lines(name)]
    if (end := min(line.end for line in lines)) <= months[-1]:
        raise ModelError(f"its series stop in {name_of(end - 1)}. Load their newer data")
    span = Period(months[0], months[-1] + 1 - months[0])
    sides = [line.values(span)[:, np.array(months) - span.first] for line in lines]
    values, expected = _figure(sides), _figure([side.mean(axis=0, keepdims=True) for side in sides])
    days = [first_day(month + 1) - timedelta(days=1) for month in months]
    limits = np.array(
        [
            by_month(settings.limit, Period(month, 1), since=day)[1][0]
            for month, day in zip(months, days, strict=True)
        ]
    )
    margin = 1e-9 * np.abs(limits)  # A figure that meets its limit exactly is no breach.
    safe_side = 1 if settings.at_least is not None else -1
    breached = safe_side * (values - limits) < -margin
    breached_by_then = np.logical_or.accumulate(breached, axis=1)
    figures = np.vstack([np.quantile(values, [0.5, 0.1, 0.9], axis=0), expected])
    figures[np.abs(figures) > _BOUNDLESS / 1e100] = np.nan
    return {
        "test_date": days,
        **dict(zip(("point", "lower_80", "upper_80", "mean"), figures.tolist(), strict=True)),
        "at_least" if safe_side > 0 else "at_most": limits.tolist(),
        "headroom": (safe_side * (figures[-1] - limits)).tolist(),
        "probability_of_breach": breached.mean(axis=0).tolist(),
        "probability_of_any_breach": breached_by_then.mean(axis=0).tolist(),
    }


def _due_months(settings: CovenantSettings, calendar: Calendar) -> list[int]:
    """Returns the fiscal periods' last months, from the review's on, at whose end a limit holds."""
    years, first = calendar.years(calendar.now).values(), min(dated(settings.limit))
    ends = (period.end for year in years for period in year.split(_MONTHS[settings.every]))
    return [end - 1 for end in ends if end > calendar.now and first_day(end) > first]


def _first_known(case: Case, name: str) -> int:
    """Returns the first month whose test reads no month from before its series begin."""
    definitions = case.definitions
    recipes = (definitions.recipes[side] for side in definitions.covenant_lines(name))
    starts = (
        case.lines.part(part).start + furthest
        for recipe in recipes
        for part, (_, furthest) in recipe.parts.items()
        if part not in definitions.plans
    )
    return max(starts, default=0)


def _figure(sides: list[Floats]) -> Floats:
    """Returns the tested figure. Debt over a loss is boundless, and not a negative that passes."""
    if len(sides) == 1:
        return sides[0]
    above, below = sides
    boundless = np.where(above < 0, -_BOUNDLESS, _BOUNDLESS)
    return np.where(below > 0, above / np.where(below > 0, below, 1), boundless)
