"""Data envelopment analysis of forecasting models (Yu and Bulut)."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import milp

from forecasting.errors import ModelError
from forecasting.scoring import metrics
from forecasting.series.calendar import Floats

# A perfect model would otherwise have infinite efficiency.
_SMALLEST_INPUT = 1e-4
_SLACK = 1e-9


def measures(actual: Floats, point: Floats, last: Floats) -> tuple[list[float], float]:
    """The four errors that a model spends, and the right directions that it yields.

    Efficiency does not depend on an input's unit, so MAE stands for MASE and RMSE for nRMSE.
    """
    errors = [
        metrics.mae(actual, point),
        metrics.mdrae(actual, point, last),
        metrics.smape(actual, point),
        metrics.rmse(actual, point),
    ]
    return errors, metrics.right_directions(actual, point, last)


def cross_efficiencies(inputs: Floats, output: Floats) -> Floats:
    """Entry (j, n) is model j's efficiency under model n's multipliers; CCR on the diagonal.

    Where several multipliers are best for a model, it takes those kindest to the others
    (Doyle and Green's benevolent goal), so the result does not depend on the solver. A model
    with no output scores 0. An input that is undefined for any model is left out.
    """
    count = len(output)
    inputs = inputs[:, np.isfinite(inputs).all(axis=0) & inputs.any(axis=0)]
    if count == 1 or not inputs.size or not output.any():
        return np.repeat((output > 0).astype(float)[:, None], count, axis=1)
    inputs = np.maximum(inputs / inputs.max(axis=0), _SMALLEST_INPUT)
    output = output / output.max()
    # Variables per model: the output's multiplier, then the inputs'.
    surplus = np.column_stack([output, -inputs])
    spent = np.column_stack([np.zeros(count), inputs])
    yielded = surplus + spent

    own_best = _solve_each(yielded, [surplus] * count, spent)
    scores = (own_best * yielded).sum(axis=1) * (1 - _SLACK)
    keep_score = [np.vstack([surplus, scores[n] * spent[n] - yielded[n]]) for n in range(count)]
    multipliers = _solve_each(yielded.sum(axis=0) - yielded, keep_score, spent.sum(axis=0) - spent)
    return (yielded @ multipliers.T) / (spent @ multipliers.T)


def _solve_each(goals: Floats, limits: list[Floats], normalisers: Floats) -> Floats:
    """One linear programme per model, solved as one: max goal, limits <= 0, normaliser = 1."""
    bounded, ones = block_diag(*limits), np.ones(len(goals))
    lowest, highest = (
        np.r_[np.full(len(bounded), -np.inf), ones],
        np.r_[np.zeros(len(bounded)), ones],
    )
    # With no integers this is `linprog`, without its checks of the input.
    result = milp(
        -goals.ravel(), constraints=(np.r_[bounded, block_diag(*normalisers)], lowest, highest)
    )
    if not result.success:
        raise ModelError(f"the efficiency ranking found no solution: {result.message}")
    return result.x.reshape(goals.shape)
