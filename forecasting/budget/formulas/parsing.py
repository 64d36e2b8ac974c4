"""A formula's text as a tree."""

import ast
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_ALLOWED = (
    "A formula has numbers, series, + - * /, brackets, min, max, lag(series, months) and "
    'sum("id.*")'
)
_LONGEST_LAG = 120
# Far beyond any real formula, and within Python's own limit when the tree is walked.
_DEEPEST = 150


class Node(NamedTuple):
    action: str
    """An operation, or else number, series, sum or lag."""
    text: str
    """A series' id or pattern, and otherwise this part of the formula."""
    number: float = 0.0
    arguments: tuple["Node", ...] = ()


class Reference(NamedTuple):
    name: str
    is_pattern: bool
    lag: int


def parse(formula: str) -> Node:
    """Raises ValueError with the place."""
    source = " ".join(formula.split())
    try:
        return _node(ast.parse(source, mode="eval").body, source, 0)
    except SyntaxError as error:
        place = source[max(0, (error.offset or 1) - 1) :][:30] or "its end"
        hint = "An id that is no plain name goes in quotes"
        raise ValueError(f"cannot be read at '{place}'. {_ALLOWED}. {hint}") from None
    except (RecursionError, MemoryError, OverflowError):
        raise ValueError("is too long, or holds too large a number. Split it up") from None


def references(node: Node, lag: int = 0) -> Iterator[Reference]:
    if node.action in ("series", "sum"):
        yield Reference(node.text, node.action == "sum", lag)
    for argument in node.arguments:
        yield from references(argument, lag + int(node.number) * (node.action == "lag"))


def _node(tree: ast.expr, source: str, depth: int) -> Node:
    text = ast.get_source_segment(source, tree) or source
    if depth > _DEEPEST:
        raise RecursionError

    def nodes(*trees: ast.expr) -> tuple[Node, ...]:
        return tuple(_node(branch, source, depth + 1) for branch in trees)

    match tree:
        case ast.Constant(value=str() as name):
            return Node("series", name)
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if not np.isfinite(float(number)):
                raise OverflowError
            return Node("number", text, float(number))
        case ast.Name() | ast.Attribute() if all(p.isidentifier() for p in text.split(".")):
            return Node("series", text)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            factor = Node("number", "", -1.0 if isinstance(sign, ast.USub) else 1.0)
            return Node("*", text, arguments=(factor, *nodes(operand)))
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _SYMBOLS:
            return Node(_SYMBOLS[type(operator)], text, arguments=nodes(left, right))
        case ast.Call(func=ast.Name(id="min" | "max" as name), args=[_, _, *_], keywords=[]):
            return Node(name, text, arguments=nodes(*tree.args))
        case ast.Call(
            func=ast.Name(id="sum"), args=[ast.Constant(value=str() as ids)], keywords=[]
        ):
            return Node("sum", ids)
        case ast.Call(func=ast.Name(id="lag"), args=[of, ast.Constant(value=int() as lag)]) if (
            lag <= _LONGEST_LAG and not tree.keywords
        ):
            return Node("lag", text, lag, nodes(of))
        case ast.Call(func=ast.Name(id="lag")):
            raise ValueError(f"'{text}': lag takes a series, and 0 to {_LONGEST_LAG} whole months")
    raise ValueError(f"'{text[:60]}' is not allowed. {_ALLOWED}")
