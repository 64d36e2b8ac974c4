"""Repeats Makridakis et al.: BCR on the monthly BDI of 2007 to 2016, against AR(1) and rivals.

Second-hand prices, newbuildings, the Handysize index and iron-ore imports are not in the
reference data. The sub-indices, the fleet figures and the iron-ore price stand in for them.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.reference import load_series, reference_folder
from forecasting.evaluation.backtest import backtest
from forecasting.evaluation.scores import cases_by_model, score_model
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from forecasting.models.runner import Runner
from forecasting.models.turning_points import turning_points
from forecasting.rows import Rows
from forecasting.series.calendar import as_day, months_from
from forecasting.series.history import Series

HORIZONS = [1, 2, 3, 6, 9, 12]
ORIGINS = months_from(as_day("2007-01-01"), 114)
RIVALS = ["arma", "arima_bic", "arar", "armaar", "darar", "darmaar"]


def bdi_with_predictors(count: int = 7) -> Series:
    """Returns the monthly Baltic Dry Index, with the first `count` of seven covariates."""
    fleets = []
    for size in ("Handymax", "Handysize"):
        for unit in ("No", "DWT million"):
            options = ReadOptions(
                kind="index", value_column=f"{size} Bulkcarrier Fleet Development [{unit}]"
            )
            rows = inspect_file(
                reference_folder() / "exports" / "clarksons_sin_fleet_semicolon.csv", options
            ).rows
            fleets.append(
                Series(f"{size} {unit}", "index", rows["date"].to_numpy(), rows["value"].to_numpy())
            )
    markets = [
        load_series(name) for name in ("bci_daily", "bpi_daily", "worldbank_iron_ore_monthly")
    ]
    return replace(
        load_series("bdi_monthly_mean", start="1990-01-01"), covariates=(*markets, *fleets)[:count]
    )


def cases(job: tuple[str, dict, int]) -> Rows:
    """Returns the backtest's forecasts for one (model, settings, number of covariates)."""
    name, settings, covariates = job
    history = bdi_with_predictors(covariates).before("2016-10-01")
    rows = backtest(
        Runner(settings={name: settings}), history, ORIGINS, lambda _: [name], 12
    ).forecasts
    return cases_by_model(rows)[name]


def look_ahead_msfe(ar1: Rows) -> float:
    """Returns the one-month squared error, relative to AR(1)'s, of a variant that sees the future.

    It regresses the BDI on the sub-indices of the month being forecast, of which the BDI is made.
    """
    history = bdi_with_predictors(2).before("2016-10-01")
    x = np.column_stack(
        [covariate.monthly_on(history.months) for covariate in history.covariates.values()]
    )
    is_one_month = ar1["horizon"] == 1
    misses = []
    for origin in np.searchsorted(history.months, ar1["origin"][is_one_month]):
        recent = slice(origin - 24, origin)
        misses.append(
            history.monthly[origin]
            - x[origin] @ np.linalg.lstsq(x[recent], history.monthly[recent])[0]
        )
    return float(
        np.mean(np.square(misses)) / np.mean((ar1["actual"] - ar1["point"])[is_one_month] ** 2)
    )


def main() -> None:
    jobs = {name: (name, {}, 0) for name in ("ar1", "naive", *RIVALS)}
    jobs |= {f"set {chosen}": ("bcr", {"predictors": chosen}, 7) for chosen in "ABCDE"}
    for times in (0.1, 10):
        scales = {"drift_scale": 1e-3 * times, "driver_scale": 1e-3 * times, "choose_scales": False}
        jobs[f"set E, scales x{times}"] = ("bcr", scales, 7)
    jobs |= {
        f"{name}({size})": (name, {}, size - 1)
        for name in ("bvar", "tvp_bvar")
        for size in (2, 4, 6)
    }
    with ProcessPoolExecutor() as pool:
        forecasts_by_job = dict(zip(jobs, pool.map(cases, jobs.values()), strict=True))
    scores = pd.concat(
        {
            label: pd.DataFrame(score_model(rows, forecasts_by_job["ar1"], 1)[1:]).set_index(
                "horizon"
            )
            for label, rows in forecasts_by_job.items()
        }
    )
    for measure in ("msfe", "alpl"):
        print(
            f"\n{measure} against AR(1)\n{scores[measure].unstack(sort=False)[HORIZONS].round(2)}"
        )
    one_month = scores["mape"].xs(1, level="horizon")
    print(f"\none-month MAPE over set E's\n{(one_month / one_month['set E']).round(2).to_string()}")
    print(f"\nlook-ahead variant, one-month MSFE: {look_ahead_msfe(forecasts_by_job['ar1']):.3f}")

    history = bdi_with_predictors().before("2008-06-01")
    runner = Runner(settings={"bcr": {"gibbs": True, "winners": 2}})
    forecast, first = runner.forecast("bcr", history), runner.fit("bcr", history)["horizons"][0]
    print("\nFrom June 2008, with the Gibbs sampler at the paper's settings")
    print("log marginal likelihoods:", np.round(first["log_marginal_likelihoods"], 1))
    print("predictors:", {name: round(share, 2) for name, share in forecast.importance.items()})
    print(
        "chance of a peak, next 6 months:",
        turning_points(history.monthly, forecast.paths)[0][:6].round(2),
    )


if __name__ == "__main__":
    main()
