"""Repeats Michis and Nason: the DDHFT trend of Cyprus's credit flows, then ETS ten months on."""

import numpy as np
import pandas as pd

from benchmarks.reference import load_series, reference_folder
from forecasting.evaluation.backtest import backtest
from forecasting.evaluation.scores import cases_by_model, score_model
from forecasting.models.ets.selection import best_fit
from forecasting.models.runner import Runner
from forecasting.scoring import metrics
from forecasting.trend.estimate import ddhft_trend, find_spikes
from forecasting.trend.spline import smooth

HORIZON = 10


def main() -> None:
    reference = pd.read_csv(reference_folder() / "reference" / "ddhft_cyprus_128.csv")
    plain = ddhft_trend(reference["value"].to_numpy(float), shifts=1)
    distance = np.abs(plain / reference["trend_all_knots"] - 1).max()
    print(f"plain trend against the authors' R code: {distance:.3%}")

    history = load_series("cyprus_ship_credit_monthly", "flow").before("2015-01-01")
    y, trend = history.monthly, ddhft_trend(history.monthly)
    print("spikes:", *history.months[find_spikes(y, trend)])
    closeness = metrics.mae(y, trend) / metrics.mae(y, smooth(y))
    print(f"distance from the data, DDHFT over plain spline: {closeness:.2f}")

    origins = np.arange(60, len(y) - HORIZON + 1)
    names = ["naive", "ddhft_ets", "ets", "headline"]
    cases = cases_by_model(
        backtest(Runner(), history, history.months[origins], lambda _: names, HORIZON).forecasts
    )
    scores = pd.DataFrame({name: score_model(rows, None, 1)[0] for name, rows in cases.items()}).T
    print(len(origins), "monthly origins")
    print(scores[["relative_mae", "coverage_80"]].astype(float).round(3))

    # Looks ahead: the trend of the whole series, cut at each origin afterwards.
    points = np.concatenate([best_fit(trend[:origin]).point(HORIZON) for origin in origins])
    actual, last = cases["naive"]["actual"], cases["naive"]["last"]
    ratio = metrics.mae(actual, points) / metrics.mae(actual, last)
    print(f"look-ahead variant, relative MAE: {ratio:.3f}")


if __name__ == "__main__":
    main()
