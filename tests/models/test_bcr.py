import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import invgamma
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from forecasting.models.bcr import gibbs, kalman
from forecasting.models.bcr.holdout import holdout_errors
from forecasting.models.bcr.predictors import build_predictors
from forecasting.models.bcr.projection import draw_candidates
from forecasting.models.runner import Runner
from tests.support import monthly_series, random_walk, whole_history

STEPS = np.array([[2e-4, 5e-5], [5e-5, 1e-4]])
DRIFTS = np.array([0.01, -0.02, 0.03, -0.01])


def simulate(n, seed=0):
    rng = np.random.default_rng(seed)
    w, v = rng.normal(size=(n, 2)), rng.normal(size=(n, 1))
    gamma = np.cumsum(
        DRIFTS[:2] + v * DRIFTS[2:] + rng.multivariate_normal([0, 0], STEPS, n), axis=0
    )
    return (w * gamma).sum(axis=1) + rng.normal(0, 0.3, n), w, v


def oracle(y, w, v, variances):
    transitions = np.repeat(np.eye(6)[:, :, None], len(y), axis=2)
    for t in range(len(y)):
        transitions[:2, 2:, t] = np.hstack([np.eye(2), v[t] * np.eye(2)])
    model, selection = KalmanSmoother(1, 6, 2), np.eye(6, 2)
    model.bind(y)
    model["design"] = np.hstack([w, np.zeros((len(y), 4))]).T[None]
    model["transition"], model["selection"] = np.roll(transitions, -1, axis=2), selection
    model["obs_cov"], model["state_cov"] = [[0.09]], STEPS
    first = transitions[:, :, 0]
    model.initialize_known(
        np.zeros(6), first @ np.diag(variances) @ first.T + selection @ STEPS @ selection.T
    )
    return model.smooth()


def test_kalman_filter_agrees_with_statsmodels():
    (y, w, v), variances = simulate(80), kalman.prior_variances(2, 1, 0.05, 0.05)
    states, _, innovations, spreads, last = kalman.run_filter(
        y, w, v, np.zeros(6), variances, STEPS, 0.09
    )
    expected = oracle(y, w, v, variances)
    assert kalman.log_likelihood(innovations, spreads) == pytest.approx(expected.llf_obs.sum())
    np.testing.assert_allclose(states, expected.filtered_state.T, atol=1e-10)
    np.testing.assert_allclose(last, expected.filtered_state_cov[:, :, -1], atol=1e-12)


def test_simulation_smoother_agrees_with_statsmodels():
    (y, w, v), variances = simulate(40), kalman.prior_variances(2, 1, 0.05, 0.05)
    expected, rng = oracle(y, w, v, variances), np.random.default_rng(1)
    _, _, residuals = kalman.draw_states(y, w, v, variances, STEPS, 0.09, np.zeros(126))
    np.testing.assert_allclose(residuals, expected.smoothed_measurement_disturbance[0], atol=1e-9)
    draws = [
        kalman.draw_states(y, w, v, variances, STEPS, 0.09, n)[0]
        for n in rng.normal(size=(3000, 126))
    ]
    np.testing.assert_allclose(
        np.var(draws, axis=0), np.diag(expected.smoothed_state_cov[:, :, -1]), rtol=0.1
    )


def test_gibbs_sampler_recovers_known_parameters():
    posterior = gibbs.sample(*simulate(600), (0.05, 0.05), 2500, 800, np.random.default_rng(2))
    np.testing.assert_allclose(posterior.states[:, 2:].mean(axis=0), DRIFTS, atol=0.007)
    assert posterior.noise.mean() == pytest.approx(0.09, rel=0.15)
    lowest, highest = np.quantile(posterior.steps[:, 0, 0], [0.005, 0.995])
    assert lowest < STEPS[0, 0] < highest < 10 * STEPS[0, 0]


def test_marginal_likelihood_agrees_with_quadrature():
    rng = np.random.default_rng(3)
    w, v = rng.normal(size=(2, 120, 1))
    y, scales = w[:, 0] * np.cumsum(0.01 + 0.02 * v[:, 0]) + rng.normal(0, 0.3, 120), (0.05, 0.05)
    variances, terms = kalman.prior_variances(1, 1, *scales), []
    log_noises, log_steps = np.linspace(-3.5, -1.3, 30), np.linspace(-14, -4, 40)
    for noise in np.exp(log_noises):
        for step in np.exp(log_steps):
            result = kalman.run_filter(y, w, v, np.zeros(3), variances, np.array([[step]]), noise)
            prior = invgamma.logpdf([noise, step], [1, 1.5], scale=[0.01, 5e-5]).sum()
            terms.append(kalman.log_likelihood(*result[2:4]) + prior + np.log(noise * step))
    exact = logsumexp(terms) + np.log(np.diff(log_noises)[0] * np.diff(log_steps)[0])
    posterior = gibbs.sample(y, w, v, scales, 6000, 1000, rng)
    assert gibbs.log_marginal_likelihood(posterior, y, w, v, scales) == pytest.approx(
        exact, abs=0.5
    )


@pytest.mark.parametrize(
    ("chosen", "count"), [("A", 8), ("B", 60), ("C", 140), ("D", 76), ("E", 156)]
)
def test_predictor_sets_and_orthonormal_projections(chosen, count):
    predictors = build_predictors(np.random.default_rng(4).normal(size=(2, 50)), chosen)
    assert predictors.count == count
    batch = draw_candidates(np.arange(30, dtype=np.uint64), predictors, (4, 2))
    assert set(batch.ranks) == {1, 2, 3, 4}
    for first, rank in zip(batch.starts, batch.ranks, strict=False):
        rows = batch.projections[first : first + rank]
        np.testing.assert_allclose(rows @ rows.T, np.diag(rows.any(axis=1)), atol=1e-4)


def test_candidates_scored_side_by_side_err_as_each_does_on_its_own_past():
    rng, trials = np.random.default_rng(8), [(1e-3, 1e-3), (1e-2, 1e-4), (1e-4, 0.1)]
    predictors = build_predictors(rng.normal(size=(2, 43)).cumsum(axis=1), "E")
    batch = draw_candidates(np.arange(13, dtype=np.uint64), predictors, (6, 3))
    targets = [rng.normal(size=40 - ahead) for ahead in (1, 6)]

    def alone(y, candidate, scales):
        (w, v), ahead, misses = batch.of(candidate), 40 - len(y), []
        for month in range(len(y) - 9, len(y)):
            known = month - ahead + 1
            state = kalman.filter_from_prior(y[:known], w[: month + 1], v, scales)[0][-1]
            weights = np.empty(len(state))
            kalman.loading(w, v, known - 1, month, weights)
            misses.append(y[month] - weights @ state)
        return np.mean(np.square(misses))

    expected = [[[alone(y, i, scales) for scales in trials] for i in range(13)] for y in targets]
    np.testing.assert_allclose(holdout_errors(batch, targets, trials, 9), expected, rtol=1e-9)


def test_importance_finds_the_covariate_that_drives_the_series():
    rng = np.random.default_rng(5)
    driver, idle = rng.uniform(1, 2, (2, 240))
    values = 100 * np.exp(np.cumsum(0.2 * (np.roll(driver, 1) - 1.5) + rng.normal(0, 0.01, 240)))
    covariates = (
        monthly_series(driver, series_id="driver"),
        monthly_series(idle, series_id="idle"),
    )
    history = whole_history(monthly_series(values, covariates=covariates))
    shares = Runner().forecast("bcr", history).importance
    assert shares["driver"] > 3 * shares["idle"]


def test_the_gibbs_setting_forecasts_and_gives_the_marginal_likelihood():
    settings = {
        "gibbs": True,
        "gibbs_passes": 250,
        "gibbs_dropped": 50,
        "winners": 1,
        "max_rank": 2,
    }
    history, runner = (
        whole_history(monthly_series(random_walk(60, seed=6))),
        Runner(settings={"bcr": settings}),
    )
    assert np.isfinite(runner.fit("bcr", history)["horizons"][0]["log_marginal_likelihoods"][0])
    assert runner.forecast("bcr", history).point[0] == pytest.approx(history.monthly[-1], rel=0.15)
