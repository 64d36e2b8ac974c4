"""Faults that few random books show (see tests/laws/), each in its smallest book."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from tests.budget.books import (
    NOW,
    Book,
    adjustment,
    bank,
    flow,
    formula,
    market,
    plan,
    sheet,
    split,
)
from tests.budget.test_cells_by_date import closed, each

JULY = NOW + 6
DEBT = (
    "[derived.debt]\nkind = 'balance'\neach = 'loan'\nsubtract = ['repaid']\n"
    "opening = { 2025-12-31 = 'loan.owed' }\n"
)


def loans_book(rows, now, more="", banks=None, **arguments):
    series = {"rate": market(1, origin=now), **split("bank", ["loan"], banks or {})}
    settings = each("repaid", "rate", "loan") + DEBT + more
    return Book(settings, series, [sheet("loan", f"loan, owed\n{rows}")], now=now, **arguments)


@pytest.mark.parametrize("then", [NOW, JULY])
@pytest.mark.parametrize("more", ["", "actuals = 'bank'"])
def test_a_new_loan_and_another_opening_have_their_list_as_the_cause(then, more):
    banks = {"Old": bank([100])} if more else {}
    approved = {2026: loans_book("Old, 100\nRevised, 30", then, more, banks)}
    book = loans_book("Old, 100\nRevised, 35\nNew, 50", JULY, more, banks, approved=approved)
    assert book.causes("debt.New") == approx({"loan": 50 - 12})
    assert book.causes("debt.Revised") == approx({"loan": 5})
    assert book.causes("debt") == approx({"loan": 43})


def test_the_bank_is_the_cause_only_of_what_a_new_loans_flows_do_not_explain():
    approved = {2026: loans_book("Old, 100", NOW, "actuals = 'bank'", {"Old": bank([100])})}
    banks = {"Old": bank([100]), "New": bank([50 - 6 + 3], JULY - 1)}
    book = loans_book("Old, 100\nNew, 50", JULY, "actuals = 'bank'", banks, approved=approved)
    assert book.causes("debt.New") == approx({"loan": 38, "bank": 3})


@pytest.mark.parametrize(("late_invoice", "bank_error"), [(7, 0), (0, 7)])
def test_a_change_in_last_year_that_a_lag_reads_is_no_change_of_formulas(late_invoice, bank_error):
    def book(invoice, error, **more):
        sales = flow(10, past=[10] * 30 + [10 + invoice] + [10] * 5)
        series = {"sales": sales, "bank": bank([0] * 6 + [error] + [0] * 6)}
        settings = "[derived.cash]\nkind = 'balance'\nadd = ['sales']\nactuals = 'bank'\n"
        return Book(settings + formula("fee", "lag(sales + cash, 12)"), series, **more)

    causes = book(late_invoice, bank_error, approved={2026: book(0, 0)}).causes("fee")
    assert causes == approx({"sales" if late_invoice else "bank": 7})


@pytest.mark.parametrize("part", ["office", "office + sales", "days_in_month() + 2 * sales"])
@pytest.mark.parametrize("change", ["set = 5", "multiply = 3"])
def test_an_adjustment_spares_only_ledgers_in_a_month_whose_market_is_late(part, change):
    series = {"office": plan(100.0, now=JULY), "sales": flow(10, origin=JULY)}
    series["rate"] = market(2, 0, origin=JULY - 2)
    adjusted = adjustment("cost", change)
    inline = Book(formula("cost", f"({part}) * rate") + adjusted, series, now=JULY)
    named = formula("part", part) + "[derived.whole]\nadd = ['part']\n"
    named = Book(named + formula("cost", "whole * rate") + adjusted, series, now=JULY)
    assert named.months("cost") == approx(inline.months("cost"))
    if part == "office + sales":  # Of May's 220, the ledger holds 20.
        assert named.months("cost")[4] == approx(20 if "set" in change else 20 + 3 * 200)


def test_a_cell_that_changed_last_year_does_not_hide_what_is_paid_this_month():
    then, today = (sheet("vessel", f"vessel, share\nAlder, {x}") for x in ("rate", 1))
    opex = split("opex", ["vessel"], {"Alder": flow(100, origin=JULY, so_far=40, seen=0.3)})
    settings = each("cost", "if(vessel.share == 'rate', 2 * opex, opex)")
    settings += adjustment("cost", "multiply = 0")
    book = Book(settings, opex, [closed(then, today, first_open=JULY - 2)], now=JULY)
    assert book.months("cost")[6:8] == approx([40, 0])


@pytest.mark.parametrize("start", [NOW - 6, NOW + 2])
def test_a_loop_begins_with_its_plans_file_whether_or_not_that_has_a_name(start):
    series = {"office": plan([10] * 30, start=start)}
    inline = Book(formula("owed", "lag(owed, 1) / 2 + office + 1"), series)
    named = Book(formula("owed", "lag(owed, 1) / 2 + part + 1") + formula("part", "office"), series)
    assert inline.months("owed") == approx(named.months("owed"))
    assert all(book.year()["year_before"].isna()["owed"] for book in (inline, named))


SHIPS = "vessel, segment, value\nAlder, Capesize, 30\nBirch, Panamax, 10"


def test_a_named_switch_leaves_out_the_other_branch_until_a_scenario_turns_it():
    settings = each("is_cape", "vessel.segment == 'Capesize'", kind="index")
    settings += each("hire", "if(is_cape, cape, panamax)") + adjustment("hire", "multiply = 2")
    settings += "[scenarios.converted]\nset = { is_cape.Birch = 1 }"
    series = {"cape": market(5, 0, origin=JULY - 2), "panamax": market(1, 0, origin=JULY)}
    book = Book(settings, series, [sheet("vessel", SHIPS)], now=JULY)
    assert book.months("hire.Birch") == approx([1] * 6 + [2] * 6)
    assert book.scenario("converted")["mean"]["hire.Birch"] >= 6 + 6 * 10


def test_an_index_over_a_sum_of_totals_has_a_total_as_it_has_over_one():
    settings = each("worth", "vessel.value * (vessel.days > 0)", kind="balance")
    settings += "[derived.assets]\nadd = ['worth']\n" + each(
        "share", "worth / assets", kind="index"
    )
    assert Book(settings, lists=[sheet("vessel", SHIPS)]).means()["share"] == approx(0.5)


@pytest.mark.parametrize(("ratio", "cover"), [("opex / due", 12.5), ("opex / due + 1", 13)])
def test_a_ratio_that_is_adjusted_for_one_item_has_a_total_and_a_covenant(ratio, cover):
    series = split("opex", ["vessel"], {"Alder": flow(100), "Birch": flow(50)}) | {
        "due": plan(10.0)
    }
    settings = each("cover", ratio, kind="index") + adjustment("cover.Alder", "set = 20")
    settings += "[covenants.c]\nformula = 'cover'\nat_least = 1\nevery = 'year'"
    book = Book(settings, series, [sheet("vessel", SHIPS)])
    assert [book.means()["cover"], *book.table("covenant_tests")["mean"]] == approx([cover] * 2)


def test_a_segment_that_is_filled_in_after_a_close_pays_its_fee_from_then():
    ships = closed(sheet("vessel", SHIPS.replace("Capesize", "")), sheet("vessel", SHIPS))
    book = Book(each("fee", "100", "segment"), lists=[ships], now=JULY)
    assert book.months("fee") == [100] * 6 + [200] * 6


def test_a_ship_that_the_list_lacks_bears_no_company_flow_in_a_ratio_but_has_its_share():
    lines = {"Alder": flow(100), "Birch": flow(50), "Ghost": flow(10)}
    settings = each("inline", "(opex + office) / vessel.days", kind="index")
    settings += each("cost", "opex + office") + each("named", "cost / vessel.days", kind="index")
    settings += each("share", "opex / total(opex)", kind="index")
    series = split("opex", ["vessel"], lines) | {"office": plan(7.0)}
    means = Book(settings, series, [sheet("vessel", SHIPS)]).means()
    assert means["inline"] == approx(means["named"]) == 12 * (160 + 2 * 7) / (2 * 365)
    assert means["share.Ghost"] == approx(10 / 160)


def cover_book(levels, text="trailing(ebitda, 6) / trailing(due, 6)"):
    series = {"ebitda": flow(100, origin=JULY), "due": plan(levels, now=JULY)}
    return Book(f"[covenants.c]\nformula = '{text}'\nat_least = 3", series, now=JULY)


def test_no_past_test_is_made_on_months_before_a_plans_first_date():
    book = cover_book({date(2026, 1, 1): 50.0})
    record = book.table("covenant_record")
    assert record[["test_date", "value"]].values.tolist() == [[date(2026, 6, 30), 2]]
    assert not book.warnings()
    stated = cover_book({date(2020, 1, 1): 0.0, date(2026, 1, 1): 50.0}).table("covenant_record")
    assert len(stated) == 6 and np.isclose(stated["value"].iloc[-2], 4)


def test_a_test_that_takes_a_plan_as_zero_before_its_first_date_is_warned_of():
    to_come = cover_book({date(2026, 6, 1): 50.0})
    beside_a_ledger = cover_book({date(2026, 1, 1): 50.0}, "trailing(ebitda - due, 6)")
    assert "due has its first date in June 2026" in to_come.warnings("covenant")[0]
    assert "tests up to May 2026" in beside_a_ledger.warnings("covenant")[0]
    assert len(to_come.table("covenant_tests")) == 2
    assert len(beside_a_ledger.table("covenant_record")) == 6
    assert not cover_book({date(2026, 9, 1): 50.0}, "trailing(ebitda - due, 6)").warnings()
