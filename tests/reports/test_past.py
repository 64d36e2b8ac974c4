"""What happened, as the report and the workbook show it: one simulated company in July."""

import re
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from forecasting import review
from tests.browser import chromium_page
from tests.reports.reading import number, recalculated
from tests.workspaces import block, drop, freightcast, make_workspace, table_of

FLOW = 'models = ["headline"]\nunit = "USD"\n'
SETTINGS = (
    "[review]\nbacktest_years = 1\nworkers = 1\n"
    + block("billed", "flow", FLOW + 'split_by = "vessel"')
    + block("costs", "flow", FLOW)
    + block("bank", more='unit = "USD"')
    + """
[series.rent]
kind = "plan"
unit = "USD"
values = 5000
[lists.vessel]
files = ["inbox/ships.csv"]
[derived]

result = { add = ["hire"], subtract = ["costs", "rent"] }
cash = { kind = "balance", add = ["result"], actuals = "bank", floor = 0 }
[derived.hire]
each = "vessel"
kind = "flow"
unit = "USD"
formula = "vessel.days * vessel.rate"
actuals = "billed"
[targets]
result = { 2025 = 100_000 }
[covenants.cover]
formula = "trailing(hire, 3) / trailing(costs, 3)"
at_least = 1.2
[[one_offs]]
series = "costs"
date = 2025-02-28
reason = "Engine failure"
[[one_offs]]
series = "billed.Birch"
date = 2025-05-31
reason = "Off hire"
"""
)
MONTHS = pd.date_range("2022-01-31", "2025-06-30", freq="ME")
HIRE = {"Alder": 1000 * 0.9, "Birch": 800}
COSTS = pd.Series(30_000 + np.random.default_rng(0).integers(-900, 900, len(MONTHS)), MONTHS)
COSTS["2025-02-28"] = 90_000
LEAK, OFF_HIRE = 40_000, 8000


def bank_file():
    """Daily balances, which move on each month's last day alone, and lose LEAK in March."""
    net = sum(HIRE.values()) * MONTHS.day - COSTS - 5000 - LEAK * (MONTHS == "2025-03-31")
    net["2025-05-31"] -= OFF_HIRE
    days = pd.date_range("2024-10-31", "2025-07-14")
    return pd.DataFrame({"date": days, "value": net.cumsum().reindex(days, method="ffill").values})


def costs_file(months):
    return pd.DataFrame({"date": MONTHS, "amount": COSTS.values})[:months]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """The review with June's costs lacking, and then with them."""
    billed = pd.concat(
        pd.DataFrame({"date": MONTHS, "vessel": ship, "amount": rate * MONTHS.day})
        for ship, rate in HIRE.items()
    )
    billed.loc[(billed["date"] == "2025-05-31") & (billed["vessel"] == "Birch"), "amount"] -= (
        OFF_HIRE
    )
    ships = "vessel,start,rate\nAlder,2020-01-01,1000\nBirch,2020-01-01,800\n"
    files = {"billed": billed, "costs": costs_file(-1), "bank": bank_file(), "ships": ships}
    workspace = make_workspace(tmp_path_factory.mktemp("past"), SETTINGS, **files)
    late = review.run_review(workspace, date(2025, 7, 15)).folder
    drop(workspace, "costs.csv", costs_file(None))
    return {"late": late, "whole": review.run_review(workspace, date(2025, 7, 16)).folder}


@pytest.fixture(scope="module")
def page():
    with chromium_page() as page:
        yield page


def statement_rows(page, folder):
    """Returns the cells of the year's statement by label, and its headers."""
    page.goto((folder / "report.html").as_uri())
    rows = page.locator("table.statement[data-year='2025'] tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"
    )
    return {row[0]: row[1:] for row in rows}, rows[0][1:]


def budget_sheet(book):
    """Returns the Budget sheet's rows by label."""
    return {row[0]: row for row in book["Budget"].iter_rows(values_only=True) if row[0]}


def test_the_banks_last_day_counts_and_it_is_neither_forecast_nor_warned_of(folders):
    months = table_of(folders["whole"], "budget_months").set_index("series_id")
    bank = bank_file().set_index("date")["value"]
    assert months.loc["cash", "mean"][:6].tolist() == approx(bank[MONTHS[-6:]].tolist())
    assert months.loc["cash.unreconciled", "mean"].tolist() == [0, 0, -LEAK] + [0] * 21
    assert "bank" not in months.index
    assert table_of(folders["whole"], "checks").query("series_id == 'bank'")["passed"].all()


@pytest.mark.parametrize("costs", ["whole", "late"])
def test_the_statement_runs_from_last_years_close_to_this_years(folders, page, costs):
    rows, _ = statement_rows(page, folders[costs])
    closing = rows["Cash at the end"]
    assert rows["At the start"][1] == rows["At the start"][3] == closing[0]
    assert ("Months that a ledger lacks" in rows) == (costs == "late")
    labels = ("At the start", "Result", "Unreconciled", "Months that a ledger lacks")
    for column in (1, 3):
        added = sum(number(rows[label][column]) for label in labels if label in rows)
        assert added == approx(number(closing[column]), abs=2)
    assert "March 2025" in page.locator("li", has_text="Unreconciled: Cash").inner_text()


@pytest.mark.parametrize("costs", ["whole", "late"])
def test_the_workbooks_cash_is_a_formula_in_every_month(folders, costs, tmp_path):
    book = openpyxl.load_workbook(folders[costs] / "budget.xlsx")
    assert all(str(cell).startswith("=") for cell in budget_sheet(book)["Cash"][7:19])
    months = table_of(folders[costs], "budget_months").query("series_id == 'cash'")
    worked_out = budget_sheet(recalculated(book, tmp_path))["Cash"][7:19]
    assert worked_out == approx(months["mean"][:12].tolist())


def test_only_booked_figures_are_called_actual_in_the_report(folders, page):
    _, headers = statement_rows(page, folders["whole"])
    assert headers[1] == "So far, 6 months"
    table = page.locator("table.statement[data-year='2025']")
    in_italics = {
        name: table.locator(f"tr[data-series='{name}'] td:nth-child(3) em").count() > 0
        for name in ("hire", "costs", "cash", "rent", "result")
    }
    assert [name for name, is_so in in_italics.items() if is_so] == ["rent", "result"]
    for name, word, other in (("result", "worked out", "actual"), ("cash", "actual", "worked out")):
        detail = page.locator(f"details[data-series='{name}']")
        for part in ("figure", "table.months", "table.periods"):
            text = detail.locator(part).text_content().lower()
            assert word in text and other not in text, (name, part)


def test_the_workbook_explain_and_the_terminal_tell_them_apart_too(folders):
    folder = folders["whole"]
    book = openpyxl.load_workbook(folder / "budget.xlsx")
    january = {row[0].value: row[7] for row in book["Budget"].iter_rows(min_row=4)}
    assert book["Budget"]["H4"].value == "Past"
    assert january["Result"].font.italic and not january["Cash"].font.italic
    months = pd.read_excel(folder / "budget.xlsx", "Budget months", engine="calamine")
    assert months.groupby("Series")["Status"].first()[["cash", "result"]].tolist() == [
        "actual",
        "worked out",
    ]
    drawn = pd.read_excel(folder / "budget.xlsx", "Chart data", engine="calamine")
    counts = drawn.groupby("Series")[["Actual", "Worked out"]].count()
    assert counts.loc["Result (USD)"].tolist() == [0, 18]
    root = folder.parents[2]
    text = freightcast("explain", root, "result", "--depth", 1).stdout
    assert text.count("(worked out, not all booked)") == 1 and text.count("(booked)") == 2
    status = freightcast("status", root).stdout
    assert re.search(r"Result .* 6, worked out", status) and re.search(r"Cash .* 6, booked", status)


def test_a_past_breach_leads_the_decisions_and_is_named_beside_the_odds(folders, page):
    folder = folders["whole"]
    page.goto((folder / "report.html").as_uri())
    first = page.locator("#decisions li").first.inner_text()
    assert "Covenant breached: Cover" in first and "31 March 2025" in first
    assert "breached on 31 March 2025; under 1% chance of a further" in page.inner_text(
        "#covenants h3"
    )
    outcomes = page.locator("table.record td:last-child").all_inner_texts()
    assert outcomes == ["met"] * 4 + ["breached", "met"]
    sheet = pd.read_excel(folder / "budget.xlsx", "Covenant record", engine="calamine")
    assert sheet["Outcome"].tolist() == outcomes
    assert sheet["Figure"][4] == approx(1700 * 90 / COSTS["2025-01-31":"2025-03-31"].sum())
    root = folder.parents[2]
    for text in (freightcast("status", root).stdout, freightcast("explain", root, "cover").stdout):
        assert "breached" in text and "chance of a breach" not in text


def test_a_test_that_waits_for_a_ledger_is_shown_as_not_known(folders, page):
    page.goto((folders["late"] / "report.html").as_uri())
    assert "30 June 2025 is not known yet" in page.inner_text("#decisions")
    assert "not known yet for 30 June 2025" in page.inner_text("#covenants h3")
    assert page.locator("table.record td:last-child").last.inner_text() == "not known yet"


def test_the_misfit_has_a_row_and_a_month_off_hire_is_no_part_of_it(folders, page, tmp_path):
    folder, misfit = folders["whole"], -100 * 184
    years = table_of(folder, "budget_totals").set_index(["series_id", "fiscal_year"])
    assert years.loc[("hire.Birch", 2026), ["lower_95", "mean"]].tolist() == approx([800 * 365] * 2)
    assert years.loc[("hire", 2025), "misfit"] == approx(misfit)
    rows, _ = statement_rows(page, folder)
    figures = [number(rows[label][3]) for label in ("Hire, before misfit", "Misfit", "Hire")]
    hire = years.loc[("hire", 2025), "mean"]
    assert figures == approx([hire - misfit, misfit, hire], abs=1)
    book = openpyxl.load_workbook(folder / "budget.xlsx")
    assert budget_sheet(book)["Alder"][13].startswith("=SUM(")
    sheet = budget_sheet(recalculated(book, tmp_path))
    assert [sheet["Misfit"][3], sheet["Hire"][3]] == approx([misfit, hire])


def test_a_leak_is_told_although_the_bank_begins_within_the_year(tmp_path):
    settings = (
        f"[review]\nworkers = 1\n{block('bank')}[series.rent]\nkind = 'plan'\nvalues = 1000\n"
        "[derived]\ncash = { kind = 'balance', add = ['rent'], actuals = 'bank', floor = 0 }"
    )
    bank = "date,value\n2025-03-31,50000\n2025-04-30,51000\n2025-05-31,32000\n2025-06-30,33000\n"
    run = review.run_review(make_workspace(tmp_path, settings, bank=bank), date(2025, 7, 15))
    text = (run.folder / "report.html").read_text(encoding="utf-8")
    assert re.search("do not explain .20[,k].* so far, most of all in May 2025", text)
