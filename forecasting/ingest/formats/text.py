"""Delimited text: its separator and its rows."""

import csv
import gc
import io
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest.cells import BATCH_ROWS, Cells, check_width
from forecasting.ingest.dates import spell
from forecasting.ingest.numbers import looks_numeric

_SAMPLE_LINES = 300
_MAX_LINE = 4_000_000
_BATCH_CELLS = 2_000_000
_SEPARATORS = ",;\t| "


def detect_separator(sample: str) -> str:
    """The separator that leaves the most cells reading as dates and numbers."""
    if declared := re.match(r'"?sep=(.)"?\n', sample):
        return declared[1]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", sample.rstrip("\0"))) > len(sample) / 50:
        raise InputError(
            "it is not text, a workbook, an archive or Parquet. Export it as CSV or xlsx."
        )
    lines = sample.splitlines()[:_SAMPLE_LINES]

    def score(separator: str) -> int:
        total = 0
        for line in lines:
            row: list[str] = next(_reader([line[:2000].replace("\0", "")], separator), [])
            if len(cells := [cell.strip() for cell in row]) > 1:
                total += sum(
                    3 if (s := spell(c)) and not s.numeric else looks_numeric(c) for c in cells
                )
        return total

    # Spaces also stand inside dates and numbers, so they separate only where nothing else does.
    best = max(_SEPARATORS[:-1], key=score)
    return best if score(best) or not score(" ") else " "


def text_batches(path: Path, encoding: str, separator: str) -> Generator[Cells, None, None]:
    with path.open(encoding=encoding, newline="") as file:
        reader, line = _reader(chain.from_iterable(_blocks(file, separator)), separator), 0
        size = BATCH_ROWS // 10
        try:
            while True:
                with _without_garbage_collection():
                    if not (rows := list(islice(reader, size))):
                        return
                    if reader.line_num - line == len(rows):
                        numbers = np.arange(line + 1, reader.line_num + 1)
                    else:
                        numbers = _line_numbers(rows, line, separator)
                    cells, line = Cells.from_rows(numbers, rows), reader.line_num
                    del rows
                size = min(BATCH_ROWS, _BATCH_CELLS // max(len(cells.columns), 1))
                yield cells
        except UnicodeError:
            raise InputError(
                f"after row {reader.line_num} it is not {encoding}. Set encoding (--encoding)."
            ) from None
        except csv.Error as error:
            raise InputError(
                f"row {reader.line_num} cannot be split into cells ({error}). "
                "Look above it for a quotation mark that is never closed."
            ) from None


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows hold no cycles, and scanning them for some takes most of the time of a large load."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _reader(lines: Iterator[str] | list[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _blocks(file: io.TextIOWrapper, separator: str) -> Iterator[list[str]]:
    """Lines by the megabyte, so that no one line can take all memory."""
    while block := file.read(1 << 20):
        lines = io.StringIO(block + file.readline(_MAX_LINE), newline="").readlines()
        longest = max(lines, key=len)
        check_width(longest.count(separator) + 1)
        if len(longest) >= _MAX_LINE:
            raise InputError(f"a line is over {_MAX_LINE:,} characters. Export it as CSV.")
        yield lines


def _line_numbers(rows: list[list[str]], line: int, separator: str) -> np.ndarray:
    """Where quoted cells hold line breaks. A stray quotation mark would swallow whole rows."""
    numbers = []
    for row in rows:
        numbers.append(line + 1)
        inner = [part for cell in row for part in re.split(r"\r\n|\r|\n", cell)[1:]]
        for cells in (part.split(separator) for part in inner):
            if len(cells) >= max(len(row), 2) and any(spell(cell.strip('" ')) for cell in cells):
                raise InputError(
                    f"a quotation mark in row {line + 1} is not closed and takes in the next "
                    "rows. Close or remove it."
                )
        line += 1 + len(inner)
    return np.array(numbers)
