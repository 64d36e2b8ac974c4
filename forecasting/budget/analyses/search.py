"""Searches between two bounds for the level at which a figure is reached, or odds are met."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from math import floor, isfinite, isnan, log10

import numpy as np
from scipy.optimize import brentq

# A level is found to about this share of the bounds' distance, and is a round number.
_FINENESS = 1e-4
# Before it gives up, the search looks again with this many steps in place of each.
_FINER = 4
_HALVINGS = 40

Measure = Callable[[float], float]
"""Returns a figure at a level. It may be boundless, or NaN where it cannot be worked out."""


def least_level(excess: Measure, levels: list[float]) -> tuple[float | None, float | None]:
    """Returns the least level that passes, and the last that does before levels fail again.

    A level passes if its `excess` is at most zero. The search starts from the rising grid `levels`.
    The first result is None if no level passes, and the second if no higher level fails.
    """
    search = _Search(lambda level: np.inf if isnan(found := excess(level)) else found, levels)
    for grid in (levels, _finer(levels)):
        for low, level, high in _with_neighbours(grid):
            if search.passes(candidate := search.best_near(low, level, high)):
                least = candidate if search.passes(low) else search.edge(low, candidate)
                failing = [
                    later for later in grid if later > candidate and not search.passes(later)
                ]
                if not failing:
                    return least, None
                last_passing = max([candidate, *(lower for lower in grid if lower < failing[0])])
                return least, search.edge(failing[0], last_passing)
    return None, None


def first_root(miss: Measure, levels: list[float]) -> float | None:
    """Returns the lowest level at which `miss` is zero, searching between `levels`, or None."""
    miss = cache(miss)
    sizes = [abs(miss(level)) for level in levels if isfinite(miss(level)) and miss(level)]
    usual = float(np.median(sizes)) if sizes else np.inf
    for grid in (levels, _finer(levels)):
        for with_dips in (False, True):
            for low, high in pairwise(_with_crossings(miss, grid) if with_dips else grid):
                if (root := _root_between(miss, low, high, usual)) is not None:
                    return root
    return None


class _Search:
    """Looks among round levels for those whose excess is at most zero."""

    def __init__(self, excess: Measure, levels: list[float]) -> None:
        self._excess = cache(excess)
        self._unit = 10.0 ** floor(log10((levels[-1] - levels[0]) * _FINENESS))

    def passes(self, level: float) -> bool:
        return self._excess(level) <= 0

    def edge(self, failing: float, passing: float) -> float:
        """Returns the passing level that is nearest to the failing one, by bisection."""
        while (middle := self._halfway(failing, passing)) is not None:
            if self.passes(middle):
                passing = middle
            else:
                failing = middle
        return passing

    def best_near(self, low: float, best: float, high: float) -> float:
        """Returns a step of the grid, or where the excess dips there, the bottom of that dip.

        It stops at the first level that passes.
        """
        excess, sides = self._excess, (self._excess(low), self._excess(high))
        is_dip = min(sides) >= excess(best) < max(sides)
        while is_dip and not self.passes(best):
            left, right = self._halfway(best, low), self._halfway(best, high)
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

    def _halfway(self, start: float, end: float) -> float | None:
        """Returns a round level midway between two, or None if none lies between them."""
        middle = float(f"{round((start + end) / 2 / self._unit) * self._unit:.15g}")
        return middle if min(start, end) < middle < max(start, end) else None


def _finer(levels: list[float]) -> list[float]:
    """Returns the levels in order, with more spread evenly between each pair."""
    steps = (np.linspace(low, high, _FINER + 1)[1:-1].tolist() for low, high in pairwise(levels))
    return sorted([*levels, *(level for step in steps for level in step)])


def _with_neighbours(levels: list[float]) -> list[tuple[float, float, float]]:
    """Returns (previous, level, next) for each level. An end is its own neighbour."""
    padded = [levels[0], *levels, levels[-1]]
    return list(zip(padded, padded[1:], padded[2:], strict=False))


def _with_crossings(miss: Measure, levels: list[float]) -> list[float]:
    """Returns the grid with a level added wherever the miss dips past zero between two steps."""
    added = set(levels)
    for side in (1, -1):

        def excess(level: float, side: int = side) -> float:
            return np.inf if isnan(miss(level)) else side * miss(level)

        search = _Search(excess, levels)
        added.update(search.best_near(*steps) for steps in _with_neighbours(levels))
    return sorted(added)


def _root_between(miss: Measure, low: float, high: float, usual_miss: float) -> float | None:
    """Returns a level between two at which the miss is zero, if its sign changes between them."""
    for _ in range(_HALVINGS):  # Until both ends have a number.
        before, after = miss(low), miss(high)
        if before * after > 0 or (isnan(before) and isnan(after)) or isfinite(before + after):
            break
        middle = (low + high) / 2
        if isnan(before) or isnan(after):
            is_in_lower_half = isnan(after) == (
                not miss(middle) * (after if isnan(before) else before) > 0
            )
        else:
            is_in_lower_half = not before * miss(middle) > 0
        low, high = (low, middle) if is_in_lower_half else (middle, high)
    before, after = miss(low), miss(high)
    if before == 0 or after == 0:
        return low if before == 0 else high
    if not (isfinite(before + after) and before * after < 0):
        return None

    def bounded(level: float) -> float:
        return float(np.nan_to_num(miss(level), nan=1e300, posinf=1e300, neginf=-1e300))

    root = brentq(bounded, low, high, xtol=(high - low) * 1e-9, disp=False)
    # A figure that jumps over its goal, or runs off to infinity and back, never has it.
    return float(root) if abs(miss(root)) <= 1e-3 * min(abs(after - before), usual_miss) else None
