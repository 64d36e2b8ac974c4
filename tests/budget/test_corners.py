"""Rules that an ordinary book does not reach."""

import numpy as np
import pytest
from pytest import approx

from tests.budget.books import NOW, Book, adjustment, flow, formula, market, plan, sheet, split

SHIPS = sheet("vessel", "vessel, segment, rate\nAlder, Pmx, 3\nBirch, Pmx, 5\nCedar, Pmx, 0")
EACH = "each = 'vessel'"


def steps_of(book, name):
    steps = book.year(table="budget_bridge").loc[name].set_index("step")["amount"]
    return steps[steps.abs() > 1e-6].to_dict()


def test_a_wider_market_is_markets_in_the_bridge_and_a_wider_ledger_is_forecasts():
    settings = formula("share", "max(rate - 100, 0)") + formula("excess", "max(cost - 100, 0)")
    before = Book(settings, {"rate": market(100, 0.01), "cost": flow(100, 0.01)})
    series = {"rate": market(100, 0.05), "cost": flow(100, 0.05)}
    book = Book(settings, series, earlier=before.as_earlier())
    assert (list(steps_of(book, "share")), list(steps_of(book, "excess"))) == (
        ["markets"],
        ["forecasts"],
    )


def test_the_bridge_and_the_variance_tell_one_story_of_the_same_review():
    def built(level, days, view="", **more):
        series = {"rate": market(level * np.arange(80.0, 119)), "days": plan(days)}
        return Book(formula("share", "days * max(rate - 90, 0)") + view, series, **more)

    before = built(1, 1.0)
    view = adjustment("rate", "add = 7", "2026-04-01")
    book = built(2, 2.0, view, earlier=before.as_earlier(), approved={2026: before})
    causes, steps = book.causes("share"), steps_of(book, "share")
    assert steps == approx(
        {"plan": causes["days"], "markets": causes["rate"], "adjustments": causes["adjustments"]}
    )
    assert sum(steps.values()) == approx(book.means()["share"] - before.means()["share"])


def test_a_covenant_waits_for_the_last_of_its_series_to_have_a_year():
    settings = "[covenants.c]\nformula = 'trailing(old, 12) / trailing(new, 12)'\nat_least = 1"
    book = Book(settings, {"old": flow(2), "new": flow(1, past=4)})
    assert [day.month for day in book.table("covenant_tests")["test_date"]] == [9, 12]
    assert not Book(settings, {"old": flow(2), "new": flow(1)}).warnings()


def test_what_is_built_on_a_month_under_way_keeps_the_paid_part_of_each_ledger():
    series = {"a": flow(310, so_far=100.0, seen=10 / 31), "b": flow(62), "rate": market(2, 0)}
    settings = formula("both", "(a + b) * rate") + formula("level", "a * rate", "index")
    lines = Book(settings, series).budget.company.budget.lines
    assert (lines.get("both").so_far.tolist(), lines.get("both").seen) == ([200], 10 / 31)
    assert (lines.get("level").so_far.size, lines.get("level").seen) == (0, 0)


def test_a_formula_is_compared_with_its_actuals_where_both_and_its_lags_are_known():
    series = {"cost": flow(1, past=10), "hire": flow(0, past=20, origin=NOW - 2)}
    book = Book(formula("own", "cost + lag(cost, 3)", more="actuals = 'hire'"), series)
    assert [day.month for day in book.table("formula_fits")["date"]] == [6, 7, 8, 9, 10]


def test_items_that_are_different_ratios_have_no_total():
    text = "if(vessel.rate > 4, cost / days + 1, cost / days)"
    book = Book(
        formula("daily", text, "index", EACH), {"cost": flow(6), "days": plan(2.0)}, [SHIPS]
    )
    assert "not all the same ratio" in book.left_out["daily"]
    assert (book.means()["daily.Alder"], book.means()["daily.Birch"]) == (3, 4)


@pytest.mark.parametrize(("text", "year"), [("cost / (2 * days)", 1.5), ("max(cost / days, 4)", 4)])
def test_a_flow_anywhere_in_a_divisor_makes_a_ratio(text, year):
    book = Book(formula("daily", text, "index"), {"cost": flow(6), "days": plan([1, 3] * 6)})
    assert book.means()["daily"] == approx(year)


def test_an_adjusted_ratio_that_is_no_plain_quotient_moves_by_what_is_added():
    settings = formula("daily", "cost / days + 1", "index") + adjustment("daily", "add = 1")
    book = Book(settings, {"cost": flow(6), "days": plan([1, 3] * 6)})
    assert book.means()["daily"] == approx(72 / 24 + 1 + 1)


def test_a_cell_is_spread_over_items_by_its_total_and_an_empty_pattern_is_nothing():
    settings = formula("share", "vessel.rate / total(vessel.rate)", "index", EACH)
    series = split("days", ["vessel"], {"Alder": plan(2.0), "Birch": plan(3.0)})
    settings += formula("own", "days", more=EACH) + formula("all", "sum('days.*')")
    book = Book(settings, series, [SHIPS])
    assert not book.budget.series["share.Alder"]["is_ratio"]
    assert [book.means()[n] for n in ("share.Alder", "own.Cedar", "all")] == [3 / 8, 0, 60]


def test_a_floor_for_each_item_is_not_their_totals():
    settings = f"[derived.cash]\n{EACH}\nkind = 'balance'\nadd = ['hire']\nfloor = 1\n"
    settings += "opening = { 2025-12-31 = 0 }\n" + formula("hire", "vessel.rate", more=EACH)
    odds = Book(settings, lists=[SHIPS]).year()["probability_below_floor"]
    assert (odds["cash.Alder"], odds["cash.Cedar"]) == (0, 1) and np.isnan(odds["cash"])


@pytest.mark.parametrize(("having", "warned"), [(1, 0), (3, 2)])
def test_an_old_ship_is_missed_only_in_a_ledger_that_most_ships_have(having, warned):
    ships = sheet("vessel", "vessel, start\n" + "\n".join(f"{n}, 2020-01-01" for n in "ABCDE"))
    ledger = split("claims", ["vessel"], {name: flow(1) for name in "ABC"[:having]})
    assert len(Book("", ledger, [ships]).warnings("no_ledger")) == warned


def test_a_scenario_holds_from_the_review_for_a_late_line_and_from_its_end_for_an_old_one():
    series = {"late": flow(1, origin=NOW + 1), "old": flow(1, origin=NOW - 36)}
    book = Book("[scenarios.more]\nadd = { late = 1, old = 1 }", series, now=NOW + 3)
    assert book.scenario("more")["mean"]["late"] == 12 + 9
    assert book.scenario("more", 2023)["mean"]["old"] == 24


def test_an_adjustment_may_name_all_of_a_split_index():
    prices = split("price", ["port"], {"Hamburg": market(2), "Fujairah": market(6)})
    assert list(Book(adjustment("price", "add = 4"), prices).means().values()) == approx([6, 10])


def test_a_reconciled_year_has_a_range_between_its_lines_and_the_direct_forecasts():
    lines = split("ledger", ["line"], {n: flow(100, 0.05, ord(n), poolable=True) for n in "ab"})
    noise = np.random.default_rng(0).normal(0, 100, (2000, 39))
    direct = 200 + noise * np.resize([1, 0], 39) - np.roll(noise, 1, 1) * np.resize([0, 0.5], 39)
    settings = "[derived.total]\nadd = ['ledger.*']\n"
    books = [
        Book(settings + more, lines, total=lambda *_: (np.full(39, 200.0), direct))
        for more in ("reconcile = false", "")
    ]
    years = [*(book.paths("total").sum(axis=1) for book in books), direct[:, :12].sum(axis=1)]
    own, blended, other = (np.ptp(np.quantile(year, [0.1, 0.9])) for year in years)
    weight = own**2 / (own**2 + other**2)
    assert 0.6 < weight < 0.9 and blended == approx((1 - weight) * own + weight * other, rel=0.01)
