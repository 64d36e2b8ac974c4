"""A formula's value in each month of each path. NaN stands for no value."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from forecasting.budget.formulas.parsing import Node
from forecasting.budget.periods import Period, days_between, name_of
from forecasting.series.calendar import Floats

Values = Callable[[str, Period], Floats]
"""A series' (path, month), or one row for all paths."""


def _times(one: Floats, other: Floats) -> Floats:
    """No days at no rate is no money."""
    product = one * other
    return np.where((one == 0) | (other == 0), 0.0, product) if np.isnan(product.sum()) else product


def _test(holds: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    return lambda one, other: np.where(np.isnan(one + other), np.nan, holds(one, other))


OPERATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": _times,
    "/": lambda above, below: above / np.where(below == 0, np.nan, below),
    "min": np.minimum,
    "max": np.maximum,
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
    "and": lambda one, other: np.sign(np.abs(_times(one, other))),
    "or": _test(np.logical_or),
}


@np.errstate(over="ignore", invalid="ignore")
def evaluate(node: Node, span: Period, values: Values) -> Floats:
    """Returns a row for each path, or one for all, and a column for each month of the span."""
    return _evaluate(node, span, values)


def _evaluate(node: Node, span: Period, values: Values) -> Floats:
    match node.action:
        case "number" | "nothing":
            return np.full((1, span.months), node.number)
        case "series":
            return values(node.text, span)
        case "days":
            return days_between(*node.dates, span)[None]
        case "lag":
            return _evaluate(node.arguments[0], months_read(node, span), values)
        case "trailing":
            months = _evaluate(node.arguments[0], months_read(node, span), values)
            windows = (months[:, back : back + span.months] for back in range(int(node.number)))
            return reduce(np.add, windows)
    return combined(node.action, [_evaluate(argument, span, values) for argument in node.arguments])


def combined(action: str, arguments: list[Floats]) -> Floats:
    """Returns the result of an operation, or of `if`, on values of the same months."""
    if action == "if":
        test, then, otherwise = arguments
        return np.where(test == 0, otherwise, then) + 0 * test
    return reduce(OPERATIONS[action], arguments)


def why_undefined(node: Node, span: Period, values: Values) -> str | None:
    """The innermost part that has no value in some month, with the remedy."""
    lacking = np.flatnonzero(~np.isfinite(evaluate(node, span, values)).all(axis=0))
    if not len(lacking):
        return None
    month = Period(span.first + int(lacking[0]), 1)
    for argument in node.arguments:
        if reason := why_undefined(argument, months_read(node, month), values):
            return reason
    if node.action == "/":
        divisor = node.arguments[1].text
        return (
            f"its formula divides by zero: {divisor} can be 0 in {name_of(month.first)}. "
            f"Change that input, or write if({divisor} == 0, 0, {node.text})"
        )
    remedy = "Check its lags and its numbers"
    if node.action == "series":
        remedy += ", or if that is a balance, give it an earlier opening"
    return (
        f"its formula has no finite value: {node.text} has none in {name_of(month.first)}. {remedy}"
    )


def months_read(node: Node, span: Period) -> Period:
    """Returns the months of its arguments that a node needs to give those of the span."""
    back = int(node.number)
    if node.action == "trailing":
        return Period(span.first - back + 1, span.months + back - 1)
    return Period(span.first - back, span.months) if node.action == "lag" else span
