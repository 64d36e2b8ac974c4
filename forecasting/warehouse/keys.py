"""A series carries its keys, such as its vessel. Its id is made from them, and never parsed.

Rows name their series by `source`, `part` and `direction`. An empty one is no key.
"""

from collections.abc import Iterable, Mapping

import pandas as pd

from forecasting.errors import SettingsError
from forecasting.ingest.cells import listed
from forecasting.ingest.parts import items_of
from forecasting.names import line_id
from forecasting.warehouse.options import SourceOptions

_NAMING = ["source", "part", "direction"]
SERIES_COLUMNS = ["series_id", *_NAMING]


def with_series_ids(rows: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows with a column `series_id`, made from their source, part and direction."""
    if lacking := [column for column in _NAMING if column not in rows]:
        rows = rows.assign(**dict.fromkeys(lacking, ""))
    if rows.empty:  # As most of a snapshot's frames are, and grouping nothing takes milliseconds.
        return rows.assign(series_id=pd.array([], dtype=str))
    series_numbers = rows.groupby(_NAMING, sort=False).ngroup().to_numpy()
    series = rows[_NAMING].drop_duplicates().to_numpy()
    ids = [line_id(source, *items_of(part), direction) for source, part, direction in series]
    return rows.assign(series_id=pd.Series(ids, dtype=str).array.take(series_numbers))


def distinct_series(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Returns a row of `SERIES_COLUMNS` for each series in the frames.

    Raises `SettingsError` if two different series would get one id.
    """
    series = pd.concat([rows[SERIES_COLUMNS].drop_duplicates() for rows in frames])
    for name, rows in series[series.duplicated("series_id", keep=False)].groupby("series_id"):
        if rows["source"].nunique() > 1:
            raise SettingsError(
                f"Two blocks of settings give a series named '{name}'. Rename one of them."
            )
        values = " and ".join(f"({listed(items_of(part))})" for part in rows["part"])
        raise SettingsError(
            f"The split_by values {values} would both make a series named '{name}'. Rename one of "
            "them in its file, and withdraw the loads that have it."
        )
    return series.sort_values("series_id", ignore_index=True)


def keys_of(series: pd.DataFrame, sources: Mapping[str, SourceOptions]) -> pd.DataFrame:
    """Returns a row for each key of each series, with its item, given `distinct_series`."""
    rows = []
    for series_id, source, part, direction in series[SERIES_COLUMNS].itertuples(index=False):
        # A load from before `split_by` was removed keeps its values, under the warehouse's name.
        names = sources[source].split_keys or ["part"]
        pairs = [*zip(names, items_of(part), strict=False), ("direction", direction)]
        rows += [(series_id, source, key, item) for key, item in pairs if item]
    return pd.DataFrame(rows, columns=["series_id", "source", "key", "item"], dtype=str)
