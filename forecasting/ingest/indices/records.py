"""Turns an index's scanned rows into records, with one value for each date."""

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.records import INDEX_RECORDS
from forecasting.ingest.spreading import held_by_month
from forecasting.ingest.values.dates import parse_date
from forecasting.ingest.values.levels import dated_values, refuse_several_series, without_repeats
from forecasting.ingest.values.scan import Scan
from forecasting.ingest.values.stamps import NO_TIME
from forecasting.series.calendar import Dates, first_days, infer_frequency, month_numbers

# Fewer dates than this could as well be a daily series' latest update.
_MIN_DATES_TO_INFER = 3
_RECENT_STEPS = 8


def index_records(
    scan: Scan, keys: dict[str, Column], columns: list[Column], options: ReadOptions
) -> pa.Table:
    """Returns the index as `INDEX_RECORDS`, with a monthly value dated by its month's first day.

    Exact repeats are dropped, and conflicting ones stay for the checks to report. `keys` are the
    columns that might tell several series apart.
    """
    frame = dated_values(scan)
    if options.spread:
        frame = held_by_month(frame, scan)
    refuse_several_series(frame, ["part", "date"], keys, columns)

    days = np.unique(frame["date"].to_numpy().astype("datetime64[D]"))
    frequency = options.frequency
    if not frequency and all(
        spelling and spelling.monthly for spelling in map(parse_date, frame["written"].unique())
    ):
        frequency = "monthly"
    if not frequency and len(days) >= _MIN_DATES_TO_INFER:
        frequency = infer_frequency(days)
    if frequency == "monthly":
        months = first_days(days)
        repeats = np.flatnonzero(months[1:] == months[:-1]) + 1
        if repeats.tolist() == [len(days) - 1] and len(days) > _MIN_DATES_TO_INFER:
            # Monthly downloads often end with today's quote, beside the month's own row.
            latest = frame["date"] == days[-1]
            scan.findings.skip("for a day of the last month", frame["row"][latest].tolist())
            frame = frame[~latest]
        elif len(repeats) > len(days) / 4:
            if options.frequency:
                raise InputError('it has several dates a month. Remove frequency = "monthly".')
            frequency = None
    frame = without_repeats(frame, ["part", "date"], scan)
    if frequency == "monthly":
        frame = frame.assign(date=first_days(frame["date"].to_numpy()), time=NO_TIME)
        frame = without_repeats(frame, ["part", "date"], scan)
    scan.findings.facts["frequency"] = frequency or "not known from this file alone"
    return pa.Table.from_pandas(frame, INDEX_RECORDS, preserve_index=False)


def too_sparse(dates: Dates) -> str | None:
    """Returns why a series cannot be forecast if its latest dates are quarters or more apart.

    Returns None if they are closer.
    """
    steps = np.diff(month_numbers(np.unique(dates)))[-_RECENT_STEPS:]
    if len(steps) < _MIN_DATES_TO_INFER or (steps >= 3).mean() < 0.75:
        return None
    spacing = {3: "quarterly", 6: "half-yearly", 12: "yearly"}.get(int(np.median(steps)))
    return (
        f"the data is {spacing or 'sparser than quarterly'}, and forecasts need a value at least "
        "every month. Load monthly, weekly or daily values."
    )
