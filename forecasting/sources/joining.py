"""Joins the pages of a reply into one file, as if the server had sent it whole."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from forecasting.sources.errors import FetchError
from forecasting.sources.repeats import repeated_rows
from forecasting.sources.replies import Number, Reply
from forecasting.sources.tables import HEADER_NAMES, holds_rows, is_wrapper, letters


def join_pages(pages: list[Reply], target: Path, is_strict: bool) -> Reply:
    """Writes the pages to `target`, and returns that as one reply.

    A row with an id counts once. With `is_strict`, it must not have changed between two pages.
    """
    if is_strict and any(page.is_stray_text for page in pages):
        raise FetchError(
            "one of its pages is cut off, or is a message and not rows. Try later. If the server "
            "ends its pages with a message, set check_totals = false."
        )
    first, *later = (page for page in pages if page is pages[0] or page.rows or page.is_error)
    if any(
        not page.is_text or (page.document is None) != (first.document is None) for page in later
    ):
        raise FetchError(
            "its pages are not all JSON or all delimited text, and cannot be joined. Try later, or "
            "ask for one of those formats."
        )
    if any(page.is_error for page in later):
        raise FetchError("one of its pages is an error and not a list of rows. Try later.")
    if first.document is None:
        target.write_bytes(b"".join(_joined_text([first, *later], is_strict)))
    else:
        document = _joined_json([page.document for page in (first, *later)], [], is_strict)
        target.write_text(_as_json(document), encoding="utf-8")
    return Reply(target, {})


def _joined_json(nodes: list[Any], header: list[Any], is_strict: bool) -> Any:
    """Joins the values that the pages have at one place in their JSON, and returns the result.

    Lists of rows are put end to end, and anything else is the first page's. `header` names the
    cells of rows that are lists.
    """
    kind = next((type(node) for node in nodes if isinstance(node, dict | list)), None)
    alike: list[Any] = [node for node in nodes if type(node) is kind]
    if kind is dict:
        keys = dict.fromkeys(key for node in alike for key in node)
        values = {key: [node[key] for node in alike if key in node] for key in keys}
        headers = (values[key][0] for key in keys if HEADER_NAMES.fullmatch(letters(key)))
        header = next((names for names in headers if isinstance(names, list)), [])
        return {
            key: _joined_json(per_page, header, is_strict) if holds_rows(key) else per_page[0]
            for key, per_page in values.items()
        }
    if kind is None:
        return nodes[0]
    if is_wrapper(alike[0]):
        return [alike[0][0], _joined_json([node[-1] for node in alike], header, is_strict)]
    names = [str(name.get("name") if isinstance(name, dict) else name) for name in header]
    records = [
        [dict(zip(names, row, strict=False)) if isinstance(row, list) else row for row in rows]
        for rows in alike
    ]
    return _without_repeats(alike, records, is_strict)


def _without_repeats(
    pages: list[list[Any]], records: list[list[Any]], is_strict: bool
) -> list[Any]:
    """Returns all the pages' rows, each once. `records` are the same rows, with named cells."""
    repeats = repeated_rows(records, is_strict)
    return [
        row
        for rows, places in zip(pages, repeats, strict=True)
        for place, row in enumerate(rows)
        if place not in places
    ]


def _as_json(node: Any) -> str:
    """Returns the node as JSON text, with each number just as the server wrote it."""
    if isinstance(node, dict):
        return (
            "{"
            + ",".join(f"{json.dumps(key)}:{_as_json(value)}" for key, value in node.items())
            + "}"
        )
    if isinstance(node, list):
        return "[" + ",\n".join(map(_as_json, node)) + "]"
    return node if isinstance(node, Number) else json.dumps(node)


def _joined_text(pages: list[Reply], is_strict: bool) -> Iterator[bytes]:
    """Yields the first page's heading, and then the rows of every page."""
    first = pages[0].text
    bodies = [page.text.body for page in pages]
    records = [
        [dict(zip(first.header, row.cells, strict=False)) for row in rows] for rows in bodies
    ]
    for row in (*first.heading, *_without_repeats(bodies, records, is_strict)):
        yield row.written
