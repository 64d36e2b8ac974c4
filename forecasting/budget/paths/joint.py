"""The joint draw: each series' paths are reordered so that path k is one future for all.

Every calendar month of the past has its own column of shared normal draws. A series mixes those
columns by its own error in that month, so two series correlate as their errors did. No series needs
another, there is no matrix of pairs, and the result is the same on any worker.
"""

from functools import lru_cache
from hashlib import blake2b

import numpy as np
from scipy.special import ndtri

from forecasting.models.paths import even_levels
from forecasting.series.calendar import Floats

# Ten years hold a cycle or two, and are still of today's markets.
_ERROR_MONTHS = 120
# A record of this many months is believed by half, and one of ten years to 99%.
_PRIOR_MONTHS = 12
# In standard deviations. Crises are when markets move together, so they count, but not alone.
_WILDEST = 3.0
# A flow's paths are ordered by their total over this many months.
_YEAR = 12


Record = tuple[Floats, int]
"""Errors, and the origin that follows the last of them."""


def joined_by_month(
    paths: Floats, errors: Floats, origin: int, seed: str, apart_from: Record | None = None
) -> Floats:
    """For a price: the same values in each month, moving with other prices month by month."""
    count, horizon = paths.shape
    loadings, rng = _own_loadings(errors, origin, apart_from), _own_rng(seed)
    shocks = np.array([loadings @ _shared(origin + ahead, count) for ahead in range(horizon)])
    shocks = shocks + np.sqrt(1 - loadings @ loadings) * rng.standard_normal(shocks.shape)
    # The series' own persistence from month to month is kept.
    scores = normal_scores(paths)
    persistence = scores.T @ scores / count + 1e-6 * np.eye(horizon)
    return in_order_of((np.linalg.cholesky(persistence) @ shocks).T, paths)


def joined_whole(
    paths: Floats, errors: Floats, origin: int, seed: str, apart_from: Record | None = None
) -> Floats:
    """For money: whole paths change places, so that a payment still comes once and when due."""
    loadings, rng = _own_loadings(errors, origin, apart_from), _own_rng(seed)
    shocks = loadings @ _shared_year(origin, len(paths))
    shocks = shocks + np.sqrt(1 - loadings @ loadings) * rng.standard_normal(len(paths))
    shuffled = rng.permutation(len(paths))
    rows = np.empty_like(shuffled)
    rows[np.argsort(shocks)] = shuffled[np.argsort(paths[shuffled, :_YEAR].sum(1), kind="stable")]
    return paths[rows]


def in_order_of(guide: Floats, values: Floats) -> Floats:
    """Each column's values, placed so that they rank as the guide's do."""
    by_month, ordered = np.ascontiguousarray(guide.T), np.empty(guide.T.shape)
    np.put_along_axis(ordered, by_month.argsort(), np.sort(np.ascontiguousarray(values.T)), axis=-1)
    return np.ascontiguousarray(ordered.T)


def normal_scores(paths: Floats) -> Floats:
    """Each column's ranks, on a normal scale; zero in one that has no range."""
    ladder = ndtri(even_levels(len(paths)))
    scores = in_order_of(paths, np.broadcast_to(ladder, paths.T.shape).T)
    return scores * (np.ptp(paths, axis=0) > 0)


def _own_loadings(errors: Floats, origin: int, apart_from: Record | None) -> Floats:
    """Less what they share with another series', which is then tied in more closely."""
    loadings = _loadings(errors, origin)
    if apart_from is None or not (other := _loadings(*apart_from) * (loadings != 0)).any():
        return loadings
    own = loadings - other * (loadings @ other) / (other @ other)
    return own * np.sqrt((loadings @ loadings) / max(own @ own, 1e-6))


def _loadings(errors: Floats, origin: int) -> Floats:
    """The errors, so scaled that two series' product is their correlation."""
    errors = errors[-_ERROR_MONTHS:]
    known, loadings = np.isfinite(errors), np.zeros(_ERROR_MONTHS)
    if (count := int(known.sum())) and (spread := errors[known].std()) > 1e-9 * (
        1 + np.abs(errors[known]).max()
    ):
        scores = (errors[known] - errors[known].mean()).clip(-_WILDEST * spread, _WILDEST * spread)
        trust = count**2 / (count**2 + _PRIOR_MONTHS**2)
        months = np.arange(origin - len(errors), origin)[known]
        loadings[months % _ERROR_MONTHS] = scores * np.sqrt(trust / (scores @ scores))
    return loadings


@lru_cache(maxsize=80)
def _shared(month: int, count: int) -> Floats:
    """(month of the past, path): the shocks of one month to come."""
    return np.random.default_rng(month % 2**32).standard_normal((_ERROR_MONTHS, count))


@lru_cache(maxsize=16)
def _shared_year(origin: int, count: int) -> Floats:
    """What those shocks add to the year's total, in which an early one acts for longer."""
    weights = np.arange(_YEAR, 0, -1.0)
    weights /= np.linalg.norm(weights)
    return sum((w * _shared(origin + ahead, count) for ahead, w in enumerate(weights)), np.zeros(1))


def _own_rng(seed: str) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(blake2b(seed.encode()).digest()[:16]))
