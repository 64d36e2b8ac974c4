"""Turns a flow's scanned rows into records: exact amounts, each a credit or a debit."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain, pairwise
from zlib import crc32

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import findings as reasons
from forecasting.ingest.bad_cells import quoted, too_large
from forecasting.ingest.cells import distinct, mask
from forecasting.ingest.findings import Findings
from forecasting.ingest.indices.records import too_sparse
from forecasting.ingest.layout.find import LEDGER_REMEDY
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.ledgers.balances import Chain, Entries
from forecasting.ingest.ledgers.checks import LedgerChecks
from forecasting.ingest.ledgers.closing import ClosingEntries
from forecasting.ingest.ledgers.signs import CREDIT, DEBIT, UNKNOWN, UNMARKED, Signs, marks_of
from forecasting.ingest.ledgers.structure import Structure
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import part_names, split_columns
from forecasting.ingest.records import AMOUNT, FLOW_RECORDS
from forecasting.ingest.totals.ledger import Amounts, RunningTotals
from forecasting.ingest.totals.names import RowType
from forecasting.ingest.totals.tree import span_of
from forecasting.ingest.values.numbers import Numbers, currency_code
from forecasting.ingest.values.scan import Scan
from forecasting.ingest.values.time_zones import months_in_doubt
from forecasting.series.calendar import Dates

_LARGEST = 1e24
# A sum of decimals has one digit more than its terms.
_NARROWER = pa.decimal128(AMOUNT.precision - 1, AMOUNT.scale)


@dataclass(frozen=True)
class _Column:
    """A batch's column of amounts, as it is written."""

    numbers: Numbers
    exact: pa.Array
    """The amounts as decimals."""
    written: np.ndarray
    """The same amounts as floats."""
    marks: np.ndarray
    """Each row's side, as `marks_of` gives it."""


def ledger_records(
    table: Table, scan: Scan, roles: Roles, options: ReadOptions
) -> Iterator[pa.RecordBatch]:
    """Yields a flow's payments in batches of `FLOW_RECORDS`, leaving out totals and balances.

    The checks of the whole file run after the last batch, and may then raise `InputError`. With
    `spread`, a further column has each date's cell.
    """
    findings, closing_rows = scan.findings, list[int]()
    closings = ClosingEntries(findings.after_year_end)
    if options.closing_entries == "leave out":  # They are known only once the whole file is.
        trial = Findings(bad_cells=findings.bad_cells)
        first = replace(table, findings=trial), replace(scan, findings=trial)
        deque(_payments(*first, roles, options, closings, []), maxlen=0)
        closing_rows = closings.find_entries()["row"].tolist()
        closings.warn_of_the_rest(findings, is_left_out=True)
    yield from _payments(table, scan, roles, options, closings, closing_rows)
    is_asked = not (options.closing_entries or options.cumulative or table.report)
    if is_asked and options.check_totals:
        closings.refuse_or_warn(findings)
    # A whole journal comes to zero anyway.
    if is_asked and (roles.where or roles.splits):
        closings.warn_of_the_rest(findings, is_left_out=False)
    if findings.after_year_end and not table.report:
        rows = span_of(findings.after_year_end)
        findings.facts["period 13"] = f"counts in period 12 ({rows})"


def _payments(
    table: Table,
    scan: Scan,
    roles: Roles,
    options: ReadOptions,
    closings: ClosingEntries,
    closing_rows: list[int],
) -> Iterator[pa.RecordBatch]:
    """Yields the records of the payments, apart from `closing_rows`, and runs the ledger's checks.

    It fills in `scan.findings` as it goes. Unless the table is a report, it also adds every wanted
    payment to `closings`.
    """
    findings = scan.findings
    checks = LedgerChecks(table, roles, options)
    currency = roles.details.get("currency_column")
    in_one_currency = not currency or len(set(currency.sample)) < 2
    totals = RunningTotals(findings, options.check_totals and in_one_currency, roles.date.name)
    structure = Structure()
    signs = None
    for batch, following in pairwise(chain(scan.batches(), [None])):
        assert batch is not None
        days, wanted = scan.days(batch), mask(batch["wanted"])
        columns = [_read_amounts(batch, setting, scan, options) for setting in roles.values]
        signs = signs or _choose_signs(batch, days, columns, scan, options)
        if "fee_column" in batch.schema.names:
            columns = _subtract_fees(batch, columns, signs, scan, options)
        amounts = _amounts(batch, columns, signs)
        if table.report:
            findings.bad_cells.refuse()
            is_payment = _booked_rows(scan, amounts, days, table.report.tree.memos, options)
        else:
            _add_unknown_marks(batch, columns[0], signs, scan)
            amounts = replace(amounts, ends_file=following is None)
            amounts = structure.reclassify_rows(amounts, days, _balances(batch, scan))
            is_payment = totals.find_payments(amounts)
            if findings.bad_cells:  # The rest is read only to find more bad cells.
                continue
            closings.add(batch, days, amounts.net * (is_payment & wanted))
            # An opening entry that is left out must not hide that the journal is whole.
            opens = (
                (amounts.row_types >= RowType.OPENING)
                & ~np.isnat(days)
                & bool(structure.is_journal)
            )
            checks.add(batch, days, amounts.net * ((is_payment | opens) & wanted), opens)
            if "balance" in batch.schema.names:
                checks.entries.append(_entries(batch, days, amounts, is_payment, scan))
        if len(closes := np.flatnonzero(np.isin(amounts.rows, closing_rows) & is_payment)):
            is_payment[closes] = False
            findings.skip(reasons.CLOSING, amounts.rows[closes].tolist(), amounts.net[closes])
        paid_days, counts = np.unique(days[is_payment], return_counts=True)
        findings.days.update(dict(zip(paid_days.tolist(), counts.tolist(), strict=True)))
        counted = is_payment & wanted
        if "stamp" in batch.schema.names and not (options.time_zone or options.stamp_day):
            written = replace(scan, next_day_from=None).days(batch)[counted]
            findings.zone_months |= months_in_doubt(
                written, batch["stamp"].filter(counted), options
            )
        if "value_column" not in roles.values:
            findings.skip(reasons.ZERO, amounts.rows[counted & ~_any_filled(columns)].tolist())
        for column in columns:
            filled = (
                column.numbers.present if "value_column" in roles.values else column.written != 0
            )
            records = _records(batch, days, column, signs)
            if options.spread:
                records = records.append_column("written", batch["date"])
            yield records if (keep := counted & filled).all() else records.filter(keep)
    findings.bad_cells.refuse()
    if not table.report:
        findings.cautions += structure.cautions()
        checks.finish(scan.signs, totals.other_result if totals.checks else None)
        totals.finish()
    if totals.checked:
        findings.facts["totals"] = f"{totals.checked:,} agree with the payments"
        if totals.covers_all_payments and totals.checks:
            findings.proof = f"its own totals and balances, of which {totals.checked:,} agree"
        findings.gap_in_proof = "some payments are in none of its totals"


def _read_amounts(batch: pa.RecordBatch, setting: str, scan: Scan, options: ReadOptions) -> _Column:
    """Returns the amounts in the column for `setting`. One that is too large is a bad cell."""
    numbers = Numbers.of(batch[setting])
    text = numbers.canonical(scan.decimal_mark)
    written = np.nan_to_num(text.cast(pa.float64()).to_numpy(zero_copy_only=False))
    if (is_too_large := np.abs(written) >= _LARGEST).any():
        for position in np.flatnonzero(is_too_large).tolist():
            row, name = batch["row"][position].as_py(), scan.column_at(batch, setting, position)
            scan.findings.bad_cells.extend([too_large(row, name, numbers.cells[position].as_py())])
        text, written = pc.if_else(is_too_large, None, text), np.where(is_too_large, 0, written)
    try:
        exact = text.cast(AMOUNT)
    except pa.ArrowInvalid:  # Binary floats have more decimals than money has.
        cells = [cell and Decimal(f"{Decimal(cell):.{AMOUNT.scale}f}") for cell in text.to_pylist()]
        exact = pa.array(cells, AMOUNT)
    direction = batch["direction_column"] if "direction_column" in batch.schema.names else None
    return _Column(numbers, exact, written, marks_of(setting, numbers, direction, options))


def _subtract_fees(
    batch: pa.RecordBatch, columns: list[_Column], signs: Signs, scan: Scan, options: ReadOptions
) -> list[_Column]:
    """Returns the columns of amounts with each row's fee subtracted from its amount.

    Files write fees with either sign, so the sign of their sum means a charge and the other sign a
    refund. A fee that is not a number is recorded as a bad cell.
    """
    fees = _read_amounts(batch, "fee_column", scan, options)
    is_data = batch["row_type"].to_numpy() == RowType.DATA
    for position in np.flatnonzero(
        is_data & ~fees.numbers.present & ~fees.numbers.missing
    ).tolist():
        row, cell = batch["row"][position].as_py(), fees.numbers.cells[position].as_py()
        name, fault = scan.roles.details["fee_column"].name, f"{quoted(cell)} in row {row}"
        scan.findings.bad_cells.add(row, name, f"{fault} is not a number", "Correct the fee.")
    are_negative = scan.roles.details["fee_column"].figures.sum() < 0
    is_open, netted = fees.written != 0, []
    for column in columns:
        takes = is_open & ((column.written != 0) | (column is columns[-1]))
        is_open = is_open & ~takes
        is_added = signs.apply(column.marks, column.written)[1] != are_negative
        change = pc.if_else(is_added, fees.exact, pc.negate(fees.exact)).cast(_NARROWER)
        exact = pc.add(column.exact.fill_null(Decimal(0)).cast(_NARROWER), change).cast(AMOUNT)
        written = column.written + takes * np.where(is_added, fees.written, -fees.written)
        netted.append(
            replace(column, exact=pc.if_else(takes, exact, column.exact), written=written)
        )
    return netted


def _any_filled(columns: list[_Column]) -> np.ndarray:
    return np.any([column.written != 0 for column in columns], axis=0)


def _amounts(batch: pa.RecordBatch, columns: list[_Column], signs: Signs) -> Amounts:
    """Returns each row's credit and debit, from its columns of amounts and the file's signs."""
    written, credits, debits = np.zeros((3, len(batch)))
    for column in columns:
        is_debit, flip = signs.apply(column.marks, column.written)
        net = np.where(flip, -column.written, column.written)
        written += column.written
        credits += net * ~is_debit
        debits -= net * is_debit
    # With split_by, a line that is the sum of others is a series that was asked for.
    blanks = [mask(pc.equal(column, "")) for column in split_columns(batch)]
    unnamed = np.any(blanks, axis=0) if blanks else np.ones(len(batch), bool)
    unnamed &= ~mask(batch["is_declared"])
    rows = batch["row"].to_numpy()
    row_types = batch["row_type"].to_numpy()
    wanted = mask(batch["wanted"])
    return Amounts(rows, row_types, wanted, written, credits, debits, unnamed, batch["date"])


def _choose_signs(
    batch: pa.RecordBatch, days: Dates, columns: list[_Column], scan: Scan, options: ReadOptions
) -> Signs:
    """Returns how the file signs its credits and debits, and records that in the findings.

    A side's few negative amounts may all be reversals, so a running balance has the last word.
    """
    signs = scan.signs.decide(options.unmarked)
    if signs.written_negative and "balance" in batch.schema.names:
        is_data = batch["row_type"].to_numpy() == RowType.DATA

        def turns(choice: Signs) -> int:
            amounts = _amounts(batch, columns, choice)
            return len(Chain.of(_entries(batch, days, amounts, is_data, scan)).turns)

        alternatives = [signs.written_negative - {side} for side in (CREDIT, DEBIT)]
        signs = min(
            [signs, *(replace(signs, written_negative=sides) for sides in alternatives)], key=turns
        )
    names = {CREDIT: "credit", DEBIT: "debit"}
    if negative := " and ".join(f"{names[side]}s" for side in sorted(signs.written_negative)):
        scan.findings.facts["signs"] = f"{negative} are written negative"
    written = {side: "negative" if side in signs.written_negative else "positive" for side in names}
    scan.findings.reading |= {
        f"Sign of {names[side]}s": written[side] for side in names if scan.signs.has(side)
    }
    if prevailing := scan.signs.prevailing:
        scan.findings.reading["Sign of nearly all amounts"] = prevailing
    if scan.signs.has(UNMARKED):
        scan.findings.reading["Side of unmarked amounts"] = names.get(signs.unmarked, "by sign")
    if signs.unmarked and not options.unmarked:
        side = scan.findings.pins["unmarked"] = names[signs.unmarked]
        scan.findings.facts["unmarked"] = f"amounts without a mark are {side}s"
        if signs.unmarked == DEBIT and not options.direction_column:
            scan.findings.cautions.append(
                "only credits are marked, so the rest were taken as debits. Set unmarked = "
                '"debit", or a file without any credit will be read as all credits.'
            )
    return signs


def _add_unknown_marks(batch: pa.RecordBatch, column: _Column, signs: Signs, scan: Scan) -> None:
    """Adds the payments' marks that name no side to the bad cells."""
    if "direction_column" not in batch.schema.names:
        return
    unknown = column.marks == UNKNOWN
    if not signs.unmarked and not scan.signs.is_mostly_negative(UNMARKED):
        unknown |= column.marks == UNMARKED
    is_spoilt = ~column.numbers.present & ~column.numbers.missing
    unknown &= ((column.written != 0) | is_spoilt) & mask(batch["wanted"])
    for position in np.flatnonzero(
        unknown & (batch["row_type"].to_numpy() == RowType.DATA)
    ).tolist():
        row, cell = batch["row"][position].as_py(), batch["direction_column"][position].as_py()
        scan.findings.bad_cells.add(
            row,
            scan.roles.details["direction_column"].name,
            f"{quoted(cell)} in row {row} is neither a credit nor a debit",
            "Correct the side, or list the words in credit_values and debit_values; unmarked "
            "gives the side of an empty cell.",
        )


def _booked_rows(
    scan: Scan, amounts: Amounts, days: Dates, memos: set[int], options: ReadOptions
) -> np.ndarray:
    """Returns a mask of a report's rows up to its last month with any amount.

    A report for the whole year shows zeros for the months that have not been booked yet, though its
    `memos`, such as a balance, go on. Those months are recorded as left out. Raises `InputError` if
    the report's months are too far apart.
    """
    if (reason := too_sparse(days)) and not options.missing_months and not options.spread:
        remedy = 'If nothing is paid in between, set missing_months = "zero".'
        raise InputError(f"{reason} {LEDGER_REMEDY} {remedy}")
    filled = (amounts.written != 0) & ~np.isin(amounts.rows, list(memos))
    # A line or two that fall to zero may have ended.
    if len(np.unique(amounts.rows[filled])) < 3 or options.missing_months:
        return np.ones(len(days), dtype=bool)
    booked = days <= days[filled].max()
    scan.findings.skip(reasons.NOT_BOOKED, amounts.rows[~booked & amounts.wanted].tolist())
    return booked


def _balances(batch: pa.RecordBatch, scan: Scan) -> np.ndarray:
    """Returns each row's running balance, negative if marked DR, or NaN where it shows none."""
    if "balance" not in batch.schema.names:
        return np.full(len(batch), np.nan)
    numbers = Numbers.of(batch["balance"])
    shown = numbers.canonical(scan.decimal_mark).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(mask(pc.equal(numbers.affix_values("side"), "debit")), -np.abs(shown), shown)


def _entries(
    batch: pa.RecordBatch, days: Dates, amounts: Amounts, chosen: np.ndarray, scan: Scan
) -> Entries:
    """Returns the `chosen` rows as the balance's check needs them, with a hash for each account."""
    accounts = np.zeros(len(batch), dtype=np.uint32)
    for name in batch.schema.names:
        if name.startswith("account "):
            texts, index = distinct(batch[name])
            accounts = (
                31 * accounts + np.array([crc32(text.encode()) for text in texts], np.uint32)[index]
            )
    columns = (
        amounts.rows.astype(np.int32),
        days.astype(np.int32),
        amounts.net,
        _balances(batch, scan),
        accounts,
    )
    return Entries(*(column[chosen] for column in columns))


def _records(batch: pa.RecordBatch, days: Dates, column: _Column, signs: Signs) -> pa.RecordBatch:
    """Returns a record for every row of one column of amounts, as credit less debit."""
    is_debit, flip = signs.apply(column.marks, column.written)
    columns = [
        batch["row"],
        pa.array(days, pa.date32()),
        pc.if_else(flip, pc.negate(column.exact), column.exact),
        pc.if_else(is_debit, "debit", "credit"),
        part_names(batch),
        _currencies(batch, column.numbers),
        _text_column(batch, "reference_column"),
        _text_column(batch, "label_column"),
    ]
    return pa.record_batch(columns, schema=FLOW_RECORDS)


def _currencies(batch: pa.RecordBatch, numbers: Numbers) -> pa.Array:
    """Returns each row's currency: from its column, or else from beside its amount, or null."""
    if "currency_column" not in batch.schema.names:
        return numbers.affix_values("currency")
    texts, index = distinct(batch["currency_column"])
    codes = pa.array([currency_code(text) or text.upper() or None for text in texts], pa.string())
    return pc.coalesce(codes.take(index), numbers.affix_values("currency"))


def _text_column(batch: pa.RecordBatch, setting: str) -> pa.Array:
    """Returns the batch's column for a setting, or nulls if it has none."""
    return batch[setting] if setting in batch.schema.names else pa.nulls(len(batch), pa.string())
