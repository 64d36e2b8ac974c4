"""What the days add to the months: the latest value, and the unfinished month."""

import numpy as np
from numpy.typing import NDArray

from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale


def has_days(history: History) -> bool:
    return history.kind == "index" and history.frequency != "monthly"


def latest_positions(history: History) -> NDArray[np.intp]:
    """After each whole month, the last observation as far into the next as we are now."""
    next_months = np.append(history.months[1:], history.origin)
    return np.searchsorted(history.dates, next_months + (history.end - history.origin)) - 1


def latest_gaps(history: History, scale: Scale, effects: Floats) -> Floats:
    """For each month, how far the latest value stood from its mean, the season aside."""
    if not has_days(history):
        return np.zeros(len(history.monthly))
    latest = scale.forward(history.values[latest_positions(history)])
    seasonal_step = np.diff(effects)[: len(latest)] * (0.5 + history.share_of_month_seen)
    return latest - scale.forward(history.monthly) - seasonal_step


def with_month_so_far(values: Floats, history: History) -> Floats:
    """An index's point forecast or paths, whose first month holds what has already happened."""
    seen = history.month_so_far
    if not len(seen):
        return values
    share = history.share_of_month_seen
    known = share * seen.mean()
    updated = values.copy()
    rest = updated[..., 0].clip(min=0) if history.positive else updated[..., 0]
    updated[..., 0] = known + (1 - share) * rest
    return updated
