"""The rows that a file is read into, and that the warehouse loads."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from forecasting.ingest.findings import Findings

AMOUNT = pa.decimal128(38, 10)

INDEX_RECORDS = pa.schema(
    [
        ("row", pa.int64()),  # The line or sheet row in the file, from 1.
        ("date", pa.date32()),  # A month is dated by its first day.
        ("value", pa.float64()),
        ("part", pa.string()),  # The `split_by` values, as `parts` joins them, or ''.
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

_CELL = [
    ("name", pa.string()),  # Its column's plain name.
    ("text", pa.string()),
    ("number", pa.float64()),
    ("day", pa.date32()),
]
LIST_RECORDS = pa.schema(
    [
        ("row", pa.int64()),
        ("item", pa.string()),
        ("cells", pa.list_(pa.struct(_CELL))),  # Those that are filled.
    ]
)


@dataclass(frozen=True)
class Reading:
    """What reading a file gives: its records, and what was learnt about it."""

    records: Iterator[pa.RecordBatch]
    """Batches in the schema of the file's kind.

    A fault late in a ledger is raised while iterating.
    """
    findings: Findings
    is_report: bool
    """Whether the file has a line for each account and periods across the top."""
