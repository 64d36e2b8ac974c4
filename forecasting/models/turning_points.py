"""The probability that a month is a peak or a trough."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.series.calendar import Floats

REACH = 3


def turning_points(monthly: Floats, paths: Floats) -> tuple[Floats, Floats]:
    """Returns the probability that each month ahead is a peak, and that it is a trough.

    Each is the share of paths in which the month is above, or below, all of the three months on
    either side. The paths' last three months get no figure.
    """
    past = np.pad(monthly, (REACH, 0), mode="edge")[-REACH:]
    joined = np.hstack([np.tile(past, (len(paths), 1)), paths])
    windows = sliding_window_view(joined, 2 * REACH + 1, axis=1)
    middle, neighbours = windows[..., REACH], np.delete(windows, REACH, axis=2)
    return (middle > neighbours.max(axis=2)).mean(axis=0), (middle < neighbours.min(axis=2)).mean(
        axis=0
    )
