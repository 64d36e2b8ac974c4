"""The `model_scores` and the ranking, from a series' backtest."""

import numpy as np

from forecasting.rows import Ranking, Record, Rows, selected
from forecasting.scoring import dea, metrics
from forecasting.scoring.avs import Frontier, Preferences
from forecasting.series.calendar import Floats, month_numbers

BENCHMARK = "ar1"
YARDSTICKS = {True: "the same month last year", False: "last month"}
"""By whether the series is money."""


def cases_by_model(rows: Rows) -> dict[str, Rows]:
    """Each model's monthly forecasts with a known outcome, in order of origin and horizon."""
    if not rows:
        return {}
    known = selected(rows, (rows["frequency"] == "monthly") & np.isfinite(rows["actual"]))
    known["case"] = month_numbers(known["origin"]) * 1000 + known["horizon"]
    return {name: selected(known, known["model"] == name) for name in dict.fromkeys(known["model"])}


def score_model(own: Rows, ar1: Rows | None, months_apart: int = 6) -> list[Record]:
    """A row over all horizons, whose horizon is None, and then a row for each."""
    benchmark = {name: np.full(len(own["case"]), np.nan) for name in ("point", "mean", "sd")}
    if ar1:
        _, mine, theirs = np.intersect1d(own["case"], ar1["case"], return_indices=True)
        for name, column in benchmark.items():
            column[mine] = ar1[name][theirs]
    numbers = {name: column for name, column in own.items() if column.dtype != object}
    cases = numbers | {f"ar1_{name}": column for name, column in benchmark.items()}
    horizons = np.unique(own["horizon"]).tolist()
    return [{"horizon": None} | _scores(cases, months_apart)] + [
        {"horizon": h} | _scores(selected(cases, cases["horizon"] == h), months_apart)
        for h in horizons
    ]


def _scores(cases: Rows, months_apart: int) -> Record:
    actual, point, last = cases["actual"], cases["point"], cases["last"]
    # One loss per origin, so that the test's autocorrelation runs over time alone.
    _, origin = np.unique(cases["origin"], return_inverse=True)
    overlap = -(-int(cases["horizon"].max()) // months_apart)

    def tested_against(rival: Floats) -> tuple[float, float]:
        gains = np.abs(actual - point) - np.abs(actual - rival)
        return metrics.diebold_mariano(np.bincount(origin, gains) / np.bincount(origin), overlap)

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
        both = selected(cases, paired)
        errors = [metrics.rmse(both["actual"], both[f"{who}point"]) for who in ("", "ar1_")]
        own, theirs = (
            metrics.gaussian_log_score(both["actual"], both[f"{who}mean"], both[f"{who}sd"])
            for who in ("", "ar1_")
        )
        scores |= {"msfe": metrics.ratio(*errors) ** 2, "alpl": own - theirs}
    return scores


def score_years(totals: Rows, model: str) -> Record:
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
    return metrics.ratio(
        *(metrics.mae(cases["actual"], cases[who]) for who in ("point", "benchmark"))
    )


def rank_models(cases: dict[str, Rows], preferences: Preferences) -> dict[str, Ranking]:
    """DEA cross-efficiency and the AVS combination, on the cases that every model forecast."""
    shared = (
        sorted(set.intersection(*(set(rows["case"]) for rows in cases.values()))) if cases else []
    )
    if len(cases) < 2 or not shared:
        return {}
    common = [selected(rows, np.isin(rows["case"], shared)) for rows in cases.values()]
    spent, yielded = zip(
        *(dea.measures(r["actual"], r["point"], r["last"]) for r in common), strict=True
    )
    scores = dea.cross_efficiencies(np.array(spent), np.array(yielded))
    frontier, means = Frontier(scores), scores.mean(axis=1)
    best = frontier.best_weights(preferences)
    ranking = {}
    for i, name in enumerate(cases):
        distances = frontier.inefficiency(i, best, preferences)
        ranking[name] = Ranking(
            rank=1 + int((means > means[i] + 1e-9).sum()),
            efficiency=scores[i, i],
            cross_efficiency=means[i],
            avs_weight=best[i],
            overall_inefficiency=distances.overall,
            allocative_inefficiency=distances.allocative,
            convexity_inefficiency=distances.convexity,
            portfolio_inefficiency=distances.portfolio,
        )
    return ranking
