"""Tells data rows from notes, repeated headers and totals. Any other row has a bad cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import findings as reasons
from forecasting.ingest import vocabulary
from forecasting.ingest.bad_cells import quoted, too_wide
from forecasting.ingest.cells import Cells, distinct, mask, plain, shown
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column, usual_fill
from forecasting.ingest.layout.down import is_header
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.totals.declared import Role
from forecasting.ingest.totals.names import RowType, type_by_name
from forecasting.ingest.values.bad_dates import is_spoilt_date, is_spoilt_number, no_date
from forecasting.ingest.values.dates import MISTYPED_DATE, is_coarse, parse_date, without_times
from forecasting.ingest.values.numbers import Numbers, looks_numeric, rough_values

# A value that holds the separator pushes the row's cells this far at most.
_SHIFTED_CELLS = 2
_END_ROWS = 3
_NEARLY_ALL = 0.8


@dataclass
class RowClassifier:
    """Gives each row of a table its `RowType`, batch by batch and in the file's order."""

    roles: Roles
    width: int | None
    """The header's width, where a wider row means a separator inside a value."""
    kind: str
    is_ledger: bool
    """Whether the rows are single payments, among which totals and balances may hide."""
    findings: Findings
    value_headers: Column | None
    """The column with the header that each value stood under, if the values had several."""
    date_rows: dict[str, int] = field(default_factory=dict)
    """Each distinct date cell, with its first row."""
    _other_header: str | None = None
    """The refusal to raise if data follows the last header, because it starts another table."""
    _common: set[str] = field(default_factory=set)
    """Words for a total that stand beside nearly every payment, and so mark none."""

    def classify(
        self, cells: Cells, wanted: np.ndarray, sums: list[int], declared: dict[int, Role]
    ) -> tuple[pa.Array, list[Numbers], np.ndarray]:
        """Returns a batch's date cells, the numbers of each value column, and each row's type.

        It also records bad cells and left-out rows in the findings, and adds to `date_rows`. Rows
        outside `wanted` are not checked. A possible total is decided later, once amounts are known.
        `sums` are the rows that formulas state to be totals.
        """
        is_line = np.isin(cells.rows, [row for row in declared if declared[row] == Role.LINE])
        is_set_aside = np.isin(cells.rows, list(declared)) & ~is_line
        is_sum = np.isin(cells.rows, sums) & ~is_line & ~is_set_aside
        # Only a ledger's totals are checked against its rows.
        is_left_out = is_set_aside | (is_sum & (not self.is_ledger))
        for reason, rows in (
            (reasons.DECLARED, is_set_aside),
            (reasons.TOTALS, is_left_out & is_sum),
        ):
            for position, worth in self._positions_and_amounts(cells, rows & wanted):
                self._skip(reason, int(cells.rows[position]), worth)
        wanted = wanted & ~is_left_out
        is_first = not self.date_rows
        date_cells = without_times(cells.column(self.roles.date.index))
        texts, index = distinct(date_cells)
        dated = np.array([parse_date(text) is not None for text in texts], dtype=bool)[index]
        numbers = [Numbers.of(cells.column(column.index)) for column in self.roles.values.values()]
        present = np.any([column.present for column in numbers], axis=0)
        spoilt = np.any([~column.present & ~column.missing for column in numbers], axis=0)
        for position in np.unique(index, return_index=True)[1]:
            if dated[position]:
                self.date_rows.setdefault(texts[index[position]], int(cells.rows[position]))

        wide = self._wide_rows(cells, dated)
        headers = np.array(
            [not parse_date(text) and self._is_date_header(text) for text in texts], bool
        )[index]
        self._refuse_another_table(cells, headers & ~present, dated & present & wanted)
        mistyped = np.array(list(map(is_spoilt_date, texts)), bool)
        spoilt &= wanted & ~wide
        seems_dated = dated | mistyped[index]
        spoilt &= seems_dated | self._flag_bad_date_and_value(cells, spoilt & ~seems_dated)
        self._add_spoilt_values(cells, numbers, spoilt)
        # A row with a bad value goes on, so that its other cells are looked at too.
        present = (present | spoilt) & ~wide
        row_types = np.where(dated & present, RowType.DATA, RowType.NOTE).astype(np.int8)
        named = np.zeros_like(row_types)
        if self.is_ledger:
            named = self._types_by_words(cells, dated, is_first)
        row_types = np.where(dated & present, named, row_types)
        if is_first and self.is_ledger:
            position = int(np.argmax(dated & present))
            # Further down, a bare "Balance" may be the rest of an invoice.
            if row_types[position] == RowType.SUSPECT and any(
                map(vocabulary.BARE_BALANCE.match, map(plain, cells.row(position)))
            ):
                row_types[position] = RowType.OPENING
        blank = dated & ~present & wanted
        is_balance = named >= RowType.OPENING
        why = reasons.BLANK_AMOUNT if self.is_ledger else reasons.NO_VALUE
        self.findings.skip(why, cells.rows[blank & ~is_balance].tolist())
        self.findings.skip(reasons.BALANCES, cells.rows[blank & is_balance].tolist())
        for position, worth in self._positions_and_amounts(
            cells, ~dated & present & ~is_left_out & ~is_sum
        ):
            row_types[position] = self._type_of_undated(
                cells, position, texts[index[position]], wanted[position], worth
            )
        row_types[is_sum & present] = np.where(dated, RowType.SUBTOTAL, RowType.TOTAL)[
            is_sum & present
        ]
        row_types[is_line & present] = np.where(dated, RowType.DATA, RowType.UNDATED)[
            is_line & present
        ]
        row_types[is_left_out] = RowType.NOTE
        return date_cells, numbers, row_types

    def _flag_bad_date_and_value(self, cells: Cells, undated: np.ndarray) -> np.ndarray:
        """Returns a mask of undated rows with a mistyped number, and records their dates as bad."""
        twice = np.zeros(len(cells), dtype=bool)
        for position in np.flatnonzero(undated).tolist():
            row = cells.row(position)
            values = (row[column.index] for column in self.roles.values.values())
            if any(map(is_spoilt_number, values)) and not self._is_labelled_as_non_data(row):
                date, twice[position] = self.roles.date, True
                fault = no_date(cells.rows[position], date.name, row[date.index])
                self.findings.bad_cells.extend([fault])
        return twice

    def _is_labelled_as_non_data(self, row: list[str]) -> bool:
        """Returns whether an undated row is named as a total, a balance or a note."""
        date_cell = row[self.roles.date.index]
        is_named = any(map(type_by_name, row)) or is_coarse(date_cell)
        return is_named or ":" in date_cell or bool(vocabulary.STATISTIC.search(plain(date_cell)))

    def count_rows_above(self, table: Table) -> None:
        """Records as left out the rows above the data that have a number in a value column."""
        follows_header = False
        places = [column.index for column in self.roles.values.values()]
        last_with_names = max(
            (
                number
                for number, row in table.above
                if any(row[place] and not looks_numeric(row[place]) for place in places)
            ),
            default=0,
        )
        for number, row in table.above:
            date_cell = row[self.roles.date.index]
            follows_header |= is_header(row, [self.roles.date.index])
            if any(looks_numeric(row[column.index]) for column in self.roles.values.values()):
                is_full = (
                    self.is_ledger and sum(map(bool, row)) > 2 and not any(map(type_by_name, row))
                )
                is_dated = any(map(str.isdecimal, date_cell)) and not type_by_name(date_cell)
                (worth,) = self._rough_amounts(Cells.from_rows(np.array([number]), [row]))
                has_word_for_date = (
                    number > last_with_names
                    and not vocabulary.DATE.search(plain(date_cell))
                    and not self._is_labelled_as_non_data(row)
                    and bool(date_cell)
                    and sum(map(bool, row)) >= usual_fill(table.columns)
                )
                may_be_data = is_dated or (is_full and follows_header) or has_word_for_date
                self._skip(reasons.ABOVE if may_be_data else reasons.NOTES, number, worth)

    def _rough_amounts(self, cells: Cells) -> np.ndarray:
        """Returns each row's values, by a guessed decimal mark, with a debit column's negated."""
        return np.transpose(
            [
                rough_values(cells.column(column.index)) * (-1 if key == "debit_column" else 1)
                for key, column in self.roles.values.items()
            ]
        )

    def _positions_and_amounts(
        self, cells: Cells, chosen: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yields the position and the values of each chosen row."""
        if len(positions := np.flatnonzero(chosen)):
            yield from zip(
                positions.tolist(), self._rough_amounts(cells.take(positions)), strict=True
            )

    def _skip(self, reason: str, row: int, worth: np.ndarray) -> None:
        """Records a row as left out, with its money if the table is a flow."""
        self.findings.skip(reason, [row], worth if self.kind == "flow" else ())

    def column_at(self, cells: Cells, column: Column, position: int) -> str:
        """Returns the name of the file's column in which the value at that position stood."""
        if self.value_headers is None:
            return column.name
        return header_as_written(cells.column(self.value_headers.index)[position].as_py())

    def _wide_rows(self, cells: Cells, dated: np.ndarray) -> np.ndarray:
        """Returns which rows run past the header, and adds them to the bad cells."""
        wide = np.zeros(len(cells), dtype=bool)
        if not self.width:
            return wide
        # After a last column of values, words are a note and digits are the rest of the value.
        ends_in_value = any(column.index == self.width - 1 for column in self.roles.values.values())
        for column in cells.columns[self.width : self.width + _SHIFTED_CELLS]:
            is_filled = pc.match_substring_regex(column, r"^[-(]?\d" if ends_in_value else "^[^#]")
            wide |= mask(is_filled) & dated
        self.findings.bad_cells.extend(map(too_wide, cells.rows[wide]))
        return wide

    def _add_spoilt_values(self, cells: Cells, numbers: list[Numbers], checked: np.ndarray) -> None:
        """Adds the checked rows' values that are neither numbers nor empty to the bad cells."""
        for column, values in zip(self.roles.values.values(), numbers, strict=True):
            for position in np.flatnonzero(checked & ~values.present & ~values.missing).tolist():
                row, cell = cells.rows[position], values.cells[position].as_py()
                is_remark = self.value_headers is not None and shown(cell)[:2].isalpha()
                self.findings.bad_cells.add(
                    row,
                    self.column_at(cells, column, position),
                    f"{quoted(cell)} in row {row} is not a number",
                    "Write a number, such as 1250, or empty the cell.",
                    ("memos", "area") if is_remark else (),
                )

    def _refuse_another_table(self, cells: Cells, headers: np.ndarray, data: np.ndarray) -> None:
        """Raises `InputError` if data follows a header that names other value columns.

        The same header may come again on each page. `headers` and `data` mark the rows of each
        kind.
        """
        for rows in np.split(np.arange(len(cells)), np.flatnonzero(headers)):
            if len(rows) and headers[rows[0]]:
                self._other_header = self._changed_header(cells, int(rows[0]))
            if self._other_header and data[rows].any():
                raise InputError(self._other_header)

    def _changed_header(self, cells: Cells, position: int) -> str | None:
        """Returns the refusal for a repeated header that renames a value column, or else None."""

        def words(name: str) -> str:
            return re.sub(r"[\d ]", "", plain(name))  # Each year's block may name its year.

        for column in self.roles.values.values():
            name = shown(cells.column(column.index)[position].as_py())
            if name and column.headers and words(name) not in map(words, column.headers):
                return (
                    f"row {cells.rows[position]} starts another table, which has '{name}' in the "
                    f"place of '{column.name}'. Save each table as a file of its own, or keep the "
                    f'first with select = "from cells where row < {cells.rows[position]}".'
                )
        return None

    def _type_of_undated(
        self, cells: Cells, position: int, date_cell: str, is_wanted: bool, worth: np.ndarray
    ) -> RowType:
        """Returns the type of a row with a number and no date, and records it if it is left out."""
        row, number = cells.row(position), int(cells.rows[position])
        names = [date_cell] if date_cell else row
        reason = reasons.NOTES
        if is_coarse(date_cell):
            reason = reasons.COARSE if self.kind == "index" else reasons.COARSE_AMOUNT
        elif row_type := max(map(type_by_name, names)):
            # A payment to a supplier called Total may have lost its date: look at the amount too.
            words = sum(bool(cell) and not looks_numeric(cell) for cell in row)
            if self.is_ledger and row_type != RowType.SUSPECT:
                return row_type
            if self.is_ledger and (date_cell or words <= 2):
                return RowType.TOTAL
            if self.is_ledger and is_wanted:
                return RowType.UNDATED
            reason = reasons.TOTALS
        elif not worth.any() and not re.search("[1-9]", date_cell):
            reason = reasons.SPARE
        elif is_wanted and not self._is_note(date_cell):
            if re.match(MISTYPED_DATE, shown(date_cell)) or is_spoilt_date(date_cell):
                self.findings.bad_cells.extend([no_date(number, self.roles.date.name, date_cell)])
            return RowType.UNDATED
        if is_wanted:
            self._skip(reason, number, worth)
        return RowType.NOTE

    def _is_note(self, date_cell: str) -> bool:
        """Returns whether a date cell names a statistic or repeats the header."""
        is_statistic = bool(vocabulary.STATISTIC.search(plain(date_cell)))
        return is_statistic or self._is_date_header(date_cell)

    def _is_date_header(self, cell: str) -> bool:
        return any(plain(cell) == plain(name) for name in self.roles.date.headers)

    def _types_by_words(self, cells: Cells, dated: np.ndarray, is_first: bool) -> np.ndarray:
        """Returns the type that each dated row's words give it, such as a total or a balance."""
        row_types = np.zeros(len(cells), dtype=np.int8)
        date_and_value_places = {
            self.roles.date.index,
            *(column.index for column in self.roles.values.values()),
        }
        # A balance stands at an end, so there every word is looked at, however short.
        ends = np.flatnonzero(dated)
        for end in {*ends[:_END_ROWS].tolist(), *ends[-_END_ROWS:].tolist()}:
            words = (plain(column[end].as_py()) for column in cells.columns)
            if any(map(vocabulary.MENTIONS_BALANCE.search, words)):
                self.findings.mention_balances.add(int(cells.rows[end]))
        for place, column in enumerate(cells.columns):
            if place not in date_and_value_places and _has_anywhere(column, vocabulary.TOTAL_HINT):
                hints = mask(pc.match_substring_regex(column, vocabulary.TOTAL_HINT))
                hinted = np.flatnonzero(hints & dated)
                texts, index = distinct(column.take(hinted))
                text_types = np.array([type_by_name(text, True) for text in texts], np.int8)
                mentions = [bool(vocabulary.MENTIONS_BALANCE.search(plain(text))) for text in texts]
                mentioning = hinted[np.array(mentions, bool)[index]]
                self.findings.mention_balances.update(cells.rows[mentioning].tolist())
                if is_first:
                    is_common = np.bincount(index) > max(1, _NEARLY_ALL * dated.sum())
                    self._common |= set(
                        compress(texts, is_common & (text_types == RowType.SUSPECT))
                    )
                text_types[[text in self._common for text in texts]] = RowType.DATA
                row_types[hinted] = np.maximum(row_types[hinted], text_types[index])
        return row_types


def header_as_written(cell: str) -> str:
    """Returns a period's header, with a plan's quarter or year in words and not as a span."""
    return re.sub(r"^(\d{4}-\d\d)/P(\d+)M$", r"\2 months from \1", shown(cell))


def _has_anywhere(column: pa.Array, pattern: str) -> bool:
    """Returns whether the pattern occurs anywhere in the column.

    One search of all its text is several times quicker than one of each cell.
    """
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(column)], column), "\n")
    return pc.match_substring_regex(text, pattern)[0].as_py()
