import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

from forecasting.models.fuzzy import chen_rules, interval_of, refined_edges
from forecasting.models.runner import Runner
from tests.support import monthly_series, whole_history

ENROLMENTS = np.array(
    [
        13055,
        13563,
        13867,
        14696,
        15460,
        15311,
        15603,
        15861,
        16807,
        16919,
        16388,
        15433,
        15497,
        15145,
        15163,
        15984,
        16859,
        18150,
        18970,
        19328,
        19337,
        18876,
    ],
    dtype=float,
)
SHOCKS = np.random.default_rng(0).normal(size=400)
AUTOREGRESSION = lfilter([1], [1, -0.7], SHOCKS)


def forecast(name, values, settings=None, **more):
    history = whole_history(monthly_series(values, **more))
    return Runner(settings={name: settings or {}}).forecast(name, history)


def test_chens_published_example():
    edges = np.linspace(13000, 20000, 8)
    fitted = chen_rules(ENROLMENTS, edges)[interval_of(ENROLMENTS[:-1], edges)]
    assert np.mean((ENROLMENTS[1:] - fitted) ** 2) == pytest.approx(407_521.34, abs=0.01)


def test_filf_splits_the_fullest_interval_in_four_and_the_next_in_three():
    edges = refined_edges(np.array([13.0, 14, 15, 1, 2, 30]), np.array([0.0, 12, 24, 36]))
    assert edges.tolist() == [0, 4, 8, 12, 15, 18, 21, 24, 36]


@pytest.mark.parametrize("name", ["chen_diff", "filf", "efilf", "darar", "darmaar", "holt_winters"])
def test_models_of_changes_continue_a_line(name):
    line = 100 + 2.0 * np.arange(120) + 0.05 * SHOCKS[:120]
    np.testing.assert_allclose(forecast(name, line).point[:3], [340, 342, 344], atol=1.5)


def test_darar_does_not_expect_a_crash_to_repeat_every_month():
    steps = np.append(0.1 * np.random.default_rng(0).normal(size=200), [-0.1, -0.2, -0.4, -1.0])
    prices = 1000 * np.exp(steps.cumsum())
    a_year_on = forecast("darar", prices).paths[:, 11]
    assert np.median(a_year_on) > 0.1 * prices[-1] and a_year_on.std() > 0.1 * prices[-1]


def test_theta_continues_a_line_and_a_season():
    values = (100 + np.arange(132)) * (1 + 0.2 * np.sin(np.arange(132) * np.pi / 6))
    for name in ("theta", "log_theta"):
        np.testing.assert_allclose(forecast(name, values[:120]).point[:12], values[120:], rtol=0.05)


def test_seasonal_naive_repeats_last_year():
    assert forecast("seasonal_naive", np.arange(24)).point[:14].tolist() == [*range(12, 24), 12, 13]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("ar1", lambda y: AutoReg(y, 1)),
        ("arma", lambda y: ARIMA(y, order=(1, 0, 1))),
        ("arima", lambda y: ARIMA(y, order=(1, 1, 1))),
    ],
)
def test_paths_match_statsmodels_own_prediction(name, model):
    expected = model(AUTOREGRESSION).fit().get_prediction(400, 420)
    found = forecast(name, AUTOREGRESSION)
    np.testing.assert_allclose(found.point, expected.predicted_mean, atol=0.02)
    np.testing.assert_allclose(found.paths.std(axis=0), expected.se_mean, rtol=0.07)


@pytest.mark.parametrize("name", ["arar", "armaar", "arima_bic"])
def test_an_autoregression_decays_at_its_true_rate(name):
    point = forecast(name, np.append(AUTOREGRESSION[:300], [2.0, 3.0])).point
    np.testing.assert_allclose(point[:3], 3 * 0.7 ** np.arange(1, 4), atol=0.5)


def test_a_loose_prior_gives_the_least_squares_var():
    follower = 0.8 * np.roll(AUTOREGRESSION, 1) + 0.3 * SHOCKS[::-1]
    leader = (monthly_series(AUTOREGRESSION, series_id="leader"),)
    table = np.column_stack([follower, AUTOREGRESSION])
    expected = VAR(table).fit(2).forecast(table[-2:], 6)[:, 0]
    for name, more in (("bvar", {}), ("tvp_bvar", {"forgetting": 1})):
        found = forecast(name, follower, {"tightness": 1e3} | more, covariates=leader)
        np.testing.assert_allclose(found.point[:6], expected, atol=1e-4)


def test_a_drifting_var_follows_a_change_of_regime():
    values = np.append(lfilter([1], [1, -0.9], SHOCKS[:250]), [*SHOCKS[250:], 3.0])
    drifting, fixed = (forecast(name, values, {"tightness": 5}) for name in ("tvp_bvar", "bvar"))
    assert abs(drifting.point[0]) < 0.6 * fixed.point[0]


def test_garch_widens_after_a_turbulent_spell():
    calm, wild = (
        forecast("garch", 100 * np.exp(np.cumsum(SHOCKS * np.tile(np.repeat(sizes, 50), 4))))
        for sizes in ([0.08, 0.01], [0.01, 0.08])
    )
    assert np.log(wild.paths[:, 0]).std() > 3 * np.log(calm.paths[:, 0]).std()
