"""Works out derived lines as earlier reviews would have, in several processes if that pays."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial

import numpy as np

from forecasting.budget.analyses import past_reviews
from forecasting.budget.company import Company
from forecasting.budget.inputs import Inputs, LazyOutlooks
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.forecasts import outlook_of
from forecasting.budget.periods import first_day, name_of
from forecasting.execution.cache import backtests_path, budget_path, digest, load_cache, save_cache
from forecasting.execution.pool import WorkerPool
from forecasting.execution.topics import PAST_REVIEW, PastReview
from forecasting.execution.worker import Announce
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.pipeline.data import RunData
from forecasting.pipeline.inputs import budget_inputs
from forecasting.pipeline.stopped_flows import judge_stopped_flows
from forecasting.pipeline.workers import load_stages, warm_up
from forecasting.series.calendar import Floats

# A worker takes about a second to start, and so pays only for this many forecasts or more.
_FORECASTS_WORTH_WORKERS = 100
_FIGURES = "figures"


def past_figures(
    data: RunData, tested: Mapping[str, list[int]], models: Mapping[str, str], workers: int
) -> dict[str, dict[int, Floats]]:
    """Returns the figures that each line had in each past review, by line and month of review.

    `tested` has each line's months. The figures are cached until anything they rest on changes.
    """
    path, reviews = budget_path(data.run.workspace, "backtest"), _PastReviews(data, models)
    cached, fingerprint_of = load_cache(path), cache(reviews.fingerprint)
    keys = {
        (name, month): digest((name, fingerprint_of(month)))
        for name, months in tested.items()
        for month in months
    }
    missing: dict[int, list[str]] = {}
    for (name, month), key in keys.items():
        if key not in cached:
            missing.setdefault(month, []).append(name)
    # The latest comes first, because the earlier ones can share its models' work.
    missing = dict(sorted(missing.items(), reverse=True))
    if min(workers, len(missing)) > 1 and len(missing) * len(models) >= _FORECASTS_WORTH_WORKERS:
        made = _in_workers(data, missing, models, workers)
    else:
        made = {month: reviews.figures(month, names) for month, names in missing.items()}
    used = {
        key: cached[key] if key in cached else made[month][name]
        for (name, month), key in keys.items()
    }
    save_cache(path, used, cached)
    return {
        name: {month: used[keys[name, month]] for month in months}
        for name, months in tested.items()
    }


def _in_workers(
    data: RunData, lines: Mapping[int, list[str]], models: Mapping[str, str], workers: int
) -> dict[int, dict[str, Floats]]:
    """Returns the lines' figures by month of review and name. Each month is one worker's job."""
    jobs = {month: f"the review of {name_of(month)}" for month in lines}
    stores = {month: data.run.store_of(job_id) for month, job_id in jobs.items()}
    for month, store in stores.items():
        store.note(PAST_REVIEW, PastReview(month=month, lines=lines[month], models=dict(models)))
    warm_up()
    with WorkerPool(data.run, workers, load_stages) as pool:
        pool.run(("backtest",), list(jobs.values()))
    return {month: store.read_arrays(_FIGURES) for month, store in stores.items()}


def work(data: RunData, job_id: str, announce: Announce) -> None:
    """Works out one past review within a worker, and stores its lines' figures."""
    store = data.run.store_of(job_id)
    job = store.require(PAST_REVIEW)
    reviews = _reviews_of_worker(data, tuple(job["models"].items()))
    store.write_arrays(_FIGURES, reviews.figures(job["month"], job["lines"]))


@lru_cache(maxsize=1)
def _reviews_of_worker(data: RunData, models: tuple[tuple[str, str], ...]) -> "_PastReviews":
    """Returns the past reviews, which a worker keeps from one job to the next."""
    return _PastReviews(data, dict(models))


class _PastReviews:
    """The reviews that today's settings, less their adjustments, would have given in the past."""

    def __init__(self, today: RunData, models: Mapping[str, str]) -> None:
        self._today, self._models = today, models
        self._settings = today.run.settings.model_copy(update={"adjustments": []})
        remembered = cache(lambda name: load_cache(backtests_path(today.run.workspace, name)))
        self._runner_of = cache(
            lambda name, months: Runner(months, today.run.settings.models, remembered(name))
        )

    def fingerprint(self, month: int) -> str:
        """Returns a hash of the data and settings that a review in `month` would have used."""
        return _inputs_of(_data_on(self._today, month), self._models, self._runner_of)[1]

    def figures(self, month: int, lines: list[str]) -> dict[str, Floats]:
        """Returns each line's figures in a review in `month`, or none if that left it out."""
        data = _data_on(self._today, month)
        inputs, _ = _inputs_of(data, self._models, self._runner_of)
        calendar = data.calendar._replace(pointed=(12,))  # No quarter is scored.
        company, figures = cache(partial(Company, self._settings, inputs, calendar)), {}
        for name in lines:
            try:
                figures[name] = past_reviews.figures_of(company(), name)
            except MODEL_FAILURES:
                figures[name] = np.zeros(0)
        return figures


def _data_on(today: RunData, month: int) -> RunData:
    """Returns the run's data as a review on the first day of that month would have seen it."""
    data = RunData(today.run, first_day(month))
    seen = {name: data.seen(name) for name in data.of_kind("index", "flow")}
    left_out = {name: "no data" for name, history in seen.items() if not len(history.monthly)}
    left_out |= today.verdict["left_out"]
    stopped, _ = judge_stopped_flows(data, {name: seen[name] for name in data.of_kind("flow")})
    valid = [name for name in data.series_ids if name not in left_out]
    data.verdict = today.verdict | {"valid": valid, "left_out": left_out, "stopped_flows": stopped}
    return data


def _inputs_of(
    data: RunData, models: Mapping[str, str], runner_of: Callable[[str, int], Runner]
) -> tuple[Inputs, str]:
    """Returns a past review's inputs, and a fingerprint of all that its figures depend on.

    Each forecast is made only when it is read.
    """
    settings, names = data.run.settings, [name for name in models if name in data.valid]
    histories = {name: (data.budget_history(name), data.actuals(name)) for name in names}

    @cache
    def outlook(name: str) -> Outlook:
        learnt, actual = histories[name]
        forecast = runner_of(name, data.path_months(learnt)).forecast(models[name], learnt)
        return outlook_of(forecast, learnt, actual)

    totals = Runner(data.run.path_months, settings.models)
    inputs = budget_inputs(data, LazyOutlooks(histories, outlook), totals)
    known = [*map(inputs.outlook, inputs.forecast_of_kind("plan")), *inputs.actuals.values()]
    of_forecasts = [
        (models[name], learnt.fingerprint, actual.fingerprint)
        for name, (learnt, actual) in histories.items()
    ]
    of_known = [
        (line.origin, *(months.tobytes() for months in (line.monthly, line.point, line.learnt)))
        for line in known
    ]
    of_company = (inputs.series, inputs.lists, data.calendar, settings.derived, settings.models)
    return inputs, digest((of_forecasts, of_known, inputs.month_ends, of_company))
