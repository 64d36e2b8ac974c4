"""The yearly pattern of a monthly series."""

import numpy as np

from forecasting.series.calendar import Floats

PERIOD = 12
MIN_SEASONAL_MONTHS = 2 * PERIOD
_CENTRED_YEAR = np.r_[0.5, np.ones(PERIOD - 1), 0.5] / PERIOD
# Seasons drift over a decade or so.
_HALF_LIFE_MONTHS = 100
# A lag window for the noise's spectrum: more lags would be noise themselves.
_LAG_TAPERS = ((1, 0.9), (2, 0.6))
# A truncated spectrum can go negative, so it is held above this share of white noise.
_SPECTRUM_FLOOR = 0.05
# The normal quantile of a two-sided 90% test.
_CRITICAL_VALUE = 1.645
_HARMONICS = 2 * np.pi * np.arange(1, PERIOD // 2 + 1) / PERIOD


def seasonal_pattern(y: Floats, multiplicative: bool = False) -> Floats:
    """Returns twelve seasonal effects with mean zero, or factors with mean one if multiplicative.

    The first is for the month of `y[0]`.
    """
    half = PERIOD // 2
    level = np.convolve(y, _CENTRED_YEAR, mode="valid")
    detrended = y[half:-half] / level if multiplicative else y[half:-half] - level
    month = np.arange(half, len(y) - half) % PERIOD
    pattern = np.bincount(month, weights=detrended) / np.bincount(month)
    return pattern / pattern.mean() if multiplicative else pattern - pattern.mean()


def shrunken_effects(y: Floats, ahead: int = 0) -> Floats:
    """Returns an additive seasonal effect for each month of `y` and `ahead` more.

    The pattern is shrunk towards zero by the share of it that noise explains. Recent years count
    more. Noise is judged per harmonic, because a wandering series mimics a slow season and a
    jittery one a fast season.
    """
    if len(y) < MIN_SEASONAL_MONTHS + 2:
        return np.zeros(len(y) + ahead)
    steps, month = np.diff(y), np.arange(1, len(y)) % PERIOD
    weights = 0.5 ** (np.arange(len(steps))[::-1] / _HALF_LIFE_MONTHS)
    weight_by_month = np.bincount(month, weights)
    usual_steps = np.bincount(month, weights * steps) / weight_by_month
    residuals = steps - usual_steps[month]
    weighted = weights * residuals
    share_kept = 1.0
    if (squared_residuals := weighted @ residuals) > 0:
        years = (weight_by_month**2 / np.bincount(month, weights**2)).mean()
        spectrum = np.full(len(_HARMONICS), squared_residuals)
        for lag, taper in _LAG_TAPERS:
            spectrum += 2 * taper * (weighted[lag:] @ residuals[:-lag]) * np.cos(lag * _HARMONICS)
        noise = (
            PERIOD
            * np.maximum(spectrum, _SPECTRUM_FLOOR * squared_residuals)
            / weights.sum()
            / (years - 1)
        )
        share_kept = 1 - 1 / max(1.0, (np.abs(np.fft.rfft(usual_steps)[1:]) ** 2 / noise).mean())
    pattern = np.cumsum(usual_steps - usual_steps.mean())
    return share_kept * (pattern - pattern.mean())[np.arange(len(y) + ahead) % PERIOD]


def is_seasonal(y: Floats) -> bool:
    """Returns whether the autocorrelation at one year is significant at the 90% level.

    This is the test of the M competitions.
    """
    centred = y - y.mean()
    if len(y) < MIN_SEASONAL_MONTHS or not centred.any():
        return False
    lagged = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, PERIOD + 1)])
    correlation = lagged / (centred @ centred)
    standard_error = np.sqrt((1 + 2 * (correlation[:-1] ** 2).sum()) / len(y))
    return bool(abs(correlation[-1]) > _CRITICAL_VALUE * standard_error)
