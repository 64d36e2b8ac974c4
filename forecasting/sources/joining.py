"""Joins the pages of a reply into one file, as if the server had sent it whole."""

import csv
import json
import re
from collections.abc import Iterator
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

from forecasting.sources.errors import FetchError
from forecasting.sources.replies import Number, Reply, holds_rows, is_wrapper, letters, tables_in

_OWN_ID = re.compile(r"(payment|transaction|entry)?(id|uuid|guid|ref|reference)")


def join_pages(pages: list[Reply], target: Path) -> Reply:
    """A row with an id counts once, though new rows have pushed it onto the next page too."""
    first, *later = (page for page in pages if page is pages[0] or page.rows or _is_error(page))
    if any(
        not page.is_text or (page.document is None) != (first.document is None) for page in later
    ):
        raise FetchError(
            "its pages are not all JSON or all delimited text, and cannot be joined. Try later, or "
            "ask for one of those formats."
        )
    if first.document is None:
        target.write_bytes(b"".join(_joined_text([first, *later])))
    else:
        if any(not list(tables_in(page.document)) for page in later):
            raise FetchError("one of its pages is an error and not a list of rows. Try later.")
        document = _joined_json([page.document for page in (first, *later)])
        target.write_text(_as_json(document), encoding="utf-8")
    return Reply(target, {}, None)


def _is_error(page: Reply) -> bool:
    """An empty last page is a header alone, an empty list, or nothing at all."""
    return bool(page.document) and not list(tables_in(page.document))


def _joined_json(nodes: list[Any]) -> Any:
    kind = next((type(node) for node in nodes if isinstance(node, dict | list)), None)
    alike: list[Any] = [node for node in nodes if type(node) is kind]
    if kind is dict:
        keys = dict.fromkeys(key for node in alike for key in node)
        own = {key: [node[key] for node in alike if key in node] for key in keys}
        return {key: _joined_json(own[key]) if holds_rows(key) else own[key][0] for key in keys}
    if kind is None:
        return nodes[0]
    if is_wrapper(alike[0]):
        return [alike[0][0], _joined_json([node[-1] for node in alike])]
    rows = list(alike[0])
    for before, page in pairwise(alike):
        known = {_json_id(row): row for row in before}
        is_id = None not in known and len(known) == len(before)
        rows += [row for row in page if not is_id or known.get(_json_id(row)) != row]
    return rows


def _json_id(row: Any) -> str | None:
    fields = row.items() if isinstance(row, dict) else ()
    return next((str(cell) for name, cell in fields if _OWN_ID.fullmatch(letters(name))), None)


def _as_json(node: Any) -> str:
    if isinstance(node, dict):
        return "{" + ",".join(f"{json.dumps(k)}:{_as_json(v)}" for k, v in node.items()) + "}"
    if isinstance(node, list):
        return "[" + ",\n".join(map(_as_json, node)) + "]"
    return node if isinstance(node, Number) else json.dumps(node)


def _joined_text(pages: list[Reply]) -> Iterator[bytes]:
    top = before = pages[0].path.read_bytes().splitlines()
    has_ids = _has_ids(top)
    yield from (line + b"\n" for line in top)
    for page in pages[1:]:
        lines = page.path.read_bytes().splitlines()
        header = takewhile(lambda pair: pair[0] == pair[1], zip(top, lines, strict=False))
        known = set(before if has_ids else ())
        yield from (line + b"\n" for line in lines[len(list(header)) :] if line not in known)
        before = lines


def _has_ids(lines: list[bytes]) -> bool:
    texts = [line.decode(errors="replace") for line in lines if line] or [""]
    header, *rows = csv.reader(texts, delimiter=max(",;\t|", key=texts[0].count))
    return any(
        len({row[place] for row in rows if len(row) == len(header)} - {""}) == len(rows)
        for place, name in enumerate(header)
        if _OWN_ID.fullmatch(letters(name))
    )
