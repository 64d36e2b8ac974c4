"""A series carries its keys, such as its vessel. Its id is made from them here, and never parsed.

Rows name their series by `source` and by a column for each key. An empty cell is no key.
"""

from collections.abc import Mapping

import pandas as pd

from forecasting.warehouse.options import SourceOptions

# In the order of the id.
_KEY_COLUMNS = ["part", "direction"]
SERIES_COLUMNS = ["series_id", "source", *_KEY_COLUMNS]


def with_series_ids(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(**{column: "" for column in _KEY_COLUMNS if column not in rows})
    ids = rows["source"].astype(str)
    for items in (rows[column].astype(str) for column in _KEY_COLUMNS):
        ids = ids + items.where(items == "", "." + items)
    return rows.assign(series_id=ids)


def keys_of(series: pd.DataFrame, sources: Mapping[str, SourceOptions]) -> pd.DataFrame:
    """From a row for each series, in `SERIES_COLUMNS`, to a row for each of its keys."""
    rows = [
        (series_id, source, key, item)
        for series_id, source, *items in series[SERIES_COLUMNS].itertuples(index=False)
        for key, item in zip(_key_names(sources[source]), items, strict=True)
        if item
    ]
    return pd.DataFrame(rows, columns=["series_id", "source", "key", "item"], dtype=str)


def _key_names(source: SourceOptions) -> list[str]:
    """A load from before `split_by` was removed keeps its values, under the warehouse's name."""
    return [source.split_by or "part", "direction"]
