"""Decides, as a ledger file is loaded, how it relates to the source's earlier files."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from forecasting.resources import sql
from forecasting.warehouse.database import Connection, one_row

# A correction may delete this many payments from an end of the file; more is a shorter export.
_DELETED_AT_AN_END = 3


class Export(NamedTuple):
    load_id: int
    file: str
    row_count: int
    first_date: date
    last_date: date
    has_references: bool | None
    has_labels: bool | None
    is_report: bool


def identity_key(exports: Iterable[Export]) -> str:
    """What, beside date and amount, all these files have to tell equal payments apart."""
    references, labels = zip(*((e.has_references, e.has_labels) for e in exports), strict=True)
    return "reference" if all(references) else "label" if all(labels) else ""


def record_overlaps(connection: Connection, load_id: int) -> None:
    """With each other load of its source that counts, unless the two were compared before."""
    query = f"""SELECT {", ".join(Export._fields)} FROM loads
        WHERE kind = 'flow' AND refusal IS NULL AND ended_at IS NULL
            AND source = (SELECT source FROM loads WHERE load_id = $own)
            AND load_id NOT IN (SELECT load_id FROM ledger_overlaps WHERE earlier_load_id = $own)
            AND load_id NOT IN (SELECT earlier_load_id FROM ledger_overlaps WHERE load_id = $own)
        ORDER BY load_id = $own, load_id"""
    *others, own = (Export(*row) for row in connection.execute(query, {"own": load_id}).fetchall())
    for other in others:
        _record_overlap(connection, *sorted([other, own]))


def _record_overlap(connection: Connection, old: Export, new: Export) -> None:
    first, last = max(old.first_date, new.first_date), min(old.last_date, new.last_date)
    if first > last:
        return
    pair = {"earlier": old.load_id, "later": new.load_id, "key": identity_key([old, new])}
    span = {"first": first, "last": last}
    counts = one_row(connection, sql("warehouse/shared_payments"), pair | span)
    in_old, in_new, in_both = (count or 0 for count in counts)
    separate = not in_both or 2 * in_both < min(in_old, in_new)
    replaced: tuple[date | None, date | None] = (None, None)
    if new.is_report and (old.file == new.file or not separate):
        replaced = (first, last)  # A report's months are whole, so the newer figures stand.
    elif old.file == new.file and (first < last or in_old == old.row_count):
        same_end = old.first_date == new.first_date or old.last_date == new.last_date
        trimmed = same_end and old.row_count - in_old <= _DELETED_AT_AN_END
        replaced = (old.first_date, old.last_date) if trimmed else _whole_days(old, new)
    elif separate:
        return  # Separate books, such as one per vessel.
    elif in_both < min(in_old, in_new) and 2 * in_both >= max(in_old, in_new):
        # Mostly the same, but each has payments that the other lacks: a corrected export.
        replaced = _whole_days(old, new)
    connection.execute(
        "INSERT INTO ledger_overlaps VALUES (?, ?, ?, ?)", [new.load_id, old.load_id, *replaced]
    )


def _whole_days(old: Export, new: Export) -> tuple[date, date]:
    """The days that both cover, less one on which the new export may start or stop part-way."""
    day = timedelta(1)
    first = old.first_date if new.first_date <= old.first_date else new.first_date + day
    return first, old.last_date if new.last_date >= old.last_date else new.last_date - day


def families(connection: Connection, exports: list[Export]) -> list[int]:
    """A number per export, shared by exports of one ledger. References are trusted anywhere."""
    if identity_key(exports) == "reference":
        return [0] * len(exports)
    family = {export.load_id: export.load_id for export in exports}
    pairs = connection.execute("SELECT load_id, earlier_load_id FROM ledger_overlaps").fetchall()
    for later, earlier in pairs:
        if later in family and earlier in family and (joined := family[later]) != family[earlier]:
            kept = family[earlier]
            family = {load: kept if root == joined else root for load, root in family.items()}
    return list(family.values())
