"""The names that the loads themselves have for the keys under `[renamed]`."""

from collections.abc import Iterator, Mapping

import pandas as pd

from forecasting.ingest.parts import items_of
from forecasting.warehouse.database import Connection
from forecasting.warehouse.options import SourceOptions

_COLUMNS = ["source", "load_id", "key", "item", "others", "first_date", "last_date"]
_LOADS = "(SELECT load_id FROM loads WHERE source = $source AND load_id <= $vintage)"
_PARTS = f"""SELECT load_id, part, min(date), max(date)
    FROM {{}} JOIN {_LOADS} USING (load_id) WHERE {{}} <> 0 GROUP BY ALL"""
_FIGURES = {
    "flow": ("payments", "amount"),
    "index": ("index_values", "value"),
    "plan": ("index_values", "value"),
}
_CELLS = f"""WITH items AS (FROM list_items JOIN {_LOADS} USING (load_id))
    SELECT load_id, $source, item FROM items
    UNION SELECT load_id, cell.name, cell.text
    FROM (SELECT load_id, unnest(cells) AS cell FROM items)"""


def written_names(
    connection: Connection, sources: Mapping[str, SourceOptions], vintage: int
) -> pd.DataFrame:
    """Returns a row for each item's name as each load writes it, for the keys in `[renamed]`.

    Replaced loads count too. `others` tells apart the item's lines. A series' row has that line's
    first and last date.
    """
    rows = [
        row
        for name, source in sources.items()
        if source.renames
        for row in _names_in(connection, name, source, vintage)
    ]
    days = dict.fromkeys(_COLUMNS[-2:], "datetime64[s]")
    return pd.DataFrame(rows, columns=_COLUMNS).astype(days).sort_values(_COLUMNS)


def _names_in(
    connection: Connection, name: str, source: SourceOptions, vintage: int
) -> Iterator[tuple]:
    renames, chosen = source.renames, {"source": name, "vintage": vintage}
    if source.kind == "list":
        for load_id, column, text in connection.execute(_CELLS, chosen).fetchall():
            if (key := renames.key(column)) in renames.new_names:
                yield name, load_id, key, text, "", None, None
    keys = list(map(renames.key, source.split_keys))
    if source.kind in _FIGURES and renames.new_names.keys() & keys:
        query = _PARTS.format(*_FIGURES[source.kind])
        for load_id, part, first, last in connection.execute(query, chosen).fetchall():
            items = dict(zip(keys, items_of(part), strict=False))
            for key in items.keys() & renames.new_names.keys():
                others = [item for other, item in items.items() if other != key]
                yield name, load_id, key, items[key], repr(others), first, last
