"""Bayesian vector autoregressions of a series and its covariates, with a Minnesota prior.

The prior is conjugate, so the posterior is drawn from directly, with no Gibbs sampler.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.stats import invwishart

from forecasting.models.aligned import aligned_months
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.options import Options
from forecasting.series.history import History
from forecasting.series.scale import Scale


class BvarSettings(Options):
    lags: int = Field(2, ge=1, le=12)
    """How many earlier months it uses."""
    tightness: PositiveFloat = 0.2
    """The Minnesota prior's width. Less keeps it nearer to a random walk."""


class TvpBvarSettings(BvarSettings):
    forgetting: float = Field(0.98, gt=0.8, le=1)
    """The weight of each month, relative to the month after it."""


class Bvar(Model):
    """A Bayesian VAR with fixed coefficients. Each path draws them from their posterior."""

    Settings: ClassVar[type[Options]] = BvarSettings
    min_months = 36

    @property
    def forgetting(self) -> float:
        """Returns the weight of each month relative to the next. At 1, all count the same."""
        return 1.0

    def fit(self, history: History, task: Task) -> Parameters:
        names, variables, cautions = aligned_months(history, self.min_months)
        lags, variable_count = self.settings.lags, len(names)
        # In units of a month's step, the prior needs no scaling by variable.
        units = np.diff(variables).std(axis=1)
        y = (variables.T - variables[:, -1]) / np.where(units > 0, units, 1)
        earlier = [y[lags - back : -back] for back in range(1, lags + 1)]
        x = np.column_stack([*earlier, np.ones(len(y) - lags)])
        weights = self.forgetting ** np.arange(len(x))[::-1]

        firmness = (
            np.repeat(np.arange(1, lags + 1), variable_count) / self.settings.tightness
        ) ** 2
        prior_precision = np.diag(np.append(firmness, 1e-4))
        random_walk = np.eye(x.shape[1], variable_count)
        precision = prior_precision + (x.T * weights) @ x
        mean = np.linalg.solve(
            precision, prior_precision @ random_walk + (x.T * weights) @ y[lags:]
        )
        residuals, from_prior = y[lags:] - x @ mean, mean - random_walk
        scatter = (residuals.T * weights) @ residuals + from_prior.T @ prior_precision @ from_prior
        return {
            "description": f"{lags} lags of {', '.join(names)}",
            "coefficients": mean,
            "row_root": np.linalg.cholesky(np.linalg.inv(precision)),
            "scatter": scatter + np.eye(variable_count),
            "degrees": weights.sum() + variable_count + 2,
            "recent": np.append(y[::-1][:lags], 1.0),
            "unit": units[0],
            "cautions": cautions,
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        mean, rng, draw_count = parameters["coefficients"], task.rng, task.n_paths + 1
        variable_count = mean.shape[1]
        covariances = invwishart.rvs(parameters["degrees"], parameters["scatter"], draw_count, rng)
        roots = np.linalg.cholesky(
            np.reshape(covariances, (draw_count, variable_count, variable_count))
        ).swapaxes(1, 2)
        roots[0] = 0.0  # The first row is the point forecast.

        def posterior_noise() -> np.ndarray:
            """Returns a draw, for each path, of the coefficients' departure from their mean."""
            return parameters["row_root"] @ rng.standard_normal((draw_count, *mean.shape)) @ roots

        coefficients = mean + posterior_noise()
        x, trajectory = np.tile(parameters["recent"], (draw_count, 1, 1)), []
        for _ in range(task.horizon):
            if self.forgetting < 1:
                coefficients += np.sqrt(1 / self.forgetting - 1) * posterior_noise()
            y = x @ coefficients + rng.standard_normal((draw_count, 1, variable_count)) @ roots
            x = np.concatenate([y, x[..., : -variable_count - 1], x[..., -1:]], axis=2)
            trajectory.append(y[:, 0, 0])
        scale = Scale.of(history)
        values = scale.back(
            scale.forward(history.monthly[-1:]) + parameters["unit"] * np.array(trajectory).T
        )
        return Forecast(values[0], values[1:], flags=tuple(parameters["cautions"]))


class TvpBvar(Bvar):
    """A Bayesian VAR whose coefficients drift, by Koop and Korobilis's (2013) forgetting factor."""

    Settings = TvpBvarSettings

    @property
    def forgetting(self) -> float:
        return self.settings.forgetting
