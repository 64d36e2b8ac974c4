"""An index that divides by a flow is a ratio, and is never averaged itself.

It is split into terms that can be averaged over months, items and paths, and the arithmetic that
is done on those averages. A ratio of averages is the ratio of the totals.
"""

from collections.abc import Callable
from typing import NamedTuple

from forecasting.budget.formulas.parsing import Node

IsSeries = Callable[[str], bool]


class Split(NamedTuple):
    outer: Node
    """Its series are the terms' places."""
    terms: tuple[Node, ...]

    @property
    def is_quotient(self) -> bool:
        return self.outer == QUOTIENT


def term(place: int) -> Node:
    return Node("series", str(place))


QUOTIENT = Node("/", "", arguments=(term(0), term(1)))


def has_flow(node: Node, is_flow: IsSeries) -> bool:
    if node.action == "series":
        return is_flow(node.text)
    return node.action in ("days", "nothing") or any(
        has_flow(own, is_flow) for own in node.arguments
    )


def split_ratio(tree: Node, is_flow: IsSeries, is_ratio: IsSeries) -> Split | None:
    """None where the formula is no ratio."""

    def has_ratio(node: Node) -> bool:
        if node.action in ("series", "trailing"):
            return node.action == "series" and is_ratio(node.text)
        divides = node.action == "/" and has_flow(node.arguments[1], is_flow)
        return divides or any(map(has_ratio, node.arguments))

    def is_quotient(node: Node) -> bool:
        return node.action == "/" and has_ratio(node) and not any(map(has_ratio, node.arguments))

    def gathered(node: Node) -> Node:
        """With the factors and lags of a quotient inside it: a / b * c is (a * c) / b."""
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
        above, below = quotient.arguments
        if node.action == "/" and has_flow(factor, is_flow):
            below = Node("*", node.text, arguments=(below, factor))
        else:
            above = node._replace(arguments=(above, factor))
        return Node("/", node.text, arguments=(above, below))

    terms: list[Node] = []

    def outer(node: Node) -> Node:
        if has_ratio(node) and node.action not in ("series", "lag"):
            return Node(node.action, "", arguments=tuple(map(outer, node.arguments)))
        terms.append(node)
        return term(len(terms) - 1)

    return Split(outer(gathered(tree)), tuple(terms)) if has_ratio(tree) else None


_FACTORS = (("*", [True, False]), ("*", [False, True]), ("/", [True, False]))
