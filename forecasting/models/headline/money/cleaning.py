"""Odd months, winsorised so that they pass into neither the level nor the season."""

from typing import NamedTuple

import numpy as np

from forecasting.models.headline.money.seasons import (
    TINY,
    WINDOW,
    YEARS,
    centred_mean,
    robust_factors,
    seasonal_ratios,
)
from forecasting.series.calendar import Floats
from forecasting.series.seasonality import PERIOD

# A month that usually brings less than this share of the average says little about the level.
QUIET_FACTOR = 0.25
# A running median of seven ignores three odd months, and follows a level that has held for four.
_SPAN = 7
_NEIGHBOURS = (np.arange(WINDOW) - _SPAN // 2).clip(0, WINDOW - _SPAN)[:, None] + np.arange(_SPAN)
_JUDGED_MONTHS = 36
# Three times the seventh decile is three standard deviations, and stands a third of odd months.
_USUAL_RANK, _ODD_MULTIPLE = int(0.7 * (_JUDGED_MONTHS - 1)), 3.0
# What a line has done thrice in three years is a habit. Twice that is a one-off.
_HABIT_RANK, _ONE_OFF_MULTIPLE = -3, 2.0


class Cleaned(NamedTuple):
    usual: Floats
    """Without any odd month."""
    habitual: Floats
    """Without one-offs, but with the spikes that the line keeps having."""
    odd: Floats
    """By how much each odd month stood from the fit; zero for the others."""


def seasonal_levels(rows: Floats, months: np.ndarray) -> tuple[Floats, Floats]:
    """Each month's robust factor, and its value with that factor divided out."""
    factors = np.tile(robust_factors(seasonal_ratios(rows), months // PERIOD), YEARS)
    return factors, np.divide(rows, factors, out=centred_mean(rows), where=factors > QUIET_FACTOR)


def cleaned(rows: Floats, months: np.ndarray) -> Cleaned:
    factors, adjusted = seasonal_levels(rows, months)
    level = np.sort(adjusted[:, _NEIGHBOURS], axis=2)[:, :, _SPAN // 2]
    fit, size = level * factors, np.abs(rows[:, -2 * PERIOD :]).mean(axis=1, keepdims=True)
    # Variance in proportion to the month's factor, as for a sum of payments.
    unit = np.sqrt(factors + 0.1) * (np.abs(level) + size / 2 + TINY)
    misses = (rows - fit) / unit
    real = np.arange(-WINDOW, 0) >= -months[:, None]
    tight = _ODD_MULTIPLE * np.sort(np.abs(misses[:, -_JUDGED_MONTHS:]))[:, [_USUAL_RANK]]
    habit = np.sort(np.abs(misses * real)[:, -_JUDGED_MONTHS:])[:, [_HABIT_RANK]]
    wide = _ONE_OFF_MULTIPLE * np.maximum(tight, habit)
    seasonal = _recurs_yearly(misses * real)
    # A month this far out says nothing of the level, not even its direction.
    kept = np.where(np.abs(misses) > _ONE_OFF_MULTIPLE * wide, 0, misses)
    usual, habitual = (
        np.where(seasonal, rows, fit + kept.clip(-limit, limit) * unit) for limit in (tight, wide)
    )
    is_odd = (np.abs(misses) > tight + 1e-9) & ~seasonal & real
    return Cleaned(usual, habitual, (rows - fit) * is_odd)


def _recurs_yearly(misses: Floats) -> np.ndarray:
    """Whether a year earlier or later the line missed the same way, by at least half as much."""
    earlier, later = misses[:, :-PERIOD], misses[:, PERIOD:]
    both = earlier * later
    recurs = np.zeros(misses.shape, dtype=bool)
    recurs[:, :-PERIOD] = both > earlier**2 / 2
    recurs[:, PERIOD:] |= both > later**2 / 2
    return recurs
