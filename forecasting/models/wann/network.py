"""One tanh layer with a linear output, trained by Levenberg-Marquardt.

The weights are one vector: for each unit its input weights, bias and output weight, and
lastly the output's bias.
"""

import numpy as np

from forecasting.compiled import vectorised
from forecasting.series.calendar import Floats

# Training stops after this many epochs without a gain on the tail, or at this mean squared error.
_PATIENCE = 6
_GOAL = 1e-5
# The penalty on squared weights.
_DECAY = 0.3


def random_weights(inputs: int, hidden: int, rng: np.random.Generator) -> Floats:
    """Returns starting weights for a network with these numbers of inputs and hidden units."""
    units = rng.normal(0, 1 / np.sqrt(inputs), (hidden, inputs + 2))
    units[:, -1] /= 10
    return np.append(units, 0.0)


def predict(weights: Floats, x: Floats) -> Floats:
    """Returns the network's output for each row of `x`."""
    units = weights[:-1].reshape(-1, x.shape[1] + 2)
    return np.tanh(x @ units[:, :-2].T + units[:, -2]) @ units[:, -1] + weights[-1]


@vectorised
def jacobian(weights: Floats, x: Floats) -> Floats:
    """Returns the derivative of each row's output by each weight."""
    rows, inputs = x.shape
    slopes = np.ones((rows, len(weights)))
    for i in range(rows):
        for first in range(0, len(weights) - 1, inputs + 2):
            total = weights[first + inputs]
            for k in range(inputs):
                total += weights[first + k] * x[i, k]
            activation = 1 - 2 / (np.exp(2 * total) + 1)
            input_slope = weights[first + inputs + 1] * (1 - activation * activation)
            for k in range(inputs):
                slopes[i, first + k] = input_slope * x[i, k]
            slopes[i, first + inputs], slopes[i, first + inputs + 1] = input_slope, activation
    return slopes


def levenberg_marquardt(
    weights: Floats, x: Floats, y: Floats, epochs: int, tail_x: Floats, tail_y: Floats
) -> tuple[Floats, float]:
    """Trains on `x` and `y`, and returns the weights that did best on the held-out tail.

    Their mean squared error on the tail is returned with them.
    """

    def cost(trial: Floats) -> float:
        return float(((y - predict(trial, x)) ** 2).sum() + _DECAY * trial @ trial)

    identity, damping = np.eye(len(weights)), 0.001
    current_cost, best, lowest_error, epochs_without_gain = cost(weights), weights, np.inf, 0
    for _ in range(epochs):
        slopes = jacobian(weights, x)
        curvature = slopes.T @ slopes + _DECAY * identity
        downhill = slopes.T @ (y - predict(weights, x)) - _DECAY * weights
        while damping < 1e10:
            trial = weights + np.linalg.solve(curvature + damping * identity, downhill)
            if (trial_cost := cost(trial)) < current_cost:
                weights, current_cost, damping = trial, trial_cost, damping / 10
                break
            damping *= 10
        epochs_without_gain += 1
        tail_error = float(((tail_y - predict(weights, tail_x)) ** 2).mean())
        if tail_error < lowest_error * (1 - 1e-4):
            best, lowest_error, epochs_without_gain = weights, tail_error, 0
        if epochs_without_gain >= _PATIENCE or current_cost / len(y) < _GOAL:
            break
    return best, lowest_error
