"""The data-driven Haar-Fisz transform (Fryzlewicz, Delouille and Nason), for any length.

It evens out a variance that grows with the level. Values are paired again and again: each pair's
mean is a father coefficient, and half its difference is a detail. Each detail is then divided by
the standard deviation that is usual at its father's level.

A value without a partner at some scale passes up to the next unchanged, so nothing is padded
or dropped. For 2^k values and no shift this is the published transform.
"""

from dataclasses import dataclass

import numpy as np

from forecasting.compiled import compiled
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class Stabilised:
    """A series with its variance evened out, and what is needed to undo that.

    The mean is kept apart: added to deviations of order one, 1e12 would swallow their digits.
    """

    mean: float
    deviations: Floats
    factors: Floats
    """What each detail coefficient was divided by."""
    shift: int

    @property
    def values(self) -> Floats:
        return self.mean + self.deviations

    def invert(self, deviations: Floats | None = None) -> Floats:
        """Returns the series on the data's scale, from `deviations` if a smoothed set is given."""
        chosen = self.deviations if deviations is None else np.ascontiguousarray(deviations)
        offset, details, _ = _analyse(chosen, self.shift)
        # Smoothing moves the mean where values went unpaired; that too is in stabilised units.
        mean = self.mean + (offset * self.factors[-1] if len(details) else 0.0)
        return _synthesise(mean, details * self.factors, self.shift)


def stabilise(values: Floats, shift: int = 0) -> Stabilised:
    """Returns the transform of the values.

    Pairs are formed as if the series began `shift` places into a dyadic block.
    """
    mean, details, fathers = _analyse(np.array(values, dtype=np.float64), shift)
    finest = (len(values) - shift % 2) // 2
    factors = _factors(details, fathers, fathers[:finest].argsort(kind="stable"))
    return Stabilised(mean, _synthesise(0.0, details / factors, shift), factors, shift)


@compiled
def _factors(details: Floats, levels: Floats, order: np.ndarray) -> Floats:
    """Returns the standard deviation to divide each detail by, from its father's level.

    Variance is fitted as an increasing function of the finest pairs' means, and looked up at the
    nearest mean (the first on a tie). `order` sorts the finest pairs by their means.
    """
    means, pair_variances = np.empty(len(order)), np.empty(len(order))
    for i, pair in enumerate(order):
        means[i], pair_variances[i] = levels[pair], 2 * details[pair] ** 2
    variances, factors = _isotonic(pair_variances), np.empty(len(levels))
    least_variance = largest_level = 0.0
    for variance in variances:
        least_variance = least_variance or variance
    for level in levels:
        largest_level = max(largest_level, abs(level))
    for i in range(len(levels)):
        nearest, least_gap = 0, np.inf
        for j in range(len(means)):
            gap = abs(means[j] - levels[i])
            if gap < least_gap:
                nearest, least_gap = j, gap
        # Dividing by a zero estimate could not be undone.
        variance = (
            max(variances[nearest], least_variance) if least_variance else largest_level**2 or 1.0
        )
        factors[i] = np.sqrt(variance)
    return factors


@compiled
def _isotonic(values: Floats) -> Floats:
    """Returns the closest sequence that never falls, found by pooling adjacent violators.

    scipy's function for this costs more than the whole transform does.
    """
    fitted, sizes, blocks = np.empty(len(values)), np.empty(len(values)), 0
    for value in values:
        fitted[blocks], sizes[blocks] = value, 1.0
        while blocks and fitted[blocks - 1] > fitted[blocks]:
            blocks -= 1
            total = fitted[blocks] * sizes[blocks] + fitted[blocks + 1] * sizes[blocks + 1]
            sizes[blocks] += sizes[blocks + 1]
            fitted[blocks] = total / sizes[blocks]
        blocks += 1
    end = len(values)
    for block in range(blocks - 1, -1, -1):
        value, start = fitted[block], end - int(sizes[block])
        for i in range(start, end):
            fitted[i] = value
        end = start
    return fitted


@compiled
def _analyse(values: Floats, shift: int) -> tuple[float, Floats, Floats]:
    """Returns the Haar transform: the coarsest mean, then the details and fathers, finest first."""
    smooth, count, done = values.copy(), len(values), 0
    details, fathers = np.empty(count - 1), np.empty(count - 1)
    while count > 1:
        lone_first = shift % 2
        pairs = (count - lone_first) // 2
        for pair in range(pairs):
            left, right = smooth[lone_first + 2 * pair], smooth[lone_first + 2 * pair + 1]
            details[done + pair], fathers[done + pair] = (left - right) / 2, (left + right) / 2
            smooth[lone_first + pair] = fathers[done + pair]
        if (count - lone_first) % 2:
            smooth[lone_first + pairs] = smooth[count - 1]
        count, done, shift = count - pairs, done + pairs, shift // 2
    return smooth[0], details, fathers


@compiled
def _synthesise(mean: float, details: Floats, shift: int) -> Floats:
    """Returns the values that have this coarsest mean and these details. It inverts `_analyse`."""
    counts = [len(details) + 1]
    while counts[-1] > 1:
        counts.append(counts[-1] - (counts[-1] - (shift >> (len(counts) - 1)) % 2) // 2)
    smooth, left_over = np.full(counts[0], mean), len(details)
    for scale in range(len(counts) - 2, -1, -1):
        lone_first, count = (shift >> scale) % 2, counts[scale]
        pairs = count - counts[scale + 1]
        left_over -= pairs
        if (count - lone_first) % 2:
            smooth[count - 1] = smooth[lone_first + pairs]
        for pair in range(pairs - 1, -1, -1):
            father, detail = smooth[lone_first + pair], details[left_over + pair]
            smooth[lone_first + 2 * pair] = father + detail
            smooth[lone_first + 2 * pair + 1] = father - detail
    return smooth
