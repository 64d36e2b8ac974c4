"""Automatic exponential smoothing (ETS), as a model."""

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.ets.selection import FORMS, Fit, Form, best_fit
from forecasting.models.paths import standard_shocks
from forecasting.series.calendar import Floats
from forecasting.series.history import History


class Ets(Model):
    """Fits each form of error, trend and season, and forecasts with the best by AICc."""

    min_months = 3
    forms = FORMS

    def target(self, history: History) -> Floats:
        """Returns the monthly values to fit. A subclass may fit a smoothed version of them."""
        return history.monthly

    def fit(self, history: History, task: Task) -> Parameters:
        fit = best_fit(self.target(history), self.forms)
        return {"description": str(fit.form), "fit": vars(fit) | {"form": list(fit.form)}}

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        fit = Fit(**parameters["fit"] | {"form": Form(*parameters["fit"]["form"])})
        shocks = standard_shocks(task.n_paths, task.horizon)
        return Forecast(fit.point(task.horizon), fit.simulate(shocks))
