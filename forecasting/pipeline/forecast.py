"""The forecast stage, for one series: saved parameters to forecasts."""

from contextlib import suppress

import numpy as np

from forecasting.budget.levels import dated
from forecasting.budget.paths.forecasts import outlook_of
from forecasting.execution.outlooks import save_outlook
from forecasting.execution.pool import stopped_models
from forecasting.execution.reuse import keep_results
from forecasting.execution.topics import FITS, OUTCOME, RANKING, Outcome
from forecasting.execution.worker import Announce
from forecasting.models.catalogue import HEADLINE
from forecasting.models.contract import Forecast, Model, Parameters
from forecasting.models.parameters import from_json
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.models.summary import rows_of
from forecasting.models.turning_points import turning_points
from forecasting.pipeline.data import RunData
from forecasting.pipeline.retrain import failure
from forecasting.progress import log
from forecasting.rows import CheckRow, Ranking, Record, Rows, failed_check, stacked
from forecasting.series.calendar import months_from
from forecasting.series.history import History


def work(data: RunData, series_id: str, announce: Announce) -> None:
    """Forecasts a series from its saved fits, runs its scenarios, and stores the results."""
    run = data.run
    store = run.store_of(series_id)
    history = data.history(series_id)
    runner = Runner(data.path_months(history), run.settings.models)
    fits, stopped = store.require(FITS), stopped_models(run, series_id)
    forecasts, parameters = {}, {}
    for name, fit in fits.items():
        if name in stopped:
            fit.update(stopped[name])
        if fit["status"] == "ok":
            announce(name)
            saved = from_json(fit["parameters"])
            try:
                forecasts[name], parameters[name] = runner.predict(name, saved, history), saved
            except MODEL_FAILURES as error:
                fit.update(failure(error))
        if fit["status"] not in ("ok", "skipped"):
            log.warning("%s: %s gave no forecast: %s", series_id, name, fit["reason"])
    scenarios, problems = _scenario_rows(data, runner, history, parameters, announce)
    announce(None)

    store.write_records("model_fits", ({"model": name, **fit} for name, fit in fits.items()))
    store.write_part("scenarios", stacked(scenarios))
    if forecasts:
        store.note(OUTCOME, _write_forecasts(data, runner, history, forecasts))
    else:
        reasons = "; ".join(f"{name}: {fit['reason']}" for name, fit in fits.items())
        detail = f"no model gave a forecast ({reasons})."
        problems.append(failed_check(series_id, "forecast", "error", detail))
        store.note(OUTCOME, Outcome(left_out=detail))
    store.write_part("checks", problems)
    if not stopped:  # A timeout on a busy machine must not outlive the run.
        keep_results(run, series_id, data.result_keys(history))


def _write_forecasts(
    data: RunData, runner: Runner, history: History, forecasts: dict[str, Forecast]
) -> Outcome:
    """Stores the forecasts' tables and the budget's outlook, and returns which model gave that."""
    series_id, horizon = history.series_id, data.run.settings.review.horizon
    store = data.run.store_of(series_id)
    if HEADLINE in forecasts:
        chosen = HEADLINE
    else:
        chosen = next((name for name in forecasts if name != "naive"), "naive")
    for_budget = forecasts[chosen]
    rows = [rows_of(history, name, forecast, horizon) for name, forecast in forecasts.items()]
    store.write_part("forecasts", stacked(rows))
    store.write_records("model_weights", _weights(store.require(RANKING), for_budget))
    importance = [
        {"model": name, "predictor": predictor, "share": share}
        for name, forecast in forecasts.items()
        for predictor, share in forecast.importance.items()
    ]
    store.write_records("predictor_importance", importance)
    if history.kind == "index":
        store.write_records("turning_points", _turning_points(history, forecasts, horizon))
    if series_id in data.foreign_payments:
        with suppress(*MODEL_FAILURES):  # The forecast at the booked rates then stands in.
            at_latest_rates = data.budget_history(series_id)
            for_budget, history = runner.forecast(chosen, at_latest_rates), at_latest_rates
    outlook = outlook_of(for_budget, history, data.actuals(series_id))
    save_outlook(store, outlook)
    return Outcome(
        model=chosen,
        remarks=list(for_budget.remarks),
        cautions=list(for_budget.flags),
    )


def _weights(ranking: dict[str, Ranking], for_budget: Forecast) -> list[dict[str, object]]:
    """Returns the rows of `model_weights`: each model's ranking, and its weight in the budget."""
    weight_if_unused = 0.0 if for_budget.weights else None
    return [
        {
            "model": name,
            "weight": for_budget.weights.get(name, weight_if_unused),
            **ranking.get(name, {}),
        }
        for name in dict.fromkeys([*ranking, *for_budget.weights])
    ]


def _turning_points(history: History, forecasts: dict[str, Forecast], horizon: int) -> list[Record]:
    """Returns each month's odds of a peak and of a trough, by the headline's and BCR's paths."""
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


def _scenario_rows(
    data: RunData,
    runner: Runner,
    history: History,
    fitted: dict[str, Parameters],
    announce: Announce,
) -> tuple[list[Rows], list[CheckRow]]:
    """Returns the rows of each scenario on this series' covariates, and warns of any that fails."""
    parts, problems = [], []
    scenario_models = [
        name for name in fitted if type(runner.model(name)).scenario is not Model.scenario
    ]
    for label, scenario in data.run.settings.scenarios.items():
        listed = set(data.settings(history.series_id).covariates)
        if not scenario.covariates or not scenario.covariates.keys() <= listed:
            continue
        paths = {name: dated(levels) for name, levels in scenario.covariates.items()}
        assumed = {
            name: (np.array(list(path), dtype="datetime64[D]"), np.array(list(path.values())))
            for name, path in paths.items()
        }
        reason = (
            None if scenario_models else "only wnn takes scenarios, and it gave no forecast here"
        )
        for name in scenario_models:
            announce(name)
            try:
                forecast = runner.scenario(name, fitted[name], history, assumed)
            except MODEL_FAILURES as error:
                reason = failure(error)["reason"]
                continue
            rows = rows_of(history, name, forecast, data.run.settings.review.horizon)
            labels = {"scenario": label, "assumption": scenario.assumption}
            parts.append(
                rows
                | {
                    column: np.full(len(rows["point"]), text, dtype=object)
                    for column, text in labels.items()
                }
            )
        if reason and history.kind == "index":  # A flow follows its markets in the budget.
            detail = f"scenario {label} was not run: {reason}."
            problems.append(failed_check(history.series_id, "scenario", "warning", detail))
    return parts, problems
