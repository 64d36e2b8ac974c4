"""The Theta method, in the dynamic optimised form of Fiorucci et al. (2016)."""

import numpy as np

from forecasting.compiled import compiled
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import smoothing_errors
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale
from forecasting.series.seasonality import PERIOD, is_seasonal, seasonal_pattern, shrunken_effects


class Theta(Model):
    """A season that passes the usual test is divided out, or subtracted if values reach zero."""

    min_months = 4

    def fit(self, history: History, task: Task) -> Parameters:
        y = history.monthly
        factors, effects = np.ones(PERIOD), np.zeros(PERIOD)
        if is_seasonal(y):
            if y.min() > 0:
                factors = seasonal_pattern(y, multiplicative=True)
            else:
                effects = seasonal_pattern(y)
        month = np.arange(len(y)) % PERIOD
        adjusted = y / factors[month] - effects[month]
        return _fit_line(adjusted) | {"factors": factors, "effects": effects}

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        month = (len(history.monthly) + np.arange(task.horizon)) % PERIOD
        factors, effects = parameters["factors"][month], parameters["effects"][month]
        point, paths = _extend_line(parameters, task)
        return Forecast((point + effects) * factors, (paths + effects) * factors)


class LogTheta(Model):
    min_months = 4

    def fit(self, history: History, task: Task) -> Parameters:
        scale = Scale.of(history)
        scaled = scale.forward(history.monthly)
        effects = shrunken_effects(scaled, task.horizon)
        line = _fit_line(scaled - effects[: len(scaled)])
        return line | {"scale": vars(scale), "effects": effects[len(scaled) :]}

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        scale, effects = Scale(**parameters["scale"]), parameters["effects"]
        point, paths = _extend_line(parameters, task)
        return Forecast(scale.back(point + effects), scale.back(paths + effects))


def _fit_line(y: Floats) -> Parameters:
    mean, unit = y.mean(), y.std() or 1.0
    alpha, first, slope, sd = _search((y - mean) / unit)
    return {"alpha": alpha, "first": mean + unit * first, "slope": unit * slope, "sd": y.std() * sd}


def _extend_line(line: Parameters, task: Task) -> tuple[Floats, Floats]:
    point = line["first"] + line["slope"] * np.arange(task.horizon)
    shape = (task.n_paths, task.horizon)
    return point, point + smoothing_errors(line["sd"], line["alpha"], shape, task.rng)


@compiled
def _search(y: Floats) -> tuple[float, float, float, float]:
    """The best smoothing weight, with its first forecast, slope and error size.

    Given the weight, errors are linear in the initial level and in the share of the trend
    that is kept (1 - 1/theta), so those two come from least squares.
    """
    n = len(y)
    intercepts, slopes, mean = np.full(n, y[0]), np.zeros(n), y[0]
    for t in range(1, n):
        slopes[t] = ((t - 1) * slopes[t - 1] + 6 / (t + 1) * (y[t] - mean)) / (t + 2)
        mean = (t * mean + y[t]) / (t + 1)
        intercepts[t] = mean - (t + 2) / 2 * slopes[t]

    lowest, best = np.inf, (1.0, y[-1], 0.0, 0.0)
    for alpha in np.linspace(0.1, 0.99, 45):
        level, left = alpha * y[0], 1 - alpha
        ee = el = et = ll = lt = tt = 0.0  # Products of error, initial level and trend.
        for t in range(1, n):
            trend = left * intercepts[t - 1] + (1 - left * (1 - alpha)) / alpha * slopes[t - 1]
            error = y[t] - level
            if t >= 2:
                ee, el, et = ee + error * error, el + error * left, et + error * trend
                ll, lt, tt = ll + left * left, lt + left * trend, tt + trend * trend
            level += alpha * error
            left = left * (1 - alpha) if left > 1e-30 else 0.0
        share = min(1.0, max(0.0, (et - el * lt / ll) / (tt - lt * lt / ll + 1e-12)))
        initial = (el - share * lt) / ll
        squares = ee - 2 * share * et + share * share * tt - initial * initial * ll
        if squares < lowest:
            trend = left * intercepts[-1] + (1 - left * (1 - alpha)) / alpha * slopes[-1]
            sd = np.sqrt(max(squares, 0.0) / max(n - 5, 1))
            lowest = squares
            best = (alpha, level + left * initial + share * trend, share * slopes[-1], sd)
    return best
