"""The month in progress: what is paid, and what the ledger's days say is still to come."""

import numpy as np

from forecasting.series.calendar import ONE_DAY, Floats, first_days, month_numbers, month_of
from forecasting.series.history import History

# Two years show when in a month a ledger pays, and follow a change of habit.
_HABIT_MONTHS = 24
# Until the line shows otherwise, most of what has not come by its usual day is only late.
_PRIOR_CATCH_UP = 0.9
# That belief is worth one month that was off by this share.
_PRIOR_WEIGHT = 0.1
# So near the expected amount, what has come is the month's payment, though early.
_PAID_IN_FULL = 0.03


def still_to_come(expected: Floats, paid: float, history: History) -> Floats:
    """The rest of the month, for each `expected` total of it, given `paid` so far."""
    early, late = _earlier_months(history)
    totals = early + late
    sign = -1.0 if totals.sum() < 0 else 1.0
    turnover = np.abs(early) + np.abs(late)
    if not turnover.any():
        return expected * (1 - history.share_of_month_seen)
    # Each month counts once, so that one large payment does not set the pattern.
    early, late = (sign * part[turnover > 0] / turnover[turnover > 0] for part in (early, late))
    due, usual = float(np.abs(early).mean()), float(np.median(expected))
    if abs(paid - usual) <= _PAID_IN_FULL * abs(usual) and (np.abs(early * late) < 1e-9).all():
        return np.zeros_like(expected)
    surprise = paid - due * usual
    offset = _offset(history, _PRIOR_CATCH_UP if sign * surprise < 0 else 0.0)
    # The rest is a smaller sum than the month, and so a relatively noisier one.
    rest = (1 - due) * usual + np.sqrt(1 - due) * (expected - usual) - offset * surprise
    return sign * (sign * rest).clip(min=0) if (sign * totals >= 0).all() else rest


def _offset(history: History, prior: float) -> float:
    """How much of a surprise early in a month the rest of that month has taken back."""
    early, late = _earlier_months(history)
    size = np.median(np.abs(early) + np.abs(late)) or 1.0
    early, late = (((part - np.median(part)) / size).clip(-1, 1) for part in (early, late))
    early, late = early - early.mean(), late - late.mean()
    weight = _PRIOR_WEIGHT**2
    return float(np.clip((weight * prior - early @ late) / (early @ early + weight), 0, 1))


def _earlier_months(history: History) -> tuple[Floats, Floats]:
    """What each recent month brought before today's day of the month, and from it on."""
    age = month_of(history.origin) - month_numbers(history.dates)
    count = min(_HABIT_MONTHS, len(history.months))
    recent = (age > 0) & (age <= count)
    dates, values, month = history.dates[recent], history.values[recent], age[recent] - 1
    early = (dates - first_days(dates)) / ONE_DAY < (history.end - history.origin) / ONE_DAY
    before, after = (np.bincount(month, values * part, count) for part in (early, ~early))
    return before.astype(float), after.astype(float)
