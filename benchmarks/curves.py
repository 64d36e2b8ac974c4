"""Scores the headline with and without forward curves, by the freight panel's protocol.

Origins are each 1 January and 1 July that has a quote under 13 days old. Quotes come twice a month.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.reference import load_quotes, load_series
from forecasting.evaluation.backtest import half_years
from forecasting.models.runner import Runner
from forecasting.scoring import metrics
from forecasting.series.calendar import ONE_DAY, as_day
from forecasting.series.curve import Quotes
from forecasting.series.history import Curve, Series

SPANS = {"1 to 10": slice(0, 10), "11 to 18": slice(10, 18)}
# The series, its curve, and for a related curve the spot that it settles on.
MARKETS = {
    "wti": ("wti_daily", "wti_futures_curve", None),
    "brent": ("brent_daily", "brent_futures_curve", None),
    "panamax": ("panamax_4tc_daily", "panamax_4tc_ffa_curve", None),
    "bunkers": ("bunker_ifo380_rotterdam_daily", "brent_futures_curve", "brent_daily"),
    "bdi": ("bdi_daily", "panamax_4tc_ffa_curve", "panamax_4tc_daily"),
}


def selected_quotes(quotes: Quotes, rows: np.ndarray) -> Quotes:
    """Returns the quotes for which `rows` is true."""
    return Quotes(*(column[rows] for column in vars(quotes).values()))


def variants(series: Series, curve: Curve, origin: np.datetime64) -> dict[str, Series]:
    """Returns the series with no curve, and with each version of its curve, by the case's name."""
    quotes = curve.quotes.before(origin)
    latest, old = quotes.dates == quotes.dates[-1], quotes.before(origin - 13 * ONE_DAY)
    cases = {
        "with its history": quotes,
        "latest sheet only": selected_quotes(quotes, latest),
        "two weeks old": old,
    }
    with_curves = {
        name: replace(series, curves=(replace(curve, quotes=case_quotes),))
        for name, case_quotes in cases.items()
    }
    return {"no curve": series} | with_curves


def score(market: str) -> list[dict]:
    """Returns a market's scores and a random walk's, by origin, case and span of months."""
    file, curve_file, spot = MARKETS[market]
    series = load_series(file, series_id=market, start="1986-01-01")
    curve = Curve(curve_file, load_quotes(curve_file), not spot, spot and load_series(spot))
    full_history, runner, rows = series.before("2100-01-01"), Runner(), []
    for origin in half_years(full_history, as_day("2007-01-01")):
        history, quoted = series.before(origin), curve.quotes.before(origin).dates
        if len(history.monthly) < 60 or not len(quoted) or origin - quoted[-1] >= 13 * ONE_DAY:
            continue
        outcomes, last = full_history.monthly[len(history.monthly) :], history.monthly[-1]
        size = np.abs(history.monthly[-12:]).mean()
        naive_half_width = 1.2816 * np.sqrt(
            np.mean(np.diff(history.monthly) ** 2) * np.arange(1, 19)
        )
        for case, variant in variants(series, curve, origin).items():
            with threadpool_limits(1):
                forecast = runner.forecast("headline", variant.before(origin))
            for span, months in SPANS.items():
                if len(outcomes) >= months.stop:
                    actual = outcomes[months]
                    low, high = np.quantile(forecast.paths[:, months], [0.1, 0.9], axis=0)
                    naive = (last - naive_half_width[months], last + naive_half_width[months])
                    rows.append(
                        {
                            "market": market,
                            "months": span,
                            "case": case,
                            "error": metrics.mae(actual, forecast.point[months]) / size,
                            "naive_error": np.abs(actual - last).mean() / size,
                            "interval": metrics.interval_score(actual, low, high) / size,
                            "naive_interval": metrics.interval_score(actual, *naive) / size,
                            "coverage": metrics.coverage(actual, low, high),
                        }
                    )
    return rows


def table(rows: list[dict]) -> pd.DataFrame:
    """Returns error and interval score relative to a random walk's, and coverage, by market."""
    means = pd.DataFrame(rows).groupby(["months", "case", "market"], sort=False).mean()
    logs = pd.DataFrame(
        {name: np.log(means[name] / means[f"naive_{name}"]) for name in ("error", "interval")}
    )
    by_market = logs.assign(coverage=means["coverage"]).unstack("market")
    by_measure = {}
    quoted_markets = [market for market, (_, _, spot) in MARKETS.items() if not spot]
    for measure in ("error", "interval", "coverage"):
        columns = by_market[measure].assign(
            own_curves=by_market[measure][quoted_markets].mean(axis=1)
        )
        by_measure[measure] = columns if measure == "coverage" else np.exp(columns)
    return pd.concat(by_measure)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        print(
            table([row for rows in pool.map(score, MARKETS) for row in rows]).round(3).to_string()
        )


if __name__ == "__main__":
    main()
