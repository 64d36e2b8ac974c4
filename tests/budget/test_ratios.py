"""An index that divides by a flow: its periods are ratios of totals."""

import numpy as np
import pytest
from pytest import approx

from tests.budget.books import NOW, Book, adjustment, flow, formula, market, plan

DAYS = [30] * 9 + [150] * 3
SERIES = {
    "days": plan(DAYS * 2, start=NOW - 12),
    "earnings": flow([300_000] * 9 + [3_300_000] * 3, 0.05, past=[300_000] * 24),
    "costs": flow(360_000),
    "euro": plan(2.0, "mean"),
}


def test_debt_service_cover_is_the_years_earnings_over_the_years_instalments():
    series = {"ebitda": flow(1_000_000, 0.02), "due": plan([100_000, 100_000, 3_200_000] * 4)}
    book = Book(
        formula("cover", "ebitda / due", "index") + "[targets]\ncover = { 2026 = 1.2 }", series
    )
    row, by_path = book.year().loc["cover"], book.paths("ebitda").sum(axis=1) / 13_600_000
    assert (row["mean"], row["probability_above_target"]) == (approx(12 / 13.6), 0)
    assert row[["lower_80", "point", "upper_80"]].tolist() == approx(
        np.quantile(by_path, [0.1, 0.5, 0.9])
    )
    assert book.year(table="budget_quarters")["mean"]["cover"].tolist() == approx([3 / 3.4] * 4)
    assert book.months("cover")[1:3] == approx([10, 1 / 3.2])
    assert book.budget.series["cover"]["is_ratio"]


@pytest.mark.parametrize(
    ("text", "year"),
    [
        ("earnings / days", 17_500),
        ("100 * (earnings / days) / euro", 875_000),
        ("earnings / days * euro", 35_000),
        ("earnings / days - costs / days", 11_500),
        ("1 - costs / earnings", 1 - 4.32 / 12.6),
        ("if(days > 0, earnings / days, 0)", 17_500),
        ("daily - 500", 17_000),
        ("daily / (costs / days)", 12.6 / 4.32),
        ("earnings / days_in_month()", 12_600_000 / 365),
        ("earnings / days / days", 1_050_000 / (np.square(DAYS).mean())),
        ("lag(costs / days, 12)", 6000),
        ("earnings / euro", 525_000),
    ],
)
def test_the_year_of_any_formula_with_a_ratio_in_it(text, year):
    settings = formula("daily", "earnings / days", "index") + formula("x", text, "index")
    assert Book(settings, SERIES).means()["x"] == approx(year)


def test_a_factor_that_moves_is_weighted_with_the_rest():
    series = SERIES | {"euro": plan([1] * 9 + [2] * 3, "mean")}
    for text in ("costs / days * euro", "euro * (costs / days)", "costs / days / (1 / euro)"):
        assert Book(formula("x", text, "index"), series).means()["x"] == approx(360_000 * 15 / 720)


def test_a_sum_of_ratios_adds_their_years():
    settings = formula("daily", "earnings / days", "index") + formula(
        "cost", "costs / days", "index"
    )
    book = Book(settings + "[derived.margin]\nadd = ['daily']\nsubtract = ['cost']", SERIES)
    assert (book.means()["margin"], book.budget.series["margin"]["is_ratio"]) == (
        approx(11_500),
        True,
    )
    assert book.year()["year_before"]["daily"] == approx(5000)


def test_a_sold_ship_has_a_cost_a_day_for_its_year_and_none_for_its_later_months():
    series = {"cost": flow([180_000] * 7 + [0] * 32), "days": plan([30] * 6 + [0] * 30)}
    settings = formula("daily", "cost / days", "index") + formula("back", "daily * days")
    book = Book(
        settings + formula("bad", "daily") + "[targets]\ndaily = { 2027 = 1 }", series, years=2
    )
    assert (book.means()["daily"], book.means()["back"]) == approx((7000, 6 * 180_000))
    assert book.months("daily") == approx([6000] * 6 + [np.nan] * 6, nan_ok=True)
    assert book.year(2027).loc["daily", ["mean", "point", "probability_above_target"]].isna().all()
    assert "daily divides by zero: days can be 0 in July 2026" in book.left_out["bad"]


def test_the_expected_value_is_the_ratio_of_the_expected_totals():
    settings = formula("ebitda", "150 * (rate - 7000)") + formula(
        "x", "4e7 / (12 * ebitda)", "index"
    )
    book = Book(settings, {"rate": market(9000, 0.1)})
    assert book.means()["x"] == approx(4e7 / 3_600_000) and book.paths("ebitda").min() < 0
    (driver,) = book.year(table="budget_drivers").loc[["x"]].itertuples()
    assert driver.change_if_up == approx(4e7 / (1800 * 2900) - 4e7 / 3_600_000)


@pytest.mark.parametrize(
    ("change", "year"), [("add = 1000", 18_500), ("set = 9000", 9000), ("multiply = 2", 35_000)]
)
def test_an_adjusted_ratio_is_still_weighted_by_its_divisor(change, year):
    book = Book(formula("x", "earnings / days", "index") + adjustment("x", change), SERIES)
    assert book.year().loc["x", ["mean", "model_mean"]].tolist() == approx([year, 17_500])
