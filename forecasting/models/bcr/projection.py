"""Draws BCR's candidates, which are random compressions of the predictors.

A candidate has two projections: Phi gives its regressors, and Psi the drivers of their
coefficients. Both are wholly given by its seed. Equation numbers are the paper's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.compiled import vectorised
from forecasting.models.bcr.predictors import Predictors
from forecasting.series.calendar import Floats

Singles = NDArray[np.float32]
Seeds = NDArray[np.uint64]


@dataclass(frozen=True)
class Candidates:
    """Several candidates. The i-th has rows `starts[i]` to `starts[i + 1]`: Phi's, then Psi's."""

    ranks: NDArray[np.int64]
    """The number of rows of each candidate's Phi."""
    starts: NDArray[np.int64]
    projections: Singles
    """The rows of Phi and Psi, orthonormal within each."""
    regressors: Floats
    """The compressed predictors by month, each of unit size."""

    def of(self, index: int) -> tuple[Floats, Floats]:
        """Returns one candidate's regressors and their coefficients' drivers, a row per month."""
        rows = self.regressors[self.starts[index] : self.starts[index + 1]]
        return rows[: self.ranks[index]].T.copy(), rows[self.ranks[index] :].T.copy()


def draw_candidates(seeds: Seeds, predictors: Predictors, max_ranks: tuple[int, int]) -> Candidates:
    """Returns a candidate for each seed. `max_ranks` holds the most rows of Phi and of Psi."""
    highest = [min(rank, predictors.count) for rank in max_ranks]
    ranks, starts, projections = _draw_projections(seeds, predictors.count, highest[0], highest[1])
    shared_count = len(predictors.terms)
    regressors = projections[:, :shared_count] @ predictors.terms  # The whole batch in one product.
    if len(predictors.switches):
        _add_transitions(seeds, starts, projections, predictors.switches, regressors)
    regressors /= np.sqrt((regressors**2).mean(axis=1, keepdims=True)) + 1e-9
    return Candidates(ranks, starts, projections, regressors.astype(np.float64))


@vectorised
def _uniform(seed: np.uint64, counter: int) -> float:
    """Returns the seed's `counter`-th random number in [0, 1), by the stateless SplitMix64."""
    z = seed + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) / 2.0**53


@vectorised
def _draw_projections(
    seeds: Seeds, width: int, max_rank: int, max_driver_rank: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], Singles]:
    """Returns the `ranks`, `starts` and `projections` of a candidate for each seed."""
    ranks, starts = np.empty(len(seeds), np.int64), np.zeros(len(seeds) + 1, np.int64)
    for i, seed in enumerate(seeds):
        ranks[i] = 1 + int(_uniform(seed, 1) * max_rank)
        starts[i + 1] = starts[i] + ranks[i] + 1 + int(_uniform(seed, 2) * max_driver_rank)
    rows = np.empty((starts[-1], width), np.float32)
    for i, seed in enumerate(seeds):
        middle = starts[i] + ranks[i]
        _fill_projection(rows[starts[i] : middle], seed, 1 << 32)
        _fill_projection(rows[middle : starts[i + 1]], seed, 2 << 32)
    return ranks, starts, rows


@vectorised
def _fill_projection(rows: Singles, seed: np.uint64, counter: int) -> None:
    """Fills `rows` with random -1, 0 and 1 (eq. 6 and 9), made orthonormal by Gram-Schmidt.

    A row that repeats earlier ones is left zero.
    """
    phi = 0.1 + 0.9 * _uniform(seed, counter)
    positive, negative, width = phi * phi, 1 - (1 - phi) ** 2, rows.shape[1]
    for i in range(len(rows)):
        row = rows[i]
        for k in range(width):
            draw = _uniform(seed, counter + 1 + i * width + k)
            row[k] = np.float32(draw < positive) - np.float32(draw >= negative)
        for j in range(i):
            overlap = np.dot(row, rows[j])
            for k in range(width):
                row[k] -= overlap * rows[j, k]
        length = np.sqrt(np.dot(row, row))
        row *= np.float32(1 / length if length > 1e-2 else 0.0)


@vectorised
def _add_transitions(
    seeds: Seeds, starts: NDArray[np.int64], projections: Singles, switches: Singles, into: Singles
) -> None:
    """Adds each candidate's compressed transition terms to its rows of the regressors `into`.

    The terms are a logistic function of each lag (eq. 1) and its product with the lag, with
    parameters drawn per candidate.
    """
    count, months = switches.shape
    terms = np.empty((2 * count, months), np.float32)
    for i, seed in enumerate(seeds):
        for j in range(count):
            speed = np.float32(_uniform(seed, 3 + 3 * j))
            low, high = np.float32(_uniform(seed, 4 + 3 * j)), np.float32(_uniform(seed, 5 + 3 * j))
            for t in range(months):
                value = switches[j, t]
                terms[j, t] = np.float32(1) / (
                    np.float32(1) + np.exp(-speed * (value - low) * (value - high))
                )
                terms[count + j, t] = terms[j, t] * value
        for term in terms:
            total = squares = 0.0
            for t in range(months):
                total += term[t]
            for t in range(months):
                term[t] -= np.float32(total / months)
                squares += term[t] * term[t]
            term *= np.float32(1 / max(np.sqrt(squares / months), 1e-4))
        rows = slice(starts[i], starts[i + 1])
        into[rows] += np.ascontiguousarray(projections[rows, -2 * count :]) @ terms
