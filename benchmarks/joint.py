"""Measures how often the 80% range of two markets' difference holds, drawn jointly and apart.

From each quarter's first day that has three years before it, the mean of the next twelve months is
forecast. In some pairs the first market is given only its last three years, as a new route would
have.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.reference import load_series
from forecasting.budget.inputs import Inputs, LoadedSeries
from forecasting.budget.paths.forecasts import outlook_of
from forecasting.budget.paths.related_markets import RelatedMarkets
from forecasting.budget.periods import Period
from forecasting.models.runner import Runner
from forecasting.pipeline.inputs import total_forecaster
from forecasting.series.calendar import add_months, as_day, month_of, months_from
from forecasting.series.history import Series

# The two markets, the second's weight, and the first's months. Without a weight, the second is
# sized to the first's last year. A Panamax burns some 25 tonnes a day at sea.
PAIRS = {
    "Brent less WTI": ("brent_daily", "wti_daily", 1.0, None),
    "Panamax less bunkers": ("panamax_4tc_daily", "bunker_ifo380_rotterdam_daily", 25.0, None),
    "three years of Brent less WTI": ("brent_daily", "wti_daily", 1.0, 36),
    "three years of BCI less BDI": ("bci_daily", "bdi_daily", None, 36),
    "three years of BPI less BDI": ("bpi_daily", "bdi_daily", None, 36),
    "three years of bunkers less Brent": ("bunker_ifo380_rotterdam_daily", "brent_daily", None, 36),
}


def since(series: Series, day: np.datetime64) -> Series:
    """Returns the series without its values before `day`."""
    return replace(
        series, dates=series.dates[series.dates >= day], values=series.values[series.dates >= day]
    )


def score(title: str) -> dict:
    """Returns a pair's mean errors, and the coverage and width of its range under each draw."""
    *files, weight, months = PAIRS[title]
    pair, rng, rows = [load_series(file) for file in files], np.random.default_rng(0), []
    runner, markets = Runner(), dict.fromkeys(files, LoadedSeries("", "index"))
    for origin in months_from(as_day("2007-01-01"), 240)[::3]:
        year_later = [series.before(add_months(origin, 12)) for series in pair]
        if any(
            len(later.monthly) < 48 or later.origin != add_months(origin, 12)
            for later in year_later
        ):
            continue
        histories = [runner.earlier(series.before("2100-01-01"), origin) for series in pair]
        if months:
            histories[0] = since(pair[0], add_months(origin, -months)).before(origin)
        with threadpool_limits(1):
            alone = {
                history.series_id: outlook_of(
                    runner.forecast("headline", history), history, history
                )
                for history in histories
            }
        related = RelatedMarkets(Inputs(markets, alone, total_forecaster(runner)), month_of(origin))
        year = [Period(month_of(origin), 12)]
        first, second = (related.outlook(file).totals(year)[:, 0] for file in files)
        first_alone = alone[files[0]].totals(year)[:, 0]
        second_weight = weight or np.divide(
            *(history.monthly[-12:].mean() for history in histories)
        )
        first_actual, second_actual = (later.monthly[-12:].mean() for later in year_later)
        row = {
            "error tied": abs(np.median(first) - first_actual),
            "error alone": abs(np.median(first_alone) - first_actual),
        }
        for draw, paths in (("joint", first), ("independent", rng.permutation(first_alone))):
            low, high = np.quantile(paths - second_weight * second, [0.1, 0.9])
            row |= {
                f"{draw} held": low <= first_actual - second_weight * second_actual <= high,
                f"{draw} width": high - low,
            }
        rows.append(row)
    return {"origins": len(rows)} | pd.DataFrame(rows).mean().to_dict()


def main() -> None:
    with ProcessPoolExecutor() as pool:
        print(pd.DataFrame(pool.map(score, PAIRS), index=list(PAIRS)).round(3).to_string())


if __name__ == "__main__":
    main()
