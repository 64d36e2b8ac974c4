"""A table with a row per date: its header rows, where its data starts, and its sections."""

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
from forecasting.ingest.values.bad_dates import is_spoilt_date
from forecasting.ingest.values.dates import MISTYPED_DATE, is_coarse, spell
from forecasting.ingest.values.numbers import looks_numeric

_SEARCHED_ROWS = 2000


def table_down(
    head: Cells,
    rest: Iterator[Cells],
    dated: list[int],
    shape: Shape = Shape.DOWN,
    findings: Findings | None = None,
) -> Table:
    head, rest = with_dated_lines(head, rest, dated)
    top = rows_of(head, _SEARCHED_ROWS if len(head.columns) < 200 else 100)
    rows = [row for _, row in top]
    start = _first_data_row(rows, dated)
    above = [row for row in rows[:start] if any(row) and not _is_data(row, dated, blank=True)]
    end = _end_of_header(above, dated)
    data = head.after(start)
    # Headings, notes and repeated headers say nothing of what a column holds.
    columns = headed_columns(
        _without_labels(above[:end]), data.take(np.flatnonzero(are_dated(data, dated)))
    )
    batches: Iterator[Cells] = chain([data], rest)
    if sections := _sections(above[:end], above[end:], columns, dated, data):
        label = sections.current.label if sections.current else ""
        # A column may hold nothing but the headings, and then lends them its name.
        for column in columns[: dated[0]]:
            if column.headers and not column.sample and sample_of(head.columns[column.index])[1:]:
                label, columns[column.index] = column.name, replace(column, headers=())
                break
        batches = sections.labelled(batches)
        first = next(batches)
        names = first.column(SECTION).filter(are_dated(first, dated))
        columns.append(section_column(label, columns, names))
        batches = chain([first], batches)
    for column in filter(is_written_once, columns):
        columns[column.index] = replace(column, cells=filled_down(column.cells, ""))
        batches = carried_down(batches, column.index)
    return Table(
        columns,
        [columns[i] for i in dated],
        batches,
        int(data.rows[0]),
        shape,
        findings or Findings(),
        above=top[:start],
    )


def _without_labels(above: list[list[str]]) -> list[list[str]]:
    """`Account balance:` in a title block names the cell beside it, and not the column below."""
    titles = [
        ["" if i and cell.endswith(":") else cell for i, cell in enumerate(row)]
        for row in above[:-1]
        if not ((heading := heading_of(row, 0)) and heading.names_account)
    ]
    return titles + above[-1:]


def _end_of_header(above: list[list[str]], dated: list[int]) -> int:
    """A first heading, an opening balance or a pending payment may stand under the header."""
    named = [place for place, row in enumerate(above) if is_header(row, dated)]
    for place in range(named[-1] + 1 if named else len(above), len(above)):
        row = above[place]
        is_lone = sum(map(bool, row)) <= min(2, sum(map(bool, above[named[-1]])) / 2)
        opens = any(vocabulary.OPENING.match(plain(cell)) for cell in row)
        has_cents = any(re.search(r"\d[.,]\d\d$", cell) and looks_numeric(cell) for cell in row)
        # An account's number and name may have its opening balance beside them.
        is_account = dated[0] > 0 and shown(row[0]).isdecimal() and not row[dated[0]]
        if ((is_lone or is_account) and heading_of(row, dated[0])) or opens or has_cents:
            return place
    return len(above)


def _sections(
    header: list[list[str]],
    under: list[list[str]],
    columns: list[Column],
    dated: list[int],
    data: Cells,
) -> Sections | None:
    titles, leading = (
        [heading for row in rows if (heading := heading_of(row, dated[0]))]
        for rows in (header[:-1], under)
    )
    accounts = [h for h in titles if h.names_account]
    current = next(reversed(leading or accounts or titles), None)
    sections = Sections(columns, dated, [title for title in titles if title != current], current)
    if leading or accounts:
        return sections
    headings = sections.headings(data)
    # Notes under the table head nothing.
    return sections if headings and are_dated(data.after(min(headings)), dated).any() else None


def _has_number(row: list[str], dated: list[int]) -> bool:
    return any(looks_numeric(cell) for i, cell in enumerate(row) if i not in dated)


def _is_data(row: list[str], dated: list[int], blank: bool = False) -> bool:
    """A date and a number; with `blank`, a date alone will do."""
    return (blank or _has_number(row, dated)) and any(spell(row[i]) for i in dated)


def _first_data_row(rows: list[list[str]], dated: list[int]) -> int:
    starts = [place for place, row in enumerate(rows[:HEADER_ROWS]) if _is_data(row, dated)]
    starts = starts or [place for place, row in enumerate(rows) if _is_data(row, dated, blank=True)]
    if not starts:
        raise NoTableError("no row has both a date and a number. Check the export.")
    start = starts[0]
    # A dated line in a title block can stand above the real header.
    if len(starts) > 2 and not any(is_header(row, dated) for row in rows[:start]):
        for place in range(start + 1, starts[2]):
            if is_header(rows[place], dated):
                start = next(later for later in starts if later > place)
    return _with_mistyped_rows(rows, start, dated)


def _with_mistyped_rows(rows: list[list[str]], start: int, dated: list[int]) -> int:
    """Earlier rows whose date or value is mistyped are data too, and must not pass as a header."""
    header = next((i for i, row in enumerate(rows[:start]) if is_header(row, dated)), start)
    for place in range(start - 1, -1, -1):
        row = rows[place]
        undated = not any(row[i] for i in dated) and header < place and not heading_of(row, 0)
        mistyped = any(re.match(MISTYPED_DATE, shown(row[i])) for i in dated)
        coarse = any(is_coarse(row[i]) for i in dated)
        spoilt = header < place and any(is_spoilt_date(row[i]) for i in dated)
        if (_has_number(row, dated) and (mistyped or undated or coarse)) or (
            sum(map(bool, row)) > 1 and (spoilt or _is_data(row, dated, blank=True))
        ):
            start = place
        elif any(row) and not _is_data(row, dated, blank=True) and not coarse:
            break
    return start


def is_header(row: list[str], dated: list[int]) -> bool:
    return (
        sum(map(bool, row)) > 1
        and any(vocabulary.DATE.search(plain(row[i])) for i in dated)
        and not any(map(looks_numeric, row))
    )
