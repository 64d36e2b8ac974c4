"""Interest rates, which rest near zero and move one way for years; and the months far ahead."""

import numpy as np
import pytest

from forecasting.models.headline.calibration import calibrate
from forecasting.models.runner import Runner
from forecasting.series.scale import Scale
from tests.support import monthly_series, random_walk, reference_series, whole_history


def policy_rate(floor, seed):
    """Simulated: cycles of cuts and rises, with years at the floor between them."""
    corners = np.cumsum([0, 30, 18, 70, 36, 14, 24, 16, 10])
    levels = np.array([5, 5.2, 0, 0, 2.4, 0, 0, 5.3, 5.3]) + floor
    noise = np.random.default_rng(seed).normal(0, 0.01, corners[-1])
    return np.interp(np.arange(corners[-1]), corners, levels) + noise


@pytest.mark.parametrize("size", [1, 0.01, 100])
@pytest.mark.parametrize("floor", [0.1, -0.5])
def test_a_rate_that_has_rested_near_zero_gets_a_range_in_points(floor, size):
    rate = policy_rate(floor, seed=1)
    history = whole_history(monthly_series(size * rate))
    forecast = Runner().forecast("headline", history)
    lower, upper = np.quantile(forecast.paths[:, :12].mean(axis=1), [0.1, 0.9]) / size
    assert Scale.of(history).shape == "linear" and list(forecast.weights) == ["momentum"]
    assert rate[-1] - 2 < lower < rate[-1] < upper < rate[-1] + 2


def test_a_rate_that_begins_to_rise_after_calm_years_goes_on_rising_with_room_to_spare():
    calm = -0.3 + np.random.default_rng(0).normal(0, 0.03, 96).cumsum()
    rate = np.append(calm, calm[-1] + np.cumsum([0.07, 0.1, 0.25, 0.3, 0.25]))
    forecast = Runner().forecast("headline", whole_history(monthly_series(rate)))
    assert list(forecast.weights) == ["momentum"] and forecast.point[5] > rate[-1] + 0.3
    assert np.quantile(forecast.paths[:, 5], 0.9) > rate[-1] + 1


def test_a_seasonal_spread_is_not_taken_for_a_rate_on_the_move():
    spread = np.sin(np.arange(120) * np.pi / 6) + np.random.default_rng(0).normal(0, 0.05, 120)
    forecast = Runner().forecast("headline", whole_history(monthly_series(spread)))
    assert "momentum" not in forecast.weights


def test_turmoil_that_follows_calm_years_gets_ranges_of_its_own_size():
    steps = np.random.default_rng(0).normal(size=108) * np.r_[np.ones(96), np.full(12, 8)]
    errors = np.full((108, 10), np.nan)
    for origin in range(108):
        errors[origin, : 108 - origin] = steps[origin : origin + 10].cumsum()
    size = calibrate(errors, np.abs(steps[:96]).mean(), 108, is_like_a_rate=True).sizes[0]
    assert size > 0.8 * np.abs(steps[96:]).mean()


def test_fed_funds_at_its_peak_has_a_range_that_a_treasurer_would_accept():
    history = reference_series("fed_funds_monthly").before("2024-01-15")
    year = Runner().forecast("headline", history).paths[:, :12].mean(axis=1)
    lower, upper = np.quantile(year, [0.1, 0.9])
    assert history.monthly[-1] == 5.33 and 4 < lower < 5.14 < upper < 7


@pytest.mark.parametrize("seed", range(5))
def test_a_price_that_has_grown_many_times_over_stays_in_logs(seed):
    prices = random_walk(240, seed) * 1.015 ** np.arange(240)
    assert Scale.of(whole_history(monthly_series(prices))).shape == "log"


def test_momentum_carries_a_run_on_and_leaves_a_random_walk_alone():
    rising = np.append(policy_rate(0.1, seed=2)[:-12], 5.1 + 0.3 * np.arange(3))
    point = Runner().point("momentum", whole_history(monthly_series(rising)))
    steps = np.diff(point, prepend=rising[-1])
    assert 0.15 < steps[0] < 0.4 and (np.diff(steps) < 0).all() and steps[-1] > 0
    walk = random_walk(400, seed=3)
    point = Runner().point("momentum", whole_history(monthly_series(walk)))
    np.testing.assert_allclose(point, walk[-1], rtol=0.02)


@pytest.mark.parametrize("step", [0.05, 0.3])
@pytest.mark.parametrize("kind", ["index", "flow"])
def test_five_years_ahead_nothing_drifts_and_the_near_months_are_as_they_were(kind, step):
    shocks = np.random.default_rng(4).normal(0, step, 120)
    logs = np.convolve(shocks, 0.9 ** np.arange(120))[:120]
    history = whole_history(monthly_series(100 * np.exp(logs), kind))
    near, far = (Runner(months).forecast("headline", history) for months in (21, 63))
    np.testing.assert_allclose(far.point[:21], near.point, rtol=1e-6)
    years = far.paths[:, :60].reshape(-1, 5, 12).mean(axis=2)
    np.testing.assert_allclose(years[:, 0].mean(), near.paths[:, :12].mean(), rtol=0.02)
    assert 0.75 < years[:, 4].mean() / years[:, 1].mean() < 1.25
    widths = np.ptp(np.quantile(years, [0.1, 0.9], axis=0), axis=0)
    assert widths[0] < widths[4] < 5 * widths[0]
