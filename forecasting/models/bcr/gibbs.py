"""The Gibbs sampler for BCR's regression (the paper's eq. 7), and its marginal likelihood.

`y` is the target, `w` the regressors, and `v` the drivers of their coefficients, gamma, each with a
row per month. `scales` holds the prior scales of gamma's drift, a, and of the drivers' effect,
alpha. `r` is the number of regressors.

The paper's flat priors on the variances give no proper posterior where the coefficients
barely move, so weak inverse-gamma and inverse-Wishart priors stand in for them.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # It loads `stats` on first use, so a search without Gibbs is spared that.

from forecasting.models.bcr import kalman
from forecasting.series.calendar import Floats

_NOISE_SHAPE, _NOISE_SCALE = 1.0, 0.01
_STEP_SCALE = 1e-4
_EXTRA_DEGREES = 2


@dataclass(frozen=True)
class Posterior:
    """Draws from the posterior, with a row for each pass of the sampler that was kept."""

    states: Floats
    """The last month's gamma, then a and alpha."""
    noise: Floats
    """The variance of the regression's residuals."""
    steps: Floats
    """The covariance of gamma's monthly shocks."""


def sample(
    y: Floats,
    w: Floats,
    v: Floats,
    scales: tuple[float, float],
    passes: int,
    dropped: int,
    rng: np.random.Generator,
) -> Posterior:
    """Returns the draws of `passes` passes of the Gibbs sampler, less the first `dropped`."""
    n, r = len(y), w.shape[1]
    variances = kalman.prior_variances(r, v.shape[1], *scales)
    noise, steps = float(y.var()) or 1.0, _STEP_SCALE * np.eye(r)
    kept = []
    for _ in range(passes):
        normals = rng.standard_normal(len(variances) + n * (r + 1))
        state, shocks, residuals = kalman.draw_states(y, w, v, variances, steps, noise, normals)
        noise = (_NOISE_SCALE + float(residuals @ residuals) / 2) / rng.gamma(_NOISE_SHAPE + n / 2)
        scatter = _STEP_SCALE * np.eye(r) + shocks.T @ shocks
        steps = _inverse_wishart(scatter, n + r + _EXTRA_DEGREES, rng)
        kept.append((state, noise, steps))
    return Posterior(*(np.array(column) for column in zip(*kept[dropped:], strict=True)))


def log_marginal_likelihood(
    posterior: Posterior, y: Floats, w: Floats, v: Floats, scales: tuple[float, float]
) -> float:
    """Returns the log marginal likelihood, by Laplace's approximation at the posterior mean.

    This is the paper's eq. 13, with the constant that it misprints put right. The variances enter
    by their logarithm and Cholesky factor, where they are nearer normal.
    """
    r = w.shape[1]
    diagonal, (rows, columns) = np.diag_indices(r), np.tril_indices(r)
    factors = np.linalg.cholesky(posterior.steps)
    factors[:, range(r), range(r)] = np.log(factors.diagonal(axis1=1, axis2=2))
    draws = np.column_stack(
        [posterior.states[:, r:], np.log(posterior.noise), factors[:, rows, columns]]
    )

    drifts, noise = posterior.states[:, r:].mean(axis=0), np.exp(np.log(posterior.noise).mean())
    factor = factors.mean(axis=0)
    factor[diagonal] = np.exp(factor[diagonal])
    steps = factor @ factor.T
    variances = kalman.prior_variances(r, v.shape[1], *scales)
    log_prior = (
        scipy.stats.norm.logpdf(drifts, scale=np.sqrt(variances[r:])).sum()
        + scipy.stats.invgamma.logpdf(noise, _NOISE_SHAPE, scale=_NOISE_SCALE)
        + scipy.stats.invwishart.logpdf(steps, r + _EXTRA_DEGREES, _STEP_SCALE * np.eye(r))
    )
    log_jacobian = (
        np.log(noise) + r * np.log(2) + np.arange(r + 1, 1, -1) @ np.log(factor[diagonal])
    )
    variances[r:] = 0.0
    mean = np.append(np.zeros(r), drifts)
    _, _, innovations, innovation_variances, _ = kalman.run_filter(
        y, w, v, mean, variances, steps, noise
    )
    volume = draws.shape[1] * np.log(2 * np.pi) + np.linalg.slogdet(np.cov(draws.T))[1]
    return float(
        kalman.log_likelihood(innovations, innovation_variances)
        + log_prior
        + log_jacobian
        + volume / 2
    )


def _inverse_wishart(scatter: Floats, degrees: int, rng: np.random.Generator) -> Floats:
    """Returns one draw from the inverse Wishart distribution, by Bartlett's decomposition.

    scipy's `rvs` costs more than the rest of a pass.
    """
    r = len(scatter)
    bartlett = np.tril(rng.standard_normal((r, r)), k=-1)
    bartlett[np.diag_indices(r)] = np.sqrt(rng.chisquare(degrees - np.arange(r)))
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scatter).T)
    return root.T @ root
