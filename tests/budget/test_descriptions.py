"""What the budget says of its lines, and how it reads names and keys."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.lists.checks import list_warnings
from forecasting.budget.lists.keys import Keys
from tests.budget.books import NOW, Book, flow, formula, market, plan, sheet, split
from tests.support import random_walk

USD = {"series": {"unit": "USD"}}
SHIPS = sheet("vessel", "vessel, Segment, rate\nAlder, Cape, 3\nBirch, Pmx, 5\nCape, Pmx, 7")
OPEX = split(
    "opex",
    ["Vessel", "Account"],
    {f"{ship}.Crew": flow(size, **USD) for ship, size in (("Alder", 1), ("Birch", 2), ("Cape", 4))},
)
FLEET = (
    formula("hire", "vessel.rate", more="each = 'vessel'\nunit = 'USD'\ntitle = 'Income'")
    + "[derived.result]\neach = 'vessel'\nadd = ['hire']\nsubtract = ['opex']\n"
    + formula("crews", 'sum(opex, account = "Crew") / total(vessel.rate)')
)


@pytest.fixture(scope="module")
def book():
    return Book(FLEET + "[targets]\n'opex.Pmx' = { 2026 = 1 }", OPEX, [SHIPS])


def test_a_derived_line_has_its_title_definition_and_unit(book):
    rows = {n: (r["title"], r["definition"], r["unit"]) for n, r in book.budget.series.items()}
    assert rows["hire.Alder"] == ("Income: Alder", "vessel.rate", "USD")
    assert rows["result"] == ("Result", "hire - opex", "USD")
    assert rows["opex.Pmx"] == ("Opex: Pmx", "the lines of opex for Pmx", "USD")
    assert rows["crews"][2] is None


def test_a_total_over_items_is_shown_by_its_accounts_and_a_formula_by_published_lines(book):
    parts = book.table("series_parts").set_index("series_id")
    assert parts.loc["result"].to_numpy().tolist() == [["hire", 1], ["opex", -1]]
    assert parts.loc["crews", "part"].tolist() == list(OPEX) and book.means()["opex"] == 84
    cells = book.table("series_cells").query("series_id == 'crews'")
    assert cells["value"].tolist() == ["3", "5", "7"]


def test_a_line_is_split_by_its_own_keys_and_belongs_to_coarser_ones(book):
    keys = book.table("series_keys").set_index("series_id")
    assert keys.loc["opex.Alder.Crew"].to_numpy().tolist() == [
        ["vessel", "Alder", True],
        ["Account", "Crew", True],
        ["Segment", "Cape", False],
    ]
    assert keys.loc["hire.Birch", "item"].tolist() == ["Birch", "Pmx"]


def test_totals_have_a_trend_and_items_only_their_months(book):
    trends = book.table("trends").set_index("series_id")["trend"]
    assert trends["hire"].tolist() == approx([15] * 36) and trends["hire.Alder"].isna().all()


def test_a_value_of_two_keys_must_be_named_with_its_key():
    settings = formula("either", "opex.Cape") + formula("ship", "opex.vessel.Cape")
    book = Book(settings + formula("segment", "opex.segment.Cape"), OPEX, [SHIPS])
    assert "'Cape' is both a Segment and a vessel" in book.left_out["either"]
    assert (book.means()["ship"], book.means()["segment"]) == (48, 12)


def test_a_ledgers_own_name_for_a_lists_column_of_items_is_the_same_key():
    ships = sheet("vessel", "ship, rate\nAlder, 3")
    assert Keys([replace(ships, key="ship")]).key("Ship") == "vessel"
    assert Keys([replace(ships, key="name")]).key("Name") == "name"


def test_a_column_is_a_key_if_any_cell_is_text_and_a_column_of_dates_may_have_gaps():
    ships = sheet("vessel", "vessel, pool, docked\nAlder, North, 2026-03-05\nBirch, 7,")
    settings = formula("docks", "vessel.docked", more="each = 'vessel'")
    book = Book(settings + formula("pools", "docks", more="each = 'pool'"), lists=[ships])
    assert book.months("pools.North")[:4] == [0, 0, 1, 0] and book.means()["pools.7"] == 0


def test_an_index_has_no_total_unless_it_has_one_line():
    prices = split("price", ["port"], {"Hamburg": market(2), "Fujairah": market(4)})
    book = Book(formula("all", "price") + formula("one", "price.hamburg"), prices)
    assert "price is not one line, and an index has no total" in book.left_out["all"]
    assert book.means()["one"] == approx(24)


def test_plans_that_are_partly_averaged_are_summed_with_a_warning():
    book = Book("[derived.both]\nadd = ['a', 'b']", {"a": plan(1.0), "b": plan(2.0, "mean")})
    assert book.means()["both"] == 36 and "averaged" in book.warnings("parts")[0]


@pytest.mark.parametrize(
    ("start", "later", "wanted"),
    [("2026-01-31", "1 month", 1), ("2026-01-30", "1 month", 1), ("2026-01-20", "1 month", 9)],
)
def test_a_month_later_is_the_same_day_or_the_months_last(start, later, wanted):
    settings = formula("owned", "vessel.days", more="each = 'vessel'")
    settings += f"[scenarios.late]\nadd = {{ vessel.Alder.start = '{later}' }}"
    book = Book(settings, lists=[sheet("vessel", f"vessel, start\nAlder, {start}")])
    assert book.scenario("late")["mean"]["owned"] == wanted + 365 - 59


@pytest.mark.parametrize(
    ("delivered", "start", "count"),
    [
        ("2026-06-01", "2026-05-01", 1),
        ("2026-06-01", "2026-06-01", 0),
        ("2025-06-01", "2025-05-01", 0),
    ],
)
def test_a_charter_that_starts_before_its_ship_warns_if_those_days_count(delivered, start, count):
    lists = [
        sheet("vessel", f"vessel, start\nAlder, {delivered}"),
        sheet("charter", f"charter, vessel, start\nTC1, Alder, {start}"),
    ]
    assert len(list(list_warnings(Keys(lists), {}, date(2026, 1, 1)))) == count


def test_the_misfit_is_put_in_words_and_passes_into_no_other_note():
    series = {"rate": market(100), "hire": flow(0, past=[70, 90] * 18)}
    book = Book(formula("own", "rate", more="actuals = 'hire'"), series)
    assert "25.0% above the actuals in all, and 25.0% off" in book.budget.series["own"]["note"]


def test_a_responses_interval_lies_round_its_slope():
    rate, noise = random_walk(100, 1, 0.1), np.random.default_rng(0).normal(0, 0.05, 100)
    series = {
        "rate": market(rate[-1], past=rate),
        "cost": flow(1, past=rate**0.5 * np.exp(noise), series={"covariates": ("rate",)}),
    }
    book = Book("", series)
    (row,), (own,) = (
        book.table("responses").itertuples(),
        book.budget.company.structure.responses["cost"],
    )
    assert row.slope == approx(0.5, abs=0.1)
    reach = 1.28155 * own.standard_error
    assert (row.lower_80, row.upper_80) == approx((row.slope - reach, row.slope + reach), 1e-5)


def test_a_covenant_that_is_met_exactly_or_has_a_loss_over_nothing():
    def odds(text, limit):
        book = Book(f"[covenants.c]\nformula = '{text}'\n{limit}", {"a": plan(0.1, now=NOW)})
        return book.table("covenant_tests")["probability_of_breach"].tolist()

    assert odds("0.7 - a - a - a", "at_least = 0.4") == odds("3 * a", "at_most = 0.3") == [0] * 4
    assert odds("(0 - a) / (a - a)", "at_least = 1") == [1] * 4
