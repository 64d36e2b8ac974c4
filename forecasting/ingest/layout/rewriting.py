"""Rewrites the cells of a sheet before its layout is sought: its area, and period 13."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, distinct, mask, plain, shown
from forecasting.ingest.formats.false_blanks import column_number
from forecasting.ingest.layout.table import HEADER_ROWS, rows_of
from forecasting.ingest.options import AREA
from forecasting.ingest.values.numbers import looks_numeric

_CLOSING_PERIOD = re.compile(r"((?:20\d\d[-/. ]?)?[Pp]?0?)1[3-6]([-/. ]20\d\d)?")


def within_area(batches: Iterator[Cells], area: str) -> Iterator[Cells]:
    """Yields the cells of an area such as `A3:N40`. Its rows and columns keep their numbers."""
    corners = re.fullmatch(AREA, area)
    assert corners is not None
    left, top, right, bottom = (part.upper() for part in corners.groups())
    first, last = column_number(left or "A") - 1, column_number(right or "XFD")
    is_empty = True
    for cells in batches:
        is_inside = (cells.rows >= int(top or 0)) & (cells.rows <= int(bottom or cells.rows[-1]))
        if len(inside := cells.take(np.flatnonzero(is_inside))) and inside.columns[first:last]:
            is_empty = False
            blanks = [pa.repeat("", len(inside))] * first
            yield Cells(inside.rows, blanks + inside.columns[first:last])
    if is_empty:
        raise InputError(f"it has no cells in {area}. Correct area.")


def period_columns(head: Cells) -> set[int]:
    """Returns the places of the columns that have a word such as Period or Month near the top."""
    return {
        place
        for _, row in rows_of(head, HEADER_ROWS)
        for place, cell in enumerate(row)
        if len(cell) < 25
        and not looks_numeric(cell)
        and vocabulary.PERIOD_COLUMN.search(plain(cell))
    }


def with_closing_periods(
    batches: Iterator[Cells], places: set[int], moved: list[int]
) -> Iterator[Cells]:
    """Yields a ledger's cells with periods 13 to 16 as period 12, and adds their rows to `moved`.

    Such periods hold the adjustments that are booked after the year's last month. Only the columns
    at `places` are changed.
    """
    for cells in batches:
        columns = list(cells.columns)
        for place in (place for place in places if place < len(columns)):
            texts, index = distinct(columns[place])
            matches = [_CLOSING_PERIOD.fullmatch(shown(text)) for text in texts]
            # A column that counts on past 16 is one of weeks or instalments.
            if any(matches) and not any(re.fullmatch("1[7-9]", shown(text)) for text in texts):
                twelfths = [match and f"{match[1]}12{match[2] or ''}" for match in matches]
                changed = pa.array(twelfths, pa.string()).take(index)
                moved += cells.rows[mask(changed.is_valid())].tolist()
                columns[place] = pc.coalesce(changed, columns[place])
        yield Cells(cells.rows, columns)
