"""The cubic smoothing spline on equally spaced points.

Its penalty is chosen by generalised cross-validation (GCV).

scipy's `make_smoothing_spline` searches the penalty only up to n, which undersmooths, and
refits for each trial. In the penalty's eigenbasis a trial costs one multiplication.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import solveh_banded

from forecasting.series.calendar import Floats

_LOWEST_LOG_PENALTY = -2.0
_COARSE_STEP = 0.25
_FINE_OFFSETS = np.linspace(-_COARSE_STEP, _COARSE_STEP, 11)


def smooth(rows: Floats) -> Floats:
    """Returns a series smoothed, or each row of a matrix smoothed with a penalty to suit it."""
    n = rows.shape[-1]
    if n < 4:
        return rows.copy()
    roughness, basis = _eigenbasis(n)
    level = rows.mean(axis=-1, keepdims=True)
    coefficients = np.atleast_2d(rows - level) @ basis
    energy = coefficients**2

    grid = np.arange(_LOWEST_LOG_PENALTY, 4 * np.log10(n), _COARSE_STEP)
    removed = _share_removed(grid, roughness)
    coarse = grid[np.argmin(energy @ (removed**2).T / removed.sum(axis=1) ** 2, axis=1)]

    fine = coarse[:, None] + _FINE_OFFSETS
    removed = _share_removed(fine, roughness)
    score = np.log((removed**2 * energy[:, None]).sum(axis=2) + np.finfo(float).tiny)
    score -= 2 * np.log(removed.sum(axis=2))
    kept = 1 - _share_removed(_parabola_minimum(fine, score), roughness)
    return level + ((coefficients * kept) @ basis.T).reshape(rows.shape)


def _share_removed(log_penalty: Floats, roughness: Floats) -> Floats:
    """Returns the share of each basis function that the smoother takes out at each penalty."""
    cost = 10.0 ** log_penalty[..., None] * roughness
    return cost / (1 + cost)


def _parabola_minimum(x: Floats, y: Floats) -> Floats:
    """Returns, for each row, the x at the bottom of a parabola through three of its points.

    They are the point with the least y and its two neighbours.
    """
    row = np.arange(len(x))
    best = np.argmin(y, axis=1).clip(1, x.shape[1] - 2)
    left, middle, right = (y[row, best + side] for side in (-1, 0, 1))
    bend = np.maximum(left - 2 * middle + right, 1e-12)
    return x[row, best] + (x[0, 1] - x[0, 0]) * np.clip((left - right) / (2 * bend), -1, 1)


@lru_cache(maxsize=48)
def _eigenbasis(n: int) -> tuple[Floats, Floats]:
    """Returns the roughness of each of Demmler and Reinsch's basis functions, and the functions.

    In this basis for `n` points, the integrated squared curvature is diagonal.
    """
    bands = np.array([np.full(n - 2, 1 / 6), np.full(n - 2, 2 / 3)])
    half, parts = n // 2, []
    # Reversing time leaves the penalty as it is, so even and odd shapes are two smaller problems.
    for sign, count in ((1, n - half), (-1, half)):
        shapes = np.eye(n, count)
        shapes = shapes + sign * shapes[::-1]
        norms = np.linalg.norm(shapes, axis=0)
        curvature = np.diff(shapes / norms, 2, axis=0)
        roughness, mixes = np.linalg.eigh(curvature.T @ solveh_banded(bands, curvature))
        roughness[0] = 0.0  # A level, or a slope, up to rounding.
        basis = np.zeros((n, count))
        basis[:count] = mixes / norms[:, None]
        parts.append((roughness, basis + sign * basis[::-1]))
    return np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])
