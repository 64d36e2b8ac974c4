"""Finds the tables in JSON or JSON lines. A table's header is row 0, so records count from 1."""

import json
from collections.abc import Collection, Iterator
from itertools import chain, islice
from typing import Any

from forecasting.errors import InputError
from forecasting.ingest.cells import TYPED
from forecasting.ingest.formats.limits import MAX_JSON_DEPTH, check_extent
from forecasting.ingest.formats.nested_lines import line_tables
from forecasting.ingest.values.dates import from_dotnet, parse_date

Rows = list[list[str]]
_HEADER_KEYS = ("columns", "column_names", "fields", "headers", "header")
_SEARCHED_ITEMS = 50


def json_tables(text: str, asked: Collection[str] = ()) -> dict[str, Rows]:
    """Returns the tables by their path in the document, such as `response.data`.

    `asked` are the sheet and columns that the settings name. They can choose the lines of records
    that have amounts of their own.
    """
    decoder = json.JSONDecoder(
        parse_float=TYPED.__add__, parse_int=TYPED.__add__, parse_constant=lambda _: None
    )
    try:
        _check_depth(document := _decoded(decoder, text))
        tables_by_path = _tables(document, (), None, asked)
        tables = {".".join(path) or "records": rows for path, rows in tables_by_path}
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is JSON that is broken or cut off in line {error.lineno} ({error.msg}). "
            "Download it again."
        ) from None
    except RecursionError:
        raise InputError(
            f"it is JSON that is nested too deeply: the limit is {MAX_JSON_DEPTH} levels. "
            "Export it as CSV."
        ) from None
    tables = {name: rows for name, rows in tables.items() if max(map(len, rows)) > 1}
    if not tables:
        raise InputError(
            "it is JSON without a list of records, as a service's error reply is. Check the export."
        )
    return tables


def _decoded(decoder: json.JSONDecoder, text: str) -> Any:
    """Returns the parsed document, or a list of records if the text has one on each line."""
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            records += [decoder.decode(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            error.lineno = number
            raise
    return records


def _check_depth(document: Any) -> None:
    """Raises `RecursionError` if the document is nested more deeply than the limit."""
    level = [document]
    for _ in range(MAX_JSON_DEPTH + 1):
        nested = (node for node in level if isinstance(node, dict | list))
        if not (contents := [node.values() if isinstance(node, dict) else node for node in nested]):
            return
        level = list(chain.from_iterable(contents))
    raise RecursionError


def _tables(
    node: Any, path: tuple[str, ...], header: Any, asked: Collection[str]
) -> Iterator[tuple[tuple[str, ...], Rows]]:
    """Yields each table at or under a node, with its path.

    `header` is the list of column names that stood beside the node, if there was one.
    """
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            nested = list(line_tables(node, path, asked))
            if not any(lines.replace_entries for lines in nested):
                yield path, _rows_of_records(node)
            yield from ((lines.path, _rows_of_records(lines.records)) for lines in nested)
            # One entry's lines would pass for all of them.
            if any(lines.replace_entries for lines in nested) or (
                nested and len(node) > _SEARCHED_ITEMS
            ):
                return
        elif all(isinstance(item, list) and _is_flat(item) for item in node):
            names = [
                name.get("name", "") if isinstance(name, dict) else name for name in header or []
            ]
            yield path, [list(map(_text, row)) for row in (names, *node)]
            return
        for number, item in enumerate(node[:_SEARCHED_ITEMS], 1):
            yield from _tables(item, (*path, str(number)), None, asked)
    elif isinstance(node, dict) and node:
        if records := _as_records(node):
            yield path, _rows_of_records(records)
            return
        header = next((node[key] for key in _HEADER_KEYS if isinstance(node.get(key), list)), None)
        for key, item in node.items():
            yield from _tables(item, (*path, key), header, asked)


def _as_records(node: dict[str, Any]) -> list[dict[str, Any]]:
    """Returns an object that is keyed by dates or by columns as records, and [] for any other."""
    if all(parse_date(key) for key in islice(node, _SEARCHED_ITEMS)):
        return [
            {"date": day} | (item if isinstance(item, dict) else {"value": item})
            for day, item in node.items()
        ]
    if all(isinstance(item, dict) and _is_flat(item.values()) for item in node.values()):
        keys = list(next(iter(node.values())))
        if all(list(item) == keys for item in node.values()) and keys and keys[0][:1].isdigit():
            return [{"": key} | {name: item[key] for name, item in node.items()} for key in keys]
    lists = {
        key: item
        for key, item in node.items()
        if isinstance(item, list) and _is_flat(item) and key not in (*_HEADER_KEYS, "index")
    }
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return []


def _rows_of_records(records: list[dict[str, Any]]) -> Rows:
    """Returns the records as rows, under a header of all their fields."""
    flat = [dict(_flattened(record, "")) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    check_extent(len(flat), len(names))
    return [list(map(_text, names)), *([row.get(name, "") for name in names] for row in flat)]


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """Yields a record's fields as text, with inner objects' names joined by dots and no lists."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, _text(value)


def _is_flat(items: Any) -> bool:
    """Returns whether none of the items is an object or a list."""
    return not any(isinstance(item, dict | list) for item in items)


def _text(value: object) -> str:
    """Returns a value as a cell. JSON may escape half of a character, which no cell can hold."""
    return "" if value is None else from_dotnet(str(value)).encode(errors="replace").decode()
