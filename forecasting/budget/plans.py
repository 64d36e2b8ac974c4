"""What is known ahead, as an outlook with no range."""

from datetime import date

import numpy as np

from forecasting.budget.outlook import Aggregation, Outlook
from forecasting.budget.periods import Period, day_number, day_numbers, name_of
from forecasting.series.calendar import Floats

# A plan in the settings holds for any month that a formula could ask about.
_REACH = 1200
_AHEAD = 240

Levels = float | dict[date, float]
"""One number, or numbers that each hold from their date until the next."""


def dated(levels: Levels, start: date = date.min) -> dict[date, float]:
    return dict(sorted(levels.items())) if isinstance(levels, dict) else {start: levels}


def by_month(
    levels: Levels, span: Period, until: date | None = None, since: date = date.min
) -> tuple[Floats, Floats]:
    """For each month, the share of its days on which a level holds, and their mean level."""
    steps = dated(levels)
    days, last = day_numbers(span), day_number(until or date.max)
    starts = np.array([day_number(max(day, since)) for day in steps])
    ends = np.minimum(np.append(starts[1:], last + 1), last + 1)
    held = (np.minimum.outer(days[1:], ends) - np.maximum.outer(days[:-1], starts)).clip(min=0)
    weights = held / np.maximum(held.sum(axis=1, keepdims=True), 1)
    return held.sum(axis=1) / np.diff(days), weights @ np.array(list(steps.values()))


def written_plan(levels: Levels, now: int, aggregation: Aggregation) -> Outlook:
    """Zero before its first date."""
    share, level = by_month(levels, Period(now - _REACH, _REACH + _AHEAD))
    return _outlook(share * level, now - _REACH, now, aggregation)


def loaded_plan(values: Floats, start: int, now: int, aggregation: Aggregation) -> Outlook:
    """Past its last month it repeats its last year, or with less than a year its last month."""
    cycle = values[-12:] if len(values) >= 12 else values[-1:]
    lacking = max(now + _AHEAD - start - len(values), 0)
    before = np.zeros(max(start - now, 0))
    whole = np.concatenate([before, values, np.resize(cycle, lacking)])
    return _outlook(whole, start - len(before), now, aggregation)


def shortfall(count: int, start: int, end: int) -> str | None:
    """The warning for a plan of `count` months that stops before the budget's `end`."""
    if start + count >= end:
        return None
    taken = "repeat its last twelve months" if count >= 12 else "hold its last value"
    return (
        f"the plan ends in {name_of(start + count - 1)} and the budget in "
        f"{name_of(end - 1)}, so later months {taken}. Extend it, with zeros if it stops."
    )


def _outlook(values: Floats, start: int, now: int, aggregation: Aggregation) -> Outlook:
    ahead = values[now - start :]
    return Outlook(aggregation, values[: now - start], now, ahead, ahead[None])
