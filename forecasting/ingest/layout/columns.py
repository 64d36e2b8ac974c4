"""A table's columns: their names, what they hold, and finding one by name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.cells import SECTION, Cells, listed, mask, plain, same_name, shown
from forecasting.ingest.values.dates import DateSpelling, parse_date
from forecasting.ingest.values.numbers import is_missing, looks_numeric, rough_values

_SAMPLE = 120
_MAJORITY = 0.6
_MAX_HEADERS = 12
_LONG_CODE = 8
# The start of a name will do if it is this long, as where an error has cut it.
_CUT_NAME = 79


def sample_of(cells: pa.Array) -> list[str]:
    """Returns a sample of cells from all over a column, leaving out those with no value."""
    if len(cells) > _SAMPLE and len(cells := cells.filter(pc.not_equal(cells, ""))) > _SAMPLE:
        cells = cells.take(np.linspace(0, len(cells) - 1, _SAMPLE).astype(int))
    return [cell for cell in cells.to_pylist() if cell and not is_missing(cell)]


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table: its headers, its first cells, and what those seem to hold."""

    index: int
    headers: tuple[str, ...]
    """The column's cell in each header row that has one, top first."""
    cells: pa.Array
    """The column's cells in the first rows of data."""

    @property
    def name(self) -> str:
        return self.headers[-1] if self.headers else self.position

    @property
    def position(self) -> str:
        """Returns the column's name by its place, such as `column 3`.

        The column that is added to hold each row's section heading is called `heading`.
        """
        return "heading" if self.index == SECTION else f"column {self.index + 1}"

    @cached_property
    def sample(self) -> list[str]:
        return sample_of(self.cells)

    @cached_property
    def date_spellings(self) -> list[DateSpelling]:
        """Returns the possible dates of each sampled cell that could be a date."""
        return [spelling for cell in self.sample if (spelling := parse_date(cell))]

    @cached_property
    def is_numeric(self) -> bool:
        """Returns whether most of the sampled cells are numbers."""
        return sum(map(looks_numeric, self.sample)) >= _MAJORITY * len(self.sample) > 0

    @cached_property
    def figures(self) -> np.ndarray:
        """Returns the cells as floats, with 0 for a cell that is no number.

        The decimal mark is guessed, so these serve to compare columns and are never loaded.
        """
        return rough_values(self.cells)

    @property
    def holds_written_dates(self) -> bool:
        """Returns whether most sampled cells are dates that could not pass for numbers."""
        written = sum(not spelling.numeric for spelling in self.date_spellings)
        return written >= _MAJORITY * len(self.sample) > 0

    @property
    def is_constant(self) -> bool:
        return len(self.sample) > 2 and len(set(self.sample)) == 1

    @property
    def counts_rows(self) -> bool:
        """Returns whether the column only numbers the rows, from 0 or from 1."""
        first = [shown(cell) for cell in self.cells[:_SAMPLE].to_pylist() if cell]
        counts = ([str(start + step) for step in range(len(first))] for start in (0, 1))
        return len(first) > 1 and first in counts

    @property
    def holds_codes(self) -> bool:
        """Returns whether it holds digits alone, padded with zeros or all of one great length."""
        cells = list(map(shown, self.sample))
        is_long = len(widths := set(map(len, cells))) == 1 and min(widths) >= _LONG_CODE
        is_padded = any(len(cell) > 1 and cell.startswith("0") for cell in cells)
        return all(map(str.isdecimal, cells)) and (is_long or is_padded)

    def answers_to(self, name: str) -> bool:
        """Returns whether a setting with this name would find the column."""
        return bool(_columns_named(name, [self]))

    def is_called(self, words: re.Pattern[str] | frozenset[str]) -> bool:
        """Returns whether one of its headers fits a pattern or a set of words in `vocabulary`."""
        names = [plain(header) for header in self.headers]
        if isinstance(words, frozenset):
            return any(name in words for name in names)
        return any(words.search(name) for name in names)


def amount_sizes(amounts: Iterable[Column]) -> np.ndarray:
    """Returns the size of each row's payment, without its sign, over the columns of amounts."""
    return np.sum([np.abs(column.figures) for column in amounts], axis=0)


def usual_fill(columns: list[Column]) -> int:
    """Returns the number of filled cells that at least three quarters of the data rows reach."""
    filled = [mask(pc.not_equal(column.cells, "")) for column in columns if column.index != SECTION]
    counts = np.sum([cells for cells in filled if len(cells) == len(filled[0])], axis=0)
    return int(np.quantile(counts, 0.25, method="lower")) if np.size(counts) else 0


def headed_columns(above: list[list[str]], data: Cells) -> list[Column]:
    """Returns the columns of `data`, with their headers from the rows `above` it.

    A merged cell in an upper row also names the columns to its right.
    """
    width = len(data.columns)
    header_rows = [row for row in above[:-1] if sum(map(bool, row)) > 1 or not row[0]] + above[-1:]
    header_rows = header_rows[-_MAX_HEADERS:]
    names: list[list[str]] = [[] for _ in range(width)]
    for place, row in enumerate(header_rows):
        below = header_rows[place + 1] if place + 1 < len(header_rows) else [""] * width
        carried = ""
        for index, cell in enumerate(row):
            carried = " ".join(shown(cell).split()).lstrip("\ufeff") or (
                carried if below[index] and index > 1 else ""
            )
            if carried and carried not in names[index]:
                names[index].append(carried)
    return [Column(index, tuple(names[index]), cells) for index, cells in enumerate(data.columns)]


def unique_name(column: Column, columns: list[Column]) -> str:
    """Returns a name that finds this column and no other."""
    for name in (*column.headers[::-1], " ".join(column.headers[-2:])):
        if name and _columns_named(name, columns) == [column]:
            return name
    return column.position


def names_of(chosen: list[Column], columns: list[Column]) -> str:
    """Returns the `chosen` columns' names for a message, each unique among `columns`."""
    return listed(unique_names(chosen, columns))


def unique_names(chosen: list[Column], columns: list[Column]) -> list[str]:
    """Returns the names of the `chosen` columns, with the first 13 made unique among `columns`."""
    return [unique_name(column, columns) for column in chosen[:13]] + [
        column.name for column in chosen[13:]
    ]


def find_column(name: str, columns: list[Column], setting: str) -> Column:
    """Returns the one column with that name, or raises `InputError` about the `setting`."""
    matches = _columns_named(name, columns)
    if not matches and setting == "split_by":
        # A key is tied to the list of its name, so `vessel` may stand for `dimensions.vessel`.
        matches = [column for column in columns if same_name(name, column.name.split(".")[-1])]
    if len(matches) > 1:
        raise InputError(
            f"'{name}' could be several columns: {names_of(matches, columns)}. "
            f"Set {setting} to one."
        )
    if not matches:
        filled = [column for column in columns if column.headers or column.sample]
        raise InputError(
            f"there is no column '{name}'. Set {setting} to one of: {names_of(filled, columns)}."
        )
    return matches[0]


def _columns_named(name: str, columns: list[Column]) -> list[Column]:
    """Returns the columns that a name fits: exactly, or else loosely, or else as their start."""

    def aliases(column: Column) -> list[str]:
        headers = column.headers
        pairs = (
            [f"{first} {second}" for first in headers for second in headers if first != second]
            if len(headers) < 6
            else []
        )
        return [*headers, *pairs, " ".join(headers), column.position]

    exact = [column for column in columns if name.strip() in column.headers]
    if exact or not plain(name):
        return exact
    matches = [
        column for column in columns if any(same_name(name, alias) for alias in aliases(column))
    ]
    if matches or len(name) < _CUT_NAME:
        return matches
    return [
        column for column in columns if any(alias.startswith(name) for alias in aliases(column))
    ]
