"""Wavelet components of a series, and inputs made of them that use only the past."""

import numpy as np
import pywt

from forecasting.series.calendar import Floats

# A detail is kept if its R^2 with the series is at least this share of the best detail's.
_RELATIVE_R2 = 0.45


def components(values: Floats, wavelet: str, level: int) -> list[Floats]:
    """Returns components that add up to the values: the approximation, then ever finer details."""
    return pywt.mra(np.array(values), wavelet, level, axis=-1, transform="dwt", mode="symmetric")


def choose_components(values: Floats, wavelet: str) -> list[bool]:
    """Returns whether to keep each component, at level int(log10 n). The approximation stays."""
    _, *details = components(values, wavelet, max(1, int(np.log10(len(values)))))
    # The components are orthogonal, so a detail's R^2 is its share of the variance.
    variances = np.var(details, axis=1)
    return [True, *(variances >= _RELATIVE_R2 * variances.max()).tolist()]


def smoothed(values: Floats, wavelet: str, kept: list[bool]) -> Floats:
    """Returns the sum of the wavelet components that are kept."""
    parts = components(values, wavelet, len(kept) - 1)
    return np.sum([part for part, keep in zip(parts, kept, strict=True) if keep], axis=0)


def past_only_filter(wavelet: str, kept: list[bool], lags: int) -> Floats:
    """Returns the matrix that takes a window of returns to its last smoothed ones, newest first.

    Dropping components is linear, so transforming every window is one multiplication.
    """
    window = 2 ** (len(kept) - 1) * pywt.Wavelet(wavelet).dec_len
    levels_from_returns = np.triu(np.ones((window - 1, window)), k=1)
    return np.diff(smoothed(levels_from_returns, wavelet, kept))[:, ::-1][:, :lags].copy()
