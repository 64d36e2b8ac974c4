"""The settings of Bayesian compressed regression (BCR), and its search for good compressions.

It draws them at random, and keeps those that best forecast a hold-out of the latest months.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from forecasting.models.bcr.holdout import holdout_errors
from forecasting.models.bcr.predictors import Predictors, PredictorSet
from forecasting.models.bcr.projection import Candidates, Seeds, draw_candidates
from forecasting.options import Options
from forecasting.series.calendar import Floats

# Candidates scored at a time: about half of a default search, and a multiple of `holdout`'s lanes.
_BATCH = 160
_SCALE_MULTIPLES = (0.1, 1.0, 10.0)


class BcrSettings(Options):
    predictors: PredictorSet = "E"
    """The paper's set: A has lags; B adds powers and interactions; C is B with Fourier terms; D is
    B with transitions; E has all."""
    candidates: PositiveInt = 300
    """How many random projections are tried."""
    winners: PositiveInt = 10
    """How many of the best are averaged."""
    max_rank: int = Field(6, ge=1, le=20)
    """The most dimensions that the predictors are compressed to."""
    max_driver_rank: int = Field(2, ge=1, le=10)
    """The same for the predictors that drive the coefficients' drift."""
    holdout: PositiveInt = 100
    """The months on which candidates are scored; never more than half of the history."""
    max_months: int = Field(300, ge=48)
    """The most history that it uses."""
    drift_scale: PositiveFloat = 1e-3
    """The paper's prior scale of a, the coefficients' drift."""
    driver_scale: PositiveFloat = 1e-3
    """The paper's prior scale of alpha, the drivers' effect on it."""
    choose_scales: bool = True
    """Whether a tenth and ten times each scale are also tried on the winners."""
    gibbs: bool = False
    """Whether the winners' posterior is sampled, and their marginal likelihood saved. It takes
    seconds for each winner and horizon, so set `backtest_years = 0` or few winners."""
    gibbs_passes: PositiveInt = 15_000
    """The sampler's passes."""
    gibbs_dropped: int = Field(5_000, ge=0)
    """How many of the first passes are dropped."""

    @model_validator(mode="after")
    def _keeps_some_passes(self) -> Self:
        """Raises ValueError if under 100 of the Gibbs sampler's passes would be kept."""
        if self.gibbs_passes < self.gibbs_dropped + 100:
            raise ValueError("gibbs_passes must exceed gibbs_dropped by at least 100")
        return self


@dataclass(frozen=True)
class Winners:
    """The best candidates for one target, with the prior scales that suited them best."""

    seeds: Seeds
    candidates: Candidates
    scales: tuple[float, float]
    errors: Floats
    """Their mean squared errors on the hold-out."""


def search(
    predictors: Predictors, targets: list[Floats], settings: BcrSettings, rng: np.random.Generator
) -> list[Winners]:
    """Returns the candidates that err least on the hold-out, for each target.

    A target is shorter than the predictors by its horizon.
    """
    seeds = rng.integers(2**63, size=settings.candidates, dtype=np.uint64)
    max_ranks = (settings.max_rank, settings.max_driver_rank)
    given_scales = (settings.drift_scale, settings.driver_scale)

    def score_batch(first: int) -> Floats:
        """Returns the hold-out errors, by (target, candidate), of the batch from `first`."""
        batch = draw_candidates(seeds[first : first + _BATCH], predictors, max_ranks)
        return holdout_errors(batch, targets, [given_scales], settings.holdout)[:, :, 0]

    def winners_of(y: Floats, scores: Floats) -> Winners:
        """Returns the best-scoring candidates, after trying each pair of prior scales on them."""
        best_seeds = seeds[np.argsort(scores, kind="stable")[: settings.winners]]
        best = draw_candidates(best_seeds, predictors, max_ranks)
        errors = holdout_errors(best, [y], trials, settings.holdout)[0].T
        trial = errors.mean(axis=1).argmin()
        return Winners(best_seeds, best, trials[trial], errors[trial])

    multiples = _SCALE_MULTIPLES if settings.choose_scales else (1.0,)
    trials = [
        (given_scales[0] * drift_multiple, given_scales[1] * driver_multiple)
        for drift_multiple, driver_multiple in product(multiples, repeat=2)
    ]
    # The kernels release the interpreter, so a search takes up cores that other series leave idle.
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        errors = np.hstack(list(threads.map(score_batch, range(0, len(seeds), _BATCH))))
        return list(threads.map(winners_of, targets, errors))
