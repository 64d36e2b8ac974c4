import numpy as np
import pytest
from scipy.optimize import approx_fprime

from forecasting.models.runner import Runner
from forecasting.models.wann import network as tanh_network
from forecasting.models.wann.components import choose_components, past_only_filter, smoothed
from forecasting.models.wnn import network as morlet_network
from forecasting.models.wnn.inputs import denoise
from forecasting.models.wnn.training import swarm_start
from tests.support import daily_series, random_walk

X = np.random.default_rng(0).uniform(-1, 1, (40, 3))


def test_morlet_gradient_agrees_with_finite_differences():
    rng = np.random.default_rng(1)
    y = rng.normal(size=(40, 2))
    y[-5:, 1] = np.nan
    weights = morlet_network.random_weights(3, 4, 2, rng) + rng.normal(0, 0.2, 28)
    gradient = np.empty(28)
    loss = morlet_network.loss_gradient(weights, 4, X, y, gradient)
    assert loss == pytest.approx(morlet_network.loss(weights, 4, X, y))
    np.testing.assert_allclose(
        gradient, approx_fprime(weights, morlet_network.loss, 1e-7, 4, X, y), atol=1e-5
    )


def test_tanh_jacobian_agrees_with_finite_differences():
    weights = tanh_network.random_weights(3, 4, np.random.default_rng(2))
    expected = approx_fprime(weights, tanh_network.predict, 1e-7, X)
    np.testing.assert_allclose(tanh_network.jacobian(weights, X), expected, atol=1e-5)


def test_a_swarm_starts_lower_than_any_of_twenty_random_starts():
    rng, y = np.random.default_rng(3), np.sin(2 * X[:, :1])
    starts = [morlet_network.random_weights(3, 3, 1, rng) for _ in range(20)]
    lowest = min(morlet_network.loss(start, 3, X, y) for start in starts)
    assert morlet_network.loss(swarm_start(3, X, y, rng), 3, X, y) < lowest / 2


def test_the_papers_training_fits_a_smooth_function():
    y, start = (
        0.5 + 0.4 * np.sin(2 * X[:, :1]),
        morlet_network.random_weights(3, 6, 1, np.random.default_rng(4)),
    )
    weights = morlet_network.train_momentum(start, 6, X, y, 800, 0.01, 0.5, 0.001)
    assert 2 * morlet_network.loss(weights, 6, X, y) < 0.002


def test_denoising_brings_a_series_nearer_its_signal():
    signal = np.sin(np.arange(256) / 20)
    noisy = signal + np.random.default_rng(5).normal(0, 0.2, 256)
    assert (denoise(noisy) - signal).std() < 0.6 * (noisy - signal).std()


def test_the_past_only_filter_is_the_transform_of_the_window():
    levels = np.log(random_walk(3000, seed=6))
    kept = choose_components(levels, "db5")
    assert kept == [True, True, True, False]
    matrix = past_only_filter("db5", kept, lags=6)
    window = levels[-len(matrix) - 1 :]
    expected = np.diff(smoothed(window, "db5", kept))[::-1][:6]
    np.testing.assert_allclose(np.diff(window) @ matrix, expected, atol=1e-12)


@pytest.mark.parametrize(
    "settings", [{}, {"initialisation": "swarm"}, {"training": "paper", "epochs": 5}]
)
def test_monthly_figures_are_the_means_of_the_days(settings):
    history = daily_series(random_walk(900, seed=7, step=0.02)).before("2003-03-17")
    forecast = Runner(settings={"wnn": settings}).forecast("wnn", history)
    daily = forecast.daily
    assert (len(daily.dates), str(daily.dates[0])) == (240, "2003-03-17")
    march, april = (
        daily.dates.astype("datetime64[M]") == np.datetime64(m) for m in ("2003-03", "2003-04")
    )
    assert forecast.point[0] == pytest.approx(
        np.append(history.month_so_far, daily.point[march]).mean()
    )
    np.testing.assert_allclose(forecast.paths[:, 1], daily.paths[:, april].mean(axis=1))


def test_a_scenario_moves_the_index_as_its_covariate_did():
    oil = random_walk(2500, seed=8, step=0.02)
    index = oil**0.5 * random_walk(2500, seed=9, step=0.002)
    history = daily_series(index, covariates=(daily_series(oil, series_id="oil"),)).before(
        "2009-07-01"
    )
    runner, start = Runner(), np.array(["2009-10-01"], dtype="datetime64[D]")
    base, level = runner.forecast("wnn", history).point, history.covariates["oil"].values[-1:]
    raised = runner.scenario(
        "wnn", runner.fit("wnn", history), history, {"oil": (start, 1.21 * level)}
    )
    np.testing.assert_allclose(raised.point[:3], base[:3])
    np.testing.assert_allclose(raised.point[3:] / base[3:], 1.1, atol=0.025)
