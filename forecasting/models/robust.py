"""A recent median with resampled deviations, for flows with spikes or empty months."""

import numpy as np

from forecasting.compiled import compiled
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.running import running_median
from forecasting.series.seasonality import PERIOD

# The months in a median: for a steady line, one that moves by the year, and one that has just
# changed.
_WINDOWS = (36, 12, 6)
# A median of five ignores two odd years.
_SEASONAL_YEARS = 5
# The middle of a budget year.
_JUDGED_AHEAD = 6
# Enough deviations for an 80% range, and none from another era.
_DEVIATION_MONTHS = 60


class Robust(Model):
    """Forecasts a running median, over the window that has erred least.

    Each window is tried with and without a median effect for each calendar month.
    """

    min_months = 3

    def fit(self, history: History, task: Task) -> Parameters:
        y, n = np.array(history.monthly), len(history.monthly)
        ahead = min(_JUDGED_AHEAD, n // 2)
        seasons = [np.zeros(n + PERIOD), _earlier_years_effects(y - running_median(y, PERIOD))]
        best: Parameters = {}
        for effects in seasons[: 1 + (n >= 3 * PERIOD)]:
            adjusted = y - effects[:n]
            for window in _WINDOWS:
                levels = running_median(adjusted, window)
                deviations = (adjusted[ahead:] - levels[:-ahead])[-_DEVIATION_MONTHS:]
                if not best or np.abs(deviations).mean() < np.abs(best["deviations"]).mean():
                    year = levels[-1] + effects[n:]
                    best = {"window": window, "year": year, "deviations": deviations}
        return best

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        point = np.resize(parameters["year"], task.horizon)
        draws = task.rng.choice(parameters["deviations"], (task.n_paths, task.horizon))
        return Forecast(point, point + draws)


@compiled
def _earlier_years_effects(distances: Floats) -> Floats:
    """Returns a seasonal effect for each month and twelve more, from earlier years alone.

    It is the median of that calendar month's `distances` from the level.
    """
    effects = np.zeros(len(distances) + PERIOD)
    for t in range(2 * PERIOD, len(effects)):
        first = max(t % PERIOD, t - _SEASONAL_YEARS * PERIOD)
        effects[t] = np.median(distances[first:t:PERIOD])
    return effects
