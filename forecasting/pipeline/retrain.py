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
    run, history = data.run, data.history(series_id)
    review, named = run.settings.review, data.settings(series_id).models
    store, cache = run.store_of(series_id), backtests_path(run.workspace, series_id)
    stopped, earlier = stopped_models(run, series_id), load_cache(cache)
    reasons = {name: record["reason"] for name, record in stopped.items()}
    runner = Runner(run.path_months, run.settings.models, earlier, reasons)
    only_backtest = run.spec.backtest_from
    wanted = named or default_models(history)

    def models_at(cut: History) -> list[str]:
        extra = () if only_backtest else (BENCHMARK,)
        return list(dict.fromkeys([*(named or default_models(cut)), *extra]))

    start = (
        as_day(only_backtest)
        if only_backtest
        else add_months(history.origin, -12 * review.backtest_years)
    )
    if not only_backtest:  # First, because the backtest's cuts can share its work.
        months, fits = data.path_months(history), {}
        today = (
            runner
            if months == runner.horizon
            else Runner(months, run.settings.models, None, reasons)
        )
        for name in wanted:
            announce(name)
            fits[name] = stopped.get(name) or _fit(today, name, history, bool(named))
        store.note(FITS, fits)
    tested = backtest(
        runner, history, half_years(history, start), models_at, review.horizon, announce
    )
    announce(None)
    for table, rows in (
        ("backtest_forecasts", tested.forecasts),
        ("backtest_totals", tested.totals),
    ):
        shown = (
            selected(rows, np.isin(rows["model"], wanted)) if rows and not only_backtest else rows
        )
        hidden = FOR_SCORING if rows is tested.forecasts else ()
        store.write_part(table, {k: column for k, column in shown.items() if k not in hidden})
    if not only_backtest:
        _score(data, history, tested, wanted, runner)
    save_cache(cache, runner.memory, earlier)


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


def _score(
    data: RunData, history: History, tested: Backtest, wanted: list[str], runner: Runner
) -> None:
    series_id, cases = history.series_id, cases_by_model(tested.forecasts)
    store = data.run.store_of(series_id)
    own = {name: cases[name] for name in wanted if name in cases}
    benchmark = YARDSTICKS[history.kind == "flow"]
    scores = []
    for name, model_cases in own.items():
        overall, *by_horizon = score_model(model_cases, cases.get(BENCHMARK))
        overall |= score_years(tested.totals, name)
        scores += [{"model": name, "benchmark": benchmark, **row} for row in (overall, *by_horizon)]
    store.write_records("model_scores", scores)
    try:
        ranking = rank_models(own, runner.model(HEADLINE).settings)
    except ModelError as error:
        log.warning("%s has no model ranking: %s", series_id, error)
        ranking = {}
    store.note(RANKING, ranking)
