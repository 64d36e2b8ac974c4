"""What the warehouse has to say about a source or a series, for the checks to publish."""

from collections.abc import Iterator
from datetime import date
from typing import Literal, NamedTuple

from forecasting.warehouse.database import Connection

_SHOWN_FILES = 5
# Of each file's current version, where it has rows that the run can see.
_NOTES = """SELECT source, name, bool_and(harmless),
        list(file || ': ' || detail ORDER BY harmless, load_id DESC, detail)
    FROM load_notes JOIN (
        FROM loads_at($vintage) WHERE refusal IS NULL AND (first_date < $as_of OR kind = 'plan')
        QUALIFY load_id = max(load_id) OVER (PARTITION BY source, file)) USING (load_id)
    GROUP BY source, name ORDER BY source, name"""


class Notice(NamedTuple):
    source: str
    series_id: str | None
    """None for every series of the source."""
    name: str
    severity: Literal["warning", "error"]
    detail: str
    passed: bool = False
    """True where it only counts something that does no harm, such as totals left out."""


def reading_notices(connection: Connection, as_of: date, vintage: int) -> Iterator[Notice]:
    found = connection.execute(_NOTES, {"vintage": vintage, "as_of": as_of}).fetchall()
    for source, name, harmless, details in found:
        more = len(details) - _SHOWN_FILES
        detail = " ".join(details[:_SHOWN_FILES]) + (f" And {more} more." if more > 0 else "")
        yield Notice(source, None, name, "warning", detail, harmless)
