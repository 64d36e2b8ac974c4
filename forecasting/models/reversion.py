"""A model that starts from the latest value and drifts back to the series' norm.

The change to each horizon comes from a robust ridge regression, shrunk towards prior coefficients.
"""

import numpy as np

from forecasting.compiled import compiled, vectorised
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import wandering_errors
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.latest import has_days, latest_gaps, latest_positions, with_month_so_far
from forecasting.series.running import running_mean, running_median
from forecasting.series.scale import Scale
from forecasting.series.seasonality import shrunken_effects

# Each input's coefficient before any data, and how many months of data that belief is worth.
_INPUTS = {
    "seasonal_step": (1.0, 60),
    "drift": (0.0, 15),
    "gap_to_year_mean": (0.05, 90),
    "gap_to_three_year_median": (0.35, 90),
    "last_month_step": (0.0, 30),
    "latest_gap": (1.0, 60),
    "last_day_step": (0.0, 30),
    "last_days_step": (0.0, 30),
}
_PRIOR, _FIRMNESS = np.array(list(_INPUTS.values()), dtype=float).T.copy()
_MONTHLY_INPUTS = 5
# Freight indices carry their direction for a week or two.
_MOMENTUM_DAYS = 8
# The first months' norms rest on too few values to learn from.
_WARM_UP = 6
# The speed of reversion is hard to estimate, so data fades very slowly.
_HALF_LIFE_MONTHS = 240
# The share of a departure from the norm that has yet to act after each month.
_PERSISTENCE = 0.85


class Reversion(Model):
    min_months = 12
    uses_days = True

    def fit(self, history: History, task: Task) -> Parameters:
        scale = Scale.of(history)
        scaled = scale.forward(history.monthly)
        effects = shrunken_effects(scaled, task.horizon)
        inputs = _inputs(history, scale, scaled, effects)
        coefficients, steps, sd = _regress(inputs, scaled, effects, task.horizon)
        return {
            "scale": vars(scale),
            "inputs": list(_INPUTS)[: len(inputs)],
            "coefficients": coefficients,
            "course": scaled[-1] + steps,  # The trajectory, under the name that saved fits have.
            "sd": sd,
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        scale, trajectory = Scale(**parameters["scale"]), parameters["course"]
        errors = wandering_errors(parameters["sd"], task.n_paths, task.rng)
        point, paths = scale.back(trajectory), scale.back(trajectory + errors)
        if has_days(history):
            point, paths = with_month_so_far(point, history), with_month_so_far(paths, history)
        return Forecast(point, paths)


def _inputs(history: History, scale: Scale, scaled: Floats, effects: Floats) -> Floats:
    """Returns the regressors, with a row per input of `_INPUTS` and a column per month.

    The seasonal step's row is left zero, since it depends on the horizon. A monthly series lacks
    the rows that need days.
    """
    adjusted = scaled - effects[: len(scaled)]
    gaps = latest_gaps(history, scale, effects)
    inputs = np.zeros((len(_INPUTS), len(scaled)))
    inputs[1] = 1.0
    inputs[2:4] = [running_mean(adjusted, 12), running_median(adjusted, 36)] - (adjusted + gaps)
    inputs[4, 1:] = np.diff(adjusted)
    if not has_days(history):
        return inputs[:_MONTHLY_INPUTS]
    latest = latest_positions(history)
    now, *earlier = (
        scale.forward(history.values[(latest - back).clip(min=0)])
        for back in (0, 1, _MOMENTUM_DAYS)
    )
    inputs[5:] = gaps, *(now - value for value in earlier)
    return inputs


@vectorised
def _weighted_ridge(rows: Floats, target: Floats, weights: Floats, penalty: Floats) -> np.ndarray:
    """Returns the coefficients of a weighted ridge regression, with a row of `rows` per input."""
    count = len(rows)
    gram, moment = np.diag(penalty), np.zeros(count)
    for i in range(count):
        for j in range(i + 1):
            total = 0.0
            for t in range(len(target)):
                total += weights[t] * rows[i, t] * rows[j, t]
            gram[i, j] += total
            gram[j, i] = gram[i, j]
        for t in range(len(target)):
            moment[i] += weights[t] * rows[i, t] * target[t]
    return np.linalg.solve(gram, moment)


@compiled
def _regress(
    inputs: Floats, scaled: Floats, effects: Floats, horizon: int
) -> tuple[Floats, Floats, Floats]:
    """Returns, for each horizon, the coefficients, the forecast change and the errors' size."""
    count, n = inputs.shape
    coefficients, steps, sd = np.empty((horizon, count)), np.empty(horizon), np.empty(horizon)
    recency = 0.5 ** (np.arange(n)[::-1] / _HALF_LIFE_MONTHS)
    step_size = np.std(np.diff(scaled))
    for ahead in range(1, horizon + 1):
        inputs[0] = effects[ahead : ahead + n] - effects[:n]
        estimate = _PRIOR[:count].copy()
        estimate[2:4] *= 1 - _PERSISTENCE**ahead
        error_size = step_size * np.sqrt(ahead)
        if n - ahead > _WARM_UP + 2:
            rows = np.ascontiguousarray(inputs[:, _WARM_UP : n - ahead])
            target = scaled[_WARM_UP + ahead :] - scaled[_WARM_UP : n - ahead] - estimate @ rows
            # Errors of longer horizons overlap, so each month of them tells less.
            penalty = ((rows * rows).sum(axis=1) / len(target) + 1e-9) * _FIRMNESS[:count]
            penalty *= np.sqrt(ahead)
            weights = recency[n - len(target) :].copy()
            change = np.zeros(count)
            for _ in range(3):  # Huber's weights.
                change = _weighted_ridge(rows, target, weights, penalty)
                misses = np.abs(target - change @ rows)
                usual_miss = np.median(misses) + 1e-12
                weights = recency[n - len(target) :] * usual_miss / np.maximum(misses, usual_miss)
                error_size = np.sqrt(np.mean(misses**2))
            estimate += change
        coefficients[ahead - 1], sd[ahead - 1] = estimate, error_size
        steps[ahead - 1] = (estimate * inputs[:, -1]).sum()
    return coefficients, steps, sd
