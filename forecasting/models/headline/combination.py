"""Combines the forecasts of several models, its members, at this origin and each earlier one."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.models.contract import Task
from forecasting.models.headline.calibration import outlier_limit
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.models.headline.weights import member_weights
from forecasting.series.calendar import Floats, Kind
from forecasting.series.history import History
from forecasting.series.latest import has_days, latest_gaps, with_month_so_far
from forecasting.series.scale import Scale
from forecasting.series.seasonality import PERIOD, shrunken_effects

_MEMBERS: dict[Kind, tuple[str, ...]] = {
    "index": ("reversion", "log_theta", "ets"),
    "flow": ("reversion", "log_theta", "ets", "robust"),
}
# A series moves one way if more than this share of a year's steps is left as its net move. The
# share is 0.3 in a random walk, and under 0.5 in freight and oil.
_ONE_WAY, _JUDGED_MONTHS = 0.6, 240
# A step is like the last if they correlate by more than this. Monthly means of a walk give 0.25.
_FOLLOWING = 0.5
# `reversion` needs a year, so no earlier origin has every member.
_FIRST_ORIGIN = 12
# The latest day's departure from its month's mean fades a little with each month ahead.
_GAP_PERSISTENCE = 0.9
# Members are winsorised at this many usual steps from their median, so one cannot run away.
_WINSOR_STEPS = 2.0
# Of a daily price, a member that reads the days starts with twice the weight of one that does not.
_DAILY_PRIOR = 2.0
# Markets part for a month and agree over a year, so errors are summed over up to a year: as many
# months as still leave this many separate cases.
_SEPARATE_CASES = 15


def combine(
    history: History, task: Task, settings: HeadlineSettings
) -> tuple[Floats, dict[str, float]]:
    """Returns the members' weighted forecast by (origin, horizon), and the weights by name.

    There is a row for each earlier month as origin, and the last row is today's forecast.
    """
    scale, month_count = Scale.of(history), len(history.monthly)
    scaled = scale.forward(history.monthly)
    first = min(month_count, max(_FIRST_ORIGIN, month_count - settings.error_months))
    wanted = settings.members or _usual_members(history)
    members = [name for name in wanted if np.isfinite(task.peers.point(name, history)).all()]
    members = members or ["naive"]
    points = _member_points(members, history, first, scale, task)
    points = _winsorised(points, usual_size(np.diff(scaled)))
    actual = scale.forward(outcomes(history, month_count - first, task.horizon))
    reads_days = [has_days(history) and task.peers.model(name).uses_days for name in members]
    prior = np.where(reads_days, _DAILY_PRIOR, 1.0)
    weights = member_weights(
        settings.weighting, points[:, :-1], actual, scaled[first - 1 : -1], settings, prior
    )
    combined = scale.back(np.tensordot(weights, points, axes=1))
    return combined, dict(zip(members, weights.tolist(), strict=True))


def _usual_members(history: History) -> tuple[str, ...]:
    """Returns the names of the models to combine where the settings name none.

    An index that moves one way for years, like a rate that a committee sets, has no norm to return
    to. It gets `momentum` alone, and so does a rate that has only begun to move in that way.
    """
    months = history.monthly[-_JUDGED_MONTHS:]
    if history.kind == "index" and len(months) > 2 * PERIOD:
        steps = np.diff(months) - np.median(np.diff(months))
        yearly_moves = np.convolve(steps, np.ones(PERIOD), "valid")
        one_way_move = _ONE_WAY * PERIOD * np.abs(steps).mean()
        is_above_rounding = one_way_move > 1e-9 * np.abs(months).mean()
        is_one_way = np.abs(yearly_moves).mean() > one_way_move
        if is_above_rounding and (
            is_one_way or (_steps_follow_on(steps) and is_like_a_rate(history))
        ):
            return ("momentum",)
    return _MEMBERS[history.kind]


def is_like_a_rate(history: History) -> bool:
    """Returns whether the series is an index that has been near zero, as interest rates have."""
    return history.kind == "index" and Scale.of(history).shape == "linear"


def _steps_follow_on(steps: Floats) -> bool:
    """Returns whether each step is much like the last, and not merely because of a season."""
    steps = steps - steps.mean()
    after_a_month, after_a_year = (steps[lag:] @ steps[:-lag] for lag in (1, PERIOD))
    return bool(after_a_month > max(_FOLLOWING * steps @ steps, 2 * after_a_year))


def outcomes(history: History, origins: int, horizon: int) -> Floats:
    """Returns what happened, by (origin, horizon), with each of the last months as an origin.

    It is NaN where a month is missing or still to come.
    """
    values = np.append(np.where(history.observed, history.monthly, np.nan), [np.nan] * horizon)
    count = len(history.monthly)
    return sliding_window_view(values, horizon)[count - origins : count]


def lasting_errors(errors: Floats) -> Floats:
    """Returns, for each origin, the sum of its first months' errors, as far as they are known."""
    first = errors[:, : min(max(len(errors) // _SEPARATE_CASES, 1), PERIOD)]
    return np.where(np.isfinite(first).any(axis=1), np.nansum(first, axis=1), np.nan)


def _member_points(
    members: list[str], history: History, first: int, scale: Scale, task: Task
) -> Floats:
    """Returns the members' forecasts on the working scale, by (member, origin, horizon).

    The origins are each month from position `first`, and lastly now. A member that sees only whole
    months is moved to start from the latest daily value.
    """
    cuts = [task.peers.earlier(history, month) for month in history.months[first:]]
    effects = shrunken_effects(scale.forward(history.monthly), 1)
    gaps = latest_gaps(history, scale, effects)[first - 1 :]
    if len(history.month_so_far) and cuts:  # Earlier origins fell on the first of a month.
        at_month_ends = latest_gaps(replace(history, end=history.origin), scale, effects)
        gaps[:-1] = at_month_ends[first - 1 : -1]
    points = np.full((len(members), len(cuts) + 1, task.horizon), np.nan)
    for rows, member in zip(points, members, strict=True):
        for row, cut, month in zip(rows, cuts, history.months[first:], strict=False):
            if cut.origin == month:
                row[:] = task.peers.point(member, cut)
        rows[-1] = task.peers.point(member, history)
        rows[:] = scale.forward(rows)
        if has_days(history) and not task.peers.model(member).uses_days:
            rows += gaps[:, None] * _GAP_PERSISTENCE ** np.arange(task.horizon)
            rows[-1] = scale.forward(with_month_so_far(scale.back(rows[-1]), history))
    return points


def usual_size(steps: Floats) -> float:
    """Returns the mean absolute size of the steps, with outliers capped."""
    return float(np.abs(steps).clip(max=outlier_limit(steps)).mean()) if steps.size else 0.0


def _winsorised(points: Floats, usual_step: float) -> Floats:
    """Returns the members' forecasts, each clipped to within a few usual steps of their median."""
    middle = np.median(points, axis=0)
    reach = _WINSOR_STEPS * usual_step * np.sqrt(np.arange(1, points.shape[2] + 1))
    return points.clip(middle - reach, middle + reach)
