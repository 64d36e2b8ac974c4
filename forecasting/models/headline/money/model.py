"""Finds what kind of line this is, and forecasts it as that kind."""

import numpy as np

from forecasting.models.contract import Forecast, Parameters, Task
from forecasting.models.headline.combination import combine, lasting_errors
from forecasting.models.headline.money import members, ranges
from forecasting.models.headline.money.line import (
    as_it_runs,
    empty_runs,
    is_unusual_pause,
    without_lay_ups,
)
from forecasting.models.headline.money.occasional import fit_occasional, occasional_paths
from forecasting.models.headline.money.progress import still_to_come
from forecasting.models.headline.money.replay import replay
from forecasting.models.headline.money.schedule import (
    Schedule,
    Turn,
    described,
    find_schedule,
    scheduled_paths,
)
from forecasting.models.headline.money.words import figure, month_name
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.series.calendar import Dates, Floats
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# Three payments in a row make a monthly line.
_ESTABLISHED_MONTHS = 3
# A line with money in fewer of its last three years' months has no monthly level.
_REGULAR_SHARE, _RECENT_MONTHS = 0.4, 3 * PERIOD
# Of a line that is paid in nine months of ten, two empty ones are the end about one time in seven.
_UNBROKEN_SHARE, _ENDED_CHANCE = 0.9, 0.15
# Half a century would add time, and no weight.
_LONGEST_MONTHS = 50 * PERIOD
# Before the line's record says otherwise, this share of short months is made up in the next.
_PRIOR_MADE_UP = 0.65
# An odd month under this share of the year is not worth a reader's time.
_WORTH_A_NOTE = 0.04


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
    if (values != 0).sum() < _ESTABLISHED_MONTHS or not _is_regular(values):
        seen = np.append(values, so_far) if so_far else values
        note = "Paid only now and then" if len(seen) > PERIOD else "A new line, which may not recur"
        notes.append(f"{note}: budget by the expected total, not by the median.")
        return (
            _as("occasional", notes)
            | fit_occasional(seen)
            | {"poolable": len(values) >= 2 * PERIOD}
        )
    if so_far or values[-2:].any() or (values[-2 * PERIOD : -2] != 0).mean() < _UNBROKEN_SHARE:
        return _fit_regular(values, months, notes, history, task, settings)
    notes.append(
        f"Nothing since {month_name(history.months[paid[-1]])}: taken as a pause, though it may "
        "have ended."
    )
    values[-2:] = np.median(values[-2 - PERIOD // 2 : -2])
    return _fit_regular(values, months, notes, history, task, settings) | {"may_have_ended": True}


def predict(parameters: Parameters, history: History, task: Task) -> Forecast:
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
            point, paths = _regular_paths(parameters, history, task)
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


def _fit_regular(
    values: Floats,
    months: Dates,
    notes: list[str],
    history: History,
    task: Task,
    settings: HeadlineSettings,
) -> Parameters:
    line = as_it_runs(values, months)
    points, years, weights, odd = replay(line.values, task.horizon, settings.weighting != "equal")
    shares = {name: float(weights[-1, name == members.SEASON_OF].sum()) for name in members.SEASONS}
    outcomes = line.outcomes
    if settings.members or settings.weighting == "avs":
        points, shares = combine(history, task, settings)
        outcomes, years = history.monthly, points[:, :PERIOD].sum(axis=1)
    spread, errors = ranges.calibrate(outcomes, points, years, settings.error_months)
    spread["year_size"] = float(np.hypot(spread["year_size"], line.doubt))
    sign = -1.0 if years[-1] < 0 else 1.0
    last = odd[-1, -1]
    is_steady = (
        not line.notes and bool(np.ptp(points[-1]) < 1e-6 * abs(years[-1])) and line.is_fixed
    )
    # A month that went the other way is a refund, and not a payment that is late.
    owed = -last if sign * last < 0 <= sign * values[-1] and not odd[-1, -2] else 0.0
    if abs(last) > _WORTH_A_NOTE * abs(years[-1]):
        month = month_name(months[-1])
        late = f"{month} fell short: taken as paid late, not as a lower level."
        notes.append(late if owed else f"{month} looks like a one-off.")
    return {
        "description": f"{settings.weighting} weights on {', '.join(shares)}",
        "notes": [*notes, *line.notes],
        "remarks": [f"A fixed amount, now {figure(points[-1, 0])} a month."] * is_steady,
        "weights": shares,
        # A forecast of the total would not know what was recognised in this line alone.
        "poolable": len(values) >= 2 * PERIOD and not (notes or line.notes or line.is_fixed),
        "point": points[-1],
        "ranges": spread,
        "owed": float(owed),
        "made_up": _share_made_up(sign * (line.outcomes - line.values), sign * odd[-1]),
        "past_errors": lasting_errors(errors),
    }


def _share_made_up(slips: Floats, odd: Floats) -> float:
    """Of the line's earlier short months, how many the next month made up."""
    short, retimed = np.flatnonzero(odd[:-1] < 0), (slips[-len(odd) :] < 0).sum()
    made_up = (odd[short + 1] / -odd[short]).clip(0, 1).sum() + retimed
    return float((made_up + _PRIOR_MADE_UP) / (len(short) + retimed + 1))


def _regular_paths(parameters: Parameters, history: History, task: Task) -> tuple[Floats, Floats]:
    """Without what the month in progress has brought."""
    point, owed = parameters["point"].copy(), parameters["owed"]
    one_sided = history.positive or bool((history.monthly[-_RECENT_MONTHS:] >= 0).all())
    paths = ranges.draw(point, parameters["ranges"], task.n_paths, one_sided)
    if history.end > history.origin:
        so_far = float(history.month_so_far.sum())
        settled = float(np.clip(so_far, min(owed, 0), max(owed, 0)))
        owed -= settled
        rest = still_to_come(np.append(point[0], paths[:, 0]), so_far - settled, history)
        point[0], paths[:, 0] = rest[0], rest[1:]
    paths[task.rng.random(task.n_paths) < parameters["made_up"], 0] += owed
    point[0] += owed * (parameters["made_up"] > 0.5)
    if parameters.get("may_have_ended"):
        paths[task.rng.random(task.n_paths) < _ENDED_CHANCE] = 0
    return point, paths
