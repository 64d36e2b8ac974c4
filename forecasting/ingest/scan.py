"""The first pass over a table: which rows count, and how its dates and numbers are written."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import TYPED, Cells, distinct, listed, mask, shown
from forecasting.ingest.columns import Column
from forecasting.ingest.dates import read_dates
from forecasting.ingest.findings import Findings
from forecasting.ingest.numbers import MarkEvidence, Numbers
from forecasting.ingest.options import DecimalMark, ReadOptions
from forecasting.ingest.roles import Roles, side_of
from forecasting.ingest.rows import Sorter
from forecasting.ingest.table import Table

_KEPT_CHOICES = 200


@dataclass(frozen=True)
class Scan:
    """Formats are decided from all values, so the rows wait in a file until they are known."""

    spool: IO[bytes]
    dates: dict[str, date]
    date_order: str
    decimal_mark: DecimalMark
    debits_are_signed: bool
    """Whether the file already writes debits as negative numbers."""
    findings: Findings

    def batches(self) -> Iterator[pa.RecordBatch]:
        self.spool.seek(0)
        yield from pa.ipc.open_stream(self.spool)


def scan_table(
    table: Table, roles: Roles, options: ReadOptions, spool: IO[bytes], delimited: bool
) -> Scan:
    sorter = Sorter(
        roles,
        _header_width(table, roles) if delimited and options.kind != "curve" else None,
        options.kind == "flow",
        table.findings,
    )
    extras = roles.details | (series_keys(table, roles) if options.kind != "flow" else {})
    texts = ["date", *roles.values, *extras]
    schema = pa.schema(
        [("row", pa.int64()), ("doubt", pa.int8()), ("wanted", pa.bool_())]
        + [(name, pa.string()) for name in texts]
    )
    evidence, selection, debit_signs, kept = MarkEvidence(), _Selection(roles), np.zeros(2), 0
    with pa.ipc.new_stream(spool, schema) as writer:
        for cells in table.batches:
            if not len(cells):
                continue
            wanted = selection.matches(cells)
            dates, numbers, keep, doubts = sorter.sort(cells, wanted)
            for column in numbers:
                evidence.add(column, cells.rows, keep)
            debit_signs += _debit_signs(cells, numbers, roles, options)
            details = [pc.utf8_ltrim(cells.column(c.index), TYPED) for c in extras.values()]
            arrays = [cells.rows, doubts, wanted, dates, *(n.cells for n in numbers), *details]
            # A ledger's other rows are needed to recognise its totals.
            writer.write_batch(
                pa.record_batch(arrays, schema=schema).filter(
                    keep if sorter.is_ledger else keep & wanted
                )
            )
            kept += int((keep & wanted).sum())
    if not kept:
        raise InputError(selection.why_empty())
    dates_read, order = read_dates(sorter.date_rows, options.date_order)
    mark = evidence.decide(options.decimal_mark, _mark_of_related_columns(table))
    return Scan(
        spool, dates_read, order, mark, bool(debit_signs[0] > debit_signs[1]), table.findings
    )


def _header_width(table: Table, roles: Roles) -> int | None:
    named = [column.index for column in table.columns if column.headers]
    covers_values = all(column.headers for column in roles.values.values())
    return max(named) + 1 if len(named) > 1 and covers_values else None


def series_keys(table: Table, roles: Roles) -> dict[str, Column]:
    """Columns that might tell several series apart, by a name that no setting has."""
    used = [roles.date, *roles.values.values(), *roles.details.values(), *table.dated]
    return {
        f"key {column.index}": column
        for column in table.columns
        if column not in used and column.sample and (not column.is_numeric or table.is_melted)
    }


class _Selection:
    """Applies `where`, and remembers what the columns held in case nothing matches."""

    def __init__(self, roles: Roles) -> None:
        self._conditions = roles.where
        self._seen: list[dict[str, None]] = [{} for _ in roles.where]

    def matches(self, cells: Cells) -> np.ndarray:
        wanted = np.ones(len(cells), dtype=bool)
        for (column, value), seen in zip(self._conditions, self._seen, strict=True):
            texts, index = distinct(cells.column(column.index))
            hits = [_folded(text) == _folded(value) for text in texts]
            wanted &= np.array(hits, dtype=bool)[index]
            if len(seen) < _KEPT_CHOICES:
                seen.update(dict.fromkeys(filter(None, texts[:_KEPT_CHOICES])))
        return wanted

    def why_empty(self) -> str:
        if not self._conditions:
            return "no row has both a date and a value. Check the export and value_column."
        held = "; ".join(
            f"'{column.name}' holds {listed(seen)}"
            for (column, _), seen in zip(self._conditions, self._seen, strict=True)
        )
        return f"no row with a value matches where (--where): {held}."


def _folded(text: str) -> str:
    return " ".join(shown(text).casefold().split())


def _debit_signs(
    cells: Cells, numbers: list[Numbers], roles: Roles, options: ReadOptions
) -> tuple[int, int]:
    """How many debits are written negative, and how many positive."""
    if "debit_column" in roles.values:
        debits = numbers[-1].present
    elif direction := roles.details.get("direction_column"):
        texts, index = distinct(cells.column(direction.index))
        is_debit = np.array([side_of(text, options) == "debit" for text in texts], dtype=bool)
        debits = numbers[-1].present & is_debit[index]
    else:
        return 0, 0
    debits = debits & mask(pc.match_substring_regex(numbers[-1].digits, "[1-9]"))
    negative = mask(numbers[-1].each("negative"))
    return int((debits & negative).sum()), int((debits & ~negative).sum())


def _mark_of_related_columns(table: Table) -> DecimalMark | None:
    """A price's high, low or change, or a ledger's balance, is written as the value is."""
    evidence = MarkEvidence()
    for column in table.columns:
        if column.is_called(vocabulary.SAME_FORMAT) and column.is_numeric:
            everywhere = np.ones(len(column.sample), dtype=bool)
            evidence.add(
                Numbers.of(pa.array(column.sample)), np.arange(len(everywhere)), everywhere
            )
    return next(iter(evidence.needs)) if len(evidence.needs) == 1 else None
