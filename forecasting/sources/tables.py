"""Finds the rows in a page of JSON, among its other lists."""

import re
from collections.abc import Iterator
from typing import Any

from forecasting.ingest.values.dates import parse_date

Place = tuple[str | int, ...]
"""The keys that lead from the top of a document to one of its tables."""

# Names are compared in lower case, without anything but letters.
ABOUT_PAGES = re.compile(r"(response)?meta(data)?|pag(e|es|ing|ination|einfo)|links|info|cursors?")
HEADER_NAMES = re.compile(r"columns|columnnames|fields|headers?")
# A reply may repeat the request, with lists of the columns and filters that it asked for.
_NOT_ROWS = re.compile(r"links|schema|errors|warnings|request|param(eter)?s|facets|filters|sort")
_USUAL_NAMES = re.compile(r"data|results|items|records|rows|value")


def letters(name: str) -> str:
    """Returns a field's name in lower case, without anything but its letters."""
    return re.sub("[^a-z]", "", name.lower())


def holds_rows(name: str) -> bool:
    """Returns whether a field of this name may hold rows, and not a header, links or the like."""
    others = (_NOT_ROWS, HEADER_NAMES, ABOUT_PAGES)
    return not any(names.fullmatch(letters(name)) for names in others)


def is_wrapper(node: list[Any]) -> bool:
    """Returns whether a list is a description and then the rows, as the World Bank's is."""
    return len(node) == 2 and isinstance(node[0], dict) and not isinstance(node[1], dict)


def tables_in(node: Any, place: Place = ()) -> Iterator[tuple[Place, list[Any]]]:
    """Yields each list of rows, and the rows of each object that is keyed by dates."""
    if isinstance(node, list):
        if not is_wrapper(node):
            yield place, node
        for number, item in enumerate(node) if len(node) <= 2 else ():
            # A row of cells is no table.
            if isinstance(item, dict) or is_wrapper(node):
                yield from tables_in(item, (*place, number))
    elif isinstance(node, dict):
        if node and all(key[:1].isdigit() for key in node):
            yield place, [{"date": day} | _as_record(row) for day, row in node.items()]
        else:
            for key in filter(holds_rows, node):
                yield from tables_in(node[key], (*place, key))


def _as_record(row: Any) -> dict[str, Any]:
    return row if isinstance(row, dict) else {"value": row}


def main_table(document: Any) -> Place | None:
    """Returns the place of the table that the pages divide, or None if there is no table.

    It need not be the longest: a short page may have more notes, or a journal more lines.
    """

    def likelihood(table: tuple[Place, list[Any]]) -> tuple[bool, bool, bool, int]:
        """Returns a sort key that favours dated rows, then a usual name, then more rows."""
        place, rows = table
        first = rows[0] if rows else None
        is_record = isinstance(first, dict | list)
        cells: Any = first if is_record else [first]
        if isinstance(first, dict):
            cells = first.values()
        is_dated = any(isinstance(cell, str) and parse_date(cell) for cell in cells or ())
        name = letters(str(place[-1])) if place else "data"
        is_usual = (is_record or not rows) and bool(_USUAL_NAMES.fullmatch(name))
        return is_dated and is_usual, is_dated, is_usual, len(rows)

    tables = list(tables_in(document))
    # A table within one of several rows, such as one journal's lines, is not all the rows.
    outer_places = [place for place, rows in tables if len(rows) > 1]
    tables = [
        (place, rows)
        for place, rows in tables
        if not any(place[:depth] in outer_places for depth in range(len(place)))
    ]
    return max(tables, key=likelihood)[0] if tables else None


def rows_at(document: Any, place: Place) -> list[Any] | None:
    """Returns the rows at that place, or None if the document has no table there."""
    node = document
    for key in place:
        if node in ([], {}):
            return []
        try:
            node = node[key]
        except (LookupError, TypeError):
            return None
    if isinstance(node, dict):
        return dict(tables_in(node)).get(()) if node else []
    return node if isinstance(node, list) else None
