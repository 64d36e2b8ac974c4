"""The plain evaluator's arithmetic, on one number at a time."""

import operator
from datetime import date
from functools import cache
from math import copysign, inf, isfinite, isnan

from tests.laws.book import day_in, is_a

UNKNOWN = float("nan")
_TESTS = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
}


def worked_out(action, values):
    """Returns the result of one operation."""
    match action, *values:
        case "together", *_:
            return sum(values)
        case "+", left, right:
            return left + right
        case "-", left, right:
            return left - right
        case "*", left, right:
            return 0.0 if left == 0 or right == 0 else left * right
        case "if", test, then, otherwise:
            return UNKNOWN if isnan(test) else then if test else otherwise
        case "and", *_ if 0 in values:
            return 0.0
        case "or", *_ if any(value and not isnan(value) for value in values):
            return 1.0
        case _ if any(map(isnan, values)):
            return UNKNOWN
        case "over", above, below if below <= 0:
            return 0.0 if above == 0 and below < 0 else -inf if above < 0 else inf
        case "/" | "over", above, below:
            return above / below if below else copysign(inf, above) if above else UNKNOWN
        case "min" | "max", *_:
            return min(values) if action == "min" else max(values)
        case "and" | "or", *_:
            return float(action == "and")
        case _, left, right:
            return float(_TESTS[action](left, right))


@cache
def days_within(month, first=date.min, last=date.max):
    return max((min(last, day_in(month, 31)) - max(first, day_in(month))).days + 1, 0)


def level_on(levels, day):
    """Returns the level that holds on a day, or None before the first."""
    if not isinstance(levels, dict):
        return levels
    return levels[max(begun)] if (begun := [start for start in levels if start <= day]) else None


def reads(formula, back=0):
    """Yields each line that a bound formula reads, with the fewest months back."""
    if is_a(formula, "read"):
        yield formula[1], back
    elif isinstance(formula, tuple):
        for argument in formula[1:]:
            yield from reads(argument, back + (formula[2] if formula[0] == "lag" else 0))


def weighed_change(ratio, before, weight):
    return change if isfinite(change := (ratio - before) * weight) else 0.0


def reweighed(ratio, above, below):
    """Returns the numerator that gives an adjusted ratio, over the divisor that it had."""
    return ratio * below if below and isfinite(ratio * below) else above


def mean(values):
    return sum(values) / len(values)
