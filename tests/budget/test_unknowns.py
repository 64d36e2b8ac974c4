"""A period rests on all of its months, or is withheld and says why."""

import numpy as np
import pytest

from tests.budget.books import NOW, Book, flow, formula, market, plan

LOAN = """
[derived.loan]
kind = "balance"
opening = { 2026-09-30 = 1200 }
subtract = ["repaid"]
[derived.income]
add = ["hire"]
subtract = ["interest"]
""" + formula("interest", "0.01 * lag(loan, 1)")


def test_a_year_that_lacks_a_balances_first_months_is_withheld_with_the_remedy():
    now = NOW + 10
    series = {"hire": flow(100, origin=now), "repaid": plan(0.0, now=now)}
    book = Book(LOAN, series, now=now, years=2)
    assert np.isnan(book.means()["income"]) and np.isnan(book.year()["lower_80"]["income"])
    assert book.means(2027)["income"] == pytest.approx(1200 - 144)
    (warning,) = book.warnings("withheld")
    assert "opens on 2026-09-30" in warning and "earlier opening" in warning and "income" in warning


def test_a_lag_beyond_a_markets_record_withholds_only_the_months_that_need_it():
    book = Book(formula("old", "lag(rate, 40)"), {"rate": market(10, 0)}, years=2)
    assert np.isnan(book.means()["old"]) and book.means(2027)["old"] == pytest.approx(120)


def test_a_covenant_is_not_tested_on_months_before_a_schedules_file():
    settings = (
        "[covenants.cover]\nformula = 'trailing(ebitda, 12) / trailing(due, 12)'\nat_least = 1.1"
    )
    book = Book(settings, {"ebitda": flow(90), "due": plan([100] * 30)})
    tests = book.table("covenant_tests")
    assert tests["mean"].tolist() == pytest.approx([0.9])
    assert tests["probability_of_breach"].tolist() == [1]
    assert any("cover" in warning and "due" in warning for warning in book.warnings())


def test_a_covenant_keeps_the_tests_that_its_lag_can_reach():
    settings = """
    [derived]
    cash = { kind = "balance", opening = { 2025-06-30 = 100 }, add = ["hire"] }
    [covenants]
    growth = { formula = "cash - lag(cash, 12)", at_least = 0 }
    """
    tests = Book(settings, {"hire": flow(10)}).table("covenant_tests")
    assert [day.month for day in tests["test_date"]] == [6, 9, 12]
    assert tests["mean"].tolist() == pytest.approx([120] * 3)


@pytest.mark.parametrize(
    "text",
    [
        "debt / trailing(ebitda, 12)",
        "leverage",
        "leverage + 0",
        "max(leverage, 0)",
        "if(debt > 0, debt / trailing(ebitda, 12), 0)",
        "debt / trailing(ebitda, 12) + 500 / trailing(ebitda, 12)",
    ],
)
def test_leverage_on_a_loss_is_a_breach_however_it_is_written(text):
    settings = formula("leverage", "debt / trailing(ebitda, 12)", "index")
    settings += f"[covenants.limit]\nformula = '{text}'\nat_most = 4\nevery = 'year'"
    book = Book(settings, {"ebitda": flow(-100), "debt": plan(10_000.0, "mean")})
    assert book.table("covenant_tests")["probability_of_breach"].tolist() == [1]
