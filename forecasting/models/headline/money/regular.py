"""Fits and forecasts a line of money that is paid in most months."""

import numpy as np

from forecasting.models.catalogue import CHRONOS
from forecasting.models.contract import Parameters, Task
from forecasting.models.headline.combination import combine, lasting_errors
from forecasting.models.headline.money import members, ranges
from forecasting.models.headline.money.blending import with_chronos
from forecasting.models.headline.money.line import restate
from forecasting.models.headline.money.progress import still_to_come
from forecasting.models.headline.money.replay import replay
from forecasting.models.headline.money.words import format_amount, month_name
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
    """Returns the line's parameters: the combined forecast, its ranges, and notes for the reader.

    They also say whether two empty months at the end may mean that it has ended, and how much is
    `owed` because the last month fell short.
    """
    is_silent = not (history.month_so_far.sum() or values[-2:].any())
    is_paused = is_silent and bool((values[-2 * PERIOD : -2] != 0).mean() >= _UNBROKEN_SHARE)
    if is_paused:
        since = month_name(months[np.flatnonzero(values)[-1]])
        notes.append(f"Nothing since {since}: taken as a pause, though it may have ended.")
        values = np.append(values[:-2], [np.median(values[-2 - PERIOD // 2 : -2])] * 2)
    line = restate(values, months)
    points, year_totals, weights, odd, wander = replay(
        line.values, task.horizon, settings.weighting != "equal"
    )
    by_season = np.bincount(members.SEASON_OF, weights[-1])
    shares = dict(zip(members.SEASONS, by_season.tolist(), strict=True))
    outcomes = line.outcomes
    if settings.members or settings.weighting == "avs":
        points, shares = combine(history, task, settings)
        outcomes, year_totals = history.monthly, points[:, :PERIOD].sum(axis=1)
    line_ranges, errors = ranges.calibrate(
        outcomes, points, year_totals, settings.error_months, float(wander[-1])
    )
    line_ranges["year_size"] = float(np.hypot(line_ranges["year_size"], line.doubt))
    sign = -1.0 if year_totals[-1] < 0 else 1.0
    last_oddity = odd[-1, -1]
    is_steady = (
        not line.notes and bool(np.ptp(points[-1]) < 1e-6 * abs(year_totals[-1])) and line.is_fixed
    )
    # A month that went the other way is a refund, and not a payment that is late.
    owed = -last_oddity if sign * last_oddity < 0 <= sign * values[-1] and not odd[-1, -2] else 0.0
    if abs(last_oddity) > _WORTH_A_NOTE * abs(year_totals[-1]):
        month = month_name(months[-1])
        late_note = f"{month} fell short: taken as paid late, not as a lower level."
        notes.append(late_note if owed else f"{month} looks like a one-off.")
    remarks = [f"A fixed amount, now {format_amount(points[-1, 0])} a month."] * is_steady
    parameters = {
        "description": f"{settings.weighting} weights on {', '.join(shares)}",
        "notes": [*notes, *line.notes],
        "remarks": remarks,
        "weights": shares,
        # Neither a total's forecast nor Chronos-2 would know what was recognised in this line.
        "poolable": len(values) >= 2 * PERIOD and not (notes or line.notes or line.is_fixed),
        "point": points[-1],
        "ranges": line_ranges,
        "may_have_ended": is_paused,
        "owed": float(owed),
        "made_up": _share_made_up(sign * (line.outcomes - line.values), sign * odd[-1]),
        "past_errors": lasting_errors(errors),
    }
    if settings.pretrained and parameters["poolable"] and CHRONOS not in shares:
        return with_chronos(parameters, history, task)
    return parameters


def _share_made_up(slips: Floats, odd: Floats) -> float:
    """Returns the share of the line's earlier shortfalls that were made up later.

    `slips` is negative in each month whose fixed payment came in another. `odd` holds how far each
    odd month stood from its usual amount.
    """
    short, retimed = np.flatnonzero(odd[:-1] < 0), (slips[-len(odd) :] < 0).sum()
    made_up = (odd[short + 1] / -odd[short]).clip(0, 1).sum() + retimed
    return float((made_up + _PRIOR_MADE_UP) / (len(short) + retimed + 1))


def regular_paths(parameters: Parameters, history: History, task: Task) -> tuple[Floats, Floats]:
    """Returns the point forecast and the paths, less what the month in progress has brought."""
    point, owed = parameters["point"].copy(), parameters["owed"]
    one_sided = history.positive or bool((history.monthly[-3 * PERIOD :] >= 0).all())
    paths = ranges.draw(point, parameters["ranges"], task.n_paths, one_sided)
    if history.end > history.origin:
        paid_this_month = float(history.month_so_far.sum())
        settled = float(np.clip(paid_this_month, min(owed, 0), max(owed, 0)))
        owed -= settled
        rest = still_to_come(np.append(point[0], paths[:, 0]), paid_this_month - settled, history)
        point[0], paths[:, 0] = rest[0], rest[1:]
    paths[:, 0] += owed * (task.rng.random(task.n_paths) < parameters["made_up"])
    point[0] += owed * (parameters["made_up"] > 0.5)
    if parameters["may_have_ended"]:
        paths[task.rng.random(task.n_paths) < _ENDED_CHANCE] = 0
    return point, paths
