"""ARAR and its kin as Makridakis et al. define them: autoregressions whose coefficients move.

Each coefficient is a constant plus a first-order autoregressive departure. The departure's
persistence and size are chosen by likelihood.
"""

from itertools import product
from typing import ClassVar

import numpy as np

from forecasting.compiled import compiled
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale

_PERSISTENCES = (0.5, 0.9, 0.99)
_STEP_VARIANCES = (1e-6, 1e-4, 1e-3, 1e-2)
_BOUND = 0.999


class Arar(Model):
    min_months = 24
    moving_average: ClassVar[bool] = False
    differenced: ClassVar[bool] = False

    def fit(self, history: History, task: Task) -> Parameters:
        level = Scale.of(history).forward(history.monthly)
        series = np.diff(level) if self.differenced else level
        centre, unit = float(series.mean()), float(series.std())
        y, count = (series - centre) / (unit or 1), 2 + self.moving_average
        trials = product(_PERSISTENCES, _STEP_VARIANCES)
        fits = [(_filter(y, count, *trial), trial) for trial in trials]
        (_, state, noise, innovation), (persistence, step) = min(fits, key=lambda fit: fit[0][0])
        return {
            "centre": centre,
            "unit": unit,
            "constants": state[:count],
            "departures": state[count:],
            "persistence": persistence,
            "step_sd": np.sqrt(step * noise),
            "noise_sd": np.sqrt(noise),
            "last": [y[-1], innovation],
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        count, rows = len(parameters["constants"]), task.n_paths + 1
        normals = task.rng.standard_normal((task.horizon, count + 1, rows))
        normals[:, :, 0] = 0.0  # The first row is the point forecast.
        inputs = np.repeat(np.array([1.0, *parameters["last"]])[:, None], rows, axis=1)
        departures, values = parameters["departures"][:, None], []
        for draws in normals:
            departures = parameters["persistence"] * departures + parameters["step_sd"] * draws[1:]
            coefficients = parameters["constants"][:, None] + departures
            coefficients[1:] = coefficients[1:].clip(-_BOUND, _BOUND)
            shock = parameters["noise_sd"] * draws[0]
            values.append((coefficients * inputs[:count]).sum(axis=0) + shock)
            inputs[1], inputs[2] = values[-1], shock
        scale = Scale.of(history)
        trajectory = parameters["centre"] + parameters["unit"] * np.array(values).T
        if self.differenced:
            trajectory = scale.forward(history.monthly[-1:]) + trajectory.cumsum(axis=1)
        return Forecast(scale.back(trajectory[0]), scale.back(trajectory[1:]))


class Armaar(Arar):
    moving_average = True


class Darar(Arar):
    differenced = True


class Darmaar(Armaar):
    differenced = True


@compiled
def _filter(
    y: Floats, count: int, persistence: float, step: float
) -> tuple[float, Floats, float, float]:
    """The deviance, last state, noise variance and last innovation. Variances are per noise."""
    state = np.zeros(2 * count)
    decay = np.concatenate((np.ones(count), np.full(count, persistence)))
    steps = np.diag(np.concatenate((np.zeros(count), np.full(count, step))))
    covariance = np.diag((decay == 1) * 10.0) + steps / (1 - persistence**2)
    innovation = squares = log_spreads = 0.0
    for t in range(1, len(y)):
        inputs = np.array([1.0, y[t - 1], innovation])[:count]
        loading = np.concatenate((inputs, inputs))
        state *= decay
        covariance = covariance * np.outer(decay, decay) + steps
        pull = covariance @ loading
        spread = 1 + loading @ pull
        innovation = y[t] - loading @ state
        state += pull * innovation / spread
        covariance -= np.outer(pull, pull) / spread
        squares += innovation**2 / spread
        log_spreads += np.log(spread)
    noise = squares / (len(y) - 1)
    return (len(y) - 1) * np.log(noise + 1e-300) + log_spreads, state, noise, innovation
