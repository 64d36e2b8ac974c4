"""Works out a formula's value in each month of each path. NaN stands for no value."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from forecasting.budget.formulas.parsing import Node
from forecasting.budget.periods import Period, days_between, name_of
from forecasting.series.calendar import Floats

Values = Callable[[str, Period], Floats]
"""Returns a series' values over a period: a column a month, and a row a path or one for all."""


def _times(left: Floats, right: Floats) -> Floats:
    """Returns the product, in which zero times no value is zero: no days at no rate is no money."""
    product = left * right
    return (
        np.where((left == 0) | (right == 0), 0.0, product) if np.isnan(product.sum()) else product
    )


def _comparison(holds: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    """Returns an operation that gives 1 where `holds`, 0 where not, and NaN for a side's NaN."""
    return lambda left, right: np.where(np.isnan(left + right), np.nan, holds(left, right))


OPERATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": _times,
    "/": lambda numerator, divisor: numerator / np.where(divisor == 0, np.nan, divisor),
    "min": np.minimum,
    "max": np.maximum,
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "and": lambda left, right: np.sign(np.abs(_times(left, right))),
    "or": _comparison(np.logical_or),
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
        return np.where(test == 0, otherwise, then) + 0 * test  # Passes on the test's NaN.
    return reduce(OPERATIONS[action], arguments)


def why_undefined(node: Node, span: Period, values: Values) -> str | None:
    """Returns why a formula has no value in some month, with the remedy, or None if it has all.

    The message names the innermost part that has no value.
    """
    undefined_months = np.flatnonzero(~np.isfinite(evaluate(node, span, values)).all(axis=0))
    if not len(undefined_months):
        return None
    month = Period(span.first + int(undefined_months[0]), 1)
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
