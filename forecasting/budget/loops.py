"""Series that depend on their own past, as interest does on the cash that it adds to.

Each is worked out again and again from the others' last result. A month depends only on earlier
ones, so each round settles at least one more, and with ordinary interest a few settle all.
"""

from collections.abc import Callable, Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter

import numpy as np

from forecasting.budget.outlook import Lookup, Outlook
from forecasting.budget.periods import Calendar
from forecasting.budget.recipes import Balance, Recipe
from forecasting.errors import ModelError

_GUESSED_MONTHS = 120


def solve(
    recipes: Mapping[str, Recipe],
    build: Callable[[str, Lookup], Outlook],
    outside: Lookup,
    calendar: Calendar,
) -> dict[str, Outlook]:
    """`build` works out one of the loop's series from a way to look up its parts."""
    same_month = {
        name: [part for part, lags in recipe.parts.items() if part in recipes and not lags[0]]
        for name, recipe in recipes.items()
    }
    try:
        order = list(TopologicalSorter(same_month).static_order())
    except CycleError as error:
        circle = " -> ".join(error.args[1][::-1])
        raise ModelError(f"it is built on itself, in a circle: {circle}. Put a lag in it") from None
    lines = {name: _guess(recipe, calendar) for name, recipe in recipes.items()}
    read: dict[str, Outlook] = {}

    def part_of(user: str, name: str) -> Outlook:
        if name not in lines:
            return read[name] if name in read else read.setdefault(name, outside(name))
        # Its first months look back on zero, or on the opening balance.
        line, furthest = lines[name], recipes[user].parts[name][1]
        return line.reaching_back(line.start - furthest + (line.aggregation == "end"))

    for _ in range(max(len(line.monthly) + len(line.point) for line in lines.values())):
        before = dict(lines)
        for name in order:
            lines[name] = build(name, partial(part_of, name))
        if all(_are_equal(before[name], line) for name, line in lines.items()):
            break
    return lines


def _guess(recipe: Recipe, calendar: Calendar) -> Outlook:
    start, level = calendar.now - _GUESSED_MONTHS, 0.0
    if isinstance(recipe, Balance):
        start, level = min(recipe.first_opening, (calendar.now - 1, recipe.opening))
    monthly, point = np.full(calendar.now - start, level), np.full(_GUESSED_MONTHS, level)
    return Outlook(recipe.aggregation, monthly, calendar.now, point, point[None])


def _are_equal(one: Outlook, other: Outlook) -> bool:
    pairs = ((one.monthly, other.monthly), (one.paths, other.paths))
    return all(np.array_equal(*pair) or np.array_equal(*pair, equal_nan=True) for pair in pairs)
