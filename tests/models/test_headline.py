from dataclasses import replace

import numpy as np
import pytest

from forecasting.models.headline.calibration import calibrate
from forecasting.models.headline.residuals import PriceResiduals
from forecasting.models.headline.weights import member_weights
from forecasting.models.runner import Runner
from forecasting.scoring.avs import Preferences
from forecasting.series.calendar import as_day
from tests.support import daily_series, monthly_series, random_walk, whole_history


def headline(series, as_of=None):
    return Runner().forecast("headline", series.before(as_of) if as_of else whole_history(series))


def walk_errors(steps):
    walk = np.append(np.append(0, steps).cumsum(), np.full(10, np.nan))
    return np.array([walk[t + 1 : t + 11] - walk[t] for t in range(len(steps))])


@pytest.mark.parametrize("weighting", ["errors", "avs"])
def test_weights_favour_the_better_member_as_evidence_grows(weighting):
    rng = np.random.default_rng(0)
    actual = rng.normal(size=(120, 12))
    points = actual + rng.normal(size=(2, 120, 12)) * np.array([0.3, 2])[:, None, None]

    def best_weight(origins):
        return member_weights(
            weighting, points[:, :origins], actual[:origins], np.zeros(origins), Preferences()
        )[0]

    assert 0.5 == best_weight(0) < best_weight(3) < 0.65 < 0.85 < best_weight(120)


def test_calibration_recovers_a_random_walk_and_keeps_months_dependent():
    rng = np.random.default_rng(1)
    models = [calibrate(walk_errors(rng.normal(size=180)), 0.8, 180) for _ in range(40)]
    errors = np.vstack([model.draw(500, rng) for model in models])
    np.testing.assert_allclose(
        np.quantile(errors, 0.9, axis=0), 1.2816 * np.sqrt(np.arange(1, 11)), rtol=0.1
    )
    assert np.corrcoef(errors[:, 4], errors[:, 9])[0, 1] == pytest.approx(0.5**0.5, abs=0.06)


def test_calibration_follows_a_change_in_volatility():
    steps = np.random.default_rng(3).normal(size=180)
    calm, wild = (
        calibrate(walk_errors(steps * np.r_[np.ones(162), np.full(18, k)]), 0.8, 180)
        for k in (1, 4)
    )
    assert wild.sizes[0] > 2 * calm.sizes[0]


def test_price_residuals_invert():
    measure = PriceResiduals(np.array([[50.0, 100, 250]]), np.array([[100.0]]), 0.0)
    actual = np.array([[20.0, 300, 90]])
    np.testing.assert_allclose(measure.outcomes(measure.errors(actual)), actual)


@pytest.mark.parametrize("kind", ["index", "flow"])
def test_eighty_percent_holds_about_eighty_on_simulated_series(kind):
    months, totals = [], []
    for seed in range(25):
        noise = np.random.default_rng(seed + 99).lognormal(0, 0.3 if kind == "flow" else 0.01, 100)
        series, runner = monthly_series(random_walk(100, seed, 0.04) * noise, kind), Runner()
        for origin in range(48, 91, 14):
            paths = runner.forecast("headline", series.before(series.dates[origin])).paths[:, :10]
            actual = series.values[origin : origin + 10]
            months.append(np.abs((paths < actual).mean(axis=0) - 0.5) < 0.4)
            totals.append(abs((paths.sum(axis=1) < actual.sum()).mean() - 0.5) < 0.4)
    assert 0.74 < np.mean(months) < 0.88
    assert 0.70 < np.mean(totals) < 0.90


def test_the_days_of_an_unfinished_month_move_and_narrow_it():
    series = daily_series(random_walk(1500, seed=4, step=0.01))
    raised = replace(
        series, values=series.values * np.where(series.dates >= as_day("2005-07-01"), 1.2, 1)
    )
    early, late, moved = (
        headline(series, "2005-07-01"),
        headline(series, "2005-07-22"),
        headline(raised, "2005-07-22"),
    )
    assert late.paths[:, 0].std() < 0.4 * early.paths[:, 0].std()
    assert moved.point[:2] / late.point[:2] == pytest.approx(1.2, abs=0.04)


def test_a_quarterly_payment_is_forecast_in_its_months():
    values = np.where(np.arange(72) % 3 == 2, random_walk(72, seed=5, step=0.02), 0)
    forecast = headline(monthly_series(values, "flow"))
    np.testing.assert_allclose(
        forecast.point[:6], values[-1] * np.array([0, 0, 1] * 2), atol=0.15 * values[-1]
    )
    assert forecast.paths[:, :12].sum(axis=1).mean() == pytest.approx(4 * values[-1], rel=0.15)


def test_remembered_results_equal_fresh_ones_and_a_revision_is_noticed():
    series, first = monthly_series(random_walk(60, seed=6)), Runner()
    expected = first.forecast("headline", whole_history(series))
    second = Runner(remembered=first.memory)
    np.testing.assert_array_equal(
        second.forecast("headline", whole_history(series)).paths, expected.paths
    )
    assert all(second.memory[key] is value for key, value in first.memory.items())
    revised = replace(series, values=series.values + (np.arange(60) == 5))
    third = Runner(remembered=first.memory)
    third.forecast("headline", whole_history(revised))
    assert not third.memory.keys() & first.memory.keys()


def sizes_of(errors, months=180):
    return calibrate(errors, 0.8, months).sizes


def test_a_calm_spell_and_a_short_history_do_not_give_a_narrow_range():
    steps = np.random.default_rng(3).normal(size=180)
    assert sizes_of(walk_errors(steps * np.r_[np.ones(150), np.full(30, 0.05)]))[0] > 0.37
    errors = walk_errors(steps[:12])
    assert sizes_of(errors, months=12)[0] > 1.15 * sizes_of(errors, months=600)[0]


def test_errors_that_do_not_build_up_give_a_flat_curve_and_independent_months():
    noise = np.random.default_rng(4).normal(size=190)
    model = calibrate(np.array([noise[t : t + 10] for t in range(180)]), 0.8, 180)
    assert model.sizes[9] < 1.6 * model.sizes[0]
    assert abs(model.correlation[4, 5]) < 0.25


def test_the_errors_own_shape_counts_as_they_grow_in_number():
    coin = np.random.default_rng(5).choice([-1.0, 1.0], (600, 1))
    few, many = (calibrate(coin[:count], 1, 180).shape[-5] for count in (10, 600))
    assert many < 0.7 * few


def test_a_price_far_above_its_norm_has_further_to_fall_than_to_rise():
    high = PriceResiduals(np.array([[250.0]]), np.array([[100.0]]), 0.0)
    fall, rise = np.abs(high.outcomes(np.array([[-0.2], [0.2]])) - 250)
    assert fall > 1.5 * rise


def test_one_member_cannot_run_away_and_no_path_passes_the_ceiling():
    values = random_walk(72, seed=7, step=0.01) * np.where(np.arange(72) < 66, 1, 3)
    members = {"headline": {"members": ["naive", "theta", "seasonal_naive"], "weighting": "equal"}}
    point = Runner(settings=members).point("headline", whole_history(monthly_series(values)))
    assert point[0] > 0.95 * values[-1]
    wild = random_walk(14, seed=5, step=1.5)
    forecast = headline(monthly_series(wild))
    assert forecast.paths.max() == pytest.approx(
        5 * max(wild.max(), forecast.point.max()), rel=0.01
    )


def test_a_member_that_sees_only_months_is_given_the_days_so_far():
    values = np.full(1455, 100.0) + np.random.default_rng(9).normal(0, 0.1, 1455)
    series = daily_series(values)
    spiked = (series.dates >= as_day("2005-07-01")) & (series.dates < as_day("2005-07-16"))
    history = replace(series, values=values + 50 * spiked).before("2005-07-29")
    point = Runner(settings={"headline": {"members": ["naive"]}}).point("headline", history)
    assert point[0] == pytest.approx(history.month_so_far.mean(), rel=0.03)
