"""Trains an average of networks, with its size chosen on a validation tail."""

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
    """The networks, and the tail's forecasts by one that never saw it.

    Rows are in time order. The `gap` rows before the tail are not trained on while the size
    is chosen, because their targets reach into it.
    """
    lowest, span = x.min(axis=0), np.ptp(x, axis=0)
    span[span == 0] = 1.0
    x = 2 * (x - lowest) / span - 1
    split = len(x) - max(1, int(_TAIL_SHARE * len(x)))
    head = slice(max(split - gap, split // 2))
    trials = [
        (
            *_train_one(
                size, x[head], y[head], settings.epochs, x[split:], y[split:], settings, rng
            ),
            size,
        )
        for size in settings.hidden
    ]
    chosen, epochs, _, hidden = min(trials, key=lambda trial: trial[2])
    members = [
        _train_one(hidden, x, y, epochs, x[:0], y[:0], settings, rng)[0]
        for _ in range(settings.starts)
    ]
    fitted = {"hidden": hidden, "epochs": epochs, "lowest": lowest, "span": span}
    return fitted | {"weights": np.array(members)}, network.predict(chosen, hidden, x[split:])


def apply(networks: Parameters, x: Floats) -> Floats:
    """Inputs are held to the range seen in training, beyond which a Morlet unit only fades."""
    scaled = (2 * (x - networks["lowest"]) / networks["span"] - 1).clip(-1, 1)
    outputs = [network.predict(w, networks["hidden"], scaled) for w in networks["weights"]]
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
    return weights, epochs, network.loss(weights, hidden, tail_x, tail_y) if len(tail_x) else np.nan


def swarm_start(hidden: int, x: Floats, y: Floats, rng: np.random.Generator) -> Floats:
    """Particle swarm optimisation with Clerc's constriction, as a start for gradient descent."""
    shape = (x.shape[1], hidden, y.shape[1])
    places = np.array([network.random_weights(*shape, rng) for _ in range(_PARTICLES)])
    speeds = rng.normal(0, 0.1, places.shape)
    best, lowest = places.copy(), np.full(_PARTICLES, np.inf)
    for _ in range(_SWARM_STEPS):
        losses = np.array([network.loss(place, hidden, x, y) for place in places])
        improved = losses < lowest
        best[improved], lowest[improved] = places[improved], losses[improved]
        own, shared = 1.49 * rng.random((2, *places.shape))
        speeds = 0.73 * speeds + own * (best - places) + shared * (best[lowest.argmin()] - places)
        places = places + speeds
    return best[lowest.argmin()]
