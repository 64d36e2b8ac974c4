"""Splits a page of delimited text into its heading and its rows."""

import csv
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from forecasting.ingest.values.dates import parse_date
from forecasting.ingest.values.numbers import looks_numeric
from forecasting.sources.errors import FetchError

_SAMPLED_LINES = 20


class Row(NamedTuple):
    """One row, which has several lines if a quoted cell does."""

    written: bytes
    cells: list[str]


class TextPage(NamedTuple):
    separator: str
    heading: list[Row]
    """Any title, and the header."""
    body: list[Row]

    @property
    def header(self) -> list[str]:
        return self.heading[-1].cells if self.heading else []


def text_page(content: bytes, model: TextPage | None) -> TextPage:
    """Returns the page in its parts. `model` is an earlier page, whose heading it may repeat."""
    lines = content.splitlines()
    sample = b"".join(lines[:_SAMPLED_LINES]).decode("latin-1")
    separator = model.separator if model else max(",;\t|", key=sample.count)
    rows = list(_rows(lines, separator))
    size = _repeated_heading_size(rows, model) if model else _heading_size(rows)
    return TextPage(separator, rows[:size], rows[size:])


def _rows(lines: list[bytes], separator: str) -> Iterator[Row]:
    """Yields the rows that are not blank."""
    texts = (line.decode("utf-8-sig", errors="replace") + "\n" for line in lines)
    reader, start = csv.reader(texts, delimiter=separator), 0
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield Row(b"".join(line + b"\n" for line in lines[start : reader.line_num]), cells)
        start = reader.line_num


def _heading_size(rows: list[Row]) -> int:
    """Returns the number of rows down to the header, which is the first to span the table."""
    width = max((len(row.cells) for row in rows[:_SAMPLED_LINES]), default=0)
    for place, row in enumerate(rows[:_SAMPLED_LINES]):
        if len(row.cells) > width * 2 / 3 and sum(map(bool, row.cells)) > min(1, width - 1):
            return place if _is_data(row, is_top=True) else place + 1
    return min(len(rows), 1)


def _repeated_heading_size(rows: list[Row], model: TextPage) -> int:
    """Returns the number of rows at the top of a later page that only head it again.

    Two pages may also begin with equal payments, and those are not part of the heading.
    """
    pairs = zip([*model.heading, *model.body[:_SAMPLED_LINES]], rows, strict=False)
    size = len(list(takewhile(lambda pair: pair[0].cells == pair[1].cells, pairs)))
    while size > len(model.heading) and _is_data(rows[size - 1], is_top=False):
        size -= 1
    if size >= len(model.heading):
        return size
    # A title may change from page to page, or the header may be on the first page alone.
    for place, row in enumerate(rows[:_SAMPLED_LINES]):
        if row.cells == model.header:
            return place + 1
        if len(set(filter(None, row.cells)) & set(model.header)) > len(model.header) / 2:
            raise FetchError("its pages do not all have the same columns. Try later.")
    return size


def _is_data(row: Row, is_top: bool) -> bool:
    """Returns whether a row has a figure. The top row also needs a day, as a header has years."""
    has_day = any((spelling := parse_date(cell)) and not spelling.monthly for cell in row.cells)
    return any(map(looks_numeric, row.cells)) and (has_day or not is_top)
