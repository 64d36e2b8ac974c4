"""Builds BCR's predictors: the paper's sets A to E of lags and functions of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from forecasting.series.calendar import Floats

PredictorSet = Literal["A", "B", "C", "D", "E"]
LAGS, POWERS, FOURIER_TERMS = 4, 4, 5


@dataclass(frozen=True)
class Predictors:
    """The predictors, with a column for each month from the first that has all of its lags."""

    terms: NDArray[np.float32]
    """The standardised terms that all candidates share."""
    switches: NDArray[np.float32]
    """The lags on [0, 1] that feed each candidate's transition functions; none in sets A to C."""
    sources: Floats
    """For each term, and then each transition term, its share in each variable."""

    @property
    def count(self) -> int:
        return len(self.sources)


def build_predictors(variables: Floats, chosen: PredictorSet) -> Predictors:
    """Returns the chosen set of predictors, from a row per variable and a column per month.

    Set A has lags, and B adds their powers and products. C adds Fourier terms to B, D adds
    transition functions to B, and E has all.
    """
    span = np.ptp(variables, axis=1, keepdims=True)
    normalised = (variables - variables.min(axis=1, keepdims=True)) / np.where(span > 0, span, 1)
    months = normalised.shape[1]
    lags = np.vstack([normalised[:, LAGS - 1 - back : months - back] for back in range(LAGS)])
    source = np.tile(np.eye(len(variables)), (LAGS, 1))
    terms, sources = [lags], [source]
    if chosen != "A":
        first, second = np.triu_indices(len(lags), k=1)
        terms += [lags**power for power in range(2, POWERS + 1)] + [lags[first] * lags[second]]
        sources += [source] * (POWERS - 1) + [(source[first] + source[second]) / 2]
    if chosen in "CE":
        for k in range(1, FOURIER_TERMS + 1):
            terms += [np.sin(2 * np.pi * k * lags), np.cos(2 * np.pi * k * lags)]
            sources += [source, source]
    switches = lags if chosen in "DE" else lags[:0]
    if len(switches):
        sources += [source, source]
    stacked = np.vstack(terms)
    stacked -= stacked.mean(axis=1, keepdims=True)
    stacked /= np.maximum(stacked.std(axis=1, keepdims=True), 1e-6)
    return Predictors(stacked.astype(np.float32), switches.astype(np.float32), np.vstack(sources))
