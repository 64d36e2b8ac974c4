"""Weights for the members of a combination, from their earlier errors."""

from typing import Literal

import numpy as np

from forecasting.scoring import dea
from forecasting.scoring.avs import Frontier, Preferences
from forecasting.series.calendar import Floats

Weighting = Literal["equal", "errors", "avs"]

# A budget looks a year ahead, and longer horizons have fewer outcomes.
_JUDGED_MONTHS = 12
# Which member suits a series changes with the market's cycle, some five years.
_SKILL_HALF_LIFE_ORIGINS = 60
# With this many origins, the evidence and the prior count the same.
_PRIOR_ORIGINS = 12
# A member that errs a fifth more gets half the weight.
_ERROR_POWER = 4


def member_weights(
    weighting: Weighting,
    points: Floats,
    actual: Floats,
    last: Floats,
    preferences: Preferences,
    prior: Floats | None = None,
) -> Floats:
    """Returns a weight for each member, adding up to one, by the chosen `weighting`.

    `points` holds earlier forecasts by (member, origin, horizon). `actual` holds their outcomes,
    with NaN where not yet known, and `last` the last value before each origin. With few origins the
    weights stay near equal, or near `prior` when weighting by errors.
    """
    equal = np.full(len(points), 1 / len(points))
    prior_weights = prior / prior.sum() if prior is not None and weighting == "errors" else equal
    points, actual = points[:, :, :_JUDGED_MONTHS], actual[:, :_JUDGED_MONTHS]
    known = np.isfinite(actual) & np.isfinite(points).all(axis=0)
    if weighting == "equal" or not known.any():
        return prior_weights
    origin = np.nonzero(known)[0]
    if weighting == "errors":
        recency = 0.5 ** ((origin.max() - origin) / _SKILL_HALF_LIFE_ORIGINS)
        losses = np.abs(points[:, known] - actual[known]) @ recency + np.finfo(float).tiny
        earned = prior_weights * (losses.min() / losses) ** _ERROR_POWER
    else:
        dea_inputs, dea_outputs = zip(
            *(dea.measures(actual[known], point[known], last[origin]) for point in points),
            strict=True,
        )
        scores = dea.cross_efficiencies(np.array(dea_inputs), np.array(dea_outputs))
        earned = Frontier(scores).best_weights(preferences) if scores.any() else equal
    origin_count = known.any(axis=1).sum()
    trust = origin_count / (origin_count + _PRIOR_ORIGINS)
    return trust * earned / earned.sum() + (1 - trust) * prior_weights
