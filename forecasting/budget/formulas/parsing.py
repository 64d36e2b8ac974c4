"""A formula's text as a tree."""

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
    'lag(series, months), trailing(series, months), days_in_month(), total(x) and sum("id.*")'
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
    action: str
    """An operation or function, or else number or series."""
    text: str
    """A series' id or pattern, and otherwise this part of the formula."""
    number: float = 0.0
    arguments: tuple["Node", ...] = ()
    filters: Filters = ()
    dates: tuple[date, date] = (date.min, date.max)
    """For days: the first and the last that count."""


class Reference(NamedTuple):
    name: str
    lags: tuple[int, int]
    """The nearest month back that it reads, and the furthest."""


def constant(number: float) -> Node:
    return Node("number", f"{number:g}", float(number))


def signed_sum(signs: Mapping[str, float], text: str = "") -> Node:
    """Returns the formula that adds each of these series so many times."""
    terms = (
        Node("series", name)
        if sign == 1
        else Node("*", "", arguments=(constant(sign), Node("series", name)))
        for name, sign in signs.items()
    )
    return Node("+", text, arguments=tuple(terms))


@lru_cache(maxsize=1024)
def parse(formula: str) -> Node:
    """Raises ValueError with the place."""
    source = " ".join(formula.split())
    _check_size(source)
    masked = _RESERVED.sub(lambda found: found[1] or found[0].upper(), source)
    try:
        return _node(ast.parse(masked, mode="eval").body, source, 0)
    except SyntaxError as error:
        place = source[max(0, (error.offset or 1) - 1) :][:30] or "its end"
        hint = "An id that is no plain name goes in quotes, and equality is =="
        raise ValueError(f"cannot be read at '{place}'. {_ALLOWED}. {hint}") from None
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    except OverflowError:
        raise ValueError("holds too large a number. Correct it") from None


def _check_size(source: str) -> None:
    if len(source) > _LONGEST:
        raise ValueError(
            f"is too long: it has {len(source):,} characters and the limit is {_LONGEST:,}. "
            "Split it up"
        )
    brackets = re.findall(r"[()]", re.sub(_QUOTED, "", source))
    if max(accumulate(1 if bracket == "(" else -1 for bracket in brackets), default=0) > _DEEPEST:
        raise ValueError(_TOO_DEEP)


def references(node: Node, lags: tuple[int, int] = (0, 0)) -> Iterator[Reference]:
    if node.action in ("series", "sum"):
        yield Reference(node.text, lags)
    elif node.action == "lag":
        lags = lags[0] + int(node.number), lags[1] + int(node.number)
    elif node.action == "trailing":
        lags = lags[0], lags[1] + int(node.number) - 1
    for argument in node.arguments:
        yield from references(argument, lags)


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
            if not isfinite(number):
                raise OverflowError
            return Node("number", text, float(number))
        case ast.Name() | ast.Attribute() if all(p.isidentifier() for p in text.split(".")):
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
        case ast.BoolOp(op=joint, values=tests):
            return Node(_SYMBOLS[type(joint)], text, arguments=nodes(*tests))
        case ast.Call(func=ast.Name(id="sum"), args=[of]) if nodes(of)[0].action == "series":
            filters = tuple(_filter(given, text) for given in tree.keywords)
            return Node("sum", nodes(of)[0].text, filters=filters)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _call(name.lower(), nodes(*tree.args), text)
    raise ValueError(f"'{text[:60]}' is not allowed. {_ALLOWED}")


def _word_if_quoted(tree: ast.expr, node: Node) -> Node:
    """As in vessel.segment == "Capesize"."""
    return (
        node._replace(action="word")
        if isinstance(tree, ast.Constant) and node.action == "series"
        else node
    )


def _call(name: str, arguments: tuple[Node, ...], text: str) -> Node:
    match name, arguments:
        case ("min" | "max", [_, _, *_]) | ("if", [_, _, _]) | ("total", [_]):
            return Node(name, text, arguments=arguments)
        case "days_in_month", []:
            return Node("days", text)
        case "lag" | "trailing", _:
            least, (of, months) = int(name == "trailing"), (*arguments, None, None)[:2]
            is_number = len(arguments) == 2 and months and months.action == "number"
            if of and months and is_number and months.number in range(least, _LONGEST_LAG + 1):
                return Node(name, text, months.number, (of,))
            raise ValueError(
                f"'{text}': {name} takes a series, and {least} to {_LONGEST_LAG} whole months"
            )
    raise ValueError(f"'{text[:60]}' is not allowed. {_ALLOWED}")


def _filter(given: ast.keyword, text: str) -> tuple[str, tuple[str, ...]]:
    listed = given.value.elts if isinstance(given.value, ast.List) else [given.value]
    values = [str(value.value) for value in listed if isinstance(value, ast.Constant)]
    if not given.arg or not values or len(values) < len(listed):
        raise ValueError(f"'{text[:60]}': put a key's value in quotes, as in account = \"Crew\"")
    return given.arg, tuple(values)
