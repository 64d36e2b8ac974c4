"""Combines the members' forecasts of a money line at every origin, by the errors known then."""

from collections import deque
from typing import NamedTuple

import numpy as np

from forecasting.compiled import compiled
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
# The share of the weight kept on each side of the middle. The mean of these two fifths is as robust
# as a median, without its jumps.
_KEPT = 0.2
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


_replayed: deque[tuple[Floats, bool, Replay]] = deque(maxlen=4)


def replay(values: Floats, horizon: int, by_skill: bool = True) -> Replay:
    """Returns the combined forecast that would have been made after each month of `values`.

    If `by_skill`, members that have erred less weigh more. No row depends on later months, so the
    last few results are kept, and a backtest's shorter histories share the rows of the longest.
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
    log_skills = (
        np.log(month_skill)[:, None] * (1 - nearness) + np.log(near_skill)[:, None] * nearness
    )
    year_weights = members.PRIOR * np.sqrt(month_skill * year_skill) ** _YEAR_POWER
    months = trimmed_mean(points, members.PRIOR * np.exp(_MONTH_POWER * log_skills))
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
    rows = (np.ascontiguousarray(part).reshape(-1, points.shape[-1]) for part in (points, weights))
    return _trimmed_means(*rows).reshape(points.shape[:-1])


@compiled
def _trimmed_means(points: Floats, weights: Floats) -> Floats:
    """Returns `trimmed_mean` of each row.

    Members keep nearly the order of the row before, so an insertion sort starts from that order.
    """
    means, order = np.zeros(len(points)), np.arange(points.shape[1])
    for row in range(len(points)):
        row_points, total = points[row], 0.0
        for i in range(len(order)):
            member, place = order[i], i
            # Ties go by member, so that no row's rounding depends on the rows before it.
            while place and (row_points[order[place - 1]], order[place - 1]) > (
                row_points[member],
                member,
            ):
                order[place] = order[place - 1]
                place -= 1
            order[place] = member
            total += weights[row, i]
        reached, counted = 0.0, 0.5 - _KEPT
        for member in order:
            reached += weights[row, member] / total
            share = min(max(reached, counted), 0.5 + _KEPT) - counted
            means[row] += row_points[member] * share / (2 * _KEPT)
            counted += share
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
