"""How large a file may be, so that a wrong one cannot exhaust the memory or the disk."""

from collections.abc import Iterator, Sequence

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest.cells import BATCH_ROWS, Cells, check_width

MAX_FILE_BYTES = 8_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
# JSON and HTML are parsed whole, and take many times their size in memory.
MAX_DOCUMENT_BYTES = 100_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_JSON_DEPTH = 100
MAX_QUERY_SECONDS = 30
MAX_QUERY_BYTES = 1_000_000_000


def check_file(size: int) -> None:
    """Raises `InputError` if a file of that many bytes is too large."""
    if size > MAX_FILE_BYTES:
        raise InputError(f"it has {size:,} bytes and the limit is {MAX_FILE_BYTES:,}. Split it.")


def check_unpacked(size: int) -> None:
    """Raises `InputError` if that many bytes are too many to unpack."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes. "
            "Save the data as plain CSV."
        )


def check_document(size: int) -> None:
    """Raises `InputError` if a JSON, HTML or XML file of that many bytes is too large."""
    if size > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"it has {size:,} bytes and the limit for JSON, HTML and XML is "
            f"{MAX_DOCUMENT_BYTES:,}. Save the data as CSV."
        )


def check_extent(height: int, width: int) -> None:
    """Raises `InputError` if a sheet of that size has too many cells or columns."""
    if width * height > MAX_SHEET_CELLS:
        raise InputError(
            f"a sheet spans {height:,} rows by {width:,} columns and the limit is "
            f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the data as CSV."
        )
    check_width(width)


def in_batches(rows: Sequence[Sequence[str]], first_number: int) -> Iterator[Cells]:
    """Yields the rows as batches of cells, numbered from `first_number`, if they fit the limits."""
    check_extent(len(rows), max(map(len, rows), default=0))
    for first in range(0, len(rows), BATCH_ROWS):
        batch = rows[first : first + BATCH_ROWS]
        yield Cells.from_rows(first + first_number + np.arange(len(batch)), batch)
