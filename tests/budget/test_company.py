"""The model of a company, asked directly: many times, from several threads, and about loops."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.company import Assumption, Company
from forecasting.budget.periods import Period
from tests.budget.books import (
    NOW,
    YEAR,
    Book,
    adjustment,
    flow,
    formula,
    market,
    plan,
    sheet,
    split,
)

SHIPS = sheet("vessel", "vessel, segment, premium\nAlder, Cape, 1.2\nBirch, Pmx, 1\nFir, Pmx, 0.9")
COSTS = {
    f"{ship}.{account}": flow(size, 0.02, seed)
    for seed, (ship, size) in enumerate({"Alder": 900, "Birch": 800, "Fir": 700}.items())
    for account in ("Crew", "Stores")
}
SERIES = {"rate": market(60), **split("opex", ["vessel", "account"], COSTS)}
FLEET = (
    formula("spot", "vessel.days * rate * vessel.premium", more="each = 'vessel'")
    + formula("interest", "0.01 * lag(cash, 1)")
    + "[derived.result]\neach = 'vessel'\nadd = ['spot']\nsubtract = ['opex']\n"
    + "[derived.cash]\nkind = 'balance'\nopening = { 2025-12-31 = 0 }\n"
    + "add = ['result', 'interest']\n"
)


def new_company(settings=FLEET):
    built = Book(settings, SERIES, [SHIPS]).budget.company
    return Company(built.settings, built.inputs, built.calendar)


def test_a_total_that_is_first_named_in_a_question_follows_its_edits():
    company = new_company()
    dearer = company.assuming([Assumption("multiply", "opex.Alder", 2.0)], "question")
    assert company.budget.line("opex.Crew").expected([YEAR]) == approx(12 * 2400)
    assert dearer.line("opex.Crew").expected([YEAR]) == approx(12 * 3300)
    assert dearer.line("opex.Pmx.Crew").expected([YEAR]) == approx(12 * 1500)


def test_other_adjustments_need_no_new_model_and_equal_a_review_that_has_them():
    view = adjustment("opex.Crew", "add = 300") + adjustment("rate", "multiply = 1.1")
    reviewed = Book(FLEET + view, SERIES, [SHIPS])
    company = new_company(FLEET + adjustment("rate", "set = 1"))
    case = company.adjusted(reviewed.budget.company.settings.adjustments)
    np.testing.assert_allclose(case.line("cash").values(YEAR), reviewed.paths("cash"))


def test_a_question_keeps_its_warnings_to_itself():
    company = new_company()
    case = company.assuming([Assumption("add", "opex.Oak", 1.0)], "question")
    assert "question names opex.Oak, and changes nothing" in case.warnings[0]["detail"]
    assert not company.warnings and not company.assuming([], "question").warnings


def test_questions_from_several_threads_get_the_answers_that_they_get_alone():
    questions = [
        [Assumption("multiply", name, factor)]
        for name in ("rate", "opex.Crew", "vessel.Pmx.premium", "spot.Fir")
        for factor in (0.5, 0.8, 1.3, 2.0)
    ]

    def cash(company, question):
        return company.assuming(question, "question").line("cash").paths

    shared = new_company()
    with ThreadPoolExecutor(8) as threads:
        together = list(threads.map(lambda question: cash(shared, question), questions))
    for question, paths in zip(questions, together, strict=True):
        np.testing.assert_array_equal(paths, cash(new_company(), question))


def test_an_adjustment_and_actuals_inside_a_loop_earn_interest():
    settings = (
        formula("interest", "0.01 * lag(cash, 1)", more="actuals = 'paid'\nmisfit = false")
        + "[derived.net]\nadd = ['income', 'interest']\n"
        + "[derived.cash]\nkind = 'balance'\nopening = { 2025-09-30 = 1000 }\nadd = ['net']\n"
        + adjustment("net", "multiply = 2", "2026-03-01")
    )
    book = Book(settings, {"income": flow(100, 0.05), "paid": flow(0, past=[7, 8, 9])})
    cash = [np.full(2000, 1000.0 + 300 + 7 + 8 + 9)]
    for month, income in enumerate(book.paths("income").T):
        cash.append(cash[-1] + (income + 0.01 * cash[-1]) * (2 if month >= 2 else 1))
    np.testing.assert_allclose(book.paths("cash"), np.array(cash[1:]).T)


def test_a_loop_may_run_through_a_ratio_over_items():
    settings = (
        formula("fee", "vessel.days * vessel.premium * (1 + lag(daily, 1))", more="each = 'vessel'")
        + formula("daily", "fee / vessel.days", "index", "each = 'vessel'")
    ).replace("lag(daily, 1)", "lag(fleet, 1) / 10") + formula("fleet", "daily", "index")
    daily = Book(settings, lists=[SHIPS]).paths("daily", Period(NOW - 3, 15))[0]
    assert daily[1:] == approx(3.1 / 3 * (1 + daily[:-1] / 10))


@pytest.mark.parametrize(("year", "level"), [(2026, 110), (2027, 150)])
def test_a_question_about_a_covenant_is_for_the_tests_up_to_its_year(year, level):
    settings = (
        "[covenants.least]\nformula = 'income'\nevery = 'year'\n"
        "at_least = { 2026-01-01 = 110, 2027-01-01 = 150 }\n"
        "[solve.it]\nvary = 'income'\nbetween = [0, 400]\ncovenant = 'least'\n"
        f"breach_at_most = 0\nfiscal_year = {year}"
    )
    solutions = Book(settings, {"income": plan(100.0)}, years=2).table("solutions")
    assert solutions["value"].tolist() == [level]


def test_a_late_delivery_cuts_the_start_of_the_ships_charter():
    lists = [
        sheet("vessel", "vessel, start\nWillow, 2026-04-01"),
        sheet("charter", "charter, vessel, start, end\nTC1, Willow, 2026-04-01, 2026-12-31"),
    ]
    settings = formula("fixed", "charter.days", more="each = 'charter'")
    settings += "[scenarios.late]\nadd = { vessel.Willow.start = '3 months' }"
    days = Book(settings, lists=lists).scenario("late")["mean"]["fixed"]
    assert days == (date(2026, 12, 31) - date(2026, 6, 30)).days
