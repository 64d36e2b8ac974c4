"""The joint distribution of a price forecast's errors, learnt from its earlier ones.

An error is today's volatility, times a size for its horizon, times a draw from one pooled
shape. A Gaussian copula ties the horizons together. Each part leans on a prior while there
are few errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from forecasting.models.paths import even_levels
from forecasting.models.runner import MIN_PATH_MONTHS
from forecasting.series.calendar import Floats
from forecasting.series.running import fading_sum

# Errors grow as the horizon to this power, a random walk's.
_PRIOR_GROWTH = 0.5
# Sizes and shape are learnt from these months, so that a longer budget changes none of them.
_NEAR_MONTHS = MIN_PATH_MONTHS
# After them errors grow by this power, a belief that is worth five years of origins.
_FAR_GROWTH, _FAR_ORIGINS = 0.3, 60
# The share of a one-month error's variance that does not carry over: nearly all of a move stays.
_PRIOR_NOISE = 0.1
# How far volatility follows the last few months. It clusters in markets, and far more in an
# interest rate, which rests for years and then moves for months on end.
_RESPONSIVENESS, _RATE_RESPONSIVENESS = 0.35, 0.7
# The Student shape is worth this many origins, since one record holds too few crises.
_SHAPE_ORIGINS = 200
# New errors run larger than the old ones that the weights were fitted to.
_CAUTION = 1.04
# Half-lives of the two volatility estimates: a turbulent spell, and a business cycle.
_FAST_MONTHS, _SLOW_MONTHS = 4, 90
# Error sizes and shapes change as slowly as the slow volatility.
_ERROR_HALF_LIFE_ORIGINS = _SLOW_MONTHS
# The prior correlation between horizons is worth two years of origins.
_CORRELATION_ORIGINS = 24
# Calm spells end, so volatility is never taken as under this share of its long-run mean.
_CALMEST = 0.7
# The usual monthly step is worth this many errors, so that the first few do not set the size.
_VOLATILITY_PRIOR_ORIGINS = 6.0
# Ridge penalties on the size curve's level, slope and bend: each needs more evidence than the last.
_CURVE_PENALTIES = (3.0, 20.0, 1000.0)
# Neighbouring horizons repeat one another's evidence, so it is divided by the horizon to this
# power.
_OVERLAP_POWER = 1.5
# A run of exact forecasts must not take the size curve's logarithm to minus infinity.
_SMALLEST_SIZE = 0.05
# Six times the ninth decile is some ten standard deviations: an event, and not volatility.
_OUTLIER_QUANTILE, _OUTLIER_MULTIPLE = 0.9, 6
# Widens a year's history by a seventh, and five years' by under 1%.
_SHORT_HISTORY_CAUTION = 20
# Four degrees of freedom give the heavy tails usual in monthly returns.
_DEGREES = 4
_LEVELS = even_levels(400)
_STUDENT = stdtrit(_DEGREES, _LEVELS) / np.abs(stdtrit(_DEGREES, _LEVELS)).mean()


@dataclass(frozen=True)
class ErrorModel:
    """The distribution of a forecast's errors over all of its horizons."""

    sizes: Floats
    """The expected absolute error at each horizon."""
    shape: Floats
    """Quantiles of an error over its size."""
    correlation: Floats
    """The correlation between the errors of each pair of horizons."""

    def draw(self, n_paths: int, rng: np.random.Generator) -> Floats:
        """Returns errors by (path, horizon). Each horizon's quantiles are exact for any seed."""
        values, vectors = np.linalg.eigh(self.correlation)
        root = (vectors * np.sqrt(values.clip(min=1e-3))) @ vectors.T
        normals = root @ rng.standard_normal((len(self.sizes), n_paths))
        errors = np.empty_like(normals)
        quantiles = np.interp(even_levels(n_paths), _LEVELS, self.shape)
        np.put_along_axis(errors, np.argsort(normals, axis=1), quantiles[None], axis=1)
        return errors.T * self.sizes


def calibrate(
    errors: Floats, usual_step: float, months: int, is_like_a_rate: bool = False
) -> ErrorModel:
    """Returns the distribution of today's forecast errors, learnt from earlier origins' errors.

    `errors` is by (origin, horizon), for consecutive origins up to last month, and NaN if unknown.
    `usual_step`, the mean absolute monthly change over `months` of data, is the prior size.
    """
    known = np.isfinite(errors)
    near = known & (np.arange(errors.shape[1]) < _NEAR_MONTHS)
    limit = outlier_limit(errors[near])
    volatility = _volatility(errors[:, 0].clip(-limit, limit), usual_step, is_like_a_rate)
    standardised = np.where(known, errors, 0.0) / volatility[:-1, None]
    weights = known * 0.5 ** (np.arange(len(errors))[::-1, None] / _ERROR_HALF_LIFE_ORIGINS)
    misses = np.minimum(np.abs(standardised), limit / volatility[:-1, None])
    sizes = _with_far_sizes(
        _near_sizes(misses[:, :_NEAR_MONTHS], weights[:, :_NEAR_MONTHS]), misses, weights
    )
    standardised /= sizes
    # What was estimated from few months is itself uncertain.
    caution = _CAUTION + 1 / months + _SHORT_HISTORY_CAUTION / months**2
    return ErrorModel(
        sizes=sizes * volatility[-1] * caution if usual_step > 0 else np.zeros(len(sizes)),
        shape=_shape(standardised[near], weights[near], len(errors)),
        correlation=_correlation(standardised, known),
    )


def outlier_limit(errors: Floats) -> float:
    """Returns the size beyond which an error shapes the tail, but widens no later interval."""
    large = float(np.quantile(np.abs(errors), _OUTLIER_QUANTILE)) if len(errors) else 0.0
    return _OUTLIER_MULTIPLE * large or np.inf


def _volatility(first_errors: Floats, usual_step: float, is_like_a_rate: bool) -> Floats:
    """Returns the expected size of a one-month error as known at each origin, and lastly now."""
    known = np.append(True, np.isfinite(first_errors))
    counts = np.append(_VOLATILITY_PRIOR_ORIGINS, known[1:])
    sizes = np.append(usual_step, np.abs(np.nan_to_num(first_errors))) * counts

    def fading_mean(half_life: float) -> Floats:
        return fading_sum(sizes, half_life) / fading_sum(counts, half_life)

    responsiveness = _RATE_RESPONSIVENESS if is_like_a_rate else _RESPONSIVENESS
    blend = responsiveness * fading_mean(_FAST_MONTHS)
    blend += (1 - responsiveness) * fading_mean(_SLOW_MONTHS)
    # A rate's calm is so deep that a floor raised by later turmoil would make those years' errors
    # look tiny, and so narrow every range. So each of its origins keeps the floor that it knew.
    long_runs = sizes.cumsum() / counts.cumsum()
    volatility = np.maximum(blend, _CALMEST * (long_runs if is_like_a_rate else long_runs[-1]))
    return np.where(volatility > 0, volatility, volatility[-1] or 1.0)


def _near_sizes(misses: Floats, weights: Floats) -> Floats:
    """Returns an error size for each horizon, on a smooth curve through the mean absolute errors.

    The curve is quadratic in logs, and never falls.
    """
    ahead = np.arange(1, misses.shape[1] + 1)
    logs, evidence = np.log(ahead), weights.sum(axis=0)
    means = (misses * weights).sum(axis=0) / np.maximum(evidence, 1e-12)
    departures = np.log(np.maximum(means, _SMALLEST_SIZE)) - _PRIOR_GROWTH * logs
    powers = np.vander(logs, 3, increasing=True)
    weighted = powers.T * evidence / ahead**_OVERLAP_POWER
    ridge = np.diag(_CURVE_PENALTIES)
    curve = powers @ np.linalg.solve(weighted @ powers + ridge, weighted @ departures)
    return np.maximum.accumulate(np.exp(curve + _PRIOR_GROWTH * logs))


def _with_far_sizes(sizes: Floats, misses: Floats, weights: Floats) -> Floats:
    """Returns the near horizons' error sizes, followed by sizes for the horizons beyond them.

    Those grow by a power learnt from the record: a market that returns to its norm errs little more
    far ahead.
    """
    if misses.shape[1] <= _NEAR_MONTHS:
        return sizes
    logs = np.log(np.arange(1, misses.shape[1] + 1) / _NEAR_MONTHS)
    growth, evidence = _FAR_GROWTH, weights[:, _NEAR_MONTHS:].sum(axis=0)
    if evidence.any():
        far_size = (misses * weights)[:, _NEAR_MONTHS:].sum() / evidence.sum()
        observed_growth = np.log(max(far_size, _SMALLEST_SIZE) / sizes[-1]) / np.average(
            logs[_NEAR_MONTHS:], weights=evidence
        )
        growth += (observed_growth - growth) * evidence.mean() / (evidence.mean() + _FAR_ORIGINS)
    return np.append(sizes, sizes[-1] * np.exp(np.clip(growth, 0, 1) * logs[_NEAR_MONTHS:]))


def _shape(standardised: Floats, weights: Floats, origins: int) -> Floats:
    """Returns the standardised errors' quantiles, made symmetric and mixed with Student's t."""
    if not len(standardised):
        return _STUDENT
    trust = origins / (origins + _SHAPE_ORIGINS)
    weights = trust * weights / weights.sum()
    student = np.full(len(_STUDENT), (1 - trust) / len(_STUDENT))
    values = np.concatenate([standardised, -standardised, _STUDENT])
    # Each error counts with both signs, because past bias in a price does not last.
    shares = np.concatenate([weights / 2, weights / 2, student])
    order = np.argsort(values)
    reached = np.cumsum(shares[order]) - shares[order] / 2
    quantiles = np.interp(_LEVELS, reached, values[order])
    return quantiles - np.median(quantiles)


def _correlation(standardised: Floats, known: np.ndarray) -> Floats:
    """Returns the errors' correlation between horizons, shrunk towards a noisy random walk's."""
    ahead = np.arange(1, standardised.shape[1] + 1)
    lasting = (1 - _PRIOR_NOISE) * np.minimum.outer(ahead, ahead) ** (1 - _PRIOR_NOISE)
    expected = _as_correlation(lasting + _PRIOR_NOISE * np.eye(len(ahead)))
    # Normal scores, so that one spike does not decide it.
    scores = np.zeros_like(standardised)
    ranks = np.argsort(np.argsort(standardised[known], kind="stable"), kind="stable")
    scores[known] = ndtri((ranks + 0.5) / max(len(ranks), 1))
    seen = known.astype(float)
    squares, pairs = (scores**2).T @ seen, seen.T @ seen
    observed = scores.T @ scores / np.sqrt(squares * squares.T + 1e-12)
    trust = pairs / (pairs + _CORRELATION_ORIGINS)
    return trust * observed + (1 - trust) * expected


def _as_correlation(covariance: Floats) -> Floats:
    """Returns the correlation matrix of a covariance matrix."""
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)
