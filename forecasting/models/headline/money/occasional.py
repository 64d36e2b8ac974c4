"""Lines that are paid now and then, or are too new to tell: a chance each month, and a size."""

import numpy as np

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
# So a line is given up once a silence has under one chance in ten at its usual pace.
_DROPOUT = 0.1
# Half of the paths repeat whole earlier years, which keeps a loose season and a steady count.
_REPEATED, _YEARS, _YEAR_DECAY = 0.5, 6, 0.6
# In logs, about the sizes seen. It shrinks as more payments show their own scatter.
_FIRST_SCATTER = 0.5


def fit_occasional(values: Floats) -> Parameters:
    """The first payment only shows that the line exists, so it is no evidence of the rate."""
    paid, recency = values != 0, 0.5 ** (np.arange(len(values))[::-1] / _HALF_LIFE_MONTHS)
    last = np.flatnonzero(paid)[-1]
    silence, known = len(values) - 1 - last, recency[1 : last + 1] / recency[last]
    hits, misses = known @ paid[1 : last + 1], known @ ~paid[1 : last + 1]
    before = _PRIOR * _RATES**hits * (1 - _RATES) ** misses
    # Each payment may be the last, as in Fader and Hardie's BG/NBD model.
    posterior = (1 - _DROPOUT) * before * (1 - _RATES) ** silence
    posterior[0] += _DROPOUT * before.sum()
    weights = np.sqrt(recency[paid]) * 0.5 ** (
        np.arange(paid.sum())[::-1] / _SIZE_HALF_LIFE_PAYMENTS
    )
    sizes = values[paid]
    repeated = len(sizes) > 1 and np.ptp(sizes) <= 0.005 * abs(sizes[-1])
    years = values[len(values) % PERIOD :].reshape(-1, PERIOD)[-_YEARS:]
    return {
        "years": years,
        "rates": posterior / posterior.sum(),
        "sizes": sizes,
        "chances": weights / weights.sum(),
        "scatter": _FIRST_SCATTER / len(sizes) ** 0.25 / (10 if repeated else 1),
    }


def occasional_paths(
    parameters: Parameters, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    rates = _RATES[np.searchsorted(parameters["rates"].cumsum(), even_levels(shape[0]))]
    paid, paths, scatter = (
        rng.random(shape) < rates[:, None],
        np.zeros(shape),
        parameters["scatter"],
    )
    paths[paid] = rng.choice(parameters["sizes"], paid.sum(), p=parameters["chances"])
    if len(years := parameters["years"]) > 1:
        recency = _YEAR_DECAY ** np.arange(len(years))[::-1]
        repeats = rng.random(shape[0]) < _REPEATED
        chosen = rng.choice(
            len(years), (repeats.sum(), shape[1] // PERIOD + 1), p=recency / recency.sum()
        )
        paths[repeats] = years[chosen].reshape(len(chosen), -1)[:, : shape[1]]
    paths *= np.exp(scatter * rng.standard_normal((shape[0], 1)) - scatter**2 / 2)
    return np.median(paths, axis=0), paths
