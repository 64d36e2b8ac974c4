"""How far a line of money wanders, as revenue does with its market, and what that implies.

A line that returns to its level changes no more in six months than in one. One that wanders
changes over twice as much. The more it wanders, the more its forecast starts from its last month.
All of this works on logarithms, for many origins at once, with rows as in `seasons.py`.
"""

from typing import NamedTuple

import numpy as np

from forecasting.models.headline.money.seasons import PRIOR_GROWTH, TINY, WINDOW, YEARS, windows
from forecasting.series.calendar import Floats
from forecasting.series.seasonality import PERIOD

_LAG = 6
# The size of six months' changes over one month's. It is 1 for noise, and 2.45 for a random walk.
_RETURNING, _WANDERING, _RANDOM_WALK = 1.2, 1.7, 2.6
# How much of a month's surprise stays in the level, from a returning line to a random walk.
_SMOOTHING = 0.35, 1.0
# Two years tell a season from a move, and the record counts in full after three.
_LEAST_MONTHS, _ENOUGH_MONTHS = 24, 36
# A line whose usual monthly change is under the first of these is a fixed amount.
_FIXED_CHANGE, _MOVING_CHANGE = 0.003, 0.01
# Logarithms do not suit a line with more empty months or refunds than this.
_MOST_EMPTY = 0.05
_SEASON_DECAY = 0.7
# A season of this size in logs blurs the last month's level, so the other members keep half.
_STRONG_SEASON = 0.05, 0.2
# No change counts for more than this many times the one that three in four stay under.
_TAME_SHARE, _TAME_MULTIPLE = 0.75, 4.0
# A month this many mean changes from the level is odd, and counts only once the next confirms it.
# A large bill can come in three parts, so a line that has doubled must hold for four.
_ODD = 5.0
_FILTERED_MONTHS = PERIOD
# Markets return in the end. A line whose years differ by the second of these goes back towards its
# mean by `_REVERSION` of the way in a year, and a steadier one by less.
_STEADY_YEARS, _CYCLICAL_YEARS, _REVERSION = 0.05, 0.2, 0.2
_MEAN_MONTHS = 4 * PERIOD
# A line whose yearly changes lean this far to one side has a trend, and no mean to return to.
_TRENDING = 0.6, 0.9

_AGES = np.arange(WINDOW)[::-1]


class Wandering(NamedTuple):
    shares: Floats
    """By origin, how far the line wanders: from 0 if it returns to its level, to 1."""
    points: Floats
    """By (origin, horizon), its forecast as a wandering line."""
    is_odd: np.ndarray
    """By origin, whether the last month is too far off even for such a line."""


def wandering(values: Floats, horizon: int) -> Wandering:
    """Returns what the first month of `values` shows, then the first two, and so on."""
    count = len(values)
    found = Wandering(np.zeros(count), np.zeros((count, horizon)), np.zeros(count, bool))
    ends = np.arange(_LEAST_MONTHS + 1, count + 1)
    rows, is_real = windows(values, ends), ends[:, None] > _AGES
    signs = np.where(rows[:, -PERIOD:].sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
    is_empty = signs * rows <= 0
    suits = (_mean(is_empty, is_real) <= _MOST_EMPTY) & ~is_empty[:, -3:].any(axis=1)
    if not suits.any():
        return found
    ends, rows, is_real, signs = ends[suits], (signs * rows)[suits], is_real[suits], signs[suits]
    usual = _mean(rows.clip(min=0), is_real)[:, None]
    logs = np.log(np.where(rows > 0, rows, usual))
    season = _season(logs, is_real)
    levels = logs - np.tile(season, YEARS)

    years, has_year = _changes(levels, is_real, PERIOD)
    years = _tamed(years, np.median(years[:, -3 * PERIOD :], axis=1, keepdims=True), has_year)
    drift = _mean(years, has_year)[:, None] / PERIOD
    (near, has_near), (far, has_far) = (_changes(levels, is_real, lag) for lag in (1, _LAG))
    month_change = _mean(np.abs(_tamed(near, drift, has_near) - drift), has_near) + TINY
    ratio = _mean(np.abs(_tamed(far, _LAG * drift, has_far) - _LAG * drift), has_far) / month_change
    usual_change = np.median(np.abs(np.diff(logs[:, -_LEAST_MONTHS:])), axis=1)
    found.shares[ends - 1] = (
        np.interp(ratio, (_RETURNING, _WANDERING), (0, 1))
        * np.interp(ends, (_LEAST_MONTHS, _ENOUGH_MONTHS), (0, 1))
        * np.interp(usual_change, (_FIXED_CHANGE, _MOVING_CHANGE), (0, 1))
        * np.interp(season.std(axis=1), _STRONG_SEASON, (1, 0.5))
    )

    # In today's money, so that neither the level nor the mean lags behind prices.
    levels = levels + PRIOR_GROWTH * _AGES / PERIOD
    smoothing = np.interp(ratio, (_RETURNING, _RANDOM_WALK), _SMOOTHING)
    level, found.is_odd[ends - 1] = _last_level(levels, smoothing, _ODD * month_change)
    year_change = _mean(np.abs(years - PERIOD * drift), has_year)
    reversion = np.interp(year_change, (_STEADY_YEARS, _CYCLICAL_YEARS), (0, _REVERSION))
    leaning = np.abs(_mean(years, has_year)) / (_mean(np.abs(years), has_year) + TINY)
    reversion *= np.interp(leaning, _TRENDING, (1, 0))
    mean = _mean(levels, is_real & (_AGES < _MEAN_MONTHS))
    years_ahead = np.arange(1, horizon + 1) / PERIOD
    ahead = mean[:, None] + (level - mean)[:, None] * (1 - reversion[:, None]) ** years_ahead
    ahead += PRIOR_GROWTH * years_ahead + season[:, np.arange(horizon) % PERIOD]
    found.points[ends - 1] = signs * np.exp(ahead)
    return found


def _mean(rows: np.ndarray, counts: np.ndarray) -> Floats:
    """Returns each row's mean over the months that count."""
    return (rows * counts).sum(axis=1) / counts.sum(axis=1)


def _tamed(changes: Floats, usual: Floats, counts: np.ndarray) -> Floats:
    """Returns the changes, with any that is far from the usual one cut back, as a one-off's is."""
    misses = np.sort(np.where(counts, np.abs(changes - usual), np.inf), axis=1)
    rank = (_TAME_SHARE * counts.sum(axis=1, keepdims=True)).astype(int)
    limit = _TAME_MULTIPLE * np.take_along_axis(misses, rank, axis=1)
    return np.clip(changes, usual - limit, usual + limit)


def _changes(rows: Floats, is_real: np.ndarray, lag: int) -> tuple[Floats, np.ndarray]:
    """Returns each change over `lag` months, and whether both of its months are real."""
    return rows[:, lag:] - rows[:, :-lag], is_real[:, :-lag]


def _season(logs: Floats, is_real: np.ndarray) -> Floats:
    """Returns twelve effects a row, from the changes that each month of the year has brought.

    Ratios to a moving average would take a wandering line's moves for a season. Changes do not, as
    they are independent, and they are shrunk by the share of them that noise explains.
    """
    changes, counts = np.diff(logs, prepend=0), np.pad(is_real[:, :-1], ((0, 0), (1, 0)))
    usual = np.tile(np.median(changes.reshape(-1, YEARS, PERIOD)[:, -3:], axis=1), YEARS)
    changes = _tamed(changes, usual, counts).reshape(-1, YEARS, PERIOD)
    weights = (counts * _SEASON_DECAY ** (_AGES // PERIOD)).reshape(changes.shape)
    weights /= weights.sum(axis=1, keepdims=True)
    means = (weights * changes).sum(axis=1)
    overlap = (weights**2).sum(axis=1).mean(axis=1)
    scatter = (weights * (changes - means[:, None]) ** 2).sum(axis=1).mean(axis=1)
    kept = (1 - scatter * overlap / (1 - overlap) / (means.var(axis=1) + TINY)).clip(min=0)
    effects = (kept[:, None] * (means - means.mean(axis=1, keepdims=True))).cumsum(axis=1)
    return effects - effects.mean(axis=1, keepdims=True)


def _last_level(levels: Floats, smoothing: Floats, odd_limit: Floats) -> tuple[Floats, np.ndarray]:
    """Returns each row's smoothed level after its last month, and whether that month was odd."""
    level = np.median(levels[:, -_FILTERED_MONTHS - 3 : -_FILTERED_MONTHS], axis=1)
    odd_run = np.zeros(len(levels))  # The odd months in a row, negative if they lie below.
    for month in levels[:, -_FILTERED_MONTHS:].T:
        surprise = month - level
        side = np.sign(surprise) * (np.abs(surprise) > odd_limit)
        odd_run = side + odd_run * (side * odd_run > 0)
        is_confirmed = np.abs(odd_run) >= np.where(surprise > np.log(2), 4, 2)
        level = level + np.where(side == 0, smoothing, is_confirmed) * surprise
        odd_run *= ~is_confirmed
    return level, odd_run != 0
