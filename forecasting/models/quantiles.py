"""A few exact quantiles of many draws, found without sorting them."""

import numpy as np
from numpy.typing import NDArray

from forecasting.compiled import compiled, vectorised
from forecasting.series.calendar import Floats

# Some five of 2,000 draws fall in a bin. The first and last take all beyond this many deviations.
_BINS, _REACH = 512, 3.0


def summarised(paths: Floats, levels: Floats) -> Floats:
    """`described` for each column, of the paths that have a value in it."""
    draws = np.require(paths.T, float, ("C", "W"))
    result = described(draws, levels)
    for step in np.flatnonzero(np.isnan(result[0])):
        if len(own := draws[step][np.isfinite(draws[step])]):
            result[:, step] = described(own[None], levels)[:, 0]
    return result


def medians(paths: Floats) -> Floats:
    """Of each column, several times as fast as numpy's."""
    return paths[0].copy() if len(paths) == 1 else summarised(paths, np.array([0.5]))[2]


@vectorised
def described(draws: Floats, levels: Floats) -> Floats:
    """A column for each row of `draws`: its mean, standard deviation and quantile at each level.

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
    """Fills `binned` bin by bin, and gives where each bin starts, and lastly the end."""
    bins, starts = np.empty(len(row), np.uint32), np.zeros(_BINS + 1, np.uint32)
    for i in range(len(row)):
        place = (row[i] - lowest) * density
        place = place if place > 0 else 0.0  # NaN too, as when all draws are equal.
        bins[i] = np.int32(place if place < _BINS - 1 else _BINS - 1)
    for i in range(len(row)):
        starts[bins[i]] += 1
    for b in range(_BINS):
        starts[b + 1] += starts[b]
    for i in range(len(row)):
        starts[bins[i]] -= 1
        binned[starts[bins[i]]] = row[i]
    return starts


@compiled
def _select(binned: Floats, starts: NDArray[np.uint32], rank: int) -> float:
    """Hoare's selection, within the bin that holds this rank."""
    after = 0
    for b in range(_BINS):
        after += starts[b] <= rank
    low, high = int(starts[after - 1]), int(starts[after]) - 1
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
        low, high = i if j < rank else low, j if rank < i else high
    return binned[rank]
