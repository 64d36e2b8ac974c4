"""Unit-root and autocorrelation tests of a monthly series.

arch gives the same figures, and took two seconds to import and 15 ms a series.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc, ndtr

from forecasting.rows import Diagnostic
from forecasting.series.calendar import Floats

_LJUNG_BOX_LAGS = 12
_MIN_MONTHS = 2 * _LJUNG_BOX_LAGS
# A constant, a trend and the level.
_FIXED_TERMS = 3
# What is left of a standardised series below this is rounding.
_ROUNDING = 1e-9
# MacKinnon's approximation of the p-value, as arch 9 has it for a constant and a trend: the normal
# distribution of one polynomial up to this statistic, and of another beyond it.
_MIDDLE = -1.92756
_SMALL_P = (0.006822842442, 0.1176540505, 1.832153392, 3.505829042)
_LARGE_P = (0.02171517328, -0.05285077557, 1.008840017, 2.659007943)


def diagnose(monthly: Floats) -> list[Diagnostic]:
    """ADF and Phillips-Perron with a trend on the levels; Ljung-Box at 12 lags on the changes.

    A test that the data cannot support, as on a constant, is left out.
    """
    if len(monthly) < _MIN_MONTHS or not np.ptp(monthly):
        return []
    y = (monthly - monthly.mean()) / monthly.std()
    tests = (_dickey_fuller(y), _phillips_perron(y), _ljung_box(np.diff(y)))
    return [row for row in tests if row]


def _dickey_fuller(y: Floats) -> Diagnostic | None:
    """With the lags that BIC prefers, all judged on the months that the longest leaves."""
    most = min(_schwert_lags(y), (len(y) - 1) // 2 - _FIXED_TERMS)
    if (triangle := _regression(y, most)) is None:
        return None
    rows = len(y) - 1 - most
    squares = np.cumsum(triangle[::-1, -1] ** 2)[::-1][_FIXED_TERMS:]
    lags = int(np.argmin(rows * np.log(squares) + np.log(rows) * np.arange(most + 1)))
    if (triangle := _regression(y, lags)) is None:
        return None
    slope, error = _level_slope(triangle, len(y) - 1 - lags)
    return _unit_root("adf", slope / error, lags)


def _phillips_perron(y: Floats) -> Diagnostic | None:
    if (triangle := _regression(y, 0)) is None:
        return None
    terms, lags = _terms(y, 0), _schwert_lags(y)
    misses = terms @ np.append(-np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1]), 1)
    rows, covariances = len(misses), _lagged_products(misses, lags) / len(misses)
    variance = covariances[0]
    long_run = 2 * (1 - np.arange(lags + 1) / (lags + 1)) @ covariances - variance
    slope, error = _level_slope(triangle, rows)
    noise = np.sqrt(variance * rows / (rows - _FIXED_TERMS))
    correction = (long_run - variance) * rows * error / (2 * noise)
    statistic = (np.sqrt(variance) * slope / error - correction) / np.sqrt(long_run)
    return _unit_root("phillips_perron", statistic, lags)


def _ljung_box(changes: Floats) -> Diagnostic | None:
    if changes.std() < _ROUNDING:
        return None
    count, products = len(changes), _lagged_products(changes - changes.mean(), _LJUNG_BOX_LAGS)
    squares = (products[1:] / products[0]) ** 2 / (count - np.arange(1, len(products)))
    statistic = count * (count + 2) * squares.sum()
    p_value = chdtrc(_LJUNG_BOX_LAGS, statistic)
    return Diagnostic(test="ljung_box", statistic=statistic, p_value=p_value, lags=_LJUNG_BOX_LAGS)


def _terms(y: Floats, lags: int) -> Floats:
    """Columns for a constant, a trend, the last level, earlier changes, and lastly the change."""
    changes = sliding_window_view(np.diff(y), lags + 1)[:, ::-1]
    trend = np.linspace(-1, 1, len(changes))
    return np.column_stack([np.ones_like(trend), trend, y[lags:-1], changes[:, 1:], changes[:, 0]])


def _regression(y: Floats, lags: int) -> Floats | None:
    """R of the terms' QR decomposition; None if they repeat one another, or fit exactly."""
    triangle = np.asarray(np.linalg.qr(_terms(y, lags), mode="r"))
    return triangle if np.abs(np.diag(triangle)).min() > _ROUNDING else None


def _level_slope(triangle: Floats, rows: int) -> tuple[float, float]:
    """The last level's coefficient, and its standard error."""
    weights = np.linalg.inv(triangle[:-1, :-1])[_FIXED_TERMS - 1]
    noise = abs(triangle[-1, -1]) / np.sqrt(rows - len(weights))
    return float(weights @ triangle[:-1, -1]), float(noise * np.linalg.norm(weights))


def _unit_root(test: str, statistic: float, lags: int) -> Diagnostic:
    p_value = ndtr(np.polyval(_SMALL_P if statistic <= _MIDDLE else _LARGE_P, statistic))
    return Diagnostic(test=test, statistic=statistic, p_value=p_value, lags=lags)


def _schwert_lags(y: Floats) -> int:
    return int(np.ceil(12 * (len(y) / 100) ** 0.25))


def _lagged_products(values: Floats, lags: int) -> Floats:
    return np.correlate(np.pad(values, (0, lags)), values)
