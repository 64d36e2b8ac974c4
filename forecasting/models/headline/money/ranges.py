"""Paths for a line that is paid in most months, calibrated on its months and on its year.

Months are drawn from the line's own earlier errors. Each path is then scaled to a total drawn from
the errors of earlier years, since timing noise cancels within a year and a changed level does not.
"""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from forecasting.compiled import compiled
from forecasting.models.contract import Parameters
from forecasting.models.headline.money.seasons import TINY
from forecasting.models.paths import even_levels
from forecasting.series.calendar import Floats
from forecasting.series.running import running_mean
from forecasting.series.seasonality import PERIOD

_LEVELS = even_levels(200)
# Student's t, scaled to a mean absolute value of one. Money's errors have heavier tails than
# prices'.
_STUDENT = stdtrit(3, _LEVELS) / np.abs(stdtrit(3, _LEVELS)).mean()
# A quiet month errs less than a busy one, but not in proportion.
_QUIET_MONTH = 0.5
# A line's noise changes as fast as its habits do.
_MONTH_HALF_LIFE, _YEAR_HALF_LIFE = 10, 24
# The Student shape and the prior size are worth this many origins.
_PRIOR_ORIGINS = 4
# A line that has shown nothing yet errs by a fifth in a month.
_PRIOR_MONTH_ERROR = 0.2
# Even a steady line's year errs by this share, as contracts and prices change. A line that
# wanders errs by the second share even after a calm spell.
_PRIOR_YEAR_ERROR = 0.015, 0.05
# A new line has hardly settled, so its year errs by this share over its number of months.
_NEW_LINE_ERROR = 0.6
# Where its ledger's other lines vouch for it, its level is still this far off.
_UNPROVEN_ERROR = 0.1
# A year's relative error is about half of its months', as their noise cancels. In a line that
# wanders it does not.
_YEAR_TO_MONTH = 0.5, 0.8
# That belief is worth this many years of the line's own errors.
_PRIOR_YEARS = 3.0
# The widening of a year's range that brought coverage to 80% on the lines used for tuning. The
# second gives a line that wanders back the width that its range loses as falls compound.
_YEAR_CAUTION = 1.24, 1.33
# The same for months. A smooth line's ranges held too often, and those of one that errs by a
# quarter too seldom.
_MONTH_ERRORS, _MONTH_CAUTIONS = (0.0, 0.25), (0.935, 1.185)
# One disaster shapes the tail, but must not widen every later range.
_WORST_MONTH, _WORST_YEAR = 2.0, 0.6
# Three times the error that one month in ten exceeds is no longer noise.
_SPIKE = 3.0
# The second year adds this many times the first's variance. A random walk would add three, and a
# line that wanders comes nearer to that. Later ones add more, as an error in growth builds up.
_LATER_VARIANCE, _DRIFT_POWER = (1.5, 2.0), 1.6
# The variance of a month's error that stays, over that of its noise, before the year's total sets
# the rest. It rises from a line that returns to its level to one that wanders, in a few steps, so
# that lines can share their ranks.
_LASTING = 0.04, 0.1, 0.3, 1.0
# A month takes a share of its year's miss that grows as its horizon to this power.
_BUILD_UP = 0.25


def calibrate(
    outcomes: Floats,
    month_forecasts: Floats,
    year_forecasts: Floats,
    origins: int,
    wander: float = 0.0,
) -> tuple[Parameters, Floats]:
    """Returns the sizes and shape of the line's errors, and the errors that they were learnt from.

    `month_forecasts` and `year_forecasts` have a row for each origin, of which the last is now. The
    errors are those of the last `origins` origins, by horizon, and are NaN where not yet known.
    `wander` is how far the line wanders, from 0 to 1.
    """
    level = running_mean(np.abs(outcomes), PERIOD)[-len(month_forecasts) :]
    level = np.maximum(level, 1e-3 * np.abs(outcomes).mean())
    units = np.abs(month_forecasts) + _QUIET_MONTH * level[:, None]
    totals = (np.abs(month_forecasts[:, :PERIOD]).sum(axis=1) + PERIOD * level) / 2
    judged = slice(max(0, len(month_forecasts) - 1 - origins), -1)
    first_months = np.arange(len(outcomes) - len(month_forecasts), len(outcomes))[judged] + 1
    actual = np.append(outcomes, np.full(PERIOD, np.nan))[first_months[:, None] + np.arange(PERIOD)]
    errors = (actual - month_forecasts[judged, :PERIOD]) / units[judged, :PERIOD]
    ages = np.arange(len(errors))[::-1]

    sizes, shape = _month_errors(errors, ages, month_forecasts.shape[1])
    month_error = (sizes * units[-1])[:PERIOD].sum() / totals[-1]
    year_errors = np.abs(actual.sum(axis=1) - year_forecasts[judged]) / totals[judged]
    year_error = _year_error(year_errors, ages, month_error, wander)
    caution = float(np.interp(wander, (0, 1), _YEAR_CAUTION))
    ranges = {
        "month_sizes": np.interp(month_error, _MONTH_ERRORS, _MONTH_CAUTIONS) * sizes * units[-1],
        "shape": shape,
        "year": float(year_forecasts[-1]),
        "year_size": caution * year_error * float(totals[-1]),
        "wander": wander,
    }
    return ranges, errors


def default_ranges(level: float, horizon: int) -> Parameters:
    """Returns default ranges for a line that has no errors yet, and is taken to pay each month."""
    return {
        "month_sizes": np.full(horizon, _UNPROVEN_ERROR * abs(level)),
        "shape": _STUDENT,
        "year": PERIOD * level,
        "year_size": _UNPROVEN_ERROR * PERIOD * abs(level),
    }


def draw(point: Floats, ranges: Parameters, count: int, one_sided: bool) -> Floats:
    """Returns `count` paths around the point forecast, with none below zero if `one_sided`.

    No seed plays a part: each line gets the same ranks, and the budget shuffles them when it draws
    the lines together.
    """
    probabilities = even_levels(count)
    wander = ranges.get("wander", 0.0)
    # By month and then path, so that each step runs over long rows.
    ranks = _ranks(count, len(point), _LASTING[round(wander * (len(_LASTING) - 1))])
    paths = np.interp(probabilities, _LEVELS, ranges["shape"]).take(ranks)
    paths *= ranges["month_sizes"][:, None]
    paths = _compounded(paths, point[:, None], wander)
    paths += point[:, None]
    lowest = 0.0 if one_sided else -np.inf
    np.maximum(paths, lowest, out=paths)
    year_misses = np.interp(probabilities, _LEVELS, _STUDENT) * ranges["year_size"]
    # What the year has beyond its months' medians: the spikes that come in some month or other.
    spikes = (ranges["year"] - point[:PERIOD].sum()) / PERIOD
    spike_limits = point + _SPIKE * np.interp(0.9, _LEVELS, ranges["shape"]) * ranges["month_sizes"]
    later_variance = np.interp(wander, (0, 1), _LATER_VARIANCE)
    for years_before, first in enumerate(range(0, len(point), PERIOD)):
        year = slice(first, first + PERIOD)
        months = paths[year]
        centre = point[year].sum() + spikes * len(months)
        first_year_misses = year_misses * len(months) / PERIOD
        widening = np.sqrt(1 + later_variance * years_before**_DRIFT_POWER)
        misses = _compounded(widening * first_year_misses, centre, wander)
        totals = np.maximum(centre + misses, lowest)
        if one_sided and years_before and totals.any():
            # Held above zero, a wider range would lift the mean year after year.
            unwidened = centre + _compounded(first_year_misses, centre, wander)
            totals *= np.maximum(unwidened, 0).mean() / totals.mean()
        gaps = -months.sum(axis=0)
        gaps[np.argsort(-gaps)] += totals
        # A change of level builds up through the first year.
        ramp = np.arange(1.0, len(months) + 1) ** (0.0 if years_before else _BUILD_UP)
        _share_out(gaps, months, spike_limits[year], ramp, 1e-9 * ranges["year_size"] + 1e-300)
    return np.maximum(paths, lowest, out=paths).T


def _compounded(misses: Floats, centres: Floats, wander: float) -> Floats:
    """Returns the misses, with those towards zero shortened as far as the line wanders.

    A market falls by shares of what is left, so two falls of a half leave a quarter.
    """
    if not wander:
        return misses
    reach = (centres + TINY) / wander
    falls = np.minimum(misses / reach, 0)
    return misses + reach * (np.expm1(falls) - falls)


@compiled
def _share_out(
    gaps: Floats, months: Floats, spike_limits: Floats, ramp: Floats, least_size: float
) -> None:
    """Adds to each path's months, in place, the gap between their sum and the total wanted.

    The gap is shared by each month's size times `ramp`. Where a path must fall, what its months
    have above `spike_limits` gives way first.
    """
    count = len(gaps)
    spike_sums, cut_shares, sizes, rest = (
        np.zeros(count),
        np.empty(count),
        np.zeros(count),
        np.empty(count),
    )
    for month in range(len(months)):
        for path in range(count):
            spike_sums[path] += max(months[month, path] - spike_limits[month], 0.0)
    for path in range(count):
        given = min(max(-gaps[path], 0.0), spike_sums[path])
        cut_shares[path] = given / spike_sums[path] if spike_sums[path] > 0 else 0.0
        rest[path] = gaps[path] + given
    for month in range(len(months)):
        row, limit, weight = months[month], spike_limits[month], ramp[month]
        for path in range(count):
            row[path] -= max(row[path] - limit, 0.0) * cut_shares[path]
            sizes[path] += (abs(row[path]) + least_size) * weight
    for month in range(len(months)):
        row, weight = months[month], ramp[month]
        for path in range(count):
            row[path] += (abs(row[path]) + least_size) * weight / sizes[path] * rest[path]


def _month_errors(errors: Floats, ages: np.ndarray, horizon: int) -> tuple[Floats, Floats]:
    """Returns the size of the errors at each horizon, and the quantiles of an error over its size.

    The sizes are those of a noise plus a random walk. `ages` holds each origin's age in months.
    """
    known = np.isfinite(errors)
    if not known.any():
        return np.full(horizon, _PRIOR_MONTH_ERROR), _STUDENT
    weights = known * 0.5 ** ((ages[:, None] - np.arange(PERIOD)) / _MONTH_HALF_LIFE)
    errors = np.where(known, errors, 0).clip(-_WORST_MONTH, _WORST_MONTH)
    origins = known[:, 0].sum()
    near, far = (
        (np.abs(errors) * weights)[:, part].sum() / max(weights[:, part].sum(), 1e-12)
        for part in (slice(0, 3), slice(6, PERIOD))
    )
    far = max(far, near)
    # The two means stand at 2 and 9.5 months ahead.
    variances = near**2 + (far**2 - near**2) * (np.arange(1, horizon + 1) - 2) / 7.5
    sizes = np.sqrt(variances.clip(min=near**2 / 2)) + 1e-12
    standardised = (errors / sizes[:PERIOD])[known]
    order = np.argsort(standardised)
    reached = weights[known][order].cumsum()
    observed_quantiles = standardised[order][np.searchsorted(reached, _LEVELS * reached[-1])]
    trust = origins / (origins + _PRIOR_ORIGINS)
    shape = (
        trust * (observed_quantiles - observed_quantiles[len(observed_quantiles) // 2])
        + (1 - trust) * _STUDENT
    )
    newness_margin = _PRIOR_MONTH_ERROR / (1 + origins) ** 2
    return sizes * (1 + 1 / origins) + newness_margin * (origins < PERIOD), shape


def _year_error(errors: Floats, ages: np.ndarray, month_error: float, wander: float) -> float:
    """Returns the expected relative error of a year: the mean of past ones, shrunk to a prior."""
    known = np.isfinite(errors)
    weights = 0.5 ** ((ages[known] - PERIOD + 1) / _YEAR_HALF_LIFE) / PERIOD
    prior = np.hypot(
        max(float(np.interp(wander, (0, 1), _PRIOR_YEAR_ERROR)), _NEW_LINE_ERROR / (len(ages) + 1)),
        np.interp(wander, (0, 1), _YEAR_TO_MONTH) * min(month_error, _WORST_YEAR),
    )
    weighted_errors = weights @ errors[known].clip(max=_WORST_YEAR)
    return float((weighted_errors + _PRIOR_YEARS * prior) / (weights.sum() + _PRIOR_YEARS))


@lru_cache(maxsize=16)
def _ranks(count: int, horizon: int, lasting: float) -> np.ndarray:
    """Returns each path's rank in each month, by (month, path).

    The more `lasting` errors are, the more alike a path's ranks are from month to month.
    """
    rng = np.random.default_rng(0)
    steps, noise = rng.standard_normal((2, count, horizon))
    normals = np.sqrt(lasting) * steps.cumsum(axis=1) + noise
    return np.ascontiguousarray(normals.argsort(axis=0).argsort(axis=0).T)
