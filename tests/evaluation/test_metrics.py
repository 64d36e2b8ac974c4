import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from forecasting.evaluation.backtest import backtest
from forecasting.evaluation.scores import cases_by_model, score_model
from forecasting.models.runner import Runner
from forecasting.models.turning_points import turning_points
from forecasting.scoring import metrics
from tests.support import monthly_series, random_walk, whole_history

ACTUAL, POINT, LAST = np.array([[10.0, 20, 40], [12, 20, 30], [8, 25, 20]])


def test_measures_by_hand():
    assert metrics.mae(ACTUAL, POINT) == 4
    assert metrics.rmse(ACTUAL, POINT) == pytest.approx((104 / 3) ** 0.5)
    assert metrics.nrmse(ACTUAL, POINT) == pytest.approx((104 / 3) ** 0.5 / 30)
    assert metrics.mape(ACTUAL, POINT) == pytest.approx(0.15)
    assert metrics.smape(ACTUAL, POINT) == pytest.approx(200 * (1 / 11 + 1 / 7) / 3)
    assert metrics.mase(ACTUAL, POINT, np.full(3, 2.0)) == 2
    assert metrics.mdrae(ACTUAL, POINT, LAST) == 0.5
    assert metrics.right_directions(ACTUAL, POINT, LAST) == 1
    assert metrics.coverage(ACTUAL, POINT - 2, POINT + 2) == pytest.approx(2 / 3)
    assert metrics.interval_score(ACTUAL, POINT - 2, POINT + 2) == pytest.approx(4 + 80 / 3)
    expected = stats.norm.logpdf(ACTUAL, POINT, LAST).mean()
    assert metrics.gaussian_log_score(ACTUAL, POINT, LAST) == pytest.approx(expected)


def test_the_last_value_calls_no_direction_and_division_by_zero_is_defined():
    assert metrics.right_directions(ACTUAL, LAST, LAST) == 0
    assert metrics.mdrae(ACTUAL, ACTUAL, ACTUAL) == 1
    assert np.isnan(metrics.mdrae(ACTUAL, POINT, ACTUAL))
    assert np.isnan(metrics.mape(0 * ACTUAL, POINT))


def test_diebold_mariano_agrees_with_a_t_test_and_with_a_hac_regression():
    losses = np.convolve(np.random.default_rng(0).normal(0.2, 1, 62), np.ones(3), "valid")
    assert metrics.diebold_mariano(losses, 1) == pytest.approx(tuple(stats.ttest_1samp(losses, 0)))
    hac = {"maxlags": 2, "kernel": "uniform", "use_correction": False}
    plain = sm.OLS(losses, np.ones(60)).fit(cov_type="HAC", cov_kwds=hac).tvalues[0]
    assert metrics.diebold_mariano(losses, 3)[0] == pytest.approx(plain * (55.1 / 60) ** 0.5)


def test_scores_of_the_benchmarks_against_themselves():
    history = whole_history(monthly_series(random_walk(80, seed=1)))
    rows = backtest(
        Runner(), history, history.months[30::6], lambda _: ["naive", "ar1"], 3
    ).forecasts
    cases = cases_by_model(rows)
    naive, ar1 = (score_model(cases[name], cases["ar1"]) for name in ("naive", "ar1"))
    assert [row["horizon"] for row in naive] == [None, 1, 2, 3]
    assert naive[1]["mae"] == pytest.approx(np.abs(np.diff(history.monthly))[29::6].mean())
    assert (naive[0]["relative_mae"], ar1[0]["msfe"], ar1[0]["alpl"]) == (1, 1, 0)
    assert naive[0]["cases"] == 3 * 9 - 1


def test_in_white_noise_one_month_in_seven_is_a_peak():
    peaks, troughs = turning_points(
        np.full(5, 9.0), np.random.default_rng(2).normal(size=(8000, 12))
    )
    assert not peaks[:3].any()
    np.testing.assert_allclose([peaks[3:], troughs[3:]], 1 / 7, atol=0.015)
