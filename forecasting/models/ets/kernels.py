"""Compiled loops of exponential smoothing (ETS): its recursion, likelihood, gradient and search.

A parameter vector, `theta`, is alpha, beta, gamma, phi, level, slope, then the twelve seasonal
states in the order in which they are first used. Parts that a form lacks are zero. The search works
on `free`, in which the first four are angles without bounds. The integers `error`, `trend` and
`season` say which kind of each the form has.
"""

import numpy as np

from forecasting.compiled import compiled
from forecasting.series.calendar import Floats

NONE, ADDITIVE, MULTIPLICATIVE, DAMPED = 0, 1, 2, 3
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASON = range(7)
PERIOD = 12
SIZE = SEASON + PERIOD

_EDGE = 1e-4
_LOWEST_PHI, _HIGHEST_PHI = 0.8, 0.98
_TINY = 1e-10
_MAX_STEPS = 100
# In units of -2 log L, where AICc charges 2 for a parameter.
_TOLERANCE = 1e-3


@compiled
def _step(
    weights: Floats, base: float, slope: float, seasonal: float, error: float, season: int
) -> tuple[float, float, float]:
    """Returns the next level, slope and seasonal state. `base` is the level plus damped slope."""
    to_level = error / seasonal if season == MULTIPLICATIVE else error
    to_season = error / base if season == MULTIPLICATIVE else error
    return (
        base + weights[ALPHA] * to_level,
        weights[PHI] * slope + weights[BETA] * to_level,
        seasonal + weights[GAMMA] * to_season,
    )


@compiled
def run_filter(y: Floats, theta: Floats, error: int, season: int, tape: Floats) -> float:
    """Runs the recursion over `y`, and returns the loss: -2 log likelihood, less its constant.

    Row t of `tape` gets the level, slope, season and fitted value. The row after the last month
    gets the final states and the sum of squared errors.
    """
    n = len(y)
    level, slope = theta[LEVEL], theta[SLOPE]
    tape[:PERIOD, 2] = theta[SEASON:]
    squares, log_product, product = 0.0, 0.0, 1.0
    for t in range(n):
        seasonal = tape[t, 2]
        base = level + theta[PHI] * slope
        fitted = base * seasonal if season == MULTIPLICATIVE else base + seasonal
        tape[t, 0], tape[t, 1], tape[t, 3] = level, slope, fitted
        miss = y[t] - fitted
        if error == MULTIPLICATIVE:
            if fitted <= _TINY or base <= _TINY:
                return np.inf
            squares += (miss / fitted) ** 2
            product *= fitted
            if t % 16 == 15:  # One logarithm for many factors.
                log_product, product = log_product + np.log(product), 1.0
        else:
            squares += miss * miss
        level, slope, tape[t + PERIOD, 2] = _step(theta, base, slope, seasonal, miss, season)
    tape[n, 0], tape[n, 1], tape[n, 3] = level, slope, squares + n * _TINY**2
    return n * np.log(tape[n, 3]) + 2 * (log_product + np.log(product))


@compiled
def backward(
    y: Floats, theta: Floats, error: int, season: int, tape: Floats, gradient: Floats
) -> None:
    """Fills `gradient` with the loss's derivatives by `theta`, from the tape of `run_filter`."""
    n = len(y)
    alpha, beta, gamma, phi = theta[ALPHA], theta[BETA], theta[GAMMA], theta[PHI]
    weight = 2 * n / tape[n, 3]
    gradient[:] = 0.0
    d_level = d_slope = d_alpha = d_beta = d_gamma = d_phi = 0.0
    for t in range(n - 1, -1, -1):
        slot = SEASON + t % PERIOD
        slope, seasonal, fitted = tape[t, 1], tape[t, 2], tape[t, 3]
        base = tape[t, 0] + phi * slope
        miss = y[t] - fitted
        d_season = gradient[slot]
        if error == MULTIPLICATIVE:
            inverse = 1 / fitted
            d_fitted = (2 - weight * miss * y[t] * inverse * inverse) * inverse
        else:
            d_fitted = -weight * miss
        pull = alpha * d_level + beta * d_slope
        if season == MULTIPLICATIVE:
            per_season, per_base = 1 / seasonal, 1 / base
            to_level, to_season = miss * per_season, miss * per_base
            d_fitted -= pull * per_season + gamma * d_season * per_base
            d_base = d_level + d_fitted * seasonal - gamma * d_season * to_season * per_base
            gradient[slot] += d_fitted * base - pull * to_level * per_season
        else:
            to_level = to_season = miss
            d_fitted -= pull + gamma * d_season
            d_base = d_level + d_fitted
            gradient[slot] += d_fitted
        d_alpha += d_level * to_level
        d_beta += d_slope * to_level
        d_gamma += d_season * to_season
        d_phi += (d_base + d_slope) * slope
        d_level, d_slope = d_base, phi * (d_base + d_slope)
    gradient[ALPHA], gradient[BETA], gradient[GAMMA] = d_alpha, d_beta, d_gamma
    gradient[PHI], gradient[LEVEL], gradient[SLOPE] = d_phi, d_level, d_slope


@compiled
def _share(angle: float) -> float:
    """Returns an angle mapped to a closed interval in (0, 1), so the search needs no bounds."""
    return _EDGE + (1 - 2 * _EDGE) * (1 + np.sin(angle)) / 2


@compiled
def _fill_theta(free: Floats, trend: int, season: int, theta: Floats) -> None:
    """Fills `theta` from `free`, keeping beta below alpha and gamma below 1 - alpha."""
    theta[:] = free
    theta[ALPHA] = _share(free[ALPHA])
    theta[BETA] = theta[ALPHA] * _share(free[BETA]) if trend else 0.0
    theta[GAMMA] = (1 - theta[ALPHA]) * _share(free[GAMMA]) if season else 0.0
    theta[PHI] = 1.0 if trend else 0.0
    if trend == DAMPED:
        theta[PHI] = _LOWEST_PHI + (_HIGHEST_PHI - _LOWEST_PHI) * _share(free[PHI])


@compiled
def _apply_chain_rule(
    free: Floats, theta: Floats, trend: int, season: int, gradient: Floats
) -> None:
    """Turns a gradient by `theta`, in place, into one by `free` that keeps the seasons' sum."""
    alpha = theta[ALPHA]
    gradient[ALPHA] += gradient[BETA] * theta[BETA] / alpha
    gradient[ALPHA] -= gradient[GAMMA] * theta[GAMMA] / (1 - alpha)
    gradient[BETA] *= alpha if trend else 0.0
    gradient[GAMMA] *= 1 - alpha if season else 0.0
    gradient[PHI] *= _HIGHEST_PHI - _LOWEST_PHI if trend == DAMPED else 0.0
    gradient[SLOPE] *= 1.0 if trend else 0.0
    for i in range(LEVEL):
        gradient[i] *= (1 - 2 * _EDGE) * np.cos(free[i]) / 2
    mean = gradient[SEASON:].mean()
    for i in range(SEASON, SIZE):
        gradient[i] -= mean


@compiled
def _dot(left: Floats, right: Floats, size: int) -> float:
    """Returns the dot product of the first `size` entries."""
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@compiled
def best_start(y: Floats, starts: Floats, error: int, trend: int, season: int) -> tuple[int, float]:
    """Returns the index of the row of `starts` with the highest likelihood, and its loss."""
    tape, theta = np.empty((len(y) + PERIOD, 4)), np.empty(SIZE)
    best, lowest = 0, np.inf
    for row in range(len(starts)):
        _fill_theta(starts[row], trend, season, theta)
        loss = run_filter(y, theta, error, season, tape)
        if loss < lowest:
            best, lowest = row, loss
    return best, lowest


@compiled
def search(y: Floats, start: Floats, error: int, trend: int, season: int) -> tuple[Floats, float]:
    """Returns the `theta` of maximum likelihood and its loss, found by BFGS from `start`.

    `y` must be scaled to the order of one.
    """
    n, size = len(y), SIZE if season else SEASON
    tape, theta = np.empty((n + PERIOD, 4)), np.empty(SIZE)
    free, trial = start.copy(), start.copy()
    gradient, new_gradient = np.empty(SIZE), np.empty(SIZE)
    direction, change, bent = np.zeros(size), np.empty(size), np.empty(size)
    _fill_theta(free, trend, season, theta)
    loss = run_filter(y, theta, error, season, tape)
    if not np.isfinite(loss):
        return theta, np.inf
    backward(y, theta, error, season, tape, gradient)
    _apply_chain_rule(free, theta, trend, season, gradient)

    variance = tape[n, 3] / n
    inverse_hessian = np.zeros((size, size))
    for i in range(size):
        inverse_hessian[i, i] = 2.0 / n if i < LEVEL else variance * 6 / n
    inverse_hessian[PHI, PHI] = 0.3
    inverse_hessian[LEVEL, LEVEL] = variance / 4
    inverse_hessian[SLOPE, SLOPE] = variance / 200
    if error == MULTIPLICATIVE:
        # Errors are relative, and a series that grew manyfold starts far below its mean.
        for i in range(LEVEL, SEASON if season == MULTIPLICATIVE else size):
            inverse_hessian[i, i] *= y[:PERIOD].mean() ** 2

    calm_steps = 0
    for _ in range(_MAX_STEPS):
        for i in range(size):
            direction[i] = -_dot(inverse_hessian[i], gradient, size)
        descent = _dot(direction, gradient, size)
        if not descent < 0:
            break
        length = min(1.0, 0.6 / (np.abs(direction[:LEVEL]).max() + _TINY))
        new_loss = np.inf
        for _ in range(25):
            for i in range(size):
                trial[i] = free[i] + length * direction[i]
            _fill_theta(trial, trend, season, theta)
            new_loss = run_filter(y, theta, error, season, tape)
            if new_loss <= loss + 1e-4 * length * descent:
                break
            length *= 0.35
        if not new_loss < loss:
            break
        backward(y, theta, error, season, tape, new_gradient)
        _apply_chain_rule(trial, theta, trend, season, new_gradient)
        for i in range(size):
            direction[i] *= length
            change[i] = new_gradient[i] - gradient[i]
        curvature = _dot(direction, change, size)
        if curvature > _TINY:
            for i in range(size):
                bent[i] = _dot(inverse_hessian[i], change, size) / curvature
            stretch = (1 + _dot(change, bent, size)) / curvature
            for i in range(size):
                for j in range(size):
                    inverse_hessian[i, j] += (stretch * direction[i] - bent[i]) * direction[j]
                    inverse_hessian[i, j] -= direction[i] * bent[j]
        calm_steps = calm_steps + 1 if loss - new_loss < _TOLERANCE else 0
        loss = new_loss
        free[:] = trial
        gradient[:] = new_gradient
        if calm_steps == 2:
            break
    _fill_theta(free, trend, season, theta)
    return theta, loss


@compiled
def is_admissible(theta: Floats) -> bool:
    """Returns whether a seasonal form forgets its past, by the Schur-Cohn test of its MA roots."""
    alpha, beta, gamma, phi = theta[ALPHA], theta[BETA], theta[GAMMA], theta[PHI]
    polynomial = np.full(PERIOD + 2, alpha + phi * (beta - alpha))
    polynomial[0] = 1.0
    polynomial[1] = alpha + phi * (beta - 1)
    polynomial[PERIOD] += gamma - 1
    polynomial[PERIOD + 1] = phi * (1 - alpha - gamma)
    # Fixed seasons have roots on the unit circle, which are allowed.
    polynomial *= (1 - _EDGE) ** np.arange(PERIOD + 2)
    for order in range(PERIOD + 1, 0, -1):
        reflection = polynomial[order] / polynomial[0]
        if abs(reflection) >= 1:
            return False
        polynomial = polynomial[:order] - reflection * polynomial[order:0:-1]
    return True


@compiled
def simulate(theta: Floats, error: int, season: int, shocks: Floats) -> Floats:
    """Returns values by (month, path) from the states in `theta`. Zero shocks give the point."""
    months, count = shocks.shape
    paths, seasonals = np.empty_like(shocks), np.empty((PERIOD, count))
    levels, slopes = np.full(count, theta[LEVEL]), np.full(count, theta[SLOPE])
    for t in range(PERIOD):
        seasonals[t] = theta[SEASON + t]
    for t in range(months):
        month = seasonals[t % PERIOD]
        for path in range(count):
            slope, seasonal = slopes[path], month[path]
            base = levels[path] + theta[PHI] * slope
            if season == MULTIPLICATIVE:
                base, seasonal = max(base, _TINY), max(seasonal, _TINY)
            mean = base * seasonal if season == MULTIPLICATIVE else base + seasonal
            miss = shocks[t, path] * (mean if error == MULTIPLICATIVE else 1.0)
            paths[t, path] = mean + miss
            levels[path], slopes[path], month[path] = _step(
                theta, base, slope, seasonal, miss, season
            )
    return paths
