"""Helpers that tests share. All series made here are simulated."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecasting.series.calendar import add_months, as_day, month_numbers, months_from, trading_days
from forecasting.series.curve import Quotes
from forecasting.series.history import Series

PROJECT = Path(__file__).resolve().parents[1]


def reference_path(relative):
    """A file of the reference data; the test is skipped where that is absent."""
    folder = Path(os.environ.get("FREIGHTCAST_REFERENCE_DATA", PROJECT.parent / "shared" / "data"))
    if not (folder / relative).exists():
        pytest.skip(f"no reference data: set FREIGHTCAST_REFERENCE_DATA to find {relative}")
    return folder / relative


def reference_series(name, kind="index", **more):
    frame = pd.read_csv(reference_path(f"series/{name}.csv"))
    dates = frame["date"].to_numpy().astype("datetime64[D]")
    return Series(name, kind, dates, frame["value"].to_numpy(float), **more)


def monthly_series(values, kind="index", start="2000-01-01", series_id="simulated", **more):
    dates = months_from(as_day(start), len(values))
    return Series(series_id, kind, dates, np.asarray(values, dtype=float), **more)


def daily_series(values, start="2000-01-03", series_id="simulated", **more):
    dates = trading_days(as_day(start), len(values))
    return Series(series_id, "index", dates, np.asarray(values, dtype=float), **more)


def whole_history(series):
    """The history as of the month after the last observation."""
    return series.before(add_months(series.dates[-1], 1))


def random_walk(count, seed, step=0.05, start=100.0):
    return start * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, step, count)))


def quotes_on(series, every=1, slope=0.01, months=12):
    """A simulated curve that rises from each day's value, quoted over the last 500 days."""
    days, spot = series.dates[-500::every], series.values[-500::every]
    ahead = np.arange(1, months + 1)
    firsts = month_numbers(days)[:, None] + ahead
    values = spot[:, None] * (1 + slope * ahead)
    return Quotes(
        np.repeat(days, months), firsts.ravel(), np.ones(firsts.size, int), values.ravel()
    )
