"""Batches of text cells, which a file of any format becomes, and helpers for their text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.names import without_unit

# Starts a cell that was a number in a workbook or Parquet file, so its point is a decimal point.
TYPED = "\x01"
# The index of an added column, which gives the heading that each row stands under.
SECTION = -1
MAX_COLUMNS = 20_000
BATCH_ROWS = 50_000
_FULL_WIDTH = "[\uff10-\uff19]"
# Matches a number or a date, but no name: names may be keys, so they are left as they are.
_FULL_WIDTH_FIGURE = r"^[^\pL]*(?:[年月日円元][^\pL]*)*$"
_SHOWN_CHOICES = 12
_SHOWN_LENGTH = 400


@dataclass(frozen=True)
class Cells:
    """Trimmed text by column, with each row's number in the file. Empty cells are ''."""

    rows: np.ndarray
    columns: list[pa.Array]
    sections: pa.Array | None = None
    """The heading that each row stands under, in a table that has headings."""

    @classmethod
    def from_rows(cls, row_numbers: np.ndarray, rows: Sequence[Sequence[str]]) -> "Cells":
        """Returns the cells of `rows`, trimmed, with short rows padded to the longest."""
        check_width(width := max(map(len, rows), default=0))
        if min(map(len, rows), default=0) < width:
            rows = [[*row, *[""] * (width - len(row))] for row in rows]
        flat = pc.utf8_trim_whitespace(pa.array(list(chain.from_iterable(rows)), pa.string()))
        return cls(
            row_numbers, [flat.take(np.arange(place, len(flat), width)) for place in range(width)]
        )

    @classmethod
    def joined(cls, batches: Iterable["Cells"]) -> "Cells":
        """Returns all the batches as one, without their sections."""
        parts = list(batches)
        width = max((len(part.columns) for part in parts), default=0)
        columns = [
            pa.concat_arrays([part.column(place) for part in parts]) for place in range(width)
        ]
        return cls(np.concatenate([np.zeros(0, int), *(part.rows for part in parts)]), columns)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, index: int) -> pa.Array:
        """Returns a column's cells, which are all empty beyond the last column."""
        if index == SECTION:
            return self.sections
        return self.columns[index] if index < len(self.columns) else pa.repeat("", len(self))

    def row(self, position: int) -> list[str]:
        return [column[position].as_py() for column in self.columns]

    def take(self, positions: np.ndarray) -> "Cells":
        """Returns the rows at those positions."""
        indexes = pa.array(positions, pa.int64())
        sections = None if self.sections is None else self.sections.take(indexes)
        columns = [column.take(indexes) for column in self.columns]
        return Cells(self.rows[positions], columns, sections)

    def after(self, count: int) -> "Cells":
        """Returns all but the first `count` rows, without their sections."""
        return Cells(self.rows[count:], [column[count:] for column in self.columns])


def check_width(columns: int) -> None:
    """Raises `InputError` if that many columns are over the limit."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"it has {columns:,} columns and the limit is {MAX_COLUMNS:,}. Export fewer columns."
        )


def with_plain_digits(cells: Cells) -> Cells:
    """Returns the cells with East Asian full-width numbers and dates in ordinary characters."""
    columns = list(cells.columns)
    for place, column in enumerate(columns):
        if pc.all(pc.string_is_ascii(column)).as_py():
            continue
        if (is_wide := mask(pc.match_substring_regex(column, _FULL_WIDTH))).any():
            is_wide = is_wide & mask(pc.match_substring_regex(column, _FULL_WIDTH_FIGURE))
            columns[place] = pc.if_else(is_wide, pc.utf8_normalize(column, "NFKC"), column)
    return Cells(cells.rows, columns)


def shown(cell: str) -> str:
    """Returns a cell as people see it, without the `TYPED` mark."""
    return cell.removeprefix(TYPED)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Returns a name as lower-case words without accents or punctuation, for comparing names."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", shown(text))
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("ı", "i"))
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|[%#$€£]", unaccented))


def same_name(first: str, second: str) -> bool:
    """Returns whether two names are equal apart from case, accents, spacing and punctuation."""
    return plain(first).replace(" ", "") == plain(second).replace(" ", "")


def is_header_of(cell: str, name: str) -> bool:
    """Returns whether a header cell gives that name, with or without a unit as in `Rate (USD)`."""
    return same_name(cell, name) or same_name(without_unit(cell), name)


def listed(names: Iterable[object]) -> str:
    """Returns the first few names, quoted and joined by commas, for a message."""
    quoted = [f"'{shown(str(name))[:_SHOWN_LENGTH]}'" for name in names]
    more = len(quoted) - _SHOWN_CHOICES
    return ", ".join(quoted[:_SHOWN_CHOICES]) + (f" and {more} more" if more > 0 else "")


def distinct(column: pa.Array) -> tuple[list[str], np.ndarray]:
    """Returns a column's distinct cells, and each row's index among them.

    Callers use it to parse each distinct cell only once.
    """
    encoded = column.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def mask(flags: pa.Array) -> np.ndarray:
    """Returns Arrow's booleans as a NumPy array, with null as false."""
    return (flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False)
