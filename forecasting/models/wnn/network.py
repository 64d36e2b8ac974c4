"""One layer of Morlet units with linear outputs: its gradient and its training loops.

The weights are one vector: input weights (unit by input), translations, dilations, then
output weights (unit by output). Targets of NaN are left out of the loss.
"""

import numpy as np

from forecasting.compiled import vectorised
from forecasting.series.calendar import Floats

_FREQUENCY = 1.75
_SMALLEST_DILATION = 0.05
_CHECK_EVERY = 10


def random_weights(inputs: int, hidden: int, outputs: int, rng: np.random.Generator) -> Floats:
    """Returns starting weights for a network with these numbers of inputs, units and outputs."""
    return np.concatenate(
        [
            rng.normal(0, 1 / np.sqrt(inputs), hidden * inputs),
            rng.uniform(-1, 1, hidden),
            np.ones(hidden),
            rng.normal(0, 0.02, hidden * outputs),
        ]
    )


@vectorised
def _split_weights(
    weights: Floats, inputs: int, hidden: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Returns views of the input weights, translations, dilations and output weights."""
    first = hidden * inputs
    return (
        weights[:first].reshape(hidden, inputs),
        weights[first : first + hidden],
        weights[first + hidden : first + 2 * hidden],
        weights[first + 2 * hidden :].reshape(hidden, -1),
    )


@vectorised
def predict(weights: Floats, hidden: int, x: Floats) -> Floats:
    """Returns the network's outputs for each row of `x`."""
    input_weights, translation, dilation, output_weights = _split_weights(
        weights, x.shape[1], hidden
    )
    t = (x @ input_weights.T - translation) / dilation
    return (np.cos(_FREQUENCY * t) * np.exp(-t * t / 2)) @ output_weights


@vectorised
def loss(weights: Floats, hidden: int, x: Floats, y: Floats) -> float:
    """Returns half the squared error, averaged over the rows."""
    return np.nansum((predict(weights, hidden, x) - y) ** 2) / (2 * len(x))


@vectorised
def loss_gradient(weights: Floats, hidden: int, x: Floats, y: Floats, gradient: Floats) -> float:
    """Fills `gradient` with the loss's derivative by each weight, and returns the loss."""
    rows = len(x)
    input_weights, translation, dilation, output_weights = _split_weights(
        weights, x.shape[1], hidden
    )
    d_input, d_translation, d_dilation, d_output = _split_weights(gradient, x.shape[1], hidden)
    t = x @ input_weights.T
    activation, slope = np.empty_like(t), np.empty_like(t)
    for i in range(rows):
        for j in range(hidden):
            t[i, j] = at = (t[i, j] - translation[j]) / dilation[j]
            bell = np.exp(-at * at / 2)
            activation[i, j] = np.cos(_FREQUENCY * at) * bell
            slope[i, j] = -_FREQUENCY * np.sin(_FREQUENCY * at) * bell - at * activation[i, j]
    misses, total = activation @ output_weights, 0.0
    for i in range(rows):
        for k in range(y.shape[1]):
            miss = 0.0 if np.isnan(y[i, k]) else misses[i, k] - y[i, k]
            total += miss * miss
            misses[i, k] = miss / rows
    d_output[:] = activation.T @ misses
    pull = misses @ output_weights.T
    d_translation[:], d_dilation[:] = 0.0, 0.0
    for i in range(rows):
        for j in range(hidden):
            pull[i, j] *= slope[i, j] / dilation[j]
            d_translation[j] -= pull[i, j]
            d_dilation[j] -= pull[i, j] * t[i, j]
    d_input[:] = pull.T @ x
    return total / (2 * rows)


@vectorised
def _keep_dilations_positive(weights: Floats, inputs: int, hidden: int) -> None:
    dilation = _split_weights(weights, inputs, hidden)[2]
    for j in range(hidden):
        dilation[j] = max(dilation[j], _SMALLEST_DILATION)


@vectorised
def train_adam(
    start: Floats, hidden: int, x: Floats, y: Floats, epochs: int, tail_x: Floats, tail_y: Floats
) -> tuple[Floats, int, float]:
    """Trains by full-batch Adam, and returns the weights, epoch and loss best on the held-out tail.

    With an empty tail, it returns the last epoch's weights and an infinite loss.
    """
    weights, gradient = start.copy(), np.empty_like(start)
    mean, square = np.zeros_like(start), np.zeros_like(start)
    best, best_epoch, lowest = weights, epochs, np.inf
    for epoch in range(1, epochs + 1):
        loss_gradient(weights, hidden, x, y, gradient)
        rate = 0.03 * np.sqrt(1 - 0.99**epoch) / (1 - 0.9**epoch)
        for i in range(len(weights)):
            pull = gradient[i] + 1e-3 * weights[i]
            mean[i] += 0.1 * (pull - mean[i])
            square[i] += 0.01 * (pull * pull - square[i])
            weights[i] -= rate * mean[i] / (np.sqrt(square[i]) + 1e-8)
        _keep_dilations_positive(weights, x.shape[1], hidden)
        if len(tail_x) and (epoch % _CHECK_EVERY == 0 or epoch == epochs):
            tail_loss = loss(weights, hidden, tail_x, tail_y)
            if tail_loss < lowest:
                best, best_epoch, lowest = weights.copy(), epoch, tail_loss
            elif epoch >= best_epoch + 5 * _CHECK_EVERY:
                break
    return best, best_epoch, lowest


@vectorised
def train_momentum(
    start: Floats,
    hidden: int,
    x: Floats,
    y: Floats,
    epochs: int,
    rate: float,
    momentum: float,
    tolerance: float,
) -> Floats:
    """Returns weights trained by the paper's rule: a step with momentum after each sample.

    It stops early once the mean squared error is under `tolerance`.
    """
    weights, gradient, velocity = start.copy(), np.empty_like(start), np.zeros_like(start)
    for _ in range(epochs):
        total = 0.0
        for i in range(len(x)):
            total += loss_gradient(weights, hidden, x[i : i + 1], y[i : i + 1], gradient)
            for k in range(len(weights)):
                velocity[k] = momentum * velocity[k] - rate * gradient[k]
                weights[k] += velocity[k]
            _keep_dilations_positive(weights, x.shape[1], hidden)
        if 2 * total / y.size < tolerance:
            break
    return weights
