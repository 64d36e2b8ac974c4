"""Recognises a row that a later page sends again, because new rows have pushed it there."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from forecasting.ingest.values.dates import parse_date
from forecasting.ingest.values.numbers import looks_numeric
from forecasting.ingest.values.stamps import HOUR, moment_of
from forecasting.sources.errors import PassingError
from forecasting.sources.tables import letters

_ROW_ID = re.compile(r"(system|record|payment)?(id|uuid|guid)")
# The lines of an entry, or the instalments of an invoice, may share one of these.
_SHARED_ID = re.compile(
    r"(payment|transaction|entry|journal|invoice|line)?(id|uuid|guid|ref|reference)|"
    r"(entry|journal)(number|no)"
)
_ABOUT_THE_REQUEST = re.compile(
    r".*(fetch|retriev|request(ed)?(id|at|time|stamp)|extracted|exported|queried|synced).*|"
    r"(odata)?etag|traceid|page"
)
_SAME_FETCH = 12 * HOUR


def fingerprint(rows: list[Any]) -> int:
    """Returns a number that is the same for the same rows, whenever they were requested."""
    return hash(str([_without_request(row) for row in rows]))


def repeated_rows(pages: Sequence[Sequence[Any]], is_strict: bool) -> list[set[int]]:
    """Returns, for each page, the places of the rows that an earlier page had.

    Only a record with an id can be recognised. With `is_strict`, it raises `PassingError` if a
    row comes again with another amount or date.
    """
    repeats: list[set[int]] = []
    earlier: dict[tuple[str, str], Any] = {}
    for rows in pages:
        id_field = _id_field(rows)
        known_by = dict.fromkeys(field for field, _ in earlier)
        repeats.append(set())
        for place, row in enumerate(rows):
            for field in known_by if isinstance(row, dict) else ():
                if (copy := earlier.get((field, str(row.get(field))))) is not None:
                    is_row_id = field == id_field and bool(_ROW_ID.fullmatch(letters(field)))
                    if _is_same_row(copy, row, is_row_id, is_strict):
                        repeats[-1].add(place)
        # A reference may recur further on, and is compared with the next page alone.
        earlier = {key: row for key, row in earlier.items() if _ROW_ID.fullmatch(letters(key[0]))}
        earlier |= {(id_field, str(row[id_field])): row for row in rows} if id_field else {}
    return repeats


def _id_field(rows: Sequence[Any]) -> str | None:
    """Returns the field that tells all these rows apart, and is named as an id."""
    if not rows or not all(isinstance(row, dict) for row in rows):
        return None
    for names in (_ROW_ID, _SHARED_ID):
        for name in (name for name in rows[0] if names.fullmatch(letters(name))):
            if len({str(row.get(name) or "") for row in rows} - {""}) == len(rows):
                return name
    return None


def _is_same_row(copy: Any, row: Any, is_row_id: bool, is_strict: bool) -> bool:
    """Returns whether two rows with one id are one row.

    If the id is the row's alone (`is_row_id`), only their amounts and dates must agree. If rows may
    share it, every cell must.
    """
    before, after = _without_request(copy), _without_request(row)
    changes = {}
    for name in before | after:
        old, new = before.get(name, ""), after.get(name, "")
        if old != new and not _are_stamps_of_one_fetch(old, new):
            changes[name] = (old, new)
    if not is_row_id:
        return not changes
    figures = [name for name, pair in changes.items() if any(map(_is_figure, pair))]
    if figures and is_strict:
        raise PassingError(
            f"two of its pages have a row with the same id and another '{figures[0]}', so the rows "
            "changed while they were read. Try later. If such rows both count, set "
            "check_totals = false."
        )
    return not figures


def _is_figure(cell: str) -> bool:
    """Returns whether a cell is a number or a date."""
    return looks_numeric(cell) or bool(parse_date(cell))


def _are_stamps_of_one_fetch(old: str, new: str) -> bool:
    """Returns whether two cells are times within hours of each other, as a request's own are."""
    first, second = moment_of(old), moment_of(new)
    return first is not None and second is not None and abs(first - second) < _SAME_FETCH


def _without_request(row: Any) -> dict[str, str]:
    """Returns a row's cells by their paths, less those that describe the request."""
    return dict(_cells(row, ""))


def _cells(node: Any, path: str) -> Iterator[tuple[str, str]]:
    """Yields the dotted path and text of each value in a node, less those about the request."""
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            if not _describes_request(str(key)):
                yield from _cells(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, "" if node is None else str(node)


@lru_cache(maxsize=1024)
def _describes_request(name: str) -> bool:
    return bool(_ABOUT_THE_REQUEST.fullmatch(letters(name)))
