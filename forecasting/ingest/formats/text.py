"""Reads delimited text, such as CSV: finds its separator, and splits it into cells."""

import csv
import gc
import io
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from forecasting.errors import InputError
from forecasting.ingest.cells import BATCH_ROWS, MAX_COLUMNS, Cells, check_width, is_header_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.dates import parse_date
from forecasting.ingest.values.numbers import looks_numeric

_SAMPLE_LINES = 300
_LONG_LINE = MAX_COLUMNS
_MAX_LINE = 4_000_000
_BLOCK = 3 << 20
_BATCH_CELLS = 2_000_000
_SEPARATORS = ",;\t| "


def detect_separator(sample: str, options: ReadOptions) -> str:
    """Returns the separator that a sample of the text declares, or else the one that fits best."""
    if declared := re.match(r'"?sep=(.)"?\n', sample):
        return declared[1]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", sample.rstrip("\0"))) > len(sample) / 50:
        raise InputError(
            "it is not text, a workbook, an archive or Parquet. Export it as CSV or xlsx."
        )
    lines = sample.splitlines()[:_SAMPLE_LINES]
    return (
        _separator_of_list(lines, options.first_key)
        if options.kind == "list"
        else _separator_of_series(lines)
    )


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Returns the cells of each line that the separator splits into several."""
    rows = (next(_reader([line[:2000].replace("\0", "")], separator), ()) for line in lines)
    return [[cell.strip() for cell in row] for row in rows if len(row) > 1]


def _separator_of_list(lines: list[str], key: str | None) -> str:
    """Returns the separator that sets the `key` header apart, or else evens out the most rows."""

    def score(separator: str) -> tuple[bool, int]:
        rows = _split(lines, separator)
        has_key = any(is_header_of(cell, key) for row in rows for cell in row) if key else False
        return has_key, max(Counter(map(len, rows)).values(), default=0)

    return max(_SEPARATORS[:-1], key=score)


def _separator_of_series(lines: list[str]) -> str:
    """Returns the separator that leaves the most cells reading as dates and numbers."""

    def score(separator: str) -> int:
        cells = chain.from_iterable(_split(lines, separator))
        return sum(
            3 if (spelling := parse_date(cell)) and not spelling.numeric else looks_numeric(cell)
            for cell in cells
        )

    # Spaces also stand inside dates and numbers, so they separate only where nothing else does.
    best = max(_SEPARATORS[:-1], key=score)
    return best if score(best) or not score(" ") else " "


def text_batches(path: Path, encoding: str, separator: str) -> Generator[Cells, None, None]:
    """Yields the file's cells in batches, with each row numbered by its line."""
    line = 0
    with path.open(encoding=encoding, newline="") as file:
        try:
            for cells, last_line in _batches(file, separator):
                line = last_line
                yield cells
        except UnicodeError:
            raise InputError(
                f"after row {line} it is not {encoding}. Set encoding (--encoding)."
            ) from None


def _batches(file: io.TextIOWrapper, separator: str) -> Iterator[tuple[Cells, int]]:
    """Yields each batch of cells with the number of its last line.

    The first is read line by line. Whole blocks follow while they are regular, and any rest is read
    line by line again.
    """
    head = next(_by_line(iter(lambda: file.readline(_MAX_LINE), ""), separator, 0), None)
    if head is None:
        return
    yield head
    line = head[1]
    blocks = iter(lambda: file.read(_BLOCK) + file.readline(_MAX_LINE), "")
    for block in blocks:
        if (cells := _by_block(block, separator, line)) is None:
            texts = (io.StringIO(text, newline="") for text in chain([block], blocks))
            yield from _by_line(chain.from_iterable(texts), separator, line)
            return
        line += len(cells)
        yield cells, line


def _by_line(
    lines: Iterator[str], separator: str, lines_before: int
) -> Iterator[tuple[Cells, int]]:
    """Yields batches that Python's csv module splits, each with the number of its last line."""
    reader = _reader(_lines_within_limits(lines, separator), separator)
    line = lines_before
    size = BATCH_ROWS // 10
    while True:
        with _without_garbage_collection():
            try:
                rows = list(islice(reader, size))
            except csv.Error as error:
                raise InputError(
                    f"row {lines_before + reader.line_num} cannot be split into cells ({error}). "
                    "Look above it for a quotation mark that is never closed."
                ) from None
            if not rows:
                return
            last = lines_before + reader.line_num
            if last - line == len(rows):
                numbers = np.arange(line + 1, last + 1)
            else:
                numbers = _line_numbers(rows, line, separator)
            cells, line = Cells.from_rows(numbers, rows), last
            del rows
        size = min(BATCH_ROWS, _BATCH_CELLS // max(len(cells.columns), 1))
        yield cells, line


def _by_block(block: str, separator: str, lines_before: int) -> Cells | None:
    """Returns a block's cells as Arrow splits them, or None if the block is not regular.

    This is several times quicker, but only right for lines of equal width that each hold one row.
    """
    first_line = block[: block.find("\n") + 1]
    is_plain = (
        separator in _SEPARATORS[:-1]
        and f'{separator} "' not in block
        and "\ufeff" not in first_line
    )
    if (
        not is_plain
        or not 0 < len(first_line) < _LONG_LINE
        or block.count('"') % 2
        or block[-1] != "\n"
    ):
        return None
    try:
        names = [str(place) for place in range(len(next(_reader([first_line], separator))))]
        table = arrow_csv.read_csv(
            pa.py_buffer(data := block.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=True
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, csv.Error):
        return None
    if len(table) != block.count("\n") or not names:
        return None
    columns = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]
    return Cells(lines_before + 1 + np.arange(len(table)), columns)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pauses the garbage collector.

    Rows hold no cycles, and scanning them for some takes most of the time of a large load.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _reader(lines: Iterator[str] | list[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _lines_within_limits(lines: Iterator[str], separator: str) -> Iterator[str]:
    """Yields the lines, and raises `InputError` at one so long that it could take all memory."""
    for line in lines:
        if len(line) >= _LONG_LINE:
            check_width(line.count(separator) + 1)
            if len(line) >= _MAX_LINE:
                raise InputError(f"a line is over {_MAX_LINE:,} characters. Export it as CSV.")
        yield line


def _line_numbers(rows: list[list[str]], line: int, separator: str) -> np.ndarray:
    """Returns the line on which each row starts, after `line`, where cells hold line breaks.

    Raises `InputError` if a stray quotation mark seems to have swallowed whole rows.
    """
    numbers = []
    for row in rows:
        numbers.append(line + 1)
        inner = [part for cell in row for part in re.split(r"\r\n|\r|\n", cell)[1:]]
        for cells in (part.split(separator) for part in inner):
            if len(cells) >= max(len(row), 2) and any(
                parse_date(cell.strip('" ')) for cell in cells
            ):
                raise InputError(
                    f"a quotation mark in row {line + 1} is not closed and takes in the next "
                    "rows. Close or remove it."
                )
        line += 1 + len(inner)
    return np.array(numbers)
