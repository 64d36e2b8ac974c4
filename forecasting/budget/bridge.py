"""Why a year's expected value changed between two reviews, in steps that add up exactly."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from forecasting.budget.descriptions import cell_rows, part_rows
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.review_figures import CELL, ReviewFigures
from forecasting.budget.variant import Variant
from forecasting.budget.workings import Workings
from forecasting.errors import ModelError
from forecasting.rows import BridgeStep
from forecasting.series.calendar import Floats


def bridge(workings: Workings, names: list[str], earlier: ReviewFigures) -> Iterator[BridgeStep]:
    """Today's markets, lines and plans are put back to the earlier review's, one kind at a time.

    What then still differs comes from a changed formula or list, which counts as plan, or from
    changed ranges passing through a formula, which counts as markets.
    """
    structure, replanned = workings.structure, _replanned(workings, names, earlier)
    kinds = {
        n: "plan" if n in replanned else own.kind for n, own in workings.definitions.loaded.items()
    }
    years = {n: _compared_years(workings, n, earlier) for n in names if n in earlier.months}
    variant, stages = workings.model, list[dict[str, Floats]]()
    for kind in (None, "index", "flow", "plan"):
        put_back = (name for name in kinds if kinds[name] == kind)
        edits = {
            n: [partial(_as_before, means=earlier.model_months.get(n), kind=kinds[n])]
            for n in put_back
        }
        variant = variant.with_edits(edits)
        stages.append(_expected(variant, years, stages[-1] if stages else None))
    on_markets = structure.downstream(workings.markets)
    on_plans = structure.downstream(replanned)
    for name in (name for name in stages[-1] if years[name]):
        line = workings.budget.get(name)
        rest = "plan" if name in on_plans else "markets" if name in on_markets else "forecasts"
        now = line.expected(list(years[name].values()))
        for place, (fiscal_year, year) in enumerate(years[name].items()):
            figures = [float(stage[name][place]) for stage in stages]
            steps = {"actuals": 0.0}
            steps |= zip(
                ("markets", "forecasts", "plan"), (a - b for a, b in pairwise(figures)), strict=True
            )
            steps["adjustments"] = (
                float(now[place]) - figures[0] - _adjusted(line, year, name, earlier)
            )
            left = float(now[place]) - earlier.years[name][year.first] - sum(steps.values())
            steps["actuals"] = _surprise(line, year, earlier.months[name], left)
            steps[rest] += left - steps["actuals"]
            if np.isfinite(list(steps.values())).all():
                for step, amount in steps.items():
                    yield BridgeStep(
                        series_id=name, fiscal_year=fiscal_year, step=step, amount=amount
                    )


def _replanned(workings: Workings, names: list[str], earlier: ReviewFigures) -> set[str]:
    cells = {tuple(str(row[column]) for column in CELL) for row in cell_rows(workings, names)}
    changed = {cell[0] for cell in cells.symmetric_difference(earlier.cells)}
    families = workings.definitions.families
    for block in (*earlier.redefined, *earlier.reopened):
        changed |= {block, *(families.by_name[block].lines if block in families.by_name else ())}
    # A line that has gained or lost an item, such as a charter, reads no other cell for it.
    derived = (name for name in names if name in workings.structure.recipes)
    parts = {(name, str(row["part"])) for name in derived for row in part_rows(workings, name)}
    differing = parts.symmetric_difference(earlier.parts)
    return changed | {name for name, part in differing if workings.settings.block_of(part)}


def _compared_years(workings: Workings, name: str, earlier: ReviewFigures) -> dict[int, Period]:
    line = workings.budget.get(name)
    years = workings.structure.calendar.years(line.origin).items()
    return {
        n: year
        for n, year in years
        if year.first in earlier.years.get(name, ()) and year.end > line.start
    }


def _expected(
    variant: Variant, years: Mapping[str, Mapping[int, Period]], before: dict[str, Floats] | None
) -> dict[str, Floats]:
    found = {}
    for name in years if before is None else before:
        if before is not None and name not in variant.changed:
            found[name] = before[name]
        elif years[name]:
            with suppress(ModelError):  # An earlier input makes today's formula divide by zero.
                found[name] = variant.get(name).expected(list(years[name].values()))
    return found


def _adjusted(line: Outlook, year: Period, name: str, earlier: ReviewFigures) -> float:
    """What the earlier review's adjustments added through the months that are still to come."""
    whole = earlier.years[name][year.first] - earlier.model_years[name][year.first]
    added = {
        month: mean - earlier.model_months[name][month]
        for month, mean in earlier.months[name].items()
    }
    return whole - float(np.nan_to_num(_of_known_months(line, year, added)))


def _surprise(line: Outlook, year: Period, means: Mapping[int, float], left: float) -> float:
    """What the months that are known now added, against what was expected of them."""
    if line.ratio:  # Its months' weights are not published, so it takes all that is unexplained.
        return left if line.origin > year.first else 0.0
    known = range(min(line.start, year.first), line.origin)
    actuals = dict(
        zip(known, np.nan_to_num(line.centre(Period(known.start, len(known)))), strict=True)
    )
    # A month from before the earlier review's years was known to it too.
    misses = {
        m: actuals[m] - means.get(m, actuals[m] if m < year.first else 0.0) for m in known[-24:]
    }
    return _of_known_months(line, year, misses)


def _of_known_months(line: Outlook, year: Period, amounts: Mapping[int, float]) -> float:
    """Their part in the year's figure. A balance carries its last known month into every year."""
    if line.aggregation == "end":
        return float(amounts.get(min(line.origin, year.end) - 1, 0.0))
    total = sum(amounts.get(month, 0.0) for month in range(year.first, min(line.origin, year.end)))
    return float(total) / (
        1 if line.aggregation == "sum" else year.end - max(year.first, line.start)
    )


def _as_before(line: Outlook, means: Mapping[int, float] | None, kind: str) -> Outlook:
    """A line or plan that the earlier review lacked was zero in it."""
    now = line.paths.mean(axis=0)
    lacking = now if means or kind == "index" else np.zeros_like(now)
    was = np.array([(means or {}).get(line.origin + i, value) for i, value in enumerate(lacking)])
    scalable = (kind == "index") & (now > 0) & (was > 0)
    ratio = np.divide(was, now, out=np.ones_like(now), where=scalable)
    shift = np.where(scalable, 0, was - now)
    return replace(
        line, point=line.point * ratio + shift, paths=line.paths * ratio + shift, points={}
    )
