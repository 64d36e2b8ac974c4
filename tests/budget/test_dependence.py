"""How paths are tied together and moved, against separate calculations."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.changes import shifted
from forecasting.budget.misfit import misfit_of
from forecasting.budget.paths.joint import joined_by_month, joined_whole, normal_scores
from forecasting.budget.paths.responses import Response, estimate
from forecasting.budget.periods import Period
from tests.budget.books import NOW, YEAR, Book, flow, formula, market, split
from tests.support import random_walk

LONG = random_walk(180, 1, 0.1)


@pytest.mark.parametrize("join", [joined_by_month, joined_whole])
def test_a_series_drawn_apart_from_another_keeps_its_tie_to_a_third(join):
    first, third = np.random.default_rng(0).normal(size=(2, 120))

    def drawn(errors, seed, *apart_from):
        paths = market(100, seed=seed)[1].paths
        return join(paths, errors, NOW, str(seed), *apart_from)[:, :12].sum(axis=1)

    own = drawn(first + third, 0, (first, NOW))
    assert abs(np.corrcoef(own, drawn(first, 1))[0, 1]) < 0.1
    assert np.corrcoef(own, drawn(third, 2))[0, 1] > 0.9


def test_a_late_price_meets_the_shocks_of_the_same_calendar_month():
    errors, steps = np.random.default_rng(0).normal(size=120), np.random.default_rng(1)
    early, late = (
        joined_by_month(steps.normal(size=(2000, 6)), own, origin, str(origin))
        for own, origin in ((errors, NOW), (errors[:-1], NOW - 1))
    )
    assert np.corrcoef(early[:, 2], late[:, 3])[0, 1] > 0.9


def test_a_month_with_no_range_has_no_scores():
    assert normal_scores(np.array([[1.0, 5], [2, 5], [3, 5]]))[:, 1].tolist() == [0, 0, 0]


def test_a_shift_spares_what_is_paid_and_may_be_an_amount():
    line = flow(300, so_far=100.0)[1]
    assert shifted(line, np.full(39, np.log(2)), True).point[:2] == approx([500, 600])
    assert shifted(line, np.full(39, 7.0), False).point[:2] == approx([307, 307])


def test_a_moved_point_keeps_its_place_within_the_range():
    line = flow(100, 0.05)[1]
    median = np.median(line.totals([YEAR]))
    line = replace(line, points={YEAR: median + 10})
    assert line.moved(3 * line.point, 3 * line.paths).points[YEAR] == approx(3 * median + 30)


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (-float(np.median(LONG)), 1), (0, -1)])
def test_a_scenario_moves_a_copy_as_far_even_below_zero_or_a_month_late(shift, scale):
    past = scale * LONG + shift
    series = {
        "lead": market(past[-1], 0.1, 4, past),
        "copy": market(past[-1], 0.1, 3, past[-60:-1], NOW - 1),
        "other": market(50, 0.1, 5, random_walk(180, 7, 0.1)),
    }
    book = Book("[scenarios.up]\nadd = { lead = 20 }", series)
    moves = book.scenario("up")["mean"] - book.year()["mean"]
    assert moves[["lead", "copy", "other"]].tolist() == approx([20, 20, 0], abs=1)


def test_two_markets_that_move_as_one_do_not_pull_a_third_twice():
    series = {name: market(LONG[-1], 0.1, n, LONG[20 * n :]) for n, name in enumerate("abc")}
    book = Book("[scenarios.up]\nmultiply = { a = 2, b = 2 }", series)
    assert book.scenario("up")["mean"]["c"] == approx(2 * book.means()["c"], rel=0.02)


def test_a_flow_follows_the_closest_of_several_markets_with_a_range_of_its_own():
    own = LONG * np.exp(np.random.default_rng(5).normal(0, 0.02, 180))
    series = {
        "other": market(50, 0.1, 5, random_walk(200, 7, 0.1)),
        "lead": market(LONG[-1], 0.1, 4, LONG),
        "hire": flow(own[-1], 0.1, 3, own),
    }
    book = Book("", series)
    years = [np.log(book.paths(name).sum(axis=1)) for name in ("hire", "lead")]
    assert 0.95 < np.corrcoef(*years)[0, 1] < 0.9999


def test_a_copys_point_is_its_leaders():
    series = {"copy": market(500, 0.02, 3, LONG[-36:]), "lead": market(LONG[-1], 0.1, 4, LONG)}
    book = Book("", series)
    assert book.months("copy", "point") == approx(book.months("lead", "point"), rel=1e-3)


def test_a_response_is_to_the_markets_mean_over_earlier_months():
    before, line = market(100, 0)[1], flow(50)[1]
    after = replace(before, point=before.point + 30)
    moved = Response("rate", 2, 3, 0.5, 0.0, False, 60).applied(line, before, after, False)
    assert moved.point[:6] == approx([50, 50, 55, 60, 65, 65])
    unsure = Response("rate", 0, 1, 0.5, 0.1, False, 60).applied(line, before, after, False)
    assert unsure.paths[:, 0].std() == approx(3, rel=0.01)


def test_a_response_is_estimated_in_amounts_on_the_months_that_all_have():
    rate, other = LONG - np.median(LONG), random_walk(60, 7, 0.1)
    markets = {
        "rate": market(1, past=rate[:-2], origin=NOW - 2)[1],
        "other": market(1, past=other)[1],
        "short": market(1, past=other[:29])[1],
    }
    season = 40 * (np.arange(180) % 12 == 3)
    found = estimate(flow(1, past=5000 + 3 * rate + 2 * np.resize(other, 180) + season)[1], markets)
    assert [(own.market, own.relative, own.months) for own in found] == [
        ("rate", False, 52),
        ("other", False, 52),
    ]
    assert (found[0].lag, found[0].slope) == (0, approx(3, rel=0.1))


def test_a_misfits_months_are_its_misses_beside_its_level():
    misfit = misfit_of(np.full(48, 200.0), np.resize([150.0, 190.0], 48))
    assert misfit.level == approx(-0.15, abs=0.005)
    assert misfit.months[:2] == approx([-0.1, 0.1]) and misfit.year_error < 0.01


def test_a_misfit_grows_more_unsure_in_the_second_year():
    drift = 100 * random_walk(72, 3, 0.03) / random_walk(72, 3, 0.03)[0]
    series = {"rate": market(100, 0, past=72), "hire": flow(0, past=drift)}
    book = Book(formula("own", "rate", more="actuals = 'hire'"), series, years=2)
    first, second = (book.paths("own", Period(NOW + n, 12)).sum(axis=1) for n in (0, 12))
    assert first.std() == approx(1200 * misfit_of(np.full(72, 100.0), drift).year_error, rel=0.02)
    assert second.std() / first.std() == approx(1.25**0.5, rel=0.05)
    assert np.corrcoef(first, second)[0, 1] > 0.3


def test_reconciled_months_blend_both_forecasts_and_a_debit_moves_the_other_way():
    def direct(monthly, origin):
        asked.append((monthly[-1], origin))
        line = flow(np.resize([50.0, 90.0], 39), 0.001, origin=origin)[1]
        return line.point, line.paths

    asked = []
    lines = {
        "a": flow(100, 0.02, 1, poolable=True),
        "b": flow(40, 0.02, 2, past=[40] * 34 + [45], origin=NOW - 1, poolable=True),
    }
    settings = "[derived.net]\nadd = ['ledger.a']\nsubtract = ['ledger.b']"
    book = Book(settings, split("ledger", ["line"], lines), total=direct)
    assert asked == [(55, NOW - 1)]
    assert book.months("net")[:4] == approx([87, 51, 87, 51], rel=0.01)
    assert book.months("ledger.b")[0] < 40 < book.months("ledger.b")[1]
    assert book.year()["point"]["net"] == approx(book.means()["net"], rel=0.01)


def test_a_market_that_the_last_review_lacked_was_as_it_is_and_a_moved_one_is_scaled_back():
    settings = formula("share", "max(rate - 100, 0) + other")
    rates = {"before": market(np.arange(80.0, 119)), "now": market(np.arange(160.0, 238, 2))}
    before = Book(settings, {"rate": rates["before"], "other": market(5)})
    earlier = before.as_earlier()
    del earlier.months["other"], earlier.unadjusted_months["other"]
    book = Book(settings, {"rate": rates["now"], "other": market(5)}, earlier=earlier)
    steps = book.year(table="budget_bridge").loc["share"].set_index("step")["amount"]
    change = book.means()["share"] - before.means()["share"]
    assert steps.to_dict() == approx(dict.fromkeys(steps.index, 0) | {"markets": change}, abs=1e-6)
