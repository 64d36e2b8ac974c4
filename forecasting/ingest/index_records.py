"""The second pass for an index: one value per date, or the reason why not."""

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import distinct, listed
from forecasting.ingest.columns import Column, unique_name
from forecasting.ingest.dates import spell
from forecasting.ingest.numbers import Numbers
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.records import INDEX_RECORDS, part_names
from forecasting.ingest.scan import Scan
from forecasting.series.calendar import Frequency, first_days, infer_frequency

# Fewer dates than this could as well be a daily series' latest update.
_MIN_DATES_TO_INFER = 3


def index_records(
    scan: Scan, keys: dict[str, Column], columns: list[Column], options: ReadOptions
) -> tuple[pa.Table, Frequency | None]:
    """Exact repeats are dropped. Conflicting ones stay, for the checks to report."""
    table = pa.Table.from_batches(list(scan.batches())).combine_chunks().to_batches()[0]
    numbers = Numbers.of(table["value_column"])
    values = numbers.canonical(scan.decimal_mark).cast(pa.float64()).to_numpy(zero_copy_only=False)
    rows = table["row"].to_numpy()
    if not np.isfinite(values).all():
        row = rows[np.isfinite(values).argmin()]
        raise InputError(f"the value in row {row} is too large to be real. Correct the cell.")
    if (
        len(currencies := sorted({affix.currency for affix in numbers.affixes if affix.currency}))
        > 1
    ):
        raise InputError(f"its values mix currencies: {listed(currencies)}. Export them in one.")
    texts, index = distinct(table["date"])
    dates = np.array([scan.dates[text] for text in texts], dtype="datetime64[D]")[index]
    parts = part_names(table).to_numpy(zero_copy_only=False)
    frame = pd.DataFrame({"row": rows, "date": dates, "value": values, "part": parts})
    _refuse_several_series(frame, table, keys, columns)

    days = np.unique(dates)
    frequency = options.frequency
    if not frequency and all(spelling and spelling.monthly for spelling in map(spell, texts)):
        frequency = "monthly"
    if not frequency and len(days) >= _MIN_DATES_TO_INFER:
        frequency = infer_frequency(days)
    if frequency == "monthly":
        months = first_days(days)
        repeats = np.flatnonzero(months[1:] == months[:-1]) + 1
        if repeats.tolist() == [len(days) - 1] and len(days) > _MIN_DATES_TO_INFER:
            # Monthly downloads often end with today's quote, beside the month's own row.
            frame = frame[dates != days[-1]]
        elif len(repeats) > len(days) / 4:
            if options.frequency:
                raise InputError('it has several dates a month. Remove frequency = "monthly".')
            frequency = None
    if frequency == "monthly":
        frame = frame.assign(date=first_days(frame["date"].to_numpy()))
    frame = frame.drop_duplicates(["part", "date", "value"]).sort_values(["date", "row"])
    return pa.Table.from_pandas(frame, INDEX_RECORDS, preserve_index=False), frequency


def _refuse_several_series(
    frame: pd.DataFrame, table: pa.RecordBatch, keys: dict[str, Column], columns: list[Column]
) -> None:
    repeats = frame.duplicated(["part", "date"]).sum()
    choices = []
    for name, column in keys.items():
        labelled = frame.assign(label=table[name].to_numpy(zero_copy_only=False))
        separates = labelled.duplicated(["part", "date", "label"]).sum() < repeats
        several = labelled.groupby("part", dropna=False)["label"].nunique().max() > 1
        # One corrected row with a note beside it is a duplicate, and not a second series.
        if (separates and repeats > len(frame) / 10) or (
            several and column.is_called(vocabulary.SERIES_KEY)
        ):
            choices.append(
                f"'{unique_name(column, columns)}' ({listed(labelled['label'].unique())})"
            )
    if choices:
        raise InputError(
            f"it holds several series, told apart by {' and '.join(choices[:5])}. Choose one with "
            "where (--where COLUMN=VALUE), or take them all with split_by."
        )
