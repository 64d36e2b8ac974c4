"""An AR(1) of monthly returns with GARCH(1,1) errors, from arch."""

import warnings
from typing import Any

import numpy as np
from arch import arch_model

from forecasting.errors import ModelError
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.series.history import History
from forecasting.series.scale import Scale


class Garch(Model):
    min_months = 36

    def fit(self, history: History, task: Task) -> Parameters:
        with warnings.catch_warnings(action="ignore"):
            result = _model(history)[0].fit(disp="off", show_warning=False)
        return {"names": list(result.params.index), "coefficients": result.params.to_numpy()}

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        model, unit = _model(history)
        scale = Scale.of(history)
        ahead = model.fix(parameters["coefficients"]).forecast(
            horizon=task.horizon,
            method="simulation",
            simulations=task.n_paths,
            rng=task.rng.standard_normal,
        )
        last = scale.forward(history.monthly[-1:])
        point = last + unit * ahead.mean.to_numpy()[-1].cumsum()
        paths = last + unit * ahead.simulations.values[-1].cumsum(axis=1)
        return Forecast(scale.back(point), scale.back(paths))


def _model(history: History) -> tuple[Any, float]:
    """Returns the unfitted model of the standardised returns, and their standard deviation."""
    returns = np.diff(Scale.of(history).forward(history.monthly))
    if not (unit := float(returns.std())) > 1e-12:
        raise ModelError("its monthly returns do not vary")
    return arch_model(returns / unit, mean="ar", lags=1, rescale=False), unit
