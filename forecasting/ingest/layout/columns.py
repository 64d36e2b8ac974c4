"""A table's columns: their names, what they hold, and finding one by name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.cells import SECTION, Cells, listed, plain, same_name, shown
from forecasting.ingest.values.dates import Spelling, spell
from forecasting.ingest.values.numbers import is_missing, looks_numeric, rough_values

_SAMPLE = 120
_MAJORITY = 0.6
_MAX_HEADERS = 12
_LONG_CODE = 8
# The start of a name will do if it is this long, as where an error has cut it.
_CUT_NAME = 79


def sample_of(cells: pa.Array) -> list[str]:
    """Filled cells from all over the column."""
    filled = cells.filter(pc.not_equal(cells, ""))
    if len(filled) > _SAMPLE:
        filled = filled.take(np.linspace(0, len(filled) - 1, _SAMPLE).astype(int))
    return [cell for cell in filled.to_pylist() if not is_missing(cell)]


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    headers: tuple[str, ...]
    """Its cell in each header row that has one, top first."""
    cells: pa.Array
    """Its first rows of data."""

    @property
    def name(self) -> str:
        return self.headers[-1] if self.headers else self.position

    @property
    def position(self) -> str:
        return "heading" if self.index == SECTION else f"column {self.index + 1}"

    @cached_property
    def sample(self) -> list[str]:
        return sample_of(self.cells)

    @cached_property
    def spellings(self) -> list[Spelling]:
        return [spelling for cell in self.sample if (spelling := spell(cell))]

    @cached_property
    def is_numeric(self) -> bool:
        return sum(map(looks_numeric, self.sample)) >= _MAJORITY * len(self.sample) > 0

    @cached_property
    def figures(self) -> np.ndarray:
        """Roughly, with 0 where there is none."""
        return rough_values(self.cells)

    @property
    def holds_written_dates(self) -> bool:
        written = sum(not spelling.numeric for spelling in self.spellings)
        return written >= _MAJORITY * len(self.sample) > 0

    @property
    def is_constant(self) -> bool:
        return len(self.sample) > 2 and len(set(self.sample)) == 1

    @property
    def counts_rows(self) -> bool:
        first = [shown(cell) for cell in self.cells[:_SAMPLE].to_pylist() if cell]
        counts = ([str(start + i) for i in range(len(first))] for start in (0, 1))
        return len(first) > 1 and first in counts

    @property
    def holds_codes(self) -> bool:
        """Digits alone, padded with zeros or all of one great length, as no amounts are."""
        cells = list(map(shown, self.sample))
        is_long = len(widths := set(map(len, cells))) == 1 and min(widths) >= _LONG_CODE
        is_padded = any(len(cell) > 1 and cell.startswith("0") for cell in cells)
        return all(map(str.isdecimal, cells)) and (is_long or is_padded)

    def answers_to(self, name: str) -> bool:
        return bool(_named(name, [self]))

    def is_called(self, words: re.Pattern[str] | frozenset[str]) -> bool:
        names = [plain(header) for header in self.headers]
        if isinstance(words, frozenset):
            return any(name in words for name in names)
        return any(words.search(name) for name in names)


def amount_sizes(amounts: Iterable[Column]) -> np.ndarray:
    """Returns the size of each row's payment, without its sign, over the columns of amounts."""
    return np.sum([np.abs(column.figures) for column in amounts], axis=0)


def headed_columns(above: list[list[str]], data: Cells) -> list[Column]:
    """A merged cell in an upper row also names the columns to its right."""
    width = len(data.columns)
    wide = [row for row in above[:-1] if sum(map(bool, row)) > 1 or not row[0]] + above[-1:]
    wide = wide[-_MAX_HEADERS:]
    names: list[list[str]] = [[] for _ in range(width)]
    for place, row in enumerate(wide):
        below, carried = wide[place + 1] if place + 1 < len(wide) else [""] * width, ""
        for index, cell in enumerate(row):
            carried = " ".join(shown(cell).split()).lstrip("\ufeff") or (
                carried if below[index] and index > 1 else ""
            )
            if carried and carried not in names[index]:
                names[index].append(carried)
    return [Column(i, tuple(names[i]), cells) for i, cells in enumerate(data.columns)]


def unique_name(column: Column, columns: list[Column]) -> str:
    """A name that finds this column and no other."""
    for name in (*column.headers[::-1], " ".join(column.headers[-2:])):
        if name and _named(name, columns) == [column]:
            return name
    return column.position


def names_of(chosen: list[Column], columns: list[Column]) -> str:
    shown_names = [unique_name(column, columns) for column in chosen[:13]]
    return listed(shown_names + [column.name for column in chosen[13:]])


def find_column(name: str, columns: list[Column], setting: str) -> Column:
    found = _named(name, columns)
    if len(found) > 1:
        raise InputError(
            f"'{name}' could be several columns: {names_of(found, columns)}. Set {setting} to one."
        )
    if not found:
        filled = [column for column in columns if column.headers or column.sample]
        raise InputError(
            f"there is no column '{name}'. Set {setting} to one of: {names_of(filled, columns)}."
        )
    return found[0]


def _named(name: str, columns: list[Column]) -> list[Column]:
    def aliases(column: Column) -> list[str]:
        headers = column.headers
        pairs = [f"{a} {b}" for a in headers for b in headers if a != b] if len(headers) < 6 else []
        return [*headers, *pairs, " ".join(headers), column.position]

    exact = [column for column in columns if name.strip() in column.headers]
    if exact or not plain(name):
        return exact
    found = [c for c in columns if any(same_name(name, alias) for alias in aliases(c))]
    if found or len(name) < _CUT_NAME:
        return found
    return [c for c in columns if any(alias.startswith(name) for alias in aliases(c))]
