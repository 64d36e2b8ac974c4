"""The forecast stage, for one series: saved parameters to forecasts and budget figures."""

from datetime import date
from typing import Any

import numpy as np

from forecasting.budget.totals import Outlook, budget_rows, fiscal_years
from forecasting.config import ScenarioSettings
from forecasting.evaluation.summary import Rows, forecast_rows, stacked, summarise
from forecasting.evaluation.turning_points import turning_points
from forecasting.files import replacing
from forecasting.models.contract import Forecast, Model, Parameters
from forecasting.models.parameters import from_json
from forecasting.models.registry import HEADLINE
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.pipeline.data import RunData
from forecasting.pipeline.retrain import failure
from forecasting.pipeline.run import Run
from forecasting.pipeline.watchdog import Announce, stopped_models
from forecasting.progress import log
from forecasting.series.calendar import as_day, months_from
from forecasting.series.history import History


def work(data: RunData, series_id: str, announce: Announce) -> None:
    run, history = data.run, data.history(series_id)
    horizon, stopped = run.settings.review.horizon, stopped_models(run, series_id)
    runner = Runner(horizon, run.settings.models)
    fits, forecasts, parameters = run.recall("fits", series_id), {}, {}
    for fit in fits:
        name = fit["model"]
        fit |= {"series_id": series_id} | stopped.get(name, {})
        if fit["status"] == "ok":
            announce(name)
            parameters[name] = from_json(fit["parameters"])
            try:
                forecasts[name] = runner.predict(name, parameters[name], history)
            except MODEL_FAILURES as error:
                fit |= failure(error)
        if fit["status"] not in ("ok", "skipped"):
            log.warning("%s: %s gave no forecast: %s", series_id, name, fit["reason"])
    scenarios, problems = _scenarios(
        data, runner, history, {m: parameters[m] for m in forecasts}, announce
    )
    announce(None)

    def write(table: str, rows: Any) -> None:
        owned = [{"series_id": series_id} | row for row in rows] if isinstance(rows, list) else rows
        run.write_part(table, owned, series_id)

    write("model_fits", fits)
    write("scenarios", stacked(scenarios))
    if not forecasts:
        reasons = "; ".join(f"{fit['model']}: {fit['reason']}" for fit in fits)
        problems.append(("forecast", "error", f"no model gave a forecast ({reasons})."))
    write(
        "checks", [{"name": n, "severity": s, "passed": False, "detail": d} for n, s, d in problems]
    )
    if not forecasts:
        run.note("outcome", {"left_out": problems[-1][2]}, series_id)
        return

    chosen = (
        HEADLINE if HEADLINE in forecasts else next((m for m in forecasts if m != "naive"), "naive")
    )
    budget = forecasts[chosen]
    write("forecasts", stacked([_rows(history, name, f, horizon) for name, f in forecasts.items()]))
    write("model_weights", _weights(run.recall("ranking", series_id), budget))
    write(
        "predictor_importance",
        [
            {"model": name, "predictor": predictor, "share": share}
            for name, forecast in forecasts.items()
            for predictor, share in forecast.importance.items()
        ],
    )
    if history.kind == "index":
        write("turning_points", _turning_points(history, forecasts, horizon))
    outlook = Outlook(
        history.kind,
        history.months,
        history.monthly,
        history.origin,
        budget.point,
        budget.paths,
        budget.past_errors,
    )
    write_budget(run, series_id, outlook)
    if any(series_id in derived.signs([series_id]) for derived in run.settings.derived.values()):
        _save_outlook(run, series_id, outlook)
    run.note("outcome", {"model": chosen}, series_id)


def write_budget(run: Run, series_id: str, outlook: Outlook) -> None:
    years = fiscal_years(
        outlook.origin, as_day(run.plan.as_of), run.settings.review.fiscal_year_start
    )
    for table, rows in budget_rows(outlook, years, run.settings.targets.get(series_id, {})).items():
        run.write_part(table, [{"series_id": series_id} | row for row in rows], series_id)


def load_outlook(run: Run, series_id: str) -> Outlook:
    with np.load(run.file("outlooks", series_id, ".npz")) as saved:
        return Outlook(
            **dict(saved) | {"kind": saved["kind"].item(), "origin": saved["origin"][()]}
        )


def _save_outlook(run: Run, series_id: str, outlook: Outlook) -> None:
    with (
        replacing(run.file("outlooks", series_id, ".npz")) as temporary,
        temporary.open("wb") as file,
    ):
        np.savez(
            file, **{name: value for name, value in vars(outlook).items() if value is not None}
        )


def _rows(history: History, name: str, forecast: Forecast, horizon: int) -> Rows:
    return forecast_rows(
        history, name, summarise(forecast, horizon), horizon, " ".join(forecast.flags)
    )


def _weights(ranking: dict[str, dict[str, float]], budget: Forecast) -> list[dict[str, Any]]:
    return [
        {"model": name, "weight": budget.weights.get(name, 0.0 if budget.weights else None)}
        | ranking.get(name, {})
        for name in dict.fromkeys([*ranking, *budget.weights])
    ]


def _turning_points(
    history: History, forecasts: dict[str, Forecast], horizon: int
) -> list[dict[str, Any]]:
    months = months_from(history.origin, horizon).tolist()
    return [
        {
            "model": name,
            "target_date": month,
            "probability_peak": peak,
            "probability_trough": trough,
        }
        for name in (HEADLINE, "bcr")
        if name in forecasts
        for month, peak, trough in zip(
            months, *turning_points(history.monthly, forecasts[name].paths), strict=False
        )
    ]


def _scenarios(
    data: RunData,
    runner: Runner,
    history: History,
    fitted: dict[str, Parameters],
    announce: Announce,
) -> tuple[list[Rows], list[tuple[str, str, str]]]:
    """The rows of each scenario on this series' covariates, and a warning for any without."""
    parts, problems = [], []
    able = [name for name in fitted if type(runner.model(name)).scenario is not Model.scenario]
    for label, scenario in data.run.settings.scenarios.items():
        if not scenario.covariates.keys() <= set(data.settings(history.series_id).covariates):
            continue
        paths = {name: _dated(levels) for name, levels in scenario.covariates.items()}
        assumed = {
            name: (np.array(list(path), dtype="datetime64[D]"), np.array(list(path.values())))
            for name, path in paths.items()
        }
        reason = None if able else "only wnn takes scenarios, and it gave no forecast here"
        for name in able:
            announce(name)
            try:
                forecast = runner.scenario(name, fitted[name], history, assumed)
            except MODEL_FAILURES as error:
                reason = failure(error)["reason"]
                continue
            rows = _rows(history, name, forecast, data.run.settings.review.horizon)
            labels = {"scenario": label, "assumption": _assumption(scenario)}
            parts.append(
                rows | {k: np.full(len(rows["point"]), v, dtype=object) for k, v in labels.items()}
            )
        if reason:
            problems.append(("scenario", "warning", f"scenario {label} was not run: {reason}."))
    return parts, problems


def _dated(levels: float | dict[date, float]) -> dict[date, float]:
    return dict(sorted(levels.items())) if isinstance(levels, dict) else {date.min: levels}


def _assumption(scenario: ScenarioSettings) -> str:
    return scenario.description or "; ".join(
        f"{name} at {level:g}" + (f" from {day}" if day > date.min else "")
        for name, levels in scenario.covariates.items()
        for day, level in _dated(levels).items()
    )
