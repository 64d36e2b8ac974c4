"""Stacks a sheet that has a block of columns for each contract, as terminals export histories."""

import numpy as np
import pyarrow as pa

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, plain
from forecasting.ingest.curves.contracts import contract_of
from forecasting.ingest.layout.table import HEADER_ROWS, rows_of
from forecasting.ingest.values.dates import parse_date


def stacked_blocks(cells: Cells) -> Cells | None:
    """Returns blocks that stand side by side as one table with a column of contracts, or None.

    Each block starts with a column of dates, has the same headers, and has its contract above them.
    """
    top = [row for _, row in rows_of(cells, HEADER_ROWS)]
    for place, header in enumerate(top[:-1]):
        starts = [at for at, cell in enumerate(header) if plain(cell) in vocabulary.PLAIN_DATE]
        if len(starts) < 2 or not any(parse_date(top[place + 1][at]) for at in starts):
            continue
        width = starts[1] - starts[0]
        headers = {tuple(filter(None, header[start : start + width])) for start in starts}
        labels = [
            _contract_among([cell for row in top[:place] for cell in row[start : start + width]])
            for start in starts
        ]
        if len(headers) > 1 or not all(labels):
            return None
        body, names = cells.after(place + 1), header[starts[0] : starts[1]]
        stack = [Cells.from_rows(cells.rows[place : place + 1], [["contract", *names]])]
        for start, label in zip(starts, labels, strict=True):
            columns = [body.column(at) for at in range(start, start + width)]
            filled = np.flatnonzero(
                np.any([np.asarray(column) != "" for column in columns], axis=0)
            )
            stack.append(Cells(body.rows, [pa.repeat(label, len(body)), *columns]).take(filled))
        return Cells.joined(stack)
    return None


def _contract_among(titles: list[str]) -> str | None:
    """Returns the one contract that a block's titles name, or None. A day names none."""
    labels = {
        cell
        for cell in titles
        if contract_of(cell) and not ((spelling := parse_date(cell)) and not spelling.monthly)
    }
    return labels.pop() if len(labels) == 1 else None
