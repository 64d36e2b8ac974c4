"""Scores the headline under each weighting, and the ranges of its 10-month totals.

The panel's protocol is applied to the panel, and to series outside it.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from arch.data import core_cpi, default, nasdaq

from benchmarks.reference import load_series, panel_series
from forecasting.evaluation.backtest import half_years
from forecasting.models.runner import Runner
from forecasting.models.summary import FIGURES, figures
from forecasting.scoring import metrics
from forecasting.series.calendar import as_day
from forecasting.series.history import Series

HORIZON = 10
WEIGHTINGS = ("equal", "errors", "avs")


def other_series() -> list[Series]:
    """Returns six markets and indicators that are not in the freight panel."""
    samples = {
        "nasdaq": nasdaq.load()["Close"],
        "core_cpi": core_cpi.load().iloc[:, 0],
        "baa_yield": default.load()["BAA"],
    }
    recent = {name: values["1986":].dropna() for name, values in samples.items()}
    return [load_series(name) for name in ("vix_daily", "djia_daily", "sp500_daily")] + [
        Series(
            name, "index", values.index.to_numpy().astype("datetime64[D]"), values.to_numpy(float)
        )
        for name, values in recent.items()
    ]


def score(series: Series) -> list[dict]:
    """Returns the headline's scores and a random walk's, in a row per origin and weighting."""
    full_history, rows = series.before("2100-01-01"), []
    runners = {name: Runner(settings={"headline": {"weighting": name}}) for name in WEIGHTINGS}
    for origin in half_years(full_history, as_day("2007-01-01")):
        history = series.before(origin)
        actual = full_history.monthly[len(history.monthly) :][:HORIZON]
        if len(history.monthly) < 60 or len(actual) < HORIZON:
            continue
        size, last = np.abs(history.monthly[-12:]).mean(), history.monthly[-1]
        naive_half_width = 1.2816 * np.sqrt(
            np.mean(np.diff(history.monthly) ** 2) * np.arange(1, HORIZON + 1)
        )
        for weighting, runner in runners.items():
            forecast = runner.forecast("headline", history)
            paths = forecast.paths[:, :HORIZON]
            summary = dict(zip(FIGURES, figures(forecast.point[:HORIZON], paths), strict=True))
            low, high = np.quantile(paths.sum(axis=1), [0.1, 0.9])
            rows.append(
                {
                    "series": series.series_id,
                    "weighting": weighting,
                    "error": metrics.mae(actual, summary["point"]) / size,
                    "naive_error": np.abs(actual - last).mean() / size,
                    "interval": metrics.interval_score(
                        actual, summary["lower_80"], summary["upper_80"]
                    )
                    / size,
                    "naive_interval": metrics.interval_score(
                        actual, last - naive_half_width, last + naive_half_width
                    )
                    / size,
                    "coverage": metrics.coverage(actual, summary["lower_80"], summary["upper_80"]),
                    "total_coverage": float(low <= actual.sum() <= high),
                }
            )
    return rows


def main() -> None:
    for title, group in (("panel", panel_series()), ("other series", other_series())):
        with ProcessPoolExecutor() as pool:
            cases = pd.DataFrame([row for rows in pool.map(score, group) for row in rows])
        means = cases.groupby(["weighting", "series"]).mean()
        ratios = pd.DataFrame(
            {name: means[name] / means[f"naive_{name}"] for name in ("error", "interval")}
        )
        table = np.exp(np.log(ratios).groupby("weighting").mean()).assign(
            coverage=means["coverage"].groupby("weighting").mean(),
            worst_coverage=means["coverage"].groupby("weighting").min(),
            worst_error=ratios["error"].groupby("weighting").max(),
            total_coverage=cases.groupby("weighting")["total_coverage"].mean(),
        )
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
