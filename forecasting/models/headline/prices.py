"""The headline for a price: its members combined, with paths from the combination's errors."""

import numpy as np

from forecasting.models.contract import Forecast, Parameters, Task
from forecasting.models.headline.calibration import ErrorModel, calibrate
from forecasting.models.headline.combination import combine, lasting_errors, outcomes, usual_size
from forecasting.models.headline.curves import with_curve
from forecasting.models.headline.residuals import residuals_of
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.series.calendar import Floats
from forecasting.series.history import History

# Beyond this multiple of anything seen or expected, the tail of a log scale is only arithmetic.
_CEILING = 5.0


def fit(history: History, task: Task, settings: HeadlineSettings) -> Parameters:
    # The usual members read no curve, so a new sheet leaves their cached results standing.
    combined, weights = combine(
        history if settings.members else history.without_curves(), task, settings
    )
    notes: list[str] = []
    if history.curves and not settings.members:
        combined, share, notes = with_curve(combined, history, task)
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
        "error_model": vars(calibrate(errors, usual_step, n)),
        "past_errors": lasting_errors(errors),
    }


def predict(parameters: Parameters, history: History, task: Task) -> Forecast:
    point = parameters["point"]
    errors = ErrorModel(**parameters["error_model"]).draw(task.n_paths, task.rng)
    residuals = residuals_of(history, point[None], np.array([len(history.monthly)]))
    paths = residuals.outcomes(errors * _share_left(history, task.horizon))
    ceiling = _CEILING * np.maximum(np.abs(history.monthly).max(), np.abs(point))
    return Forecast(
        point,
        paths.clip(-ceiling, ceiling),
        flags=tuple(parameters.get("notes", ())),
        weights=parameters["weights"],
        past_errors=parameters["past_errors"],
    )


def _share_left(history: History, horizon: int) -> Floats:
    """Errors were measured from the first of a month; later in it, less is left to chance."""
    left, share = np.ones(horizon), history.share_of_month_seen
    # The variance of a random walk's mean over a later month, and over what is left of this one.
    months = np.arange(horizon) + 1 / 3
    left[1:] = np.sqrt((months[1:] - share) / months[1:])
    left[0] = (1 - share) ** 1.5
    return left
