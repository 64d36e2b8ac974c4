"""Forecasts a line that is paid now and then, or is too new to tell.

Each month has a chance of a payment, whose size is drawn from the earlier ones.
"""

import numpy as np
from scipy.special import ndtri

from forecasting.models.contract import Parameters
from forecasting.models.paths import even_levels
from forecasting.series.calendar import Floats
from forecasting.series.seasonality import PERIOD

# The monthly chance of a payment, and the share of new lines that turn out to have it.
_RATES = np.array([0.003, 0.03, 0.08, 0.15, 0.25, 0.4, 0.6, 0.98])
_PRIOR = np.array([0.2, 0.15, 0.2, 0.13, 0.1, 0.06, 0.04, 0.12])
# Rare events need a long memory, but a line that has fallen must be let go.
_HALF_LIFE_MONTHS = 18
_SIZE_HALF_LIFE_PAYMENTS = 6
# The chance that a payment is the last. So a line is given up once its silence has under one chance
# in ten at its usual pace.
_DROPOUT = 0.1
# Half of the paths repeat whole earlier years, which keeps a loose season and a steady count.
_REPEATED, _YEARS, _YEAR_DECAY = 0.5, 6, 0.6
# How far, in logs, a payment may stray from the sizes seen. It shrinks as more are seen.
_FIRST_SCATTER = 0.5


def fit_occasional(values: Floats) -> Parameters:
    """Returns the odds of each monthly rate of payment, and the sizes and years to draw from.

    The first payment only shows that the line exists, so it is no evidence of the rate.
    """
    paid, recency = values != 0, 0.5 ** (np.arange(len(values))[::-1] / _HALF_LIFE_MONTHS)
    last_paid = np.flatnonzero(paid)[-1]
    unpaid_months, evidence = (
        len(values) - 1 - last_paid,
        recency[1 : last_paid + 1] / recency[last_paid],
    )
    hits, misses = evidence @ paid[1 : last_paid + 1], evidence @ ~paid[1 : last_paid + 1]
    if_still_running = _PRIOR * _RATES**hits * (1 - _RATES) ** misses
    # Each payment may be the last, as in Fader and Hardie's BG/NBD model.
    posterior = (1 - _DROPOUT) * if_still_running * (1 - _RATES) ** unpaid_months
    posterior[0] += _DROPOUT * if_still_running.sum()
    weights = np.sqrt(recency[paid]) * 0.5 ** (
        np.arange(paid.sum())[::-1] / _SIZE_HALF_LIFE_PAYMENTS
    )
    sizes = values[paid]
    is_fixed_amount = len(sizes) > 1 and np.ptp(sizes) <= 0.005 * abs(sizes[-1])
    years = values[len(values) % PERIOD :].reshape(-1, PERIOD)[-_YEARS:]
    return {
        "years": years,
        "rates": posterior / posterior.sum(),
        "sizes": sizes,
        "chances": weights / weights.sum(),
        "scatter": _FIRST_SCATTER / len(sizes) ** 0.25 / (10 if is_fixed_amount else 1),
    }


def occasional_paths(
    parameters: Parameters, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Returns the monthly medians and the paths, of `shape` (paths, months), for such a line.

    Draws are spread evenly over their odds, since one large payment would sway random ones.
    """

    def evenly(chances: np.ndarray, count: int) -> np.ndarray:
        """Returns `count` shuffled indices, each as often as its share of the chances."""
        places = np.searchsorted(chances.cumsum(), even_levels(count) * chances.sum())
        return rng.permutation(places)

    count, horizon = shape
    years, scatter = parameters["years"], parameters["scatter"]
    repeating_count = round(_REPEATED * count) if len(years) > 1 else 0
    rates = _RATES[evenly(parameters["rates"], count - repeating_count)]
    paths = np.zeros(shape)
    for month in paths[repeating_count:].T:
        # As many paths are paid as the rates add up to: those whose draw is furthest below their
        # rate.
        paid = np.argsort(rng.random(len(rates)) - rates)[: round(rates.sum())]
        month[paid] = parameters["sizes"][evenly(parameters["chances"], len(paid))]
    for first in range(0, horizon if repeating_count else 0, PERIOD):
        chosen = evenly(_YEAR_DECAY ** np.arange(len(years))[::-1], repeating_count)
        paths[:repeating_count, first : first + PERIOD] = years[chosen, : horizon - first]
    expected = np.abs(paths).sum()
    paths *= np.exp(scatter * rng.permutation(ndtri(even_levels(count))))[:, None]
    paths *= expected / (np.abs(paths).sum() or 1.0)
    return np.median(paths, axis=0), paths
