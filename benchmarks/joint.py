"""Whether the 80% range of a difference of two markets holds, drawn jointly and independently.

From each quarter's first day, with three years before it: the mean of the next twelve months.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.reference import load_series
from forecasting.budget.forecasts import outlook_of
from forecasting.budget.periods import Period
from forecasting.models.runner import Runner
from forecasting.series.calendar import as_day, months_from

# A Panamax burns some 25 tonnes a day at sea.
PAIRS = {
    "Brent less WTI": {"brent_daily": 1.0, "wti_daily": -1.0},
    "Panamax less bunkers": {"panamax_4tc_daily": 1.0, "bunker_ifo380_rotterdam_daily": -25.0},
}


def score(title: str) -> dict:
    parts = [(load_series(file), weight, Runner()) for file, weight in PAIRS[title].items()]
    rng, rows = np.random.default_rng(0), []
    for origin in months_from(as_day("2007-01-01"), 240)[::3]:
        year = months_from(origin, 12)
        wholes = [series.before(months_from(origin, 13)[-1]) for series, _, _ in parts]
        if any(len(whole.monthly) < 48 or whole.months[-1] != year[-1] for whole in wholes):
            continue
        actual = sum(
            w * whole.monthly[-12:].mean() for (_, w, _), whole in zip(parts, wholes, strict=True)
        )
        years = []
        for series, weight, runner in parts:
            history = runner.earlier(series.before("2100-01-01"), origin)
            with threadpool_limits(1):
                outlook = outlook_of(runner.forecast("headline", history), history, history)
            years.append(weight * outlook.totals([Period(outlook.origin, 12)])[:, 0])
        row = {}
        for draw, total in (
            ("joint", sum(years)),
            ("independent", years[0] + rng.permutation(years[1])),
        ):
            low, high = np.quantile(total, [0.1, 0.9])
            row |= {f"{draw} held": low <= actual <= high, f"{draw} width": high - low}
        rows.append(row)
    return {"origins": len(rows)} | pd.DataFrame(rows).mean().to_dict()


def main() -> None:
    with ProcessPoolExecutor() as pool:
        print(pd.DataFrame(pool.map(score, PAIRS), index=list(PAIRS)).round(3).to_string())


if __name__ == "__main__":
    main()
