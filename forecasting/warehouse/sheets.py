"""Reads a sheet of adjustments, one-offs, targets or comments, to be kept as a list is.

A list has one row for each name. These have as many rows for a series as people like.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import BadCellsError
from forecasting.ingest.cells import listed
from forecasting.ingest.formats.sheets import Sheets, open_sheets
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.lists.header import ListTable, find_list
from forecasting.ingest.lists.rows import item_positions
from forecasting.ingest.lists.values import as_text, filled_cells, read_days, read_numbers
from forecasting.ingest.reader import read_file
from forecasting.ingest.records import LIST_RECORDS, Reading
from forecasting.names import plain_column, without_unit
from forecasting.progress import one_line
from forecasting.warehouse.options import SheetSource, SourceOptions


class Layout(NamedTuple):
    """The keys that a kind of sheet has as columns, beside `series`."""

    dates: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    identity: tuple[str, ...] = ()
    """With the series, these tell one row from another, and so a file from its newer copy."""


LAYOUTS = {
    "adjustments": Layout(
        ("from", "to"), ("set", "add", "multiply"), ("by", "reason"), ("from", "by")
    ),
    "one_offs": Layout(("date",), ("amount",), ("reason",), ("date", "amount")),
    "targets": Layout((), ("fiscal_year", "target"), (), ("fiscal_year",)),
    "comments": Layout(("month",), (), ("comment", "by"), ("month", "by")),
}
_OTHER_HEADERS = {
    "from": ("start",),
    "to": ("end", "until"),
    "by": ("author", "who"),
    "reason": ("why",),
    "month": ("period", "date"),
    "comment": ("comments", "commentary", "explanation"),
    "fiscal_year": ("year",),
    "target": ("value", "amount"),
}
YEAR = re.compile(r"(?i)(?:FY ?)?((?:19|20)\d\d)")


@contextmanager
def read_source(
    path: Path,
    source: SourceOptions,
    scratch: Path | None = None,
    name: str | None = None,
    may_choose_none: bool = False,
) -> Iterator[Reading]:
    """Reads a file of any block, as `read_file` does."""
    if not isinstance(source, SheetSource):
        with read_file(path, source, scratch, name, may_choose_none) as reading:
            yield reading
        return
    try:
        with open_sheets(path, source, scratch) as sheets:
            table = _table_in(sheets, source)
            records = _records(table, source.block)
            if table.findings.bad_cells:
                raise BadCellsError(list(table.findings.bad_cells))
    except InputError as error:
        raise InputError(f"{one_line(name or path.name)}: {error}") from None
    yield Reading(iter(records.to_batches()), table.findings, is_report=False)


def _table_in(sheets: Sheets, source: SheetSource) -> ListTable:
    """Returns the table headed `series` or `line`. A tab named for its kind is preferred."""
    called = (tab for tab in sheets.names if plain_column(tab) == plain_column(source.block))
    tab, failures = next(called, None), []
    for key in ("series", "line"):
        try:
            return find_list(sheets, source.model_copy(update={"key": key, "sheet": tab}))
        except InputError as error:
            failures.append(str(error))
    if any("several sheets" in failure for failure in failures):
        raise InputError(f"several tabs could hold its rows. Call one of them '{source.block}'.")
    if all("there is no column" in failure for failure in failures):
        layout = LAYOUTS[source.block]
        headers = listed(["series", *layout.dates, *layout.numbers, *layout.words])
        raise InputError(f"there is no column 'series'. Give it a header row with {headers}.")
    raise InputError(min(failures, key=lambda failure: "there is no column" in failure))


def _columns(table: ListTable, block: str) -> dict[str, Column]:
    """Returns the column for each key, and for each year across. It warns of any other column."""
    layout = LAYOUTS[block]
    by_header = {plain_column(without_unit(column.name)): column for column in table.others}
    columns = {"series": table.key}
    for key in (*layout.dates, *layout.numbers, *layout.words):
        headers = map(plain_column, (key, *_OTHER_HEADERS.get(key, ())))
        if header := next((header for header in headers if header in by_header), None):
            columns[key] = by_header.pop(header)
    if block == "targets":
        years = {header: YEAR.fullmatch(as_text(each.name)) for header, each in by_header.items()}
        columns |= {year[1]: by_header.pop(header) for header, year in years.items() if year}
    unread = [column.name for column in by_header.values() if column.sample]
    if unread and (
        absent := [key for key in (*layout.dates, *layout.numbers) if key not in columns]
    ):
        table.findings.cautions.append(
            f"it has no column {listed(absent)}, and {listed(unread)} is not read. If one is meant "
            "for another, correct its header. If not, add those columns, and leave them empty."
        )
    return columns


def _records(table: ListTable, block: str) -> pa.Table:
    """Returns the rows as `LIST_RECORDS`, with a cell under each key that they fill."""
    layout, columns, findings = LAYOUTS[block], _columns(table, block), table.findings
    rows = table.body.take(item_positions(table, finds_totals=False))
    dated = [columns[key] for key in layout.dates if key in columns]
    texts = {"series", *layout.dates, *layout.words}
    days = read_days(rows, dated, dated, None, findings)
    counted = [column for key, column in columns.items() if key not in texts]
    numbers = read_numbers(rows, counted, days, None, findings)
    cells = {key: filled_cells(rows, column) for key, column in columns.items()}
    findings.headers = {key: column.name for key, column in columns.items()}
    records = []
    for position in range(len(rows)):
        filled = {
            key: (as_text(cells[key][position]), numbers.get(at), days.get(at))
            for key, column in columns.items()
            if position in cells[key] and (at := (column.index, position))
        }
        known_by = (filled[key] for key in ("series", *layout.identity) if key in filled)
        records.append(
            {
                "row": int(rows.rows[position]),
                "item": ", ".join(str(day or text) for text, _, day in known_by),
                "cells": [(key, *cell) for key, cell in filled.items()],
            }
        )
    return pa.Table.from_pylist(records, LIST_RECORDS)
