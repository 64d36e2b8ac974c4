"""The inputs of the wavelet neural network. A day's row is built from it and earlier days."""

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.running import running_mean
from forecasting.series.scale import Scale

WINDOW = 64
_WAVELET, _LEVELS = "db4", 3
_NORMAL_MAD = 0.6745
_QUARTER, _YEAR = 60, 250
# A covariate that stopped earlier than this says nothing about today.
_STALE = np.timedelta64(120, "D")


def denoise(windows: Floats) -> Floats:
    """Returns each window with its wavelet details soft-thresholded, at the universal threshold."""
    smooth, *details = pywt.wavedec(windows, _WAVELET, level=_LEVELS, axis=-1)
    noise = np.median(np.abs(details[-1]), axis=-1, keepdims=True) / _NORMAL_MAD
    threshold = noise * np.sqrt(2 * np.log(windows.shape[-1]))
    kept = [np.sign(detail) * (np.abs(detail) - threshold).clip(min=0) for detail in details]
    return pywt.waverec([smooth, *kept], _WAVELET, axis=-1)[..., : windows.shape[-1]]


def covariates_by_day(history: History) -> dict[str, tuple[Scale, Floats]]:
    """Returns each usable covariate's scale, and its scaled value on each of the series' days.

    A usable covariate is current and goes back a year. Its values are carried forward.
    """
    usable = {}
    for name, covariate in history.covariates.items():
        if len(covariate.monthly) >= 12 and history.end - covariate.end <= _STALE:
            scale = Scale.of(covariate)
            usable[name] = (scale, scale.forward(covariate.known_on(history.dates)))
    return usable


def input_rows(level: Floats, covariates: list[Floats], days: np.ndarray, paper: bool) -> Floats:
    """Returns a row of inputs for each of `days`, which are positions in `level`.

    If `paper`, they are the paper's: the denoised level and the covariates. Otherwise recent
    changes and distances from the running means are added.
    """
    denoised = denoise(sliding_window_view(level, WINDOW)[days - WINDOW + 1])[:, -1]
    columns = [denoised, *(covariate[days] for covariate in covariates)]
    if not paper:
        columns += [level[days] - denoised]
        columns += [level[days] - level[days - back] for back in (1, 5, 20)]
        columns += [(level - running_mean(level, span))[days] for span in (_QUARTER, _YEAR)]
        columns += [covariate[days] - covariate[days - 20] for covariate in covariates]
    return np.column_stack(columns)
