"""The level of a plan or a market that gives asked odds or an asked figure. Nothing is refitted."""

from collections.abc import Callable
from itertools import pairwise
from math import floor, log10

import numpy as np
from scipy.optimize import brentq

from forecasting.budget import covenants
from forecasting.budget.descriptions import title_of
from forecasting.budget.settings import SolveSettings
from forecasting.budget.totals import floor_odds, period_figures
from forecasting.budget.variant import Variant
from forecasting.budget.workings import Workings
from forecasting.errors import ModelError
from forecasting.rows import Record

_STEPS = 16
# A level is found to about this share of the bounds' distance, and is a round number.
_FINENESS = 1e-4
_OF_RESULT = ("mean", "lower_80", "upper_80")

Measure = Callable[[float], float]


def solve(workings: Workings, name: str, directions: dict[str, int]) -> tuple[Record, list[Record]]:
    """Its row of `solutions`, and the levels tried. Raises `ModelError` if it cannot be asked."""
    own = workings.settings.solve[name]
    question = _Question(workings, own, directions)
    tried: dict[float, Record] = {}

    def figures(level: float) -> Record:
        if level not in tried:
            variant, sides = workings.changed([("fix", own.vary, level)], f"solve {name}", True)
            tried[level] = question.figures(variant, sides)
        return tried[level]

    def measure(column: str, goal: float) -> Measure:
        return lambda level: float(figures(level)[column]) - goal  # type: ignore[arg-type]

    levels, until = np.linspace(*own.between, _STEPS + 1).tolist(), None
    if own.breach_at_most is not None:
        column, goal = "probability_of_breach", own.breach_at_most
        value, until = least_level(measure(column, goal), levels)
    else:
        column, goal = "expected", own.expected or 0.0
        value = first_root(measure(column, goal), levels)
    budget = question.figures(workings.budget, workings.sides)
    row: Record = {
        "name": name,
        "title": title_of(name, own.title),
        "vary": own.vary,
        "series_id": own.series,
        "covenant": own.covenant,
        "fiscal_year": question.fiscal_year,
        "breach_at_most": own.breach_at_most,
        "expected_wanted": own.expected,
        "value": value,
        "holds_until": until,
        "result_id": question.result,
        **(figures(value) if value is not None else {}),
        **{f"budget_{column}": figure for column, figure in budget.items()},
    }
    return row, [{"name": name, "level": level, **tried[level]} for level in sorted(tried)]


def least_level(excess: Measure, levels: list[float]) -> tuple[float | None, float | None]:
    """The least level with no excess, and the last one before it comes back, if it does."""
    unit = 10.0 ** floor(log10((levels[-1] - levels[0]) * _FINENESS))

    def halfway(one: float, other: float) -> float | None:
        middle = float(f"{round((one + other) / 2 / unit) * unit:.15g}")
        return middle if min(one, other) < middle < max(one, other) else None

    def edge(failing: float, passing: float) -> float:
        while (middle := halfway(failing, passing)) is not None:
            failing, passing = (failing, middle) if excess(middle) <= 0 else (middle, passing)
        return passing

    def in_dip(low: float, best: float, high: float) -> float:
        """Odds can fall and rise again between two steps."""
        while excess(best) > 0:
            left, right = (halfway(best, side) for side in (low, high))
            if left is None and right is None:
                break
            if left is not None and excess(left) < excess(best):
                best, high = left, best
            elif right is not None and excess(right) < excess(best):
                low, best = best, right
            else:
                low, high = best if left is None else left, best if right is None else right
        return best

    padded = [levels[0], *levels, levels[-1]]
    found = None
    for low, level, high in zip(padded, padded[1:], padded[2:], strict=False):
        sides = excess(low), excess(high)
        is_dip = min(sides) >= excess(level) < max(sides)
        if excess(found := in_dip(low, level, high) if is_dip else level) <= 0:
            least = found if excess(low) <= 0 else edge(low, found)
            later = [other for other in levels if other > found and excess(other) > 0]
            last = max([found, *(other for other in levels if other < later[0])]) if later else 0
            return least, edge(later[0], last) if later else None
    return None, None


def first_root(miss: Measure, levels: list[float]) -> float | None:
    misses = [miss(level) for level in levels]
    for (low, high), (before, after) in zip(pairwise(levels), pairwise(misses), strict=True):
        if before * after <= 0:
            root = brentq(miss, low, high, xtol=(high - low) * 1e-7) if before else low
            # A figure that jumps over its goal never has it.
            if abs(miss(root)) <= 1e-3 * abs(after - before):
                return float(root)
    return None


class _Question:
    def __init__(self, workings: Workings, own: SolveSettings, directions: dict[str, int]) -> None:
        calendar, definitions = workings.structure.calendar, workings.definitions
        self._workings, self._own, years = workings, own, calendar.years(calendar.now)
        self.fiscal_year = own.fiscal_year or (max(years) if own.covenant else calendar.lead_year)
        if self.fiscal_year not in years:
            raise ModelError(
                f"{self.fiscal_year} is not budgeted. Choose from {', '.join(map(str, years))}, "
                "or raise years in [review]"
            )
        self._year, self._series = (
            years[self.fiscal_year],
            own.series and definitions.named(own.series),
        )
        self._is_cost = directions.get(self._series or "", 1) < 0
        moved = workings.structure.downstream(workings.lines_of(own.vary))
        watched = workings.sides_of(own.covenant) if own.covenant else [self._series]
        if not definitions.cell_name(own.vary) and moved.isdisjoint(watched):
            raise ModelError(
                f"{own.series or own.covenant} is not built on {own.vary}. Vary a plan or a "
                "market that its formulas use"
            )
        results = (n for n in (*workings.targets, self._series) if n and n in definitions.recipes)
        self.result = next((name for name in results if definitions.kinds[name] == "flow"), None)
        """The line in which a level's price shows."""

    def figures(self, variant: Variant, sides: dict[str, list[str]]) -> Record:
        own = self._of_covenant(variant, sides) if self._own.covenant else self._of_series(variant)
        if self.result:
            found = period_figures(variant.get(self.result), [self._year])
            own |= {f"result_{figure}": found[figure][0] for figure in _OF_RESULT}
        return own

    def _of_covenant(self, variant: Variant, sides: dict[str, list[str]]) -> Record:
        name, calendar = self._own.covenant or "", variant.structure.calendar
        settings = self._workings.settings.covenants[name]
        first = covenants.first_known(variant, sides[name])
        months = [
            m for m in covenants.test_months(settings, calendar) if first <= m < self._year.end
        ]
        if not months:
            raise ModelError(f"{name} has no test up to {self.fiscal_year}. Name a later year")
        rows = covenants.covenant_rows(variant, sides[name], settings, months)
        return {
            "probability_of_breach": rows["probability_of_any_breach"][-1],
            "expected": rows["mean"][-1],
        }

    def _of_series(self, variant: Variant) -> Record:
        line, goals = variant.get(name := self._series or ""), self._workings.goals(name)
        target, odds = goals.targets.get(self.fiscal_year), None
        if goals.floor is not None:
            odds = floor_odds(line, self._year, goals.floor)
        elif target is not None:
            totals = line.totals([self._year])
            odds = float((totals > target if self._is_cost else totals < target).mean())
        elif self._own.breach_at_most is not None:
            raise ModelError(
                f"{name} has no floor, and no target for {self.fiscal_year}, so nothing can be "
                "breached. Give it one, or ask for expected"
            )
        return {"probability_of_breach": odds, "expected": float(line.expected([self._year])[0])}
