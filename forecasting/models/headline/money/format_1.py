"""Forecasts from a flow's headline as the first release (format 1) saved it.

No fit is made this way any more, and no command reads an old one back. But that release's published
runs hold such fits, in the column `parameters` of `model_fits`, and saved models must keep working:
`Runner.predict` on one of them comes here.
"""

import numpy as np

from forecasting.models.contract import Forecast, Parameters, Task
from forecasting.models.headline.calibration import ErrorModel
from forecasting.series.calendar import ONE_DAY, Floats, first_days, month_numbers
from forecasting.series.history import History
from forecasting.series.scale import Scale

# The numbers in this file are those of that release, and must stay so.


def predict(parameters: Parameters, history: History, task: Task) -> Forecast:
    """Returns the saved point forecast, with paths drawn from the saved model of its errors.

    The paths' upper tail is trimmed towards the saved `excess` of the mean over the point. What the
    month in progress has brought is added to the first month.
    """
    point, scale, share = parameters["point"], Scale.of(history), _share_known(history)
    errors = ErrorModel(**parameters["error_model"]).draw(task.n_paths, task.rng)
    errors[:, 0] /= np.sqrt(max(1 - share, 0.5))
    ceiling = 5 * np.maximum(np.abs(history.monthly).max(), np.abs(point))
    paths = scale.back(scale.forward(point) + errors).clip(
        0 if history.positive else -ceiling, ceiling
    )
    recent = history.monthly[-36:]
    if has_empty_months := recent.any() and not recent.all():
        paths = _with_empty_months(paths, point, recent)
    beyond = (paths - np.quantile(paths, 0.9, axis=0)).clip(min=0)
    if parameters["excess"] is not None and beyond.any():
        surplus = (paths - point).mean() - max(parameters["excess"], 0.0)
        paths = paths - beyond * np.clip(surplus / beyond.mean(), 0, 0.5)
    rows = np.vstack([np.median(paths, axis=0) if has_empty_months else point, paths])
    if len(history.month_so_far):
        rows[:, 0] = history.month_so_far.sum() + (1 - share) * rows[:, 0]
    return Forecast(rows[0], rows[1:], weights=parameters["weights"])


def _with_empty_months(paths: Floats, point: Floats, recent: Floats) -> Floats:
    """Returns the paths with each month's smallest draws set to zero.

    As many are zeroed as recent months were empty, or fewer where a sparse line has a payment due.
    """
    empty_share = float((recent == 0).mean())
    due = np.abs(point) / np.median(np.abs(recent[recent != 0]))
    chance = np.clip(1 - due, 0, empty_share) if empty_share > 0.5 else empty_share
    ranks = np.argsort(np.argsort(np.abs(paths), axis=0), axis=0)
    return np.where(ranks < chance * len(paths), 0.0, paths)


def _share_known(history: History) -> float:
    """Returns the share of a month's money that has usually come by today's day of the month."""
    age = month_numbers(np.array([history.origin])) - month_numbers(history.dates)
    recent = (age > 0) & (age <= min(24, len(history.months)))
    dates, sizes = history.dates[recent], np.abs(history.values[recent])
    early = (dates - first_days(dates)) / ONE_DAY < (history.end - history.origin) / ONE_DAY
    totals = np.bincount(age[recent], sizes)
    shares = np.bincount(age[recent], sizes * early)[totals > 0] / totals[totals > 0]
    return float((shares.sum() + history.share_of_month_seen) / (len(shares) + 1))
