"""The headline on interest rates, by the freight panel's protocol.

    python -m benchmarks.rates [FILE ...]

Besides the Fed funds rate it scores each CSV file given: a date, then a value, one row a month.
Origins are each 1 January and 1 July from 2007 with five years before them, and ten months are
scored. The yardstick is the last month, with a random walk's range.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reference import load_series
from forecasting.models.runner import Runner
from forecasting.series.calendar import as_day, first_days, month_numbers
from forecasting.series.history import Series

MONTHS = 10


def read(path: Path) -> Series:
    """Returns a CSV file of dates and values as a monthly index, with each month's first value."""
    values = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].dropna().sort_index()
    months, first = np.unique(first_days(values.index.to_numpy("datetime64[D]")), return_index=True)
    return Series(path.stem, "index", months, values.to_numpy(float)[first])


def losses(actual: np.ndarray, point: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[float]:
    """Returns the mean absolute error, the 80% interval score, and the interval's coverage."""
    miss = np.maximum(low - actual, actual - high).clip(min=0)
    return [np.abs(point - actual).mean(), (high - low + 10 * miss).mean(), (miss == 0).mean()]


def score(series: Series) -> dict[str, float]:
    """Returns the headline's error and interval score relative to the yardstick's, and coverage."""
    full_history, runner, headline_losses, naive_losses = (
        series.before("2100-01-01"),
        Runner(),
        [],
        [],
    )
    for position in range(60, len(full_history.months) - MONTHS + 1):
        origin = full_history.months[position]
        if origin < as_day("2007-01-01") or month_numbers(full_history.months)[position] % 6:
            continue
        history, actual = (
            runner.earlier(full_history, origin),
            full_history.monthly[position:][:MONTHS],
        )
        forecast, last = runner.forecast("headline", history), history.monthly[-1]
        low, high = np.quantile(forecast.paths[:, :MONTHS], [0.1, 0.9], axis=0)
        naive_half_width = 1.2816 * np.sqrt(
            np.mean(np.diff(history.monthly) ** 2) * np.arange(1, MONTHS + 1)
        )
        size = np.abs(history.monthly[-12:]).mean()
        scales = np.array([size, size, 1])
        headline_losses.append(losses(actual, forecast.point[:MONTHS], low, high) / scales)
        naive_losses.append(
            losses(actual, last, last - naive_half_width, last + naive_half_width) / scales
        )
    (error, interval, held), yardstick = (
        np.mean(headline_losses, axis=0),
        np.mean(naive_losses, axis=0),
    )
    return {"error": error / yardstick[0], "interval": interval / yardstick[1], "held": held}


def main() -> None:
    rates = [load_series("fed_funds_monthly"), *(read(Path(name)) for name in sys.argv[1:])]
    print(pd.DataFrame({rate.series_id: score(rate) for rate in rates}).T.round(3))


if __name__ == "__main__":
    main()
