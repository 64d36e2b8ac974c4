"""Accuracy measures, as plain functions of aligned arrays. NaN means undefined for this data."""

import numpy as np
from scipy.special import stdtr

from forecasting.series.calendar import Floats
from forecasting.series.intervals import interval_score as interval_score  # One of the measures.


def mae(actual: Floats, point: Floats) -> float:
    """Returns the mean absolute error."""
    return _mean(np.abs(actual - point))


def rmse(actual: Floats, point: Floats) -> float:
    """Returns the root mean squared error."""
    return _mean((actual - point) ** 2) ** 0.5


def mape(actual: Floats, point: Floats) -> float:
    """Returns the mean absolute percentage error as a fraction, leaving out actuals of zero."""
    return _mean_ratio(np.abs(actual - point), np.abs(actual))


def smape(actual: Floats, point: Floats) -> float:
    """Returns the symmetric MAPE in the M competitions' form, from 0 to 200.

    Yu and Bulut's eq. 21 is this over 200.
    """
    sizes = np.abs(actual) + np.abs(point)
    return 200 * _mean(np.abs(actual - point) / np.where(sizes > 0, sizes, 1))


def mase(actual: Floats, point: Floats, step_size: Floats) -> float:
    """Returns the mean absolute scaled error.

    The scale, `step_size`, is the mean absolute change in the data before each case's origin.
    """
    return _mean_ratio(np.abs(actual - point), step_size)


def mdrae(actual: Floats, point: Floats, last: Floats) -> float:
    """Returns the median ratio of the forecast's absolute error to that of the last value.

    Where the last value was exactly right, an exact forecast counts 1 and others infinity.
    """
    errors, naive_errors = np.abs(actual - point), np.abs(actual - last)
    ratios = np.divide(
        errors, naive_errors, out=np.where(errors > 0, np.inf, 1.0), where=naive_errors > 0
    )
    ratios.sort()
    median = float(ratios[(len(ratios) - 1) // 2] + ratios[len(ratios) // 2]) / 2
    return median if np.isfinite(median) else np.nan


def nrmse(actual: Floats, point: Floats) -> float:
    """Returns the root mean squared error as a share of the range of the actuals."""
    return ratio(rmse(actual, point), float(np.ptp(actual)))


def right_directions(actual: Floats, point: Floats, last: Floats) -> float:
    """Returns the share of moves from the last value whose direction was forecast rightly.

    Forecasting no move scores nothing.
    """
    return _mean(np.sign(actual - last) * np.sign(point - last) > 0)


def coverage(actual: Floats, lower: Floats, upper: Floats) -> float:
    """Returns the share of actuals that lie within their interval."""
    slack = 1e-9 * np.abs(actual)  # An exact forecast must not miss by rounding.
    return _mean((lower - slack <= actual) & (actual <= upper + slack))


def gaussian_log_score(actual: Floats, mean: Floats, sd: Floats) -> float:
    """Returns the mean log density of the outcomes, with each forecast taken as normal."""
    if not (sd > 0).all():
        return np.nan
    return -_mean(np.log(2 * np.pi) / 2 + np.log(sd) + ((actual - mean) / sd) ** 2 / 2)


def diebold_mariano(loss_differences: Floats, overlap: int) -> tuple[float, float]:
    """Returns the Diebold-Mariano statistic and two-sided p-value for equal accuracy.

    It has Harvey, Leybourne and Newbold's correction. `overlap` is the horizon counted in steps
    between origins. A negative statistic means that the first forecast lost less.
    """
    n = len(loss_differences)
    centred = loss_differences - _mean(loss_differences)
    if n <= overlap + 1 or not centred.any():
        return np.nan, np.nan
    lags = np.arange(1, overlap)
    covariances = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    variance = centred @ centred + 2 * covariances.sum()
    if variance <= 0:  # Bartlett's weights keep it positive.
        variance = centred @ centred + 2 * (1 - lags / overlap) @ covariances
    correction = np.sqrt((n + 1 - 2 * overlap + overlap * (overlap - 1) / n) / n)
    statistic = float(correction * loss_differences.sum() / np.sqrt(variance))
    return statistic, float(2 * stdtr(n - 1, -abs(statistic)))


def ratio(numerator: float, denominator: float) -> float:
    """Returns the quotient, or NaN unless the denominator is positive."""
    return numerator / denominator if denominator > 0 else np.nan


def _mean_ratio(numerators: Floats, denominators: Floats) -> float:
    """Returns the mean of the quotients whose denominator is positive, or NaN if none is."""
    defined = denominators > 0
    return _mean(numerators[defined] / denominators[defined]) if defined.any() else np.nan


def _mean(values: np.ndarray) -> float:
    """Returns the mean, or NaN of nothing, at a third of `ndarray.mean`'s cost on short arrays."""
    return float(np.add.reduce(values, axis=None)) / values.size if values.size else np.nan
