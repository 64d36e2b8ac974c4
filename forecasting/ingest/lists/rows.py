"""Tells a list's items from its notes, totals and repeated headers. In doubt it warns."""

import re
from dataclasses import dataclass
from functools import cached_property
from statistics import median

import numpy as np
import pyarrow as pa

from forecasting.ingest import findings as reasons
from forecasting.ingest import vocabulary
from forecasting.ingest.bad_cells import BadCell, too_wide
from forecasting.ingest.cells import plain, shown
from forecasting.ingest.layout.table import rows_of
from forecasting.ingest.lists.header import ListTable
from forecasting.ingest.lists.values import is_date, is_empty, is_figure
from forecasting.ingest.totals.declared import Role
from forecasting.ingest.totals.figures import equals_sum, rounding_unit, runs_above
from forecasting.ingest.totals.formulas import rows_of_sums
from forecasting.ingest.values.numbers import Numbers, looks_numeric

_OPENS_A_NOTE = re.compile(r"(?i)(?:notes?|sources?|remarks?|n\.?b\.?) ?\d*(?::|$)")
_IS_A_NOTE = re.compile(r"\W+$|[*†¹²³]|# |\(?\d\) |.*:(?: |$)|(?:\S+ +){3}.*\.$")


@dataclass(frozen=True)
class _Row:
    """A row under the header that has at least one filled cell."""

    position: int
    """Its index in the table's body."""
    number: int
    """Its number in the file, for messages."""
    cells: dict[int, str]
    """The filled cells, by their columns' indexes."""
    follows_gap: bool
    """Whether an empty row stands between it and the first item."""

    @property
    def first(self) -> str:
        """Returns the first filled cell."""
        return shown(next(iter(self.cells.values())))


def item_positions(
    table: ListTable, finds_totals: bool, declared: dict[int, Role] | None = None
) -> np.ndarray:
    """Returns the positions in the body of the rows that are items, with or without a name."""
    return np.array(_ItemFinder(table, finds_totals, declared or {}).items(), dtype=int)


class _ItemFinder:
    """Goes through a list's rows, and tells its items from the rest."""

    def __init__(self, table: ListTable, finds_totals: bool, declared: dict[int, Role]) -> None:
        self._table = table
        self._key = table.key.index
        self._findings = table.findings
        self._finds_totals = finds_totals
        self._declared = declared
        self._sums = set(rows_of_sums(table.source.formulas(range(len(table.columns)))))
        self._rows = _filled_rows(table)
        self._is_item, self._totals = np.zeros(len(table.body), dtype=bool), list[int]()
        # The rows with several cells, which show what an item looks like.
        self._full_rows = [
            row for row in self._rows if len(row.cells) > 1 and not _OPENS_A_NOTE.match(row.first)
        ]
        self._full_or_all = self._full_rows or self._rows

    def items(self) -> list[int]:
        """Returns the items' positions, and records the other rows as left out or as bad."""
        are_notes = False
        for row in self._rows:
            if (role := self._declared.get(row.number)) == Role.LINE:
                self._is_item[row.position] = True
            elif role:
                self._findings.skip(reasons.DECLARED, [row.number])
            elif self._is_note(row, are_notes):
                self._findings.skip(reasons.NOTES, [row.number])
                are_notes = self._is_underneath(row)
            elif self._finds_totals and self._is_total(row):
                self._findings.skip(reasons.TOTALS, [row.number])
                self._totals.append(row.position)
                are_notes = self._is_underneath(row)
            elif self._full_rows and self._stands_apart(row):
                self._findings.skip(reasons.NAME_ALONE, [row.number])
            elif fault := _broken_row(self._table, row):
                self._findings.bad_cells.extend([fault])
            else:
                self._is_item[row.position] = True
        items = [row for row in self._rows if self._is_item[row.position]]
        for row in [
            row
            for row in items
            if self._is_unlike_other_items(row) and row.number not in self._declared
        ][:3]:
            self._findings.cautions.append(
                f"row {row.number} ({shown(row.cells[self._key])}) is taken as an item, but is "
                "unlike the others. Fill in its cells, or if it is a heading or a note, delete it."
            )
        return [row.position for row in items]

    def _is_note(self, row: _Row, follows_notes: bool) -> bool:
        """Returns whether a row is a remark, by its wording and where it stands."""
        if not any(self._table.columns[place].headers for place in row.cells):
            return True
        if len(row.cells) > 1:
            has_figures = any(map(is_figure, row.cells.values()))
            return bool(_OPENS_A_NOTE.match(row.first)) and not has_figures
        if _OPENS_A_NOTE.match(row.first) or _IS_A_NOTE.match(row.first):
            return True
        if self._full_rows and follows_notes:
            return self._key not in row.cells or self._is_wordy(row.first, at_least=3)
        is_after_the_items = self._is_underneath(row) and bool(
            self._usual_columns or row.follows_gap
        )
        return is_after_the_items and self._is_wordy(row.first)

    def _is_total(self, row: _Row) -> bool:
        """Returns whether a row is a total of the items above, and warns if that is unclear.

        The name alone does not decide, since Total is also an oil company.
        """
        name = row.cells.get(self._key, "")
        if row.number in self._sums and not any(map(is_date, row.cells.values())):
            return True
        words = [cell for cell in row.cells.values() if not looks_numeric(cell)]
        labels = [cell for cell in words if vocabulary.FOOT.search(plain(cell))]
        is_labelled = name in labels if name else bool(labels)
        if name and not is_labelled and row is not self._full_or_all[-1]:
            return False
        other_words = [cell for cell in words if cell != name and cell not in labels]
        is_dated = any(map(is_date, other_words))
        is_like_an_item = is_dated or not all(re.search(r"\d", cell) for cell in other_words)
        is_bare = is_labelled and bool(vocabulary.BARE_FOOT.search(plain(name or labels[0])))
        agrees = [
            self._equals_sum_of_items(place, row, is_loose=is_bare and not is_like_an_item)
            for place, cell in row.cells.items()
            # Under an empty column, a total is 0.
            if cell not in words and place != self._key and re.search("[1-9]", cell)
        ]
        is_just_a_label = is_bare and bool(self._full_rows) and not (agrees or is_like_an_item)
        if is_just_a_label or (is_labelled and any(agrees) and not is_dated):
            return True
        if is_labelled and not is_like_an_item:
            self._warn(row, labels[0], "is left out as a total, but is not that of the rows above")
            return True
        is_a_sum = bool(agrees) and all(agrees) and not is_like_an_item
        if name and (is_a_sum or is_bare or (is_labelled and any(agrees))):
            self._warn(row, name, "is taken as an item, but looks like a total")
        return is_a_sum and not name

    def _warn(self, row: _Row, name: str, doubt: str) -> None:
        """Adds a caution about a row that may or may not be a total."""
        self._findings.cautions.append(
            f"row {row.number} ({shown(name)}) {doubt}. If it is an item, set check_totals = "
            "false. If not, correct or delete it."
        )

    def _equals_sum_of_items(self, place: int, row: _Row, is_loose: bool) -> bool:
        """Returns whether a cell is the sum of several items: all, or those since the last total.

        If `is_loose`, it may be rounded, and may also be the value of one row, a mean or a count.
        """
        is_item, numbers = self._is_item[: row.position], Numbers.of(self._table.body.column(place))
        items, _ = runs_above(np.ones(row.position), is_item, self._totals[-1:])
        for mark in (".", ","):  # The decimal mark is settled later.
            values = numbers.canonical(mark).cast(pa.float64()).to_numpy(zero_copy_only=False)
            sums, counts = runs_above(values, is_item, self._totals[-1:])
            fits = np.array([sums, sums / counts.clip(1), items] if is_loose else [sums])
            unit = rounding_unit(values[[row.position]]) * is_loose
            is_enough = items > 0 if is_loose else counts > 1
            if (equals_sum(values[row.position], fits, counts, unit) & is_enough).any():
                return True
        return False

    def _is_unlike_other_items(self, row: _Row) -> bool:
        """Returns whether an item looks like a section's heading, or a row of another table."""
        if self._key not in row.cells or not (len(row.cells) == 1 or row.follows_gap):
            return False
        is_bare = 2 * len(self._usual_columns - row.cells.keys()) >= len(self._usual_columns) > 0
        return is_bare or (len(row.cells) == 1 and self._is_wordy(row.first))

    def _is_underneath(self, row: _Row) -> bool:
        """Returns whether no row with several cells comes after this one."""
        return not self._full_rows or row.position >= self._full_rows[-1].position

    def _stands_apart(self, row: _Row) -> bool:
        """Returns whether a row is a single cell under the list, after an empty row."""
        is_alone = len(row.cells) == 1 and (self._key in row.cells or not is_figure(row.first))
        return is_alone and row.follows_gap and self._is_underneath(row)

    def _is_wordy(self, text: str, at_least: int = 4) -> bool:
        """Returns whether a text has clearly more words than the items' names have."""
        return len(text.split()) >= max(at_least, self._usual_words + 2)

    @cached_property
    def _usual_words(self) -> float:
        """Returns the median number of words in an item's name."""
        names = [row.cells.get(self._key, "") for row in self._full_or_all]
        return median(len(name.split()) for name in names)

    @cached_property
    def _usual_columns(self) -> set[int]:
        """Returns the columns, other than the key, that all items before the first gap fill."""
        first = [
            set(row.cells)
            for row in self._full_rows
            if not row.follows_gap and self._key in row.cells
        ]
        return set.intersection(*first) - {self._key} if first else set()


def _filled_rows(table: ListTable) -> list[_Row]:
    """Returns the body's rows, without those that are empty or repeat the header."""
    rows: list[_Row] = []
    follows_gap = False
    for position, (number, row) in enumerate(rows_of(table.body)):
        if not (cells := {place: cell for place, cell in enumerate(row) if not is_empty(cell)}):
            follows_gap = bool(rows)
        elif row != table.header[1]:
            rows.append(_Row(position, number, cells, follows_gap))
    return rows


def _broken_row(table: ListTable, row: _Row) -> BadCell | None:
    """Returns the fault of a row of delimited text with a stray separator or quotation mark."""
    if not (separator := table.separator):
        return None
    width = max(column.index for column in table.columns if column.headers) + 1
    if max(row.cells) >= width:
        return too_wide(row.number)
    for cell in row.cells.values():
        if any(line.count(separator) >= width - 1 for line in cell.splitlines()[1:]):
            fault = f"a quotation mark in row {row.number} is not closed and takes in the next rows"
            return BadCell(row.number, "", fault, "Close or remove the quotation mark.")
    return None
