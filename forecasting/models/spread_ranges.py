"""Widens the paths of a flow whose past months were spread from quarters, halves or years.

Such months look smooth, and a model takes them for so many separate outcomes. In truth the months
of one period all err together, and how its total falls among them is not known at all.
"""

import numpy as np

from forecasting.series.calendar import Floats, month_of
from forecasting.series.history import History
from forecasting.series.spread import Spread, places_of

_JUDGED_PERIODS = 12


def with_spread_doubt(paths: Floats, history: History, rng: np.random.Generator) -> Floats:
    """Returns the paths with each coming period's months moving together, and apart by chance.

    Each month keeps its mean.
    """
    origin = month_of(history.origin)
    if not history.spreads or history.spreads[-1].end < origin - history.spreads[-1].months:
        return paths
    length, paths = history.spreads[-1].months, paths.copy()
    coming = (Spread(first, length) for first in range(origin, origin + paths.shape[1], length))
    scatter = _scatter(history)
    for _, place in places_of(coming, origin, paths.shape[1]):
        ranks = paths[:, place].sum(axis=1).argsort(kind="stable").argsort()
        months = np.sort(paths[:, place], axis=0)[ranks]
        noise = rng.standard_normal(months.shape)
        noise -= noise.mean(axis=0)
        noise -= noise.mean(axis=1, keepdims=True)
        # No month is taken through zero, and the period's total stays.
        room = np.abs(months).min(axis=1, keepdims=True)
        largest = np.abs(noise).max(axis=1, keepdims=True) + 1e-300
        paths[:, place] = months + noise * np.minimum(scatter, room / largest)
    return paths


def _scatter(history: History) -> float:
    """Returns the standard deviation of a month's noise, as the periods' own totals suggest it."""
    length, first = history.spreads[-1].months, month_of(history.months[0])
    places = places_of(history.spreads[-_JUDGED_PERIODS:], first, len(history.monthly))
    totals = np.array([history.monthly[at].sum() for each, at in places if each.months == length])
    if len(totals) < 3:
        return 0.0
    # A change from one total to the next holds the noise of both periods' months.
    return float(np.diff(totals).std(ddof=1) / np.sqrt(2 * length))
