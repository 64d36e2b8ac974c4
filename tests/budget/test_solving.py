"""Questions under [solve]."""

from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from forecasting.budget.analyses.search import first_root, least_level
from tests.budget.books import Book, flow, formula, market, plan, sheet

OWNER = (
    formula("result", "30 * rate + hedged * (98 - rate) - cost")
    + "[derived.cash]\nkind = 'balance'\nopening = { 2025-12-31 = 500 }\nadd = ['result']\n"
    + "floor = 0\n[targets]\nresult = { 2026 = 0 }\n"
    + "[covenants.cover]\nformula = 'trailing(result + cost, 3) / trailing(cost, 3)'\n"
    + "at_least = 0.95\n"
)


def owner(more, hedged=0):
    days = plan({date(2020, 1, 1): 0, date(2026, 1, 1): hedged})
    return Book(OWNER + more, {"rate": market(100), "cost": flow(2900), "hedged": days})


def solved(question, vary="hedged", between=(0, 90)):
    book = owner(f"[solve.it]\nvary = '{vary}'\nbetween = {list(between)}\n{question}")
    return book.budget.tables.records("solutions")[0], book


def floor_odds(book):
    return book.year().loc["cash", "probability_below_floor"]


def covenant_odds(book):
    return book.table("covenant_tests")["probability_of_any_breach"].iloc[-1]


@pytest.mark.parametrize(
    ("subject", "odds"), [("series = 'cash'", floor_odds), ("covenant = 'cover'", covenant_odds)]
)
def test_a_solved_level_put_into_the_settings_gives_the_asked_odds(subject, odds):
    row, book = solved(f"{subject}\nfiscal_year = 2026\nbreach_at_most = 0.05")
    assert row["budget_probability_of_breach"] == odds(book) > 0.2
    assert odds(owner("", row["value"] - 0.002)) > 0.05 >= odds(owner("", row["value"]))
    assert row["probability_of_breach"] == odds(owner("", row["value"]))
    # Beyond 30 days the owner is short of freight, and the odds rise again.
    assert 0 < row["value"] < 30 < row["holds_until"] < 90
    assert odds(owner("", row["holds_until"] + 0.002)) > 0.05 >= odds(owner("", row["holds_until"]))
    given_up = row["budget_result_mean"] - row["result_mean"]
    assert given_up == pytest.approx(12 * row["value"] * (100 - 98))
    levels = book.table("solution_levels")
    assert levels["level"].is_monotonic_increasing and {0, 90, row["value"]} <= {*levels["level"]}


def test_a_level_found_for_one_year_has_its_cost_and_its_odds_in_every_year():
    question = "[solve.it]\nvary = 'hedged'\nbetween = [0, 90]\nbreach_at_most = 0.05\n"
    question += "covenant = 'cover'\nfiscal_year = 2026"

    def two_years(more, hedged):
        days = plan({date(2020, 1, 1): 0, date(2026, 1, 1): hedged})
        series = {"rate": market(100), "cost": flow(2900), "hedged": days}
        return Book(OWNER + more, series, years=2)

    book = two_years(question, 0)
    (level,), years = book.table("solutions")["value"], book.table("solution_years")
    assert years["fiscal_year"].tolist() == [2026, 2027]
    given_up = years["budget_result_mean"] - years["result_mean"]
    assert given_up.tolist() == pytest.approx([12 * level * (100 - 98)] * 2)
    assert years["budget_probability_of_breach"][1] == covenant_odds(book)
    assert years["probability_of_breach"][1] == covenant_odds(two_years("", level)) > 0.05


def test_the_break_even_rate_and_a_question_with_no_answer():
    row, _ = solved("series = 'result'\nexpected = 0", "rate", (10, 500))
    assert row["value"] == pytest.approx(2900 / 30) and abs(row["expected"]) < 1e-3
    for question in ("series = 'result'\nexpected = 1e6", "series = 'cash'\nbreach_at_most = 0.01"):
        row, book = solved(question, between=(0, 5))
        assert row["value"] is None and len(book.table("solution_levels")) >= 17


def test_a_target_is_breached_on_its_bad_side():
    settings = formula("fuel_bill", "fixed * 100 + (10 - fixed) * rate")
    settings += "[targets]\nfuel_bill = { 2026 = 12_500 }\n[solve.it]\nvary = 'fixed'\n"
    settings += "between = [0, 10]\nseries = 'fuel_bill'\nbreach_at_most = 0.1\n"
    series = {"rate": market(100), "fixed": plan(0)}
    book = Book(settings, series)
    ninth = np.quantile(book.paths("rate").sum(axis=1), 0.9)
    (value,) = book.table("solutions")["value"]
    assert value == pytest.approx(10 - 500 / (ninth - 1200), abs=0.02)


def test_a_lists_cell_can_be_varied():
    settings = formula("hire", "charter.days * charter.rate - 100", more="each = 'charter'")
    settings += (
        "[solve.it]\nvary = 'charter.A.rate'\nbetween = [0, 50]\nseries = 'hire'\nexpected = 0"
    )
    book = Book(settings, lists=[sheet("charter", "charter, start, rate\nA, 2020-01-01, 7")])
    assert book.table("solutions")["value"].tolist() == pytest.approx([1200 / 365])


@pytest.mark.parametrize(
    ("question", "said"),
    [
        ("series = 'cash'\nfiscal_year = 2031\nexpected = 0", "2031 is not budgeted"),
        ("series = 'cost'\nexpected = 0", "cost is not built on hedged"),
    ],
)
def test_a_question_that_cannot_be_asked_says_why(question, said):
    book = owner(f"[solve.it]\nvary = 'hedged'\nbetween = [0, 9]\n{question}")
    assert said in book.warnings("solve")[0] and not len(book.table("solutions"))


@pytest.mark.parametrize(
    "question", ["series = 'cash'", "expected = 0", "series = 'cash'\nbreach_at_most = 5"]
)
def test_half_a_question_is_refused(question):
    with pytest.raises(ValidationError):
        solved(question)


@pytest.mark.parametrize("seed", range(30))
def test_a_dip_between_two_steps_is_found(seed):
    rng = np.random.default_rng(seed)
    centre, reach = rng.uniform(3, 297), rng.uniform(0.2, 2)
    found = least_level(lambda level: abs(level - centre) - reach, [*np.linspace(0, 300, 17)])
    assert found == pytest.approx((centre - reach, centre + reach), abs=0.011)


def test_a_figure_that_jumps_over_its_goal_has_no_root():
    assert first_root(lambda level: 1.0 if level > 0.3 else -1.0, [0, 0.5, 1]) is None


def test_an_answer_is_found_next_to_levels_that_make_a_loss():
    settings = (
        formula("ebitda", "150 * rate - 1_150_000")
        + """
    [covenants]
    leverage = { formula = "debt / trailing(ebitda, 12)", at_most = 4, every = "year" }
    [solve]
    limit = { vary = "rate", between = [0, 20_000], covenant = "leverage", expected = 4 }
    """
    )
    book = Book(settings, {"rate": market(10_000), "debt": plan(4e6, "mean")})
    assert book.table("solutions")["value"].item() == pytest.approx(8222.22, abs=0.5)
