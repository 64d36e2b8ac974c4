"""A list's items, each with its name and its cells, or the reason why not."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.bad_cells import BadCell, quoted
from forecasting.ingest.cells import Cells
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.lists.header import ListTable
from forecasting.ingest.lists.rows import item_positions
from forecasting.ingest.lists.values import (
    Place,
    as_text,
    filled_cells,
    is_empty,
    names_a_month,
    read_days,
    read_numbers,
)
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.records import LIST_RECORDS
from forecasting.ingest.values.selection import conditions_of, selected, why_none_selected
from forecasting.names import plain_column, plain_item


def list_records(table: ListTable, options: ReadOptions, may_choose_none: bool) -> pa.Table:
    findings, others = table.findings, table.others
    start, end = (table.dates_column(setting, options) for setting in ("start", "end"))
    of_dates = {"start": start, "end": end}
    # Rows that `where` leaves out still show how dates and numbers are written.
    rows = table.body.take(item_positions(table, options.check_totals))
    items = _named_items(table, rows, _chosen(table, rows, options, may_choose_none))
    ends = [column for column in (start, end) if column]
    days = read_days(rows, others, ends, options.date_order, findings)
    cells = {column: filled_cells(rows, column) for column in others}
    if end and end is not start:
        for at in (at for at, cell in cells[end].items() if names_a_month(cell)):
            first = days[end.index, at]
            days[end.index, at] = first.replace(day=monthrange(first.year, first.month)[1])

    for at, item in items.items():
        findings.bad_cells.extend(_bad_dates(int(rows.rows[at]), item, at, ends, cells, days))
    rest = [column for column in others if column not in ends]
    numbers = read_numbers(rows, rest, days, options.decimal_mark, findings)

    names = {column: plain_column(column.name) for column in others}
    findings.facts["key"] = table.key.headers[0]
    for setting, column in of_dates.items():
        if column:
            names[column] = plain_column(getattr(options, setting) or setting)
            findings.facts[setting] = column.name
        elif getattr(options, setting) is None:
            findings.cautions += _unused_dates(setting, rest, cells, days)
    findings.headers = {names[column]: column.name for column in others}

    records = []
    for at, item in items.items():
        own = [
            (names[c], as_text(cells[c][at]), numbers.get((c.index, at)), days.get((c.index, at)))
            for c in others
            if at in cells[c]
        ]
        records.append({"row": int(rows.rows[at]), "item": item, "cells": own})
    return pa.Table.from_pylist(records, LIST_RECORDS)


def _chosen(table: ListTable, rows: Cells, options: ReadOptions, may_be_none: bool) -> list[int]:
    conditions = conditions_of(table.columns, options)
    chosen = np.flatnonzero(selected(rows, conditions)).tolist()
    if len(rows) and not chosen and options.where:
        if not may_be_none:
            raise InputError(why_none_selected(conditions))
        table.findings.cautions.append(
            f"{why_none_selected(conditions)} It has no items: check that nothing was renamed."
        )
    return chosen


def _named_items(table: ListTable, rows: Cells, chosen: list[int]) -> dict[int, str]:
    """Returns each chosen row's name by its position. One that lacks or repeats it is bad."""
    cells, bad_cells = rows.column(table.key.index).to_pylist(), table.findings.bad_cells
    items = {at: as_text(cells[at]) for at in chosen}
    first_rows: dict[str, int] = {}
    for at, name in items.items():
        row = rows.rows[at]
        if is_empty(name):
            held = next(cell for cell in rows.row(at) if not is_empty(cell))
            fault = f"row {row} has {quoted(held)}, but no name under '{table.key.name}'"
            bad_cells.add(row, "", fault, "Name the item, or delete the row.")
        elif (first := first_rows.setdefault(plain_item(name), row)) != row:
            bad_cells.add(
                row,
                "",
                f"row {row} ({name}) repeats the item of row {first}",
                "Give each item one row and a name of its own, or set key to another column.",
            )
    return items


def _bad_dates(
    row: int,
    item: str,
    at: int,
    ends: list[Column],
    cells: dict[Column, dict[int, str]],
    days: dict[Place, date],
) -> Iterator[BadCell]:
    """Yields the faults of an item's start and end."""
    place = f"row {row} ({item})" if item else f"row {row}"
    for column in ends:
        if at in cells[column] and (column.index, at) not in days:
            fault = f"{place}: its {column.name}, {quoted(cells[column][at])}, is not a date"
            yield BadCell(row, "", fault, "Write a date, such as 2027-03-31, or empty the cell.")
    known = [days[column.index, at] for column in ends if (column.index, at) in days]
    if known != sorted(known):
        fault = f"{place} ends on {known[1]}, before its start on {known[0]}"
        yield BadCell(row, "", fault, f"Correct its {ends[0].name} or its {ends[1].name}.")


def _unused_dates(
    setting: str,
    columns: list[Column],
    cells: dict[Column, dict[int, str]],
    days: dict[Place, date],
) -> Iterator[str]:
    """Without its start or its end, an item counts on every day."""
    words = vocabulary.START if setting == "start" else vocabulary.END
    for column in filter(lambda column: column.is_called(words), columns):
        if column.spellings or any((column.index, at) in days for at in cells[column]):
            yield (
                f"it has no column '{setting}', so its items have no {setting}. Set {setting} = "
                f'"{column.name}" if that column is meant, or else {setting} = "".'
            )
            return
