"""The retrain stage, for one series: the backtest with its scores, then today's fits."""

import time

import numpy as np

from forecasting.errors import ModelError
from forecasting.evaluation.backtest import FOR_SCORING, Backtest, backtest, half_years
from forecasting.evaluation.scores import (
    BENCHMARK,
    YARDSTICKS,
    cases_by_model,
    rank_models,
    score_model,
    score_years,
)
from forecasting.execution.cache import backtests_path, load_cache, save_cache
from forecasting.execution.pool import stopped_models
from forecasting.execution.run import Run
from forecasting.execution.topics import FITS, RANKING, Fit
from forecasting.execution.worker import Announce
from forecasting.models.catalogue import HEADLINE
from forecasting.models.parameters import to_json
from forecasting.models.registry import default_models
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.pipeline.data import RunData
from forecasting.progress import log
from forecasting.rows import selected
from forecasting.series.calendar import add_months, as_day
from forecasting.series.history import History


def work(data: RunData, series_id: str, announce: Announce) -> None:
    """Fits a series' models as of today, backtests and scores them, and stores the results.

    A run that wants only a backtest skips today's fits and the scores.
    """
    run = data.run
    review = run.settings.review
    history = data.history(series_id)
    named_models = data.settings(series_id).models
    store = run.store_of(series_id)
    cache_path = backtests_path(run.workspace, series_id)
    cached = load_cache(cache_path)
    stopped = stopped_models(run, series_id)
    stop_reasons = run.spec.unavailable | {name: fit["reason"] for name, fit in stopped.items()}
    runner = Runner(run.path_months, run.settings.models, cached, stop_reasons)
    is_review = not run.spec.backtest_from
    wanted = named_models or default_models(history)

    def models_at(cut: History) -> list[str]:
        """Returns the models to try on an earlier history, with the benchmark that scores need."""
        extra = (BENCHMARK,) if is_review else ()
        return list(dict.fromkeys([*(named_models or default_models(cut)), *extra]))

    if is_review:  # Today's fits come first, because the backtest can share their work.
        months = data.path_months(history)
        todays_runner = runner
        if months != runner.horizon:
            todays_runner = Runner(months, run.settings.models, None, stop_reasons)
        fits = {}
        for name in wanted:
            announce(name)
            fits[name] = stopped.get(name) or _fit(todays_runner, name, history, bool(named_models))
        store.note(FITS, fits)
    origins = half_years(history, backtest_start(run, history))
    tested = backtest(runner, history, origins, models_at, review.horizon, announce)
    announce(None)
    for table, rows, hidden in (
        ("backtest_forecasts", tested.forecasts, FOR_SCORING),
        ("backtest_totals", tested.totals, ()),
    ):
        if rows and is_review:
            rows = selected(rows, np.isin(rows["model"], wanted))
        store.write_part(table, {name: cells for name, cells in rows.items() if name not in hidden})
    if is_review:
        _score(data, history, tested, wanted, runner)
    save_cache(cache_path, runner.memory, cached)


def backtest_start(run: Run, history: History) -> np.datetime64:
    """Returns the first day from which this run backtests the history."""
    if run.spec.backtest_from:
        return as_day(run.spec.backtest_from)
    return add_months(history.origin, -12 * run.settings.review.backtest_years)


def failure(error: Exception) -> Fit:
    """Returns the record of a fit that failed with this error."""
    reason = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "reason": reason}


def _fit(runner: Runner, name: str, history: History, asked_for: bool) -> Fit:
    """Fits one model, and returns its record with the parameters, or the reason for having none.

    A model that does not suit the series is skipped, or has failed if the settings asked for it.
    """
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


def _score(
    data: RunData, history: History, tested: Backtest, wanted: list[str], runner: Runner
) -> None:
    """Writes the wanted models' backtest scores, and notes their ranking for the forecast stage."""
    series_id, cases = history.series_id, cases_by_model(tested.forecasts)
    store = data.run.store_of(series_id)
    wanted_cases = {name: cases[name] for name in wanted if name in cases}
    benchmark = YARDSTICKS[history.kind == "flow"]
    scores = []
    for name, model_cases in wanted_cases.items():
        overall, *by_horizon = score_model(model_cases, cases.get(BENCHMARK))
        overall |= score_years(tested.totals, name)
        scores += [{"model": name, "benchmark": benchmark, **row} for row in (overall, *by_horizon)]
    store.write_records("model_scores", scores)
    try:
        ranking = rank_models(wanted_cases, runner.model(HEADLINE).settings)
    except ModelError as error:
        log.warning("%s has no model ranking: %s", series_id, error)
        ranking = {}
    store.note(RANKING, ranking)
