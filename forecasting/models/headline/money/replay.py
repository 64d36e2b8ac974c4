"""Combines the members' forecasts of a money line at every origin, by the errors known then."""

from collections import deque
from typing import NamedTuple

import numpy as np

from forecasting.compiled import vectorised
from forecasting.models.headline.money import members
from forecasting.models.headline.money.seasons import TINY
from forecasting.models.headline.money.wandering import wandering
from forecasting.series.calendar import Floats
from forecasting.series.running import fading_sum
from forecasting.series.seasonality import PERIOD

# A ledger line changes its habits within a year or two.
_SKILL_HALF_LIFE_MONTHS = 20
# Members are so alike that a tenth more error must cost much: here, three fifths of the weight.
_MONTH_POWER = 10
# A year's errors are fewer and noisier than a month's, so they are trusted half as much.
_YEAR_POWER = 5
# The next months are judged by errors this few months ahead, and that fades with the horizon.
_NEAR_MONTHS, _NEAR_FADE = 2, 0.7
# The share of the weight that is left out at each end. The mean of the rest is as robust as a
# median, without its jumps.
_TRIMMED = 0.3
# Forecasts from fewer months are guesses that say nothing of a member.
_FIRST_JUDGED = 6
# A regular cycle looks like wandering. It shows in errors that are this much larger, over years.
_CLEARLY_WORSE, _CYCLE_MONTHS = (1.1, 1.4), 5 * PERIOD


class Replay(NamedTuple):
    """The combined forecasts from every origin. Row t is made from the first t + 1 months."""

    months: Floats
    """The median of each month ahead, by (origin, horizon)."""
    years: Floats
    """The median of the next twelve months' total, which in a spiky line is more than their sum."""
    weights: Floats
    """Each member's weight in the year's total, by (origin, member)."""
    odd: Floats
    """By (origin, month before it), how far each odd month stood from the fit; else zero."""
    wander: Floats
    """By origin, how far the line wanders, from 0 to 1."""


# The budget's backtest goes through all of its lines for one past review, and then for the next.
_replayed: deque[tuple[Floats, bool, Replay]] = deque(maxlen=64)


def replay(values: Floats, horizon: int, by_skill: bool = True) -> Replay:
    """Returns the combined forecast that would have been made after each month of `values`.

    If `by_skill`, members that have erred less weigh more. No row depends on later months, so the
    latest results are kept, and a backtest's shorter histories share the rows of the longest.
    """
    count = len(values)
    for cached_values, was_by_skill, cached in _replayed:
        alike = was_by_skill == by_skill and cached.months.shape[1] == horizon
        if alike and np.array_equal(cached_values[:count], values):
            return Replay(*(part[:count] for part in cached))
    points, spikes, odd = members.forecasts(values, np.arange(1, count + 1), horizon)
    month_skill, near_skill, year_skill = (
        skill**by_skill for skill in _skills(values, points, spikes)
    )
    nearness = _NEAR_FADE ** np.arange(horizon)[:, None]
    # A blend of the two skills' logarithms, worked in place since the array is large.
    month_weights = _MONTH_POWER * np.log(near_skill / month_skill)[:, None] * nearness
    month_weights += (np.log(members.PRIOR) + _MONTH_POWER * np.log(month_skill))[:, None]
    year_weights = members.PRIOR * np.sqrt(month_skill * year_skill) ** _YEAR_POWER
    months = trimmed_mean(points, np.exp(month_weights, out=month_weights))
    years = trimmed_mean(points[:, :PERIOD].sum(axis=1) + PERIOD * spikes, year_weights)
    wander, wandered, is_odd = wandering(values, horizon)
    wander = wander * _trust(values, wandered, months)
    # What is odd in a line that returns to its level is news in one that wanders.
    odd[(wander > 0.5) & ~is_odd, -1] = 0
    result = Replay(
        months + wander[:, None] * (wandered - months),
        years + wander * (wandered[:, :PERIOD].sum(axis=1) - years),
        year_weights / year_weights.sum(axis=1, keepdims=True),
        odd,
        wander,
    )
    _replayed.appendleft((values.copy(), by_skill, result))
    return result


def _trust(values: Floats, wandered: Floats, combined: Floats) -> Floats:
    """Returns 1 at each origin, or less where the members have done clearly better."""
    losses = np.zeros((len(values), 2))
    weights = wandered.any(axis=1) / (np.abs(combined[:, :PERIOD]).mean(axis=1) + TINY)
    for ahead in range(1, min(PERIOD, len(values) - 1) + 1):
        forecasts = np.column_stack([wandered[:-ahead, ahead - 1], combined[:-ahead, ahead - 1]])
        losses[ahead:] += np.abs(values[ahead:, None] - forecasts) * weights[:-ahead, None]
    of_wandering, of_members = fading_sum(losses, _CYCLE_MONTHS).T
    return np.interp(of_wandering / (of_members + 1e-9), _CLEARLY_WORSE, (1, 0))


def trimmed_mean(points: Floats, weights: Floats) -> Floats:
    """Returns the weighted mean over the last axis of the points in the middle 40% by weight."""
    rows, row_weights = (
        np.ascontiguousarray(part).reshape(-1, points.shape[-1]) for part in (points, weights)
    )
    return _trimmed_means(rows, row_weights, np.sort(rows)).reshape(points.shape[:-1])


@vectorised
def _trimmed_means(points: Floats, weights: Floats, ordered: Floats) -> Floats:
    """Returns `trimmed_mean` of each row. `ordered` holds each row's points, sorted.

    It finds the two points at which the middle ends by bisection, and clips the others to them.
    That takes half the time of sorting the weights too.
    """
    means, ends, count = np.empty(len(points)), np.empty(2), points.shape[1]
    for row in range(len(points)):
        row_points, row_weights, total, excess = points[row], weights[row], 0.0, 0.0
        for i in range(count):
            total += row_weights[i]
        for side, share in enumerate((_TRIMMED, 1 - _TRIMMED)):
            first, last = 0, count - 1
            while first < last:
                middle, reached = (first + last) // 2, 0.0
                for i in range(count):
                    reached += row_weights[i] * (row_points[i] <= ordered[row, middle])
                first, last = (middle + 1, last) if reached < share * total else (first, middle)
            ends[side] = ordered[row, first]
        low, high = ends[0], ends[1]
        for i in range(count):
            excess += row_weights[i] * (min(max(row_points[i], low), high) - low)
        means[row] = low + (excess / total - _TRIMMED * (high - low)) / (1 - 2 * _TRIMMED)
    return means


def _skills(values: Floats, points: Floats, spikes: Floats) -> Floats:
    """Returns each member's skill at each origin: the least loss of any member, over its loss.

    The first axis has three kinds of loss: over all months ahead, over the nearest months, and of
    running totals.
    """
    count = len(values)
    losses = np.zeros((3, count, points.shape[2]))
    running_errors = np.zeros((count, points.shape[2]))
    cumulative_sizes = np.append(0, np.abs(values).cumsum())
    for ahead in range(min(PERIOD, count - _FIRST_JUDGED)):
        ends = np.arange(_FIRST_JUDGED, count - ahead)
        starts, targets = (ends - PERIOD).clip(min=0), slice(_FIRST_JUDGED + ahead, count)
        origins = slice(_FIRST_JUDGED - 1, count - ahead - 1)
        size = (
            (cumulative_sizes[ends + ahead + 1] - cumulative_sizes[starts])
            / (ends + ahead + 1 - starts)
        )[:, None]
        size[size == 0] = np.inf
        errors = values[targets, None] - points[origins, ahead]
        running_errors[origins] += errors - spikes[origins]
        losses[: 1 + (ahead < _NEAR_MONTHS), targets] += np.abs(errors) / size
        losses[2, targets] += np.abs(running_errors[origins]) / size
    faded = fading_sum(losses.swapaxes(0, 1), _SKILL_HALF_LIFE_MONTHS).swapaxes(0, 1) + 1e-6
    return faded.min(axis=2, keepdims=True) / faded
