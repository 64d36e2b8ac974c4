"""Repeats the wavelet plus ANN paper: Brent and WTI one day ahead, on the paper's split."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view
from statsmodels.tsa.arima.model import ARIMA

from benchmarks.reference import load_series
from forecasting.models.runner import Runner
from forecasting.models.wann import network
from forecasting.models.wann.components import choose_components, smoothed
from forecasting.models.wann.model import search_architecture
from forecasting.scoring import metrics

LAGS = 6


def next_returns(file: str, split: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Returns the prices from the day before `split`, and each model's forecast returns."""
    series = load_series(file)
    history, prices = series.before(split), series.before("2006-10-01").values
    returns, training_count = np.diff(np.log(prices)), len(history.values) - 1
    print(f"{file}: {len(prices)} days, {len(history.values)} to train")
    forecasts = {"last value": np.zeros(len(returns) - training_count)}
    for name in ("ann", "wann"):
        fit = Runner().fit(name, history)
        windows = sliding_window_view(returns[:-1] / fit["unit"], len(fit["filter"]))
        x = windows[training_count - len(fit["filter"]) :] @ fit["filter"]
        forecasts[name] = fit["unit"] * network.predict(fit["weights"], x)
    with warnings.catch_warnings(action="ignore"):
        arima = ARIMA(returns[:training_count], order=(1, 0, 1)).fit()
    forecasts["ARIMA(1,1,1)"] = arima.apply(returns).fittedvalues[training_count:]
    constant, slope = (
        arch_model(100 * returns[:training_count], mean="AR", lags=1)
        .fit(disp="off")
        .params.iloc[:2]
    )
    forecasts["GARCH"] = constant / 100 + slope * returns[training_count - 1 : -1]

    # Looks ahead: one transform of the whole series, test days included.
    leaky = np.diff(smoothed(np.log(prices), "db5", choose_components(np.log(prices), "db5")))
    unit = returns[:training_count].std()
    x = sliding_window_view(leaky[:-1] / unit, LAGS)[:, ::-1].copy()
    lags, weights = search_architecture(
        x[: training_count - LAGS],
        returns[LAGS:training_count] / unit,
        1000,
        np.random.default_rng(0),
    )
    forecasts["look-ahead variant"] = unit * network.predict(
        weights, x[training_count - LAGS :, :lags]
    )
    return prices[training_count:], forecasts


def main() -> None:
    for file, split in (("brent_daily", "2003-01-01"), ("wti_daily", "2001-01-01")):
        prices, forecasts = next_returns(file, split)
        actual, last, rows = prices[1:], prices[:-1], {}
        for name, returns in forecasts.items():
            point = last * np.exp(returns)
            statistic, p_value = metrics.diebold_mariano(
                (actual - point) ** 2 - (actual - last) ** 2, 1
            )
            rows[name] = {
                "rmse": metrics.rmse(actual, point),
                "mape": metrics.mape(actual, point),
                "dm": statistic,
                "p": p_value,
            }
        print(pd.DataFrame(rows).T.round(3))


if __name__ == "__main__":
    main()
