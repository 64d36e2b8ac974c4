"""Finds the rows that a cell's formula adds up. Formulas are parsed, and never run."""

import ast
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

from forecasting.ingest.formats.false_blanks import column_number
from forecasting.ingest.formats.sheet_xml import Formula, Place

Terms = dict[int, int]
"""The rows in a sum, each with how often it is added. A row that is subtracted has -1."""

_CELL = r"(\$?)([A-Z]{1,3})(\$?)(\d{1,7})"
_REFERENCE = re.compile(rf"(?<![\w.]){_CELL}(?::{_CELL})?(?![\w(])")
_RANGE_DOWN = re.compile(r"(?i)\bSU(?:M|BTOTAL)\(.*?\b([A-Z]+)\$?\d+:\$?\1\$?\d")
_SUM_CODES = (9, 109)
_LONGEST = 8192
_MOST_ROWS = 2_000_000


class _NoSumError(Exception):
    """The formula does more than add and subtract cells of its own column."""


def summed_rows(place: Place, formulas: Mapping[Place, Formula]) -> Terms:
    """Returns the rows that a cell's formula adds or subtracts in the cell's column.

    It returns {} if the cell has no formula, or one that does anything else.
    """
    if not (formula := formulas.get(place)) or len(formula.text) > _LONGEST:
        return {}
    text, (row, column) = formula.text.upper(), place
    down, right = row - formula.written_at[0], column - formula.written_at[1]

    def as_call(reference: re.Match[str]) -> str:
        """Rewrites a reference as `rows(first,last)`, or as `elsewhere` for another column."""
        rows = []
        for fixed_column, letters, fixed_row, number in (
            reference.groups()[:4],
            reference.groups()[4:],
        ):
            if letters and column_number(letters) - 1 + right * (not fixed_column) != column:
                return "elsewhere"
            rows += [int(number) + down * (not fixed_row)] if letters else []
        return f"rows({min(rows)},{max(rows)})"

    terms = _terms_of(_REFERENCE.sub(as_call, text))
    if "SUBTOTAL(" in text:  # It passes over the other subtotals in its range.
        inner = {at for at in terms if "SUBTOTAL(" in formulas.get((at, column), ("",))[0].upper()}
        terms = {at: times for at, times in terms.items() if at not in inner}
    return {} if row in terms else terms


def stated_terms(places: Iterable[Place], formulas: Mapping[Place, Formula]) -> Terms:
    """Returns the sum that occurs most often in the formulas of one row's cells.

    If some cells add further rows to it, as after a line was inserted, it returns their sum. It
    returns {} if fewer than half of the cells have a formula that is a sum.
    """
    sums = [tuple(summed_rows(place, formulas).items()) for place in places]
    commonest = Counter(filter(None, sums)).most_common(1)
    if not commonest or 2 * sums.count(()) > len(sums):
        return {}
    usual = set(commonest[0][0])
    widest = max((terms for terms in sums if usual.issubset(terms)), key=len)
    return dict(widest)


def rows_of_sums(formulas: Mapping[Place, Formula]) -> list[int]:
    """Returns the rows in which a formula sums a range of other rows, as a ledger's totals do."""
    return [
        place[0]
        for place, formula in formulas.items()
        if _RANGE_DOWN.search(formula.text) and len(summed_rows(place, formulas)) > 1
    ]


@lru_cache(maxsize=64)
def _terms_of(text: str) -> Terms:
    """Returns the terms of a formula whose references have been rewritten as `rows(first,last)`."""
    text = re.sub(r"(?<![<>])=", "==", text.lstrip("= ")).replace("<>", "!=")
    try:
        terms = _count_terms(ast.parse(text.replace("\\", ""), mode="eval").body)
    except (_NoSumError, SyntaxError, ValueError, RecursionError, MemoryError):
        return {}
    return {row: times for row, times in terms.items() if times}


def _count_terms(node: ast.expr, sign: int = 1) -> Counter[int]:
    """Returns how often a part of a formula adds each row, or raises `_NoSumError`."""
    match node:
        case ast.Call(ast.Name("rows"), [ast.Constant(int(first)), ast.Constant(int(last))]) if (
            last - first < _MOST_ROWS
        ):
            return Counter(dict.fromkeys(range(first, last + 1), sign))
        case ast.UnaryOp(ast.UAdd() | ast.USub() as operator, operand):
            return _count_terms(operand, -sign if isinstance(operator, ast.USub) else sign)
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            terms = _count_terms(left, sign)
            terms.update(_count_terms(right, -sign if isinstance(operator, ast.Sub) else sign))
            return terms
        case ast.Call(ast.Name("ROUND" | "IFERROR"), [inner, _]):
            return _count_terms(inner, sign)
        # Templates leave a total blank until there is something to add.
        case ast.Call(ast.Name("IF"), [_, ast.Constant(), inner] | [_, inner, ast.Constant()]):
            return _count_terms(inner, sign)
        case ast.Call(ast.Name("SUBTOTAL"), [ast.Constant(code), *parts]) if code in _SUM_CODES:
            return _sum_of(parts, sign)
        case ast.Call(ast.Name("SUM"), parts):
            return _sum_of(parts, sign)
    raise _NoSumError


def _sum_of(parts: list[ast.expr], sign: int) -> Counter[int]:
    terms: Counter[int] = Counter()
    for part in parts:
        terms.update(_count_terms(part, sign))
    return terms
