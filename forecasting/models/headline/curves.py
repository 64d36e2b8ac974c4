"""Blends a forward curve into the headline, by a prior weight that the curve's record can move."""

from dataclasses import replace
from functools import partial

import numpy as np

from forecasting.models.contract import Task
from forecasting.models.curve import read_curves
from forecasting.models.headline.combination import outcomes
from forecasting.models.runner import MIN_PATH_MONTHS
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale

# A fresh curve's weight in the first month, where the latest days tell much, and from then on.
_NEAR_WEIGHT, _FAR_WEIGHT = 0.6, 0.85
# The months ahead by which half of that rise is made.
_RISE_MONTHS = 2
# Overlapping origins are little evidence: five years of quotes count as much as the prior.
_PRIOR_ORIGINS = 60
# A curve that errs a tenth more than the models has its odds halved.
_ERROR_POWER = 7
# The trust in a quote that is three weeks old, as over Christmas.
_FRESH = 0.88


def with_curve(combined: Floats, history: History, task: Task) -> tuple[Floats, float, list[str]]:
    """Returns the models' forecasts blended with the curve, its weight today, and notes on it.

    `combined` has a row for each earlier origin and lastly now. Each row is blended if there was a
    quote at its origin. The weight returned is the mean over the next twelve months.
    """
    origins, horizon = len(combined) - 1, task.horizon
    if not (today := read_curves(history, horizon)):
        return combined, 0.0, []
    points, trusts = combined.copy(), np.zeros_like(combined)
    points[-1], trusts[-1] = today.point, today.trust
    quoted_from = min(curve.quotes.dates[0] for curve in history.curves)
    for row, month in enumerate(history.months[len(history.months) - origins :]):
        if month > quoted_from and (cut := task.peers.earlier(history, month)).origin == month:
            packed = task.peers.remember("curves", cut, partial(_packed_reading, cut, horizon))
            if packed.size:
                points[row], trusts[row] = packed.reshape(2, -1)

    scale = Scale.of(history)
    models_scaled, curve_scaled = scale.forward(combined), scale.forward(points)
    actual = scale.forward(outcomes(history, origins, horizon))
    evidence = trusts[:-1] * np.isfinite(actual)
    evidence[:, MIN_PATH_MONTHS:] = 0  # So that a longer budget changes no weight.
    losses = [
        (np.nan_to_num(np.abs(rows[:-1] - actual)) * evidence).sum()
        for rows in (models_scaled, curve_scaled)
    ]
    cases = evidence.sum() / MIN_PATH_MONTHS
    odds_factor = (losses[0] / losses[1] if min(losses) > 0 else 1.0) ** (
        _ERROR_POWER * cases / (cases + _PRIOR_ORIGINS)
    )
    prior = _FAR_WEIGHT + (_NEAR_WEIGHT - _FAR_WEIGHT) * 0.5 ** (np.arange(horizon) / _RISE_MONTHS)
    weights = trusts * prior * odds_factor / (prior * odds_factor + 1 - prior)
    blended = np.where(
        weights > 0, scale.back(models_scaled + weights * (curve_scaled - models_scaled)), combined
    )
    return blended, float(weights[-1, :12].mean()), today.notes


def quoted_mean(history: History, horizon: int) -> tuple[Floats, Floats] | None:
    """Returns the price at which each month can be traded, and its pull, from 0 to 1, on the mean.

    Only curves that settle on this series count. Without one it returns None.
    """
    without_related = replace(
        history, curves=tuple(curve for curve in history.curves if curve.settles_on_series)
    )
    reading = read_curves(without_related, horizon)
    return reading and (reading.point, np.minimum(reading.trust / _FRESH, 1))


def _packed_reading(history: History, horizon: int) -> Floats:
    """Returns the curves' prices and then their trusts as one array to cache; empty without any."""
    reading = read_curves(history, horizon)
    return np.append(reading.point, reading.trust) if reading else np.zeros(0)
