"""The members combined at every origin, each time by the errors known at that origin."""

from collections import deque
from typing import NamedTuple

import numpy as np

from forecasting.compiled import compiled
from forecasting.models.headline.money import members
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
# The mean of the middle two fifths of the weight: as robust as a median, without its jumps.
_KEPT = 0.2
# Forecasts from fewer months are guesses that say nothing of a member.
_FIRST_JUDGED = 6


class Replay(NamedTuple):
    """Row t is the forecast from the first t + 1 months."""

    months: Floats
    """(origin, horizon): each month's median."""
    years: Floats
    """The median of the next twelve months' total, which in a spiky line is more than their sum."""
    weights: Floats
    odd: Floats


_replayed: deque[tuple[Floats, bool, Replay]] = deque(maxlen=4)


def replay(values: Floats, horizon: int, by_skill: bool = True) -> Replay:
    """No row depends on later months, so a backtest's cuts share the rows of the longest."""
    count = len(values)
    for longer, was_by_skill, known in _replayed:
        alike = was_by_skill == by_skill and known.months.shape[1] == horizon
        if alike and np.array_equal(longer[:count], values):
            return Replay(*(part[:count] for part in known))
    points, spikes, odd = members.forecasts(values, np.arange(1, count + 1), horizon)
    month, near, year = (skill**by_skill for skill in _skills(values, points, spikes))
    nearness = _NEAR_FADE ** np.arange(horizon)[:, None]
    logs = np.log(month)[:, None] * (1 - nearness) + np.log(near)[:, None] * nearness
    year_weights = members.PRIOR * np.sqrt(month * year) ** _YEAR_POWER
    result = Replay(
        trimmed_mean(points, members.PRIOR * np.exp(_MONTH_POWER * logs)),
        trimmed_mean(points[:, :PERIOD].sum(axis=1) + PERIOD * spikes, year_weights),
        year_weights / year_weights.sum(axis=1, keepdims=True),
        odd,
    )
    _replayed.appendleft((values.copy(), by_skill, result))
    return result


def trimmed_mean(points: Floats, weights: Floats) -> Floats:
    """Over the last axis, of the middle of the weight."""
    rows = (np.ascontiguousarray(part).reshape(-1, points.shape[-1]) for part in (points, weights))
    return _trimmed_means(*rows).reshape(points.shape[:-1])


@compiled
def _trimmed_means(points: Floats, weights: Floats) -> Floats:
    """Members keep nearly the order of the row before, which an insertion sort starts from."""
    means, order = np.zeros(len(points)), np.arange(points.shape[1])
    for row in range(len(points)):
        own, total = points[row], 0.0
        for i in range(len(order)):
            member, place = order[i], i
            # Ties go by member, so that no row's rounding depends on the rows before it.
            while place and (own[order[place - 1]], order[place - 1]) > (own[member], member):
                order[place] = order[place - 1]
                place -= 1
            order[place] = member
            total += weights[row, i]
        reached, counted = 0.0, 0.5 - _KEPT
        for member in order:
            reached += weights[row, member] / total
            share = min(max(reached, counted), 0.5 + _KEPT) - counted
            means[row] += own[member] * share / (2 * _KEPT)
            counted += share
    return means


def _skills(values: Floats, points: Floats, spikes: Floats) -> Floats:
    """For all months, the near ones and running totals: the least loss over each member's."""
    count = len(values)
    losses = np.zeros((3, count, points.shape[2]))
    running = np.zeros((count, points.shape[2]))
    sizes = np.append(0, np.abs(values).cumsum())
    for ahead in range(min(PERIOD, count - _FIRST_JUDGED)):
        ends = np.arange(_FIRST_JUDGED, count - ahead)
        starts, targets = (ends - PERIOD).clip(min=0), slice(_FIRST_JUDGED + ahead, count)
        origins = slice(_FIRST_JUDGED - 1, count - ahead - 1)
        size = ((sizes[ends + ahead + 1] - sizes[starts]) / (ends + ahead + 1 - starts))[:, None]
        size[size == 0] = np.inf
        errors = values[targets, None] - points[origins, ahead]
        running[origins] += errors - spikes[origins]
        losses[: 1 + (ahead < _NEAR_MONTHS), targets] += np.abs(errors) / size
        losses[2, targets] += np.abs(running[origins]) / size
    faded = fading_sum(losses.swapaxes(0, 1), _SKILL_HALF_LIFE_MONTHS).swapaxes(0, 1) + 1e-6
    return faded.min(axis=2, keepdims=True) / faded
