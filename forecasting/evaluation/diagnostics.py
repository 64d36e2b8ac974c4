"""Unit-root and autocorrelation tests of a monthly series.

They are written out here because the arch library, which gives the same figures, takes two seconds
to import and 15 ms a series.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc, ndtr

from forecasting.rows import Diagnostic
from forecasting.series.calendar import Floats

_LJUNG_BOX_LAGS = 12
_MIN_MONTHS = 2 * _LJUNG_BOX_LAGS
# Every regression has a constant, a trend and the last level.
_FIXED_TERMS = 3
# What is left of a standardised series below this is rounding.
_ROUNDING = 1e-9
# MacKinnon's approximation of the p-value, as arch 9 has it for a constant and a trend: the normal
# distribution of one polynomial up to this statistic, and of another beyond it.
_MIDDLE = -1.92756
_SMALL_P = (0.006822842442, 0.1176540505, 1.832153392, 3.505829042)
_LARGE_P = (0.02171517328, -0.05285077557, 1.008840017, 2.659007943)


def diagnose(monthly: Floats) -> list[Diagnostic]:
    """Returns the results of the ADF, Phillips-Perron and Ljung-Box tests.

    The first two test the levels, with a trend, and the third tests the changes at 12 lags. A test
    that the data cannot support, as on a constant, is left out.
    """
    if len(monthly) < _MIN_MONTHS or not np.ptp(monthly):
        return []
    y = (monthly - monthly.mean()) / monthly.std()
    tests = (_dickey_fuller(y), _phillips_perron(y), _ljung_box(np.diff(y)))
    return [row for row in tests if row]


def _dickey_fuller(y: Floats) -> Diagnostic | None:
    """Returns the augmented Dickey-Fuller test, with the number of lags that BIC prefers.

    Every number of lags is judged on the same months: those that the longest leaves.
    """
    max_lags = min(_schwert_lags(y), (len(y) - 1) // 2 - _FIXED_TERMS)
    if (triangle := _regression_triangle(y, max_lags)) is None:
        return None
    row_count = len(y) - 1 - max_lags
    squares = np.cumsum(triangle[::-1, -1] ** 2)[::-1][_FIXED_TERMS:]
    lags = int(np.argmin(row_count * np.log(squares) + np.log(row_count) * np.arange(max_lags + 1)))
    if (triangle := _regression_triangle(y, lags)) is None:
        return None
    slope, error = _level_slope(triangle, len(y) - 1 - lags)
    return _unit_root_result("adf", slope / error, lags)


def _phillips_perron(y: Floats) -> Diagnostic | None:
    """Returns the Phillips-Perron test of a unit root, or None if its regression is degenerate."""
    if (triangle := _regression_triangle(y, 0)) is None:
        return None
    terms, lags = _regression_columns(y, 0), _schwert_lags(y)
    residuals = terms @ np.append(-np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1]), 1)
    row_count, covariances = len(residuals), _lagged_products(residuals, lags) / len(residuals)
    variance = covariances[0]
    long_run = 2 * (1 - np.arange(lags + 1) / (lags + 1)) @ covariances - variance
    slope, error = _level_slope(triangle, row_count)
    noise = np.sqrt(variance * row_count / (row_count - _FIXED_TERMS))
    correction = (long_run - variance) * row_count * error / (2 * noise)
    statistic = (np.sqrt(variance) * slope / error - correction) / np.sqrt(long_run)
    return _unit_root_result("phillips_perron", statistic, lags)


def _ljung_box(changes: Floats) -> Diagnostic | None:
    """Returns the Ljung-Box test of autocorrelation, or None if the changes do not vary."""
    if changes.std() < _ROUNDING:
        return None
    count, products = len(changes), _lagged_products(changes - changes.mean(), _LJUNG_BOX_LAGS)
    squares = (products[1:] / products[0]) ** 2 / (count - np.arange(1, len(products)))
    statistic = count * (count + 2) * squares.sum()
    p_value = chdtrc(_LJUNG_BOX_LAGS, statistic)
    return Diagnostic(test="ljung_box", statistic=statistic, p_value=p_value, lags=_LJUNG_BOX_LAGS)


def _regression_columns(y: Floats, lags: int) -> Floats:
    """Returns the columns of the Dickey-Fuller regression, with its target last.

    They are a constant, a trend, the last level, `lags` earlier changes, and the change itself.
    """
    changes = sliding_window_view(np.diff(y), lags + 1)[:, ::-1]
    trend = np.linspace(-1, 1, len(changes))
    return np.column_stack([np.ones_like(trend), trend, y[lags:-1], changes[:, 1:], changes[:, 0]])


def _regression_triangle(y: Floats, lags: int) -> Floats | None:
    """Returns R of the QR decomposition of the regression's columns, which holds the whole fit.

    It returns None if the columns repeat one another, or fit the target exactly.
    """
    triangle = np.asarray(np.linalg.qr(_regression_columns(y, lags), mode="r"))
    return triangle if np.abs(np.diag(triangle)).min() > _ROUNDING else None


def _level_slope(triangle: Floats, row_count: int) -> tuple[float, float]:
    """Returns the last level's coefficient and its standard error, from the regression's R."""
    weights = np.linalg.inv(triangle[:-1, :-1])[_FIXED_TERMS - 1]
    noise = abs(triangle[-1, -1]) / np.sqrt(row_count - len(weights))
    return float(weights @ triangle[:-1, -1]), float(noise * np.linalg.norm(weights))


def _unit_root_result(test: str, statistic: float, lags: int) -> Diagnostic:
    """Returns a unit-root test's result, with MacKinnon's p-value for its statistic."""
    p_value = ndtr(np.polyval(_SMALL_P if statistic <= _MIDDLE else _LARGE_P, statistic))
    return Diagnostic(test=test, statistic=statistic, p_value=p_value, lags=lags)


def _schwert_lags(y: Floats) -> int:
    """Returns the most lags worth using for a series of this length, by Schwert's rule."""
    return int(np.ceil(12 * (len(y) / 100) ** 0.25))


def _lagged_products(values: Floats, lags: int) -> Floats:
    """Returns the sum of `values[t] * values[t + lag]` for each lag from 0 to `lags`."""
    return np.correlate(np.pad(values, (0, lags)), values)
