"""Restates a money line's history as the line runs today, so that it can be learnt from.

Three things are taken out: payments that slipped into another month, long pauses such as a ship's
lay-up, and steps from one level to another.
"""

from dataclasses import dataclass

import numpy as np

from forecasting.models.headline.money.cleaning import QUIET_FACTOR, seasonal_levels
from forecasting.models.headline.money.seasons import WINDOW, windows
from forecasting.models.headline.money.words import format_amount, month_name
from forecasting.series.calendar import Dates, Floats
from forecasting.series.seasonality import PERIOD

# Two empty months can be a docking or a late payer.
_SHORTEST_PAUSE = 3
# A line that resumes after two years, or at under half or over twice its level, is new business.
_LONGEST_LAY_UP, _ALIKE = 2 * PERIOD, 2.0
# Amounts this close are the same amount, bank charges aside.
_SAME = 0.005
# A fixed amount repeats this often even with a slip, a repair and a step in each year.
_FIXED_SHARE = 0.55
# The furthest that a fixed payment is looked for from the month that lacks it.
_SLIP_MONTHS = 6
# A step is judged by this many months on each side, of which the nearest give the levels.
_SIDE_MONTHS, _LEVEL_MONTHS = 9, 5
# How many times the scatter a jump must be, by the months that it has held. A young one may be a
# spell. The smoothing has caught up with an old one, and the ranges should remember it.
_MONTHS_HELD, _STEP_CLARITY = (2, 3, 4, _SIDE_MONTHS - 1, _SIDE_MONTHS), (12, 6, 4, 4, 8)
# Below this a change is growth, unless the amounts are fixed.
_SMALLEST_STEP = 0.15
# Steps older than this no longer affect the levels, and hardly affect the growth.
_STEP_MONTHS = 4 * PERIOD


@dataclass(frozen=True)
class Restated:
    """A line's monthly history, with the months before each step scaled to today's level."""

    values: Floats
    """The months to learn from, with slipped payments moved back to when they were due."""
    outcomes: Floats
    """What to measure errors against: the same, but with payments in the months that they came."""
    notes: tuple[str, ...]
    doubt: float
    """The size of a year's error that a recent step adds, since it may not hold."""

    @property
    def is_fixed(self) -> bool:
        """Returns whether most recent months repeat the amount of the month before."""
        return _mostly_repeats(_repeats(self.values))


def empty_runs(values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Returns the start and the length of each run of months without money."""
    is_empty = np.concatenate([[0], values == 0, [0]])
    edges = is_empty[1:] - is_empty[:-1]
    starts = np.flatnonzero(edges == 1)
    return starts, np.flatnonzero(edges == -1) - starts


def is_unusual_pause(length: int, other_lengths: np.ndarray) -> bool:
    """Returns whether a pause is over twice as long as the line's other pauses.

    The longest of the others is ignored, since it may be a lay-up too.
    """
    usual = np.sort(np.r_[0, 0, other_lengths])[-2]
    return bool(length >= max(_SHORTEST_PAUSE, 2 * usual + 2))


def without_lay_ups(values: Floats, months: Dates) -> tuple[Floats, list[str]]:
    """Returns the values with long pauses filled in, and a note if one of them is recent.

    A pause between two like spells of trading is filled from the months before it. After a very
    long one, or at another level, the line has begun anew, and only the months since are returned.
    """
    starts, lengths = empty_runs(values)
    filled, first_kept, notes = values.copy(), 0, []
    for index, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        end, other_lengths = start + length, np.delete(lengths, index)
        before, after = values[max(0, start - 3) : start], values[end : end + 3]
        recurs_yearly = (np.abs(np.abs(starts - start) - PERIOD) <= 1) & (lengths < PERIOD)
        is_between_trading = len(before) == 3 and len(after) and before.all() and after.all()
        if (
            is_between_trading
            and is_unusual_pause(length, other_lengths)
            and not recurs_yearly.any()
        ):
            is_alike = 1 / _ALIKE < _median(after) / (_median(before) or np.inf) < _ALIKE
            if length > _LONGEST_LAY_UP or (length >= PERIOD // 2 and not is_alike):
                first_kept = end
            filled[start:end] = np.resize(filled[max(0, start - PERIOD) : start], length)
            if len(values) - end < 2 * PERIOD:
                span = f"{month_name(months[start])} to {month_name(months[end - 1])}"
                notes = [f"Nothing from {span}: taken as a pause that is over."]
    return filled[first_kept:], notes


def restate(values: Floats, months: Dates) -> Restated:
    """Returns the history restated: slipped payments moved back, and steps in the level removed."""
    on_time, outcomes, notes = _retimed(values), values.copy(), []
    doubt = 0.0
    if len(values) > 2 and 0 < on_time[0] / (on_time[1] or np.inf) < 1 / _ALIKE:
        on_time[0] = outcomes[0] = on_time[1]  # A line seldom begins on the first of a month.
    steps = _steps(on_time)
    for at, before, after in steps:
        on_time[:at] *= after / before
        outcomes[:at] *= after / before
    if steps:
        at, before, after = max(steps)
        if (months_since := len(values) - at) <= PERIOD:
            change = f"from {format_amount(before)} to {format_amount(after)} a month"
            notes.append(f"Stepped {change} in {month_name(months[at])}.")
            doubt = PERIOD * abs(after - before) / months_since**2
    return Restated(on_time, outcomes, tuple(notes), doubt)


def _retimed(values: Floats) -> Floats:
    """Returns the values with slipped payments moved back to the months that lack them.

    Where a fixed amount came twice or thrice in one month, the extra ones go to the nearest empty
    months, earlier ones first.
    """
    moved = values.copy()
    empty_months = set(np.flatnonzero(values == 0).tolist())
    for at in sorted(
        {t + offset for t in empty_months for offset in range(-_SLIP_MONTHS, _SLIP_MONTHS + 1)}
    ):
        if not 0 <= at < len(values) or not values[at]:
            continue
        nearby = values[max(0, at - _SLIP_MONTHS) : at + _SLIP_MONTHS + 1]
        for times in (2, 3):
            amount = values[at] / times
            if (np.abs(nearby - amount) <= _SAME * abs(amount)).sum() >= 2:
                lacking = [t for t in empty_months if abs(t - at) <= _SLIP_MONTHS]
                for month in sorted(lacking, key=lambda t: (t > at, abs(t - at)))[: times - 1]:
                    moved[month], moved[at] = amount, moved[at] - amount
                    empty_months.remove(month)
                break
    return moved


def _steps(values: Floats) -> list[tuple[int, float, float]]:
    """Returns the position of each abrupt and lasting change, with the levels before and after it.

    Small steps that come in the same month each year are indexation, and are left in.
    """
    count, sign = len(values), -1.0 if values.sum() < 0 else 1.0
    size = np.abs(values).mean()
    ends = np.array([count])
    factors, adjusted = seasonal_levels(windows(sign * values / size, ends), ends)
    judged_count = min(count, WINDOW)
    busy_months = np.flatnonzero(factors[0, -judged_count:] > QUIET_FACTOR)
    first = count - judged_count
    changes = _changes_of_amount(sign * values[first:] / size)
    changes = changes or _clearest_jump(adjusted[0, -judged_count:][busy_months], busy_months)
    change_months = {at for at, _, _ in changes}
    return [
        (first + at, sign * size * before, sign * size * after)
        for at, before, after in changes
        if abs(after / before - 1) > _SMALLEST_STEP
        or not change_months & {at - PERIOD, at + PERIOD}
    ]


def _clearest_jump(levels: Floats, positions: np.ndarray) -> list[tuple[int, float, float]]:
    """Returns the jump in `levels` that stands out most from their scatter, if any is clear.

    The result is a list of at most one (position, level before, level after). `positions` holds the
    position in the history of each of the levels.
    """
    moves = np.abs(np.diff(levels))
    best_clarity, clearest = 1.0, []
    large = moves > np.maximum(_SMALLEST_STEP / 2 * levels[1:], 3 * _median(np.append(moves, 0)))
    for at in np.flatnonzero(large) + 1:
        if at < max(3, len(levels) - _STEP_MONTHS) or at > len(levels) - 2:
            continue
        earlier, later = levels[max(0, at - _SIDE_MONTHS) : at], levels[at : at + _SIDE_MONTHS]
        before, after = _median(earlier[-_LEVEL_MONTHS:]), _median(later[:_LEVEL_MONTHS])
        if min(before, after) <= 0 or len(later) < _months_to_confirm(before, after):
            continue
        jump = abs(np.log(after / before))
        half = abs(after - before) / 2
        is_abrupt = max(abs(levels[at] - after), abs(levels[at - 1] - before)) < half
        has_come_back = len(later) <= _LEVEL_MONTHS and abs(later[-1] - before) < half
        if is_abrupt and not has_come_back and jump > _SMALLEST_STEP:
            scatter = max(_upper_quartile(earlier / before - 1), _upper_quartile(later / after - 1))
            needed = float(np.interp(len(later), _MONTHS_HELD, _STEP_CLARITY))
            if (clarity := jump / (scatter + 1e-3 * jump) / needed) > best_clarity:
                best_clarity, clearest = clarity, [(int(positions[at]), before, after)]
    return clearest


def _repeats(values: Floats) -> np.ndarray:
    """Returns, for each month but the last, whether the next has the same amount, and not zero."""
    return (np.abs(values[1:] - values[:-1]) <= _SAME * np.abs(values[1:])) & (values[1:] != 0)


def _mostly_repeats(repeats: np.ndarray) -> bool:
    """Returns whether enough of the last two years' months are repeats to call the amount fixed."""
    recent = repeats[-2 * PERIOD :]
    return bool(recent.sum() >= max(2, _FIXED_SHARE * len(recent)))


def _changes_of_amount(levels: Floats) -> list[tuple[int, float, float]]:
    """Returns each change in a fixed amount, as (position, amount before, amount after).

    A new amount counts once it has come twice. A line without a fixed amount gives none.
    """
    if not _mostly_repeats(repeats := _repeats(levels)):
        return []
    confirmed = np.flatnonzero(repeats & (levels[1:] > 0))
    amounts = levels[confirmed]
    changed = np.flatnonzero(np.abs(np.diff(amounts)) > _SAME * amounts[1:])
    steps = [(int(confirmed[i + 1]), float(amounts[i]), float(amounts[i + 1])) for i in changed]
    if steps and len(levels) - steps[-1][0] < _LEVEL_MONTHS:
        at, before, after = steps[-1]
        excursions = (levels[max(0, at - 3 * PERIOD) : at] - before) / (after - before) > 0.5
        # A line that has often been this far up and come back must hold it for longer.
        is_habit = excursions.sum() > 1 and after > before
        if is_habit or len(levels) - at < _months_to_confirm(before, after):
            return steps[:-1]
    return steps


def _months_to_confirm(before: float, after: float) -> int:
    """Returns for how many months a new level must hold before it counts as a step.

    A large bill can come in two or three parts, so a line that has doubled must hold for longer.
    """
    return 4 if after > _ALIKE * before else 2


def _median(values: Floats) -> float:
    """Returns the median, more quickly than numpy does for a few values."""
    ordered = sorted(values.tolist())
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _upper_quartile(misses: Floats) -> float:
    """Returns the upper quartile of the misses' absolute sizes."""
    return sorted(np.abs(misses).tolist())[round(0.75 * (len(misses) - 1))]
