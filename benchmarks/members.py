"""Whether wnn and bcr, refitted twice a year, would improve the headline on the freight panel.

Each is blended in logs with the headline: by a fixed tenth or quarter, and as a fourth member by
the headline's own rule, from its errors at earlier origins.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.reference import load_series, panel_series
from forecasting.evaluation.backtest import half_years
from forecasting.models.runner import Runner
from forecasting.series.calendar import as_day
from forecasting.series.history import Series
from forecasting.series.scale import Scale

HORIZON = 10
COVARIATES = {
    "brent": "brent_daily",
    "bdi": "bdi_daily",
    "vix": "vix_daily",
    "sp500": "sp500_daily",
}


def earned_weight(record: list[tuple[float, float]]) -> float:
    """Returns a fourth member's weight, from (headline's error, its error) at earlier origins.

    The last origin's outcomes are not all known yet, so it is left out.
    """
    known = np.array(record[:-1]).reshape(-1, 2)
    lead = (known[:, 0].sum() / known[:, 1].sum()) ** 4 if len(known) else 1.0
    trust = len(known) / (len(known) + 2)
    return trust * lead / (lead + 3) + (1 - trust) / 4


def score(series: Series) -> list[dict]:
    """Returns each blend's error, in a row per origin, model and choice of covariates."""
    covariate_series = tuple(
        load_series(file, series_id=covariate_name)
        for covariate_name, file in COVARIATES.items()
        if covariate_name != series.series_id
    )
    full_history, runner, records, rows = series.before("2100-01-01"), Runner(), {}, []
    for origin in half_years(full_history, as_day("2007-01-01")):
        history = series.before(origin)
        actual = full_history.monthly[len(history.monthly) :][:HORIZON]
        if len(history.monthly) < 60 or len(actual) < HORIZON:
            continue
        scale, size = Scale.of(history), np.abs(history.monthly[-12:]).mean()
        cuts = {
            "without": history,
            "with": replace(series, covariates=covariate_series).before(origin),
        }
        with threadpool_limits(1):
            headline = runner.point("headline", history)[:HORIZON]
            points = {
                (model_name, choice): runner.point(model_name, cut)[:HORIZON]
                for model_name in ("wnn", "bcr")
                for choice, cut in cuts.items()
            }
        for (model, covariates), point in points.items():
            point = point if np.isfinite(point).all() else headline
            record = records.setdefault((model, covariates), [])
            weights = {
                "headline": 0,
                "a tenth": 0.1,
                "a quarter": 0.25,
                "by record": earned_weight(record),
                "alone": 1,
            }
            errors = {
                name: np.abs(
                    scale.back(
                        (1 - weight) * scale.forward(headline) + weight * scale.forward(point)
                    )
                    - actual
                ).mean()
                / size
                for name, weight in weights.items()
            }
            record.append((errors["headline"], errors["alone"]))
            naive = np.abs(actual - history.monthly[-1]).mean() / size
            rows.append(
                {
                    "model": model,
                    "covariates": covariates,
                    "series": series.series_id,
                    "naive": naive,
                }
                | errors
            )
    return rows


def main() -> None:
    with ProcessPoolExecutor() as pool:
        cases = pd.DataFrame([row for rows in pool.map(score, panel_series()) for row in rows])
    means = cases.groupby(["model", "covariates", "series"]).mean()
    logs = np.log(means.drop(columns="naive").div(means["naive"], axis=0))
    print(np.exp(logs.groupby(["model", "covariates"]).mean()).round(3).to_string())


if __name__ == "__main__":
    main()
