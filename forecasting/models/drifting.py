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
# Slopes are held inside this bound, so that no path explodes.
_BOUND = 0.999
# A month that misses by more than this many standard deviations moves the coefficients no further
# (Huber's rule). Otherwise one crash is taken for a slope of one, and so repeats every month.
_LARGEST_SURPRISE = 2.0


class Arar(Model):
    """An AR(1) on the working scale, whose intercept and slope drift."""

    min_months = 24
    moving_average: ClassVar[bool] = False
    differenced: ClassVar[bool] = False

    def fit(self, history: History, task: Task) -> Parameters:
        level = Scale.of(history).forward(history.monthly)
        series = np.diff(level) if self.differenced else level
        centre, unit = float(series.mean()), float(series.std())
        y, coefficient_count = (series - centre) / (unit or 1), 2 + self.moving_average
        trials = product(_PERSISTENCES, _STEP_VARIANCES)
        fits = [(_filter(y, coefficient_count, *trial), trial) for trial in trials]
        (_, state, noise, innovation), (persistence, step_variance) = min(
            fits, key=lambda fit: fit[0][0]
        )
        last = y[-1]
        if self.differenced:  # A crash has moved the level, but only a usual change goes on.
            limit = _LARGEST_SURPRISE * np.sqrt(noise)
            usual = float(np.clip(innovation, -limit, limit))
            last, innovation = last - innovation + usual, usual
        return {
            "centre": centre,
            "unit": unit,
            "constants": state[:coefficient_count],
            "departures": state[coefficient_count:],
            "persistence": persistence,
            "step_sd": np.sqrt(step_variance * noise),
            "noise_sd": np.sqrt(noise),
            "last": [last, innovation],
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        count, draw_count = len(parameters["constants"]), task.n_paths + 1
        normals = task.rng.standard_normal((task.horizon, count + 1, draw_count))
        normals[:, :, 0] = 0.0  # The first row is the point forecast.
        inputs = np.repeat(np.array([1.0, *parameters["last"]])[:, None], draw_count, axis=1)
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
    """`Arar` with a moving-average term too."""

    moving_average = True


class Darar(Arar):
    """`Arar` on the monthly changes."""

    differenced = True


class Darmaar(Armaar):
    """`Armaar` on the monthly changes."""

    differenced = True


@compiled
def _filter(
    y: Floats, count: int, persistence: float, step_variance: float
) -> tuple[float, Floats, float, float]:
    """Runs the Kalman filter for `count` coefficients that drift.

    It returns the deviance, the last state, the noise's variance and the last innovation. The state
    holds the constants and then the departures. `step_variance` is relative to the noise's
    variance.
    """
    state = np.zeros(2 * count)
    decay = np.concatenate((np.ones(count), np.full(count, persistence)))
    steps = np.diag(np.concatenate((np.zeros(count), np.full(count, step_variance))))
    covariance = np.diag((decay == 1) * 10.0) + steps / (1 - persistence**2)
    innovation = squares = log_variances = 0.0
    for t in range(1, len(y)):
        inputs = np.array([1.0, y[t - 1], innovation])[:count]
        loading = np.concatenate((inputs, inputs))
        state *= decay
        covariance = covariance * np.outer(decay, decay) + steps
        pull = covariance @ loading
        variance = 1 + loading @ pull
        innovation = y[t] - loading @ state
        usual_miss = np.sqrt(variance * (1 + squares) / t)
        weight = min(1.0, _LARGEST_SURPRISE * usual_miss / (abs(innovation) + 1e-300))
        state += weight * pull * innovation / variance
        covariance -= weight * np.outer(pull, pull) / variance
        squares += innovation**2 / variance
        log_variances += np.log(variance)
    noise = squares / (len(y) - 1)
    return (len(y) - 1) * np.log(noise + 1e-300) + log_variances, state, noise, innovation
