"""Seasonal factors and growth, for many origins at once.

A row is the `WINDOW` months before one origin, so its next month is the first of a year. Rows never
mix, so each is what a run at that origin would find.
"""

import numpy as np

from forecasting.series.calendar import Floats
from forecasting.series.seasonality import PERIOD

# Five changes from year to year; older years would get almost no weight.
YEARS = 6
WINDOW = YEARS * PERIOD
# A year's weight against the next one's: for a pattern that lasts, and for one that moves.
_STABLE_DECAY, _RECENT_DECAY = 0.65, 0.3
# Growth is less lasting than a season.
_GROWTH_DECAY = 0.55
# Money grows with prices, and lines differ from that by some seven points a year.
_PRIOR_GROWTH, _PRIOR_GROWTH_SD = 0.03, 0.07
# A line's own growth rates are not independent, so their mean is less sure than it seems.
_GROWTH_DEPENDENCE = 1.5
TINY = 1e-12

_AGES = np.arange(YEARS)[::-1]
_STARTS = [(np.arange(WINDOW) - back).clip(0, WINDOW - PERIOD) for back in (6, 5)]


def windows(values: Floats, ends: np.ndarray) -> Floats:
    """A history that is too short repeats its first year backwards."""
    places = ends[:, None] + np.arange(-WINDOW, 0)
    return values[np.where(places < 0, places % np.minimum(ends, PERIOD)[:, None], places)]


def centred_mean(rows: Floats) -> Floats:
    """The 2x12 moving average, held level over the first and last half year."""
    sums = np.zeros((len(rows), WINDOW + 1))
    np.cumsum(rows, axis=1, out=sums[:, 1:])
    years = sums[:, PERIOD:] - sums[:, :-PERIOD]
    return (years[:, _STARTS[0]] + years[:, _STARTS[1]]) / (2 * PERIOD)


def seasonal_ratios(rows: Floats) -> Floats:
    """(origin, year, month)."""
    level = centred_mean(rows)
    ratios = np.divide(rows.clip(min=0), level, out=np.ones_like(rows), where=level > TINY)
    return ratios.reshape(-1, YEARS, PERIOD)


def stable_factors(ratios: Floats, years: np.ndarray) -> Floats:
    """The weighted mean over the years, shrunk by its share of noise (James and Stein)."""
    weights = _weights(_STABLE_DECAY, years)[:, :, None]
    mean = (weights * ratios).sum(axis=1)
    overlap = (weights**2).sum(axis=(1, 2))
    scatter = (weights * (ratios - mean[:, None]) ** 2).sum(axis=1).mean(axis=1)
    noise = scatter * overlap / np.maximum(1 - overlap, TINY)
    kept = (1 - noise / (mean.var(axis=1) + TINY)).clip(min=0) * (years > 1)
    return 1 + kept[:, None] * (_averaging_one(mean) - 1)


def recent_factors(ratios: Floats, years: np.ndarray) -> Floats:
    factors = _averaging_one((_weights(_RECENT_DECAY, years)[:, :, None] * ratios).sum(axis=1))
    return np.where(years[:, None] > 0, factors, 1.0)


def robust_factors(ratios: Floats, years: np.ndarray) -> Floats:
    """The median over the years, where there are three for it."""
    median = _averaging_one(_latest_median(ratios, years.clip(1, YEARS - 1)))
    return np.where(years[:, None] >= 3, median, stable_factors(ratios, years))


def yearly_growth(rows: Floats, years: np.ndarray) -> Floats:
    """In logs: the line's own, shrunk towards the prior as far as it has been unsteady."""
    totals = np.maximum(rows.reshape(-1, YEARS, PERIOD).sum(axis=2), TINY)
    changes = np.diff(np.log(totals), prepend=0).clip(-1, 1)
    count = (years - 1).clip(1, YEARS - 1)
    weights = _GROWTH_DECAY**_AGES * (count[:, None] > _AGES)
    evidence = weights.sum(axis=1)
    mean = (weights * changes).sum(axis=1) / evidence
    own = (mean + _latest_median(changes[:, :, None], count)[:, 0]) / 2
    last_two = rows[:, -2 * PERIOD :]
    month_noise = (last_two[:, PERIOD:] - last_two[:, :PERIOD]).var(axis=1)
    year_noise = month_noise / PERIOD / (np.abs(last_two).mean(axis=1) ** 2 + TINY)
    scatter = (weights * (changes - own[:, None]) ** 2).sum(axis=1) + year_noise
    trust = _PRIOR_GROWTH_SD**2 / (_PRIOR_GROWTH_SD**2 + _GROWTH_DEPENDENCE * scatter / evidence**2)
    return (_PRIOR_GROWTH + trust * (own - _PRIOR_GROWTH)) * (years > 1)


def _weights(decay: float, years: np.ndarray) -> Floats:
    weights = decay**_AGES * (np.maximum(years, 1)[:, None] > _AGES)
    return weights / weights.sum(axis=1, keepdims=True)


def _latest_median(by_year: Floats, count: np.ndarray) -> Floats:
    ordered = np.sort(np.where((count[:, None] > _AGES)[:, :, None], by_year, np.inf), axis=1)
    rows = np.arange(len(count))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


def _averaging_one(factors: Floats) -> Floats:
    mean = factors.mean(axis=1, keepdims=True)
    return np.divide(factors, mean, out=np.ones_like(factors), where=mean > TINY)
