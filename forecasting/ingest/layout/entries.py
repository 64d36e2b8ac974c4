"""Gives each line of a journal entry the date that is written only on its heading or first line."""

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
from forecasting.ingest.totals.names import is_plainly_total
from forecasting.ingest.values.numbers import is_missing, rough_values
from forecasting.ingest.values.running import CENT, cumulates

_SEARCHED_ROWS, _SEARCHED_COLUMNS = 2000, 60
_MOST = 0.8


def with_dated_lines(
    head: Cells, rest: Iterator[Cells], date_places: list[int]
) -> tuple[Cells, Iterator[Cells]]:
    """Returns the sheet's first batch and the rest, with each entry's date on all of its lines.

    They are unchanged unless the figures show such entries, since elsewhere a row without a date is
    a fault.
    """
    sample = _Entries(head.take(np.arange(min(len(head), _SEARCHED_ROWS))), date_places)
    if len(head.columns) > _SEARCHED_COLUMNS or not sample.are_many:
        return head, rest
    if not (sample.have_headings or sample.add_up):
        return head, rest
    entries = _Entries(Cells.joined(chain([head], rest)), date_places)
    return entries.dated_lines(sample.have_headings), iter(())


@dataclass(frozen=True)
class _Entries:
    """A sheet seen as entries: each is a dated row and the undated lines under it."""

    cells: Cells
    date_places: list[int]

    @cached_property
    def entry_starts(self) -> np.ndarray:
        """Returns, for each row, the nearest row at or above it with anything in a date column."""
        written = np.any(
            [mask(pc.not_equal(self.cells.column(place), "")) for place in self.date_places], axis=0
        )
        return np.maximum.accumulate(np.where(written, np.arange(len(written)), 0))

    @cached_property
    def is_dated(self) -> np.ndarray:
        return are_dated(self.cells, self.date_places)

    @cached_property
    def figures(self) -> np.ndarray:
        """Returns the numbers by row and column, with 0 for dates and other cells.

        The decimal mark is guessed, so these serve only to compare cells.
        """
        figures = np.transpose([rough_values(column) for column in self.cells.columns])
        figures[:, self.date_places] = 0
        return figures

    @cached_property
    def filled(self) -> np.ndarray:
        """Returns which cells hold anything, by row and column."""
        return np.transpose([~_where(column, is_missing) for column in self.cells.columns])

    @cached_property
    def under_a_date(self) -> np.ndarray:
        """Returns which rows have no date and belong to a dated row above."""
        return self.is_dated[self.entry_starts] & ~self.is_dated

    @cached_property
    def lines(self) -> np.ndarray:
        """Returns which rows take their entry's date.

        A total takes none, so that it is checked as a total.
        """
        lines = self.under_a_date & self.figures.any(axis=1) & (self.filled.sum(axis=1) > 1)
        lines &= ~np.any(
            [_where(column, is_plainly_total) for column in self.cells.columns], axis=0
        )
        return lines & ~self._sums_among(lines)

    def _sums_among(self, lines: np.ndarray) -> np.ndarray:
        """Returns which lines are an entry's total, or a last total of all.

        Such a line has at most one cell of words.
        """
        words = np.sum([_where(column, _has_letters) for column in self.cells.columns], axis=0)
        counted = lines | (self.is_dated & self.figures.any(axis=1))
        # The last column counts the rows.
        steps = np.column_stack([self.figures, counted]) * counted[:, None]
        above = steps.cumsum(axis=0) - steps
        in_entry = above - above[self.entry_starts]
        of_entry = lines & (words <= 1) & self._match_sums(in_entry)
        of_several = in_entry[:, -1] > 1
        # One line may repeat another by chance, unless nearly every entry ends so.
        is_rule = of_entry.sum() > _MOST * len(np.unique(self.entry_starts[lines]))
        if not (is_rule and (of_entry & of_several).any()):
            of_entry &= of_several & (np.count_nonzero(self.figures, axis=1) > 1)
        is_last = np.arange(len(lines)) == np.flatnonzero(lines).max(initial=0)
        # The entries' own totals double the sum above.
        of_all = (self._match_sums(above) | self._match_sums(above / 2)) & (above[:, -1] > 3)
        return of_entry | (of_all & is_last & (words <= 1))

    def _match_sums(self, sums: np.ndarray) -> np.ndarray:
        """Returns which rows' figures all equal `sums`, whose last column is a count."""
        return ((np.abs(self.figures - sums[:, :-1]) < CENT) | (self.figures == 0)).all(axis=1)

    @cached_property
    def starts_with_lines(self) -> np.ndarray:
        """Returns the positions of the dated rows that have lines under them."""
        return np.unique(self.entry_starts[self.lines])

    @property
    def are_many(self) -> bool:
        """Returns whether enough dated rows have lines for that to be the sheet's layout."""
        least = max(2, self.is_dated.sum() / 5)
        return self.under_a_date.sum() >= least and len(self.starts_with_lines) >= least

    @cached_property
    def have_headings(self) -> bool:
        """Returns whether the dated rows are headings, with no amounts but an entry's number."""
        are_most = 2 * len(self.starts_with_lines) > self.is_dated.sum()
        return are_most and all(map(_are_no_amounts, self.figures[self.starts_with_lines].T))

    @property
    def add_up(self) -> bool:
        """Returns whether entries cancel, or a balance runs on, once the undated lines count."""
        rows = self.lines | self.is_dated
        figures = self.figures[rows]
        places = np.flatnonzero(figures.any(axis=0)).tolist()
        sums = {
            place: np.bincount(self.entry_starts[rows], figures[:, place])[self.starts_with_lines]
            for place in places
        }
        # An invoice's total beside its first item is their sum too, but stands on no other line.
        sides = [
            place
            for place in places
            if self.figures[self.lines, place].any() or self._is_a_side(place)
        ]
        gaps = [sums[place] for place in sides if self.figures[self.starts_with_lines, place].any()]
        gaps += [
            sums[left] - sums[right]
            for left, right in combinations(sides, 2)
            if not (figures[:, left] * figures[:, right]).any()
        ]
        if any((np.abs(gap) < CENT).mean() > _MOST for gap in gaps):
            return True
        amounts = [figures[:, place] for place in places]
        amounts += [
            first + second
            for first, second in combinations(amounts, 2)
            if not (first * second).any()
        ]
        undated = self.lines[rows]
        return any(
            cumulates(figures[:, place], amount * undated) for place in places for amount in amounts
        )

    def _is_a_side(self, place: int) -> bool:
        """Returns whether a column's header calls it a credit or a debit."""
        names = map(plain, self.cells.column(place)[: self.starts_with_lines[0]].to_pylist())
        return any(
            vocabulary.CREDIT_COLUMN.match(name) or vocabulary.DEBIT_COLUMN.match(name)
            for name in names
        )

    def dated_lines(self, have_headings: bool) -> Cells:
        """Returns the cells with each entry's date on its lines, and without its heading.

        Whatever else is written once, such as the supplier, is copied with the date.
        """
        sources = np.where(self.lines, self.entry_starts, np.arange(len(self.cells)))
        columns = list(self.cells.columns)
        for place, column in enumerate(columns):
            is_once = not self.filled[self.lines, place].any()
            if place in self.date_places or (
                is_once and _are_no_amounts(self.figures[self.starts_with_lines, place])
            ):
                columns[place] = column.take(sources)
        kept = np.delete(np.arange(len(sources)), self.starts_with_lines if have_headings else [])
        return Cells(self.cells.rows, columns).take(kept)


def _are_no_amounts(figures: np.ndarray) -> bool:
    """Returns whether the figures are all zero, or whole numbers that count up or down."""
    steps = np.diff(figures := figures[figures != 0])
    is_count = (
        len(steps) > 0
        and max((steps > 0).mean(), (steps < 0).mean()) > _MOST
        and np.median(np.abs(steps)) < 10
    )
    return not len(figures) or bool(is_count and (figures == np.round(figures)).all())


def _has_letters(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _where(column: pa.Array, test: Callable[[str], bool]) -> np.ndarray:
    """Returns which of a column's cells pass the test."""
    texts, index = distinct(column)
    return np.array(list(map(test, texts)), dtype=bool)[index]
