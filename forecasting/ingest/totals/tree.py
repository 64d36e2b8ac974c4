"""The rows of a sheet as a tree of sums: which are totals, and of what."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forecasting.ingest.formats.sheet_xml import Look
from forecasting.ingest.totals.declared import Role
from forecasting.ingest.totals.figures import agree
from forecasting.ingest.totals.formulas import Terms

_MOST_LISTED = 6


@dataclass(eq=False, kw_only=True)
class FigureRow:
    """A row of figures, with all that its sheet and the settings say about it."""

    number: int
    name: str = ""
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    look: Look = field(default_factory=Look)
    stated: Terms = field(default_factory=dict)
    """The rows that its formulas add up."""
    role: Role | None = None
    """What the settings declare it to be."""
    is_percentage: bool = False
    names_its_section: bool = False
    """Whether it is called the total of a heading above it."""


class Doubt(NamedTuple):
    """A reason to suspect that adding up some lines, as they are read, gives a wrong sum."""

    lines: frozenset[int]
    message: str
    is_grave: bool = False
    """Whether it refuses the file also where each of the lines is a series by itself."""
    total: int | None = None
    """The row that is named as their total, if it is not their sum."""


@dataclass
class Tree:
    """A sheet's totals and memos, by the rows' numbers. Every other row of figures is a line."""

    rows: dict[int, FigureRow] = field(default_factory=dict)
    terms: dict[int, Terms] = field(default_factory=dict)
    """What each total adds up. It is empty for a total whose terms are not known."""
    memos: set[int] = field(default_factory=set)
    """The rows that are no money of their own, such as ratios, balances and parts of a line."""
    unsaved: set[int] = field(default_factory=set)
    """The totals whose formulas were saved without results, so that they prove nothing."""
    doubts: list[Doubt] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    unit: float = 0.01

    def include(self, other: "Tree") -> None:
        """Adds the tree of another block of the same sheet."""
        self.rows |= other.rows
        self.terms |= other.terms
        self.memos |= other.memos
        self.unsaved |= other.unsaved
        self.doubts += other.doubts
        self.cautions += other.cautions
        self.unit = max(self.unit, other.unit)

    def is_line(self, row: int) -> bool:
        return row not in self.terms and row not in self.memos

    def lines_of(self, total: int) -> Terms:
        """Returns the non-zero lines that a total adds up, directly or through its subtotals.

        Each comes with how often it is added. A row without terms is returned as its only line.
        """
        lines: Counter[int] = Counter()
        level = Counter({total: 1})
        for _ in range(len(self.terms) + 1):  # Formulas may go round in a circle.
            below: Counter[int] = Counter()
            for row, times in level.items():
                if terms := self.terms.get(row):
                    below.update({term: times * sign for term, sign in terms.items()})
                else:
                    lines[row] += times
            if not (level := below):
                break
        return {row: times for row, times in lines.items() if times and self.rows[row].values.any()}

    def sum_of(self, terms: Terms) -> np.ndarray:
        """Returns the sum of some rows in each column."""
        return np.sum([times * self.rows[row].values for row, times in terms.items()], axis=0)

    def adds_up(self, terms: Terms, total: int) -> bool:
        """Returns whether some rows add up to a total in every column, apart from rounding."""
        return bool(agree(self.sum_of(terms), self.rows[total].values, len(terms), self.unit))

    def row_label(self, row: int) -> str:
        """Returns a row's name and number, for a message."""
        name = self.rows[row].name
        return f"'{name}' in row {row}" if name else f"row {row}"

    def mismatch(self, total: int, terms: Terms, terms_name: str) -> str:
        """Returns a sentence that compares a total with the sum of `terms`.

        `terms_name` is what the sentence calls those rows, such as "its lines".
        """
        printed = self.rows[total].values
        added = self.sum_of(terms) + np.zeros_like(printed)
        where = ""
        if abs(printed.sum() - added.sum()) < self.unit:
            place = int(np.abs(printed - added).argmax())
            printed, added, where = printed[place], added[place], f" in its period {place + 1}"
        return (
            f"{self.row_label(total)} is {printed.sum():,.2f}{where}, but {terms_name} "
            f"({span_of(terms)}) come to {added.sum():,.2f}."
        )


def span_of(rows: Iterable[int]) -> str:
    """Returns some rows for a message, as `row 5`, `rows 5, 9` or `rows 5 to 12`."""
    numbers = sorted(rows)
    if len(numbers) < 2:
        return f"row {numbers[0]}" if numbers else "no rows"
    is_run = numbers[-1] - numbers[0] < len(numbers) and len(numbers) > 2
    if is_run or len(numbers) > _MOST_LISTED:
        return f"rows {numbers[0]} to {numbers[-1]}"
    return f"rows {', '.join(map(str, numbers))}"


def first_of(rows: Iterable[int]) -> str:
    """Returns the first few of some scattered rows for a message, and how many more there are."""
    numbers = sorted(rows)
    more = len(numbers) - _MOST_LISTED
    return span_of(numbers[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
