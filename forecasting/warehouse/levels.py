"""Indices, plans and curves at a vintage. The newest load has the last word on each value."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd

from forecasting.ingest.indices.records import too_sparse
from forecasting.ingest.plans.records import SPARSE_REMEDY, every_month
from forecasting.names import plain_item
from forecasting.series.calendar import first_days, infer_frequency
from forecasting.warehouse.database import Connection
from forecasting.warehouse.keys import with_series_ids
from forecasting.warehouse.notices import Notice
from forecasting.warehouse.options import SourceOptions

Sources = Mapping[str, SourceOptions]
_CHOSEN = "source IN (SELECT unnest($sources))"
_INDEX_VALUES = f"""SELECT source, part, date, value, load_id, file_row
    FROM keyed_index_values JOIN loads_at($vintage) USING (load_id)
    WHERE kind = 'index' AND date < $as_of AND {_CHOSEN} ORDER BY load_id, file_row"""
# A new version of a file is the whole plan from its first month on, so a line can be dropped.
_PLAN_VALUES = f"""SELECT source, part, date, value, load_id, file_row, written
    FROM keyed_index_values JOIN (
        SELECT load_id, source, min(first_date) OVER (PARTITION BY source, file ORDER BY load_id
            ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING) AS replaced_from
        FROM loads_at($vintage) WHERE kind = 'plan' AND {_CHOSEN}) USING (load_id)
    WHERE replaced_from IS NULL OR date < replaced_from
    QUALIFY load_id = max(load_id) OVER (PARTITION BY source, part, date)
    ORDER BY source, part, date, file_row"""
_QUOTES = f"""SELECT source, part, date, delivery, months, value, load_id, file, file_row
    FROM quotes JOIN loads_at($vintage) USING (load_id)
    WHERE date < $as_of AND {_CHOSEN}
    QUALIFY load_id = max(load_id) OVER (PARTITION BY source, part, date, delivery, months)
    ORDER BY source, part, date, delivery, months"""


def index_series(
    connection: Connection, sources: Sources, as_of: date, vintage: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns each index's value for each date before `as_of`, and the rows that conflict.

    The newest load of a date decides it. Rows conflict if that load gives the date several values.
    """
    rows = _query_rows(connection, _INDEX_VALUES, sources, "index", vintage=vintage, as_of=as_of)
    dates = rows["date"].to_numpy().astype("datetime64[D]")
    for (name, _), positions in rows.groupby(["source", "part"]).indices.items():
        # A file of one or two rows could not tell that its dates stand for months.
        days = np.unique(dates[positions])
        if (sources[name].frequency or infer_frequency(days)) == "monthly" and len(days) > 2:
            dates[positions] = first_days(dates[positions])
    rows["date"] = dates
    key = ["source", "part", "date"]
    rows = rows[rows["load_id"] == rows.groupby(key)["load_id"].transform("max")]
    disagree = rows.groupby(key)["value"].transform("nunique") > 1
    return rows.drop_duplicates(key, keep="last"), rows[disagree]


def spacing_notices(indices: pd.DataFrame) -> Iterator[Notice]:
    """Yields an error for each index whose dates are too far apart."""
    for (source, series_id), dates in indices.groupby(["source", "series_id"])["date"]:
        if reason := too_sparse(dates.to_numpy()):
            yield Notice(str(source), str(series_id), "frequency", "error", reason)


def plan_series(
    connection: Connection, sources: Sources, vintage: int
) -> tuple[list[pd.DataFrame], list[Notice]]:
    """Returns each plan by month, whatever the as-of day, and the errors in the plans.

    It is an error if a month has several values, or falls between two files and has none.
    """
    plans, notices = [], []
    rows = _query_rows(connection, _PLAN_VALUES, sources, "plan", vintage=vintage)
    for (source, series_id, _), plan_rows in rows.groupby(["source", "series_id", "part"]):
        if any(sources[str(source)].new_names):
            plan_rows = _merge_renamed_rows(plan_rows, sources[str(source)])
        if len(repeated := plan_rows[plan_rows.duplicated("date", keep=False)]):
            first = repeated.iloc[0]
            detail = (
                f"load {first['load_id']} gives it several values for {first['date']:%Y-%m}, from "
                "rows that were read as separate lines. Save its file again, with one a month."
            )
            notices.append(Notice(str(source), str(series_id), "coverage", "error", detail))
        whole = every_month(plan_rows, sources[str(source)].missing_months)
        if (lacking := whole["value"].isna()).any():
            month = whole["date"][lacking].iloc[0]
            detail = f"no file gives the plan a value for {month:%Y-%m}. {SPARSE_REMEDY}"
            notices.append(Notice(str(source), str(series_id), "coverage", "error", detail))
        plans.append(whole[~lacking])
    return plans, notices


def _merge_renamed_rows(rows: pd.DataFrame, source: SourceOptions) -> pd.DataFrame:
    """Returns a plan's line with one row a month, where a load has it under several names.

    Amounts are added up. Rates that differ keep their separate rows, and so are an error.
    """
    rows = rows.assign(written=rows["written"].map(plain_item))
    starts = rows.groupby("written")["date"].min()
    if source.missing_months == "hold" and (name := plain_item(rows["part"].iloc[0])) in starts:
        # An old name's last value was held to the file's end, but the new name takes over.
        is_held_on = (rows["written"].map(starts) < starts[name]) & (rows["date"] >= starts[name])
        rows = rows[~is_held_on]
    if source.is_averaged:
        is_filled = rows["value"] != 0
        has_value = is_filled.groupby(rows["date"]).transform("any")
        return rows[is_filled | ~has_value].drop_duplicates(["date", "value"])
    if rows.duplicated(["date", "written"]).any():
        return rows
    return rows.assign(value=rows.groupby("date")["value"].transform("sum")).drop_duplicates("date")


def curve_quotes(
    connection: Connection, sources: Sources, as_of: date, vintage: int
) -> pd.DataFrame:
    """Returns each curve's quotes before `as_of`, each from the newest load that has it."""
    return _query_rows(connection, _QUOTES, sources, "curve", vintage=vintage, as_of=as_of)


def _query_rows(
    connection: Connection, query: str, sources: Sources, kind: str, **parameters: object
) -> pd.DataFrame:
    """Runs a query on the loaded sources of one kind, and returns its rows with series' ids."""
    names = [
        name for name, source in sources.items() if source.kind == kind and source.values is None
    ]
    rows = connection.execute(query, parameters | {"sources": names or [""]}).df()
    return with_series_ids(rows)
