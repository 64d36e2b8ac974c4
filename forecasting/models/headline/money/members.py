"""The members that a money line's forecast combines: many simple forecasts, from many origins.

Each member is a level times a season times growth. They differ in how odd months are trimmed,
whether they grow, which season they use, and how fast their level follows the data.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.models.headline.money import seasons
from forecasting.models.headline.money.cleaning import cleaned
from forecasting.models.headline.money.seasons import TINY, WINDOW, YEARS
from forecasting.series.calendar import Floats
from forecasting.series.seasonality import PERIOD

SEASONS = ("no_season", "stable_season", "recent_season")
# Smoothing weights with half-lives of about two weeks, two months, five months and a year.
_ALPHAS = np.array([0.7, 0.3, 0.12, 0.05])
_LEVEL_MONTHS = 3 * PERIOD
_SMOOTHERS = _ALPHAS[:, None] * (1 - _ALPHAS[:, None]) ** np.arange(_LEVEL_MONTHS)[::-1]
# Most lines do grow, so a member without growth has to earn its place.
_FLAT_PRIOR = 0.3
# A line whose net is under this share of its turnover changes sign: its season adds.
_ONE_SIDED = 0.6
# Lifted by this many times its size, such a line's factors act as additive effects.
_LIFT = 3.0
# The fourth root is near the logarithm, but safe at zero. On it a skewed line's level is near its
# usual month.
_SQUARE_ROOTS = 2

_FORMS = list(
    product(("usual", "habitual", "root"), (False, True), SEASONS, range(len(_ALPHAS) + 1))
)
PRIOR = np.array([1.0 if grows else _FLAT_PRIOR for _, grows, _, _ in _FORMS])
_IS_USUAL = np.array([cleaning == "usual" for cleaning, _, _, _ in _FORMS])
SEASON_OF = np.array([SEASONS.index(season) for _, _, season, _ in _FORMS])


class Bank(NamedTuple):
    """Every member's forecasts from every origin."""

    points: Floats
    """The forecasts, by (origin, horizon, member)."""
    spikes: Floats
    """By (origin, member), the monthly average of the spikes that the member's points leave out."""
    odd: Floats
    """By (origin, month before it), how far each odd month stood from the fit; else zero."""


def forecasts(values: Floats, ends: np.ndarray, horizon: int) -> Bank:
    """Returns the members' forecasts from the first `end` of `values`, for each of `ends`."""
    rows = seasons.windows(values, ends)
    recent = rows[:, -_LEVEL_MONTHS:]
    net, size = recent.mean(axis=1), np.abs(recent).mean(axis=1)
    unit = (np.where(net < 0, -1.0, 1.0) * np.where(size > 0, size, 1.0))[:, None]
    lift = _LIFT * (np.abs(net) < _ONE_SIDED * size)[:, None]
    usual, habitual, odd = cleaned(rows / unit + lift, ends)
    year_counts, parts = ends // PERIOD, []
    for clean, roots in ((usual, 0), (habitual, 0), (habitual.clip(min=0), _SQUARE_ROOTS)):
        growth = seasons.yearly_growth(clean, year_counts) * (lift[:, 0] == 0)
        parts.append(_extrapolate(clean ** (0.5**roots), year_counts, growth / 2**roots, horizon))
        for _ in range(roots):  # Far quicker than a power.
            parts[-1] *= parts[-1]
    points = np.concatenate(parts, axis=2)
    points -= lift[:, :, None]
    points *= unit[:, :, None]
    # The median of three years, so that spikes count only where most years have them.
    left_out = (habitual - usual)[:, -_LEVEL_MONTHS:].reshape(len(rows), -1, PERIOD).mean(axis=2)
    spikes = np.median(left_out, axis=1, keepdims=True) * (ends[:, None] >= 2 * PERIOD) * _IS_USUAL
    return Bank(points, spikes * unit, odd * unit)


def _extrapolate(rows: Floats, years: np.ndarray, growth: Floats, horizon: int) -> Floats:
    """Returns forecasts by (origin, horizon, member) from one cleaned version of the history.

    Each row holds the months before one origin. `years` counts its whole years of real data, and
    `growth` is its yearly growth in logs.
    """
    trend = np.exp(growth[:, None] / PERIOD * np.arange(1 - WINDOW, horizon + 1))
    ratios = seasons.seasonal_ratios(rows / trend[:, :WINDOW])
    factors = np.stack(
        [
            np.ones((len(rows), PERIOD)),
            seasons.stable_factors(ratios, years),
            seasons.recent_factors(ratios, years),
        ],
        axis=1,
    )
    repeated = np.tile(factors, YEARS + 1 + horizon // PERIOD)[:, :, : WINDOW + horizon]
    shapes = np.concatenate([repeated, repeated * trend[:, None]], axis=1)
    past, recent = shapes[:, :, WINDOW - _LEVEL_MONTHS : WINDOW], rows[:, -_LEVEL_MONTHS:]
    # A level is a ratio of sums, which a factor near zero cannot upset.
    last_year_level = (recent[:, None, -PERIOD:].sum(axis=2) / past[:, :, -PERIOD:].sum(axis=2))[
        :, :, None
    ]
    paid = np.einsum("om,sm->os", recent, _SMOOTHERS)[:, None]
    expected = np.einsum("ofm,sm->ofs", past, _SMOOTHERS)
    levels = np.concatenate(
        [(paid + TINY * last_year_level) / (expected + TINY), last_year_level], axis=2
    )
    points = np.einsum("ofs,ofh->ohfs", levels, shapes[:, :, WINDOW:], order="C")
    return points.reshape(len(rows), horizon, -1)
