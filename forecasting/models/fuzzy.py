"""Fuzzy time series: Chen's method (1996), and FILF and E-FILF (Duru, 2010)."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.options import Options
from forecasting.series.calendar import Floats
from forecasting.series.history import History

_BLENDS = np.linspace(0, 1, 21)
_LARGEST_CORRECTION = 0.5


class FuzzySettings(Options):
    intervals: int = Field(7, ge=2, le=100)
    """How many intervals the range of values is cut into."""


class EfilfSettings(FuzzySettings):
    error_months: int = Field(6, ge=1, le=11)
    """How many recent months' errors correct the first forecast month."""


def interval_of(values: Floats, edges: Floats) -> np.ndarray:
    """Returns the index of the interval that holds each value, or of the nearest one."""
    return np.searchsorted(edges[1:-1], values, side="right")


def chen_rules(values: Floats, edges: Floats) -> Floats:
    """Returns each interval's forecast: the mean midpoint of the distinct ones that followed it.

    An interval that nothing has followed gets its midpoint.
    """
    midpoints, states = (edges[:-1] + edges[1:]) / 2, interval_of(values, edges)
    follows = np.zeros((len(midpoints), len(midpoints)))
    follows[states[:-1], states[1:]] = 1
    counts = follows.sum(axis=1)
    return np.where(counts > 0, follows @ midpoints / np.maximum(counts, 1), midpoints)


def refined_edges(values: Floats, edges: Floats) -> Floats:
    """Returns the edges with the fullest interval split in four, and the next fullest in three."""
    counts = np.bincount(interval_of(values, edges), minlength=len(edges) - 1)
    fullest = np.argsort(-counts, kind="stable")[:2]
    inner = [
        np.linspace(edges[i], edges[i + 1], parts + 1)[1:-1]
        for i, parts in zip(fullest, (4, 3), strict=True)
    ]
    return np.sort(np.concatenate([edges, *inner]))


class Chen(Model):
    """Chen's method: next month is forecast by what has followed the interval that this one is in.

    Paths repeat that one-month rule, adding one of its resampled errors at each step.
    """

    Settings: ClassVar[type[Options]] = FuzzySettings
    min_months = 14

    def learn(self, y: Floats) -> Parameters:
        """Returns the one-month rule: the intervals' edges, and the forecast for each interval."""
        edges = np.linspace(y.min(), y.max(), self.settings.intervals + 1)
        return {"edges": edges, "rules": chen_rules(y, edges)}

    def next_value(self, rule: Parameters, past: Floats) -> Floats:
        """Returns the forecast of the month that follows each row of `past`."""
        return rule["rules"][interval_of(past[:, -1], rule["edges"])]

    def first_value(self, rule: Parameters, past: Floats) -> Floats:
        """Returns the forecast that follows each row of `past`, where all of it was observed."""
        return self.next_value(rule, past)

    def fit(self, history: History, task: Task) -> Parameters:
        y = history.monthly
        rule = self.learn(y)
        past = np.lib.stride_tricks.sliding_window_view(y[:-1], self.min_months - 1)
        errors = y[self.min_months - 1 :] - self.first_value(rule, past)
        return rule | {"errors": errors - errors.mean()}

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        shocks = task.rng.choice(parameters["errors"], (task.n_paths + 1, task.horizon))
        shocks[0] = 0.0  # The first row is the point forecast.
        values = np.tile(history.monthly[1 - self.min_months :], (len(shocks), 1))
        for step, shock in enumerate(shocks.T):
            follow = self.next_value if step else self.first_value
            values = np.column_stack([values, follow(parameters, values) + shock])
        return Forecast(values[0, -task.horizon :], values[1:, -task.horizon :])


class ChenDiff(Chen):
    """Chen's method on the monthly changes."""

    def learn(self, y: Floats) -> Parameters:
        return super().learn(np.diff(y))

    def next_value(self, rule: Parameters, past: Floats) -> Floats:
        return past[:, -1] + super().next_value(rule, np.diff(past[:, -2:]))


class Filf(Chen):
    """Fuzzy integrated logical forecasting: Chen's method on changes, with finer intervals.

    The rule's change is blended with the last change, not with the last level.
    """

    def learn(self, y: Floats) -> Parameters:
        steps = np.diff(y)
        edges = refined_edges(steps, super().learn(steps)["edges"])
        rule = {"edges": edges, "rules": chen_rules(steps, edges)}
        past, sizes = np.column_stack([y[:-2], y[1:-1]]), np.abs(y[2:])
        per_size = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        errors = [np.abs(y[2:] - _blended(rule, blend, past)) @ per_size for blend in _BLENDS]
        return rule | {"blend": _BLENDS[np.argmin(errors)]}

    def next_value(self, rule: Parameters, past: Floats) -> Floats:
        return _blended(rule, rule["blend"], past)


class Efilf(Filf):
    """FILF times one plus the mean of its last relative errors.

    Only the first month is corrected: later ones would feed on errors that were never seen.
    """

    Settings = EfilfSettings

    def first_value(self, rule: Parameters, past: Floats) -> Floats:
        """Returns FILF's forecast, corrected by the mean of its recent relative errors."""
        relative = []
        for back in range(1, self.settings.error_months + 1):
            actual = past[:, -back]
            error = actual - self.next_value(rule, past[:, :-back])
            relative.append(np.divide(error, actual, out=np.zeros(len(past)), where=actual != 0))
        correction = np.mean(relative, axis=0).clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)
        return self.next_value(rule, past) * (1 + correction)


def _blended(rule: Parameters, blend: float, past: Floats) -> Floats:
    """Returns each row's last value plus a blend of its last change and the rule's next change."""
    step = past[:, -1] - past[:, -2]
    return (
        past[:, -1] + blend * step + (1 - blend) * rule["rules"][interval_of(step, rule["edges"])]
    )
