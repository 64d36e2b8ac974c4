"""How far a formula has missed its actuals, carried into the months to come."""

from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from forecasting.budget.odd_months import OddMonths, odd_months
from forecasting.budget.paths.joint import joined_whole
from forecasting.budget.periods import Period
from forecasting.models.paths import even_levels
from forecasting.models.runner import N_PATHS
from forecasting.series.calendar import Floats
from forecasting.series.running import fading_sum

_YEAR = 12
_LEAST_MONTHS, _MOST_MONTHS = 3, 72
# Commissions, off-hire and contracts change within a year or two.
_HALF_LIFE_MONTHS = 12
# What the months' scatter says of a year's error is worth this many years of measured ones.
_PRIOR_YEARS = 1.0
# A few years hold too few surprises, so a year's error has heavy tails.
_DEGREES_OF_FREEDOM = 5
# A few years also understate how far the level can drift, so a year's error is widened by this.
_CAUTION = 1.2
_SETTLING_MONTHS = 4


class Misfit(NamedTuple):
    """How a formula has missed its actuals. Each field is a share of the formula's figure."""

    level: float
    """The usual miss, with recent months counting most."""
    year_error: float
    """The standard deviation of a coming year's miss about that level."""
    months: Floats
    """What each past month missed by, beside the level. A declared one-off's is NaN."""
    odd_count: int
    """How many odd months the level leaves out."""


def misfit_of(formula: Floats, actual: Floats, periods: np.ndarray | None = None) -> Misfit | None:
    """Returns the level and the scatter of a formula's past misses of its actuals.

    A month whose actual is NaN, as a one-off's is, takes no part. An odd month widens the range,
    and moves the level only if such months recur. Returns None where there are too few months to
    tell, or the formula has been exact. Months that were spread from one figure have the same
    number in `periods`, and count as one miss.
    """
    periods = np.arange(len(formula)) if periods is None else periods
    return _misfit_of(np.array([formula, actual, periods], float).tobytes())


@lru_cache(maxsize=1024)  # Every scenario and driver asks again, about the same past.
def _misfit_of(packed: bytes) -> Misfit | None:
    """Does the work of `misfit_of`, whose arrays are packed as bytes so that they can be cached."""
    formula, actual, periods = np.split(np.frombuffer(packed), 3)
    known = np.isfinite(formula) & np.logical_or.accumulate(np.nan_to_num(formula) != 0)
    formula, actual = formula[known][-_MOST_MONTHS:], actual[known][-_MOST_MONTHS:]
    is_usual = ~np.isnan(actual)
    misses, sizes = (actual - formula)[is_usual], np.abs(formula)[is_usual]
    if np.count_nonzero(sizes) < _LEAST_MONTHS or np.abs(misses).sum() <= 1e-6 * sizes.sum():
        return None
    _, places, counts = np.unique(
        periods[known][-_MOST_MONTHS:][is_usual], return_inverse=True, return_counts=True
    )
    weights = fading_sum(sizes, _HALF_LIFE_MONTHS)
    odd = _odd_periods(misses, sizes, places)
    lasting = misses - odd.amounts + odd.recurring * sizes
    levels = fading_sum(lasting, _HALF_LIFE_MONTHS) / np.where(weights > 0, weights, np.inf)
    usual_size = sizes[sizes > 0].mean()
    month_errors = ((misses - levels[-1] * sizes) / np.maximum(sizes, usual_size / 2))[sizes > 0]
    year_errors = [
        misses[t + 1 : t + 1 + _YEAR].sum() / size - levels[t]
        for t in range(_LEAST_MONTHS - 1, len(sizes) - _YEAR)
        if (size := sizes[t + 1 : t + 1 + _YEAR].sum()) > usual_size
    ]
    # The prior is the noise of the twelve months to come, and of those that gave the level. Noise
    # is measured over a window of several months, within which a late payment cancels.
    if (lengths := counts[places][sizes > 0]).max() > 1:
        month_errors, noise = _before_spreading(month_errors, lengths, levels[-1])
    else:
        window = min(_SETTLING_MONTHS, len(month_errors) // _LEAST_MONTHS)
        noise = np.convolve(month_errors, np.ones(window), "valid").var(ddof=1) / window
    prior_variance = noise * (1 / _YEAR + 1 / min(len(month_errors), 2 * _YEAR))
    variance = (np.square(year_errors).sum() / _YEAR + _PRIOR_YEARS * prior_variance) / (
        len(year_errors) / _YEAR + _PRIOR_YEARS
    )
    variance += (odd.amounts.sum() / sizes.sum() - odd.recurring) ** 2  # It may yet be a habit.
    months = np.full(np.count_nonzero(formula), np.nan)
    months[is_usual[formula != 0]] = month_errors - month_errors.mean()
    odd_count = 0 if odd.recurring else int(np.count_nonzero(odd.amounts))
    return Misfit(float(levels[-1]), _CAUTION * float(np.sqrt(variance)), months, odd_count)


def _odd_periods(misses: Floats, sizes: Floats, places: np.ndarray) -> OddMonths:
    """Returns the odd part of each month's miss, judged by period. `places` numbers the periods."""
    period_misses, period_sizes = (np.bincount(places, by).astype(float) for by in (misses, sizes))
    if np.count_nonzero(period_sizes) < _LEAST_MONTHS:
        return OddMonths(np.zeros(len(misses)), 0.0)
    odd = odd_months(period_misses, period_sizes)
    shares = sizes / np.where(period_sizes > 0, period_sizes, np.inf)[places]
    return odd._replace(amounts=odd.amounts[places] * shares)


def _before_spreading(errors: Floats, lengths: np.ndarray, level: float) -> tuple[Floats, float]:
    """Returns spread months' errors, scaled up to those of single months, and their variance.

    A quarter's miss is the mean of three months', and so is smaller than theirs. A single period
    shows no scatter, so all of its miss may be noise.
    """
    errors, count = (errors - errors.mean()) * np.sqrt(lengths), round((1 / lengths).sum())
    if count < 2:
        return errors, level**2 * lengths.mean()
    return errors, float(np.square(errors).mean()) * count / (count - 1)


def future_misses(
    formula: Floats, actual: Floats, compared_until: int, ahead: Period, periods: np.ndarray
) -> Floats | None:
    """Returns the shares by which a formula will miss, by (future, month of `ahead`).

    `formula` and `actual` cover the same past months, which end just before the month
    `compared_until`. Returns None where `misfit_of` does.
    """
    if not (misfit := misfit_of(formula, actual, periods)):
        return None
    # Seeded by the record, so that a line's name changes no figure.
    seed = blake2b(actual.tobytes(), digest_size=8).hexdigest()
    rng = np.random.default_rng(int(seed, 16))
    t_quantiles = stdtrit(_DEGREES_OF_FREEDOM, even_levels(N_PATHS))
    years: list[Floats] = []
    for _ in range(0, ahead.months, _YEAR):
        # Months miss by their own noise, which cancels within a year, as when a hire is late.
        noise = rng.choice(misfit.months[~np.isnan(misfit.months)], (N_PATHS, _YEAR))
        noise -= noise.mean(axis=0)
        level = rng.permutation(t_quantiles / t_quantiles.std()) * misfit.year_error
        carried_over = years[-1].mean(axis=1) / 2 if years else 0.0
        years.append(noise + (level + carried_over - noise.mean(axis=1))[:, None])
    errors = np.append(misfit.months, np.full(ahead.first - compared_until, np.nan))
    drawn = joined_whole(np.hstack(years)[:, : ahead.months], errors, ahead.first, seed)
    return np.asfortranarray(misfit.level + drawn)
