"""What the days add to the months: the latest value, and the unfinished month."""

import numpy as np
from numpy.typing import NDArray

from forecasting.series.calendar import ONE_DAY, Floats, first_days, month_numbers
from forecasting.series.history import History
from forecasting.series.scale import Scale

# Two years show when in a month a ledger pays, and follow a change of habit.
_SHARE_MONTHS = 24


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


def share_known(history: History) -> float:
    """The part of the unfinished month that is in: by days, or by when payments tend to come."""
    if history.kind == "index" or history.end == history.origin:
        return history.share_of_month_seen
    age = month_numbers(np.array([history.origin])) - month_numbers(history.dates)
    recent = (age > 0) & (age <= min(_SHARE_MONTHS, len(history.months)))
    dates, sizes = history.dates[recent], np.abs(history.values[recent])
    if not sizes.any():
        return history.share_of_month_seen
    early = (dates - first_days(dates)) / ONE_DAY < (history.end - history.origin) / ONE_DAY
    # Each month counts once, so that one large payment does not set the pattern.
    totals = np.bincount(age[recent], sizes)
    shares = np.bincount(age[recent], sizes * early)[totals > 0] / totals[totals > 0]
    return float((shares.sum() + history.share_of_month_seen) / (len(shares) + 1))


def with_month_so_far(values: Floats, history: History) -> Floats:
    """A point forecast or paths whose first month holds what has already happened."""
    seen = history.month_so_far
    if not len(seen):
        return values
    share = share_known(history)
    known = seen.sum() if history.kind == "flow" else share * seen.mean()
    updated = values.copy()
    rest = updated[..., 0].clip(min=0) if history.positive else updated[..., 0]
    updated[..., 0] = known + (1 - share) * rest
    return updated
