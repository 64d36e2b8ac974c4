"""Repeats Fan et al.: the BDTI 20 to 240 trading days ahead, in their windows and two crises."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA

from benchmarks.reference import load_series
from forecasting.models.runner import Runner
from forecasting.models.wnn.training import WnnSettings, apply, train
from forecasting.scoring import metrics
from forecasting.series.history import Series

PAPER = {"training": "paper", "hidden": [6], "starts": 1}


def look_ahead(series: Series, first: int, count: int) -> np.ndarray:
    """Returns forecasts of `count` days from position `first`, by a variant that sees the future.

    Each day is forecast from the real index a day before, and that day's real covariates.
    """
    full_history = series.before("2100-01-01")
    covariates = [
        covariate.known_on(full_history.dates)[1:] for covariate in full_history.covariates.values()
    ]
    x, y = np.column_stack([full_history.values[:-1], *covariates]), full_history.values[1:, None]
    lowest, span = y[: first - 1].min(), np.ptp(y[: first - 1])
    settings = WnnSettings.model_validate(PAPER)
    networks, _ = train(
        x[: first - 1], (y[: first - 1] - lowest) / span, 0, settings, np.random.default_rng(0)
    )
    return lowest + span * apply(networks, x[first - 1 : first - 1 + count])[:, 0]


def score_window(series: Series, first: int, count: int) -> dict[str, tuple[float, float]]:
    """Returns each model's MAPE and MAE over the `count` days from position `first`."""
    history, actual = series.before(series.dates[first]), series.values[first : first + count]
    points = {"last value": np.full(count, history.values[-1])}
    with warnings.catch_warnings(action="ignore"):
        points["ARIMA(3,2,0)"] = ARIMA(history.values, order=(3, 2, 0)).fit().forecast(count)
    for label, settings in (("wnn", {}), ("wnn, paper's training", PAPER)):
        daily = Runner(settings={"wnn": settings}).forecast("wnn", history).daily
        points[label] = daily.point[:count]
    points["look-ahead variant"] = look_ahead(series, first, count)
    return {
        name: (metrics.mape(actual, point), metrics.mae(actual, point))
        for name, point in points.items()
    }


def main() -> None:
    covariates = tuple(load_series(f"{name}_daily") for name in ("brent", "vix", "djia", "sp500"))
    series = replace(load_series("bdti_daily"), covariates=covariates)

    def position_of(day: str) -> int:
        return int(np.searchsorted(series.dates, np.datetime64(day)))

    windows = {str(days): (position_of("2011-02-26") - days, days) for days in (20, 60, 120, 240)}
    windows["2004-05"] = (
        position_of("2004-09-01"),
        position_of("2005-03-01") - position_of("2004-09-01"),
    )
    windows["2007-08"] = (position_of("2007-11-15"), 240)
    results = pd.DataFrame({label: score_window(series, *span) for label, span in windows.items()})
    print("MAPE", results.map(lambda pair: round(pair[0], 3)), sep="\n")
    print("MAE", results.map(lambda pair: round(pair[1])), sep="\n")


if __name__ == "__main__":
    main()
