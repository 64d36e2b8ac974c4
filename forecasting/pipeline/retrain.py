"""The retrain stage, for one series: the backtest with its scores, then today's fits."""

import time

import numpy as np

from forecasting.errors import ModelError
from forecasting.evaluation.backtest import FOR_SCORING, backtest, half_years
from forecasting.evaluation.scores import BENCHMARK, cases_by_model, rank_models, score_model
from forecasting.models.catalogue import HEADLINE
from forecasting.models.parameters import to_json
from forecasting.models.registry import default_models
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.models.summary import Rows, selected
from forecasting.pipeline.cache import load_cache, save_cache
from forecasting.pipeline.data import RunData
from forecasting.pipeline.notes import FITS, RANKING, Fit
from forecasting.pipeline.watchdog import Announce, stopped_models
from forecasting.progress import log
from forecasting.series.calendar import add_months, as_day
from forecasting.series.history import History


def work(data: RunData, series_id: str, announce: Announce) -> None:
    run, history = data.run, data.history(series_id)
    review, named = run.settings.review, data.settings(series_id).models
    stopped, earlier = stopped_models(run, series_id), load_cache(run.workspace, series_id)
    reasons = {name: record["reason"] for name, record in stopped.items()}
    runner = Runner(review.horizon, run.settings.models, earlier, reasons)
    only_backtest = run.plan.backtest_from
    wanted = named or default_models(history)

    def models_at(cut: History) -> list[str]:
        extra = () if only_backtest else (BENCHMARK,)
        return list(dict.fromkeys([*(named or default_models(cut)), *extra]))

    start = (
        as_day(only_backtest)
        if only_backtest
        else add_months(history.origin, -12 * review.backtest_years)
    )
    rows = backtest(
        runner, history, half_years(history, start), models_at, review.horizon, announce
    )
    if rows:
        shown = rows if only_backtest else selected(rows, np.isin(rows["model"], wanted))
        published = {name: column for name, column in shown.items() if name not in FOR_SCORING}
        run.write_part("backtest_forecasts", published, series_id)
    if not only_backtest:
        fits = {}
        for name in wanted:
            announce(name)
            fits[name] = stopped.get(name) or _fit(runner, name, history, bool(named))
        announce(None)
        run.note(FITS, fits, series_id)
        _score(data, series_id, rows, wanted, runner)
    save_cache(run.workspace, series_id, runner.memory, earlier)


def failure(error: Exception) -> Fit:
    reason = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "reason": reason}


def _fit(runner: Runner, name: str, history: History, asked_for: bool) -> Fit:
    if reason := runner.model(name).unsuitable(history):
        return {"status": "failed" if asked_for else "skipped", "reason": reason}
    started = time.perf_counter()
    try:
        parameters = runner.fit(name, history)
    except MODEL_FAILURES as error:
        return failure(error)
    return {
        "status": "ok",
        "description": parameters.get("description"),
        "seconds": time.perf_counter() - started,
        "parameters": to_json(parameters),
    }


def _score(data: RunData, series_id: str, rows: Rows, wanted: list[str], runner: Runner) -> None:
    cases = cases_by_model(rows)
    own = {name: cases[name] for name in wanted if name in cases}
    scores = [
        {"model": name, **row}
        for name, model_cases in own.items()
        for row in score_model(model_cases, cases.get(BENCHMARK))
    ]
    data.run.write_records("model_scores", scores, series_id)
    try:
        ranking = rank_models(own, runner.model(HEADLINE).settings)
    except ModelError as error:
        log.warning("%s has no model ranking: %s", series_id, error)
        ranking = {}
    data.run.note(RANKING, ranking, series_id)
