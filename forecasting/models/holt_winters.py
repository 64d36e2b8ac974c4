"""Holt-Winters smoothing with an additive trend and season, from statsmodels."""

import warnings

import numpy as np
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import linear_errors, standard_shocks
from forecasting.series.history import History
from forecasting.series.seasonality import MIN_SEASONAL_MONTHS, PERIOD


class HoltWinters(Model):
    min_months = MIN_SEASONAL_MONTHS

    def fit(self, history: History, task: Task) -> Parameters:
        unit = float(np.abs(history.monthly).mean()) or 1.0
        with warnings.catch_warnings(action="ignore"):
            result = ExponentialSmoothing(
                history.monthly / unit, trend="add", seasonal="add", seasonal_periods=PERIOD
            ).fit()
            point = unit * result.forecast(task.horizon)
        weights = {
            part: result.params[f"smoothing_{part}"] for part in ("level", "trend", "seasonal")
        }
        return weights | {"point": point, "sd": unit * np.sqrt(result.sse / len(history.monthly))}

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        lag = np.arange(task.horizon)
        responses = parameters["level"] * (1 + lag * parameters["trend"])
        responses += parameters["seasonal"] * (lag % PERIOD == 0)
        responses[0] = 1.0
        errors = linear_errors(
            parameters["sd"] * responses, standard_shocks(task.n_paths, task.horizon)
        )
        return Forecast(parameters["point"], parameters["point"] + errors)
