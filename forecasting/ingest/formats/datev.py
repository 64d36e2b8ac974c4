"""Reads DATEV's booking batches, whose dates take their year from the period in the first line."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import chain

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.cells import Cells, distinct
from forecasting.ingest.values.dates import parse_date

_PERIOD_END = 15
_DATE_HEADER = "Belegdatum"


def is_datev(start: str) -> bool:
    """Returns whether a text starts as a DATEV booking batch does."""
    return bool(re.match(r'"?(EXTF|DTVF)"?;\d+;21;', start))


def datev_batches(batches: Iterator[Cells]) -> Iterator[Cells]:
    """Yields the batches without the file's first line, and with a year in each booking's date."""
    head = next(batches)
    period_end = parse_date(head.column(_PERIOD_END)[0].as_py())
    if len(head) < 2 or _DATE_HEADER not in head.row(1) or not period_end:
        raise InputError(
            f"it is a DATEV batch without its period or its column {_DATE_HEADER}. Export it again."
        )
    end = period_end.readings["ymd"]
    date_place = head.row(1).index(_DATE_HEADER)
    for cells in chain([head.after(1)], batches):
        texts, index = distinct(cells.column(date_place))
        days = pa.array([_with_year(text, end) for text in texts], pa.string()).take(index)
        yield Cells(
            cells.rows, [*cells.columns[:date_place], days, *cells.columns[date_place + 1 :]]
        )


def _with_year(cell: str, end: date) -> str:
    """Returns a DDMM cell as the latest such date up to `end`, and any other cell as it is.

    Three digits will do, since a spreadsheet drops the day's leading zero.
    """
    if not re.fullmatch(r"\d{3,4}", cell):
        return cell
    day, month = int(cell[:-2]), int(cell[-2:])
    return f"{end.year - ((month, day) > (end.month, end.day))}-{month:02}-{day:02}"
