"""The loads of a ledger, in the order in which they count."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from forecasting.ingest.ledgers.period import Period, period_without_strays
from forecasting.warehouse.database import Connection

# A load that was read again with other settings still shows what its file had replaced.
_LOADS = """
    WITH RECURSIVE chosen AS (
        SELECT *, false AS was_reread FROM loads_at($vintage)
        WHERE source = $source AND kind = 'flow' AND refusal IS NULL
        UNION ALL
        SELECT loads.*, true FROM loads JOIN chosen ON loads.ended_at + 1 = chosen.load_id
        WHERE loads.end_reason = 'reread' AND loads.kind = 'flow'
    )
    SELECT load_id, file, chosen.row_count, first_date, last_date, has_references, has_labels,
        is_report, read_options, was_reread, list(date), list(ledger_days.row_count)
    FROM chosen JOIN ledger_days USING (load_id) GROUP BY ALL ORDER BY load_id"""


@dataclass(frozen=True)
class Load:
    """One version of one of a ledger's files."""

    load_id: int
    file: str
    row_count: int
    first_date: date
    last_date: date
    has_references: bool | None
    has_labels: bool | None
    is_report: bool
    read_options: str
    was_reread: bool
    """Whether it was read again since. If so it still replaces payments, but adds none."""
    period: Period
    """The days that its file is for, without stray dates, whatever `where` chose from it."""


def ledger_loads(connection: Connection, source: str, vintage: int) -> list[Load]:
    """Returns a ledger's loads at a vintage, oldest first, with those that were read again."""
    loads = []
    stored = connection.execute(_LOADS, {"source": source, "vintage": vintage}).fetchall()
    for *row, days, counts in stored:
        period = period_without_strays(dict(zip(days, counts, strict=True)))
        loads.append(Load(*row, period=period))  # type: ignore[misc]
    return loads


def listed_ids(ids: Iterable[int]) -> str:
    """Returns the ids as text for SQL's `IN (...)`, or 0, which is no id, if there are none.

    DuckDB skips whole blocks of a table for written numbers, and not for a parameter.
    """
    return ", ".join(map(str, ids)) or "0"
