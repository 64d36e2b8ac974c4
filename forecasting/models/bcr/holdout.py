"""Scores many BCR candidates on a hold-out, by running their Kalman filters side by side.

The model is that of `kalman`: a target is regressed on w, by coefficients gamma that drift by a,
and by alpha times the drivers v. So gamma[t] is a random walk, plus t times a, plus alpha times the
running sum of v. With that walk as the state in gamma's place, no transition is left. All
candidates then do the same arithmetic on different numbers, so each takes a lane of the processor's
vector instructions.
"""

import numpy as np
from numpy.typing import NDArray

from forecasting.compiled import vectorised
from forecasting.models.bcr.kalman import STEP_VARIANCE, prior_variances
from forecasting.models.bcr.projection import Candidates
from forecasting.series.calendar import Floats

# LLVM vectorises the filter's inner loop only if its length is a constant, and at least this.
_LANES = 32

Counts = NDArray[np.int64]


def holdout_errors(
    batch: Candidates, targets: list[Floats], trials: list[tuple[float, float]], most_months: int
) -> Floats:
    """Returns the mean squared errors by target, candidate, and trial of the prior scales.

    Each of a target's last months, up to `most_months`, is forecast from what was known then.
    """
    drivers = np.diff(batch.starts) - batch.ranks
    sizes = np.repeat(batch.ranks * (2 + drivers), len(trials))
    errors, by_size = np.empty((len(targets), len(sizes))), np.argsort(sizes, kind="stable")
    for first in range(0, len(sizes), _LANES):
        lanes = np.resize(by_size[first : first + _LANES], _LANES)
        candidates, trial = np.divmod(lanes, len(trials))
        r, s = batch.ranks[candidates], drivers[candidates]
        state_count = int(sizes[lanes].max())
        loadings = _loadings(batch.regressors, batch.starts[candidates], r, s, state_count)
        priors = np.zeros((state_count, _LANES))
        for lane, shape in enumerate(zip(r.tolist(), s.tolist(), strict=True)):
            variances = prior_variances(*shape, *trials[trial[lane]])
            priors[: len(variances), lane] = variances
        steps = np.where(np.arange(state_count)[:, None] < r, STEP_VARIANCE, 0.0)
        for target_errors, y in zip(errors, targets, strict=True):
            months = min(most_months, len(y) // 2, 2 * len(y) - len(loadings))
            target_errors[lanes] = _filter(y, loadings, priors, steps, months) / months
    return errors.reshape(len(targets), -1, len(trials))


@vectorised
def _loadings(regressors: Floats, starts: Counts, ranks: Counts, drivers: Counts, m: int) -> Floats:
    """Returns what a unit of each of `m` states adds to the target, by (month, state, lane).

    A lane's candidate may need fewer states; its spare ones add nothing.
    """
    loadings, sums = np.zeros((regressors.shape[1], m, _LANES)), np.zeros((m, _LANES))
    for t in range(len(loadings)):
        for lane in range(_LANES):
            start, r, s = starts[lane], ranks[lane], drivers[lane]
            for j in range(s):
                sums[j, lane] += regressors[start + r + j, t]
            for i in range(r):
                w = regressors[start + i, t]
                loadings[t, i, lane], loadings[t, r + i, lane] = w, w * (t + 1)
                for j in range(s):
                    loadings[t, 2 * r + i * s + j, lane] = w * sums[j, lane]
    return loadings


@vectorised
def _filter(y: Floats, loadings: Floats, priors: Floats, steps: Floats, holdout: int) -> Floats:
    """Returns each lane's sum of squared forecast errors over the last `holdout` months.

    Only the diagonal and the lower triangle of the state's covariance are kept.
    """
    m, ahead = len(priors), len(loadings) - len(y)
    diagonal, lower = priors.copy(), np.zeros((m * (m - 1) // 2, _LANES))
    state, gain = np.zeros((m, _LANES)), np.zeros((m, _LANES))
    pull, last_pull = np.zeros((m, _LANES)), np.zeros((m, _LANES))
    row, innovation, variance = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    miss, squares = np.empty(_LANES), np.zeros(_LANES)
    for t in range(len(y) - ahead):
        z, entry = loadings[t], 0
        # One pass takes last month's information off the covariance, and multiplies it by z.
        for i in range(m):
            for lane in range(_LANES):
                diagonal[i, lane] += steps[i, lane] - gain[i, lane] * last_pull[i, lane]
                row[lane] = diagonal[i, lane] * z[i, lane]
            for k in range(i):
                for lane in range(_LANES):
                    lower[entry, lane] = value = (
                        lower[entry, lane] - gain[i, lane] * last_pull[k, lane]
                    )
                    row[lane] += value * z[k, lane]
                    pull[k, lane] += value * z[i, lane]
                entry += 1
            for lane in range(_LANES):
                pull[i, lane] = row[lane]
        innovation[:], variance[:], miss[:] = y[t], ahead, y[t + ahead]
        for i in range(m):
            for lane in range(_LANES):
                innovation[lane] -= z[i, lane] * state[i, lane]
                variance[lane] += z[i, lane] * pull[i, lane]
        for i in range(m):
            for lane in range(_LANES):
                last_pull[i, lane], gain[i, lane] = pull[i, lane], pull[i, lane] / variance[lane]
                state[i, lane] += gain[i, lane] * innovation[lane]
        if t + ahead >= len(y) - holdout:
            for i in range(m):
                for lane in range(_LANES):
                    miss[lane] -= loadings[t + ahead, i, lane] * state[i, lane]
            for lane in range(_LANES):
                squares[lane] += miss[lane] * miss[lane]
    return squares
