"""Works out a formula's value in each month of each path.

Besides numbers there are two values, which pass through every operation. NaN is unknown, as a
balance is before its opening. Infinity is boundless, as debt over a loss is.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from forecasting.budget.formulas.draws import drawn
from forecasting.budget.formulas.parsing import Node
from forecasting.budget.periods import Period, days_between
from forecasting.series.calendar import Floats

Values = Callable[[str, Period], Floats]
"""Returns a series' values over a period: a column a month, and a row a path or one for all."""


def _times(left: Floats, right: Floats) -> Floats:
    """Returns the product, in which zero times anything is zero: no days at any rate is nothing."""
    product = left * right
    if not np.isnan(product.sum()):
        return product
    return np.where((left == 0) | (right == 0), 0.0, product)


def _divided(numerator: Floats, divisor: Floats) -> Floats:
    """Returns the quotient. Over zero it is boundless, with the numerator's sign."""
    return numerator / (divisor + 0.0)  # Adding zero turns -0.0 into 0.0.


def _over(numerator: Floats, divisor: Floats) -> Floats:
    """Returns the quotient as a lender reads it: boundless over a loss too, and never flipped."""
    boundless = np.where(numerator < 0, -np.inf, np.inf)
    boundless = np.where((numerator == 0) & (divisor < 0), 0.0, boundless)
    return np.where((divisor <= 0) & ~np.isnan(numerator), boundless, numerator / divisor)


def _comparison(holds: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    """Returns an operation that gives 1 where `holds` and 0 where not, unless a side is unknown."""
    return lambda left, right: np.where(
        np.isnan(left) | np.isnan(right), np.nan, holds(left, right)
    )


def _both(left: Floats, right: Floats) -> Floats:
    return np.sign(np.abs(_times(left, right)))


def _either(left: Floats, right: Floats) -> Floats:
    return 1 - _times(1 - np.sign(np.abs(left)), 1 - np.sign(np.abs(right)))


def _happens(odds: Floats, draw: Floats) -> Floats:
    """Returns 1 where the draw is below the odds. A booked month's draw is 1, and gives 0."""
    return np.where(draw < 1, _comparison(np.greater)(odds, draw), 0.0)


OPERATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": _times,
    "/": _divided,
    "over": _over,
    "min": np.minimum,
    "max": np.maximum,
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "and": _both,
    "or": _either,
    "chance": _happens,
}


@np.errstate(all="ignore")
def evaluate(node: Node, span: Period, values: Values) -> Floats:
    """Returns a row for each path, or one for all, and a column for each month of the span."""
    return _evaluate(node, span, values)


def _evaluate(node: Node, span: Period, values: Values) -> Floats:
    """Returns a formula's values by (future, month), with one row if all futures agree."""
    match node.action:
        case "number" | "nothing":
            return np.full((1, span.months), node.number)
        case "series":
            return values(node.text, span)
        case "days":
            return days_between(*node.dates, span)[None]
        case "month":
            return (np.arange(span.first, span.end)[None] % 12 + 1).astype(float)
        case "year":
            return (np.arange(span.first, span.end)[None] // 12 + 1970).astype(float)
        case "uniform" | "normal":
            return drawn(node, span)
        case "since":
            return _either_side(node, span, values)
        case "lag":
            return _evaluate(node.arguments[0], months_read(node, span), values)
        case "trailing":
            months = _evaluate(node.arguments[0], months_read(node, span), values)
            windows = (months[:, back : back + span.months] for back in range(int(node.number)))
            return reduce(np.add, windows)
    return combined(node.action, [_evaluate(argument, span, values) for argument in node.arguments])


def _either_side(node: Node, span: Period, values: Values) -> Floats:
    """Returns a node's first argument before the month that is its number, and then its second."""
    before = Period(span.first, min(max(int(node.number) - span.first, 0), span.months))
    if before.months in (0, span.months):
        return _evaluate(node.arguments[not before.months], span, values)
    early = _evaluate(node.arguments[0], before, values)
    late = _evaluate(node.arguments[1], Period(before.end, span.end - before.end), values)
    joined = np.empty((max(len(early), len(late)), span.months), order="F")
    joined[:, : before.months], joined[:, before.months :] = early, late
    return joined


def combined(action: str, arguments: list[Floats]) -> Floats:
    """Returns the result of an operation or a function, on values of the same months."""
    if action == "if":
        test, then, otherwise = arguments
        chosen = np.where(test == 0, otherwise, then)
        return np.where(np.isnan(test), np.nan, chosen) if np.isnan(test).any() else chosen
    if action == "between":
        low, high, draw = arguments
        return (low + high) / 2 + draw * (high - low) / 2
    return reduce(OPERATIONS[action], arguments)


def months_read(node: Node, span: Period) -> Period:
    """Returns the months of its arguments that a node needs to give those of the span."""
    back = int(node.number)
    if node.action == "trailing":
        return Period(span.first - back + 1, span.months + back - 1)
    return Period(span.first - back, span.months) if node.action == "lag" else span
