"""The rows that a file is read into, and that the warehouse loads."""

import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest.values.patterns import BLANK

AMOUNT = pa.decimal128(38, 10)

INDEX_RECORDS = pa.schema(
    [
        ("row", pa.int64()),  # The line or sheet row in the file, from 1.
        ("date", pa.date32()),  # A month is dated by its first day.
        ("value", pa.float64()),
        ("part", pa.string()),  # The `split_by` value, or '' without that setting.
    ]
)

CURVE_RECORDS = pa.schema(
    [
        ("row", pa.int64()),
        ("date", pa.date32()),  # The day of the quote.
        ("delivery", pa.date32()),  # The contract's first day.
        ("months", pa.int32()),
        ("value", pa.float64()),
        ("part", pa.string()),
    ]
)

FLOW_RECORDS = pa.schema(
    [
        ("row", pa.int64()),
        ("date", pa.date32()),
        ("amount", AMOUNT),  # Credit less debit; as written where the file marks neither.
        ("side", pa.string()),  # "credit" or "debit": by column, by marker, else by sign.
        ("part", pa.string()),
        ("currency", pa.string()),  # Null where the file names none.
        ("reference", pa.string()),  # The payment's own id, where the file has one.
        ("label", pa.string()),  # Who or what it was for.
    ]
)


def part_names(batch: pa.RecordBatch) -> pa.Array:
    if "split_by" not in batch.schema.names:
        return pa.repeat("", len(batch))
    return pc.if_else(pc.equal(batch["split_by"], ""), BLANK, batch["split_by"])
