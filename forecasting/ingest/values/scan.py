"""The first pass over a table: which rows count, and how its dates and numbers are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import TYPED, Cells, distinct
from forecasting.ingest.findings import COARSE, COARSE_AMOUNT, Findings
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.layout.find import too_coarse
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.ledgers.signs import SignEvidence, marks_of
from forecasting.ingest.options import DecimalMark, ReadOptions
from forecasting.ingest.reports.counted import settle_lines
from forecasting.ingest.totals.declared import Role, declared_roles
from forecasting.ingest.totals.formulas import rows_of_sums
from forecasting.ingest.totals.names import RowType
from forecasting.ingest.totals.tree import first_of
from forecasting.ingest.values import stamps, time_zones
from forecasting.ingest.values.bad_dates import OutOfOrder
from forecasting.ingest.values.dates import perhaps_swapped, read_dates
from forecasting.ingest.values.numbers import MarkEvidence, Numbers
from forecasting.ingest.values.rows import RowClassifier, header_as_written
from forecasting.ingest.values.selection import count_unchosen, selected, why_none_selected
from forecasting.series.calendar import Dates

_FEW_TIMES = 3
_VALUE_HEADER = "value header"


@dataclass(frozen=True)
class Scan:
    """The result of the first pass: the rows that count, and how to read their cells.

    Formats are decided from all values, so the rows wait in the temporary file `spool` until they
    are known.
    """

    spool: IO[bytes]
    dates: dict[str, date]
    """The day of each distinct date cell."""
    decimal_mark: DecimalMark
    signs: SignEvidence
    findings: Findings
    roles: Roles
    next_day_from: int | None = None
    """The time of day from which a time stamp belongs to the day after."""
    time_zone: str | None = None
    """The zone to move a ledger's time stamps to, where they are written with one."""

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Returns the rows that were kept, from the start. Their cells are still text."""
        return _batches(self.spool)

    def column_at(self, batch: pa.RecordBatch, setting: str, position: int) -> str:
        """Returns the name of the file's column in which the value at that position stood."""
        if _VALUE_HEADER in batch.schema.names:
            return header_as_written(batch[_VALUE_HEADER][position].as_py())
        return (self.roles.values | self.roles.details)[setting].name

    def days(self, batch: pa.RecordBatch) -> Dates:
        """Returns each row's day, after any move for its time or zone, or NaT if it has no date."""
        texts, index = distinct(batch["date"])
        days = np.array([self.dates.get(text) for text in texts], dtype="datetime64[D]")[index]
        if self.time_zone:
            return time_zones.local_days(days, batch["stamp"], self.time_zone)
        if self.next_day_from is None:
            return days
        opens = stamps.may_open_a_bar(batch["time"].to_numpy(), self.next_day_from)
        return days + opens.astype("timedelta64[D]")


def scan_table(
    table: Table,
    roles: Roles,
    extras: dict[str, Column],
    options: ReadOptions,
    spool: IO[bytes],
    may_choose_none: bool,
) -> Scan:
    """Reads a table once, writes the rows that count to `spool`, and returns how to read them.

    `extras` are further columns to keep, keyed by their names in the spooled batches. Raises
    `InputError` if no row counts, unless `may_choose_none` lets `where` match none of a ledger's
    rows.
    """
    findings = table.findings
    is_flow = options.kind == "flow"
    is_plain_text = "separator" in findings.facts and not table.fixed
    width = _header_width(table, roles) if is_plain_text else None
    is_ledger = is_flow and not table.report
    classifier = RowClassifier(roles, width, options.kind, is_ledger, findings, table.value_headers)
    classifier.count_rows_above(table)
    subtotals = settle_lines(table, table.report, roles, options) if table.report else []
    columns = {column.index for column in roles.values.values()}
    sums = (
        []
        if table.is_melted or options.kind == "index"
        else rows_of_sums(table.source.formulas(columns, True))
    )
    extras = roles.details | extras
    if table.value_headers:
        extras[_VALUE_HEADER] = table.value_headers
    if is_flow and time_zones.has_zones(roles.date.sample):
        extras["stamp"] = roles.date
    schema = pa.schema(
        [("row", pa.int64()), ("row_type", pa.int8()), ("wanted", pa.bool_())]
        + [("is_declared", pa.bool_()), ("time", pa.int32())]
        + [(name, pa.string()) for name in ("date", *roles.values, *extras)]
    )
    clock = _time_column(roles, options)
    direction = roles.details.get("direction_column")
    evidence, signs = MarkEvidence(), SignEvidence()
    report_rows = table.report.rows if table.report else []
    declared_lines = [line.number for line in report_rows if line.role == Role.LINE]
    kept = 0
    with pa.ipc.new_stream(spool, schema) as writer:
        for cells in filter(len, table.batches):
            wanted = selected(cells, roles.where) & ~np.isin(cells.rows, subtotals)
            declared = {} if table.report else declared_roles(cells, options)
            dates, numbers, row_types = classifier.classify(cells, wanted, sums, declared)
            keep = row_types != RowType.NOTE
            is_data = np.isin(row_types, (RowType.DATA, RowType.SUSPECT))
            count_unchosen(cells, roles.where, is_data & ~wanted, findings)
            for setting, column in zip(roles.values, numbers, strict=True):
                column_at = partial(classifier.column_at, cells, roles.values[setting])
                evidence.add(
                    column, cells.rows, is_data | (row_types == RowType.UNDATED), column_at
                )
                if is_flow:
                    marks = cells.column(direction.index) if direction else None
                    signs.add(column, marks_of(setting, column, marks, options), is_data)
            texts = [dates, *(column.cells for column in numbers)]
            texts += [_spooled_cells(cells, name, column) for name, column in extras.items()]
            times = stamps.times_of(cells.column(clock.index)) if clock else _no_times(cells)
            is_line = np.isin(cells.rows, [*declared, *declared_lines])
            batch = pa.record_batch(
                [cells.rows, row_types, wanted, is_line, times, *texts], schema=schema
            )
            # A ledger's other rows are needed to check its totals, and show what it covers.
            keep = keep if is_flow else keep & wanted
            writer.write_batch(batch if keep.all() else batch.filter(keep))
            kept += int((is_data & wanted).sum())
    if not kept:
        if not (may_choose_none and classifier.is_ledger and roles.where and classifier.date_rows):
            raise InputError(_why_empty(roles, findings, options))
        findings.cautions.append(
            f"{why_none_selected(roles.where)} Its months count as zero: "
            "check that nothing was renamed."
        )
    dates_read = _dates_of(classifier, spool, options)
    mark = evidence.decide(
        options.decimal_mark, _mark_of_related_columns(table), findings.bad_cells
    )
    findings.facts["decimal mark"] = mark
    if findings.facts["dates"] != "unambiguous":
        findings.reading["Date order"] = findings.facts["dates"]
    if evidence.needs or evidence.open_case:
        findings.reading["Decimal mark"] = f"'{mark}'"
    return _with_day_of_stamps(Scan(spool, dates_read, mark, signs, findings, roles), options)


def _dates_of(classifier: RowClassifier, spool: IO[bytes], options: ReadOptions) -> dict[str, date]:
    """Returns each date cell's day. Those in another order than the rest are bad cells."""
    first_rows, findings = classifier.date_rows, classifier.findings
    misfits = OutOfOrder.among(first_rows, options.date_order)
    column = classifier.roles.date.name
    findings.bad_cells.extend(
        misfits.fault(first_rows[cell], column, cell) for cell in misfits.dates
    )
    for batch in _batches(spool) if misfits.dates else ():
        for row in batch.filter(pc.is_in(batch["date"], pa.array(misfits.dates))).to_pylist():
            findings.bad_cells.extend([misfits.fault(row["row"], column, row["date"])])
    fitting = {cell: row for cell, row in first_rows.items() if cell not in misfits.dates}
    dates, findings.facts["dates"] = read_dates(
        fitting, options.date_order, is_monthly=options.kind == "plan"
    )
    if mixed := perhaps_swapped(fitting):
        findings.withhold_proof(
            f"only some of its dates are text, so day and month may be swapped in "
            f"{first_of({fitting[cell] for cell in mixed})}. Write all dates in one way"
        )
    return dates | misfits.dates


def _batches(spool: IO[bytes]) -> Iterator[pa.RecordBatch]:
    spool.seek(0)
    yield from filter(len, pa.ipc.open_stream(spool))


def series_keys(table: Table, roles: Roles) -> dict[str, Column]:
    """Returns the unused columns that might tell several series apart.

    They are keyed as `key 3` and so on, which no setting is called.
    """
    used = [roles.date, *roles.values.values(), *roles.details.values(), *table.dated]
    return {
        f"key {column.index}": column
        for column in table.columns
        if column not in used
        and column.sample
        and (not column.is_numeric or table.is_melted)
        and not _holds_times(column)
    }


def _spooled_cells(cells: Cells, name: str, column: Column) -> pa.Array:
    """Returns a column's cells without the `TYPED` mark.

    A balance and a fee keep it, since they are read as numbers.
    """
    texts = cells.column(column.index)
    return texts if name in ("balance", "fee_column") else pc.utf8_ltrim(texts, TYPED)


def _why_empty(roles: Roles, findings: Findings, options: ReadOptions) -> str:
    """Returns the message for a table in which no row counts."""
    if findings.skipped[COARSE] or findings.skipped[COARSE_AMOUNT]:
        return too_coarse(options)
    if roles.where:
        return why_none_selected(roles.where)
    return "no row has both a date and a value. Check the export and value_column."


def _header_width(table: Table, roles: Roles) -> int | None:
    """Returns how many columns the header spans, or None if it names too few to judge rows by."""
    named = [
        column.index
        for column in table.columns
        if column.headers or column in roles.details.values()
    ]
    covers_values = all(column.headers for column in roles.values.values())
    return max(named) + 1 if len(named) > 1 and covers_values else None


def _holds_times(column: Column) -> bool:
    return bool(column.sample) and all(re.match(r"\d\d?:\d\d", cell) for cell in column.sample)


def _time_column(roles: Roles, options: ReadOptions) -> Column | None:
    """Returns the column that gives the time of day, or None where the time cannot matter."""
    times = set(map(stamps.time_of, roles.date.sample))
    if options.kind == "flow" and options.stamp_day != "next":
        # Payments keep their day, unless all are stamped alike, as at local midnight.
        return roles.date if len(times) <= _FEW_TIMES and max(times, default=0) > 0 else None
    if max(times, default=0) > 0:
        return roles.date
    return next(filter(_holds_times, roles.spare), roles.date)


def _no_times(cells: Cells) -> np.ndarray:
    return np.full(len(cells), stamps.NO_TIME, dtype=np.int32)


def _with_day_of_stamps(scan: Scan, options: ReadOptions) -> Scan:
    """Returns the scan with its rule for dating time stamps: a zone, or when a new day opens."""
    if (batch := next(scan.batches(), None)) is None:
        return scan
    if options.time_zone and "stamp" in batch.schema.names:
        scan.findings.facts["time stamps"] = f"moved to {options.time_zone}"
        return replace(scan, time_zone=options.time_zone)
    if options.stamp_day == "same":
        return scan
    days = scan.days(batch)
    times = np.where(np.isnat(days), stamps.NO_TIME, batch["time"].to_numpy())
    start = stamps.start_of_next_day(days, times, scan.roles.date.sample)
    start = start or (stamps.EARLIEST_MIDNIGHT if options.stamp_day else None)
    if start:
        scan.findings.facts["time stamps"] = (
            f"from {start // stamps.HOUR}:00 on they open the next day; stamp_day decides"
        )
        scan.findings.pins["stamp_day"] = "next"
    return replace(scan, next_day_from=start)


def _mark_of_related_columns(table: Table) -> DecimalMark | None:
    """Returns the decimal mark that related columns agree on, or None.

    A price's high, low or change, or a ledger's balance, is written as the value is.
    """
    evidence = MarkEvidence()
    for column in table.columns:
        if column.is_called(vocabulary.SAME_FORMAT) and column.is_numeric:
            everywhere = np.ones(len(column.sample), dtype=bool)
            evidence.add(
                Numbers.of(pa.array(column.sample)), np.arange(len(everywhere)), everywhere
            )
    return next(iter(evidence.needs)) if len(evidence.needs) == 1 else None
