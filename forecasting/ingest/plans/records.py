"""Turns a plan's scanned rows into records, with a value for every month of its span."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.ingest.bad_cells import MOST_NAMED, StoppingRowsError
from forecasting.ingest.cells import listed
from forecasting.ingest.indices.records import too_sparse
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.layout.find import SPREAD_REMEDY
from forecasting.ingest.options import MissingMonths, ReadOptions
from forecasting.ingest.parts import Spellings, shown_part
from forecasting.ingest.plans.periods import by_month
from forecasting.ingest.records import INDEX_RECORDS
from forecasting.ingest.values.levels import dated_values, first_clash, refuse_several_series
from forecasting.ingest.values.scan import Scan
from forecasting.series.calendar import first_days

_IDENTITY = ["part", "date"]
SPARSE_REMEDY = (
    'Give every month a value, or set missing_months to "zero", or to "hold" if each value '
    "holds until the next."
)


def plan_records(
    scan: Scan, keys: dict[str, Column], columns: list[Column], options: ReadOptions
) -> pa.Table:
    """Returns the plan as `INDEX_RECORDS`, with one row for each series and month.

    A month without a value is a bad cell, unless `missing_months` says what it is. `keys` are the
    columns that might tell several series apart.
    """
    frame = dated_values(scan)
    if options.spread:
        frame = by_month(frame, options.spread, scan.findings)
    frame["date"] = first_days(frame["date"].to_numpy())
    # Two spellings of one ship would each seem to lack the other's months.
    spellings = Spellings([() if name else None for name in options.split_lists])
    frame["part"] = frame["part"].map({part: spellings.of(part) for part in frame["part"].unique()})
    # As a spreadsheet stores it, so that a share means the same in a workbook and in its CSV.
    if (shares := frame["value_column"].str.contains("%")).any():
        frame.loc[shares, "value"] /= 100
        scan.findings.facts["percentages"] = "60% is read as 0.6"
    frame = _with_declared_lines_added(frame)
    refuse_several_series(frame, _IDENTITY, keys, columns)
    if len(clash := first_clash(frame, _IDENTITY)):
        raise StoppingRowsError(
            f"rows {listed(clash['row'])} are all in {clash['date'][0]:%Y-%m}, and a plan has one "
            "value a month. Add them up in the file, choose one with where, or tell them apart "
            "with split_by.",
            frame["row"][frame.duplicated(_IDENTITY, keep=False)].tolist(),
            ("lines", "memos"),
        )
    # Blank months at the end are part of the plan only where a setting says what they mean.
    end = max(scan.dates.values()) if options.missing_months else None
    # A row whose date or whose cells cannot be read leaves a gap that is no fault of its own.
    parts = []
    has_all_dates = all(
        cell.column not in ("", scan.roles.date.name) for cell in scan.findings.bad_cells
    )
    for part, rows in frame.groupby("part", sort=False):
        whole = every_month(rows[INDEX_RECORDS.names], options.missing_months, end)
        if len(lacking := whole[whole["value"].isna()]) and has_all_dates:
            whose = f"'{shown_part(str(part))}'" if part else "it"
            is_coarse = not options.spread and too_sparse(rows["date"].to_numpy())
            remedy = f"{SPARSE_REMEDY} {SPREAD_REMEDY}" if is_coarse else SPARSE_REMEDY
            fault = f"{whose} has no value for {_months_named(lacking['date'])}"
            scan.findings.bad_cells.add(lacking["row"].iloc[0], "", fault, remedy)
        parts.append(whole)
    joined = pd.concat(parts).sort_values(["date", "row"])
    return pa.Table.from_pandas(joined, INDEX_RECORDS, preserve_index=False)


def _with_declared_lines_added(frame: pd.DataFrame) -> pd.DataFrame:
    """Returns the frame with one row for the rows of a series and month that `lines` names."""
    declared = frame[frame["is_declared"]]
    sums = declared.groupby(_IDENTITY)["value"].transform("sum")
    frame = frame.assign(value=sums.reindex(frame.index).fillna(frame["value"]))
    return frame.drop(declared.index[declared.duplicated(_IDENTITY)])


def _months_named(months: pd.Series) -> str:
    """Returns the first few months as text for a message."""
    named = ", ".join(f"{month:%Y-%m}" for month in months[:MOST_NAMED])
    more = len(months) - MOST_NAMED
    return f"{named} and {more:,} more months" if more > 0 else named


def every_month(
    rows: pd.DataFrame, missing: MissingMonths | None, end: date | None = None
) -> pd.DataFrame:
    """Returns one series with a row for every month, from its first to its last or to `end`.

    An added month is zero, the value before it, or NaN, as `missing` says. It has the row number of
    the month before it.
    """
    dates = rows["date"].to_numpy().astype("datetime64[M]")
    last = max(dates.max(), np.datetime64(end, "M")) if end else dates.max()
    months = np.arange(dates.min(), last + np.timedelta64(1, "M"))
    order = dates.argsort()
    latest = order[np.searchsorted(dates[order], months, side="right") - 1]
    whole = rows.iloc[latest].assign(date=months.astype("datetime64[D]")).reset_index(drop=True)
    if missing != "hold":
        whole.loc[dates[latest] != months, "value"] = 0.0 if missing else np.nan
    return whole
