"""Splits a ratio's formula into its terms and the arithmetic that joins them.

An index that divides by a flow is a ratio, and is never averaged itself. Its terms can be averaged
over months, items and paths, and the arithmetic is done on those averages. A ratio of averages is
the ratio of the totals.
"""

from collections.abc import Callable
from typing import NamedTuple

from forecasting.budget.formulas.parsing import Node

IsSeries = Callable[[str], bool]

# The operations that scale a quotient by a factor, and which of their two sides is the quotient.
_FACTORS = (("*", [True, False]), ("*", [False, True]), ("/", [True, False]))


class Split(NamedTuple):
    """A ratio's formula, taken apart."""

    outer: Node
    """The arithmetic on the terms, which it names by their places: "0", "1" and so on."""
    terms: tuple[Node, ...]

    @property
    def is_quotient(self) -> bool:
        """Returns whether the ratio is simply its first term over its second."""
        return self.outer == QUOTIENT


def term(place: int) -> Node:
    """Returns the node that stands for the term at this place."""
    return Node("series", str(place))


QUOTIENT = Node("/", "", arguments=(term(0), term(1)))


def has_flow(node: Node, is_flow: IsSeries) -> bool:
    """Returns whether a formula reads a flow, a count of days or an empty total."""
    if node.action == "series":
        return is_flow(node.text)
    return node.action in ("days", "nothing") or any(
        has_flow(argument, is_flow) for argument in node.arguments
    )


def split_ratio(tree: Node, is_flow: IsSeries, is_ratio: IsSeries) -> Split | None:
    """Returns a formula's terms and the arithmetic that joins them, or None if it is no ratio."""

    def has_ratio(node: Node) -> bool:
        if node.action in ("series", "trailing"):
            return node.action == "series" and is_ratio(node.text)
        divides = node.action == "/" and has_flow(node.arguments[1], is_flow)
        return divides or any(map(has_ratio, node.arguments))

    def is_quotient(node: Node) -> bool:
        return node.action == "/" and has_ratio(node) and not any(map(has_ratio, node.arguments))

    def gathered(node: Node) -> Node:
        """Moves factors and lags inside quotients, so that a / b * c becomes (a * c) / b."""
        node = node._replace(arguments=tuple(map(gathered, node.arguments)))
        quotients = [is_quotient(argument) for argument in node.arguments]
        if node.action == "lag" and quotients[0]:
            sides = (node._replace(arguments=(side,)) for side in node.arguments[0].arguments)
            return node._replace(action="/", arguments=tuple(sides))
        if (node.action, quotients) not in _FACTORS:
            return node
        quotient, factor = node.arguments if quotients[0] else node.arguments[::-1]
        if has_ratio(factor):
            return node
        numerator, divisor = quotient.arguments
        if node.action == "/" and has_flow(factor, is_flow):
            divisor = Node("*", node.text, arguments=(divisor, factor))
        else:
            numerator = node._replace(arguments=(numerator, factor))
        return Node("/", node.text, arguments=(numerator, divisor))

    terms: list[Node] = []

    def outer(node: Node) -> Node:
        """Returns the arithmetic above the terms, and adds each term that it meets to `terms`."""
        if has_ratio(node) and node.action not in ("series", "lag", "since"):
            return Node(node.action, "", arguments=tuple(map(outer, node.arguments)))
        terms.append(node)
        return term(len(terms) - 1)

    return Split(outer(gathered(tree)), tuple(terms)) if has_ratio(tree) else None
