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
from forecasting.ingest.values.numbers import Numbers, looks_numeric

_OPENS_A_NOTE = re.compile(r"(?i)(?:notes?|sources?|remarks?|n\.?b\.?) ?\d*(?::|$)")
_IS_A_NOTE = re.compile(r"\W+$|[*†¹²³]|# |\(?\d\) |.*:(?: |$)|(?:\S+ +){3}.*\.$")
_ROUNDING = 0.005


@dataclass(frozen=True)
class _Row:
    position: int
    number: int
    cells: dict[int, str]
    """Those that are filled."""
    follows_gap: bool
    """Whether an empty row stands between it and the first item."""

    @property
    def first(self) -> str:
        return shown(next(iter(self.cells.values())))


def item_positions(table: ListTable, finds_totals: bool) -> np.ndarray:
    """Of the rows of the body that are items, with or without a name."""
    return np.array(_Sorter(table, finds_totals).items(), dtype=int)


class _Sorter:
    def __init__(self, table: ListTable, finds_totals: bool) -> None:
        self._table, self._key, self._findings = table, table.key.index, table.findings
        self._finds_totals, self._rows = finds_totals, _filled_rows(table)
        self._full = [
            r for r in self._rows if len(r.cells) > 1 and not _OPENS_A_NOTE.match(r.first)
        ]
        self._full_or_all = self._full or self._rows

    def items(self) -> list[int]:
        items: list[_Row] = []
        since_total, are_notes = 0, False
        for row in self._rows:
            if self._is_note(row, are_notes):
                self._findings.skip(reasons.NOTES, [row.number])
                are_notes = self._is_underneath(row)
            elif self._finds_totals and self._is_total(row, [items, items[since_total:]]):
                self._findings.skip(reasons.TOTALS, [row.number])
                since_total, are_notes = len(items), self._is_underneath(row)
            elif self._full and self._stands_apart(row):
                self._findings.skip(reasons.NAME_ALONE, [row.number])
            elif fault := _broken_row(self._table, row):
                self._findings.bad_cells.extend([fault])
            else:
                items.append(row)
        for row in [row for row in items if self._is_odd(row)][:3]:
            self._findings.cautions.append(
                f"row {row.number} ({shown(row.cells[self._key])}) is taken as an item, but is "
                "unlike the others. Fill in its cells, or if it is a heading or a note, delete it."
            )
        return [row.position for row in items]

    def _is_note(self, row: _Row, follows_notes: bool) -> bool:
        if not any(self._table.columns[place].headers for place in row.cells):
            return True
        if len(row.cells) > 1:
            has_figures = any(map(is_figure, row.cells.values()))
            return bool(_OPENS_A_NOTE.match(row.first)) and not has_figures
        if _OPENS_A_NOTE.match(row.first) or _IS_A_NOTE.match(row.first):
            return True
        if self._full and follows_notes:
            return self._key not in row.cells or self._is_wordy(row.first, at_least=3)
        is_after_the_items = self._is_underneath(row) and bool(self._usual or row.follows_gap)
        return is_after_the_items and self._is_wordy(row.first)

    def _is_total(self, row: _Row, groups: list[list[_Row]]) -> bool:
        """Total is also an oil company, so the numbers must bear it out, or there is a caution."""
        name = row.cells.get(self._key, "")
        words = [cell for cell in row.cells.values() if not looks_numeric(cell)]
        labels = [cell for cell in words if vocabulary.FOOT.search(plain(cell))]
        is_labelled = name in labels if name else bool(labels)
        if name and not is_labelled and row is not self._full_or_all[-1]:
            return False
        own = [cell for cell in words if cell != name and cell not in labels]
        is_dated = any(map(is_date, own))
        is_like_an_item = is_dated or not all(re.search(r"\d", cell) for cell in own)
        is_bare = is_labelled and bool(vocabulary.BARE_FOOT.search(plain(name or labels[0])))
        agrees = [
            self._agrees(place, row, groups, is_loose=is_bare and not is_like_an_item)
            for place, cell in row.cells.items()
            if cell not in words and place != self._key
        ]
        is_just_a_label = is_bare and bool(self._full) and not (agrees or is_like_an_item)
        if is_just_a_label or (is_labelled and any(agrees) and not is_dated):
            return True
        if is_labelled and not is_like_an_item:
            self._doubt(row, labels[0], "is left out as a total, but is not that of the rows above")
            return True
        is_a_sum = bool(agrees) and all(agrees) and not is_like_an_item
        if name and (is_a_sum or is_bare or (is_labelled and any(agrees))):
            self._doubt(row, name, "is taken as an item, but looks like a total")
        return is_a_sum and not name

    def _doubt(self, row: _Row, name: str, doubt: str) -> None:
        self._findings.cautions.append(
            f"row {row.number} ({shown(name)}) {doubt}. If it is an item, set check_totals = "
            "false. If not, correct or delete it."
        )

    def _agrees(self, place: int, row: _Row, groups: list[list[_Row]], is_loose: bool) -> bool:
        """Whether the cell is the sum of several rows, or loosely of one, or a mean or a count."""
        for values in self._values(place):
            for group in filter(None, groups):
                own = values[[item.position for item in group]]
                total, count = np.nansum(own), int((np.abs(own) > 0).sum())
                fits = [total] if count > 1 or is_loose else []
                fits += [total / max(count, 1), len(group)] if is_loose else []
                if np.isclose(fits, values[row.position], _ROUNDING if is_loose else 1e-6, 0).any():
                    return True
        return False

    def _values(self, place: int) -> list[np.ndarray]:
        """With either decimal mark, which is settled later."""
        numbers = Numbers.of(self._table.body.column(place))
        texts = (numbers.canonical("."), numbers.canonical(","))
        return [text.cast(pa.float64()).to_numpy(zero_copy_only=False) for text in texts]

    def _is_odd(self, row: _Row) -> bool:
        """A section's heading, or a row of another table."""
        if self._key not in row.cells or not (len(row.cells) == 1 or row.follows_gap):
            return False
        is_bare = 2 * len(self._usual - row.cells.keys()) >= len(self._usual) > 0
        return is_bare or (len(row.cells) == 1 and self._is_wordy(row.first))

    def _is_underneath(self, row: _Row) -> bool:
        return not self._full or row.position >= self._full[-1].position

    def _stands_apart(self, row: _Row) -> bool:
        is_alone = len(row.cells) == 1 and (self._key in row.cells or not is_figure(row.first))
        return is_alone and row.follows_gap and self._is_underneath(row)

    def _is_wordy(self, text: str, at_least: int = 4) -> bool:
        return len(text.split()) >= max(at_least, self._usual_words + 2)

    @cached_property
    def _usual_words(self) -> float:
        names = [row.cells.get(self._key, "") for row in self._full_or_all]
        return median(len(name.split()) for name in names)

    @cached_property
    def _usual(self) -> set[int]:
        """The columns that all of the first items fill."""
        first = [set(r.cells) for r in self._full if not r.follows_gap and self._key in r.cells]
        return set.intersection(*first) - {self._key} if first else set()


def _filled_rows(table: ListTable) -> list[_Row]:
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
