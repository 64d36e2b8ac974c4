"""Every file becomes batches of text cells, whatever its format."""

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
# The index of the column that a table's headings make.
SECTION = -1
MAX_COLUMNS = 20_000
BATCH_ROWS = 50_000
_FULL_WIDTH = "[\uff10-\uff19]"
# Names are left as they are, since they may be keys.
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
    def from_rows(cls, numbers: np.ndarray, rows: Sequence[Sequence[str]]) -> "Cells":
        check_width(width := max(map(len, rows), default=0))
        if min(map(len, rows), default=0) < width:
            rows = [[*row, *[""] * (width - len(row))] for row in rows]
        flat = pc.utf8_trim_whitespace(pa.array(list(chain.from_iterable(rows)), pa.string()))
        return cls(numbers, [flat.take(np.arange(i, len(flat), width)) for i in range(width)])

    @classmethod
    def joined(cls, batches: Iterable["Cells"]) -> "Cells":
        parts = list(batches)
        width = max((len(part.columns) for part in parts), default=0)
        columns = [pa.concat_arrays([part.column(i) for part in parts]) for i in range(width)]
        return cls(np.concatenate([np.zeros(0, int), *(part.rows for part in parts)]), columns)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, index: int) -> pa.Array:
        if index == SECTION:
            return self.sections
        return self.columns[index] if index < len(self.columns) else pa.repeat("", len(self))

    def row(self, position: int) -> list[str]:
        return [column[position].as_py() for column in self.columns]

    def take(self, positions: np.ndarray) -> "Cells":
        sections = None if self.sections is None else self.sections.take(positions)
        columns = [column.take(positions) for column in self.columns]
        return Cells(self.rows[positions], columns, sections)

    def after(self, count: int) -> "Cells":
        return Cells(self.rows[count:], [column[count:] for column in self.columns])


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"it has {columns:,} columns and the limit is {MAX_COLUMNS:,}. Export fewer columns."
        )


def with_plain_digits(cells: Cells) -> Cells:
    """East Asian text has digits, signs and marks of its own, as wide as its letters."""
    columns = list(cells.columns)
    for place, column in enumerate(columns):
        if pc.all(pc.string_is_ascii(column)).as_py():
            continue
        if (is_wide := mask(pc.match_substring_regex(column, _FULL_WIDTH))).any():
            is_wide = is_wide & mask(pc.match_substring_regex(column, _FULL_WIDTH_FIGURE))
            columns[place] = pc.if_else(is_wide, pc.utf8_normalize(column, "NFKC"), column)
    return Cells(cells.rows, columns)


def shown(cell: str) -> str:
    return cell.removeprefix(TYPED)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """A name without case, accents, spacing or punctuation, for comparing names."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", shown(text))
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("ı", "i"))
    unaccented = "".join(c for c in letters if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[%#$€£]", unaccented))


def same_name(one: str, other: str) -> bool:
    return plain(one).replace(" ", "") == plain(other).replace(" ", "")


def is_header_of(cell: str, name: str) -> bool:
    """With or without its unit."""
    return same_name(cell, name) or same_name(without_unit(cell), name)


def listed(names: Iterable[object]) -> str:
    quoted = [f"'{shown(str(name))[:_SHOWN_LENGTH]}'" for name in names]
    more = len(quoted) - _SHOWN_CHOICES
    return ", ".join(quoted[:_SHOWN_CHOICES]) + (f" and {more} more" if more > 0 else "")


def distinct(column: pa.Array) -> tuple[list[str], np.ndarray]:
    """A column's distinct cells, and each row's place among them, so each is parsed once."""
    encoded = column.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def mask(flags: pa.Array) -> np.ndarray:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)
