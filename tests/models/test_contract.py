"""What must hold for every registered model."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.errors import ModelError
from forecasting.models.catalogue import CHRONOS, MODELS
from forecasting.models.parameters import from_json, to_json
from forecasting.models.runner import Runner
from forecasting.models.summary import summarise
from forecasting.series.calendar import as_day
from forecasting.series.history import Curve
from tests.support import daily_series, monthly_series, quotes_on, random_walk, whole_history

# tests/pretrained/with_network.py runs these tests on the one model that needs an extra.
BUILT_IN = [name for name in MODELS if name != CHRONOS]
QUICK = {"ann": {"max_lags": 2}, "wann": {"max_lags": 2}, "bcr": {"candidates": 30}}
NOISE = np.random.default_rng(0).lognormal(0, 0.2, 72)
AWKWARD = {
    "constant": np.full(72, 5.0),
    "all zero": np.zeros(72),
    "mostly zero": NOISE * (np.arange(72) % 7 == 3),
    "negative": -100 * NOISE,
    "changing sign": NOISE - 1,
    "five points": NOISE[:5],
    "one point": NOISE[:1],
    "one huge spike": np.where(np.arange(72) == 50, 1e6, NOISE),
    "a huge last month": np.where(np.arange(72) == 71, 1e6, NOISE),
    "units of 1e12": 1e12 * NOISE,
    "units of 1e-6": 1e-6 * NOISE,
}


def changed_from(series, day, factor=-7):
    later = series.dates >= as_day(day)
    values = np.where(later, factor * series.values, series.values)
    return replace(
        series,
        values=values,
        covariates=tuple(changed_from(c, day, factor) for c in series.covariates),
        curves=tuple(changed_curve(curve, day, factor) for curve in series.curves),
    )


def changed_curve(curve, day, factor):
    quotes = curve.quotes
    values = np.where(quotes.dates >= as_day(day), factor * quotes.values, quotes.values)
    spot = curve.spot and changed_from(curve.spot, day, factor)
    return replace(curve, quotes=replace(quotes, values=values), spot=spot)


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_model_sees_the_future_and_saved_parameters_give_the_same(name):
    oil = daily_series(random_walk(1700, seed=2, step=0.02), series_id="oil")
    fleet = monthly_series(random_walk(80, seed=3), series_id="fleet")
    series = daily_series(random_walk(1700, seed=1, step=0.02), covariates=(oil, fleet))
    direct, related = (
        Curve("direct", quotes_on(series)),
        Curve("related", quotes_on(oil), False, oil),
    )
    series = replace(series, curves=(direct, related))
    for as_of in ("2005-07-01", "2005-07-15"):
        runner, history = Runner(settings=QUICK), series.before(as_of)
        honest = runner.forecast(name, history)
        tampered = changed_from(series, as_of).before(as_of)
        saved = from_json(to_json(Runner(settings=QUICK).fit(name, tampered)))
        again = runner.predict(name, saved, tampered)
        np.testing.assert_array_equal(again.paths, honest.paths)
        np.testing.assert_array_equal(summarise(again, 21), summarise(honest, 21))
    assert honest.paths.shape == (2000, 21)
    assert honest.paths.std(axis=0).min() > 0
    earlier = changed_from(series, "2005-06-01", 1.05).before(as_of)
    assert not np.array_equal(runner.forecast(name, earlier).paths, honest.paths)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", BUILT_IN)
def test_awkward_series_get_a_finite_forecast_or_a_reason(name):
    for case, values in AWKWARD.items():
        for kind in ("index", "flow")[: 1 + (name in ("headline", "log_theta", "reversion"))]:
            history = whole_history(monthly_series(values, kind))
            try:
                forecast = Runner(settings=QUICK).forecast(name, history)
            except ModelError as error:
                assert name not in ("headline", "naive") and str(error), case
                continue
            # From the paths themselves, since the summary widens a bound to reach the point.
            # A rival's paths may lean to one side; those that a budget rests on may not.
            levels = [0.1, 0.9] if name == "headline" else [0, 1]
            low, high = np.quantile(forecast.paths[:, :10], levels, axis=0)
            slack, point = 1e-6 * np.abs(values).max() + 1e-15, forecast.point[:10]
            assert (low - slack <= point).all() and (point <= high + slack).all(), case
            assert values.min() < 0 or low.min() >= 0, case
            if name == "headline":
                assert np.abs(forecast.paths).max() <= 25 * np.abs(values).max(), case


@pytest.mark.parametrize("case", ["constant", "mostly zero", "five points", "one huge spike"])
def test_the_headline_flags_an_awkward_series(case):
    history = whole_history(monthly_series(AWKWARD[case], "flow"))
    forecast = Runner().forecast("headline", history)
    assert forecast.flags or forecast.remarks


@pytest.mark.parametrize("kind", ["index", "flow"])
def test_one_huge_spike_does_not_carry_the_headline_away(kind):
    forecast = Runner().forecast(
        "headline", whole_history(monthly_series(AWKWARD["one huge spike"], kind))
    )
    assert forecast.point.min() > 0.5 and forecast.point.max() < 2
    assert np.quantile(forecast.paths[:, :10], 0.9) < 10


@pytest.mark.parametrize("name", ["headline", "ets", "ddhft_ets", "theta", "robust"])
def test_a_change_of_unit_only_scales_the_forecast(name):
    small, large = (
        Runner().forecast(name, whole_history(monthly_series(unit * NOISE))).point / unit
        for unit in (1e-6, 1e12)
    )
    np.testing.assert_allclose(small, large, rtol=2e-3)
