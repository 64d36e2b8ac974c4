"""Which way is good news for each line, and what drives it."""

import pytest

from tests.budget.books import Book, flow, formula, market, plan, split


def test_direction_follows_how_a_line_enters_the_result():
    settings = (
        formula("spot", "days * rate")
        + formula("hedge", "40 * (100 - rate)")
        + formula("bunkers", "days * fuel")
        + formula("daily_outlay", "(bunkers + opex) / days", "index")
        + "[derived.outcome]\nadd = ['spot', 'hedge', 'booked']\nsubtract = ['bunkers', 'opex']\n"
    )
    series = {"rate": market(100), "fuel": market(20), "days": plan(30), "booked": flow(-50)}
    series |= split("opex", ["account"], {"Crew": flow(9)}) | {"other": flow(5)}
    found = Book(settings, series).budget.directions
    lower = {"rate", "fuel", "bunkers", "opex", "opex.Crew", "daily_outlay"}  # Sold forward twice.
    assert {name for name, sign in found.items() if sign < 0} == lower
    assert {name for name, sign in found.items() if sign > 0} == {
        *("spot", "hedge", "outcome", "days", "booked")
    }


@pytest.mark.parametrize(
    ("name", "stated", "sign"),
    [("freight_bill", "", -1), ("carriage", "", None), ("carriage", "carriage = 'lower'", -1)],
)
def test_a_line_that_enters_nothing_is_not_taken_for_an_income(name, stated, sign):
    settings = formula(name, "tonnes * rate") + f"[favourable]\n{stated}"
    found = Book(settings, {"tonnes": flow(10), "rate": market(9)}).budget.directions
    assert found.get(name) == found.get("rate") == sign


def test_a_forecast_volume_is_a_driver_and_a_market_moves_by_a_round_step():
    series = {"tonnes": flow(1000, 0.05, 1), "rate": market(13_000, 0.02), "fee": flow(5, 0.1, 2)}
    rows = Book(formula("bill", "tonnes * rate + fee"), series).table("budget_drivers")
    rows = rows.set_index("market")
    assert set(rows.index) == {"rate", "tonnes"}
    assert rows["share_of_range"].sum() == pytest.approx(1, abs=0.02)
    assert rows.loc["rate", ["step", "change_per_step"]].tolist() == pytest.approx([1000, 12e6])
    assert rows.loc["tonnes", "change_if_up"] == pytest.approx(0.1 * 12e3 * 13_000, rel=0.01)


@pytest.mark.parametrize(("result", "balance"), [("ebitda", "cash"), ("trading", "bank")])
def test_neither_net_interest_nor_a_bonus_is_taken_for_the_result(result, balance):
    settings = (
        formula("interest", f"(lag(debt, 1) * 0.07 - lag({balance}, 1) * 0.03) / 12")
        + formula("bonus_cost", f"0.1 * {result}")
        + f"[derived.{result}]\nadd = ['hire']\nsubtract = ['crew']\n"
        + "[derived.debt]\nkind = 'balance'\nopening = { 2024-12-31 = 900 }\n"
        + "subtract = ['repaid']\n"
        + f"[derived.{balance}]\nkind = 'balance'\nopening = {{ 2024-12-31 = 50 }}\n"
        + f"add = ['{result}']\nsubtract = ['interest', 'repaid']\n"
    )
    found = Book(
        settings, {"hire": flow(90), "crew": flow(40), "repaid": plan(5)}
    ).budget.directions
    assert {name for name, sign in found.items() if sign > 0} == {result, balance, "hire"}
    assert {"interest", "bonus_cost", "crew", "debt", "repaid"} <= found.keys()
