"""A switch is a line that is one number for all months, and decides an `if`.

Written out, such a test leaves no trace of the branch that is not taken. So it must not when named.
"""

from collections.abc import Mapping

import numpy as np

from forecasting.budget.formulas.evaluation import OPERATIONS, combined
from forecasting.budget.formulas.parsing import Node, references

Numbers = Mapping[str, float]


def number_of(node: Node, numbers: Numbers) -> float | None:
    """Returns a formula's value if it reads only constants and lines in `numbers`, or else None."""
    if node.action in ("number", "series"):
        return node.number if node.action == "number" else numbers.get(node.text)
    if node.action not in OPERATIONS:
        return None
    if None in (values := [number_of(argument, numbers) for argument in node.arguments]):
        return None
    with np.errstate(all="ignore"):
        value = float(combined(node.action, [*map(np.array, values)]))
    return value if np.isfinite(value) else None


def switches_in(node: Node, numbers: Numbers) -> dict[str, float]:
    """Returns the lines in `numbers` that decide some `if` of a formula, with their values."""
    found = {}
    if node.action == "if" and number_of(node.arguments[0], numbers) is not None:
        found = {name: numbers[name] for name, _ in references(node.arguments[0])}
    for argument in node.arguments if numbers else ():
        found |= switches_in(argument, numbers)
    return found


def as_switched(node: Node, switches: Numbers) -> Node:
    """Returns a formula in which each `if` that `switches` decide is replaced by its branch."""
    if node.action == "if" and (test := number_of(node.arguments[0], switches)) is not None:
        return as_switched(node.arguments[1 if test else 2], switches)
    return node._replace(arguments=tuple(as_switched(part, switches) for part in node.arguments))
