"""The second pass for a ledger: exact amounts, each a credit or a debit."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.cells import distinct, mask
from forecasting.ingest.numbers import Numbers, currency_code
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.records import AMOUNT, FLOW_RECORDS, part_names
from forecasting.ingest.roles import Roles, side_of
from forecasting.ingest.rows import RunningTotals
from forecasting.ingest.scan import Scan

_LARGEST = 1e24


def ledger_records(scan: Scan, roles: Roles, options: ReadOptions) -> Iterator[pa.RecordBatch]:
    totals = {setting: RunningTotals() for setting in roles.values}
    for batch in scan.batches():
        if not len(batch):
            continue
        texts, index = distinct(batch["date"])
        dates = pa.array([scan.dates.get(text) for text in texts], pa.date32()).take(index)
        rows, doubts = batch["row"].to_numpy(), batch["doubt"].to_numpy()
        for setting, running in totals.items():
            numbers = Numbers.of(batch[setting])
            written = _decimals(numbers.canonical(scan.decimal_mark), rows)
            size = np.nan_to_num(written.cast(pa.float64()).to_numpy(zero_copy_only=False))
            counts = numbers.present if setting == "value_column" else size != 0
            debit, flip = _sides(setting, batch, numbers, size, scan, options)
            is_total = running.find(size, np.where(flip, -size, size), doubts * (size != 0), rows)
            scan.findings.skip("totals", rows[is_total].tolist())
            columns = [
                batch["row"],
                dates,
                pc.if_else(flip, pc.negate(written), written),
                pc.if_else(debit, "debit", "credit"),
                part_names(batch),
                _currencies(batch, numbers),
                _text(batch, "reference_column"),
                _text(batch, "label_column"),
            ]
            keep = counts & ~is_total & mask(batch["wanted"]) & mask(dates.is_valid())
            yield pa.record_batch(columns, schema=FLOW_RECORDS).filter(keep)


def _decimals(text: pa.Array, rows: np.ndarray) -> pa.Array:
    sizes = np.abs(np.nan_to_num(text.cast(pa.float64()).to_numpy(zero_copy_only=False)))
    if sizes.max() >= _LARGEST:
        raise InputError(
            f"the amount in row {rows[sizes.argmax()]} is too large to be real. Correct it."
        )
    try:
        return text.cast(AMOUNT)
    except pa.ArrowInvalid:  # Binary floats have more decimals than money has.
        exact = [cell and Decimal(f"{Decimal(cell):.{AMOUNT.scale}f}") for cell in text.to_pylist()]
        return pa.array(exact, AMOUNT)


def _sides(
    setting: str,
    batch: pa.RecordBatch,
    numbers: Numbers,
    size: np.ndarray,
    scan: Scan,
    options: ReadOptions,
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are debits, and which must change sign to be credit less debit."""
    if setting != "value_column":
        debit = np.full(len(batch), setting == "debit_column")
    elif "direction_column" in batch.schema.names:
        texts, index = distinct(batch["direction_column"])
        sides = np.array([side_of(text, options) or "" for text in texts])[index]
        if (
            unknown := (sides == "")
            & (size != 0)
            & mask(batch["wanted"])
            & (batch["doubt"].to_numpy() == 0)
        ).any():
            at = unknown.argmax()
            raise InputError(
                f"'{texts[index[at]]}' in row {batch['row'][at]} is neither a credit nor a debit. "
                "Correct it, or list the words in credit_values and debit_values."
            )
        debit = sides == "debit"
    else:
        marked = numbers.each("side")
        marked_debit = mask(pc.equal(marked, "debit"))
        return np.where(mask(marked.is_valid()), marked_debit, size < 0), marked_debit & (size > 0)
    return debit, debit & (not scan.debits_are_signed)


def _currencies(batch: pa.RecordBatch, numbers: Numbers) -> pa.Array:
    if "currency_column" not in batch.schema.names:
        return numbers.each("currency")
    texts, index = distinct(batch["currency_column"])
    codes = pa.array([currency_code(text) or text.upper() or None for text in texts], pa.string())
    return pc.coalesce(codes.take(index), numbers.each("currency"))


def _text(batch: pa.RecordBatch, setting: str) -> pa.Array:
    return batch[setting] if setting in batch.schema.names else pa.nulls(len(batch), pa.string())
