"""Fits the forms of exponential smoothing (ETS), and chooses among them by AICc."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.errors import ModelError
from forecasting.models.ets import kernels
from forecasting.models.ets.kernels import (
    ADDITIVE,
    DAMPED,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PERIOD,
    SEASON,
    SIZE,
    SLOPE,
)
from forecasting.series.calendar import Floats
from forecasting.series.seasonality import MIN_SEASONAL_MONTHS, seasonal_pattern

_LETTERS = {NONE: "N", ADDITIVE: "A", MULTIPLICATIVE: "M", DAMPED: "Ad"}
# alpha, beta / alpha, gamma / (1 - alpha) and phi's place in its range, as the search's angles.
# The level is slow, middling or fast, and the season fixed or moving.
_START_SHARES = [
    [(alpha, 0.05, gamma, 0.9) for alpha in (0.1, 0.35, 0.8)] for gamma in (0.02, 0.35)
]
_START_ANGLES = np.arcsin(2 * np.array(_START_SHARES) - 1)
# A moving season starts from the pattern of this many first months.
_FIRST_SEASON_MONTHS = 48
# A form that starts this many points of AICc behind a finished one almost never catches up.
_HOPELESS = 80
# Two seasons give a first level and slope.
_START_MONTHS = 24
# Ten times the record within two years is an unstable fit, and not growth.
_CHECKED_MONTHS = 24
_EXPLODED_RATIO = 10


class Form(NamedTuple):
    """The kinds of error, trend and season that an ETS model has."""

    error: int
    trend: int
    season: int

    def __str__(self) -> str:
        return f"ETS({','.join(_LETTERS[part] for part in self)})"

    @property
    def parameter_count(self) -> int:
        """Returns the number of smoothing weights and free initial states, plus the variance."""
        return 3 + 2 * bool(self.trend) + (self.trend == DAMPED) + PERIOD * bool(self.season)


# Additive errors with a multiplicative season have infinite forecast variance.
FORMS = [
    Form(error, trend, season)
    for season, trend, error in product(
        (NONE, ADDITIVE, MULTIPLICATIVE), (NONE, ADDITIVE, DAMPED), (ADDITIVE, MULTIPLICATIVE)
    )
    if (error, season) != (ADDITIVE, MULTIPLICATIVE)
]


@dataclass(frozen=True)
class Fit:
    """A fitted form. `initial` and `final` hold its weights, and its states in units of `scale`."""

    form: Form
    scale: float
    initial: Floats
    final: Floats
    sigma: float
    log_likelihood: float
    aicc: float

    def simulate(self, standard_shocks: Floats) -> Floats:
        """Returns future values by (path, month), from standard normal shocks of that shape."""
        by_month = np.multiply(self.sigma, standard_shocks.T, order="C")
        paths = kernels.simulate(self.final, self.form.error, self.form.season, by_month)
        paths *= self.scale
        return paths.T

    def point(self, horizon: int) -> Floats:
        return self.simulate(np.zeros((1, horizon)))[0]


def evaluate(y: Floats, form: Form, theta: Floats, scale: float = 1.0) -> Fit:
    """Returns the fit with parameters `theta`. `y` and the states are in units of `scale`."""
    n = len(y)
    tape = np.empty((n + PERIOD, 4))
    loss = kernels.run_filter(y, theta, form.error, form.season, tape)
    deviance = loss + n * (np.log(2 * np.pi / n) + 1 + 2 * np.log(scale))
    final = np.concatenate([theta[:LEVEL], tape[n, :2], tape[n:, 2]])
    sigma = np.sqrt(tape[n, 3] / max(n - form.parameter_count + 1, 1))
    return Fit(form, scale, theta, final, sigma, -deviance / 2, deviance + _penalty(form, n))


def best_fit(values: Floats, forms: list[Form] = FORMS) -> Fit:
    """Returns the admissible fit with the lowest AICc whose forecast stays of a sensible size.

    It raises `ModelError` if there is none.
    """
    scale = float(np.abs(values).mean()) or 1.0
    y = values / scale
    usable = [form for form in forms if _is_usable(form, len(y), y.min() > 0)]
    starts = {season: _starts(y, season) for season in {form.season for form in usable}}
    trials = []
    for form in usable:
        candidates = starts[form.season][int(bool(form.trend))]
        row, loss = kernels.best_start(y, candidates, *form)
        trials.append((loss + _penalty(form, len(y)), form, candidates[row]))
    ranked, lowest = [], np.inf
    for first_score, form, start in sorted(trials, key=lambda trial: trial[:2]):
        if first_score > lowest + _HOPELESS + 2 * form.parameter_count:
            continue
        theta, loss = kernels.search(y, start, *form)
        if np.isfinite(loss) and (not form.season or kernels.is_admissible(theta)):
            ranked.append((loss + _penalty(form, len(y)), form, theta))
            lowest = min(lowest, ranked[-1][0])
    for _, form, theta in sorted(ranked, key=lambda entry: entry[:2]):
        fit = evaluate(y, form, theta, scale)
        if np.abs(fit.point(_CHECKED_MONTHS)).max() <= _EXPLODED_RATIO * np.abs(values).max():
            return fit
    raise ModelError("no exponential smoothing form gave a stable fit")


def _penalty(form: Form, n: int) -> float:
    """Returns what AICc charges for the form's parameters, with `n` months of data."""
    k = form.parameter_count
    return 2 * k + 2 * k * (k + 1) / max(n - k - 1, 1)


def _is_usable(form: Form, n: int, positive: bool) -> bool:
    """Returns whether `n` months suffice for the form, and are positive if it multiplies."""
    if MULTIPLICATIVE in (form.error, form.season) and not positive:
        return False
    if form.season:
        return n >= MIN_SEASONAL_MONTHS
    return not form.trend or n > form.parameter_count + 4


def _starts(y: Floats, season: int) -> Floats:
    """Returns the search's starting points, by (without or with a trend, start, parameter)."""
    angles = _START_ANGLES[: 1 + bool(season)]
    starts, early = np.zeros((2, *angles.shape[:2], SIZE)), y[None, :_START_MONTHS]
    starts[..., :LEVEL] = angles
    if season:
        spans = (y, y[:_FIRST_SEASON_MONTHS])
        patterns = np.array([seasonal_pattern(span, season == MULTIPLICATIVE) for span in spans])
        starts[..., SEASON:] = patterns[:, None]
        effects = patterns[:, np.arange(early.shape[1]) % PERIOD]
        early = early / effects if season == MULTIPLICATIVE else early - effects
    first_year, middle = early[:, :PERIOD], (early.shape[1] + 1) / 2
    starts[..., LEVEL] = first_year.sum(axis=1, keepdims=True) / first_year.shape[1]
    time = np.arange(1, early.shape[1] + 1) - middle
    slopes = early @ time / max(float(time @ time), 1)
    levels = early.sum(axis=1) / early.shape[1] - slopes * middle
    for group, level, slope in zip(starts[1], levels, slopes, strict=True):
        if level > 0 or y.min() <= 0:
            group[:, LEVEL], group[:, SLOPE] = level, slope
    return starts.reshape(2, -1, SIZE)
