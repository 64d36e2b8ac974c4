"""Finds a money line's odd months, and trims them so that they move neither level nor season.

Each of `rows` holds the `WINDOW` months before one forecast origin, and `month_counts` says how
many months of real history each origin has. A shorter history is padded.
"""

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
# A month is odd beyond three times the seventh decile of the misses. That is three standard
# deviations, and stays so even if a third of the months are odd.
_USUAL_RANK, _ODD_MULTIPLE = int(0.7 * (_JUDGED_MONTHS - 1)), 3.0
# A miss that a line has had thrice in three years is a habit. One of twice that size is a one-off.
_HABIT_RANK, _ONE_OFF_MULTIPLE = -3, 2.0


class Cleaned(NamedTuple):
    """The rows with their odd months trimmed, in two ways."""

    usual: Floats
    """The values with every odd month trimmed."""
    habitual: Floats
    """The values with one-offs trimmed, but with the spikes that the line keeps having."""
    odd: Floats
    """By how much each odd month stood from the fit; zero for the others."""


def seasonal_levels(rows: Floats, month_counts: np.ndarray) -> tuple[Floats, Floats]:
    """Returns each month's robust seasonal factor, and its value with that factor divided out."""
    factors = np.tile(robust_factors(seasonal_ratios(rows), month_counts // PERIOD), YEARS)
    return factors, np.divide(rows, factors, out=centred_mean(rows), where=factors > QUIET_FACTOR)


def cleaned(rows: Floats, month_counts: np.ndarray) -> Cleaned:
    """Returns the rows with their odd months trimmed towards a running median times the season.

    A month that is odd in the same way a year earlier or later is seasonal, and is left as it is.
    """
    factors, adjusted = seasonal_levels(rows, month_counts)
    level = np.sort(adjusted[:, _NEIGHBOURS], axis=2)[:, :, _SPAN // 2]
    fit, size = level * factors, np.abs(rows[:, -2 * PERIOD :]).mean(axis=1, keepdims=True)
    # Variance in proportion to the month's factor, as for a sum of payments.
    unit = np.sqrt(factors + 0.1) * (np.abs(level) + size / 2 + TINY)
    misses = (rows - fit) / unit
    is_real = np.arange(-WINDOW, 0) >= -month_counts[:, None]
    odd_limit = _ODD_MULTIPLE * np.sort(np.abs(misses[:, -_JUDGED_MONTHS:]))[:, [_USUAL_RANK]]
    habitual_miss = np.sort(np.abs(misses * is_real)[:, -_JUDGED_MONTHS:])[:, [_HABIT_RANK]]
    one_off_limit = _ONE_OFF_MULTIPLE * np.maximum(odd_limit, habitual_miss)
    is_seasonal = _recurs_yearly(misses * is_real)
    # A month this far out says nothing of the level, not even its direction.
    kept_misses = np.where(np.abs(misses) > _ONE_OFF_MULTIPLE * one_off_limit, 0, misses)
    usual, habitual = (
        np.where(is_seasonal, rows, fit + kept_misses.clip(-limit, limit) * unit)
        for limit in (odd_limit, one_off_limit)
    )
    is_odd = (np.abs(misses) > odd_limit + 1e-9) & ~is_seasonal & is_real
    return Cleaned(usual, habitual, (rows - fit) * is_odd)


def _recurs_yearly(misses: Floats) -> np.ndarray:
    """Returns whether each month's miss recurs a year earlier or later.

    It does if the line then missed in the same direction, by over half as much.
    """
    earlier, later = misses[:, :-PERIOD], misses[:, PERIOD:]
    products = earlier * later
    recurs = np.zeros(misses.shape, dtype=bool)
    recurs[:, :-PERIOD] = products > earlier**2 / 2
    recurs[:, PERIOD:] |= products > later**2 / 2
    return recurs
