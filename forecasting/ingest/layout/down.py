"""Reads a table with a row per date: finds its header, its first row of data and its sections."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, Cells, plain, shown
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column, headed_columns, sample_of
from forecasting.ingest.layout.entries import with_dated_lines
from forecasting.ingest.layout.sections import (
    Sections,
    are_dated,
    carried_down,
    filled_down,
    heading_of,
    is_written_once,
    section_column,
)
from forecasting.ingest.layout.table import HEADER_ROWS, NoTableError, Shape, Table, rows_of
from forecasting.ingest.values.bad_dates import is_spoilt_date, is_spoilt_number
from forecasting.ingest.values.dates import MISTYPED_DATE, is_coarse, parse_date
from forecasting.ingest.values.numbers import looks_numeric

_SEARCHED_ROWS = 2000


def table_down(
    head: Cells,
    rest: Iterator[Cells],
    date_places: list[int],
    shape: Shape = Shape.DOWN,
    findings: Findings | None = None,
) -> Table:
    """Returns the table whose dates run down the columns at `date_places`.

    `head` is the sheet's first batch of cells, and `rest` yields the others.
    """
    head, rest = with_dated_lines(head, rest, date_places)
    top = rows_of(head, _SEARCHED_ROWS if len(head.columns) < 200 else 100)
    rows = [row for _, row in top]
    start = _first_data_row(rows, date_places)
    above = [row for row in rows[:start] if any(row) and not _is_data(row, date_places, blank=True)]
    end = _end_of_header(above, date_places)
    data = head.after(start)
    # Headings, notes and repeated headers say nothing of what a column holds.
    columns = headed_columns(
        _without_labels(above[:end]), data.take(np.flatnonzero(are_dated(data, date_places)))
    )
    batches: Iterator[Cells] = chain([data], rest)
    if sections := _sections(above[:end], above[end:], columns, date_places, data):
        label = sections.current.label if sections.current else ""
        # A column may hold nothing but the headings, and then lends them its name.
        for column in columns[: date_places[0]]:
            if column.headers and not column.sample and sample_of(head.columns[column.index])[1:]:
                label, columns[column.index] = column.name, replace(column, headers=())
                break
        batches = sections.labelled(batches)
        first = next(batches)
        names = first.column(SECTION).filter(are_dated(first, date_places))
        columns.append(section_column(label, columns, names))
        batches = chain([first], batches)
    for column in filter(is_written_once, columns):
        columns[column.index] = replace(column, cells=filled_down(column.cells, ""))
        batches = carried_down(batches, column.index)
    return Table(
        columns,
        [columns[place] for place in date_places],
        batches,
        int(data.rows[0]),
        shape,
        findings or Findings(),
        above=top[:start],
    )


def _without_labels(above: list[list[str]]) -> list[list[str]]:
    """Returns the rows above the data without the labels of a title block.

    `Account balance:` there names the cell beside it, and not the column below.
    """
    titles = [
        ["" if column and cell.endswith(":") else cell for column, cell in enumerate(row)]
        for row in above[:-1]
        if not ((heading := heading_of(row, 0)) and heading.names_account)
    ]
    return titles + above[-1:]


def _end_of_header(above: list[list[str]], date_places: list[int]) -> int:
    """Returns how many of the rows above the data belong to the titles and the header.

    A first heading, an opening balance or a pending payment may stand under the header.
    """
    header_places = [place for place, row in enumerate(above) if is_header(row, date_places)]
    for place in range(header_places[-1] + 1 if header_places else len(above), len(above)):
        row = above[place]
        is_lone = sum(map(bool, row)) <= min(2, sum(map(bool, above[header_places[-1]])) / 2)
        opens = any(vocabulary.OPENING.match(plain(cell)) for cell in row)
        has_cents = any(re.search(r"\d[.,]\d\d$", cell) and looks_numeric(cell) for cell in row)
        # An account's number and name may have its opening balance beside them.
        is_account = date_places[0] > 0 and shown(row[0]).isdecimal() and not row[date_places[0]]
        if ((is_lone or is_account) and heading_of(row, date_places[0])) or opens or has_cents:
            return place
    return len(above)


def _sections(
    header: list[list[str]],
    under: list[list[str]],
    columns: list[Column],
    date_places: list[int],
    data: Cells,
) -> Sections | None:
    """Returns the table's `Sections` if headings divide its rows, or else None.

    `under` has the rows between the header and the first row of data.
    """
    # A side table, which an empty column sets apart, has rows of its own beside the headings.
    between = columns[date_places[0] : date_places[-1]]
    width = next((column.index for column in between if not any(column.cells.to_pylist())), None)
    date_places = [place for place in date_places if place < (width or len(columns))]
    titles, leading = (
        [heading for row in rows if (heading := heading_of(row[:width], date_places[0]))]
        for rows in (header[:-1], under)
    )
    accounts = [title for title in titles if title.names_account]
    current = next(reversed(leading or accounts or titles), None)
    sections = Sections(
        columns, date_places, [title for title in titles if title != current], current, width
    )
    if leading or accounts:
        return sections
    headings = sections.headings(data)
    # Notes under the table head nothing.
    return (
        sections if headings and are_dated(data.after(min(headings)), date_places).any() else None
    )


def _has_number(row: list[str], date_places: list[int]) -> bool:
    """Returns whether a row has a number outside its columns of dates."""
    return any(looks_numeric(cell) for column, cell in enumerate(row) if column not in date_places)


def _is_data(row: list[str], date_places: list[int], blank: bool = False) -> bool:
    """Returns whether a row has a date and a number. If `blank`, a date alone will do."""
    return (blank or _has_number(row, date_places)) and any(
        parse_date(row[column]) for column in date_places
    )


def _first_data_row(rows: list[list[str]], date_places: list[int]) -> int:
    """Returns the position of the first row of data, or raises `NoTableError`."""
    starts = [place for place, row in enumerate(rows[:HEADER_ROWS]) if _is_data(row, date_places)]
    starts = starts or [
        place for place, row in enumerate(rows) if _is_data(row, date_places, blank=True)
    ]
    if not starts:
        raise NoTableError("no row has both a date and a number. Check the export.")
    start = starts[0]
    # A dated line in a title block can stand above the real header.
    if len(starts) > 2 and not any(is_header(row, date_places) for row in rows[:start]):
        for place in range(start + 1, starts[2]):
            if is_header(rows[place], date_places):
                start = next(later for later in starts if later > place)
    return _with_mistyped_rows(rows, start, date_places)


def _with_mistyped_rows(rows: list[list[str]], start: int, date_places: list[int]) -> int:
    """Returns `start`, moved up over rows of data whose date or value is mistyped.

    Such rows must not pass for a header.
    """
    header = next(
        (column for column, row in enumerate(rows[:start]) if is_header(row, date_places)), start
    )
    for place in range(start - 1, -1, -1):
        row = rows[place]
        undated = (
            not any(row[column] for column in date_places)
            and header < place
            and not heading_of(row, 0)
        )
        mistyped = any(re.match(MISTYPED_DATE, shown(row[column])) for column in date_places)
        coarse = any(is_coarse(row[column]) for column in date_places)
        spoilt = header < place and any(is_spoilt_date(row[column]) for column in date_places)
        spoilt |= place not in (0, header) and any(
            is_spoilt_number(cell) and looks_numeric(below)
            for cell, below in zip(row, rows[start], strict=True)
        )
        if (_has_number(row, date_places) and (mistyped or undated or coarse)) or (
            sum(map(bool, row)) > 1 and (spoilt or _is_data(row, date_places, blank=True))
        ):
            start = place
        elif any(row) and not _is_data(row, date_places, blank=True) and not coarse:
            break
    return start


def is_header(row: list[str], date_places: list[int]) -> bool:
    """Returns whether a row has several names, no number, and a word for date over the dates."""
    return (
        sum(map(bool, row)) > 1
        and any(vocabulary.DATE.search(plain(row[column])) for column in date_places)
        and not any(map(looks_numeric, row))
    )
