"""Finds what kind of line this is, and forecasts it as that kind."""

from dataclasses import replace

import numpy as np

from forecasting.models.contract import Forecast, Parameters, Task
from forecasting.models.headline.money import format_1, ranges
from forecasting.models.headline.money.line import (
    empty_runs,
    is_unusual_pause,
    without_lay_ups,
)
from forecasting.models.headline.money.occasional import fit_occasional, occasional_paths
from forecasting.models.headline.money.regular import fit_regular, regular_paths
from forecasting.models.headline.money.schedule import (
    Schedule,
    Turn,
    described,
    find_schedule,
    scheduled_paths,
)
from forecasting.models.headline.money.words import month_name
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.series.calendar import Dates, Floats, month_of
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# Three payments in a row make a monthly line.
_ESTABLISHED_MONTHS = 3
# A line with money in fewer of its last three years' months has no monthly level.
_REGULAR_SHARE, _RECENT_MONTHS = 0.4, 3 * PERIOD
# Half a century would add time, and no weight.
_LONGEST_MONTHS = 50 * PERIOD


def fit(history: History, task: Task, settings: HeadlineSettings) -> Parameters:
    so_far = float(history.month_so_far.sum())
    paid = np.flatnonzero(history.monthly)
    if history.ended or not (len(paid) or so_far):
        return _ended(history.months[paid])
    start = max(
        paid[0] if len(paid) else len(history.monthly), len(history.months) - _LONGEST_MONTHS
    )
    values, notes = without_lay_ups(history.monthly[start:], history.months[start:])
    months = history.months[len(history.months) - len(values) :]
    if len(values) and (schedule := find_schedule(values, so_far)):
        if not schedule.turns:
            return _ended(history.months[paid])
        turns = [list(turn) for turn in schedule.turns]
        saved = {"period": schedule.period, "turns": turns, "extras": schedule.extras}
        words = [described(schedule, history.origin)]
        if min(schedule.turns).due < 0:
            return _as("schedule", words) | saved
        return _as("schedule", []) | saved | {"remarks": words}
    if not so_far and _has_ended(values):
        return _ended(history.months[paid])
    is_new = (values != 0).sum() < _ESTABLISHED_MONTHS
    if is_new and history.is_like_monthly_lines and values.all():
        return _going_on(np.append(values, so_far), task.horizon)
    if is_new or not _is_regular(values):
        seen = np.append(values, so_far) if so_far else values
        note = "Paid only now and then" if len(seen) > PERIOD else "A new line, which may not recur"
        notes.append(f"{note}: budget by the expected total, not by the median.")
        return (
            _as("occasional", notes)
            | fit_occasional(seen)
            | {"poolable": len(values) >= 2 * PERIOD}
        )
    return fit_regular(values, months, notes, history, task, settings)


def predict(parameters: Parameters, history: History, task: Task) -> Forecast:
    if "error_model" in parameters:
        return format_1.predict(parameters, history, task)
    # The same draws for every line, so that a name changes no figure. The joint draw shuffles them.
    task = replace(task, seed=month_of(history.origin) % 2**32)
    shape, so_far = (task.n_paths, task.horizon), float(history.month_so_far.sum())
    match parameters["description"]:
        case "ended":
            point, paths = np.zeros(task.horizon), np.zeros(shape)
        case "schedule":
            turns = [Turn(*turn) for turn in parameters["turns"]]
            schedule = Schedule(parameters["period"], turns, parameters["extras"])
            point, paths = scheduled_paths(schedule, shape, task.rng)
        case "occasional":
            point, paths = occasional_paths(parameters, shape, task.rng)
            # One payment a month is all that such a line has shown.
            over = task.rng.random(task.n_paths) < (1.0 if so_far else history.share_of_month_seen)
            paths[over, 0] = 0
            point[0] = np.median(paths[:, 0])
        case _:
            point, paths = regular_paths(parameters, history, task)
    point[0] += so_far
    paths[:, 0] += so_far
    return Forecast(
        point,
        paths,
        flags=tuple(parameters["notes"]),
        remarks=tuple(parameters.get("remarks", ())),
        weights=parameters["weights"],
        poolable=parameters.get("poolable", False),
        past_errors=parameters.get("past_errors", np.zeros(0)),
    )


def _as(kind: str, notes: list[str]) -> Parameters:
    return {"description": kind, "notes": notes, "weights": {kind: 1.0}}


def _going_on(months: Floats, horizon: int) -> Parameters:
    """A first month is seldom a whole one, nor is the one in progress: the largest stands."""
    level = float(months[np.abs(months).argmax()])
    note = "A new line, taken to go on each month as the ledger's others do."
    return _as("new", [note]) | {
        "point": np.full(horizon, level),
        "ranges": ranges.unproven(level, horizon),
        "may_have_ended": False,
        "owed": 0.0,
        "made_up": 0.0,
    }


def _ended(paid_months: Dates) -> Parameters:
    if not len(paid_months):
        return _as("ended", ["Every month so far is zero."])
    return _as("ended", [f"Nothing since {month_name(paid_months[-1])}: taken as ended."])


def _has_ended(values: Floats) -> bool:
    """Silent for unusually long, after enough payments to know what is usual."""
    starts, lengths = empty_runs(values)
    if not len(values) or values[-1] or np.count_nonzero(values) < _ESTABLISHED_MONTHS:
        return False
    earlier = lengths[:-1][starts[:-1] >= starts[-1] - _RECENT_MONTHS]
    running = values[: starts[-1]]
    # Without a monthly rhythm, a silence must be far longer before it means anything.
    return is_unusual_pause(lengths[-1], np.repeat(earlier, 2)) and (
        _is_regular(running) or lengths[-1] >= _RECENT_MONTHS
    )


def _is_regular(values: Floats) -> bool:
    """By the last three years, or by the last half year of a line that has come to life."""
    paid = values != 0
    return bool(paid[-_RECENT_MONTHS:].mean() >= _REGULAR_SHARE or paid[-PERIOD // 2 :].all())
