"""Turns a forecast's paths into the figures and rows that are published."""

from collections.abc import Callable

import numpy as np

from forecasting.models.contract import Forecast
from forecasting.models.quantiles import summarised
from forecasting.rows import Rows
from forecasting.series.calendar import Dates, Floats, months_from, trading_days
from forecasting.series.history import History

FIGURES = ("point", "median", "mean", "sd", "lower_80", "upper_80", "lower_95", "upper_95")
PUBLISHED = tuple(name for name in FIGURES if name != "sd")
"""The figures that are published. `sd` serves only the scores."""
_LEVELS = np.array([0.5, 0.1, 0.9, 0.025, 0.975])


def figures(centre: Floats | Callable[[Floats], Floats], paths: Floats) -> Floats:
    """Returns a row for each of `FIGURES` and a column for each step of the paths.

    `centre` is the point forecast, or a function that gives it from the medians. A range is widened
    to hold a point that lies beyond it.
    """
    mean, sd, median, lower_80, upper_80, lower_95, upper_95 = summarised(paths, _LEVELS)
    point = centre(median) if callable(centre) else centre
    return np.array(
        [
            point,
            median,
            mean,
            sd,
            np.minimum(lower_80, point),
            np.maximum(upper_80, point),
            np.minimum(lower_95, point),
            np.maximum(upper_95, point),
        ]
    )


def named(summary: Floats) -> Rows:
    """Returns the rows of a summary, keyed by the names in `FIGURES`."""
    return dict(zip(FIGURES, summary, strict=True))


def summarise(forecast: Forecast, horizon: int) -> Floats:
    """Returns the figures of the first `horizon` months, and then of the days if there are any."""
    monthly = figures(forecast.point[:horizon], forecast.paths[:, :horizon])
    if not (daily := forecast.daily):
        return monthly
    return np.hstack([monthly, figures(daily.point, daily.paths)])


def forecast_rows(
    history: History, model: str, summary: Floats, horizon: int, note: str = ""
) -> Rows:
    """Returns the rows of the table `forecasts`, less the run's id, from a summary of figures."""
    days, count = summary.shape[1] - horizon, summary.shape[1]
    months, dates = months_from(history.origin, horizon), trading_days(history.end, days)
    origins: Dates = np.concatenate([np.repeat(months[:1], horizon), np.repeat(dates[:1], days)])
    return {
        "series_id": np.full(count, history.series_id, dtype=object),
        "model": np.full(count, model, dtype=object),
        "frequency": np.repeat(np.array(["monthly", "daily"], dtype=object), [horizon, days]),
        "origin": origins,
        "horizon": np.concatenate([np.arange(horizon), np.arange(days)]) + 1,
        "target_date": np.concatenate([months, dates]),
        **{name: column for name, column in named(summary).items() if name in PUBLISHED},
        "note": np.full(count, note or None, dtype=object),
    }


def rows_of(history: History, model: str, forecast: Forecast, horizon: int) -> Rows:
    """Returns a forecast's rows of `forecasts`, with its remarks and cautions as a note."""
    summary = summarise(forecast, horizon)
    return forecast_rows(
        history, model, summary, horizon, " ".join([*forecast.remarks, *forecast.flags])
    )
