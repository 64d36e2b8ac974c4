"""Trains several wavelet networks to be averaged, with their size chosen on the last rows."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt

from forecasting.models.contract import Parameters
from forecasting.models.wnn import network
from forecasting.options import Options
from forecasting.series.calendar import Floats

_TAIL_SHARE = 0.25
_PARTICLES, _SWARM_STEPS = 20, 30


class WnnSettings(Options):
    training: Literal["adam", "paper"] = "adam"
    """"paper" trains as the paper does: on levels, a step for each sample, and with no scaling
    down."""
    initialisation: Literal["multistart", "swarm"] = "multistart"
    """How the first weights are found: by several random starts, or by a particle swarm."""
    starts: PositiveInt = 3
    """How many networks are averaged."""
    hidden: list[PositiveInt] = Field([2, 4, 8], min_length=1)
    """The numbers of hidden units to try."""
    epochs: PositiveInt = 800
    """The most passes over the data."""
    rate: float = Field(0.01, gt=0)
    """The learning rate, in the paper's training."""
    momentum: float = Field(0.5, ge=0, lt=1)
    """The momentum, in the paper's training."""
    tolerance: float = Field(0.001, ge=0)
    """The error at which the paper's training stops."""
    max_rows: int = Field(800, ge=50)
    """Neighbouring days say nearly the same, so a longer history is thinned to this many."""


def train(
    x: Floats, y: Floats, gap: int, settings: WnnSettings, rng: np.random.Generator
) -> tuple[Parameters, Floats]:
    """Returns the trained networks, and forecasts of the last rows by one that never saw them.

    Rows are in time order, and the last quarter of them is the tail. The `gap` rows before the tail
    are not trained on while the size is chosen, because their targets reach into it.
    """
    lowest, span = x.min(axis=0), np.ptp(x, axis=0)
    span[span == 0] = 1.0
    x = 2 * (x - lowest) / span - 1
    split = len(x) - max(1, int(_TAIL_SHARE * len(x)))
    head = slice(max(split - gap, split // 2))
    trials = []
    for size in settings.hidden:
        weights, epochs, tail_loss = _train_one(
            size, x[head], y[head], settings.epochs, x[split:], y[split:], settings, rng
        )
        trials.append((weights, epochs, tail_loss, size))
    chosen, epochs, _, hidden = min(trials, key=lambda trial: trial[2])
    members = [
        _train_one(hidden, x, y, epochs, x[:0], y[:0], settings, rng)[0]
        for _ in range(settings.starts)
    ]
    fitted = {"hidden": hidden, "epochs": epochs, "lowest": lowest, "span": span}
    return fitted | {"weights": np.array(members)}, network.predict(chosen, hidden, x[split:])


def apply(networks: Parameters, x: Floats) -> Floats:
    """Returns the mean output of the trained networks for each row of `x`.

    Inputs are held to the range seen in training, beyond which a Morlet unit only fades.
    """
    scaled = (2 * (x - networks["lowest"]) / networks["span"] - 1).clip(-1, 1)
    outputs = [
        network.predict(weights, networks["hidden"], scaled) for weights in networks["weights"]
    ]
    return np.mean(outputs, axis=0)


def _train_one(
    hidden: int,
    x: Floats,
    y: Floats,
    epochs: int,
    tail_x: Floats,
    tail_y: Floats,
    settings: WnnSettings,
    rng: np.random.Generator,
) -> tuple[Floats, int, float]:
    """Trains one network, and returns its weights, number of epochs and loss on the tail."""
    if settings.initialisation == "swarm":
        start = swarm_start(hidden, x, y, rng)
    else:
        start = network.random_weights(x.shape[1], hidden, y.shape[1], rng)
    if settings.training == "adam":
        return network.train_adam(start, hidden, x, y, epochs, tail_x, tail_y)
    rule = (settings.rate, settings.momentum, settings.tolerance)
    # The paper's rate and tolerance suit targets on [0, 1], and diverge on larger ones.
    span = float(np.nanmax(y) - np.nanmin(y)) or 1.0
    weights = network.train_momentum(start, hidden, x, y / span, epochs, *rule)
    weights[-hidden * y.shape[1] :] *= span
    tail_loss = network.loss(weights, hidden, tail_x, tail_y) if len(tail_x) else np.nan
    return weights, epochs, tail_loss


def swarm_start(hidden: int, x: Floats, y: Floats, rng: np.random.Generator) -> Floats:
    """Returns starting weights found by particle swarm optimisation, with Clerc's constriction."""
    shape = (x.shape[1], hidden, y.shape[1])
    positions = np.array([network.random_weights(*shape, rng) for _ in range(_PARTICLES)])
    speeds = rng.normal(0, 0.1, positions.shape)
    best, lowest = positions.copy(), np.full(_PARTICLES, np.inf)
    for _ in range(_SWARM_STEPS):
        losses = np.array([network.loss(position, hidden, x, y) for position in positions])
        improved = losses < lowest
        best[improved], lowest[improved] = positions[improved], losses[improved]
        particle_pull, swarm_pull = 1.49 * rng.random((2, *positions.shape))
        speeds = (
            0.73 * speeds
            + particle_pull * (best - positions)
            + swarm_pull * (best[lowest.argmin()] - positions)
        )
        positions = positions + speeds
    return best[lowest.argmin()]
