"""The forward curve's part in the headline: a prior weight, which its record can move."""

from dataclasses import replace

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
    """Rows as `combine` gives them, blended wherever there was a quote; today's weight; notes."""
    origins, horizon = len(combined) - 1, task.horizon
    if not (today := read_curves(history, horizon)):
        return combined, 0.0, []
    points, trusts = combined.copy(), np.zeros_like(combined)
    points[-1], trusts[-1] = today.point, today.trust
    quoted_from = min(curve.quotes.dates[0] for curve in history.curves)
    for row, month in enumerate(history.months[len(history.months) - origins :]):
        if month > quoted_from and (cut := task.peers.earlier(history, month)).origin == month:
            found = task.peers.remember("curves", cut, lambda cut=cut: _packed(cut, horizon))  # type: ignore[misc]
            if found.size:
                points[row], trusts[row] = found.reshape(2, -1)

    scale = Scale.of(history)
    own, curve = scale.forward(combined), scale.forward(points)
    actual = scale.forward(outcomes(history, origins, horizon))
    evidence = trusts[:-1] * np.isfinite(actual)
    evidence[:, MIN_PATH_MONTHS:] = 0  # So that a longer budget changes no weight.
    losses = [(np.nan_to_num(np.abs(rows[:-1] - actual)) * evidence).sum() for rows in (own, curve)]
    cases = evidence.sum() / MIN_PATH_MONTHS
    lead = (losses[0] / losses[1] if min(losses) > 0 else 1.0) ** (
        _ERROR_POWER * cases / (cases + _PRIOR_ORIGINS)
    )
    prior = _FAR_WEIGHT + (_NEAR_WEIGHT - _FAR_WEIGHT) * 0.5 ** (np.arange(horizon) / _RISE_MONTHS)
    weights = trusts * prior * lead / (prior * lead + 1 - prior)
    blended = np.where(weights > 0, scale.back(own + weights * (curve - own)), combined)
    return blended, float(weights[-1, :12].mean()), today.notes


def quoted_mean(history: History, horizon: int) -> tuple[Floats, Floats] | None:
    """The price at which each month can be traded, and how far it sets that month's mean."""
    own = replace(history, curves=tuple(curve for curve in history.curves if curve.is_own))
    reading = read_curves(own, horizon)
    return reading and (reading.point, np.minimum(reading.trust / _FRESH, 1))


def _packed(history: History, horizon: int) -> Floats:
    reading = read_curves(history, horizon)
    return np.append(reading.point, reading.trust) if reading else np.zeros(0)
