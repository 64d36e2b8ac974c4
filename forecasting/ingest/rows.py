"""Tells data rows from notes, repeated headers and totals. Any other row stops the load."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, distinct, mask, plain, shown
from forecasting.ingest.dates import spell, without_times
from forecasting.ingest.findings import Findings
from forecasting.ingest.numbers import Numbers, is_missing
from forecasting.ingest.roles import Roles

TOTAL, SUSPECT, UNDATED = 1, 2, 3


@dataclass
class Sorter:
    """Goes through the batches in order and keeps the rows that have a date and a number."""

    roles: Roles
    width: int | None
    """The header's width, where a wider row means a separator inside a value."""
    is_ledger: bool
    findings: Findings
    date_rows: dict[str, int] = field(default_factory=dict)
    """Each distinct date cell, with its first row."""

    def sort(
        self, cells: Cells, wanted: np.ndarray
    ) -> tuple[pa.Array, list[Numbers], np.ndarray, np.ndarray]:
        """The date cells, the numbers, which rows to keep, and each row's doubt, if any.

        Rows outside `wanted` are not checked. A doubtful row is settled once amounts are known.
        """
        date_cells = without_times(cells.column(self.roles.date.index))
        texts, index = distinct(date_cells)
        dated = np.array([spell(text) is not None for text in texts], dtype=bool)[index]
        numbers = [Numbers.of(cells.column(c.index)) for c in self.roles.values.values()]
        present = np.any([column.present for column in numbers], axis=0)
        spoilt = np.any([~column.present & ~column.missing for column in numbers], axis=0)
        for at in np.unique(index, return_index=True)[1]:
            if dated[at]:
                self.date_rows.setdefault(texts[index[at]], int(cells.rows[at]))

        self._refuse_wide_rows(cells, dated)
        for at in np.flatnonzero(dated & spoilt & wanted)[:1].tolist():
            cell = next(n.cells[at].as_py() for n in numbers if not n.present[at] | n.missing[at])
            raise InputError(
                f"'{shown(cell)}' in row {cells.rows[at]} is not a number. "
                "Correct or empty the cell."
            )
        self.findings.skip("without a value", cells.rows[dated & ~present & wanted].tolist())

        doubts = np.zeros(len(cells), dtype=np.int8)
        for at in np.flatnonzero(~dated & present).tolist():
            doubts[at] = self._undated(cells, at, texts[index[at]]) if wanted[at] else TOTAL
        if self.is_ledger:
            self._doubt_dated_totals(cells, dated & present, doubts)
        self.findings.skip("totals and notes", cells.rows[(doubts == TOTAL) & wanted].tolist())
        return date_cells, numbers, present & (doubts != TOTAL), doubts

    def _refuse_wide_rows(self, cells: Cells, dated: np.ndarray) -> None:
        if not self.width:
            return
        # After a last column of values, words are a note and digits are the rest of the value.
        ends_in_value = any(c.index == self.width - 1 for c in self.roles.values.values())
        for column in cells.columns[self.width :]:
            found = pc.match_substring_regex(column, r"^[-(]?\d" if ends_in_value else ".")
            if (wide := mask(found) & dated).any():
                raise InputError(
                    f"row {cells.rows[wide.argmax()]} has more cells than the header, so a value "
                    "may hold the separator. Put such values in quotation marks."
                )

    def _undated(self, cells: Cells, at: int, date_cell: str) -> int:
        names = [date_cell] if date_cell else cells.row(at)
        if any(vocabulary.TOTAL.search(plain(name)) for name in names):
            # A payment to a supplier called Total may have lost its date: look at the amount too.
            bare = sum(map(bool, cells.row(at))) <= len(self.roles.values) + 2
            return TOTAL if date_cell or bare or not self.is_ledger else UNDATED
        header = any(plain(date_cell) == plain(name) for name in self.roles.date.headers)
        if header or vocabulary.STATISTIC.search(plain(date_cell)):
            return TOTAL
        if self.is_ledger and is_missing(date_cell):
            return UNDATED
        raise InputError(not_a_date(date_cell, int(cells.rows[at])))

    def _doubt_dated_totals(self, cells: Cells, data: np.ndarray, doubts: np.ndarray) -> None:
        amounts = {column.index for column in self.roles.values.values()}
        for index, column in enumerate(cells.columns):
            if index in amounts or index == self.roles.date.index:
                continue
            encoded = column.dictionary_encode()
            hints = mask(pc.match_substring_regex(encoded.dictionary, vocabulary.TOTAL_HINT))
            hinted = np.flatnonzero(hints[encoded.indices.to_numpy()] & data)
            texts, place = distinct(column.take(hinted))
            names = [plain(text) for text in texts]
            balance = np.array([bool(vocabulary.BALANCE.match(n)) for n in names], dtype=bool)
            total = np.array([bool(vocabulary.TOTAL.search(n)) for n in names], dtype=bool)
            doubts[hinted[total[place] & (doubts[hinted] == 0)]] = SUSPECT
            doubts[hinted[balance[place]]] = TOTAL


def not_a_date(cell: str, row: int) -> str:
    if not cell:
        return f"row {row} has a value and no date. Fill in the date or delete the row."
    return f"'{shown(cell)}' in row {row} is not a date. Correct or delete the row."


@dataclass
class RunningTotals:
    """Recognises a total by its amount: the sum of all payments, or of those since the last."""

    sums: np.ndarray = field(default_factory=lambda: np.zeros(3))
    at_last_total: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def find(
        self, amounts: np.ndarray, signed: np.ndarray, doubts: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """Which doubtful rows are totals. `amounts` are as written, `signed` by their side."""
        steps = np.column_stack([amounts, signed, np.ones(len(amounts))])
        totals, done = np.zeros(len(amounts), dtype=bool), 0
        for at in np.flatnonzero(doubts):
            self.sums = self.sums + steps[done:at].sum(axis=0)
            since = self.sums - self.at_last_total
            # One payment followed by an equal one is two payments, unless the second has no date.
            enough = 1 if doubts[at] == UNDATED else 2
            sums = np.abs([part[:2] for part in (self.sums, since) if part[2] >= enough])
            totals[at] = (np.abs(sums - abs(amounts[at])) <= 0.005 + 1e-11 * sums).any()
            if totals[at]:
                self.at_last_total = self.sums
            elif doubts[at] == UNDATED:
                raise InputError(not_a_date("", int(rows[at])))
            done = at + totals[at]
        self.sums = self.sums + steps[done:].sum(axis=0)
        return totals
