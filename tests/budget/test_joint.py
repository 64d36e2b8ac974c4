"""The joint draw, reconciliation and responses, on simulated paths."""

import numpy as np
import pytest

from forecasting.budget.changes import Change
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.forecasts import total_history
from forecasting.budget.paths.joint import joined_by_month, joined_whole
from forecasting.budget.paths.reconcile import correction_for
from forecasting.budget.paths.responses import estimate
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.recipes import Sum
from forecasting.models.runner import Runner
from forecasting.series.calendar import month_of
from tests.support import random_walk

NOW = month_of("2026-01-01")
CALENDAR, YEAR = Calendar(NOW, 1), Period(NOW, 12)


def walks(seed):
    return np.random.default_rng(seed).normal(size=(2000, 21)).cumsum(axis=1)


def year_correlation(join, correlation, months=120):
    shared, own = np.random.default_rng(3).normal(size=(2, months))
    errors = shared, correlation * shared + np.sqrt(1 - correlation**2) * own
    years = [join(walks(n), errors[n], NOW, str(n))[:, :12].sum(axis=1) for n in (0, 1)]
    return np.corrcoef(*years)[0, 1], np.corrcoef(*errors)[0, 1]


@pytest.mark.parametrize("join", [joined_by_month, joined_whole])
@pytest.mark.parametrize("correlation", [-0.8, 0, 0.5, 0.95])
def test_paths_correlate_as_the_errors_did(join, correlation):
    found, in_the_record = year_correlation(join, correlation)
    assert found == pytest.approx(in_the_record, abs=0.06)


def test_a_short_record_is_believed_less():
    found, in_the_record = year_correlation(joined_by_month, 0.95, months=12)
    assert found == pytest.approx(in_the_record / 2, abs=0.08)


def test_joining_keeps_each_months_values_and_each_flows_paths():
    paths, errors = walks(0), np.random.default_rng(1).normal(size=60)
    by_month, whole = (join(paths, errors, NOW, "a") for join in (joined_by_month, joined_whole))
    np.testing.assert_array_equal(np.sort(by_month, axis=0), np.sort(paths, axis=0))
    assert by_month.sum(axis=1).std() == pytest.approx(paths.sum(axis=1).std(), rel=0.03)
    assert sorted(map(tuple, whole)) == sorted(map(tuple, paths))


def forecast_of(monthly, origin):
    forecast = Runner().forecast("headline", total_history(monthly, origin))
    return forecast.point, forecast.paths


def test_lumpy_parts_of_a_smooth_total_are_drawn_to_it_and_still_add_up():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(8, 0.4), 72).T * 1000 * rng.normal(1, 0.02, 72)
    lines = {}
    for number, monthly in enumerate(shares):
        point, paths = forecast_of(monthly, NOW)
        paths = joined_whole(paths, np.zeros(0), NOW, str(number))
        lines[str(number)] = Outlook(
            "sum", monthly, NOW, point, paths, positive=True, learnt=monthly
        )
    signs = dict.fromkeys(lines, 1.0)
    correction = correction_for(signs, lines.__getitem__, CALENDAR.longer_periods(NOW), forecast_of)
    agreed = {name: correction.applied(name, line) for name, line in lines.items()}
    alone, together = (Sum(signs, "sum").build(x.__getitem__, CALENDAR) for x in (lines, agreed))
    assert together.point[:12] == pytest.approx(np.full(12, 1000), rel=0.05)
    assert together.centrals([YEAR])[0] == pytest.approx(12_000, rel=0.03)
    assert together.totals([YEAR]).mean() == pytest.approx(12_000, rel=0.03)
    assert together.totals([YEAR]).std() < 0.3 * alone.totals([YEAR]).std()
    assert all(line.paths.min() >= 0 for line in agreed.values())


def steady(monthly):
    point = np.full(21, monthly[-1])
    return Outlook("sum", monthly, NOW, point, np.tile(point, (2000, 1)), positive=True)


@pytest.mark.parametrize(("lag", "elasticity"), [(0, 1.0), (2, 0.6), (5, -0.4)])
def test_a_response_is_recovered_with_its_lag_and_reaches_the_flow(lag, elasticity):
    prices, noise = (
        random_walk(126, seed=lag, step=0.12),
        np.random.default_rng(9).lognormal(0, 0.02, 120),
    )
    market, flow = steady(prices), steady(50 * prices[6 - lag : 126 - lag] ** elasticity * noise)
    (response,) = estimate(flow, {"market": market})
    assert (response.lag, response.window) == (lag, 1)
    assert abs(response.slope - elasticity) < 3 * response.standard_error < 0.1
    moved = response.applied(flow, market, Change("multiply", 2)(market), by_path=False)
    wanted = np.where(np.arange(21) < lag, 1, 2**elasticity)
    np.testing.assert_allclose(moved.point / flow.point, wanted, rtol=0.03)
    assert moved.paths[:, -1].std() > 0


def test_an_unrelated_market_gets_a_slope_that_its_interval_doubts():
    flow, market = steady(random_walk(120, 1)), steady(random_walk(126, 2))
    (response,) = estimate(flow, {"market": market})
    assert abs(response.slope) < 2.5 * response.standard_error
