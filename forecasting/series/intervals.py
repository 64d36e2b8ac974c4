"""The score of a forecast's intervals.

It is here, and not with the other measures in `scoring`, because the choice of a series' scale
needs it too.
"""

import numpy as np

from forecasting.series.calendar import Floats


def interval_score(actual: Floats, lower: Floats, upper: Floats, level: float = 0.8) -> float:
    """Returns Winkler's score: the mean of each interval's width plus a penalty for its miss.

    Lower is better. `level` is the share of outcomes that the intervals are meant to hold.
    """
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    scores = upper - lower + 2 / (1 - level) * miss
    return float(scores.sum()) / scores.size if scores.size else np.nan
