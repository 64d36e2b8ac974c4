"""What the warehouse has to say about a source or a series, for the checks to publish."""

from collections.abc import Iterator
from datetime import date
from typing import Literal, NamedTuple

from forecasting.warehouse.database import Connection
from forecasting.warehouse.readings import PROOF, READ_AS, SPREADS

_SHOWN_FILES = 5
# The notes on each file's current version, if it has rows that the run can see. A time zone's note
# lasts as long as its load counts, since payments in the wrong month stay there.
_NOTES = f"""SELECT source, name, bool_and(harmless),
        list(file || ': ' || detail ORDER BY harmless, load_id DESC, detail)
    FROM load_notes JOIN (
        SELECT *, load_id = max(load_id) OVER (PARTITION BY source, file) AS is_current
        FROM loads_at($vintage)
        WHERE refusal IS NULL AND (first_date < $as_of OR kind IN ('plan', 'list'))
    ) USING (load_id)
    WHERE name NOT IN ('{READ_AS}', '{SPREADS}', '{PROOF}')
        AND if(name = 'time_zone' OR kind = 'list', list_contains($counted, load_id), is_current)
    GROUP BY source, name ORDER BY source, name"""
_REFUSALS = """SELECT source, refusal, fetched,
        max(loaded_at) FILTER (refusal IS NULL) OVER (PARTITION BY source)
    FROM loads_at(?) QUALIFY refusal IS NOT NULL ORDER BY load_id"""


class Notice(NamedTuple):
    """A remark on a whole source or on one of its series, which becomes a row of `checks`."""

    source: str
    series_id: str | None
    """None for every series of the source."""
    name: str
    severity: Literal["warning", "error"]
    detail: str
    passed: bool = False
    """True where it only counts something that does no harm, such as totals left out."""


def refusals(connection: Connection, vintage: int) -> tuple[list[tuple[str, str]], list[Notice]]:
    """Returns the source and reason of each refused file, and a warning for each failed fetch.

    A fetch that fails with no earlier load to go on counts as a refused file.
    """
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
    """Yields what the reading of each source's files left out or assumed, by kind of note.

    `counted` are the loads of ledgers and lists that still have payments or items.
    """
    parameters = {"vintage": vintage, "as_of": as_of, "counted": counted}
    notes = connection.execute(_NOTES, parameters).fetchall()
    for source, name, harmless, details in notes:
        more = len(details) - _SHOWN_FILES
        detail = " ".join(details[:_SHOWN_FILES]) + (f" And {more} more." if more > 0 else "")
        yield Notice(source, None, name, "warning", detail, harmless)
