import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline

from forecasting.trend.estimate import ddhft_trend, find_spikes
from forecasting.trend.haar_fisz import stabilise
from forecasting.trend.spline import smooth
from tests.support import reference_path


@pytest.mark.parametrize("name", ["cyprus_128", "gamma_512"])
def test_transform_and_plain_trend_match_the_authors_code(name):
    reference = pd.read_csv(reference_path(f"reference/ddhft_{name}.csv"))
    values = reference["value"].to_numpy(float)
    stabilised = stabilise(values)
    np.testing.assert_allclose(stabilised.values, reference["stabilised"], rtol=1e-9)
    np.testing.assert_allclose(
        stabilised.deviations, reference["stabilised"] - values.mean(), atol=1e-6
    )
    np.testing.assert_allclose(stabilised.invert(), values, rtol=1e-13)
    np.testing.assert_allclose(ddhft_trend(values, 1), reference["trend_all_knots"], rtol=1e-3)


@given(
    st.lists(st.integers(-3, 50), min_size=1, max_size=70),
    st.integers(0, 31),
    st.sampled_from([1e-6, 1.0, 1e12]),
)
def test_any_length_inverts_exactly_even_with_zero_variances(values, shift, unit):
    y = unit * np.array(values, dtype=float)
    np.testing.assert_allclose(stabilise(y, shift).invert(), y, atol=1e-11 * unit)


def test_noise_that_grows_with_the_level_is_made_even():
    level = np.repeat([5.0, 500.0], 150)
    noisy = np.random.default_rng(0).gamma(9, level / 9)
    steps = np.diff(stabilise(noisy).values)
    assert 0.6 < steps[160:].std() / steps[:140].std() < 1.6


def test_spline_equals_scipy_at_the_brute_force_gcv_optimum():
    x = np.arange(40.0)
    y = np.sin(x / 5) + np.random.default_rng(1).normal(0, 0.3, 40)
    hats = [make_smoothing_spline(x, np.eye(40), lam=lam)(x) for lam in np.logspace(-1, 4, 300)]
    best = min(hats, key=lambda hat: ((y - hat @ y) ** 2).sum() / (40 - np.trace(hat)) ** 2)
    np.testing.assert_allclose(smooth(y), best @ y, atol=3e-3)


def test_averaging_over_shifts_makes_the_start_matter_less():
    y = np.random.default_rng(2).gamma(3, 20 + 15 * np.sin(np.arange(150) / 9))

    def moved(shifts):
        return np.abs(ddhft_trend(y, shifts)[20:] - ddhft_trend(y[1:], shifts)[19:]).mean()

    assert moved(16) < moved(1) / 2


def test_a_spike_is_flagged_in_its_own_month_alone():
    y = np.random.default_rng(3).normal(100, 5, 101)
    y[[37, 100]] = 400
    assert np.flatnonzero(find_spikes(y, ddhft_trend(y))).tolist() == [37, 100]
