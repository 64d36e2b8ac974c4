"""A few exact quantiles of many draws, found without sorting them."""

import numpy as np
from numpy.typing import NDArray

from forecasting.compiled import compiled, vectorised
from forecasting.series.calendar import Floats

# Some five of 2,000 draws fall in a bin. The first and last take all beyond this many deviations.
_BINS, _REACH = 512, 3.0


def summarised(paths: Floats, levels: Floats) -> Floats:
    """Returns the mean, standard deviation and quantiles at `levels` of each column of `paths`.

    The result has a row for each of those figures. Paths without a value in a column are left out
    of it.
    """
    draws = np.require(paths.T, float, ("C", "W"))
    result = described(draws, levels)
    for step in np.flatnonzero(np.isnan(result[0])):
        finite_draws = draws[step][np.isfinite(draws[step])]
        if len(finite_draws):
            result[:, step] = described(finite_draws[None], levels)[:, 0]
    return result


def medians(paths: Floats) -> Floats:
    """Returns the median of each column, several times as fast as numpy does."""
    return paths[0].copy() if len(paths) == 1 else summarised(paths, np.array([0.5]))[2]


@vectorised
def described(draws: Floats, levels: Floats) -> Floats:
    """Returns a column for each row of `draws`: its mean, standard deviation and quantiles.

    Quantiles are interpolated as numpy's are. A row that holds NaN gets NaN.
    """
    count = draws.shape[1]
    result, binned = np.empty((2 + len(levels), len(draws))), np.empty(count)
    for step in range(len(draws)):
        row, total, squares = draws[step], 0.0, 0.0
        for i in range(count):
            total += row[i] - row[0]  # So that a constant's mean is exact.
        mean = row[0] + total / count
        for i in range(count):
            squares += (row[i] - mean) * (row[i] - mean)
        sd = np.sqrt(squares / count)
        result[0, step], result[1, step] = mean, sd
        starts = _into_bins(row, mean - _REACH * sd, _BINS / (2 * _REACH * sd), binned)
        for j in range(len(levels)):
            place = levels[j] * (count - 1)
            below = _select(binned, starts, int(place))
            above = _select(binned, starts, min(int(place) + 1, count - 1))
            quantile = below + (place - int(place)) * (above - below)
            result[2 + j, step] = np.nan if np.isnan(mean) else quantile
    return result


@compiled
def _into_bins(row: Floats, lowest: float, density: float, binned: Floats) -> NDArray[np.uint32]:
    """Fills `binned` with the row's values bin by bin, and returns where each bin starts.

    The end of the last bin comes last. Bins begin at `lowest`, with `density` of them to a unit.
    """
    bins, starts = np.empty(len(row), np.uint32), np.zeros(_BINS + 1, np.uint32)
    for i in range(len(row)):
        place = (row[i] - lowest) * density
        place = place if place > 0 else 0.0  # NaN too, as when all draws are equal.
        bins[i] = np.int32(place if place < _BINS - 1 else _BINS - 1)
    for i in range(len(row)):
        starts[bins[i]] += 1
    for bin_index in range(_BINS):
        starts[bin_index + 1] += starts[bin_index]
    for i in range(len(row)):
        starts[bins[i]] -= 1
        binned[starts[bins[i]]] = row[i]
    return starts


@compiled
def _select(binned: Floats, starts: NDArray[np.uint32], rank: int) -> float:
    """Returns the value of this rank among the draws, by Hoare's selection within its bin."""
    next_bin = 0
    for bin_index in range(_BINS):
        next_bin += starts[bin_index] <= rank
    low, high = int(starts[next_bin - 1]), int(starts[next_bin]) - 1
    while low < high:
        pivot, i, j = binned[rank], low, high
        while i <= j:
            while binned[i] < pivot:
                i += 1
            while pivot < binned[j]:
                j -= 1
            if i <= j:
                binned[i], binned[j] = binned[j], binned[i]
                i, j = i + 1, j - 1
        low = i if j < rank else low
        high = j if rank < i else high
    return binned[rank]
