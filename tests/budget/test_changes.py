"""Adjustments, scenarios, drivers and the bridge."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from tests.budget.books import NOW, Book, adjustment, flow, formula, market, plan, split
from tests.support import random_walk

SEEN = 10 / 31
UNDER_WAY = {
    "cost": flow(310, 0.01, so_far=200.0, seen=SEEN),
    "rate": market(310, so_far=100.0, seen=SEEN),
    "euro": plan(2.0, "mean"),
    "days": plan(31.0),
}
BUILT = (
    formula("dollars", "cost * euro + days") + "[derived.both]\nadd = ['cost', 'dollars', 'days']\n"
)


@pytest.mark.parametrize(
    ("series", "change", "start", "months"),
    [
        ("cost", "set = 0", "2026-01-01", [200, 0]),
        ("cost", "set = 500", "2026-01-01", [500, 500]),
        ("cost", "set = 0", "2026-01-06", [200, 0]),
        ("cost", "set = 31", "2026-01-25", [200 + 110 * 14 / 21 + 7, 31]),
        ("cost", "set = 0", "2026-02-08", [310, 310 / 4]),
        ("cost", "multiply = 0.5", "2026-01-01", [255, 155]),
        ("cost", "add = 31", "2026-01-01", [341, 341]),
        ("cost", "add = 28\nto = 2026-02-14", "2026-02-01", [310, 324]),
        ("cost", "add = 5\nto = 2026-01-01", "2025-01-01", [315, 310]),
        ("dollars", "set = 0", "2026-01-01", [400, 0]),
        ("both", "set = 0", "2026-01-01", [600, 0]),
        ("rate", "multiply = 2", "2026-01-01", [520, 620]),
        ("rate", "add = 31", "2026-01-01", [331, 341]),
        ("rate", "set = 620", "2026-01-01", [520, 620]),
        ("rate", "set = -31", "2026-01-01", [79, -31]),
        ("rate", "set = 0", "2026-02-15", [310, 155]),
    ],
)
def test_an_adjustment_spares_what_has_happened(series, change, start, months):
    book = Book(BUILT + adjustment(series, change, start), UNDER_WAY)
    assert book.months(series)[:2] == approx(months)
    effects = book.table("adjustments")["effect"].sum() / (12 if series == "rate" else 1)
    assert effects == approx(book.means()[series] - book.year()["model_mean"][series])


def test_a_sum_with_a_late_part_keeps_what_its_other_part_has_paid():
    series = {"late": flow(50, origin=NOW - 1), "cost": UNDER_WAY["cost"]}
    book = Book("[derived.x]\nadd = ['late', 'cost']\n" + adjustment("x", "set = 0"), series)
    assert book.months("x")[:2] == [200, 0]


def test_a_desks_price_is_the_expected_one_and_keeps_its_range():
    book = Book(adjustment("rate", "set = 15000"), {"rate": market(9000, 0.15)})
    row, plain = book.year().loc["rate"], Book("", {"rate": market(9000, 0.15)}).year().loc["rate"]
    assert row["mean"] == approx(15_000) and book.months("rate", "point") == approx([15_000] * 12)
    assert row[["lower_80", "upper_80"]].tolist() == approx(
        (plain[["lower_80", "upper_80"]] / 0.6).tolist()
    )
    assert book.table("forecasts").query("model == 'adjusted'")["mean"].tolist() == approx(
        [15_000] * 10
    )


def test_adjustments_act_in_order_and_are_listed_by_month():
    settings = adjustment("cost", "add = 10", "2026-11-01") + adjustment(
        "c*", "multiply = 2", "2026-12-01"
    )
    book = Book(settings + adjustment("d*", "add = 1"), {"cost": flow(100)})
    rows = book.table("adjustments")
    assert rows[
        ["adjustment", "point_before", "point_after", "effect", "amount"]
    ].to_numpy() == approx(
        np.array([[1, 100, 110, 10, 10], [1, 100, 110, 10, 10], [2, 110, 220, 110, 2]])
    )
    assert rows["target_date"].tolist() == [date(2026, 11, 1), date(2026, 12, 1), date(2026, 12, 1)]
    assert "adjustment 3 names d*, and changes nothing. No series matches" in book.warnings()[0]


def test_a_scenario_stands_beside_the_budget_and_acts_after_its_adjustments():
    settings = (
        formula("hire", "days * rate")
        + adjustment("rate", "add = 10")
        + "[targets]\nhire = { 2026 = 1 }\n"
    )
    settings += (
        "[scenarios.up]\nmultiply = { rate = 2 }\n[scenarios.late]\n"
        "set = { rate = { 2026-07-01 = 0 } }\n"
    )
    book = Book(
        settings + "[scenarios.none]\nset = { days = 0 }",
        {"rate": market(100), "days": plan(30.0), "cost": flow(1)},
    )
    assert book.means()["hire"] == approx(39_600)
    assert book.scenario("up")["mean"].to_dict() == approx(
        {"rate": 220, "days": 360, "cost": 12, "hire": 79_200}
    )
    assert book.scenario("late")["mean"]["hire"] == approx(19_800)
    assert book.scenario("late")["assumption"]["hire"] == "rate at 0 from 2026-07-01"
    assert [book.scenario(n)["probability_above_target"]["hire"] for n in ("up", "none")] == [1, 0]


def test_a_scenario_that_breaks_a_formula_warns_and_keeps_the_rest():
    book = Book(
        formula("x", "1 / days") + "[scenarios.idle]\nset = { days = 0 }", {"days": plan(30.0)}
    )
    assert list(book.scenario("idle").index) == ["days"]
    assert "x: it has no figure in scenario idle: its formula divides by zero" in book.warnings()[0]


def test_a_markets_move_up_and_down_and_its_share_of_the_range():
    series = {"rate": market(100, 0.05, 1), "fuel": market(50, 0.05, 2), "cost": flow(1)}
    settings = (
        formula("x", "3 * rate - 2 * fuel")
        + formula("kink", "max(rate, 100)")
        + formula("y", "cost")
    )
    book = Book(settings, series)
    rows = book.table("budget_drivers").set_index(["series_id", "market"])
    assert rows.loc["x", ["change_if_up", "change_if_down"]].to_numpy() == approx(
        np.array([[360, -360], [-120, 120]])
    )
    assert rows["share_of_range"]["x"].tolist() == approx([0.9, 0.1], abs=0.02)
    up, down = (
        np.maximum(book.paths("rate") * m, 100).sum(axis=1).mean() - book.means()["kink"]
        for m in (1.1, 0.9)
    )
    assert rows.loc[("kink", "rate"), ["change_if_up", "change_if_down"]].tolist() == approx(
        [up, down]
    )
    assert set(rows.index) == {("x", "rate"), ("x", "fuel"), ("kink", "rate")}


def test_drivers_do_not_move_the_days_that_are_known():
    (row,) = Book(formula("x", "rate"), UNDER_WAY).table("budget_drivers").itertuples()
    assert row.change_if_up == approx(0.1 * (12 * 310 - 100))


def test_a_flow_follows_its_covariate_in_a_scenario_or_says_why_not():
    prices = random_walk(60, 1, 0.1)
    series = {
        "rate": market(prices[-1], past=prices),
        "hire": flow(
            np.sqrt(prices[-1]), past=np.sqrt(np.roll(prices, 1)), series={"covariates": ("rate",)}
        ),
        "new": flow(1, past=6, series={"covariates": ("rate",)}),
    }
    book = Book("[scenarios.up]\nmultiply = { rate = 4 }", series)
    assert book.scenario("up")["mean"]["hire"] == approx(book.means()["hire"] * 23 / 12, rel=1e-3)
    (response,) = book.table("responses").itertuples()
    assert (response.lag_months, response.slope, response.is_elasticity) == (1, approx(0.5), True)
    assert "new: it shares under 24 months with rate" in book.warnings("response")[0]


def steps_of(book, year=2026):
    steps = book.year(year, "budget_bridge").pivot(columns="step", values="amount")
    return {
        name: {step: amount for step, amount in row.items() if abs(amount) > 1e-6}
        for name, row in steps.iterrows()
    }


CASH = (
    "[derived.cash]\nkind = 'balance'\nopening = { 2024-12-31 = 0 }\nadd = ['hire']\n"
    "subtract = ['cost']\n"
)


def test_a_repair_in_september_is_actuals_in_januarys_bridge_of_cash():
    july, settings = NOW - 6, formula("hire", "10 * rate") + CASH
    before = Book(
        settings,
        {"rate": market(100, origin=july), "cost": flow(50, origin=july)},
        now=july,
        years=2,
    )
    series = {"rate": market(100), "cost": flow(50, past=[50] * 32 + [5050, 50, 50, 50])}
    assert steps_of(Book(settings, series, earlier=before.as_earlier()))["cash"] == approx(
        {"actuals": -5000}
    )


def test_the_bridge_puts_each_change_where_it_belongs():
    july, settings = (
        NOW + 6,
        formula("hire", "days * rate") + formula("daily", "cost / days", "index") + CASH,
    )
    before = Book(
        settings + formula("fee", "1") + adjustment("cost", "add = 1"),
        {"rate": market(100), "cost": flow(50), "days": plan(10.0)},
    )
    series = {
        "rate": market(110, past=[100] * 30 + [102] * 6, origin=july),
        "cost": flow(60, past=[50] * 30 + [55] * 6, origin=july),
        "days": plan({date(2020, 1, 1): 10.0, date(2026, 7, 1): 20.0}, now=july),
    }
    settings += formula("fee", "2") + adjustment("cost", "add = 4")
    book = Book(settings, series, now=july, earlier=before.as_earlier())
    steps = steps_of(book)
    assert steps["rate"] == approx({"actuals": 1, "markets": 5})
    assert steps["cost"] == approx({"actuals": 24, "forecasts": 60, "adjustments": 18})
    assert steps["hire"] == approx({"actuals": 120, "markets": 900, "plan": 6300})
    assert steps["cash"] == approx(
        {"actuals": 96, "markets": 900, "forecasts": -60, "plan": 6300, "adjustments": -18}
    )
    assert steps["fee"] == approx({"actuals": 6, "plan": 6})
    assert (steps["daily"]["forecasts"], steps["daily"]["plan"]) == approx(
        (84 * (1 / 120 + 1 / 180) / 2 - 24 / 120, (612 + 714) / 2 * (1 / 180 - 1 / 120))
    )
    for name, own in steps.items():
        assert sum(own.values()) == approx(book.means()[name] - before.means()[name])


def test_a_line_that_the_earlier_review_lacked_was_zero_in_it():
    settings = "[derived.all]\nadd = ['ledger.*']"
    before = Book(settings, split("ledger", ["line"], {"a": flow(5)}))
    book = Book(
        settings,
        split("ledger", ["line"], {"a": flow(5), "b": flow(2)}),
        earlier=before.as_earlier(),
    )
    assert steps_of(book) == {"ledger.a": {}, "all": approx({"forecasts": 24})}
