"""What an index's daily or weekly values add to its months: the latest level, and this month."""

import numpy as np
from numpy.typing import NDArray

from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale


def has_days(history: History) -> bool:
    """Returns whether the series is an index with daily or weekly values."""
    return history.kind == "index" and history.frequency != "monthly"


def latest_positions(history: History) -> NDArray[np.intp]:
    """Returns, for each whole month, the position of the latest observation known just after it.

    "Just after" is as many days into the next month as the history now runs into its unfinished
    one.
    """
    next_months = np.append(history.months[1:], history.origin)
    return np.searchsorted(history.dates, next_months + (history.end - history.origin)) - 1


def latest_gaps(history: History, scale: Scale, effects: Floats) -> Floats:
    """Returns, for each month, how far the latest value then known stood above the month's mean.

    Gaps are on `scale`, less the step in the seasonal `effects`. Monthly data has gaps of zero.
    """
    if not has_days(history):
        return np.zeros(len(history.monthly))
    latest = scale.forward(history.values[latest_positions(history)])
    seasonal_step = np.diff(effects)[: len(latest)] * (0.5 + history.share_of_month_seen)
    return latest - scale.forward(history.monthly) - seasonal_step


def with_month_so_far(values: Floats, history: History) -> Floats:
    """Returns an index's point forecast or paths with the days already seen in the first month.

    Their mean is blended with that month's forecast, by the share of the month that has passed.
    """
    seen = history.month_so_far
    if not len(seen):
        return values
    share = history.share_of_month_seen
    known = share * seen.mean()
    updated = values.copy()
    rest = updated[..., 0].clip(min=0) if history.positive else updated[..., 0]
    updated[..., 0] = known + (1 - share) * rest
    return updated
