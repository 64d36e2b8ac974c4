"""The Kalman filter and simulation smoother for BCR's regression, the paper's eq. 7.

    y[t] = w[t] . gamma[t] + u[t]
    gamma[t] = gamma[t-1] + a + alpha v[t] + e[t]

The state is gamma (r), a (r) and alpha (r by s), which makes the model linear and Gaussian.
The r regressors `w` and the s drivers `v` have a row per month, and may run beyond the target `y`.
`noise` is the variance of u, and `steps` is the covariance of e.
"""

import numpy as np

from forecasting.compiled import vectorised
from forecasting.series.calendar import Floats

# The prior variance of the first coefficients, and their variance per month, for a target
# and regressors of unit size.
START_VARIANCE, STEP_VARIANCE = 0.1, 1e-5


@vectorised
def prior_variances(r: int, s: int, drift_scale: float, driver_scale: float) -> Floats:
    """Returns the prior variance of each part of the state: gamma, then a, then alpha."""
    variances = np.full(r * (2 + s), driver_scale**2)
    variances[:r], variances[r : 2 * r] = START_VARIANCE, drift_scale**2
    return variances


@vectorised
def _advance(state: Floats, r: int, v: Floats) -> None:
    """Moves gamma on by one month, in place, by its drift and by that month's drivers."""
    for i in range(r):
        step = state[r + i]
        for j in range(len(v)):
            step += state[2 * r + i * len(v) + j] * v[j]
        state[i] += step


@vectorised
def run_filter(
    y: Floats, w: Floats, v: Floats, mean: Floats, variances: Floats, steps: Floats, noise: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Runs the Kalman filter from a prior with this `mean` and these `variances`.

    It returns the states, gains, innovations and innovations' variances by month, and the last
    state's covariance.
    """
    n, r, s, m = len(y), w.shape[1], v.shape[1], len(mean)
    states, gains = np.empty((n, m)), np.empty((n, m))
    innovations, innovation_variances = np.empty(n), np.empty(n)
    state, covariance, pull = mean.copy(), np.diag(variances), np.empty(m)
    for t in range(n):
        _advance(state, r, v[t])
        # T P T': only gamma's rows change, and then only their first r columns.
        for i in range(r):
            for k in range(m):
                covariance[i, k] += covariance[r + i, k]
            for j in range(s):
                for k in range(m):
                    covariance[i, k] += v[t, j] * covariance[2 * r + i * s + j, k]
        for i in range(r):
            for k in range(r):
                change = covariance[i, r + k] + steps[i, k]
                for j in range(s):
                    change += covariance[i, 2 * r + k * s + j] * v[t, j]
                covariance[i, k] += change
        for i in range(r):
            for k in range(i + 1, m):
                covariance[k, i] = covariance[i, k]

        pull[:] = 0.0
        innovation, variance = y[t], noise
        for i in range(r):
            innovation -= w[t, i] * state[i]
            for k in range(m):
                pull[k] += w[t, i] * covariance[i, k]
        for i in range(r):
            variance += w[t, i] * pull[i]
        for i in range(m):
            gains[t, i] = gain = pull[i] / variance
            state[i] += gain * innovation
            states[t, i] = state[i]
            for k in range(m):
                covariance[i, k] -= gain * pull[k]
        innovations[t], innovation_variances[t] = innovation, variance
    return states, gains, innovations, innovation_variances, covariance


def log_likelihood(innovations: Floats, variances: Floats) -> float:
    """Returns the Gaussian log likelihood of the filter's innovations."""
    return float(-0.5 * (np.log(2 * np.pi * variances) + innovations**2 / variances).sum())


@vectorised
def loading(w: Floats, v: Floats, known: int, target: int, into: Floats) -> None:
    """Fills `into` with the weights that turn month `known`'s state into a forecast of `target`."""
    r, s = w.shape[1], v.shape[1]
    for i in range(r):
        into[i], into[r + i] = w[target, i], w[target, i] * (target - known)
    for j in range(s):
        driven = 0.0
        for t in range(known + 1, target + 1):
            driven += v[t, j]
        for i in range(r):
            into[2 * r + i * s + j] = w[target, i] * driven


@vectorised
def filter_from_prior(
    y: Floats, w: Floats, v: Floats, scales: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Returns the states by month and the last covariance, under the variances the search assumes.

    `y` is the change over as many months as `w` runs beyond it. Such targets overlap, so
    each counts as that many times less evidence.
    """
    r, ahead = w.shape[1], len(w) - len(y)
    variances = prior_variances(r, v.shape[1], scales[0], scales[1])
    steps = STEP_VARIANCE * np.eye(r)
    result = run_filter(y, w, v, np.zeros(len(variances)), variances, steps, float(ahead))
    return result[0], result[4]


@vectorised
def _simulate_signal(start: Floats, shocks: Floats, w: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Returns the signal w . gamma by month and the last state, from a first state and shocks."""
    state, signal, r = start.copy(), np.zeros(len(shocks)), w.shape[1]
    for t in range(len(shocks)):
        _advance(state, r, v[t])
        for i in range(r):
            state[i] += shocks[t, i]
            signal[t] += w[t, i] * state[i]
    return signal, state


@vectorised
def draw_states(
    y: Floats, w: Floats, v: Floats, variances: Floats, steps: Floats, noise: float, normals: Floats
) -> tuple[Floats, Floats, Floats]:
    """Returns one posterior draw of the last state, of gamma's shocks, and of the residuals.

    The method is Durbin and Koopman's (2002). `normals` holds m + n (r + 1) standard normal
    numbers, for m states and n months.
    """
    n, r, s, m = len(y), w.shape[1], v.shape[1], len(variances)
    start = np.sqrt(variances) * normals[:m]
    shocks = normals[m + n :].reshape(n, r) @ np.linalg.cholesky(steps).T
    simulated = _simulate_signal(start, shocks, w, v)[0] + np.sqrt(noise) * normals[m : m + n]
    _, gains, innovations, innovation_variances, _ = run_filter(
        y - simulated, w, v, np.zeros(m), variances, steps, noise
    )
    adjoint = np.zeros(m)
    for t in range(n - 1, -1, -1):
        surprise = innovations[t] / innovation_variances[t]
        for k in range(m):
            surprise -= gains[t, k] * adjoint[k]
        for i in range(r):
            adjoint[i] += w[t, i] * surprise
        for i in range(r):
            for k in range(r):
                shocks[t, i] += steps[i, k] * adjoint[k]
            adjoint[r + i] += adjoint[i]
            for j in range(s):
                adjoint[2 * r + i * s + j] += adjoint[i] * v[t, j]
    signal, last = _simulate_signal(start + variances * adjoint, shocks, w, v)
    return last, shocks, y - signal
