"""Finds the level of a plan or a market that gives wanted odds or a wanted figure.

No model is refitted.
"""

from collections.abc import Callable
from itertools import pairwise
from math import floor, log10

import numpy as np
from scipy.optimize import brentq

from forecasting.budget.analyses.covenants import covenant_rows, testable_months
from forecasting.budget.analyses.totals import floor_odds, period_figures
from forecasting.budget.company import Assumption, Case, Company
from forecasting.budget.settings import SolveSettings
from forecasting.errors import ModelError
from forecasting.names import title_of
from forecasting.rows import Record, TableRows

_STEPS = 16
# A level is found to about this share of the bounds' distance, and is a round number.
_FINENESS = 1e-4
_RESULT_FIGURES = ("mean", "lower_80", "upper_80")

Measure = Callable[[float], float]
"""Returns how far above its goal a figure is at a level."""


def solution_tables(company: Company, name: str, directions: dict[str, int]) -> TableRows:
    """Returns a question's row of `solutions` and the levels tried, or a warning of why not."""
    tables = TableRows()
    try:
        row, levels = _solve(company, name, directions)
    except ModelError as error:
        tables.warn(name, "solve", f"solve.{name} has no answer: {error.sentence}")
        return tables
    tables.extend("solutions", [row])
    tables.extend("solution_levels", levels)
    return tables


def _solve(company: Company, name: str, directions: dict[str, int]) -> tuple[Record, list[Record]]:
    """Returns a question's row of `solutions`, and a row for each level that was tried."""
    asked = company.settings.solve[name]
    question = _Question(company, asked, directions)
    tried: dict[float, Record] = {}

    def figures(level: float) -> Record:
        if level not in tried:
            held = Assumption("fix", asked.vary, level)
            case = company.assuming([held], f"solve {name}", with_points=False)
            tried[level] = question.figures(case)
        return tried[level]

    def measure(column: str, goal: float) -> Measure:
        return lambda level: float(figures(level)[column]) - goal  # type: ignore[arg-type]

    levels, until = np.linspace(*asked.between, _STEPS + 1).tolist(), None
    if asked.breach_at_most is not None:
        value, until = least_level(measure("probability_of_breach", asked.breach_at_most), levels)
    else:
        value = first_root(measure("expected", asked.expected or 0.0), levels)
    as_it_stands = question.figures(company.budget)
    row: Record = {
        "name": name,
        "title": title_of(name, asked.title),
        "vary": asked.vary,
        "series_id": asked.series,
        "covenant": asked.covenant,
        "fiscal_year": question.fiscal_year,
        "breach_at_most": asked.breach_at_most,
        "expected_wanted": asked.expected,
        "value": value,
        "holds_until": until,
        "result_id": question.result,
        **(figures(value) if value is not None else {}),
        **{f"budget_{column}": figure for column, figure in as_it_stands.items()},
    }
    return row, [{"name": name, "level": level, **tried[level]} for level in sorted(tried)]


def least_level(excess: Measure, levels: list[float]) -> tuple[float | None, float | None]:
    """Returns the least level that passes, and the last that does before levels fail again.

    A level passes if its `excess` is at most zero. The search starts from the rising grid `levels`.
    The first result is None if no level passes, and the second if no higher level fails.
    """
    unit = 10.0 ** floor(log10((levels[-1] - levels[0]) * _FINENESS))

    def halfway(start: float, end: float) -> float | None:
        """Returns a round level midway between two, or None if none lies between them."""
        middle = float(f"{round((start + end) / 2 / unit) * unit:.15g}")
        return middle if min(start, end) < middle < max(start, end) else None

    def edge(failing: float, passing: float) -> float:
        """Returns the passing level that is nearest to the failing one, by bisection."""
        while (middle := halfway(failing, passing)) is not None:
            if excess(middle) <= 0:
                passing = middle
            else:
                failing = middle
        return passing

    def best_in_dip(low: float, best: float, high: float) -> float:
        """Returns a passing level between `low` and `high`, or else the nearest to passing."""
        while excess(best) > 0:
            left, right = (halfway(best, side) for side in (low, high))
            if left is None and right is None:
                break
            if left is not None and excess(left) < excess(best):
                best, high = left, best
            elif right is not None and excess(right) < excess(best):
                low, best = best, right
            else:
                low = best if left is None else left
                high = best if right is None else right
        return best

    padded = [levels[0], *levels, levels[-1]]
    for low, level, high in zip(padded, padded[1:], padded[2:], strict=False):
        # Odds can fall and rise again between two steps of the grid.
        sides = excess(low), excess(high)
        is_dip = min(sides) >= excess(level) < max(sides)
        candidate = best_in_dip(low, level, high) if is_dip else level
        if excess(candidate) <= 0:
            least = candidate if excess(low) <= 0 else edge(low, candidate)
            failing = [higher for higher in levels if higher > candidate and excess(higher) > 0]
            if not failing:
                return least, None
            last_passing = max([candidate, *(lower for lower in levels if lower < failing[0])])
            return least, edge(failing[0], last_passing)
    return None, None


def first_root(miss: Measure, levels: list[float]) -> float | None:
    """Returns the lowest level at which `miss` is zero, searching between `levels`, or None."""
    misses = [miss(level) for level in levels]
    for (low, high), (before, after) in zip(pairwise(levels), pairwise(misses), strict=True):
        if before * after <= 0:
            root = brentq(miss, low, high, xtol=(high - low) * 1e-7) if before else low
            # A figure that jumps over its goal never has it.
            if abs(miss(root)) <= 1e-3 * abs(after - before):
                return float(root)
    return None


class _Question:
    """Reads from any case the figures that one question is about."""

    def __init__(self, company: Company, asked: SolveSettings, directions: dict[str, int]) -> None:
        calendar, definitions = company.calendar, company.definitions
        self._company, self._asked = company, asked
        years = calendar.years(calendar.now)
        usual_year = max(years) if asked.covenant else calendar.lead_year
        self.fiscal_year = asked.fiscal_year or usual_year
        if self.fiscal_year not in years:
            raise ModelError(
                f"{self.fiscal_year} is not budgeted. Choose from {', '.join(map(str, years))}, "
                "or raise years in [review]"
            )
        self._year = years[self.fiscal_year]
        self._series = definitions.line_ids.get(asked.series or "", asked.series or "")
        self._is_cost = directions.get(self._series, 1) < 0
        self._require_link()
        candidates = filter(definitions.recipes.__contains__, (*company.targets, self._series))
        self.result = next((name for name in candidates if definitions.kinds[name] == "flow"), None)
        """The flow, such as the year's result, that shows what a level costs."""

    def figures(self, case: Case) -> Record:
        """Returns a case's odds of a breach, its expected figure, and its result's figures."""
        figures = (
            self._covenant_figures(case) if self._asked.covenant else self._series_figures(case)
        )
        if self.result:
            result = period_figures(case.lines.get(self.result), [self._year])
            figures |= {f"result_{figure}": result[figure][0] for figure in _RESULT_FIGURES}
        return figures

    def _require_link(self) -> None:
        """Raises `ModelError` if what is varied cannot reach what is asked about."""
        asked, definitions = self._asked, self._company.definitions
        if not asked.covenant:
            self._company.budget.line(self._series)
        watched = definitions.covenant_lines(asked.covenant) if asked.covenant else [self._series]
        if definitions.cell_name(asked.vary):
            return
        moved = self._company.structure.downstream(definitions.resolve(asked.vary).lines)
        if moved.isdisjoint(watched):
            raise ModelError(
                f"{asked.series or asked.covenant} is not built on {asked.vary}. Vary a plan or a "
                "market that its formulas use"
            )

    def _covenant_figures(self, case: Case) -> Record:
        """Returns the odds of any breach up to the year's end, and the last test's mean figure."""
        name = self._asked.covenant or ""
        months = [month for month in testable_months(case, name) if month < self._year.end]
        if not months:
            raise ModelError(f"{name} has no test up to {self.fiscal_year}. Name a later year")
        rows = covenant_rows(case, name, months)
        return {
            "probability_of_breach": rows["probability_of_any_breach"][-1],
            "expected": rows["mean"][-1],
        }

    def _series_figures(self, case: Case) -> Record:
        """Returns the odds that the series misses its floor or target, and its expected figure."""
        line, goals = case.line(self._series), self._company.goals(self._series)
        target, odds = goals.targets.get(self.fiscal_year), None
        if goals.floor is not None:
            odds = floor_odds(line, self._year, goals.floor)
        elif target is not None:
            totals = line.totals([self._year])
            odds = float((totals > target if self._is_cost else totals < target).mean())
        elif self._asked.breach_at_most is not None:
            raise ModelError(
                f"{self._series} has no floor, and no target for {self.fiscal_year}, so nothing "
                "can be breached. Give it one, or ask for expected"
            )
        return {"probability_of_breach": odds, "expected": float(line.expected([self._year])[0])}
