"""Parses a formula's text into a tree of nodes."""

import ast
import keyword
import re
from collections.abc import Iterator, Mapping
from datetime import date
from functools import lru_cache
from itertools import accumulate
from math import isfinite
from typing import NamedTuple

_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}
_ALLOWED = (
    "A formula has numbers, series, + - * /, brackets, min, max, if(a > b, x, y), "
    "lag(series, months), trailing(series, months), days_in_month(), month(), year(), "
    'chance(share), between(low, high), total(x) and sum("id.*")'
)
_LONGEST_LAG = 120
# Far beyond any real formula, and within Python's own limit when the tree is walked.
_DEEPEST = 150
_LONGEST = 20_000
_TOO_DEEP = (
    f"is too long: the limit is {_DEEPEST} brackets inside each other, or operations that each "
    'build on the last. Split it up, or add many series with sum("id.*")'
)
# Python's parser would take these for its own words: if(...), vessel.class and class = "A".
_KEYWORD = "|".join(keyword.kwlist)
_QUOTED = r"""("[^"]*"|'[^']*')"""
_RESERVED = re.compile(
    rf"""{_QUOTED}|\bif(?= ?\()"""
    rf"""|(?<=[^\W\d]\.)(?:{_KEYWORD})\b|\b(?:{_KEYWORD})(?= ?=[^=])"""
)


Filters = tuple[tuple[str, tuple[str, ...]], ...]
"""Keys, each with the values that count, as in sum(opex, account = "Crew")."""


class Node(NamedTuple):
    """One part of a formula: a number, a series, or an operation on other nodes."""

    action: str
    """The operation or function, such as "+" or "lag", or else "number" or "series"."""
    text: str
    """A series' id or pattern, and otherwise this part of the formula."""
    number: float = 0.0
    arguments: tuple["Node", ...] = ()
    filters: Filters = ()
    dates: tuple[date, date] = (date.min, date.max)
    """The first and the last day that a "days" node counts."""


class Reference(NamedTuple):
    """A series or pattern that a formula reads."""

    name: str
    lags: tuple[int, int]
    """The nearest month back that it reads, and the furthest."""


def constant(number: float) -> Node:
    return Node("number", f"{number:g}", float(number))


def signed_sum(signs: Mapping[str, float], text: str = "") -> Node:
    """Returns the formula that adds up these series, each multiplied by its sign."""
    terms = (
        Node("series", name)
        if sign == 1
        else Node("*", "", arguments=(constant(sign), Node("series", name)))
        for name, sign in signs.items()
    )
    return Node("+", text, arguments=tuple(terms)) if signs else Node("nothing", text)


def on_one_line(formula: str) -> str:
    """Returns a formula's text without its comments, which run from # to a line's end."""
    return " ".join(re.sub(rf"{_QUOTED}|#.*", lambda match: match[1] or "", formula).split())


@lru_cache(maxsize=1024)
def parse(formula: str) -> Node:
    """Returns a formula's tree. Raises ValueError, naming the place, if it cannot be read."""
    source = on_one_line(formula)
    _check_size(source)
    try:
        return _to_node(syntax_tree(source), source, 0)
    except SyntaxError as error:
        place = source[max(0, (error.offset or 1) - 1) :][:30] or "its end"
        hint = "An id that is no plain name goes in quotes, and equality is =="
        raise ValueError(f"cannot be read at '{place}'. {_ALLOWED}. {hint}") from None
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    except OverflowError:
        raise ValueError("holds too large a number. Correct it") from None


def syntax_tree(source: str) -> ast.expr:
    """Returns Python's own tree for a formula that is on one line."""
    # Capitals hide Python's keywords from its parser, and keep every position the same.
    masked = _RESERVED.sub(lambda match: match[1] or match[0].upper(), source)
    return ast.parse(masked, mode="eval").body


def _check_size(source: str) -> None:
    """Raises ValueError if a formula is too long, or its brackets are nested too deeply."""
    if len(source) > _LONGEST:
        raise ValueError(
            f"is too long: it has {len(source):,} characters and the limit is {_LONGEST:,}. "
            "Split it up"
        )
    brackets = re.findall(r"[()]", re.sub(_QUOTED, "", source))
    if max(accumulate(1 if bracket == "(" else -1 for bracket in brackets), default=0) > _DEEPEST:
        raise ValueError(_TOO_DEEP)


def references(node: Node, lags: tuple[int, int] = (0, 0)) -> Iterator[Reference]:
    """Yields each series that a formula reads, with how many months back it reads it."""
    if node.action in ("series", "sum"):
        yield Reference(node.text, lags)
    elif node.action == "lag":
        lags = lags[0] + int(node.number), lags[1] + int(node.number)
    elif node.action == "trailing":
        lags = lags[0], lags[1] + int(node.number) - 1
    for argument in node.arguments:
        yield from references(argument, lags)


def _to_node(tree: ast.expr, source: str, depth: int) -> Node:
    """Converts Python's syntax tree to a `Node`. Raises ValueError for what a formula lacks."""
    text = ast.get_source_segment(source, tree) or source
    if depth > _DEEPEST:
        raise RecursionError

    def nodes(*trees: ast.expr) -> tuple[Node, ...]:
        return tuple(_to_node(branch, source, depth + 1) for branch in trees)

    match tree:
        case ast.Constant(value=str() as name):
            return Node("series", name)
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if not isfinite(number):
                raise OverflowError
            return Node("number", text, float(number))
        case ast.Name() | ast.Attribute() if all(part.isidentifier() for part in text.split(".")):
            return Node("series", text)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            factor = constant(-1 if isinstance(sign, ast.USub) else 1)
            return Node("*", text, arguments=(factor, *nodes(operand)))
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _SYMBOLS:
            return Node(_SYMBOLS[type(operator)], text, arguments=nodes(left, right))
        case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in _SYMBOLS:
            sides = nodes(left, right)
            if isinstance(test, ast.Eq | ast.NotEq):
                sides = tuple(map(_word_if_quoted, (left, right), sides))
            return Node(_SYMBOLS[type(test)], text, arguments=sides)
        case ast.BoolOp(op=connective, values=tests):
            return Node(_SYMBOLS[type(connective)], text, arguments=nodes(*tests))
        case ast.Call(func=ast.Name(id="sum"), args=[summed]) if (
            nodes(summed)[0].action == "series"
        ):
            filters = tuple(
                _key_filter(keyword_argument, text) for keyword_argument in tree.keywords
            )
            return Node("sum", nodes(summed)[0].text, filters=filters)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _call_node(name.lower(), nodes(*tree.args), text)
    raise ValueError(f"'{text[:60]}' is not allowed. {_ALLOWED}")


def _word_if_quoted(tree: ast.expr, node: Node) -> Node:
    """Returns a quoted side of a comparison as a word, as in vessel.segment == "Capesize"."""
    if isinstance(tree, ast.Constant) and node.action == "series":
        return node._replace(action="word")
    return node


def _call_node(name: str, arguments: tuple[Node, ...], text: str) -> Node:
    """Returns the node for a function's call. Raises ValueError for a wrong name or arguments."""
    match name, arguments:
        case ("min" | "max", [_, _, *_]) | ("if", [_, _, _]) | ("total", [_]):
            return Node(name, text, arguments=arguments)
        case "month" | "year", []:
            return Node(name, text)
        case "chance", [odds]:
            if odds.action == "number" and not 0 <= odds.number <= 1:
                raise ValueError(f"'{text}': chance takes a share from 0 to 1, such as 0.02")
            return Node(name, text, arguments=arguments)
        case "between", [_, _]:
            return Node(name, text, arguments=arguments)
        case "days_in_month", []:
            return Node("days", text)
        case "lag" | "trailing", _:
            least = 1 if name == "trailing" else 0
            if len(arguments) == 2:
                operand, months = arguments
                if months.action == "number" and months.number in range(least, _LONGEST_LAG + 1):
                    return Node(name, text, months.number, (operand,))
            raise ValueError(
                f"'{text}': {name} takes a series, and {least} to {_LONGEST_LAG} whole months"
            )
    raise ValueError(f"'{text[:60]}' is not allowed. {_ALLOWED}")


def _key_filter(argument: ast.keyword, text: str) -> tuple[str, tuple[str, ...]]:
    """Returns the key and the values of one of sum's filters, such as account = "Crew"."""
    listed = argument.value.elts if isinstance(argument.value, ast.List) else [argument.value]
    values = [str(value.value) for value in listed if isinstance(value, ast.Constant)]
    if not argument.arg or not values or len(values) < len(listed):
        raise ValueError(f"'{text[:60]}': put a key's value in quotes, as in account = \"Crew\"")
    return argument.arg, tuple(values)
