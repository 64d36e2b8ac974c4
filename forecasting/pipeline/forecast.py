"""The forecast stage, for one series: saved parameters to forecasts."""

from forecasting.models.catalogue import HEADLINE
from forecasting.models.contract import Forecast
from forecasting.models.parameters import from_json
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.models.summary import rows_of
from forecasting.models.turning_points import turning_points
from forecasting.pipeline.covariate_scenarios import scenario_rows
from forecasting.pipeline.data import RunData
from forecasting.pipeline.notes import FITS, OUTCOME, RANKING, Outcome
from forecasting.pipeline.outlooks import outlook_of, save_outlook
from forecasting.pipeline.retrain import failure
from forecasting.pipeline.reuse import keep_results
from forecasting.pipeline.watchdog import Announce, stopped_models
from forecasting.progress import log
from forecasting.rows import Ranking, Record, failed_check, stacked
from forecasting.series.calendar import months_from
from forecasting.series.history import History


def work(data: RunData, series_id: str, announce: Announce) -> None:
    run, history = data.run, data.history(series_id)
    runner = Runner(data.path_months(history), run.settings.models)
    fits, stopped = run.require(FITS, series_id), stopped_models(run, series_id)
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
    scenarios, problems = scenario_rows(data, runner, history, parameters, announce)
    announce(None)

    run.write_records("model_fits", ({"model": m, **fit} for m, fit in fits.items()), series_id)
    run.write_part("scenarios", stacked(scenarios), series_id)
    if forecasts:
        run.note(OUTCOME, _write_forecasts(data, history, forecasts), series_id)
    else:
        reasons = "; ".join(f"{name}: {fit['reason']}" for name, fit in fits.items())
        detail = f"no model gave a forecast ({reasons})."
        problems.append(failed_check(series_id, "forecast", "error", detail))
        run.note(OUTCOME, Outcome(left_out=detail), series_id)
    run.write_part("checks", problems, series_id)
    if not stopped:  # A timeout on a busy machine must not outlive the run.
        keep_results(data, history)


def _write_forecasts(data: RunData, history: History, forecasts: dict[str, Forecast]) -> Outcome:
    run, series_id, horizon = data.run, history.series_id, data.run.settings.review.horizon
    chosen = (
        HEADLINE if HEADLINE in forecasts else next((m for m in forecasts if m != "naive"), "naive")
    )
    budget = forecasts[chosen]
    rows = [rows_of(history, name, forecast, horizon) for name, forecast in forecasts.items()]
    run.write_part("forecasts", stacked(rows), series_id)
    run.write_records("model_weights", _weights(run.require(RANKING, series_id), budget), series_id)
    importance = [
        {"model": name, "predictor": predictor, "share": share}
        for name, forecast in forecasts.items()
        for predictor, share in forecast.importance.items()
    ]
    run.write_records("predictor_importance", importance, series_id)
    if history.kind == "index":
        run.write_records("turning_points", _turning_points(history, forecasts, horizon), series_id)
    outlook = outlook_of(budget, history, data.actuals(series_id))
    save_outlook(run, outlook, history)
    return Outcome(
        model=chosen,
        remarks=list(budget.remarks),
        cautions=list(budget.flags),
        origin=outlook.origin,
        poolable=budget.poolable,
    )


def _weights(ranking: dict[str, Ranking], budget: Forecast) -> list[dict[str, object]]:
    unused = 0.0 if budget.weights else None
    return [
        {"model": name, "weight": budget.weights.get(name, unused), **ranking.get(name, {})}
        for name in dict.fromkeys([*ranking, *budget.weights])
    ]


def _turning_points(history: History, forecasts: dict[str, Forecast], horizon: int) -> list[Record]:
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
