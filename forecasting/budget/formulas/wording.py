"""A formula apart from its wording, so that two ways to write one thing are one tree."""

from collections.abc import Mapping

from forecasting.budget.formulas.parsing import Node
from forecasting.names import plain_item

_NAMES = ("series", "word", "sum", "uniform", "normal")
# For each operation, the number that changes nothing on its right.
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1}


def simplified(node: Node) -> Node:
    """Returns the formula without the operations that change nothing, as + 0 and max(x, x)."""
    arguments = tuple(map(simplified, node.arguments))
    if node.action in _NEUTRAL and len(arguments) == 2:
        left, right = arguments
        if _is_number(right, _NEUTRAL[node.action]):
            return left
        if node.action in ("+", "*") and _is_number(left, _NEUTRAL[node.action]):
            return right
        is_negation = node.action == "*" and _is_number(left, -1)
        if is_negation and right.action == "*" and _is_number(right.arguments[0], -1):
            return right.arguments[1]
    if node.action in ("min", "max"):
        arguments = tuple({shape(argument): argument for argument in arguments}.values())
        if len(arguments) == 1:
            return arguments[0]
    if (node.action, node.number) in (("lag", 0), ("trailing", 1)):
        return arguments[0]
    return node._replace(arguments=arguments)


def shape(node: Node) -> Node:
    """Returns the tree without its text, and with names in one spelling, for comparing."""
    filters = sorted((plain_item(key), *sorted(map(plain_item, of))) for key, of in node.filters)
    text = f"{plain_item(node.text)} {filters}" if node.action in _NAMES else ""
    return Node(node.action, text, node.number, tuple(map(shape, node.arguments)), (), node.dates)


def with_parts_written_out(node: Node, parts: Mapping[str, Node]) -> Node:
    """Returns the formula with each name among `parts` replaced by that part's own formula."""
    if node.action == "series" and node.text in parts:
        others = {name: part for name, part in parts.items() if name != node.text}
        return with_parts_written_out(parts[node.text], others)
    arguments = (with_parts_written_out(argument, parts) for argument in node.arguments)
    return node._replace(arguments=tuple(arguments))


def _is_number(node: Node, number: float) -> bool:
    if node.action == "*" and all(argument.action == "number" for argument in node.arguments):
        return node.arguments[0].number * node.arguments[1].number == number  # As -1 is read.
    return node.action == "number" and node.number == number
