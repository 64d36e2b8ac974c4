"""The rolling-origin backtest: what a run on each 1 January and 1 July would have published."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.models.summary import FIGURES, PUBLISHED, figures, forecast_rows, named, summarise
from forecasting.rows import Rows, stacked
from forecasting.series.calendar import Dates, Floats, month_numbers, months_between
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# The fewest months from which a season can be estimated.
MIN_MONTHS = 24
FOR_SCORING = ("last", "benchmark", "step_size", "sd")


def half_years(history: History, start: np.datetime64) -> Dates:
    """Returns each 1 January and 1 July from `start` that can be a backtest's origin.

    Such a day has two years of data before it, and at least one outcome after it.
    """
    months = history.months[MIN_MONTHS:]
    return months[(month_numbers(months) % 6 == 0) & (months >= start)]


class Backtest(NamedTuple):
    """The forecasts made at past origins, each beside what then happened."""

    forecasts: Rows
    """The columns of `backtest_forecasts`, and those in `FOR_SCORING`."""
    totals: Rows
    """The columns of `backtest_totals`."""


def backtest(
    runner: Runner,
    history: History,
    origins: Iterable[np.datetime64],
    models: Callable[[History], list[str]],
    horizon: int,
    on_model: Callable[[str], None] = lambda name: None,
) -> Backtest:
    """Returns each model's forecasts from each origin, with the outcomes.

    `models` names the models to run on a history, and `on_model` is told each name before it runs.
    A model gets only the history cut at the origin; outcomes are looked up afterwards.
    """
    # Keyed by origin, since days within a long gap in the data all give the same one.
    cuts: dict[np.datetime64, History] = {}
    for day in reversed(list(origins)):
        cut = runner.earlier(history, day)
        if len(cut.monthly):
            cuts[cut.origin] = cut
    summaries: dict[tuple[np.datetime64, str], Floats] = {
        (origin, name): np.zeros(0) for origin in sorted(cuts) for name in models(cuts[origin])
    }
    for name in dict.fromkeys(name for _, name in summaries):
        for origin, cut in cuts.items():  # The latest first, whose work the earlier ones can share.
            if (origin, name) in summaries:
                on_model(name)
                compute = partial(_summary_or_nothing, runner, name, cut, horizon)
                summaries[origin, name] = runner.remember(
                    f"{horizon} months of {name}", cut, compute
                )
    month_rows, year_rows = [], []
    for (origin, name), summary in summaries.items():
        if summary.size:
            summary = summary.reshape(len(FIGURES), -1)
            month_rows.append(_monthly_rows(cuts[origin], name, summary[:, :-1], horizon))
            year_rows.append(_year_row(history, cuts[origin], name, summary[:, -1:]))
    if rows := stacked(month_rows):
        rows["actual"] = actuals(history, rows["frequency"], rows["target_date"])
    return Backtest(rows, stacked(year_rows))


def _monthly_rows(cut: History, name: str, summary: Floats, horizon: int) -> Rows:
    """Returns the rows of one model's forecast from one origin, with what scoring them needs."""
    rows, count = forecast_rows(cut, name, summary, horizon), summary.shape[1]
    del rows["note"]
    steps = np.abs(np.diff(cut.monthly))
    return rows | {
        "sd": named(summary)["sd"],
        "last": np.full(count, cut.monthly[-1]),
        "benchmark": _benchmark(cut)[np.arange(count) % PERIOD],
        "step_size": np.full(count, steps.mean() if len(steps) else np.nan),
    }


def _year_row(history: History, cut: History, name: str, summary: Floats) -> Rows:
    """Returns the row that sets a forecast of the next twelve months beside their outcome.

    A flow's months are summed, and an index's are averaged.
    """
    first = months_between(history.months[0], cut.origin)
    months = np.where(history.observed, history.monthly, np.nan)[first : first + PERIOD]
    total = np.sum if cut.kind == "flow" else np.mean
    return {name: column for name, column in named(summary).items() if name in PUBLISHED} | {
        "series_id": np.array([cut.series_id], dtype=object),
        "model": np.array([name], dtype=object),
        "origin": np.array([cut.origin]),
        "actual": np.array([total(months) if len(months) == PERIOD else np.nan]),
        "benchmark": np.array([total(_benchmark(cut))]),
    }


def _benchmark(cut: History) -> Floats:
    """Returns a naive forecast of twelve months: a flow's last year, or else the last month."""
    seasonal = cut.kind == "flow" and len(cut.monthly) >= PERIOD
    return cut.monthly[-PERIOD:] if seasonal else np.full(PERIOD, cut.monthly[-1])


def actuals(history: History, frequency: np.ndarray, targets: Dates) -> Floats:
    """Returns the value observed at each target date, which is a month or a day by `frequency`.

    It is NaN for a month that is unfinished or missing, and for a day without a value.
    """

    def looked_up(dates: Dates, values: Floats) -> Floats:
        """Returns the value dated on each target, or NaN where there is none."""
        place = np.searchsorted(dates, targets).clip(max=len(dates) - 1)
        return np.where(dates[place] == targets, values[place], np.nan)

    monthly = looked_up(history.months[history.observed], history.monthly[history.observed])
    return np.where(frequency == "monthly", monthly, looked_up(history.dates, history.values))


def _summary_or_nothing(runner: Runner, name: str, cut: History, horizon: int) -> Floats:
    """Returns a model's forecast as one flat array of figures, which is empty if the model fails.

    Each figure is given for the months, then for the days, and lastly for the year.
    """
    try:
        forecast = runner.forecast(name, cut)
    except MODEL_FAILURES:
        return np.zeros(0)
    years = forecast.paths[:, :PERIOD].sum(axis=1) / (1 if cut.kind == "flow" else PERIOD)
    year = figures(lambda medians: medians, years[:, None])
    return np.hstack([summarise(forecast, horizon), year]).ravel()
