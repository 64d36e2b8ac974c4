"""A model that carries on the last months' direction, as far as the series' moves have lasted."""

import numpy as np

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import linear_errors, standard_shocks
from forecasting.series.history import History
from forecasting.series.running import fading_sum
from forecasting.series.scale import Scale

# The pace is mostly the last two months'.
_PACE_HALF_LIFE_MONTHS = 1
# However long earlier runs were, a tenth of the pace is lost each month.
_SLOWEST_FADING = 0.9
# That no pace carries over is worth this many months of data.
_PRIOR_MONTHS = 6


class Momentum(Model):
    min_months = 12

    def fit(self, history: History, task: Task) -> Parameters:
        """Returns the next step, as a share of the recent pace, and how fast later steps fade.

        The share is the slope of each month's step on the pace before it.
        """
        scale = Scale.of(history)
        scaled = scale.forward(history.monthly)
        steps = np.diff(scaled)
        pace_decay = 0.5 ** (1 / _PACE_HALF_LIFE_MONTHS)
        pace = (1 - pace_decay) * fading_sum(steps, _PACE_HALF_LIFE_MONTHS)
        squares = pace[:-1] @ pace[:-1] * (1 + _PRIOR_MONTHS / len(steps))
        share_carried = float(np.clip(pace[:-1] @ steps[1:] / (squares or 1.0), 0, 1))
        fading = min(pace_decay + (1 - pace_decay) * share_carried, _SLOWEST_FADING)
        return {
            "scale": vars(scale),
            "last": scaled[-1],
            "step": share_carried * pace[-1],
            "fading": fading,
            "response": (1 - pace_decay) * share_carried,
            "sd": float((steps[1:] - share_carried * pace[:-1]).std()),
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        scale = Scale(**parameters["scale"])
        steps_so_far = np.cumsum(parameters["fading"] ** np.arange(task.horizon))
        point = parameters["last"] + parameters["step"] * steps_so_far
        responses = 1 + parameters["response"] * np.append(0, steps_so_far[:-1])
        errors = linear_errors(
            parameters["sd"] * responses, standard_shocks(task.n_paths, task.horizon)
        )
        return Forecast(scale.back(point), scale.back(point + errors))
