"""Faults that random books showed (see tests/laws/), each in its smallest book."""

import numpy as np
import pytest

from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.comparison.restatements import restatement_tables
from forecasting.budget.paths.conversions import Conversion
from tests.budget.books import NOW, Book, adjustment, flow, formula, market, plan, sheet, split
from tests.budget.test_cells_by_date import with_amendments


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


EACH = "each = 'vessel'"
SHIPS = "vessel, segment, value\nAlder, Capesize, 30\nBirch, Panamax, 10"


def reviewed_against(settings, series, lists, approved_with, **calendar):
    """Returns a book whose approved budget differs from it in the arguments `approved_with`."""
    given = {"settings": settings, "series": series, "lists": lists} | calendar
    return Book(**given, approved={2026: Book(**given | approved_with)})


def test_a_total_by_segment_passes_on_what_no_listed_ship_has():
    opex = split("opex", ["vessel"], {"Alder": flow(100), "Ghost": flow(10)})
    settings = "[derived]\ncosts = { each = 'segment', add = ['opex'] }\n"
    settings += "again = { each = 'segment', add = ['costs'] }"
    assert Book(settings, opex, [sheet("vessel", SHIPS)]).means()["again"] == pytest.approx(1320)


def test_one_lines_id_means_that_line_in_any_spelling():
    settings = formula("fee", "vessel.value", more=EACH)
    settings += formula("each_segment", "fee.ALDER", more="each = 'segment'")
    assert Book(settings, lists=[sheet("vessel", SHIPS)]).means()["each_segment.Panamax"] == 360


def test_a_loop_with_no_balance_says_when_it_starts_from_zero():
    settings = formula("smooth", "0.5 * lag(smooth, 1) + rate", "index")
    assert not Book(settings, {"rate": market(10)}).warnings("looks_back")
    (warning,) = Book(settings, {"rate": market(10, past=2)}).warnings("looks_back")
    assert "zero before November 2025" in warning


def test_a_converted_ledger_with_no_forecast_does_not_stop_the_variance():
    crew = flow(100, series={"conversions": (Conversion("euro", 1.1, 1.0),)})
    series = {"crew": (crew[0], None), "euro": market(1.1)}
    book = reviewed_against(formula("cost", "2 * crew"), series, [], {})
    assert book.variance()["variance"]["euro"] == 0


def test_a_shifted_share_of_an_adjustment_is_caused_by_the_line_that_shifted_it():
    def opex(crew):
        return split("opex", ["account"], {"Crew": flow(crew), "Stores": flow(100)})

    settings = formula("costs", "opex", more="each = 'account'") + adjustment("costs", "add = 60")
    book = reviewed_against(settings, opex(200), [], {"series": opex(100)})
    assert book.causes("costs.Stores") == pytest.approx({"opex": -120})


def test_a_price_that_is_only_named_since_has_its_causes():
    named = formula("part", "2 * rate", "index") + formula("hire", "30 * part")
    then = {"settings": formula("hire", "30 * (2 * rate)"), "series": {"rate": market(10)}}
    book = reviewed_against(named, {"rate": market(11)}, [], then)
    assert book.causes("part") == pytest.approx({"rate": 2})


def test_a_ratio_of_chances_has_no_variance_in_months_that_were_booked():
    settings = formula("claims_a_day", "100 * chance(0.5) / days_in_month()", "index")
    book = reviewed_against(settings, {}, [], {}, now=NOW + 6)
    assert book.variance("year_to_date")["variance"]["claims_a_day"] == 0


def test_a_respelt_ship_keeps_its_ratios_budget_when_another_row_changes():
    settings = formula("a_day", "vessel.value / days_in_month()", "index", EACH)
    today = sheet("vessel", SHIPS.replace("Alder", "ALDER").replace("10", "11"))
    book = reviewed_against(settings, {}, [today], {"lists": [sheet("vessel", SHIPS)]}, now=NOW + 6)
    assert book.variance("year_to_date")["variance"]["a_day.ALDER"] == 0


def test_a_total_with_no_items_is_not_zero_where_its_part_is_left_out():
    settings = formula("costs", "opex", more="each = 'segment'")
    settings += formula("again", "costs", more="each = 'segment'")
    ships, opex = sheet("vessel", "vessel, segment\nAlder,"), {"Alder": flow(100)}
    assert "costs" in Book(settings, split("opex", ["vessel"], opex), [ships]).left_out["again"]


def ghost_book(settings):
    opex = split("opex", ["vessel"], {"Alder": flow(100), "Ghost": flow(10)})
    return Book(settings, opex | {"rate": market(2, 0)}, [sheet("vessel", SHIPS)])


def test_a_ratio_of_one_named_line_gets_no_item_from_that_lines_ledger():
    means = ghost_book(formula("a_day", "opex.Alder / vessel.days", "index", EACH)).means()
    assert means["a_day"] == pytest.approx(1200 / 365)


def test_a_ship_that_the_list_lacks_has_the_prices_that_its_money_is_worked_out_with():
    settings = formula("factor", "rate", "index", EACH) + formula(
        "cost", "opex * factor", more=EACH
    )
    assert ghost_book(settings).means()["cost"] == pytest.approx(2 * 1320)


def test_a_named_ratio_keeps_the_ship_that_the_list_lacks_when_it_is_scaled():
    settings = formula("a_day", "opex / vessel.days", "index", EACH)
    means = ghost_book(settings + formula("twice", "2 * a_day", "index", EACH)).means()
    assert means["twice"] == pytest.approx(2 * 1320 / 730)


def test_a_late_rates_forecast_is_no_cause_in_months_that_the_ledger_has_booked():
    now = NOW + 6
    crew = flow(100, origin=now, series={"conversions": (Conversion("euro", 1.0, 1.0),)})
    then, today = (
        {"crew": crew, "euro": market(x, 0, past=[1] * 9, origin=now - 2)} for x in (1.0, 1.2)
    )
    book = reviewed_against("", today, [], {"series": then}, now=now)
    assert book.causes("crew") == pytest.approx({"euro": 120})


def test_a_ratio_whose_booked_months_have_no_value_still_has_its_years_causes():
    def ships(start):
        return [sheet("vessel", f"vessel, start\nAlder, {start}")]

    settings, then = formula("a_day", "100 / vessel.days", "index"), {"lists": ships("2020-01-01")}
    book = reviewed_against(settings, {}, ships("2026-07-01"), then, now=NOW + 3)
    assert book.causes("a_day") == pytest.approx({"vessel": 1200 / 184 - 1200 / 365})


def test_a_total_shows_a_part_that_is_named_twice_as_often_as_it_counts():
    book = ghost_book("[derived.costs]\neach = 'vessel'\nadd = ['opex', 'opex']")
    (sign,) = book.table("series_parts").query("series_id == 'costs'")["sign"]
    assert book.means()["costs"] == pytest.approx(sign * book.means()["opex"])


def test_a_divisor_makes_a_ratio_alike_as_one_item_and_as_their_total():
    settings = formula("worth", "vessel.value * vessel.days", "balance", EACH)
    settings += formula("one", "1 / worth.Alder", "index") + formula("all", "1 / worth", "index")
    means = Book(settings, lists=[sheet("vessel", "vessel, value\nAlder, 30")]).means()
    assert means["all"] == pytest.approx(means["one"], rel=1e-9)


def test_a_changed_formula_is_not_blamed_on_its_late_actuals():
    def settings(factor):
        return formula("hire", f"{factor} * days", more="actuals = 'billed'\nmisfit = false")

    now = NOW + 6
    series = {"days": flow(30, origin=now), "billed": flow(30, origin=now - 2)}
    book = reviewed_against(settings(2), series, [], {"settings": settings(1)}, now=now)
    assert book.causes("hire") == pytest.approx({"formulas": 8 * 30})


def test_a_question_is_answered_although_another_line_with_a_target_is_left_out():
    settings = (
        formula("lost", "2 * hire") + formula("fee", "days") + "[targets]\nlost = { 2026 = 1 }"
    )
    settings += "\n[solve.cap]\nvary = 'days'\nbetween = [0, 16]\nseries = 'fee'\nexpected = 24"
    book = Book(settings, {"days": plan(0.0), "hire": (flow(1)[0], None)})
    assert book.table("solutions")["value"][0] == pytest.approx(2)


def test_the_months_of_a_removed_item_are_restated_by_its_row():
    settings, rent = formula("fee", "rent", more=EACH), {"rent": plan(5.0, now=NOW + 2)}
    then, today = (
        Book(settings, rent, [sheet("vessel", text)], now=NOW + 2)
        for text in (SHIPS, SHIPS.splitlines()[0])
    )
    booked = BookedFigures.of_tables(then.budget.tables, NOW + 2)
    tables = restatement_tables(today.budget.company, today.as_earlier(), then.as_earlier(), booked)
    assert {cause.split(":")[0] for cause in tables["restatements"]["cause"]} == {"vessel"}


def test_a_ship_that_the_list_lacks_pays_nothing_for_another_lists_days():
    opex = split("opex", ["vessel"], {"Alder": flow(100), "Ghost": flow(10)})
    lists = [sheet("vessel", SHIPS), sheet("lease", "lease, start\nOffice, 2020-01-01")]
    means = Book(formula("cost", "opex + lease.days", more=EACH), opex, lists).means()
    assert means["cost.Ghost"] == pytest.approx(120)


def test_a_rate_is_no_cause_in_months_that_an_adjustment_sets():
    crew = flow(100, series={"conversions": (Conversion("euro", 1.0, 1.0),)})
    then, today = ({"crew": crew, "euro": market(rate, 0, past=[1] * 9)} for rate in (1.0, 1.2))
    settings = adjustment("crew", "set = 500", "2026-07-01")
    book = reviewed_against(settings, today, [], {"series": then})
    assert book.causes("crew") == pytest.approx({"euro": 120})


def test_a_covenant_may_name_a_quotient_that_has_actuals():
    settings = formula("hire", "sales / rate", more="actuals = 'billed'")
    settings += "[covenants.least]\nformula = 'hire'\nat_least = 1"
    series = {"sales": flow(100), "rate": market(2, 0), "billed": flow(50)}
    assert not Book(settings, series).table("covenant_tests")["probability_of_breach"].any()


@pytest.mark.parametrize(
    ("change", "start", "year"),
    [
        ("add = 0", "2026-12-01", 1 - 96 / 660),
        ("add = 0.01", "2026-12-01", 1 - 95 / 660),
        ("set = 0.3", "2026-01-01", 0.3),
    ],
)
def test_an_adjusted_margin_stays_a_ratio_of_totals(change, start, year):
    settings = formula("margin", "1 - cost / sales", "index") + adjustment("margin", change, start)
    series = {"sales": plan([10.0] * 6 + [100.0] * 6), "cost": plan(8.0)}
    assert Book(settings, series).means()["margin"] == pytest.approx(year)


def test_a_charter_with_no_ship_is_named_where_its_segment_is_needed():
    lists = [sheet("vessel", SHIPS), sheet("charter", "charter, vessel\nA, Alder\nB,")]
    settings = formula("fee", "1", more="each = 'segment'")
    settings += formula("share", "fee", more="each = 'charter'")
    assert "(B): its vessel is empty" in Book(settings, lists=lists).left_out["share"]


@pytest.mark.parametrize("spelling", ["Panamax", "PANAMAX"])
def test_a_ledgers_spelling_of_a_segment_with_no_ship_before_changes_no_cause(spelling):
    settings = formula("hire", "100 + vessel.days * rate", more="each = 'segment'")
    billed = split("billed", ["segment"], {"Capesize": flow(5), spelling: flow(7)})
    ships = "vessel,segment\nOak,Capesize\n"
    then = Book(settings, billed | {"rate": market(1, 0)}, [sheet("vessel", ships)])
    fleet = [sheet("vessel", ships + "Alder,Panamax\n")]
    today = Book(settings, billed | {"rate": market(2, 0)}, fleet, approved={2026: then})
    assert today.causes("hire.Panamax") == pytest.approx({"vessel": 365, "rate": 365})


@pytest.mark.parametrize("segment", ["Capesize", "Handy"])
def test_no_cash_comes_or_goes_when_a_segments_last_ship_moves(segment):
    rows = f"vessel,segment,amended\nOak,Capesize,\nAlder,Panamax,\nAlder,{segment},2026-07-01"
    hire = split("hire", ["vessel"], {"Oak": flow(1), "Alder": flow(10)})
    settings = "[derived.cash]\neach = 'segment'\nkind = 'balance'\nadd = ['hire']\n"
    settings += "opening = { 2025-12-31 = 100 }"
    book = Book(settings, hire, [with_amendments("vessel", rows)])
    assert book.months("cash") == pytest.approx(200 + 11 * np.arange(1, 13))
    assert book.means()["cash.Panamax"] == pytest.approx(160)
