"""The rows of `model_scores` and the ranking of models, from a series' backtest."""

import numpy as np

from forecasting.rows import Ranking, Record, Rows, selected
from forecasting.scoring import dea, metrics
from forecasting.scoring.avs import Frontier, Preferences
from forecasting.series.calendar import Floats, month_numbers

BENCHMARK = "ar1"
YARDSTICKS = {True: "the same month last year", False: "last month"}
"""The name of the naive forecast that a series is judged against, by whether it is money."""


def cases_by_model(rows: Rows) -> dict[str, Rows]:
    """Returns each model's monthly forecasts that have a known outcome, by origin and horizon.

    An added column, `case`, numbers each pair of origin and horizon.
    """
    if not rows:
        return {}
    known = selected(rows, (rows["frequency"] == "monthly") & np.isfinite(rows["actual"]))
    known["case"] = month_numbers(known["origin"]) * 1000 + known["horizon"]
    return {name: selected(known, known["model"] == name) for name in dict.fromkeys(known["model"])}


def score_model(forecasts: Rows, ar1: Rows | None, months_apart: int = 6) -> list[Record]:
    """Returns a model's scores: a row over all horizons, whose horizon is None, then one for each.

    `ar1` holds the AR(1) forecasts to compare with, and `months_apart` is the step between origins.
    """
    benchmark = {name: np.full(len(forecasts["case"]), np.nan) for name in ("point", "mean", "sd")}
    if ar1:
        _, model_rows, ar1_rows = np.intersect1d(
            forecasts["case"], ar1["case"], return_indices=True
        )
        for name, column in benchmark.items():
            column[model_rows] = ar1[name][ar1_rows]
    numbers = {name: column for name, column in forecasts.items() if column.dtype != object}
    cases = numbers | {f"ar1_{name}": column for name, column in benchmark.items()}
    horizons = np.unique(forecasts["horizon"]).tolist()
    return [{"horizon": None} | _scores(cases, months_apart)] + [
        {"horizon": horizon} | _scores(selected(cases, cases["horizon"] == horizon), months_apart)
        for horizon in horizons
    ]


def _scores(cases: Rows, months_apart: int) -> Record:
    """Returns every measure of accuracy over these forecasts, keyed by its column's name."""
    actual, point, last = cases["actual"], cases["point"], cases["last"]
    # One loss per origin, so that the test's autocorrelation runs over time alone.
    _, origin = np.unique(cases["origin"], return_inverse=True)
    overlap = -(-int(cases["horizon"].max()) // months_apart)

    def tested_against(rival: Floats) -> tuple[float, float]:
        """Returns the Diebold-Mariano statistic and p-value against a rival's forecasts."""
        loss_differences = np.abs(actual - point) - np.abs(actual - rival)
        return metrics.diebold_mariano(
            np.bincount(origin, loss_differences) / np.bincount(origin), overlap
        )

    statistic, p_value = tested_against(last)
    mae = metrics.mae(actual, point)
    scores: Record = {
        "cases": len(actual),
        "mae": mae,
        "relative_mae": metrics.ratio(mae, metrics.mae(actual, last)),
        "rmse": metrics.rmse(actual, point),
        "mape": metrics.mape(actual, point),
        "mase": metrics.mase(actual, point, cases["step_size"]),
        "mdrae": metrics.mdrae(actual, point, last),
        "smape": metrics.smape(actual, point),
        "nrmse": metrics.nrmse(actual, point),
        "right_directions": metrics.right_directions(actual, point, last),
        "interval_score": metrics.interval_score(actual, cases["lower_80"], cases["upper_80"]),
        "coverage_80": metrics.coverage(actual, cases["lower_80"], cases["upper_80"]),
        "coverage_95": metrics.coverage(actual, cases["lower_95"], cases["upper_95"]),
        "dm_statistic": statistic,
        "dm_p_value": p_value,
        "benchmark_relative_mae": _relative_mae(cases),
        "benchmark_p_value": tested_against(cases["benchmark"])[1],
    }
    if (paired := np.isfinite(cases["ar1_point"])).any():
        paired_cases = selected(cases, paired)
        outcomes = paired_cases["actual"]
        rmse = metrics.rmse(outcomes, paired_cases["point"])
        ar1_rmse = metrics.rmse(outcomes, paired_cases["ar1_point"])
        log_score = metrics.gaussian_log_score(outcomes, paired_cases["mean"], paired_cases["sd"])
        ar1_log_score = metrics.gaussian_log_score(
            outcomes, paired_cases["ar1_mean"], paired_cases["ar1_sd"]
        )
        scores |= {"msfe": metrics.ratio(rmse, ar1_rmse) ** 2, "alpl": log_score - ar1_log_score}
    return scores


def score_years(totals: Rows, model: str) -> Record:
    """Returns the scores of a model's twelve-month totals, over those with a known outcome."""
    cases = selected(totals, (totals["model"] == model) & np.isfinite(totals["actual"]))
    if not len(actual := cases["actual"]):
        return {"year_cases": 0}
    return {
        "year_cases": len(actual),
        "year_relative_mae": _relative_mae(cases),
        "year_coverage_80": metrics.coverage(actual, cases["lower_80"], cases["upper_80"]),
        "year_bias": metrics.ratio((cases["mean"] - actual).sum(), np.abs(actual).sum()),
    }


def _relative_mae(cases: Rows) -> float:
    """Returns the forecasts' mean absolute error as a multiple of the benchmark's."""
    actual = cases["actual"]
    return metrics.ratio(
        metrics.mae(actual, cases["point"]), metrics.mae(actual, cases["benchmark"])
    )


def rank_models(cases: dict[str, Rows], preferences: Preferences) -> dict[str, Ranking]:
    """Returns each model's rank by DEA cross-efficiency, and its weight in the AVS combination.

    Only the cases that every model forecast count. With none, or one model, the result is empty.
    """
    shared_cases = (
        sorted(set.intersection(*(set(rows["case"]) for rows in cases.values()))) if cases else []
    )
    if len(cases) < 2 or not shared_cases:
        return {}
    common = [selected(rows, np.isin(rows["case"], shared_cases)) for rows in cases.values()]
    dea_inputs, dea_outputs = zip(
        *(
            dea.measures(model_cases["actual"], model_cases["point"], model_cases["last"])
            for model_cases in common
        ),
        strict=True,
    )
    scores = dea.cross_efficiencies(np.array(dea_inputs), np.array(dea_outputs))
    frontier, means = Frontier(scores), scores.mean(axis=1)
    best_weights = frontier.best_weights(preferences)
    ranking = {}
    for i, name in enumerate(cases):
        distances = frontier.inefficiency(i, best_weights, preferences)
        ranking[name] = Ranking(
            rank=1 + int((means > means[i] + 1e-9).sum()),
            efficiency=scores[i, i],
            cross_efficiency=means[i],
            avs_weight=best_weights[i],
            overall_inefficiency=distances.overall,
            allocative_inefficiency=distances.allocative,
            convexity_inefficiency=distances.convexity,
            portfolio_inefficiency=distances.portfolio,
        )
    return ranking
