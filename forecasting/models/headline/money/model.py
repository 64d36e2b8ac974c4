"""The headline for a line of money: finds what kind of line it is, and forecasts it as such."""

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
    describe_schedule,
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
# A line paid in under this share of its last three years' months has no monthly level.
_REGULAR_SHARE, _RECENT_MONTHS = 0.4, 3 * PERIOD
# Months over half a century old would take time to fit, and get no weight.
_LONGEST_MONTHS = 50 * PERIOD


def fit(history: History, task: Task, settings: HeadlineSettings) -> Parameters:
    """Returns the parameters of the line, fitted as the kind of line that it is.

    It has ended, or is paid on a schedule, or is new, or is paid now and then, or is paid in most
    months. The parameter `description` says which.
    """
    paid_this_month = float(history.month_so_far.sum())
    paid_positions = np.flatnonzero(history.monthly)
    if history.ended or not (len(paid_positions) or paid_this_month):
        return _fit_ended(history.months[paid_positions])
    start = max(
        paid_positions[0] if len(paid_positions) else len(history.monthly),
        len(history.months) - _LONGEST_MONTHS,
    )
    values, notes = without_lay_ups(history.monthly[start:], history.months[start:])
    months = history.months[len(history.months) - len(values) :]
    if len(values) and (schedule := find_schedule(values, paid_this_month)):
        if not schedule.turns:
            return _fit_ended(history.months[paid_positions])
        turns = [list(turn) for turn in schedule.turns]
        saved = {"period": schedule.period, "turns": turns, "extras": schedule.extras}
        sentences = [describe_schedule(schedule, history.origin)]
        if min(schedule.turns).due < 0:
            return _common_parameters("schedule", sentences) | saved
        return _common_parameters("schedule", []) | saved | {"remarks": sentences}
    if not paid_this_month and _has_ended(values):
        return _fit_ended(history.months[paid_positions])
    is_new = (values != 0).sum() < _ESTABLISHED_MONTHS
    if is_new and history.is_like_monthly_lines and values.all():
        return _fit_new_monthly(np.append(values, paid_this_month), task.horizon)
    if is_new or not _is_regular(values):
        seen = np.append(values, paid_this_month) if paid_this_month else values
        note = "Paid only now and then" if len(seen) > PERIOD else "A new line, which may not recur"
        notes.append(f"{note}: budget by the expected total, not by the median.")
        return (
            _common_parameters("occasional", notes)
            | fit_occasional(seen)
            | {"poolable": len(values) >= 2 * PERIOD}
        )
    return fit_regular(values, months, notes, history, task, settings)


def predict(parameters: Parameters, history: History, task: Task) -> Forecast:
    """Returns the forecast of a fitted line, with what this month has already brought added in."""
    # Only the first release saved a flow's fit with this key.
    if "error_model" in parameters:
        return format_1.predict(parameters, history, task)
    # Every line gets the same draws, so that its name changes no figure. The budget shuffles them
    # when it draws the lines together.
    task = replace(task, seed=month_of(history.origin) % 2**32)
    shape, paid_this_month = (task.n_paths, task.horizon), float(history.month_so_far.sum())
    match parameters["description"]:
        case "ended":
            point, paths = np.zeros(task.horizon), np.zeros(shape)
        case "schedule":
            turns = [Turn(*turn) for turn in parameters["turns"]]
            schedule = Schedule(parameters["period"], turns, parameters["extras"])
            point, paths = scheduled_paths(schedule, shape, task.rng)
        case "occasional":
            point, paths = occasional_paths(parameters, shape, task.rng)
            # Such a line pays at most once a month, so nothing more comes if it has paid already.
            is_month_over = task.rng.random(task.n_paths) < (
                1.0 if paid_this_month else history.share_of_month_seen
            )
            paths[is_month_over, 0] = 0
            point[0] = np.median(paths[:, 0])
        case _:
            point, paths = regular_paths(parameters, history, task)
    point[0] += paid_this_month
    paths[:, 0] += paid_this_month
    return Forecast(
        point,
        paths,
        flags=tuple(parameters["notes"]),
        remarks=tuple(parameters.get("remarks", ())),
        weights=parameters["weights"],
        poolable=parameters.get("poolable", False),
        past_errors=parameters.get("past_errors", np.zeros(0)),
    )


def _common_parameters(kind: str, notes: list[str]) -> Parameters:
    """Returns the parameters that every kind of line has: its kind, its notes and its weights."""
    return {"description": kind, "notes": notes, "weights": {kind: 1.0}}


def _fit_new_monthly(amounts: Floats, horizon: int) -> Parameters:
    """Returns the parameters of a new line that is taken to repeat its largest month so far.

    The largest is used because a first month is seldom a whole one, nor is the one in progress.
    """
    level = float(amounts[np.abs(amounts).argmax()])
    note = "A new line, taken to go on each month as the ledger's others do."
    return _common_parameters("new", [note]) | {
        "point": np.full(horizon, level),
        "ranges": ranges.default_ranges(level, horizon),
        "may_have_ended": False,
        "owed": 0.0,
        "made_up": 0.0,
    }


def _fit_ended(paid_months: Dates) -> Parameters:
    """Returns the parameters of a line that will bring nothing more, with a note of why."""
    if not len(paid_months):
        return _common_parameters("ended", ["Every month so far is zero."])
    return _common_parameters(
        "ended", [f"Nothing since {month_name(paid_months[-1])}: taken as ended."]
    )


def _has_ended(values: Floats) -> bool:
    """Returns whether the line has been silent for unusually long, after three or more payments."""
    starts, lengths = empty_runs(values)
    if not len(values) or values[-1] or np.count_nonzero(values) < _ESTABLISHED_MONTHS:
        return False
    earlier_pauses = lengths[:-1][starts[:-1] >= starts[-1] - _RECENT_MONTHS]
    before_silence = values[: starts[-1]]
    # Without a monthly rhythm, a silence must be far longer before it means anything.
    return is_unusual_pause(lengths[-1], np.repeat(earlier_pauses, 2)) and (
        _is_regular(before_silence) or lengths[-1] >= _RECENT_MONTHS
    )


def _is_regular(values: Floats) -> bool:
    """Returns whether the line is paid often enough to have a monthly level.

    The last three years decide, unless each of the last six months was paid.
    """
    paid = values != 0
    return bool(paid[-_RECENT_MONTHS:].mean() >= _REGULAR_SHARE or paid[-PERIOD // 2 :].all())
