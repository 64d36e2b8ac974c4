"""The variance against each approved budget, and the bridge from the last review.

Both are views of the same causes. The bridge gathers them by kind, and sets apart what the months
that are booked brought.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.comparison.causes import Causes
from forecasting.budget.comparison.figures import Comparison
from forecasting.budget.comparison.loaded import ADJUSTMENTS, Amounts
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.comparison.rewording import same_lines
from forecasting.budget.comparison.variance import chance_of_meeting, variance_rows
from forecasting.budget.periods import Period, first_day, name_of
from forecasting.rows import BridgeStep, Columns, TableRows
from forecasting.series.calendar import Floats

_STEPS = ("actuals", "markets", "forecasts", "plan", "adjustments")
_STEP_OF_KIND = {
    "market": "markets",
    "ledger": "forecasts",
    "actuals": "forecasts",
    "chance": "forecasts",
}


class YearChange(NamedTuple):
    """One line's year, then and now. Each array has the year, and then its booked part if any."""

    then: Floats
    now: Floats
    causes: Amounts
    months_booked: int


@np.errstate(all="ignore")
def comparison_tables(
    company: Company,
    today: ReviewFigures,
    last_review: ReviewFigures | None,
    approved: Mapping[int, ReviewFigures],
    directions: Mapping[str, int],
) -> TableRows:
    """`directions` is 1 for each line or block of which more is good, and -1 where less is."""
    tables, calendar = TableRows(), company.calendar
    bridged = _shared_years(today, last_review) if last_review else {}
    wanted = defaultdict[ReviewFigures, set[int]](set)
    for number, review in approved.items():
        wanted[review].add(calendar.year(number).first)
    if last_review:
        current = {year.first for year in calendar.years(calendar.now).values()}
        wanted[last_review] |= {first for years in bridged.values() for first in years} & current

    @cache
    def causes_in(review: ReviewFigures, years: Period) -> Causes:
        return Causes(Comparison(company, today, review, years))

    def causes_for(review: ReviewFigures, year: Period) -> Causes:
        """A review's years share one replay, but for those of a line that stopped long ago."""
        if year.first not in (firsts := wanted[review]):
            return causes_in(review, year)
        return causes_in(review, Period(min(firsts), max(firsts) + 12 - min(firsts)))

    change_of = cache(_year_change)
    steps: list[BridgeStep] = []
    for name, years in bridged.items():
        for year in (Period(first, 12) for first in years):
            assert last_review
            causes = causes_for(last_review, year)
            steps += _steps(causes, name, year, change_of(causes, name, year))
    tables.extend("budget_bridge", steps)
    for number, review in approved.items():
        year = calendar.year(number)
        if not any(year.first in years for years in review.years.values()):
            detail = (
                f"the approved run has no year that begins in {name_of(year.first)}, as "
                "fiscal_year_start has changed. Approve a newer run."
            )
            tables.warn(f"budget {number}", "approval", detail)
            continue
        causes = causes_for(review, year)
        for name in causes.comparison.lines_in(year):
            direction = directions.get(name) or directions.get(causes.comparison.block_of(name), 0)
            _add_variance(tables, causes, name, year, change_of(causes, name, year), direction)
    return tables


def _shared_years(today: ReviewFigures, then: ReviewFigures) -> dict[str, list[int]]:
    """Returns for each line the first months of the years that both reviews have."""
    then = then.with_ids(same_lines(set(then.series), set(today.series)))
    return {
        name: [first for first in years if first in then.years[name]]
        for name, years in today.years.items()
        if name in then.months
    }


def _year_change(causes: Causes, name: str, year: Period) -> YearChange:
    """Returns a line's earlier and latest figures for a year, and the causes of the change.

    Each has the whole year first, and then the booked months, if any count.
    """
    comparison = causes.comparison
    booked_until = comparison.booked_until[name]
    months_booked = min(max(booked_until - year.first, 0), 12)
    then, now = [comparison.earlier_year(name, year)], [comparison.latest_year(name, year)]
    periods = [year]
    if months_booked:
        periods.append(Period(year.first, months_booked))
    elif comparison.aggregation(name) == "end" and booked_until > comparison.span.first:
        periods.append(Period(booked_until - 1, 1))  # A balance carries it into every later year.
    for period in periods[1:]:
        if period == year or np.isnan(then[0]):
            then.append(then[0])
        elif name in comparison.company.definitions.ratios:
            then.append(causes.earlier_ratio(name, period))
        else:
            then.append(comparison.over(name, comparison.earlier(name), period))
        now.append(now[0] if period == year else comparison.latest_over(name, period))
    figures = np.array(then), np.array(now)
    if comparison.is_merely_named(name):
        figures = causes.earlier_figures(name, periods, figures[1]), figures[1]
    found = causes.of(name, periods, *figures) if np.isfinite(figures[1][0] - figures[0][0]) else {}
    return YearChange(*figures, found, months_booked)


def _steps(causes: Causes, name: str, year: Period, change: YearChange) -> Iterator[BridgeStep]:
    """Yields the bridge's steps for a line's year, by sorting its causes into those steps."""
    if not np.isfinite(change.now[0] - change.then[0]):
        return
    is_averaged = causes.comparison.aggregation(name) == "mean"
    weight_of_booked = change.months_booked / 12 if is_averaged else 1
    steps = dict.fromkeys(_STEPS, 0.0)
    for cause, (amount, *to_date) in change.causes.items():
        if cause == ADJUSTMENTS:
            steps["adjustments"] += amount
        else:
            booked = weight_of_booked * float(np.nansum(to_date))
            steps["actuals"] += booked
            steps[_STEP_OF_KIND.get(causes.kind_of(cause), "plan")] += amount - booked
    for step, amount in steps.items():
        yield BridgeStep(series_id=name, fiscal_year=_number(year), step=step, amount=float(amount))


def _add_variance(
    tables: TableRows, causes: Causes, name: str, year: Period, change: YearChange, direction: int
) -> None:
    """Adds the rows of `budget_variance` and `variance_causes` for one line and year.

    `direction` is positive if more of the line is good, negative if bad, and 0 if neither.
    """
    comparison, has_booked = causes.comparison, bool(change.months_booked)
    longer = [year, Period(year.first, change.months_booked)][: 1 + has_booked]
    periods, booked_until = [*longer, *year.split(1)], comparison.booked_until[name]
    months_then = comparison.within(comparison.earlier(name), year)
    months_now = comparison.within(comparison.latest(name), year)
    if comparison.is_merely_named(name):
        months_then = causes.earlier_figures(name, year.split(1), months_now)
    then = np.append(change.then[: len(longer)], months_then)
    now = np.append(change.now[: len(longer)], months_now)
    labels = {"series_id": name, "fiscal_year": _number(year)}
    rows = variance_rows(periods, then, now, booked_until, direction)
    chance = chance_of_meeting(comparison.company, name, year, then[0], now[0], direction)
    rows["probability_of_meeting"] = [chance] + [None] * (len(periods) - 1)
    if misfits := comparison.earlier_misfits(name, periods):
        rows["approved_misfit"] = misfits
    tables.add("budget_variance", rows, **labels)
    amounts = change.causes.values()
    cause_rows: Columns = {
        "cause": list(change.causes),
        "kind": [causes.kind_of(cause) for cause in change.causes],
        "amount": [float(amount[0]) for amount in amounts],
        "amount_to_date": [float(amount[1]) if has_booked else None for amount in amounts],
    }
    tables.add("variance_causes", cause_rows, **labels)


def _number(year: Period) -> int:
    """Returns a fiscal year's name: the calendar year in which it ends."""
    return first_day(year.end - 1).year
