"""The headline for a price: its members combined, with paths from the combination's errors."""

import numpy as np

from forecasting.models.contract import Forecast, Parameters, Task
from forecasting.models.headline.calibration import ErrorModel, calibrate
from forecasting.models.headline.combination import combine, lasting_errors, outcomes, usual_size
from forecasting.models.headline.curves import quoted_mean, with_curve
from forecasting.models.headline.residuals import residuals_of
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# Beyond this multiple of anything seen or expected, the tail of a log scale is only arithmetic.
_CEILING = 5.0
# A mean may always lie this share above the point.
_HARMLESS_PREMIUM = 0.1


def fit(history: History, task: Task, settings: HeadlineSettings) -> Parameters:
    # The usual members read no curve, so a new sheet leaves their cached results standing.
    combined, weights = combine(
        history if settings.members else history.without_curves(), task, settings
    )
    notes: list[str] = []
    quoted = None
    if history.curves and not settings.members:
        combined, share, notes = with_curve(combined, history, task)
        quoted = quoted_mean(history, task.horizon)
        if share:
            weights = {name: w * (1 - share) for name, w in weights.items()} | {"curve": share}
    if np.ptp(history.monthly) <= 1e-12 * np.abs(history.monthly).max():
        notes.append("Every month so far is the same, so there is no measured range.")
    n, origins = len(history.monthly), len(combined) - 1
    residuals = residuals_of(history, combined[:-1], np.arange(n - origins, n))
    errors = residuals.errors(outcomes(history, origins, task.horizon))
    steps = residuals_of(history, history.monthly[:-1, None], np.arange(1, n))
    usual_step = usual_size(steps.errors(history.monthly[1:, None]))
    return {
        "description": f"{settings.weighting} weights on {', '.join(weights)}",
        "weights": weights,
        "notes": notes,
        "point": combined[-1],
        "quoted": quoted and list(quoted),
        "error_model": vars(calibrate(errors, usual_step, n)),
        "past_errors": lasting_errors(errors),
    }


def predict(parameters: Parameters, history: History, task: Task) -> Forecast:
    point = parameters["point"]
    errors = ErrorModel(**parameters["error_model"]).draw(task.n_paths, task.rng)
    residuals = residuals_of(history, point[None], np.array([len(history.monthly)]))
    paths = residuals.outcomes(errors * _share_left(history, task.horizon))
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
    """A price can rise further than it can fall, so a wider range would lift its mean without end.

    After the first year, rises are scaled so that the mean gets no further above the point.
    """
    if paths.shape[1] <= PERIOD or point.min() <= 0:
        return paths
    rises, premiums = np.maximum(paths - point, 0), paths.mean(axis=0) / point - 1
    excess = (premiums - max(premiums[PERIOD - 1], _HARMLESS_PREMIUM)).clip(min=0) * point
    excess[:PERIOD] = 0
    return paths - rises * excess / np.maximum(rises.mean(axis=0), 1e-300)


def _centred_on(prices: Floats, pull: Floats, paths: Floats, positive: bool) -> Floats:
    """With the curve as their mean, a sale at the market's own price neither gains nor loses.

    The point stays: on real curves it errs a twentieth less than these paths' median.
    """
    mean = (paths.clip(min=0) if positive else paths).mean(axis=0)
    wanted = mean + pull * (prices - mean)
    scalable = positive & (mean > 0) & (wanted > 0)
    return np.where(scalable, paths * wanted / np.where(scalable, mean, 1), paths + wanted - mean)


def _share_left(history: History, horizon: int) -> Floats:
    """Errors were measured from the first of a month; later in it, less is left to chance."""
    left, share = np.ones(horizon), history.share_of_month_seen
    # The variance of a random walk's mean over a later month, and over what is left of this one.
    months = np.arange(horizon) + 1 / 3
    left[1:] = np.sqrt((months[1:] - share) / months[1:])
    left[0] = (1 - share) ** 1.5
    return left
