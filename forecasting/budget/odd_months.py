"""Tells a formula's odd months, such as a spell off hire, from its lasting misses."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.series.calendar import Floats

# The median of five months is moved by a miss that lasts three, and by no shorter one.
_NEIGHBOURHOOD = 5
# A month is odd if it departs from that median by this many times the usual departure,
_USUAL_DEPARTURES = 8
# by this many times the usual change from one month to the next,
_USUAL_CHANGES = 3
# and by this share of the formula's figure.
_LEAST_DEPARTURE = 0.02
# A payment that is late comes within this many months.
_MONTHS_LATE = 4


class OddMonths(NamedTuple):
    amounts: Floats
    """By how much each month's miss departs from its neighbours', if it is odd, and else zero."""
    recurring: float
    """What such months add to any month on average, as a share of the formula. A single spell is
    no habit, and adds nothing."""


def odd_months(misses: Floats, sizes: Floats) -> OddMonths:
    """Returns how far a formula's outlying misses depart from their neighbours.

    `sizes` has the size of the formula in each month. A miss that nearby months make up for, as a
    late payment is, does not count as odd.
    """
    amounts, is_active = np.zeros(len(misses)), sizes > 0
    # A ship's first or last few days are no measure of a miss.
    scales = np.maximum(sizes, sizes[is_active].mean() / 2)[is_active]
    shares = misses[is_active] / sizes[is_active]
    departures = (shares - _local_medians(shares, _NEIGHBOURHOOD)) * sizes[is_active]
    steps = np.abs(departures) / scales
    usual_change = np.quantile(np.abs(np.diff(shares)), 0.5, method="lower")
    least = max(_USUAL_DEPARTURES * np.median(steps), _USUAL_CHANGES * usual_change)
    is_odd = steps > max(least, _LEAST_DEPARTURE)
    amounts[is_active] = departures * is_odd

    beside_level = misses.copy()
    beside_level[is_active] -= _local_medians(shares, 4 * _MONTHS_LATE + 1) * sizes[is_active]
    for month in np.flatnonzero(amounts):
        around = beside_level[max(month - _MONTHS_LATE, 0) : month + _MONTHS_LATE + 1].sum()
        if abs(around) < abs(around - amounts[month]) / 2:  # Its neighbours make up for it.
            amounts[month] = 0.0
    signs = np.sign(amounts)
    spells = signs[np.diff(signs, prepend=0) != 0]
    is_habit = max((spells > 0).sum(), (spells < 0).sum()) > 1
    return OddMonths(amounts, float(amounts.sum() / sizes.sum()) if is_habit else 0.0)


def _local_medians(values: Floats, window: int) -> Floats:
    """Returns the median of the `window` values nearest to each one."""
    window = min(window, len(values))
    medians = np.median(sliding_window_view(values, window), axis=1)
    return np.pad(medians, (window // 2, (window - 1) // 2), "edge")
