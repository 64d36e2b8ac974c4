"""Neural networks that forecast the next return, with wavelet smoothing (WANN) or without (ANN).

Paths repeat that step with resampled errors. A daily series is forecast day by day.
"""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, PositiveInt

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.daily import days_ahead, from_days
from forecasting.models.wann import network
from forecasting.models.wann.components import choose_components, past_only_filter
from forecasting.options import Options
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.latest import has_days
from forecasting.series.scale import Scale

_TAIL_SHARE = 0.2
_POINT_PATHS = 200


class AnnSettings(Options):
    max_lags: int = Field(6, ge=1, le=12)
    """The most earlier returns that it uses."""
    epochs: PositiveInt = 1000
    """The most training steps."""
    max_rows: int = Field(4000, ge=50)
    """How many of the latest observations it trains on."""


class WannSettings(AnnSettings):
    wavelet: str = Field("db5", pattern=r"^db[1-8]$")
    """The Daubechies wavelet, from db1 to db8."""


def search_architecture(
    x: Floats, y: Floats, epochs: int, rng: np.random.Generator
) -> tuple[int, Floats]:
    """Returns the number of lags and the weights of the network that does best on the last rows.

    With I lags, from 1 to 2I+1 hidden units are tried.
    """
    split = int((1 - _TAIL_SHARE) * len(y))
    trials = []
    for lags in range(1, x.shape[1] + 1):
        head, tail = np.ascontiguousarray(x[:split, :lags]), x[split:, :lags]
        for hidden in range(1, 2 * lags + 2):
            start = network.random_weights(lags, hidden, rng)
            if hidden == 1 or 3 * len(start) <= split:
                weights, tail_error = network.levenberg_marquardt(
                    start, head, y[:split], epochs, tail, y[split:]
                )
                trials.append((tail_error, lags, weights))
    _, lags, weights = min(trials, key=lambda trial: trial[0])
    return lags, weights


class Ann(Model):
    """A network whose inputs are the last returns."""

    Settings: ClassVar[type[Options]] = AnnSettings
    min_months = 60
    uses_days = True

    def input_filter(self, level: Floats) -> Floats:
        """Returns the matrix that takes a window of returns to the inputs, newest first."""
        return np.eye(self.settings.max_lags)[::-1]

    def fit(self, history: History, task: Task) -> Parameters:
        scale = Scale.of(history)
        level = scale.forward(_values(history))
        unit = float(np.diff(level).std()) or 1.0
        returns, to_inputs = np.diff(level) / unit, self.input_filter(level)
        recent = slice(-self.settings.max_rows, None)
        x = sliding_window_view(returns[:-1], len(to_inputs))[recent] @ to_inputs
        y = returns[len(to_inputs) :][recent]
        lags, weights = search_architecture(x, y, self.settings.epochs, task.rng)
        fitted = network.predict(weights, x[:, :lags])
        weights[-1] -= fitted.mean()  # A tiny mean return would compound over hundreds of days.
        residuals = y - fitted
        return {
            "description": f"{lags}-{(len(weights) - 1) // (lags + 2)}-1",
            "scale": vars(scale),
            "unit": unit,
            "filter": to_inputs[:, :lags].copy(),
            "weights": weights,
            "residuals": residuals - residuals.mean(),
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        scale, days = Scale(**parameters["scale"]), days_ahead(history, task.horizon)
        level, unit = scale.forward(_values(history)), parameters["unit"]
        steps = len(days) if _is_daily(history) else task.horizon
        window = len(parameters["filter"])
        # The point is the mean of mirrored draws, which holds for a nonlinear map too.
        mirrored = task.rng.choice(parameters["residuals"], (_POINT_PATHS // 2, steps))
        shocks = task.rng.choice(parameters["residuals"], (task.n_paths, steps))
        returns = np.empty((_POINT_PATHS + task.n_paths, window + steps))
        returns[:, :window] = np.diff(level[-window - 1 :]) / unit
        returns[:, window:] = np.vstack([mirrored, -mirrored, shocks])
        for step in range(steps):
            x = returns[:, step : step + window] @ parameters["filter"]
            returns[:, window + step] += network.predict(parameters["weights"], x)
        levels = level[-1] + unit * returns[:, window:].cumsum(axis=1)
        point = scale.back(levels[:_POINT_PATHS].mean(axis=0))
        paths = scale.back(levels[_POINT_PATHS:])
        if _is_daily(history):
            return from_days(history, days, point, paths)
        return Forecast(point, paths)


class Wann(Ann):
    """A network whose inputs are the last returns of the wavelet-smoothed series."""

    Settings = WannSettings

    def input_filter(self, level: Floats) -> Floats:
        kept = choose_components(level, self.settings.wavelet)
        return past_only_filter(self.settings.wavelet, kept, self.settings.max_lags)


def _is_daily(history: History) -> bool:
    return has_days(history) and history.frequency == "daily"


def _values(history: History) -> Floats:
    """Returns the values that the network works on: a daily index's days, or else the months."""
    return history.values if _is_daily(history) else history.monthly
