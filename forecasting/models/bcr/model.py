"""Bayesian compressed regression (BCR), as a model.

It forecasts the change to each of several horizons directly. Each candidate is a regression on a
random compression of many predictors, and the forecast is the mean of the best candidates, the
winners.
"""

import numpy as np

from forecasting.models.aligned import aligned_months
from forecasting.models.bcr import gibbs, kalman
from forecasting.models.bcr.predictors import LAGS, Predictors, build_predictors
from forecasting.models.bcr.search import BcrSettings, Winners, search
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import direct_trajectory, wandering_errors
from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale

HORIZONS = (1, 2, 3, 6, 9, 12, 18)


class Bcr(Model):
    Settings = BcrSettings
    min_months = 48

    def fit(self, history: History, task: Task) -> Parameters:
        names, variables, cautions = aligned_months(history, self.min_months)
        variables = variables[:, -self.settings.max_months :]
        predictors = build_predictors(variables, self.settings.predictors)
        level = variables[0, LAGS - 1 :]
        horizons = [ahead for ahead in HORIZONS if 4 * ahead <= len(level)]
        changes = [level[ahead:] - level[:-ahead] for ahead in horizons]
        units = [float(np.sqrt(np.mean(change**2))) for change in changes]
        targets = [change / (unit or 1) for change, unit in zip(changes, units, strict=True)]
        winners_by_horizon = search(predictors, targets, self.settings, task.rng)
        fits = [
            self._posterior(winners, y, task.rng) | {"ahead": ahead, "unit": unit}
            for winners, y, ahead, unit in zip(
                winners_by_horizon, targets, horizons, units, strict=True
            )
        ]
        shares = _importance(predictors, winners_by_horizon[0], fits[0]["states"])
        return {
            "description": f"set {self.settings.predictors}, {predictors.count} predictors",
            "scale": vars(Scale.of(history)),
            "horizons": fits,
            "importance": dict(zip(names, shares.tolist(), strict=True)),
            "cautions": cautions,
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        scale, fits = Scale(**parameters["scale"]), parameters["horizons"]
        anchors = np.array([fit["ahead"] for fit in fits])
        changes = np.array([fit["unit"] * fit["means"].mean() for fit in fits])
        sd = np.array(
            [fit["unit"] * np.sqrt(fit["variances"].mean() + fit["means"].var()) for fit in fits]
        )
        trajectory, sd = direct_trajectory(anchors, changes, sd, task.horizon)
        trajectory += scale.forward(history.monthly[-1:])
        return Forecast(
            scale.back(trajectory),
            scale.back(trajectory + wandering_errors(sd, task.n_paths, task.rng)),
            flags=tuple(parameters["cautions"]),
            importance=parameters["importance"],
        )

    def _posterior(self, winners: Winners, y: Floats, rng: np.random.Generator) -> Parameters:
        """Returns each winner's last state, and the mean and variance of its forecast of `y`."""
        states, means, variances, evidence = [], [], [], []
        for index, noise in enumerate(winners.errors):
            w, v = winners.candidates.of(index)
            if self.settings.gibbs:
                passes = (self.settings.gibbs_passes, self.settings.gibbs_dropped)
                posterior = gibbs.sample(y, w, v, winners.scales, *passes, rng)
                state, covariance = posterior.states.mean(axis=0), np.cov(posterior.states.T)
                evidence.append(gibbs.log_marginal_likelihood(posterior, y, w, v, winners.scales))
                # Overlapping targets let the coefficients absorb noise that a forecast still meets.
                noise = max(noise, posterior.noise.mean())
            else:
                filtered, covariance = kalman.filter_from_prior(y, w, v, winners.scales)
                state, covariance = filtered[-1], covariance * noise
            weights = np.empty(len(state))
            kalman.loading(w, v, len(y) - 1, len(w) - 1, weights)
            states.append(state)
            means.append(weights @ state)
            variances.append(noise + weights @ covariance @ weights)
        return {
            "seeds": winners.seeds,
            "prior_scales": list(winners.scales),
            "states": states,
            "means": np.array(means),
            "variances": np.array(variances),
            "log_marginal_likelihoods": evidence,
        }


def _importance(predictors: Predictors, winners: Winners, states: list[Floats]) -> Floats:
    """Returns each variable's share of the variance of the one-month forecast.

    Only the terms that all candidates share are counted.
    """
    batch, shared_count = winners.candidates, len(predictors.terms)
    coefficients = np.zeros(shared_count)
    for first, rank, state in zip(batch.starts, batch.ranks, states, strict=False):
        rows = batch.projections[first : first + rank, :shared_count]
        coefficients += state[:rank] / ((rows @ predictors.terms).std(axis=1) + 1e-9) @ rows
    contributions = (predictors.sources[:shared_count].T * coefficients) @ predictors.terms
    variances = contributions.var(axis=1) + 1e-300
    return variances / variances.sum()
