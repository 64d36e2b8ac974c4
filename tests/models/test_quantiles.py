import numpy as np
import pytest

from forecasting.models.quantiles import described

LEVELS = np.array([0.5, 0.1, 0.9, 0.025, 0.975, 0.0, 1.0])
DRAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "explosive": lambda rng, shape: np.exp(rng.normal(0, 20, shape)),
    "mostly zero": lambda rng, shape: -rng.lognormal(9, 1, shape) * (rng.random(shape) < 0.11),
    "few values": lambda rng, shape: rng.integers(3, size=shape).astype(float),
    "narrow": lambda rng, shape: 1e12 + rng.normal(0, 1e-3, shape),
    "in order": lambda rng, shape: np.sort(rng.standard_cauchy(shape)),
}


@pytest.mark.parametrize("count", [1, 2, 7, 2000])
@pytest.mark.parametrize("kind", DRAWS)
def test_the_figures_are_those_of_numpy(kind, count):
    draws = DRAWS[kind](np.random.default_rng(count), (30, count))
    given = draws.copy()
    mean, sd, *quantiles = described(given, LEVELS)
    np.testing.assert_allclose(quantiles, np.quantile(draws, LEVELS, axis=1), rtol=1e-13)
    np.testing.assert_allclose(mean, draws.mean(axis=1), rtol=1e-9)
    np.testing.assert_allclose(sd, draws.std(axis=1), rtol=1e-9, atol=1e-3 * (kind == "narrow"))
    np.testing.assert_array_equal(given, draws)


def test_a_fixed_amount_is_exact_and_an_unknown_one_stays_unknown():
    draws = np.full((3, 2000), 1234.57)
    draws[1], draws[2, 5] = np.nan, np.nan
    figures = described(draws, LEVELS)
    assert figures[:, 0].tolist() == [1234.57, 0, *[1234.57] * len(LEVELS)]
    assert np.isnan(figures[:, 1:]).all()
