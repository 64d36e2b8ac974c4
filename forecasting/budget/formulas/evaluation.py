"""A formula's value in each month of each path."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from forecasting.budget.formulas.parsing import Node
from forecasting.budget.periods import Period, name_of
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

_OPERATIONS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
}


def evaluate(
    node: Node, span: Period, values: Callable[[Node, Period], Floats], strict_from: int
) -> Floats:
    """(path, month). A division by zero is an error from month `strict_from`, and NaN before."""
    if node.action == "number":
        return np.full((1, span.months), node.number)
    if node.action in ("series", "sum"):
        return values(node, span)
    if node.action == "lag":
        lag = int(node.number)
        earlier = Period(span.first - lag, span.months)
        return evaluate(node.arguments[0], earlier, values, strict_from - lag)
    arguments = [evaluate(argument, span, values, strict_from) for argument in node.arguments]
    if node.action != "/":
        return reduce(_OPERATIONS[node.action], arguments)
    zero = arguments[1] == 0
    months = span.first + np.flatnonzero(zero.any(axis=0))
    if len(months := months[months >= strict_from]):
        divisor = node.arguments[1].text
        raise ModelError(
            f"its formula divides by zero: {divisor} can be 0 in {name_of(int(months[0]))}. "
            f"Change that input, or divide by max({divisor}, 1)"
        )
    return arguments[0] / np.where(zero, np.nan, arguments[1])
