"""Seasonal factors and growth of a money line, for many forecast origins at once.

A row is the `WINDOW` months before one origin, so its next month is the first of a year. Rows never
mix, so each is what a run at that origin would find. `years` holds the number of whole years of
real data in each row.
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
PRIOR_GROWTH, _PRIOR_GROWTH_SD = 0.03, 0.07
# A line's own growth rates are not independent, so their mean is less sure than it seems.
_GROWTH_DEPENDENCE = 1.5
TINY = 1e-12

_AGES = np.arange(YEARS)[::-1]
_STARTS = [(np.arange(WINDOW) - back).clip(0, WINDOW - PERIOD) for back in (6, 5)]


def windows(values: Floats, ends: np.ndarray) -> Floats:
    """Returns a row for each of `ends`, with the `WINDOW` months of `values` before it.

    A history that is too short is padded by repeating its first year backwards.
    """
    places = ends[:, None] + np.arange(-WINDOW, 0)
    return values[np.where(places < 0, places % np.minimum(ends, PERIOD)[:, None], places)]


def centred_mean(rows: Floats) -> Floats:
    """Returns each row's 2x12 moving average, held level over the first and last half year."""
    sums = np.zeros((len(rows), WINDOW + 1))
    np.cumsum(rows, axis=1, out=sums[:, 1:])
    years = sums[:, PERIOD:] - sums[:, :-PERIOD]
    return (years.take(_STARTS[0], axis=1) + years.take(_STARTS[1], axis=1)) / (2 * PERIOD)


def seasonal_ratios(rows: Floats) -> Floats:
    """Returns each month's value over its moving average, by (origin, year, month)."""
    level = centred_mean(rows)
    ratios = np.divide(rows.clip(min=0), level, out=np.ones_like(rows), where=level > TINY)
    return ratios.reshape(-1, YEARS, PERIOD)


def stable_factors(ratios: Floats, years: np.ndarray) -> Floats:
    """Returns twelve factors a row: the weighted mean of the years' ratios, shrunk towards one.

    They are shrunk by the share of them that noise explains (James and Stein).
    """
    weights = _year_weights(_STABLE_DECAY, years)[:, :, None]
    mean = (weights * ratios).sum(axis=1)
    overlap = (weights**2).sum(axis=(1, 2))
    scatter = (weights * (ratios - mean[:, None]) ** 2).sum(axis=1).mean(axis=1)
    noise = scatter * overlap / np.maximum(1 - overlap, TINY)
    share_kept = (1 - noise / (mean.var(axis=1) + TINY)).clip(min=0) * (years > 1)
    return 1 + share_kept[:, None] * (_with_mean_one(mean) - 1)


def recent_factors(ratios: Floats, years: np.ndarray) -> Floats:
    """Returns twelve factors a row, which rest mostly on the last year's ratios."""
    factors = _with_mean_one((_year_weights(_RECENT_DECAY, years)[:, :, None] * ratios).sum(axis=1))
    return np.where(years[:, None] > 0, factors, 1.0)


def robust_factors(ratios: Floats, years: np.ndarray) -> Floats:
    """Returns twelve factors a row: the years' median, or `stable_factors` under three years."""
    factors = _with_mean_one(_latest_median(ratios, years.clip(1, YEARS - 1)))
    if (is_young := years < 3).any():
        factors[is_young] = stable_factors(ratios[is_young], years[is_young])
    return factors


def yearly_growth(rows: Floats, years: np.ndarray) -> Floats:
    """Returns each row's yearly growth in logs, shrunk to the prior as far as it was unsteady."""
    totals = np.maximum(rows.reshape(-1, YEARS, PERIOD).sum(axis=2), TINY)
    changes = np.diff(np.log(totals), prepend=0).clip(-1, 1)
    count = (years - 1).clip(1, YEARS - 1)
    weights = _GROWTH_DECAY**_AGES * (count[:, None] > _AGES)
    evidence = weights.sum(axis=1)
    mean = (weights * changes).sum(axis=1) / evidence
    observed_growth = (mean + _latest_median(changes[:, :, None], count)[:, 0]) / 2
    last_two = rows[:, -2 * PERIOD :]
    month_noise = (last_two[:, PERIOD:] - last_two[:, :PERIOD]).var(axis=1)
    year_noise = month_noise / PERIOD / (np.abs(last_two).mean(axis=1) ** 2 + TINY)
    scatter = (weights * (changes - observed_growth[:, None]) ** 2).sum(axis=1) + year_noise
    trust = _PRIOR_GROWTH_SD**2 / (_PRIOR_GROWTH_SD**2 + _GROWTH_DEPENDENCE * scatter / evidence**2)
    return (PRIOR_GROWTH + trust * (observed_growth - PRIOR_GROWTH)) * (years > 1)


def _year_weights(decay: float, years: np.ndarray) -> Floats:
    """Returns each real year's weight, which falls by `decay` a year back. A row adds up to one."""
    weights = decay**_AGES * (np.maximum(years, 1)[:, None] > _AGES)
    return weights / weights.sum(axis=1, keepdims=True)


def _latest_median(by_year: Floats, count: np.ndarray) -> Floats:
    """Returns, for each origin, the median over its last `count` years."""
    ordered = np.sort(np.where((count[:, None] > _AGES)[:, :, None], by_year, np.inf), axis=1)
    rows = np.arange(len(count))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


def _with_mean_one(factors: Floats) -> Floats:
    """Returns the factors scaled so that each row's mean is one."""
    mean = factors.mean(axis=1, keepdims=True)
    return np.divide(factors, mean, out=np.ones_like(factors), where=mean > TINY)
