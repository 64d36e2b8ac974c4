"""Comments, the calendar, random draws, balances by formula, and lines that must be equal."""

import numpy as np
import pytest

from tests.budget.books import NOW, Book, flow, formula, market, plan, sheet

SHIPS = sheet("vessel", "vessel, segment, value\nAlder, Capesize, 30\nBirch, Panamax, 12")
EACH = "each = 'vessel'"


def test_a_comment_ends_with_its_line():
    text = "hire  # all charters\n - cost"
    book = Book(formula("result", text), {"hire": flow(100), "cost": plan(60.0)})
    assert book.means()["result"] == pytest.approx(480)


def test_month_and_year_are_the_calendars_whatever_the_fiscal_year():
    book = Book(formula("stamp", "100 * year() + month()", "index"), first_month=4)
    assert book.paths("stamp")[0].tolist() == list(range(202601, 202613))


def test_a_chance_is_drawn_anew_for_each_month_and_item_and_never_in_the_past():
    book = Book(formula("off", "chance(0.1)", more=EACH), lists=[SHIPS], now=NOW + 3)
    alder, birch = book.paths("off.Alder"), book.paths("off.Birch")
    assert not alder[:, :3].any() and alder[:, 3:].mean(axis=0) == pytest.approx(0.1)
    assert (alder * birch)[:, 3:].mean() == pytest.approx(0.01, abs=0.003)
    assert (alder[:, 3:-1] * alder[:, 4:]).mean() == pytest.approx(0.01, abs=0.003)


def test_between_has_that_range_and_is_drawn_once_for_a_future():
    paths = Book(formula("price", "between(12, 16)", "index"), now=NOW + 3).paths("price")
    assert (paths[:, :3] == 14).all() and (paths[:, 3:] == paths[:, [3]]).all()
    assert np.quantile(paths[:, 3], [0.1, 0.9]) == pytest.approx([12, 16], abs=0.01)


def test_a_balance_by_formula_adds_up_over_items_and_not_over_months():
    book = Book(formula("worth", "vessel.value", "balance", EACH), lists=[SHIPS])
    assert book.means()["worth"] == 42


def test_a_ship_with_no_segment_is_not_dropped_from_a_total_in_silence():
    ships = sheet("vessel", "vessel, segment\nAlder, Capesize\nCedar,")
    settings = formula("by_segment", "vessel.days * rate", more="each = 'segment'")
    reason = Book(settings, {"rate": market(100, 0)}, [ships]).left_out["by_segment"]
    assert "Cedar" in reason and "segment is empty" in reason


@pytest.mark.parametrize(("leak", "fails"), [("0", False), ("if(month() == 5, 7, 0)", True)])
def test_must_equal_names_the_month_in_which_it_does_not(leak, fails):
    settings = formula("assets", f"rate + {leak}", "balance", "must_equal = 'claims'")
    book = Book(settings + formula("claims", "rate", "balance"), {"rate": market(100)})
    failed = [row["detail"] for row in book.budget.tables.records("checks") if not row["passed"]]
    assert ["May 2026" in detail for detail in failed] == [True] * fails
