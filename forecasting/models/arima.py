"""The ARIMA family, from statsmodels."""

import warnings
from itertools import product
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import kpss

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import linear_errors, standard_shocks
from forecasting.options import Options
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

Term = Annotated[int, Field(ge=0, le=12)]
Order = tuple[Term, Term, Term]
_NO_SEASON = (0, 0, 0)


class ArimaSettings(Options):
    order: Order = (1, 1, 1)
    """The orders p, d and q."""


class SarimaSettings(ArimaSettings):
    seasonal_order: Order = (1, 0, 1)
    """The seasonal orders P, D and Q, for a season of twelve months."""


class Arima(Model):
    """ARIMA of the order that the settings give."""

    Settings: ClassVar[type[Options]] = ArimaSettings
    min_months = 18

    def orders(self, y: Floats) -> list[tuple[Order, Order]]:
        """Returns the pairs of ordinary and seasonal orders to try. BIC chooses among several."""
        return [(self.settings.order, _NO_SEASON)]

    def fit(self, history: History, task: Task) -> Parameters:
        y, _, _ = _standardised(history)
        with warnings.catch_warnings(action="ignore"):
            fits = [(_model(y, *orders).fit(cov_type="none"), orders) for orders in self.orders(y)]
        result, (order, seasonal) = min(fits, key=lambda fit: np.nan_to_num(fit[0].bic, nan=np.inf))
        return {
            "description": f"ARIMA{order}" + (f"{seasonal}" if any(seasonal) else ""),
            "orders": [list(order), list(seasonal)],
            "coefficients": np.asarray(result.params),
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        y, mean, unit = _standardised(history)
        with warnings.catch_warnings(action="ignore"):
            result = _model(y, *parameters["orders"]).filter(parameters["coefficients"])
        point = mean + unit * result.forecast(task.horizon)
        sd = history.monthly.std() * np.sqrt(parameters["coefficients"][-1])
        responses = sd * result.impulse_responses(task.horizon - 1)
        return Forecast(
            point, point + linear_errors(responses, standard_shocks(task.n_paths, task.horizon))
        )


class Arma(Arima):
    """ARMA(1,1), with no differencing."""

    Settings = Options

    def orders(self, y: Floats) -> list[tuple[Order, Order]]:
        return [((1, 0, 1), _NO_SEASON)]


class ArimaBic(Arima):
    """ARIMA with p and q from 0 to 2, chosen by BIC."""

    Settings = Options

    def orders(self, y: Floats) -> list[tuple[Order, Order]]:
        # BIC cannot compare different differencing, so the KPSS test settles that first.
        differences = int(y.any() and kpss(y)[1] < 0.05)
        return [((p, differences, q), _NO_SEASON) for p, q in product(range(3), repeat=2)]


class Sarima(Arima):
    """Seasonal ARIMA of the orders that the settings give."""

    Settings = SarimaSettings
    min_months = 3 * PERIOD

    def orders(self, y: Floats) -> list[tuple[Order, Order]]:
        return [(self.settings.order, self.settings.seasonal_order)]


def _model(y: Floats, order: Order, seasonal: Order) -> Any:
    """Returns statsmodels' ARIMA of these orders, not yet fitted."""
    return ARIMA(y, order=order, seasonal_order=(*seasonal, PERIOD if any(seasonal) else 0))


def _standardised(history: History) -> tuple[Floats, float, float]:
    """Returns the monthly values standardised, and the mean and standard deviation used."""
    mean, unit = float(history.monthly.mean()), float(history.monthly.std()) or 1.0
    return (history.monthly - mean) / unit, mean, unit
