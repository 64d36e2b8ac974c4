"""A date that is written once for an entry, on its heading or its first line, holds for all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, distinct, mask, plain
from forecasting.ingest.layout.sections import are_dated
from forecasting.ingest.values.numbers import is_missing, rough_values
from forecasting.ingest.values.running import CENT, cumulates

_SEARCHED_ROWS, _SEARCHED_COLUMNS = 2000, 60
_MOST = 0.8


def with_dated_lines(
    head: Cells, rest: Iterator[Cells], dated: list[int]
) -> tuple[Cells, Iterator[Cells]]:
    """Unchanged unless the structure shows it: elsewhere a row without a date is a fault."""
    sample = _Entries(head.take(np.arange(min(len(head), _SEARCHED_ROWS))), dated)
    if len(head.columns) > _SEARCHED_COLUMNS or not sample.are_many:
        return head, rest
    if not (sample.have_headings or sample.add_up):
        return head, rest
    entries = _Entries(Cells.joined(chain([head], rest)), dated)
    return entries.dated_lines(sample.have_headings), iter(())


@dataclass(frozen=True)
class _Entries:
    cells: Cells
    dated: list[int]

    @cached_property
    def opens(self) -> np.ndarray:
        """Each row's nearest at or above it that has anything in a column of dates."""
        written = np.any([mask(pc.not_equal(self.cells.column(i), "")) for i in self.dated], axis=0)
        return np.maximum.accumulate(np.where(written, np.arange(len(written)), 0))

    @cached_property
    def is_dated(self) -> np.ndarray:
        return are_dated(self.cells, self.dated)

    @cached_property
    def figures(self) -> np.ndarray:
        """By row and column."""
        figures = np.transpose([rough_values(column) for column in self.cells.columns])
        figures[:, self.dated] = 0
        return figures

    @cached_property
    def filled(self) -> np.ndarray:
        return np.transpose([~_tested(column, is_missing) for column in self.cells.columns])

    @cached_property
    def under_a_date(self) -> np.ndarray:
        return self.is_dated[self.opens] & ~self.is_dated

    @cached_property
    def lines(self) -> np.ndarray:
        """The rows that take a date. A total keeps none, so that it is checked as one."""
        lines = self.under_a_date & self.figures.any(axis=1) & (self.filled.sum(axis=1) > 1)
        lines &= ~np.any([_tested(column, _names_a_total) for column in self.cells.columns], axis=0)
        return lines & ~self._sums_among(lines)

    def _sums_among(self, lines: np.ndarray) -> np.ndarray:
        """The totals of entries, and a last one of all. They have a name at most."""
        words = np.sum([_tested(column, _has_letters) for column in self.cells.columns], axis=0)
        counted = lines | (self.is_dated & self.figures.any(axis=1))
        # The last column counts the rows.
        steps = np.column_stack([self.figures, counted]) * counted[:, None]
        above = steps.cumsum(axis=0) - steps
        in_entry = above - above[self.opens]
        of_entry, of_several = lines & (words <= 1) & self._equal(in_entry), in_entry[:, -1] > 1
        # One line may repeat another by chance, unless nearly every entry ends so.
        is_rule = of_entry.sum() > _MOST * len(np.unique(self.opens[lines]))
        if not (is_rule and (of_entry & of_several).any()):
            of_entry &= of_several & (np.count_nonzero(self.figures, axis=1) > 1)
        is_last = np.arange(len(lines)) == np.flatnonzero(lines).max(initial=0)
        # The entries' own totals double the sum above.
        of_all = (self._equal(above) | self._equal(above / 2)) & (above[:, -1] > 3)
        return of_entry | (of_all & is_last & (words <= 1))

    def _equal(self, sums: np.ndarray) -> np.ndarray:
        return ((np.abs(self.figures - sums[:, :-1]) < CENT) | (self.figures == 0)).all(axis=1)

    @cached_property
    def firsts(self) -> np.ndarray:
        """The places of the dated rows that have lines."""
        return np.unique(self.opens[self.lines])

    @property
    def are_many(self) -> bool:
        least = max(2, self.is_dated.sum() / 5)
        return self.under_a_date.sum() >= least and len(self.firsts) >= least

    @cached_property
    def have_headings(self) -> bool:
        """Whether the dated rows hold no amounts. An entry's number is none."""
        are_most = 2 * len(self.firsts) > self.is_dated.sum()
        return are_most and all(map(_are_no_amounts, self.figures[self.firsts].T))

    @property
    def add_up(self) -> bool:
        """Whether entries cancel, or a balance runs through them, with the undated lines in."""
        rows = self.lines | self.is_dated
        figures = self.figures[rows]
        places = np.flatnonzero(figures.any(axis=0)).tolist()
        sums = {i: np.bincount(self.opens[rows], figures[:, i])[self.firsts] for i in places}
        # An invoice's total beside its first item is their sum too, but stands on no other line.
        sides = [i for i in places if self.figures[self.lines, i].any() or self._is_a_side(i)]
        gaps = [sums[i] for i in sides if self.figures[self.firsts, i].any()]
        gaps += [
            sums[a] - sums[b]
            for a, b in combinations(sides, 2)
            if not (figures[:, a] * figures[:, b]).any()
        ]
        if any((np.abs(gap) < CENT).mean() > _MOST for gap in gaps):
            return True
        amounts = [figures[:, i] for i in places]
        amounts += [
            one + other for one, other in combinations(amounts, 2) if not (one * other).any()
        ]
        undated = self.lines[rows]
        return any(cumulates(figures[:, i], own * undated) for i in places for own in amounts)

    def _is_a_side(self, place: int) -> bool:
        names = map(plain, self.cells.column(place)[: self.firsts[0]].to_pylist())
        return any(
            vocabulary.CREDIT_COLUMN.match(n) or vocabulary.DEBIT_COLUMN.match(n) for n in names
        )

    def dated_lines(self, have_headings: bool) -> Cells:
        """Whatever else is written once, such as the supplier, goes with the date."""
        sources = np.where(self.lines, self.opens, np.arange(len(self.cells)))
        columns = list(self.cells.columns)
        for place, column in enumerate(columns):
            is_once = not self.filled[self.lines, place].any()
            if place in self.dated or (
                is_once and _are_no_amounts(self.figures[self.firsts, place])
            ):
                columns[place] = column.take(sources)
        kept = np.delete(np.arange(len(sources)), self.firsts if have_headings else [])
        return Cells(self.cells.rows, columns).take(kept)


def _are_no_amounts(figures: np.ndarray) -> bool:
    """None at all, or whole numbers that count up or down."""
    steps = np.diff(figures := figures[figures != 0])
    is_count = (
        len(steps) > 0
        and max((steps > 0).mean(), (steps < 0).mean()) > _MOST
        and np.median(np.abs(steps)) < 10
    )
    return not len(figures) or bool(is_count and (figures == np.round(figures)).all())


def _has_letters(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _names_a_total(cell: str) -> bool:
    name = plain(cell)
    kinds = (vocabulary.OPENING, vocabulary.CLOSING, vocabulary.BARE_BALANCE)
    return (
        name in vocabulary.BARE_TOTAL
        or name.startswith("total for ")
        or any(words.match(name) for words in kinds)
    )


def _tested(column: pa.Array, test: Callable[[str], bool]) -> np.ndarray:
    texts, index = distinct(column)
    return np.array(list(map(test, texts)), dtype=bool)[index]
