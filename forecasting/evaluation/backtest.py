"""The rolling-origin backtest: what a run on each 1 January and 1 July would have published."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.models.summary import FIGURES, Rows, forecast_rows, named, stacked, summarise
from forecasting.series.calendar import Dates, Floats, month_numbers
from forecasting.series.history import History

# The least from which a season can be estimated.
MIN_MONTHS = 24
FOR_SCORING = ("last", "step_size", "sd")


def half_years(history: History, start: np.datetime64) -> Dates:
    """The origins from `start` that have two years behind them and an outcome ahead."""
    months = history.months[MIN_MONTHS:]
    return months[(month_numbers(months) % 6 == 0) & (months >= start)]


def backtest(
    runner: Runner,
    history: History,
    origins: Iterable[np.datetime64],
    models: Callable[[History], list[str]],
    horizon: int,
    on_model: Callable[[str], None] = lambda name: None,
) -> Rows:
    """The forecasts' columns with `actual`, and with those in `FOR_SCORING`.

    A model gets only the cut; outcomes are looked up afterwards.
    """
    parts, seen = [], set()
    for origin in origins:
        cut = runner.earlier(history, origin)
        if cut.origin in seen or not len(cut.monthly):  # A long gap repeats an origin.
            continue
        seen.add(cut.origin)
        steps = np.abs(np.diff(cut.monthly))
        known = {"last": cut.monthly[-1], "step_size": steps.mean() if len(steps) else np.nan}
        for name in models(cut):
            on_model(name)
            compute = partial(_summary_or_nothing, runner, name, cut, horizon)
            summary = runner.remember(f"{horizon} months of {name}", cut, compute)
            if summary.size:
                summary = summary.reshape(len(FIGURES), -1)
                rows = forecast_rows(cut, name, summary, horizon) | {"sd": named(summary)["sd"]}
                del rows["note"]
                parts.append(rows | {k: np.full(len(rows["point"]), v) for k, v in known.items()})
    if not (rows := stacked(parts)):
        return rows
    return rows | {"actual": actuals(history, rows["frequency"], rows["target_date"])}


def actuals(history: History, frequency: np.ndarray, targets: Dates) -> Floats:
    """NaN for a month that is unfinished or missing, or a day without a value."""

    def looked_up(dates: Dates, values: Floats) -> Floats:
        place = np.searchsorted(dates, targets).clip(max=len(dates) - 1)
        return np.where(dates[place] == targets, values[place], np.nan)

    monthly = looked_up(history.months[history.observed], history.monthly[history.observed])
    return np.where(frequency == "monthly", monthly, looked_up(history.dates, history.values))


def _summary_or_nothing(runner: Runner, name: str, cut: History, horizon: int) -> Floats:
    try:
        return summarise(runner.forecast(name, cut), horizon).ravel()
    except MODEL_FAILURES:
        return np.zeros(0)
