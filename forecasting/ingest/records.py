"""The rows that a file is read into, and that the warehouse loads."""

import pyarrow as pa

INDEX_RECORDS = pa.schema(
    [
        ("row", pa.int64()),  # The line or sheet row in the file, from 1.
        ("date", pa.date32()),  # A month is dated by its first day.
        ("value", pa.float64()),
        ("part", pa.string()),  # The `split_by` value, else null.
    ]
)

FLOW_RECORDS = pa.schema(
    [
        ("row", pa.int64()),
        ("date", pa.date32()),
        ("amount", pa.decimal128(38, 12)),  # Credit less debit; as written where unmarked.
        ("side", pa.string()),  # "credit" or "debit": by column, by marker, else by sign.
        ("part", pa.string()),
        ("currency", pa.string()),  # An ISO code, or null where the file names none.
        ("reference", pa.string()),  # The payment's own id, where the file has one.
        ("label", pa.string()),  # Who or what it was for, shown beside a spike.
    ]
)
