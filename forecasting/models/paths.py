"""Joint sample paths for models that know only each horizon's error size."""

from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz

from forecasting.series.calendar import Floats


@lru_cache(maxsize=8)
def standard_shocks(n_paths: int, horizon: int) -> Floats:
    """Returns read-only standard normal shocks by (path, month), the same ones on every call.

    Drawing them anew would take longer than the simple models' fits. Series do not become alike by
    sharing them, since the budget reorders every series' paths when it draws them together.
    """
    shocks = np.random.default_rng(0).standard_normal(((n_paths + 1) // 2, horizon))
    shocks = np.vstack([shocks, -shocks])[:n_paths]
    shocks /= np.sqrt((shocks**2).mean(axis=0))
    shocks = np.asfortranarray(shocks)  # Most work on paths runs along one month of them all.
    shocks.flags.writeable = False
    return shocks


def even_levels(count: int) -> Floats:
    """Returns probabilities evenly spread over (0, 1), for draws whose quantiles are exact."""
    return (np.arange(count) + 0.5) / count


def wandering_errors(sd: Floats, n_paths: int, rng: np.random.Generator) -> Floats:
    """Returns Gaussian errors by (path, step), with independent increments and sizes near `sd`."""
    variances = np.maximum.accumulate(sd**2)
    steps = np.sqrt(np.diff(variances, prepend=0.0))
    return (rng.standard_normal((n_paths, len(sd))) * steps).cumsum(axis=1)


def smoothing_errors(
    sd: float, alpha: float, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """Returns error paths in which a share `alpha` of each shock stays, as in simple smoothing."""
    shocks = sd * rng.standard_normal(shape)
    return shocks + alpha * (shocks.cumsum(axis=1) - shocks)


def linear_errors(responses: Floats, shocks: Floats) -> Floats:
    """Returns a linear model's errors by (path, step), from its response to one shock over time."""
    return (np.tril(toeplitz(responses)) @ shocks.T).T


def direct_trajectory(
    anchors: Floats, changes: Floats, sd: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Returns the change and the error size at every step, from those at a few horizons.

    Between the horizons, `anchors`, both are interpolated. After the last, the change stays and the
    variance grows in proportion to the horizon.
    """
    ahead, known = np.arange(1, steps + 1), np.append(0, anchors)
    variances = np.interp(ahead, known, np.append(0, sd**2)) * np.maximum(ahead / known[-1], 1)
    return np.interp(ahead, known, np.append(0, changes)), np.sqrt(variances)
