"""Finds the period that a ledger file is about, apart from a few payments dated elsewhere."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from forecasting.ingest.options import Covers

# Payments that come this many times less often than the file's others are outside its period.
_SPARSER = 4


class Period(NamedTuple):
    """A run of days, with both its first and its last included."""

    first: date
    last: date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


def described(covers: Covers, period: Period, is_stated: bool) -> str:
    """Returns a phrase for what a file covers, and whether that was set or detected."""
    text = {
        "everything": "everything",
        "period": f"the period {period.first} to {period.last}",
        "changes": "changes only",
    }[covers]
    return f"{text}, as {'set' if is_stated else 'detected'}"


def period_without_strays(rows_by_day: Mapping[date, int]) -> Period:
    """Returns the period that holds the bulk of a file's payments, given their count by day.

    Payments before or after it are left outside only if they come much less often.
    """
    dates = sorted(rows_by_day)
    days, rows = np.array([(day.toordinal(), rows_by_day[day]) for day in dates]).T
    if len(days) < 3:
        return Period(dates[0], dates[-1])
    steps = np.diff(days)
    weights = np.minimum(rows[1:], rows[:-1])
    usual_step = np.quantile(steps, 0.5, weights=weights, method="inverted_cdf")
    fullness = np.minimum(weights / np.quantile(weights, 0.75), 1)
    first, last = best_run(fullness - steps / (_SPARSER * usual_step))
    inside = rows[first : last + 1].sum()
    if 2 * inside <= rows.sum():
        return Period(dates[0], dates[-1])
    stray_rate = inside / (days[last] - days[first] + usual_step) / _SPARSER
    early_are_stray = rows[:first].sum() <= stray_rate * (days[first] - days[0])
    late_are_stray = rows[last + 1 :].sum() <= stray_rate * (days[-1] - days[last])
    return Period(dates[first if early_are_stray else 0], dates[last if late_are_stray else -1])


def best_run(scores: np.ndarray) -> tuple[int, int]:
    """Returns the start and the stop of the longest slice that has the largest sum."""
    sums = np.append(0, np.cumsum(scores))
    gains = sums - np.minimum.accumulate(sums)
    stop = len(gains) - 1 - int(gains[::-1].argmax())
    return int(sums[: stop + 1].argmin()), stop
