"""The rows of `budget_variance` and `variance_causes` for one approved year."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from forecasting.budget.periods import Period, first_day, name_of
from forecasting.budget.review_figures import ReviewFigures
from forecasting.budget.variance.causes import Causes
from forecasting.budget.variance.figures import ApprovedYear, Comparison
from forecasting.budget.variance.lists import ChangedLists
from forecasting.budget.workings import Workings
from forecasting.rows import TableRows

_ROUNDING = 1e-9


def add_variance(
    tables: TableRows,
    workings: Workings,
    today: ReviewFigures,
    approved: ApprovedYear,
    directions: Mapping[str, int],
) -> None:
    """`directions` is 1 for each line or block of which more is good, and -1 where less is."""
    number = approved.fiscal_year
    year = workings.structure.calendar.year(number)
    if not any(year.first in own for own in approved.review.years.values()):
        workings.warn(
            f"budget {number}",
            "approval",
            f"the approved run has no year that begins in {name_of(year.first)}, as "
            "fiscal_year_start has changed. Approve a newer run.",
        )
        return
    comparison = Comparison(workings, today, approved, year)
    causes = Causes(comparison, ChangedLists(comparison, approved.items))
    booked = _booked_until(comparison)
    for name in comparison.names:
        known = min(max(booked[name] - year.first, 0), 12)
        longer = [year, Period(year.first, known)] if known else [year]
        then, now = _figures(comparison, causes, name, longer)
        variances = now - then
        direction = directions.get(name) or directions.get(comparison.described[name].block, 0)
        is_felt = np.abs(variances) > _ROUNDING * np.abs(then)
        periods = [*longer, *year.split(1)]
        tables.add(
            "budget_variance",
            {
                "period": [*("year", "year_to_date")[: len(longer)], *["month"] * 12],
                "period_start": [first_day(own.first) for own in periods],
                "months_actual": [min(max(booked[name] - p.first, 0), p.months) for p in periods],
                "approved": then.tolist(),
                "latest": now.tolist(),
                "variance": variances.tolist(),
                "is_favourable": [
                    bool(direction * change > 0) if direction and felt else None
                    for change, felt in zip(variances, is_felt, strict=True)
                ],
            },
            series_id=name,
            fiscal_year=number,
        )
        if np.isfinite(variances[0]):
            found = causes.of(name, longer, variances[: len(longer)])
            tables.add(
                "variance_causes",
                {
                    "cause": list(found),
                    "kind": [causes.kind_of(cause) for cause in found],
                    "amount": [float(own[0]) for own in found.values()],
                    "amount_to_date": [float(own[1]) if known else None for own in found.values()],
                },
                series_id=name,
                fiscal_year=number,
            )


def _figures(
    comparison: Comparison, causes: Causes, name: str, longer: list[Period]
) -> tuple[np.ndarray, np.ndarray]:
    """As approved and as now: the year, the year to date if any, and the twelve months."""
    approved, latest = comparison.approved(name), comparison.latest(name)
    then, now = [comparison.approved_year(name)], [comparison.latest_year(name)]
    for period in longer[1:]:
        if period == comparison.year or np.isnan(then[0]):
            then.append(then[0])
        elif comparison.workings.definitions.is_ratio(name):
            then.append(causes.approved_ratio(name, period))
        else:
            then.append(comparison.over(name, approved, period))
        now.append(now[0] if period == comparison.year else comparison.latest_over(name, period))
    return np.append(then, approved[12:]), np.append(now, latest[12:])


def _booked_until(comparison: Comparison) -> dict[str, int]:
    """The first month that is open. Lines that meet in any figure share it, and so add up."""
    workings, described = comparison.workings, comparison.described
    pairs = [*comparison.today.parts, *comparison.then.parts]
    pairs += [(name, own.block) for name, own in described.items()]
    places = {name: place for place, name in enumerate({name for pair in pairs for name in pair})}
    edges = np.array([[places[name] for name in pair] for pair in pairs]).T
    graph = coo_array((np.ones(len(pairs)), edges), shape=(len(places),) * 2)
    groups = connected_components(graph, directed=False)[1]
    first_open = np.full(groups.max() + 1, workings.structure.calendar.now)
    for name in (name for name in comparison.names if name in comparison.today.origins):
        origin = comparison.today.origins[name]
        if origin == min(comparison.today.months[name]):  # It may be open from further back.
            origin = workings.budget.get(name).origin
        first_open[groups[places[name]]] = min(first_open[groups[places[name]]], origin)
    return {name: int(first_open[groups[places[name]]]) for name in comparison.names}
