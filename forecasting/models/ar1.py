"""The first-order autoregression, AR(1), fitted by least squares.

It is written out here because every backtest fits it, and statsmodels takes a sixth of a backtest's
time to do so.
"""

import numpy as np

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import linear_errors, standard_shocks
from forecasting.series.history import History


class Ar1(Model):
    min_months = 6

    def fit(self, history: History, task: Task) -> Parameters:
        earlier, later = history.monthly[:-1], history.monthly[1:]
        x, y = earlier - earlier.mean(), later - later.mean()
        slope = float(x @ y / (x @ x)) if np.ptp(earlier) else 0.0
        return {
            "constant": later.mean() - slope * earlier.mean(),
            "slope": slope,
            "sd": np.sqrt(np.mean((y - slope * x) ** 2)),
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        powers = parameters["slope"] ** np.arange(task.horizon + 1)
        point = powers[1:] * history.monthly[-1] + parameters["constant"] * powers[:-1].cumsum()
        shocks = standard_shocks(task.n_paths, task.horizon)
        return Forecast(point, point + linear_errors(parameters["sd"] * powers[:-1], shocks))
