"""The hold-out errors of many candidates: the filter of `kalman`, run side by side.

gamma[t] is a random walk, plus t times a, plus alpha times the running sum of v. With that walk
as the state in gamma's place, no transition is left. All candidates then do the same arithmetic
on different numbers, so each takes a lane of the processor's vector instructions.
"""

import numpy as np
from numpy.typing import NDArray

from forecasting.compiled import vectorised
from forecasting.models.bcr.kalman import START_VARIANCE, STEP_VARIANCE
from forecasting.models.bcr.projection import Candidates
from forecasting.series.calendar import Floats

# LLVM vectorises the filter's inner loop only if its length is a constant, and at least this.
_LANES = 32

Counts = NDArray[np.int64]


def holdout_errors(
    batch: Candidates, targets: list[Floats], trials: list[tuple[float, float]], most_months: int
) -> Floats:
    """Mean squared errors by target, candidate, and trial of the prior scales.

    Each of a target's last months is forecast from what was known then.
    """
    drivers = np.diff(batch.starts) - batch.ranks
    sizes = np.repeat(batch.ranks * (2 + drivers), len(trials))
    errors, by_size = np.empty((len(targets), len(sizes))), np.argsort(sizes, kind="stable")
    for first in range(0, len(sizes), _LANES):
        lanes = np.resize(by_size[first : first + _LANES], _LANES)
        own, trial = np.divmod(lanes, len(trials))
        r, s, states = batch.ranks[own], drivers[own], np.arange(sizes[lanes].max())[:, None]
        loadings = _loadings(batch.regressors, batch.starts[own], r, s, len(states))
        of_drift, of_drivers = np.square(trials)[trial].T
        priors = np.select([states < r, states < 2 * r], [START_VARIANCE, of_drift], of_drivers)
        steps = np.where(states < r, STEP_VARIANCE, 0.0)
        for found, y in zip(errors, targets, strict=True):
            months = min(most_months, len(y) // 2, 2 * len(y) - len(loadings))
            found[lanes] = _filter(y, loadings, priors, steps, months) / months
    return errors.reshape(len(targets), -1, len(trials))


@vectorised
def _loadings(regressors: Floats, starts: Counts, ranks: Counts, drivers: Counts, m: int) -> Floats:
    """(month, state, lane): what each state adds to the target. Spare states add nothing."""
    loadings, sums = np.zeros((regressors.shape[1], m, _LANES)), np.zeros((m, _LANES))
    for t in range(len(loadings)):
        for n in range(_LANES):
            start, r, s = starts[n], ranks[n], drivers[n]
            for j in range(s):
                sums[j, n] += regressors[start + r + j, t]
            for i in range(r):
                w = regressors[start + i, t]
                loadings[t, i, n], loadings[t, r + i, n] = w, w * (t + 1)
                for j in range(s):
                    loadings[t, 2 * r + i * s + j, n] = w * sums[j, n]
    return loadings


@vectorised
def _filter(y: Floats, loadings: Floats, priors: Floats, steps: Floats, holdout: int) -> Floats:
    """Each lane's sum of squared errors. Only the covariance's lower triangle is kept."""
    m, ahead = len(priors), len(loadings) - len(y)
    diagonal, lower = priors.copy(), np.zeros((m * (m - 1) // 2, _LANES))
    state, gain = np.zeros((m, _LANES)), np.zeros((m, _LANES))
    pull, last_pull = np.zeros((m, _LANES)), np.zeros((m, _LANES))
    row, innovation, spread = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    miss, squares = np.empty(_LANES), np.zeros(_LANES)
    for t in range(len(y) - ahead):
        z, entry = loadings[t], 0
        # One pass takes last month's information off the covariance, and multiplies it by z.
        for i in range(m):
            for n in range(_LANES):
                diagonal[i, n] += steps[i, n] - gain[i, n] * last_pull[i, n]
                row[n] = diagonal[i, n] * z[i, n]
            for k in range(i):
                for n in range(_LANES):
                    lower[entry, n] = value = lower[entry, n] - gain[i, n] * last_pull[k, n]
                    row[n] += value * z[k, n]
                    pull[k, n] += value * z[i, n]
                entry += 1
            for n in range(_LANES):
                pull[i, n] = row[n]
        innovation[:], spread[:], miss[:] = y[t], ahead, y[t + ahead]
        for i in range(m):
            for n in range(_LANES):
                innovation[n] -= z[i, n] * state[i, n]
                spread[n] += z[i, n] * pull[i, n]
        for i in range(m):
            for n in range(_LANES):
                last_pull[i, n], gain[i, n] = pull[i, n], pull[i, n] / spread[n]
                state[i, n] += gain[i, n] * innovation[n]
        if t + ahead >= len(y) - holdout:
            for i in range(m):
                for n in range(_LANES):
                    miss[n] -= loadings[t + ahead, i, n] * state[i, n]
            for n in range(_LANES):
                squares[n] += miss[n] * miss[n]
    return squares
