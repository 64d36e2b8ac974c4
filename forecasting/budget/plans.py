"""Turns a plan, whose figures are known ahead, into an outlook with no range."""

from dataclasses import replace
from datetime import date

import numpy as np

from forecasting.budget.levels import Levels, dated
from forecasting.budget.outlook import ALWAYS, Aggregation, Outlook
from forecasting.budget.periods import Period, day_number, day_numbers, month_number, name_of
from forecasting.series.calendar import Floats

# A plan in the settings holds for any month that a formula could ask about.
MONTHS_BACK = 1200
_MONTHS_AHEAD = 240


def by_month(
    levels: Levels, span: Period, until: date | None = None, since: date = date.min
) -> tuple[Floats, Floats]:
    """Returns the share of each month's days on which a level holds, and those days' mean level.

    Only the days from `since` to `until` count.
    """
    steps = dated(levels)
    month_starts, last_day = day_numbers(span), day_number(until or date.max)
    starts = np.array([day_number(max(day, since)) for day in steps])
    ends = np.minimum(np.append(starts[1:], last_day + 1), last_day + 1)
    days_held = (
        np.minimum.outer(month_starts[1:], ends) - np.maximum.outer(month_starts[:-1], starts)
    ).clip(min=0)
    weights = days_held / np.maximum(days_held.sum(axis=1, keepdims=True), 1)
    return days_held.sum(axis=1) / np.diff(month_starts), weights @ np.array(list(steps.values()))


def written_plan(levels: Levels, now: int, aggregation: Aggregation) -> Outlook:
    """Returns the outlook of a plan written in the settings. It is zero before its first date."""
    share, level = by_month(levels, Period(now - MONTHS_BACK, MONTHS_BACK + _MONTHS_AHEAD))
    plan = certain_outlook(share * level, now - MONTHS_BACK, now, aggregation)
    dated_from = month_number(min(levels)) if isinstance(levels, dict) else None
    return replace(plan, recorded_from=ALWAYS, dated_from=dated_from)


def loaded_plan(values: Floats, start: int, now: int, aggregation: Aggregation) -> Outlook:
    """Returns the outlook of a plan loaded from a file, whose values begin in the month `start`.

    Past its last month it repeats its last year, or with less than a year its last month.
    """
    cycle = values[-12:] if len(values) >= 12 else values[-1:]
    months_lacking = max(now + _MONTHS_AHEAD - start - len(values), 0)
    leading_zeros = np.zeros(max(start - now, 0))
    extended = np.concatenate([leading_zeros, values, np.resize(cycle, months_lacking)])
    return certain_outlook(extended, start - len(leading_zeros), now, aggregation)


def shortfall(count: int, start: int, end: int) -> str | None:
    """Returns a warning if a plan of `count` months stops before the budget's `end`."""
    if start + count >= end:
        return None
    filling = "repeat its last twelve months" if count >= 12 else "hold its last value"
    return (
        f"the plan ends in {name_of(start + count - 1)} and the budget in "
        f"{name_of(end - 1)}, so later months {filling}. Extend it, with zeros if it stops."
    )


def certain_outlook(values: Floats, start: int, now: int, aggregation: Aggregation) -> Outlook:
    """Returns monthly values as an outlook with one path: past before `now`, and to come after."""
    ahead = values[now - start :]
    return Outlook(aggregation, values[: now - start], now, ahead, ahead[None])
