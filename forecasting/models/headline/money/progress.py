"""Forecasts the rest of the month in progress, from the days on which a ledger usually pays."""

import numpy as np

from forecasting.series.calendar import ONE_DAY, Floats, first_days, month_numbers, month_of
from forecasting.series.history import History

# Two years show when in a month a ledger pays, and follow a change of habit.
_HABIT_MONTHS = 24
# Until the line shows otherwise, most of what has not come by its usual day is only late.
_PRIOR_CATCH_UP = 0.9
# That belief is worth one month that was off by this share.
_PRIOR_WEIGHT = 0.1
# If what has come is within this share of the expected amount, it is the month's whole payment.
_PAID_IN_FULL = 0.03


def still_to_come(expected: Floats, paid: float, history: History) -> Floats:
    """Returns what the rest of the month will bring, for each `expected` total of the month.

    `paid` is what it has brought so far.
    """
    early, late = _early_and_late_sums(history)
    totals = early + late
    sign = -1.0 if totals.sum() < 0 else 1.0
    turnover = np.abs(early) + np.abs(late)
    if not turnover.any():
        return expected * (1 - history.share_of_month_seen)
    # Each month counts once, so that one large payment does not set the pattern.
    early, late = (sign * part[turnover > 0] / turnover[turnover > 0] for part in (early, late))
    share_due, usual = float(np.abs(early).mean()), float(np.median(expected))
    if abs(paid - usual) <= _PAID_IN_FULL * abs(usual) and (np.abs(early * late) < 1e-9).all():
        return np.zeros_like(expected)
    surprise = paid - share_due * usual
    catch_up = _catch_up_share(history, _PRIOR_CATCH_UP if sign * surprise < 0 else 0.0)
    # The rest is a smaller sum than the month, and so a relatively noisier one.
    rest = (
        (1 - share_due) * usual + np.sqrt(1 - share_due) * (expected - usual) - catch_up * surprise
    )
    return sign * (sign * rest).clip(min=0) if (sign * totals >= 0).all() else rest


def _catch_up_share(history: History, prior: float) -> float:
    """Returns the share of a surprise early in a month that the rest of the month has taken back.

    It is learnt from recent months, and leans on `prior` where they show little.
    """
    early, late = _early_and_late_sums(history)
    size = np.median(np.abs(early) + np.abs(late)) or 1.0
    early, late = (((part - np.median(part)) / size).clip(-1, 1) for part in (early, late))
    early, late = early - early.mean(), late - late.mean()
    weight = _PRIOR_WEIGHT**2
    return float(np.clip((weight * prior - early @ late) / (early @ early + weight), 0, 1))


def _early_and_late_sums(history: History) -> tuple[Floats, Floats]:
    """Returns what each recent month brought before today's day of the month, and from it on."""
    age = month_of(history.origin) - month_numbers(history.dates)
    count = min(_HABIT_MONTHS, len(history.months))
    recent = (age > 0) & (age <= count)
    dates, values, month = history.dates[recent], history.values[recent], age[recent] - 1
    early = (dates - first_days(dates)) / ONE_DAY < (history.end - history.origin) / ONE_DAY
    before, after = (np.bincount(month, values * part, count) for part in (early, ~early))
    return before.astype(float), after.astype(float)
