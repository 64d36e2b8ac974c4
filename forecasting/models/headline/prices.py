"""The headline for a price: its members combined, with paths from the combination's errors."""

import numpy as np

from forecasting.models.contract import Forecast, Parameters, Task
from forecasting.models.headline.calibration import ErrorModel, calibrate
from forecasting.models.headline.combination import (
    combine,
    is_like_a_rate,
    lasting_errors,
    outcomes,
    usual_size,
)
from forecasting.models.headline.curves import quoted_mean, with_curve
from forecasting.models.headline.residuals import residuals_of
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# Paths are capped at this multiple of anything seen or expected: beyond it, a log scale's tail is
# unreal.
_CEILING = 5.0
# A mean may always lie this share above the point.
_HARMLESS_PREMIUM = 0.1
# How far the rises within a range may give way to a curve. Under 1, paths keep their order.
_MOST_GIVEN = 0.9


def fit(history: History, task: Task, settings: HeadlineSettings) -> Parameters:
    """Returns a price's parameters: the combined forecast, its weights and a model of its errors.

    The forecast is blended with the series' forward curves, unless the settings name the members.
    """
    # The usual members read no curve, so a new sheet leaves their cached results standing.
    combined, weights = combine(
        history if settings.members else history.without_curves(), task, settings
    )
    notes: list[str] = []
    quoted = None
    if history.curves and not settings.members:
        combined, curve_weight, notes = with_curve(combined, history, task)
        quoted = quoted_mean(history, task.horizon)
        if curve_weight:
            weights = {name: weight * (1 - curve_weight) for name, weight in weights.items()} | {
                "curve": curve_weight
            }
    if np.ptp(history.monthly) <= 1e-12 * np.abs(history.monthly).max():
        notes.append("Every month so far is the same, so there is no measured range.")
    month_count, origins = len(history.monthly), len(combined) - 1
    residuals = residuals_of(history, combined[:-1], np.arange(month_count - origins, month_count))
    errors = residuals.errors(outcomes(history, origins, task.horizon))
    steps = residuals_of(history, history.monthly[:-1, None], np.arange(1, month_count))
    usual_step = usual_size(steps.errors(history.monthly[1:, None]))
    return {
        "description": f"{settings.weighting} weights on {', '.join(weights)}",
        "weights": weights,
        "notes": notes,
        "point": combined[-1],
        "quoted": quoted and list(quoted),
        "error_model": vars(calibrate(errors, usual_step, month_count, is_like_a_rate(history))),
        "past_errors": lasting_errors(errors),
    }


def predict(parameters: Parameters, history: History, task: Task) -> Forecast:
    """Returns the fitted point forecast, with paths drawn from the model of its errors."""
    point = parameters["point"]
    errors = ErrorModel(**parameters["error_model"]).draw(task.n_paths, task.rng)
    residuals = residuals_of(history, point[None], np.array([len(history.monthly)]))
    paths = residuals.outcomes(errors * _share_of_error_left(history, task.horizon))
    ceiling = _CEILING * np.maximum(np.abs(history.monthly).max(), np.abs(point))
    paths = _without_drift(paths.clip(-ceiling, ceiling), point)
    if quoted := parameters.get("quoted"):
        paths = _centred_on(quoted[0], quoted[1], paths, history.positive)
    return Forecast(
        point,
        paths,
        is_quoted=bool(quoted and quoted[1].max() > 0.5),
        flags=tuple(parameters.get("notes", ())),
        weights=parameters["weights"],
        past_errors=parameters["past_errors"],
    )


def _without_drift(paths: Floats, point: Floats) -> Floats:
    """Returns the paths with rises scaled down, so that after a year their mean drifts no higher.

    A price can rise further than it can fall, so an ever wider range would otherwise lift the mean
    ever further above the point.
    """
    if paths.shape[1] <= PERIOD or point.min() <= 0:
        return paths
    rises, premiums = np.maximum(paths - point, 0), paths.mean(axis=0) / point - 1
    excess = (premiums - max(premiums[PERIOD - 1], _HARMLESS_PREMIUM)).clip(min=0) * point
    excess[:PERIOD] = 0
    return paths - rises * excess / np.maximum(rises.mean(axis=0), 1e-300)


def _centred_on(prices: Floats, pull: Floats, paths: Floats, positive: bool) -> Floats:
    """Returns the paths with each month's mean moved towards `prices`, by the share `pull`.

    With the curve as their mean, a sale at the market's price neither gains nor loses. The point
    forecast is not moved.
    """
    mean = (paths.clip(min=0) if positive else paths).mean(axis=0)
    wanted = mean + pull * (prices - mean)
    if positive:
        paths = _with_lower_mean(paths, mean - wanted)
        mean = paths.clip(min=0).mean(axis=0)
    scalable = positive & (mean > 0) & (wanted > 0)
    return np.where(scalable, paths * wanted / np.where(scalable, mean, 1), paths + wanted - mean)


def _with_lower_mean(paths: Floats, excess: Floats) -> Floats:
    """Returns the paths with each month's mean lowered by up to `excess`, and the same ranges.

    Freight's rises lift its mean well above its median. Scaling every path down to the curve would
    narrow and lower a range that past errors had sized. So the rises within the range give way
    first, towards the median.
    """
    median, upper = np.quantile(paths, [0.5, 0.9], axis=0)
    within = (paths - median).clip(min=0) * (upper - paths).clip(min=0)
    room = _MOST_GIVEN * within / np.maximum(upper - median, 1e-300)
    total_room = room.mean(axis=0)
    return paths - room * (excess.clip(0, total_room) / np.maximum(total_room, 1e-300))


def _share_of_error_left(history: History, horizon: int) -> Floats:
    """Returns the factor by which each horizon's error shrinks, as part of this month is known.

    Errors were measured from the first of a month; later in it, less is left to chance.
    """
    left, share = np.ones(horizon), history.share_of_month_seen
    # The variance of a random walk's mean over a later month, and over what is left of this one.
    months = np.arange(horizon) + 1 / 3
    left[1:] = np.sqrt((months[1:] - share) / months[1:])
    left[0] = (1 - share) ** 1.5
    return left
