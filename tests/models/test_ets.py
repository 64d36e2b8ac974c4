import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from forecasting.models.ets import kernels
from forecasting.models.ets.kernels import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE
from forecasting.models.ets.selection import FORMS, Form, best_fit, evaluate
from tests.support import random_walk

WORDS = {NONE: None, ADDITIVE: "add", MULTIPLICATIVE: "mul", DAMPED: "add"}
SEASON = np.sin(np.arange(96) * np.pi / 6)
Y = random_walk(96, seed=1, step=0.03, start=1) * (1 + 0.2 * SEASON)


def parameters(form, gamma=0.15):
    seasonal = {NONE: 0 * SEASON, ADDITIVE: 0.2 * SEASON, MULTIPLICATIVE: 1 + 0.2 * SEASON}
    trend = bool(form.trend)
    phi = 0.9 if form.trend == DAMPED else float(trend)
    weights = [0.4, 0.05 * trend, gamma * bool(form.season), phi, 1.0, 0.002 * trend]
    return np.array([*weights, *seasonal[form.season][:12]])


def oracle(form, **states):
    return ETSModel(
        pd.Series(Y),
        error=WORDS[form.error],
        trend=WORDS[form.trend],
        damped_trend=form.trend == DAMPED,
        seasonal=WORDS[form.season],
        seasonal_periods=12,
        **states,
    )


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_same_parameters_give_statsmodels_likelihood_and_forecasts(form):
    # statsmodels updates a multiplicative season by the new level, and Hyndman by the old one.
    # They agree where the season is fixed; the next test covers a moving one.
    theta = parameters(form, gamma=1e-12 if form.season == MULTIPLICATIVE else 0.15)
    states = {"initial_level": theta[4]}
    states |= {"initial_trend": theta[5]} if form.trend else {}
    states |= {"initial_seasonal": theta[6:]} if form.season else {}
    used = [True, bool(form.trend), bool(form.season), form.trend == DAMPED]
    expected = oracle(form, initialization_method="known", **states).smooth(theta[:4][used])
    fit = evaluate(Y, form, theta)
    assert fit.log_likelihood == pytest.approx(expected.llf, rel=1e-9)
    np.testing.assert_allclose(fit.point(11), expected.forecast(11), rtol=1e-9)


def test_a_multiplicative_season_follows_the_textbook_equations():
    form = Form(MULTIPLICATIVE, DAMPED, MULTIPLICATIVE)
    alpha, beta, gamma, phi, level, slope, *season = theta = parameters(form)
    for t, value in enumerate(Y):
        base = level + phi * slope
        error = value / (base * season[t]) - 1
        level, slope = base * (1 + alpha * error), phi * slope + beta * base * error
        season.append(season[t] * (1 + gamma * error))
    expected = (level + np.cumsum(phi ** np.arange(1, 13)) * slope) * season[-12:]
    np.testing.assert_allclose(evaluate(Y, form, theta).point(12), expected)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_gradient_agrees_with_finite_differences(form):
    theta, tape, gradient = parameters(form), np.empty((len(Y) + 12, 4)), np.empty(18)

    def loss(at):
        return kernels.run_filter(Y, at, form.error, form.season, tape)

    expected = [(loss(theta + step) - loss(theta - step)) / 2e-6 for step in 1e-6 * np.eye(18)]
    loss(theta)
    kernels.backward(Y, theta, form.error, form.season, tape, gradient)
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", FORMS[::3], ids=str)
def test_the_search_is_as_good_as_statsmodels(form):
    assert best_fit(Y, [form]).log_likelihood > oracle(form).fit(disp=False).llf - 0.3


def test_paths_have_the_exact_variance_of_a_linear_form():
    fit = best_fit(Y, [Form(ADDITIVE, NONE, NONE)])
    paths = fit.simulate(np.random.default_rng(0).standard_normal((40_000, 10)))
    expected = fit.scale * fit.sigma * np.sqrt(1 + np.arange(10) * fit.initial[0] ** 2)
    np.testing.assert_allclose(paths.std(axis=0), expected, rtol=0.02)


def test_admissibility_agrees_with_the_eigenvalues_of_the_discount_matrix():
    rng, verdicts = np.random.default_rng(2), set()
    for alpha, share, seasonal_share in rng.random((60, 3)):
        beta, gamma, phi = alpha * share, (1 - alpha) * seasonal_share, 0.95
        transition = np.zeros((14, 14))
        transition[:2, :2], transition[2:, 2:] = (
            [[1, phi], [0, phi]],
            np.roll(np.eye(12), 1, axis=0),
        )
        gain, loading = np.r_[alpha, beta, gamma, np.zeros(11)], np.r_[1, phi, np.zeros(11), 1]
        stable = np.abs(np.linalg.eigvals(transition - np.outer(gain, loading))).max() < 1 + 1e-4
        assert kernels.is_admissible(np.array([alpha, beta, gamma, phi])) == stable
        verdicts.add(bool(stable))
    assert verdicts == {True, False}


def test_selection_finds_a_season_only_where_there_is_one():
    assert best_fit(Y).form.season
    assert not best_fit(random_walk(96, seed=5)).form.season


@pytest.mark.parametrize("seed", range(4))
def test_a_series_that_grows_manyfold_with_a_changing_season_finds_its_optimum(seed):
    rng, time = np.random.default_rng(seed), np.arange(240)
    season = np.exp(0.5 * np.sin(time * np.pi / 6 + time / 60))
    y = 50 * np.exp(time / 55) * season * rng.lognormal(0, 0.08, len(time))
    fit = best_fit(y[:-12])
    assert fit.initial[kernels.GAMMA] > 0.2
    assert np.abs(np.log(fit.point(12) / y[-12:])).mean() < 0.25
