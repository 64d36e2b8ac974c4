"""Forward curves: the strip, the model and its part in the headline. All quotes are simulated."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import review
from forecasting.models.headline.prices import _centred_on
from forecasting.models.runner import Runner
from forecasting.series.calendar import as_day, month_of
from forecasting.series.curve import Quotes
from forecasting.series.history import Curve
from tests.support import daily_series, quotes_on, random_walk
from tests.workspaces import block, index_file, make_workspace, table_of

SPOT = daily_series(random_walk(1436, seed=1, step=0.015))
AS_OF, NOW = "2005-07-01", month_of("2005-07-01")


def sheet(day, contracts):
    firsts, lengths, values = zip(*contracts, strict=True)
    return Quotes(
        np.repeat(as_day(day), len(values)),
        np.array(firsts),
        np.array(lengths),
        np.array(values, float),
    )


def flat(level, day="2005-06-30", months=24):
    return sheet(day, [(NOW + ahead, 1, level) for ahead in range(months)])


def forecast(model, *curves, spot=SPOT):
    return Runner().forecast(model, replace(spot, curves=curves).before(AS_OF))


@given(st.lists(st.floats(1, 1e5), min_size=30, max_size=30), st.integers(0, 8))
def test_a_strip_keeps_the_mean_of_every_contract(prices, months):
    spans = [(m, 1) for m in range(months)] + [(q, 3) for q in (0, 3, 6, 9)] + [(6, 12), (18, 12)]
    quotes = sheet(AS_OF, [(NOW + a, n, np.mean(prices[a : a + n])) for a, n in spans])
    strip = quotes.strip()
    for ahead, length in spans:
        assert strip.values[ahead : ahead + length].mean() == pytest.approx(
            np.mean(prices[ahead : ahead + length])
        )


def test_where_contracts_disagree_the_shorter_stand_and_past_months_come_from_spot():
    quotes = sheet(AS_OF, [(NOW, 1, 10), (NOW + 1, 1, 20), (NOW + 2, 1, 30), (NOW, 3, 25)])
    assert quotes.strip().values.tolist() == pytest.approx([10, 20, 30])
    year = sheet(AS_OF, [(NOW - 6, 12, 100)]).strip(dict.fromkeys(range(NOW - 6, NOW), 80.0))
    assert (year.first, year.values.mean()) == (NOW, pytest.approx(120))


def test_a_fresh_curve_is_taken_as_quoted_and_leads_the_headline():
    last = SPOT.before(AS_OF).values[-1]
    curve = Curve("c", flat(1.4 * last))
    np.testing.assert_allclose(forecast("curve", curve).point, 1.4 * last)
    alone, with_curve = forecast("headline"), forecast("headline", curve)
    pulled = np.log(with_curve.point / alone.point) / np.log(1.4 * last / alone.point)
    assert 0.5 < pulled[0] < pulled[11] < 0.9
    assert with_curve.weights["curve"] == pytest.approx(pulled[:12].mean())
    widths = [
        np.ptp(np.quantile(f.paths[:, 11], [0.1, 0.9])) / f.point[11] for f in (alone, with_curve)
    ]
    assert widths[1] == pytest.approx(widths[0], rel=0.25)


def test_an_old_quote_is_moved_by_spot_and_trusted_less():
    old = Curve("c", flat(100, "2005-03-31"))
    raised = replace(SPOT, values=SPOT.values * np.where(SPOT.dates > as_day("2005-04-15"), 1.5, 1))
    moved = forecast("curve", old, spot=raised).point / forecast("curve", old).point
    assert 1.4 < moved[0] < 1.5 and 1 < moved[17] < 1.15
    stale, fresh = (forecast("headline", curve) for curve in (old, Curve("c", flat(100))))
    assert stale.weights["curve"] < 0.65 * fresh.weights["curve"] and "2005-03-31" in stale.flags[0]


def test_a_related_curve_lends_its_shape_and_not_its_level():
    other = replace(SPOT, series_id="other", values=SPOT.values * 7)
    found = forecast("curve", Curve("c", quotes_on(other), False, other)).point
    np.testing.assert_allclose(
        found[:12], SPOT.before(AS_OF).values[-1] * (1.01 + 0.01 * np.arange(12))
    )
    stranger = daily_series(random_walk(1436, seed=5, step=0.015), series_id="stranger")
    assert (
        forecast("headline", Curve("c", quotes_on(stranger), False, stranger)).weights["curve"]
        < 0.25
    )


def test_a_curve_that_has_been_wrong_loses_weight():
    sound, wild = (forecast("headline", Curve("c", quotes_on(SPOT, slope=s))) for s in (0, 0.2))
    assert wild.weights["curve"] < 0.6 * sound.weights["curve"]


def test_a_review_reads_checks_and_uses_a_sheet(tmp_path):
    spot = index_file(every="B", start="2018-01-01", end="2021-01-14", step=0.01)
    level = round(spot["value"].iloc[-1])
    labels = {"Feb-21": level, "Q2 21": level + 10, "Cal22": level + 30}
    quotes = pd.DataFrame(
        {"date": "2021-01-14", "delivery": list(labels), "value": list(labels.values())}
    )
    files = {
        "ffa": pd.concat([quotes, quotes.assign(date="2021-01-15", value=1)]),
        "cents": quotes.assign(value=quotes["value"] * 100),
        "old": quotes.assign(date="2020-12-01"),
    }
    settings = "[review]\nbacktest_years = 0\n" + block(
        "spot", more='models = ["headline", "curve"]'
    )
    settings += "".join(block(name, "curve", 'spot = "spot"') for name in files)
    run = review.run_review(
        make_workspace(tmp_path, settings, spot=spot, **files), date(2021, 1, 15)
    )
    assert list(run.left_out) == ["cents"] and "same unit" in run.left_out["cents"]
    failed = table_of(run.folder, "checks").query("not passed")
    assert set(zip(failed["series_id"], failed["name"], strict=True)) == {
        ("cents", "far_from_spot"),
        ("old", "stale"),
        ("spot", "curves"),
    }
    strip = table_of(run.folder, "curve_strips").query("series_id == 'ffa'")["value"]
    assert strip[-12:].mean() == pytest.approx(level + 30)
    points = table_of(run.folder, "forecasts").query("model == 'curve'")["point"]
    assert points[3:6].mean() == pytest.approx(level + 10, rel=0.02)


@pytest.mark.parametrize(("step", "premium"), [(0.005, 1.0), (0.03, 0.7), (0.05, 1.5)])
def test_a_sale_at_a_fresh_curves_price_neither_gains_nor_loses(step, premium):
    spot = daily_series(random_walk(1436, seed=2, step=step))
    price = premium * spot.before(AS_OF).values[-1]
    paths = forecast("headline", Curve("c", flat(price)), spot=spot).paths[:, 1:18]
    np.testing.assert_allclose(paths.mean(axis=0), price, rtol=1e-9)
    lower, median, upper = np.quantile(paths[:, 11], [0.1, 0.5, 0.9])
    assert lower < price < upper and (step < 0.03 or upper - median > median - lower)


def test_a_curve_just_under_the_paths_mean_leaves_their_median_and_ranges_as_calibrated():
    paths = np.random.default_rng(0).lognormal(0, 0.6, (2000, 3))
    prices, levels = 0.98 * paths.mean(axis=0), [0.025, 0.1, 0.5, 0.9, 0.975]
    centred = _centred_on(prices, np.ones(3), paths, positive=True)
    np.testing.assert_allclose(centred.mean(axis=0), prices)
    np.testing.assert_allclose(*(np.quantile(p, levels, axis=0) for p in (centred, paths)), 1e-3)
    np.testing.assert_array_equal(centred.argsort(axis=0), paths.argsort(axis=0))


def test_a_stale_or_borrowed_curve_does_not_set_the_mean():
    price = 2 * SPOT.before(AS_OF).values[-1]
    stale = forecast("headline", Curve("c", flat(price, "2005-01-31")))
    other = replace(SPOT, series_id="other")
    borrowed = forecast("headline", Curve("c", quotes_on(other), False, other))
    assert not stale.is_quoted and not borrowed.is_quoted
    assert stale.paths[:, 11].mean() < 0.9 * price
