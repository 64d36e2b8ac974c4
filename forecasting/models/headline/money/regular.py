"""A line that is paid in most months: its members combined, its ranges, and its last month."""

import numpy as np

from forecasting.models.contract import Parameters, Task
from forecasting.models.headline.combination import combine, lasting_errors
from forecasting.models.headline.money import members, ranges
from forecasting.models.headline.money.line import (
    as_it_runs,
)
from forecasting.models.headline.money.progress import still_to_come
from forecasting.models.headline.money.replay import replay
from forecasting.models.headline.money.words import figure, month_name
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.series.calendar import Dates, Floats
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# Of a line that is paid in nine months of ten, two empty ones are the end about one time in seven.
_UNBROKEN_SHARE, _ENDED_CHANCE = 0.9, 0.15
# Before the line's record says otherwise, this share of short months is made up in the next.
_PRIOR_MADE_UP = 0.65
# An odd month under this share of the year is not worth a reader's time.
_WORTH_A_NOTE = 0.04


def fit_regular(
    values: Floats,
    months: Dates,
    notes: list[str],
    history: History,
    task: Task,
    settings: HeadlineSettings,
) -> Parameters:
    is_silent = not (history.month_so_far.sum() or values[-2:].any())
    if is_paused := is_silent and bool((values[-2 * PERIOD : -2] != 0).mean() >= _UNBROKEN_SHARE):
        since = month_name(months[np.flatnonzero(values)[-1]])
        notes.append(f"Nothing since {since}: taken as a pause, though it may have ended.")
        values = np.append(values[:-2], [np.median(values[-2 - PERIOD // 2 : -2])] * 2)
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
        "remarks": [f"A fixed amount, now {figure(points[-1, 0])} a month."] if is_steady else [],
        "weights": shares,
        # A forecast of the total would not know what was recognised in this line alone.
        "poolable": len(values) >= 2 * PERIOD and not (notes or line.notes or line.is_fixed),
        "point": points[-1],
        "ranges": spread,
        "may_have_ended": is_paused,
        "owed": float(owed),
        "made_up": _share_made_up(sign * (line.outcomes - line.values), sign * odd[-1]),
        "past_errors": lasting_errors(errors),
    }


def _share_made_up(slips: Floats, odd: Floats) -> float:
    """Of the line's earlier short months, how many the next month made up."""
    short, retimed = np.flatnonzero(odd[:-1] < 0), (slips[-len(odd) :] < 0).sum()
    made_up = (odd[short + 1] / -odd[short]).clip(0, 1).sum() + retimed
    return float((made_up + _PRIOR_MADE_UP) / (len(short) + retimed + 1))


def regular_paths(parameters: Parameters, history: History, task: Task) -> tuple[Floats, Floats]:
    """Without what the month in progress has brought."""
    point, owed = parameters["point"].copy(), parameters["owed"]
    one_sided = history.positive or bool((history.monthly[-3 * PERIOD :] >= 0).all())
    paths = ranges.draw(point, parameters["ranges"], task.n_paths, one_sided)
    if history.end > history.origin:
        so_far = float(history.month_so_far.sum())
        settled = float(np.clip(so_far, min(owed, 0), max(owed, 0)))
        owed -= settled
        rest = still_to_come(np.append(point[0], paths[:, 0]), so_far - settled, history)
        point[0], paths[:, 0] = rest[0], rest[1:]
    paths[task.rng.random(task.n_paths) < parameters["made_up"], 0] += owed
    point[0] += owed * (parameters["made_up"] > 0.5)
    if parameters["may_have_ended"]:
        paths[task.rng.random(task.n_paths) < _ENDED_CHANCE] = 0
    return point, paths
