"""Data envelopment analysis (DEA) of forecasting models, as in Yu and Bulut.

A model's errors are its inputs. Its output is the share of rises and falls that it called rightly.
Its efficiency is weighted output over weighted inputs. The weights are called multipliers, and each
model chooses those that suit it best, provided that no model scores above one under them.
"""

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
    """Returns a model's DEA inputs, which are four measures of error, and its DEA output.

    `point` has the forecasts, and `last` the last value that was known when each was made.
    Efficiency does not depend on an input's unit, so MAE serves for MASE and RMSE for nRMSE.
    """
    errors = [
        metrics.mae(actual, point),
        metrics.mdrae(actual, point, last),
        metrics.smape(actual, point),
        metrics.rmse(actual, point),
    ]
    return errors, metrics.right_directions(actual, point, last)


def cross_efficiencies(inputs: Floats, output: Floats) -> Floats:
    """Returns a matrix whose entry (j, n) is model j's efficiency under model n's multipliers.

    `inputs` has a row of errors for each model. The diagonal holds each model's best efficiency,
    which is its CCR (Charnes, Cooper and Rhodes) score. Where several multipliers are best for a
    model, it takes those kindest to the others (Doyle and Green's benevolent goal), so the result
    does not depend on the solver. A model with no output scores 0. An input that is undefined for
    any model is left out.
    """
    count = len(output)
    inputs = inputs[:, np.isfinite(inputs).all(axis=0) & inputs.any(axis=0)]
    if count == 1 or not inputs.size or not output.any():
        return np.repeat((output > 0).astype(float)[:, None], count, axis=1)
    inputs = np.maximum(inputs / inputs.max(axis=0), _SMALLEST_INPUT)
    output = output / output.max()
    # Variables per model: the output's multiplier, then the inputs'.
    surplus = np.column_stack([output, -inputs])
    input_terms = np.column_stack([np.zeros(count), inputs])
    output_terms = surplus + input_terms

    best_multipliers = _solve_each(output_terms, [surplus] * count, input_terms)
    scores = (best_multipliers * output_terms).sum(axis=1) * (1 - _SLACK)
    keep_score = [
        np.vstack([surplus, scores[n] * input_terms[n] - output_terms[n]]) for n in range(count)
    ]
    multipliers = _solve_each(
        output_terms.sum(axis=0) - output_terms, keep_score, input_terms.sum(axis=0) - input_terms
    )
    return (output_terms @ multipliers.T) / (input_terms @ multipliers.T)


def _solve_each(goals: Floats, limits: list[Floats], normalisers: Floats) -> Floats:
    """Returns each model's multipliers, from one linear programme per model, solved together.

    Each maximises its goal, subject to its limits being at most 0 and its normaliser being 1.
    """
    bounded, ones = block_diag(*limits), np.ones(len(goals))
    lowest = np.r_[np.full(len(bounded), -np.inf), ones]
    highest = np.r_[np.zeros(len(bounded)), ones]
    # With no integers this is `linprog`, without its checks of the input.
    result = milp(
        -goals.ravel(), constraints=(np.r_[bounded, block_diag(*normalisers)], lowest, highest)
    )
    if not result.success:
        raise ModelError(f"the efficiency ranking found no solution: {result.message}")
    return result.x.reshape(goals.shape)
