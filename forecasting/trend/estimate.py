"""The trend of a monthly series, and the months that stand out from it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from forecasting.series.calendar import Floats
from forecasting.trend.haar_fisz import stabilise
from forecasting.trend.spline import smooth

SHIFTS = 16
_SPIKE_DEVIATIONS = 4.0
_NEIGHBOURS = 3
_SCALE_MONTHS = 24
_MIN_SPIKE_MONTHS = 8


def ddhft_trend(values: Floats, shifts: int = SHIFTS) -> Floats:
    """Returns the trend of a series by the data-driven Haar-Fisz transform (DDHFT).

    The variance is stabilised, the result is smoothed by a spline, and the transform is inverted.
    The trend is the mean over `shifts` ways to pair the months. One shift is the paper's recipe.
    """
    if len(values) < 4:
        return np.array(values, dtype=np.float64)
    versions = [stabilise(values, shift) for shift in range(shifts)]
    smoothed = smooth(np.array([version.deviations for version in versions]))
    trends = [version.invert(row) for version, row in zip(versions, smoothed, strict=True)]
    trend = np.mean(trends, axis=0)
    return trend.clip(values.min(), values.max())  # It can overshoot beside a spike.


def find_spikes(values: Floats, trend: Floats) -> NDArray[np.bool_]:
    """Returns whether each month is far from both the trend and its neighbours, on the same side.

    The trend bends towards a spike, so on its own it would flag the months around one too. At
    the last month it follows a spike all the way, so there the size of the step decides.
    """
    if len(values) < _MIN_SPIKE_MONTHS:
        return np.zeros(len(values), dtype=bool)
    neighbours = np.delete(_windows(values, _NEIGHBOURS), _NEIGHBOURS, axis=1)
    from_neighbours = values - np.nanmedian(neighbours, axis=1)
    from_trend = values - trend
    off_trend = np.abs(from_trend) > _SPIKE_DEVIATIONS / 2 * _local_scale(from_trend)
    off_trend &= from_trend * from_neighbours > 0
    steps = np.diff(values)
    off_trend[-1] |= abs(steps[-1]) > _SPIKE_DEVIATIONS * _local_scale(steps)[-1]
    return off_trend & (np.abs(from_neighbours) > _SPIKE_DEVIATIONS * _local_scale(from_neighbours))


def _local_scale(residuals: Floats) -> Floats:
    """Returns, for each month, a robust standard deviation over the surrounding years."""
    sizes = _windows(np.abs(residuals), _SCALE_MONTHS)
    # Where most months are equal the median is zero, and any change would be a spike.
    return np.maximum(1.4826 * np.nanmedian(sizes, axis=1), np.nanmean(sizes, axis=1))


def _windows(values: Floats, reach: int) -> Floats:
    """Returns a row for each value, with `reach` values on either side, and NaN past the ends."""
    return sliding_window_view(np.pad(values, reach, constant_values=np.nan), 2 * reach + 1)
