"""Michis and Nason's recipe: ETS on the DDHFT trend."""

from forecasting.models.ets.model import Ets
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.trend.estimate import ddhft_trend


class DdhftEts(Ets):
    """Its intervals are about the trend, so actual months fall outside them often."""

    def target(self, history: History) -> Floats:
        return ddhft_trend(history.monthly)
