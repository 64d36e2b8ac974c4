"""Turns the scanned rows of an index, a curve or a plan into a frame of dated values."""

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import SeveralSeriesError
from forecasting.ingest.bad_cells import too_large
from forecasting.ingest.cells import listed
from forecasting.ingest.findings import TOTALS
from forecasting.ingest.layout.columns import Column, unique_name
from forecasting.ingest.parts import part_names, shown_part
from forecasting.ingest.totals.figures import equals_sum, rounding_unit, runs_above
from forecasting.ingest.totals.names import RowType
from forecasting.ingest.values.bad_dates import add_undated
from forecasting.ingest.values.numbers import Numbers
from forecasting.ingest.values.scan import Scan


def dated_values(scan: Scan) -> pd.DataFrame:
    """Returns the scan's rows as a frame with date, value and part, leaving out totals.

    The scan's other columns stay, and `written` holds each date's cell.
    """
    table = pa.Table.from_batches(list(scan.batches())).combine_chunks().to_batches()[0]
    numbers = Numbers.of(table["value_column"])
    values = numbers.canonical(scan.decimal_mark).cast(pa.float64()).to_numpy(zero_copy_only=False)
    for position in np.flatnonzero(np.isinf(values)).tolist():
        row, column = (
            table["row"][position].as_py(),
            scan.column_at(table, "value_column", position),
        )
        scan.findings.bad_cells.extend([too_large(row, column, numbers.cells[position].as_py())])
    if scan.findings.bad_cells:  # The file will be refused, once its other cells have been seen.
        values = np.where(np.isfinite(values), values, 0)
    currencies = sorted({affix.currency for affix in numbers.affixes if affix.currency})
    if len(currencies) > 1 and "split_by" not in table.schema.names:
        raise InputError(f"its values mix currencies: {listed(currencies)}. Export them in one.")
    frame = table.to_pandas().rename(columns={"date": "written"})
    frame = frame.assign(
        date=scan.days(table),
        value=values,
        part=part_names(table).to_numpy(zero_copy_only=False),
    )
    if len(currencies) > 1:
        by_part = numbers.affix_values("currency").to_pandas().groupby(frame["part"])
        if (counts := by_part.nunique()).max() > 1:
            part = shown_part(str(counts.idxmax()))
            raise InputError(f"the values of '{part}' mix currencies. Export them in one.")
    return _without_totals(frame, scan)


def _without_totals(frame: pd.DataFrame, scan: Scan) -> pd.DataFrame:
    """Returns the frame without its undated rows.

    Each must be the sum of the rows above, from the top or since an earlier total, or it is added
    to the bad cells.
    """
    undated = (frame["row_type"] == RowType.UNDATED).to_numpy()
    if not undated.any():
        return frame
    values = frame["value"].to_numpy()
    totals: list[int] = []
    is_line, unit = ~undated, rounding_unit(values)
    for position in np.flatnonzero(undated).tolist():
        sums, counts = runs_above(values, is_line[:position], totals)
        if (equals_sum(values[position], sums, counts, unit) & (counts > 1)).any():
            totals.append(position)
        else:
            row, is_line[position] = frame.iloc[position], True
            add_undated(scan.findings.bad_cells, row["row"], scan.roles.date.name, row["written"])
    scan.findings.skip(TOTALS, frame["row"][undated].tolist())
    return frame[~undated].reset_index(drop=True)


def refuse_several_series(
    frame: pd.DataFrame, identity: list[str], keys: dict[str, Column], columns: list[Column]
) -> None:
    """Raises `InputError` if one of the `keys` columns shows that the rows are several series.

    `identity` names the frame's columns in which one series never repeats itself.
    """
    repeats = frame.duplicated(identity).sum()
    choices = []
    for name, column in keys.items():
        separates = repeats and frame.duplicated([*identity, name]).sum() < repeats
        # A curve's tickers name its contracts.
        keyed = column.is_called(vocabulary.SERIES_KEY) and "months" not in identity
        keyed = keyed and frame.groupby("part", dropna=False)[name].nunique().max() > 1
        # One corrected row with a note beside it is a duplicate, and not a second series.
        # Each of a day's timed quotes may have a number or a remark of its own.
        differs_by_quote = frame["time"].max() > 0 and frame[name].nunique() > len(frame) / 2
        if keyed or (separates and not differs_by_quote and repeats > len(frame) / 10):
            choices.append(f"'{unique_name(column, columns)}' ({listed(frame[name].unique())})")
    if choices:
        raise SeveralSeriesError(
            f"it holds several series, told apart by {' and '.join(choices[:5])}. Choose one with "
            "where (--where COLUMN=VALUE), or take them all with split_by."
        )


def without_repeats(frame: pd.DataFrame, identity: list[str], scan: Scan) -> pd.DataFrame:
    """Returns the frame by date, without exact repeats or a day's earlier timed values."""
    if frame.duplicated(identity).any():
        latest = frame.groupby(identity)["time"].transform("max")
        early = frame["time"].between(0, latest - 1)
        scan.findings.skip("from earlier in the same day", frame["row"][early].tolist())
        frame = frame[~early]
        repeated = frame.duplicated([*identity, "value"])
        scan.findings.skip("repeating an earlier one", frame["row"][repeated].tolist())
        frame = frame[~repeated]
    return frame.take(np.lexsort((frame["row"], frame["date"])))


def first_clash(frame: pd.DataFrame, identity: list[str]) -> pd.DataFrame:
    """Returns the first group of rows that agree in the `identity` columns, which may be empty."""
    clashing = frame[frame.duplicated(identity, keep=False)]
    return clashing.merge(clashing[identity].head(1)) if len(clashing) else clashing
