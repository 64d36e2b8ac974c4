from datetime import date

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.periods import Period
from tests.budget.books import NOW, Book, flow, formula, market, plan

SERIES = {
    "rate": market(110, 0.04),
    "due": plan([0, 0, 150] * 8, start=NOW - 12),
    "debt": plan(2000.0, "mean"),
}
EBITDA = formula("ebitda", "rate - 50")


def covenant(text, limit, every="quarter"):
    return f"[covenants.c]\nformula = '{text}'\n{limit}\nevery = '{every}'\n"


def trailing_ebitda(book, months):
    paths = book.paths("ebitda", Period(NOW - 11, 35))
    return np.array([paths[:, month : month + 12].sum(axis=1) for month in months]).T


def test_its_figures_and_odds_equal_a_separate_calculation_on_the_paths():
    settings = EBITDA + covenant("trailing(ebitda, 12) / trailing(due, 12)", "at_least = 1.1")
    book = Book(settings + "[scenarios.slump]\nset = { rate = 50 }", SERIES, years=2)
    cover, rows = trailing_ebitda(book, range(2, 24, 3)) / 600, book.table("covenant_tests")
    assert rows[["lower_80", "point", "upper_80"]].T.to_numpy() == approx(
        np.quantile(cover, [0.1, 0.5, 0.9], axis=0)
    )
    assert rows["mean"].tolist() == approx([1.2] * 8) and set(rows["at_least"]) == {1.1}
    assert rows["probability_of_breach"].tolist() == (cover < 1.1).mean(axis=0).tolist()
    any_breach = [(cover[:, : n + 1] < 1.1).any(axis=1).mean() for n in range(8)]
    assert (
        rows["probability_of_any_breach"].tolist() == any_breach
        and any_breach[-1] > rows["probability_of_breach"].max()
    )
    assert book.table("covenant_scenarios")["point"][:4].tolist() == approx([0.9, 0.6, 0.3, 0])


@pytest.mark.parametrize(
    ("every", "first_month", "dates"),
    [
        ("half", 1, ["2026-06-30", "2026-12-31"]),
        ("year", 7, ["2026-06-30"]),
        ("quarter", 5, ["2026-01-31", "2026-04-30"]),
        ("month", 4, ["2026-01-31", "2026-02-28", "2026-03-31"]),
    ],
)
def test_it_is_tested_at_the_ends_of_the_fiscal_periods_to_come(every, first_month, dates):
    rows = Book(covenant("debt", "at_most = 2000", every), SERIES, first_month=first_month).table(
        "covenant_tests"
    )
    assert list(map(str, rows["test_date"])) == dates and not rows["probability_of_breach"].any()


def test_debt_over_a_loss_is_a_breach_and_cover_with_nothing_due_is_none():
    series = SERIES | {"rate": market(55, 0.04)}
    book = Book(EBITDA + covenant("debt / trailing(ebitda, 12)", "at_most = 50", "year"), series)
    ebitda = trailing_ebitda(book, [11])
    assert (ebitda < 0).mean() > 0.1
    (row,) = book.table("covenant_tests").itertuples()
    assert row.probability_of_breach == (ebitda < 40).mean() and np.isnan(row.upper_80)
    idle = Book(EBITDA + covenant("ebitda / due", "at_least = 0.3", "month"), SERIES).table(
        "covenant_tests"
    )
    assert (
        idle["point"].isna().tolist() == [True, True, False] * 4
        and idle["probability_of_breach"][0] == 0
    )


def test_a_limit_may_step_and_none_holds_before_its_first_date():
    rows = Book(
        covenant("debt", "at_least = { 2026-06-30 = 1500, 2026-10-01 = 2500 }"), SERIES
    ).table("covenant_tests")
    assert rows[["at_least", "probability_of_breach"]].to_numpy().tolist() == [
        [1500, 0],
        [1500, 0],
        [2500, 1],
    ]


def test_a_test_that_would_need_unknown_months_is_left_out_with_a_warning():
    book = Book(covenant("trailing(new, 12)", "at_least = 1"), {"new": flow(1, past=6)})
    assert book.table("covenant_tests")["test_date"][0] == date(2026, 6, 30)
    assert "not tested in March 2026: new begins in July 2025" in book.warnings()[0]


def test_a_covenant_on_a_series_that_is_left_out_is_left_out_too():
    book = Book(
        formula("x", "2 * unheard_of")
        + covenant("x", "at_least = 1")
        + "[derived.y]\nadd = ['no*']\n"
        + covenant("y", "at_least = 1").replace(".c]", ".d]")
    )
    assert (
        "cannot be tested: its part x" in book.left_out["c"] and "its part y" in book.left_out["d"]
    )
