"""The AVS method of Yu and Bulut, which finds the best combination of models.

A combination is judged by the accuracy (the mean), variance and skewness of its cross-efficiencies.
These come from data envelopment analysis (see `dea`): each model is scored once under every model's
favourite weighting of the measures of error, and higher is better. Equation numbers are the
paper's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from pydantic import Field
from scipy.optimize import milp, minimize

from forecasting.options import Options
from forecasting.series.calendar import Floats

# Accuracy and skewness are good, variance is bad.
_SIGNS = np.array([1.0, -1.0, 1.0])
# Enough trial weights that polishing the best two finds the top.
_CLOUD_SIZE = 400
_STARTS = 2


class Preferences(Options):
    risk_aversion: float = Field(2.0, ge=0)
    """How much the AVS ranking dislikes a model whose scores vary."""
    prudence: float = Field(1.0, ge=0)
    """How much it likes a model whose surprises are good ones."""

    @property
    def prices(self) -> Floats:
        """Returns what a unit of accuracy, of low variance and of skewness is worth."""
        return np.array([1.0, self.risk_aversion, self.prudence])


@dataclass(frozen=True)
class Inefficiency:
    """A model's distance from the best weights: overall = allocative + convexity + portfolio."""

    overall: float
    allocative: float
    convexity: float
    portfolio: float


class Frontier:
    """All combinations of the models.

    `scores` is square: its entry (j, n) is model j's efficiency under model n's weighting.
    """

    def __init__(self, scores: Floats) -> None:
        self._means = scores.mean(axis=1)
        self._deviations = scores - self._means[:, None]
        self._trial_weights = _simplex_cloud(len(scores))

    def merits(self, weights: Floats) -> Floats:
        """Returns each combination's accuracy, negated variance and skewness, on the last axis.

        Skewness here is the third central moment.
        """
        mixed = weights @ self._deviations
        moments = [weights @ self._means, (mixed**2).mean(axis=-1), (mixed**3).mean(axis=-1)]
        return np.stack(moments, axis=-1) * _SIGNS

    def best_weights(self, preferences: Preferences) -> Floats:
        """Returns the weights that the preferences value most (eq. 18).

        The goal is not concave, so the search starts from the best of many combinations.
        """
        prices = preferences.prices
        return self._maximise(
            lambda weights: self.merits(weights) @ prices,
            lambda start: _minimise_on_simplex(
                lambda trial: float(-self.merits(trial) @ prices),
                lambda trial: -prices @ self._slopes(trial),
                start,
            ),
        )

    def inefficiency(self, model: int, best: Floats, preferences: Preferences) -> Inefficiency:
        """Returns how far the model of this index is from `best`, the result of `best_weights`.

        The direction is the size of the model's own moments, as in Briec et al. (2007), so a
        distance is the proportion by which all three could improve. NaN where all are zero.
        """
        model_merits = self.merits(self._trial_weights[model])
        direction = np.abs(model_merits)
        if not direction[0] > 0:
            return Inefficiency(np.nan, np.nan, np.nan, np.nan)
        direction = np.maximum(direction, 1e-9)
        prices = preferences.prices
        overall = max(
            0.0, float(prices @ (self.merits(best) - model_merits) / (prices @ direction))
        )

        if not overall:
            return Inefficiency(0.0, 0.0, 0.0, 0.0)

        def gains(weights: Floats) -> Floats:
            """Returns the proportion by which a combination betters each of the model's moments."""
            return (self.merits(weights) - model_merits) / direction

        def polish(start: Floats) -> Floats:
            """Returns the weights near `start` whose smallest gain is largest."""
            floor = {
                "type": "ineq",
                "fun": lambda x: gains(x[:-1]) - x[-1],
                "jac": lambda x: np.c_[self._slopes(x[:-1]) / direction[:, None], -np.ones(3)],
            }
            uphill = np.append(np.zeros(len(start)), -1.0)
            return _minimise_on_simplex(lambda x: -x[-1], lambda _: uphill, start, floor)

        nearest = self._maximise(lambda weights: gains(weights).min(axis=-1), polish)
        portfolio = float(np.clip(gains(nearest).min(), 0, overall))
        hull = _hull_distance(gains(np.vstack([self._trial_weights, nearest, best])))
        to_hull = float(np.clip(hull, portfolio, overall))
        return Inefficiency(overall, overall - to_hull, abs(to_hull - portfolio), portfolio)

    def _slopes(self, weights: Floats) -> Floats:
        """Returns the derivative of each of the three merits by each weight."""
        mixed = weights @ self._deviations
        higher = np.array([-2 * mixed, 3 * mixed**2]) @ self._deviations.T / len(mixed)
        return np.vstack([self._means, higher])

    def _maximise(
        self, value: Callable[[Floats], Floats], polish: Callable[[Floats], Floats]
    ) -> Floats:
        """Returns the weights of highest `value`, found by polishing the best trial weights."""
        starts = self._trial_weights[
            np.argsort(-value(self._trial_weights), kind="stable")[:_STARTS]
        ]
        candidates = np.vstack([starts, *map(polish, starts)])
        return candidates[np.nanargmax(value(candidates))]


def _minimise_on_simplex(
    loss: Callable[[Floats], float],
    gradient: Callable[[Floats], Floats],
    start: Floats,
    floor: dict | None = None,
) -> Floats:
    """Returns the weights, none negative and adding up to one, that minimise `loss`.

    If the constraint `floor` is given, one free variable follows the weights in the search.
    """
    count, extra = len(start), int(floor is not None)
    is_weight = np.append(np.ones(count), np.zeros(extra))
    sums_to_one = {"type": "eq", "fun": lambda x: is_weight @ x - 1, "jac": lambda _: is_weight}
    result = minimize(
        loss,
        np.append(start, np.zeros(extra)),
        jac=gradient,
        method="SLSQP",
        bounds=[(0, 1)] * count + [(None, None)] * extra,
        constraints=[sums_to_one, floor] if floor else [sums_to_one],
        options={"ftol": 1e-10, "maxiter": 50},
    )
    weights = result.x[:count].clip(min=0)
    return weights / weights.sum() if weights.sum() > 0 else start


def _hull_distance(gains: Floats) -> float:
    """Returns the largest gain in all three moments at once, over the convex hull of the rows."""
    # A row that loses a million times a moment has no part in the answer, and upsets the solver.
    gains = gains.clip(-1e6, 1e6)
    # The last variable is the gain; the rows' shares add up to one, and reach it in each moment.
    limits = np.r_[np.c_[gains.T, -np.ones(3)], [np.append(np.ones(len(gains)), 0.0)]]
    result = milp(
        np.append(np.zeros(len(gains)), -1.0),
        constraints=(limits, [0, 0, 0, 1], [np.inf, np.inf, np.inf, 1]),
        options={"presolve": False},
    )
    return float(result.x[-1]) if result.success else 0.0


@cache
def _simplex_cloud(count: int) -> Floats:
    """Returns trial weights: each model alone, then combinations spread over the simplex.

    Many of them lie near its edges.
    """
    spread = np.random.default_rng(0).dirichlet(np.full(count, 1.5 / count), _CLOUD_SIZE)
    return np.vstack([np.eye(count), np.full(count, 1 / count), spread])
