"""The two naive forecasts that any other must beat: last month, and the same month last year."""

from functools import lru_cache
from typing import ClassVar

import numpy as np

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import standard_shocks
from forecasting.series.calendar import Floats
from forecasting.series.history import History


class Naive(Model):
    """A Gaussian random walk from the value one period back."""

    period: ClassVar[int] = 1

    def fit(self, history: History, task: Task) -> Parameters:
        steps = history.monthly[self.period :] - history.monthly[: -self.period]
        return {"step_sd": float(np.sqrt(np.mean(steps**2))) if len(steps) else 0.0}

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        cycles = -(-task.horizon // self.period)
        point = np.tile(history.monthly[-self.period :], cycles)[: task.horizon]
        walks = _walks(task.n_paths, cycles, self.period)[:, : task.horizon]
        return Forecast(point, point + parameters["step_sd"] * walks)


class SeasonalNaive(Naive):
    """Repeats the last year, with a random walk for each calendar month."""

    period = 12
    min_months = 13


@lru_cache(maxsize=8)
def _walks(n_paths: int, cycles: int, period: int) -> Floats:
    """Returns standard random walks by (path, month), each month going on from one period back."""
    steps = standard_shocks(n_paths, cycles * period).reshape(n_paths, cycles, period)
    return np.asfortranarray(steps.cumsum(axis=1).reshape(n_paths, -1))
