"""Turns a list's rows into records: each item with its name and its cells."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.bad_cells import BadCell, quoted
from forecasting.ingest.cells import Cells, shown
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.lists.header import ListTable
from forecasting.ingest.lists.rows import item_positions
from forecasting.ingest.lists.values import (
    Place,
    as_text,
    filled_cells,
    is_empty,
    names_a_month,
    period_of,
    read_days,
    read_numbers,
)
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.records import LIST_RECORDS
from forecasting.ingest.totals.declared import declared_roles
from forecasting.ingest.values.selection import conditions_of, selected, why_none_selected
from forecasting.names import plain_column, plain_item


def list_records(table: ListTable, options: ReadOptions, may_choose_none: bool) -> pa.Table:
    """Returns the chosen items as `LIST_RECORDS`, and adds any faults to the bad cells.

    An end that names only a month is that month's last day. `may_choose_none` lets `where` match no
    item.
    """
    findings = table.findings
    start, end = (table.dates_column(setting, options) for setting in ("start", "end"))
    changes_on = table.dates_column("changes_on", options) if options.changes_on else None
    of_dates = {"start": start, "end": end} | ({"changes_on": changes_on} if changes_on else {})
    # Rows that `where` leaves out still show how dates and numbers are written.
    rows = table.body.take(
        item_positions(table, options.check_totals, declared_roles(table.body, options))
    )
    chosen = _chosen(table, rows, options, may_choose_none)
    if (
        options.key is None
        and start
        and not changes_on
        and _repeats_differ_in_start(table, rows, start)
    ):
        table = replace(table, naming=(table.key, start))
    others = table.others
    date_columns = [column for column in of_dates.values() if column]
    spans = _with_periods_as_days(rows, start, end, findings)
    days = read_days(spans, others, date_columns, options.date_order, findings)
    cells = {column: filled_cells(rows, column) for column in others}
    if end and end is not start:
        for position in (
            position for position, cell in filled_cells(spans, end).items() if names_a_month(cell)
        ):
            first = days[end.index, position]
            days[end.index, position] = first.replace(day=monthrange(first.year, first.month)[1])

    since = {
        at: day for (index, at), day in days.items() if changes_on and index == changes_on.index
    }
    names_of_rows = _names(table, rows, days)
    items = _check_item_names(
        table, rows, {at: names_of_rows[at] for at in chosen}, since if changes_on else None
    )
    for position, item in items.items():
        row = int(rows.rows[position])
        findings.bad_cells.extend(
            _bad_dates(row, item, position, [*filter(None, (start, end))], cells, days)
        )
        if changes_on and changes_on not in (start, end):
            findings.bad_cells.extend(_bad_dates(row, item, position, [changes_on], cells, days))
    rest = [column for column in others if column not in date_columns]
    numbers = read_numbers(rows, rest, days, options.decimal_mark, findings)

    names = {column: plain_column(column.name) for column in others}
    findings.key = [column.headers[0] for column in table.naming or ()]
    findings.facts["key"] = " with ".join(findings.key) or "none, so the items are numbered"
    if table.naming is None:
        findings.key = findings.facts["key"] = table.key.headers[0]
    for setting, column in of_dates.items():
        if column:
            names[column] = plain_column(getattr(options, setting) or setting)
            findings.facts[setting] = column.name
        elif getattr(options, setting) is None:
            findings.cautions += _unused_dates_caution(setting, rest, cells, days)
    findings.headers = {names[column]: column.name for column in others}

    records = []
    for position, item in items.items():
        item_cells = [
            (
                names[column],
                as_text(cells[column][position]),
                numbers.get((column.index, position)),
                days.get((column.index, position)),
            )
            for column in others
            if position in cells[column]
        ]
        records.append({"row": int(rows.rows[position]), "item": item, "cells": item_cells})
    return pa.Table.from_pylist(records, LIST_RECORDS)


def _chosen(table: ListTable, rows: Cells, options: ReadOptions, may_be_none: bool) -> list[int]:
    """Returns the positions of the rows that `where` and `exclude` keep.

    If `where` matches none, it raises `InputError`, or only warns if `may_be_none`.
    """
    conditions = conditions_of(table.columns, options)
    chosen = np.flatnonzero(selected(rows, conditions)).tolist()
    if len(rows) and not chosen and options.where:
        if not may_be_none:
            raise InputError(why_none_selected(conditions))
        table.findings.cautions.append(
            f"{why_none_selected(conditions)} It has no items: check that nothing was renamed."
        )
    return chosen


def _repeats_differ_in_start(table: ListTable, rows: Cells, start: Column) -> bool:
    """Returns whether some names repeat, and every row has a distinct pair of name and start.

    A list of fixtures is like that, with a row for each of a ship's charters.
    """
    names, starts = (rows.column(column.index).to_pylist() for column in (table.key, start))
    pairs = {(plain_item(name), first) for name, first in zip(names, starts, strict=True) if first}
    return len(pairs) == len(rows) > len({name for name, _ in pairs})


def _with_periods_as_days(
    rows: Cells, start: Column | None, end: Column | None, findings: Findings
) -> Cells:
    """Returns the rows with each period, such as a year or a quarter, replaced by a day.

    That is the period's first day in the column `start`, and its last in `end`. An example from
    each column is recorded in `findings.facts`.
    """
    columns = list(rows.columns)
    for column in dict.fromkeys(filter(None, (start, end))):
        cells = rows.column(column.index).to_pylist()
        periods = list(map(period_of, cells))
        side = 0 if column is start else 1
        days = [period[side].isoformat() if period else "" for period in periods]
        columns[column.index] = pa.array(
            [day or cell for day, cell in zip(days, cells, strict=True)], pa.string()
        )
        if long := [at for at, period in enumerate(periods) if period]:
            findings.facts[f"{('start', 'end')[side]} by period"] = (
                f"{quoted(cells[long[-1]])} is read as {days[long[-1]]}"
            )
    return Cells(rows.rows, columns)


def _names(table: ListTable, rows: Cells, days: dict[Place, date]) -> list[str]:
    """Returns each row's name, which is its key cell, or several key cells joined.

    With `key = []`, a running number is added to tell equal names apart.
    """
    cells = [
        [
            str(days.get((column.index, position), "") if table.naming else "") or as_text(cell)
            for position, cell in enumerate(rows.column(column.index).to_pylist())
        ]
        for column in table.naming or [table.key]
    ]
    names = [" ".join(filter(None, parts)) for parts in zip(*cells, strict=True)]
    if table.naming == ():
        counts: Counter[str] = Counter()
        for position, name in enumerate(names):
            counts[plain_item(name)] += 1
            names[position] = f"{name} {counts[plain_item(name)]}".strip()
    return names


def _check_item_names(
    table: ListTable, rows: Cells, items: dict[int, str], since: dict[int, date] | None
) -> dict[int, str]:
    """Records each missing or repeated name as a bad cell, and returns `items` unchanged.

    `items` has the chosen rows' names by position. `since` has their days under `changes_on`, if
    that is set. A name may then repeat with another day.
    """
    bad_cells = table.findings.bad_cells
    first_rows: dict[tuple[str, date | None], int] = {}
    remedy = "Give each further row of an item a day of its own, from which it holds."
    if since is None:
        remedy = (
            "Give each item one row and a name of its own. If no one column names them, set key "
            "to several, or to [] to number them. If the row amends the item, set changes_on to "
            "the column of its date."
        )
    for position, name in items.items():
        row = rows.rows[position]
        if is_empty(name):
            held = next(cell for cell in rows.row(position) if not is_empty(cell))
            fault = f"row {row} has {quoted(held)}, but no name under '{table.key.name}'"
            bad_cells.add(row, "", fault, "Name the item, or delete the row.")
            continue
        day = since.get(position) if since else None
        if (first := first_rows.setdefault((plain_item(name), day), row)) != row:
            bad_cells.add(row, "", f"row {row} ({name}) repeats the item of row {first}", remedy)
    return items


def _bad_dates(
    row: int,
    item: str,
    position: int,
    ends: list[Column],
    cells: dict[Column, dict[int, str]],
    days: dict[Place, date],
) -> Iterator[BadCell]:
    """Yields the faults of an item's start and end."""
    place = f"row {row} ({item})" if item else f"row {row}"
    for column in ends:
        if position in cells[column] and (column.index, position) not in days:
            fault = f"{place}: its {column.name}, {quoted(cells[column][position])}, is not a date"
            yield BadCell(row, "", fault, "Write a date, such as 2027-03-31, or empty the cell.")
    known = [days[column.index, position] for column in ends if (column.index, position) in days]
    if known != sorted(known):
        fault = f"{place} ends on {known[1]}, before its start on {known[0]}"
        yield BadCell(row, "", fault, f"Correct its {ends[0].name} or its {ends[1].name}.")


def _unused_dates_caution(
    setting: str,
    columns: list[Column],
    cells: dict[Column, dict[int, str]],
    days: dict[Place, date],
) -> Iterator[str]:
    """Yields a caution if a column seems to hold the `start` or `end` that the list lacks.

    Without its start or its end, an item counts on every day.
    """
    words = vocabulary.START if setting == "start" else vocabulary.END
    for column in filter(lambda column: column.is_called(words), columns):
        # A spreadsheet's serials pass for numbers, so all of those must be whole and recent.
        are_serials = bool(cells[column]) and all(
            re.fullmatch(r"[345]\d{4}", shown(cell)) for cell in cells[column].values()
        )
        if are_serials or any((column.index, position) in days for position in cells[column]):
            yield (
                f"it has no column '{setting}', so its items have no {setting}. Set {setting} = "
                f'"{column.name}" if that column is meant, or else {setting} = "".'
            )
            return
