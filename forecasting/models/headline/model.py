"""The headline model: the forecast to budget by. Prices and money each have a design for it."""

from dataclasses import replace
from statistics import median

import numpy as np

from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.headline import prices
from forecasting.models.headline.money import model as money
from forecasting.models.headline.settings import HeadlineSettings
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# A month this many times the usual is more often a wrong entry than a real one.
_SUSPECT_RATIO = 20


class Headline(Model):
    """Forecasts a flow by the package `money`, and an index by the module `prices`."""

    Settings = HeadlineSettings
    uses_days = True

    def fit(self, history: History, task: Task) -> Parameters:
        return (money if history.kind == "flow" else prices).fit(history, task, self.settings)

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        forecast = (money if history.kind == "flow" else prices).predict(parameters, history, task)
        return replace(forecast, flags=(*forecast.flags, *_cautions(history)))


def _cautions(history: History) -> list[str]:
    """Returns warnings of a short history, a suspiciously large month, or missing months."""
    count, cautions = len(history.monthly), []
    recent = np.abs(history.monthly[-3 * PERIOD :])
    if count < 2 * PERIOD:
        months = "1 month" if count == 1 else f"{count} months"
        cautions.append(f"Only {months} of history: the range is a rough guide.")
    smaller = sorted(recent[recent > 0].tolist())[:-1]
    # A large month that comes each year is no surprise.
    if smaller and recent.max() > max(_SUSPECT_RATIO * median(smaller), 2 * smaller[-1]):
        cautions.append(f"One month is over {_SUSPECT_RATIO} times the usual size: check it.")
    if missing := int((~history.observed[-3 * PERIOD :]).sum()):
        cautions.append(f"{missing} of the last {len(recent)} months are missing and were bridged.")
    return cautions
