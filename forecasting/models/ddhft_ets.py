"""Michis and Nason's recipe: exponential smoothing of a series' Haar-Fisz (DDHFT) trend."""

from dataclasses import replace

from forecasting.models.contract import Forecast, Parameters, Task
from forecasting.models.ets.model import Ets
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.trend.estimate import ddhft_trend


class DdhftEts(Ets):
    """ETS fitted to the trend in place of the months, so its intervals cover only the trend."""

    def target(self, history: History) -> Floats:
        return ddhft_trend(history.monthly)

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        caution = "These intervals are about the trend: actual months fall outside them often."
        return replace(super().predict(parameters, history, task), flags=(caution,))
