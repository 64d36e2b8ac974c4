"""Faults that random books showed (see tests/laws/), each in its smallest book."""

import numpy as np
import pytest

from forecasting.budget.paths.conversions import Conversion
from tests.budget.books import NOW, Book, adjustment, flow, formula, market, plan, sheet, split


def cash(opening, interest):
    return formula("interest", interest) + (
        f"[derived.cash]\nkind = 'balance'\nopening = {{ {opening} }}\nadd = ['interest']\n"
    )


def test_a_formula_may_have_both_a_draw_and_a_series():
    settings = formula("claims", "chance(0.1) * hire")
    settings += "[derived.result]\nadd = ['hire']\nsubtract = ['claims']"
    book = Book(settings, {"hire": flow(100)})
    assert book.means()["result"] == pytest.approx(1080)
    assert book.budget.directions["claims"] == -1


def test_interest_is_unknown_until_its_balance_opens_also_in_months_to_come():
    book = Book(cash("2026-03-31 = 100", "0.01 * lag(cash, 1)"))
    assert np.isnan(book.months("interest")[:3]).all() and np.isnan(book.means()["interest"])
    assert book.months("interest")[3] == 1 and book.means()["cash"] == pytest.approx(100 * 1.01**9)


@pytest.mark.parametrize(
    ("opening", "lag", "is_warned"),
    [("2025-12-31", 1, False), ("2025-12-31", 3, True), ("2025-10-31 = 9, 2025-12-31", 3, False)],
)
def test_a_loop_that_looks_back_before_its_opening_is_warned_of(opening, lag, is_warned):
    book = Book(cash(f"{opening} = 100", f"0.01 * lag(cash, {lag})"))
    assert ["October 2025" in text for text in book.warnings("looks_back")] == [True] * is_warned


def test_a_ledger_whose_rate_has_no_forecast_is_warned_of():
    crew = flow(100, series={"conversions": (Conversion("euro", 1.1, 1.0),)})
    (warning,) = Book("", {"crew": crew, "euro": (market(1.1)[0], None)}).warnings("rate")
    assert warning.startswith("crew: euro has no forecast")


def test_lines_share_a_scenarios_amount_as_they_would_an_adjustment():
    opex = split("opex", ["account"], {"Crew": flow(100), "Stores": flow(100)})
    dearer = adjustment("opex.Crew", "multiply = 3")
    asked = Book(dearer + "[scenarios]\nmore = { add = { opex = 40 } }", opex).scenario("more")
    made = Book(dearer + adjustment("opex", "add = 40"), opex).means()
    assert asked["mean"]["opex.Stores"] == pytest.approx(made["opex.Stores"]) == 1440


def test_a_capped_figure_is_reached_although_it_rounds():
    settings = formula("fee", "min(days, 0.1)")
    settings += "[solve.cap]\nvary = 'days'\nbetween = [0, 1.6]\nseries = 'fee'\nexpected = 1.2"
    assert Book(settings, {"days": plan(0.0)}).table("solutions")["value"][0] == pytest.approx(0.1)


def test_a_line_with_no_forecast_neither_borrows_nor_lends():
    ships = sheet("vessel", "vessel, segment\nAlder, P\nBirch, P\nNew, P", like="segment")
    lines = {"Alder.Crew": flow(100), "Birch.Crew": (flow(300)[0], None), "Birch.Oil": flow(9)}
    means = Book("", split("opex", ["vessel", "account"], lines), [ships]).means()
    assert "opex.Birch.Crew" not in means and means["opex.New.Crew"] == pytest.approx(1200)


def test_a_date_that_moves_no_money_is_no_cause():
    opex = split("opex", ["vessel"], {"Alder": flow(100)})
    then, now = (sheet("vessel", f"vessel, start\nAlder, {y}-05-01") for y in (2020, 2026))
    approved = {2026: Book("", opex, [then], now=NOW + 6)}
    book = Book("", opex, [now], now=NOW + 6, approved=approved)
    assert not book.budget.tables.records("variance_causes")
