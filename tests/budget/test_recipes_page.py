"""docs/recipes.md: each snippet and its list, as read from the page, against sums done on paper."""

import re
import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import tomlkit
from pytest import approx

from forecasting.budget.periods import Period
from forecasting.names import plain_column
from tests.budget.books import NOW, Book, flow, formula, market, plan, sheet
from tests.manual.pages import PAGES

SECTIONS = dict(text.split("\n", 1) for text in PAGES["recipes.md"].split("\n## ")[1:])


def recipe(title, edit=str, **series):
    """`series` stand in for the files that the snippet names, and `edit` changes its text."""
    (text,) = re.findall(r"```toml\n(.*?)```", SECTIONS[title], re.DOTALL)
    settings = tomllib.loads(edit(text))
    for name, block in settings.pop("series", {}).items():
        if block["kind"] == "plan":
            values = block["values"]
            if isinstance(values, dict):
                values = {date.fromisoformat(day): value for day, value in values.items()}
            series[name] = plan(values, block.get("aggregate", "sum"))
    rows = re.findall(r"^\| (?!---)(.*)\|$", SECTIONS[title], re.MULTILINE)
    table = "\n".join(row.replace(",", "").replace("|", ",") for row in rows)
    lists = []
    for name, block in settings.pop("lists", {}).items():
        defaults = {plain_column(key): value for key, value in block.get("defaults", {}).items()}
        ends = {key: block[key] for key in ("start", "end") if key in block}
        lists.append(sheet(name, table, defaults, **ends))
    book = Book(tomlkit.dumps(settings), series, lists)
    assert not book.left_out
    return book


def test_depreciation_stops_at_scrap_and_a_sale_writes_off_the_rest():
    book = recipe("Depreciation and a gain on sale")
    assert book.months("depreciation.Alder") == approx([100_000] * 6 + [0] * 6)
    assert book.months("depreciation.Birch") == approx([50_000] * 3 + [0] * 9, abs=1)
    assert book.months("depreciation.Willow") == approx([0, 0, 0, 60_000] + [120_000] * 8)
    assert book.months("gain_on_sale") == approx([0] * 5 + [26e6 - 23.4e6] + [0] * 6)
    assert book.means()["book_value"] == approx(0 + 5e6 + 42e6 - 1_020_000)
    assert not book.warnings()


def test_the_balance_sheet_balances_in_every_future_and_says_when_it_does_not():
    title, ebitda = "Net income, and a balance sheet that must balance", flow(900_000, 0.1)
    book = recipe(title, ebitda=ebitda)
    interest = 0.005 * (12 * 40e6 - 66 * 250_000)
    assert book.means()["interest"] == approx(interest) == 2_317_500
    assert book.means()["net_income"] == approx(12 * 590_000 - interest) == 4_762_500
    assert book.means()["assets"] == approx(37e6 + 44_762_500) and not book.warnings()
    untaxed = recipe(title, lambda text: text.replace('"tonnage_tax", ', ""), ebitda=ebitda)
    (warning,) = untaxed.warnings("must_equal")
    assert "January 2026" in warning


def test_loan_to_value_follows_age_scrap_and_a_sale():
    book = recipe("Loan to value", five_year_old=market(30e6, 0))
    tests = book.table("covenant_tests")
    assert tests["mean"].tolist() == approx([16.5 / (30 * 0.82 + 5), 15 / 24])
    assert tests["probability_of_breach"].tolist() == [0, 1]
    assert book.months("market_value.Birch")[7:10] == approx([5e6, 0, 0])


def test_dividends_keep_the_least_cash_and_stop_after_a_loss():
    book = recipe("Dividends", net_income=flow(400_000), cash_flow=flow(400_000))
    assert book.months("dividends") == approx([0, 0, 200_000] + [0, 0, 600_000] * 3)
    assert book.means()["cash"] == approx(4e6 + 4.8e6 - 2e6) and not book.warnings()
    losing = recipe("Dividends", net_income=flow(-400_000), cash_flow=flow(400_000))
    assert losing.means()["dividends"] == 0


def test_a_pool_is_shared_by_points_and_days():
    book = recipe("Pool points", pool_result=flow(4e6))
    april = [book.months(f"pool_income.{ship}")[3] for ship in ("Alder", "Birch")]
    assert april == approx([440_000, 180_000]) and not book.warnings()
    assert book.months("pool_income")[4] == approx(4e6 * 200 / 1045)


def test_an_option_is_declared_once_and_the_obvious_formula_understates_it():
    series, line = market(15_000)
    spring, autumn = np.resize([18e3, 18e3, 12e3, 12e3], 2000), np.resize([18e3, 12e3], 2000)
    paths = np.where(np.arange(line.paths.shape[1]) < 6, spring[:, None], autumn[:, None])
    title = "A charterer's option"
    (wrong,) = re.findall(r"`(option.days \* min.*?)`", SECTIONS[title])
    more = formula("obvious", wrong, more="each = 'option'")
    book = recipe(title, lambda text: text + more, panamax=(series, replace(line, paths=paths)))
    a_day = book.paths("option_earnings", Period(NOW, 12)).sum(axis=1) / 184
    assert a_day[:4] == approx([15_000, 15_000, 18_000, 12_000])
    means = book.means()
    assert [means["option_earnings"] / 184, means["obvious"] / 184] == approx([15_000, 13_500])
    assert means["taken_up"] == approx(0.5) and not book.warnings()


def test_a_breakdown_costs_its_hire_and_its_repair_in_the_same_future():
    book = recipe("Off-hire by chance")
    means, days = book.means(), book.paths("off_hire.Alder")
    assert [means["off_hire.Alder"], means["off_hire.Birch"]] == approx([3.6, 1.8])
    assert means["hire"] == approx((365 - 3.6) * 14_000 + (181 - 1.8) * 12_000)
    assert (days.sum(axis=1) == 0).mean() == approx(0.98**12, abs=0.02)
    np.testing.assert_allclose(book.paths("repairs.Alder"), days * 10_000)
    assert not book.warnings()


def test_allowances_are_a_cost_now_and_are_paid_next_september():
    fuel = {"fuel_within_eu": flow(200), "fuel_to_or_from_eu": flow(600)}
    book = recipe("EU allowances", **fuel, carbon_price=market(80, 0), euro=market(1.25, 0))
    assert book.means()["carbon_cost"] == approx(6000 * 3.114 * 100) == 1_868_400
    assert book.months("carbon_paid") == approx([0] * 8 + [1_307_880] + [0] * 3)
    assert not book.warnings()
