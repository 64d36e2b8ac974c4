"""What the warehouse has to say about a source or a series, for the checks to publish."""

from collections.abc import Iterator
from datetime import date
from typing import Literal, NamedTuple

from forecasting.warehouse.database import Connection
from forecasting.warehouse.readings import READ_AS

_SHOWN_FILES = 5
# Of each file's current version, where it has rows that the run can see. Payments in the wrong
# month stay there for as long as their load counts.
_NOTES = f"""SELECT source, name, bool_and(harmless),
        list(file || ': ' || detail ORDER BY harmless, load_id DESC, detail)
    FROM load_notes JOIN (
        SELECT *, load_id = max(load_id) OVER (PARTITION BY source, file) AS is_current
        FROM loads_at($vintage)
        WHERE refusal IS NULL AND (first_date < $as_of OR kind IN ('plan', 'list'))
    ) USING (load_id)
    WHERE name <> '{READ_AS}'
        AND if(name = 'time_zone' OR kind = 'list', list_contains($counted, load_id), is_current)
    GROUP BY source, name ORDER BY source, name"""
_REFUSALS = """SELECT source, refusal, fetched,
        max(loaded_at) FILTER (refusal IS NULL) OVER (PARTITION BY source)
    FROM loads_at(?) QUALIFY refusal IS NOT NULL ORDER BY load_id"""


class Notice(NamedTuple):
    source: str
    series_id: str | None
    """None for every series of the source."""
    name: str
    severity: Literal["warning", "error"]
    detail: str
    passed: bool = False
    """True where it only counts something that does no harm, such as totals left out."""


def refusals(connection: Connection, vintage: int) -> tuple[list[tuple[str, str]], list[Notice]]:
    """The reasons by source. A failed fetch only warns, where an earlier one has been loaded."""
    faults, notices = [], []
    for source, reason, fetched, last_good in connection.execute(_REFUSALS, [vintage]).fetchall():
        if fetched and last_good:
            detail = f"{reason} The review goes on with the load of {last_good:%Y-%m-%d}."
            notices.append(Notice(source, None, "fetch", "warning", detail))
        else:
            faults.append((source, reason))
    return faults, notices


def reading_notices(
    connection: Connection, as_of: date, vintage: int, counted: list[int]
) -> Iterator[Notice]:
    """`counted` are the loads of ledgers and lists that still have payments or items."""
    given = {"vintage": vintage, "as_of": as_of, "counted": counted}
    found = connection.execute(_NOTES, given).fetchall()
    for source, name, harmless, details in found:
        more = len(details) - _SHOWN_FILES
        detail = " ".join(details[:_SHOWN_FILES]) + (f" And {more} more." if more > 0 else "")
        yield Notice(source, None, name, "warning", detail, harmless)
