"""The Theta method, in the dynamic optimised form of Fiorucci et al. (2016)."""

import numpy as np

from forecasting.compiled import compiled
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import smoothing_errors
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale
from forecasting.series.seasonality import PERIOD, is_seasonal, seasonal_pattern, shrunken_effects

# The bounds of Fiorucci et al., in steps of about 0.02, finer than the data can tell apart.
_ALPHAS = np.linspace(0.1, 0.99, 45)
# The two errors left out at the start, and alpha, theta and the initial level.
_DEGREES_SPENT = 5


class Theta(Model):
    """Theta on the values as they are, with a season if one passes the usual test.

    The season is divided out, or subtracted if the values reach zero.
    """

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
    """Theta on the series' working scale, which is usually logs, with a shrunken season."""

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
    """Returns Theta's forecast line: its first value, slope, smoothing weight and error size."""
    mean, unit = y.mean(), y.std() or 1.0
    alpha, first, slope, sd = _search((y - mean) / unit)
    return {"alpha": alpha, "first": mean + unit * first, "slope": unit * slope, "sd": y.std() * sd}


def _extend_line(line: Parameters, task: Task) -> tuple[Floats, Floats]:
    """Returns the line's point forecast, and paths with exponential smoothing's errors."""
    point = line["first"] + line["slope"] * np.arange(task.horizon)
    shape = (task.n_paths, task.horizon)
    return point, point + smoothing_errors(line["sd"], line["alpha"], shape, task.rng)


@compiled
def _running_lines(y: Floats) -> tuple[Floats, Floats]:
    """Returns the intercept and slope of the least-squares line through the months up to each."""
    intercepts, slopes, mean = np.full(len(y), y[0]), np.zeros(len(y)), y[0]
    for t in range(1, len(y)):
        slopes[t] = ((t - 1) * slopes[t - 1] + 6 / (t + 1) * (y[t] - mean)) / (t + 2)
        mean = (t * mean + y[t]) / (t + 1)
        intercepts[t] = mean - (t + 2) / 2 * slopes[t]
    return intercepts, slopes


@compiled
def _drift(alpha: float, left: float, intercept: float, slope: float) -> float:
    """Returns what the line adds to simple exponential smoothing. `left` is (1 - alpha) ** t."""
    return left * intercept + (1 - left * (1 - alpha)) / alpha * slope


@compiled
def _normal_equations(y: Floats, alpha: float, intercepts: Floats, slopes: Floats) -> tuple:
    """Returns the sums of products that least squares needs, and the smoothing's last state.

    The products are among the smoothing error (e), the initial level's weight (l) and the drift
    (t). The state is the last level, and the weight that is left on the initial one.
    """
    level, left = alpha * y[0], 1 - alpha
    ee = el = et = ll = lt = tt = 0.0
    for t in range(1, len(y)):
        drift = _drift(alpha, left, intercepts[t - 1], slopes[t - 1])
        error = y[t] - level
        if t >= 2:
            ee, el, et = ee + error * error, el + error * left, et + error * drift
            ll, lt, tt = ll + left * left, lt + left * drift, tt + drift * drift
        level += alpha * error
        left = left * (1 - alpha) if left > 1e-30 else 0.0
    return ee, el, et, ll, lt, tt, level, left


@compiled
def _search(y: Floats) -> tuple[float, float, float, float]:
    """Returns the best smoothing weight, with its first forecast, slope and error size.

    Given the weight, errors are linear in the initial level and in the share of the drift
    that is kept (1 - 1/theta), so those two come from least squares.
    """
    intercepts, slopes = _running_lines(y)
    lowest, best = np.inf, (1.0, y[-1], 0.0, 0.0)
    for alpha in _ALPHAS:
        ee, el, et, ll, lt, tt, level, left = _normal_equations(y, alpha, intercepts, slopes)
        share = min(1.0, max(0.0, (et - el * lt / ll) / (tt - lt * lt / ll + 1e-12)))
        initial = (el - share * lt) / ll
        squares = ee - 2 * share * et + share * share * tt - initial * initial * ll
        if squares < lowest:
            drift = _drift(alpha, left, intercepts[-1], slopes[-1])
            sd = np.sqrt(max(squares, 0.0) / max(len(y) - _DEGREES_SPENT, 1))
            lowest = squares
            best = (alpha, level + left * initial + share * drift, share * slopes[-1], sd)
    return best
