"""Blends Chronos-2 into the forecast of a line of money that wanders."""

from typing import cast

import numpy as np

from forecasting.models.catalogue import CHRONOS
from forecasting.models.chronos import Chronos
from forecasting.models.contract import Parameters, Task
from forecasting.models.headline.money.wandering import wandering
from forecasting.series.history import History
from forecasting.series.seasonality import PERIOD

# Its weight in a line that wanders fully. In one that returns to its level it errs more than our
# members do. A weight by each line's errors would need it at every earlier month, at six times
# the cost.
_WEIGHT = 0.5


def seems_to_wander(history: History) -> bool:
    """Returns whether `with_chronos` is likely to run the network, without fitting the line."""
    values = np.trim_zeros(history.monthly, "f")
    return bool(len(values) and wandering(values, 1).shares[-1])


def with_chronos(fitted: Parameters, history: History, task: Task) -> Parameters:
    """Returns a regular line's parameters, with its months and year moved towards Chronos-2's.

    The more the line wanders, the further they move. The ranges keep the sizes that the line's own
    errors gave them.
    """
    if not (weight := _WEIGHT * fitted["ranges"]["wander"]):
        return fitted
    model = cast(Chronos, task.peers.model(CHRONOS))
    shifts = weight * (model.median(history, task.peers) - fitted["point"])
    # The year holds more than its months' medians where spikes come, and that part stays.
    year = fitted["ranges"]["year"] + float(shifts[:PERIOD].sum())
    weights = {name: (1 - weight) * share for name, share in fitted["weights"].items()}
    return fitted | {
        "description": f"{fitted['description']}, blended with {model.description}",
        "weights": weights | {CHRONOS: weight},
        "point": fitted["point"] + shifts,
        "ranges": fitted["ranges"] | {"year": year},
    }
