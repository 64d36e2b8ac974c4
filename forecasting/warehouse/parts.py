"""Shows stored parts by today's keys and names, and spelled as their lists spell them.

A part is a row's `split_by` values, such as its vessel and account. A load keeps them as its file
had them, so whatever tells series apart reads the views `keyed_<table>`. These keep the file's own
form as `written`.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pyarrow as pa

from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import Spellings, items_of, part_of
from forecasting.names import BLANK, plain_column
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers.loads import listed_ids
from forecasting.warehouse.options import SourceOptions

_TABLES = {"flow": "payments", "index": "index_values", "plan": "index_values"}
_LOADS = """SELECT load_id, read_options FROM loads
    WHERE source = ? AND kind = ? AND refusal IS NULL AND load_id <= ?"""
# The newest load that counts comes first, since it spells what no list has.
_PARTS = """SELECT part, list(load_id) FROM (
        SELECT load_id, part, min(file_row) AS file_row FROM {table}
        WHERE load_id IN ({loads}) GROUP BY ALL)
    LEFT JOIN (SELECT load_id, true AS counts FROM loads_at(?)) USING (load_id)
    GROUP BY part ORDER BY max((counts IS NOT NULL, load_id, -file_row)) DESC, part"""
_RESPELLED = """CREATE OR REPLACE TEMP TABLE respelled AS
    SELECT unnest(loads) AS load_id, part, keyed FROM changed_parts"""
_KEYED = """SELECT stored.* REPLACE (coalesce(keyed, part) AS part), stored.part AS written
    FROM {} AS stored LEFT JOIN respelled USING (load_id, part)"""
_CHANGES = pa.schema([("loads", pa.list_(pa.int64())), ("part", "string"), ("keyed", "string")])


@dataclass(frozen=True)
class Keying:
    """How one source's stored parts become today's."""

    spellings: Spellings
    description: str = ""
    """All that decides which stored parts are one series. Empty where they stay as they are."""
    lacking: frozenset[int] = frozenset()
    """The loads that were read without one of today's keys."""


def keyed_parts(
    connection: Connection,
    sources: Mapping[str, SourceOptions],
    items: Mapping[str, Iterable[str]],
    vintage: int,
) -> dict[str, Keying]:
    """Creates the views `keyed_<table>`, and returns each source's keying.

    `items` has the names of each list's items.
    """
    keyings, changes = {}, list[dict[str, object]]()
    for name, source in sources.items():
        if source.kind in _TABLES:
            keyings[name], source_changes = _keying(connection, name, source, items, vintage)
            changes += source_changes
    connection.register("changed_parts", pa.Table.from_pylist(changes, _CHANGES))
    connection.execute(_RESPELLED)
    connection.unregister("changed_parts")
    for table in ("payments", "index_values", "subtotals"):
        query = _KEYED.format(table) if changes else f"SELECT *, part AS written FROM {table}"
        connection.execute(f"CREATE OR REPLACE TEMP VIEW keyed_{table} AS {query}")
    return keyings


def _keying(
    connection: Connection,
    name: str,
    source: SourceOptions,
    items: Mapping[str, Iterable[str]],
    vintage: int,
) -> tuple[Keying, list[dict[str, object]]]:
    """Returns a source's keying, and each stored part that changes, with its loads and new form."""
    keys = list(map(plain_column, source.split_keys))
    spellings = Spellings(
        [items.get(list_name, ()) if list_name else None for list_name in source.split_lists],
        source.new_names,
    )
    read_by = {
        load_id: _keys_in(options)
        for load_id, options in connection.execute(_LOADS, [name, source.kind, vintage]).fetchall()
    }
    # A lone column may just have been renamed.
    read_otherwise = {
        load_id: old_keys
        for load_id, old_keys in read_by.items()
        if old_keys != keys and max(len(old_keys), len(keys)) > 1
    }
    if not read_otherwise and not any(source.split_lists) and not any(source.new_names):
        return Keying(spellings, f", by {keys}" if len(keys) > 1 else ""), []
    changes: list[dict[str, object]] = []
    query = _PARTS.format(table=_TABLES[source.kind], loads=listed_ids(read_by))
    for part, loads in connection.execute(query, [vintage]).fetchall():
        by_layout: dict[str, list[int]] = {}
        for load_id in loads:
            rearranged = part
            if load_id in read_otherwise:
                rearranged = _rearranged(part, read_otherwise[load_id], keys)
            by_layout.setdefault(rearranged, []).append(load_id)
        for rearranged, ids in by_layout.items():
            if (keyed := spellings.of(rearranged)) != part:
                changes.append({"loads": ids, "part": part, "keyed": keyed})
    lacking = frozenset(
        load_id for load_id, old_keys in read_otherwise.items() if set(keys) - set(old_keys)
    )
    description = f", by {keys} of the lists {source.split_lists}"
    if any(source.new_names):
        description += f", renamed {json.dumps(source.new_names, sort_keys=True)}"
    return Keying(spellings, description, lacking), changes


def _keys_in(read_options: str) -> list[str]:
    """Returns the plain names of the `split_by` columns that a load was read with."""
    given = {"kind": "flow", "split_by": json.loads(read_options).get("split_by")}
    return list(map(plain_column, ReadOptions.model_validate(given).split_keys))


def _rearranged(part: str, read_by: list[str], keys: list[str]) -> str:
    """Returns a part that was read by other keys in the order of `keys`, with any blanks."""
    items = dict(zip(read_by, items_of(part), strict=False))
    return part_of(items.get(key, BLANK) for key in keys)
