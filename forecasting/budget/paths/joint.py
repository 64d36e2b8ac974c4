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
# Correlations from a record of this many months count by half, and from ten years by 99%.
_PRIOR_MONTHS = 12
# In standard deviations. Crises are when markets move together, so they count, but not alone.
_WILDEST = 3.0
# A flow's paths are ordered by their total over this many months.
_YEAR = 12


Record = tuple[Floats, int]
"""A series' monthly errors, and the month that follows the last of them."""


def joined_by_month(
    paths: Floats, errors: Floats, origin: int, seed: str, apart_from: Record | None = None
) -> Floats:
    """Returns a price's paths, reordered within each month to move with other series.

    Each month keeps the same values. What the errors share with the record `apart_from` is left
    out.
    """
    count, horizon = paths.shape
    loadings, rng = _independent_loadings(errors, origin, apart_from), _seeded_rng(seed)
    shocks = np.array(
        [loadings @ _shared_shocks(origin + ahead, count) for ahead in range(horizon)]
    )
    shocks = shocks + np.sqrt(1 - loadings @ loadings) * rng.standard_normal(shocks.shape)
    # The series' own persistence from month to month is kept.
    scores = normal_scores(paths)
    persistence = scores.T @ scores / count + 1e-6 * np.eye(horizon)
    return in_order_of((np.linalg.cholesky(persistence) @ shocks).T, paths)


def joined_whole(
    paths: Floats, errors: Floats, origin: int, seed: str, apart_from: Record | None = None
) -> Floats:
    """Returns a flow's paths, reordered as whole rows to move with other series.

    Paths stay whole so that a payment still comes once and when due. What the errors share with the
    record `apart_from` is left out.
    """
    loadings, rng = _independent_loadings(errors, origin, apart_from), _seeded_rng(seed)
    shocks = loadings @ _shared_year_shocks(origin, len(paths))
    shocks = shocks + np.sqrt(1 - loadings @ loadings) * rng.standard_normal(len(paths))
    shuffled = rng.permutation(len(paths))
    rows = np.empty_like(shuffled)
    rows[np.argsort(shocks)] = shuffled[np.argsort(paths[shuffled, :_YEAR].sum(1), kind="stable")]
    return paths[rows]


def in_order_of(guide: Floats, values: Floats) -> Floats:
    """Returns the values, reordered within each column so that they rank as the guide's do."""
    by_month, ordered = np.ascontiguousarray(guide.T), np.empty(guide.T.shape)
    np.put_along_axis(ordered, by_month.argsort(), np.sort(np.ascontiguousarray(values.T)), axis=-1)
    return np.ascontiguousarray(ordered.T)


def normal_scores(paths: Floats) -> Floats:
    """Returns each column's ranks on a normal scale, or zeros for a column that has no range."""
    quantiles = ndtri(even_levels(len(paths)))
    scores = in_order_of(paths, np.broadcast_to(quantiles, paths.T.shape).T)
    return scores * (np.ptp(paths, axis=0) > 0)


def _independent_loadings(errors: Floats, origin: int, apart_from: Record | None) -> Floats:
    """Returns a series' loadings, less what they share with those of the record `apart_from`.

    The caller then ties the two series together more closely than the joint draw would.
    """
    loadings = _loadings(errors, origin)
    if apart_from is None or not (other_loadings := _loadings(*apart_from) * (loadings != 0)).any():
        return loadings
    residual = loadings - other_loadings * (loadings @ other_loadings) / (
        other_loadings @ other_loadings
    )
    return residual * np.sqrt((loadings @ loadings) / max(residual @ residual, 1e-6))


def _loadings(errors: Floats, origin: int) -> Floats:
    """Returns a series' weight on each past month's shared shock.

    The weights are its errors, so scaled that two series' dot product is their correlation.
    """
    errors = errors[-_ERROR_MONTHS:]
    known, loadings = np.isfinite(errors), np.zeros(_ERROR_MONTHS)
    count = int(known.sum())
    if not count:
        return loadings
    spread = errors[known].std()
    if spread > 1e-9 * (1 + np.abs(errors[known]).max()):
        scores = (errors[known] - errors[known].mean()).clip(-_WILDEST * spread, _WILDEST * spread)
        trust = count**2 / (count**2 + _PRIOR_MONTHS**2)
        months = np.arange(origin - len(errors), origin)[known]
        loadings[months % _ERROR_MONTHS] = scores * np.sqrt(trust / (scores @ scores))
    return loadings


@lru_cache(maxsize=80)
def _shared_shocks(month: int, count: int) -> Floats:
    """Returns the normal shocks of one coming month: a row a past month, and a column a path."""
    return np.random.default_rng(month % 2**32).standard_normal((_ERROR_MONTHS, count))


@lru_cache(maxsize=16)
def _shared_year_shocks(origin: int, count: int) -> Floats:
    """Returns the shared shocks to the coming year's total, in which an early month weighs more.

    An early shock acts for longer.
    """
    weights = np.arange(_YEAR, 0, -1.0)
    weights /= np.linalg.norm(weights)
    return sum(
        (weight * _shared_shocks(origin + ahead, count) for ahead, weight in enumerate(weights)),
        np.zeros(1),
    )


def _seeded_rng(seed: str) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(blake2b(seed.encode()).digest()[:16]))
