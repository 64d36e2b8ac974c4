"""Statistics of the months up to and including each month."""

import numpy as np

from forecasting.compiled import compiled
from forecasting.series.calendar import Floats


@compiled
def running_median(values: Floats, window: int) -> Floats:
    """Returns, at each position, the median of the last `window` values, or of all so far."""
    medians, ordered, count = np.empty(len(values)), np.empty(window), 0
    for t, value in enumerate(values):
        if count == window:
            count -= 1
            for i in range(np.searchsorted(ordered, values[t - window]), count):
                ordered[i] = ordered[i + 1]
        place = count
        while place > 0 and ordered[place - 1] > value:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = value
        count += 1
        medians[t] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return medians


def running_mean(values: Floats, window: int) -> Floats:
    """Returns, at each position, the mean of the last `window` values, or of all so far."""
    sums = np.convolve(values, np.ones(window))[: len(values)]
    return sums / np.minimum(np.arange(1, len(values) + 1), window)


def fading_sum(values: Floats, half_life: float) -> Floats:
    """Returns running sums along the first axis, in which a value halves with each half-life."""
    sums = np.array(values, dtype=float, order="C").reshape(len(values), -1)
    _fade(sums, 0.5 ** (1 / half_life))
    return sums.reshape(values.shape)


@compiled
def _fade(rows: Floats, kept: float) -> None:
    """Adds to each row, in place, the share `kept` of the running sum before it."""
    for t in range(1, rows.shape[0]):
        for i in range(rows.shape[1]):
            rows[t, i] += kept * rows[t - 1, i]
