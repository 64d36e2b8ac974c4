import re
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import review
from forecasting.reports.formats import amount, span
from tests.browser import chromium_page
from tests.workspaces import block, index_file, ledger_file, make_workspace, table_of

NAMES = ["<script>alert(1)</script>", "=SUM(A1)", "$x^2$"]
SUPPLIER = "<img src=x> & =1+1"


def number(text):
    digits, suffix = re.fullmatch(
        r"(.*?)(k|m|bn|tn)?", text.replace("−", "-").replace(",", "")
    ).groups()
    return float(digits) * {None: 1, "k": 1e3, "m": 1e6, "bn": 1e9, "tn": 1e12}[suffix]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    ledger = ledger_file()
    ledger["amount"] = ledger["amount"].abs()
    ledger.loc[ledger["date"] == "2020-03-10", ["supplier", "amount"]] = [SUPPLIER, 900_000]
    settings = (
        "[review]\nbacktest_years = 1\n" + block("ledger", "flow", 'unit = "=EUR"') + block("lost")
    )
    for name in NAMES:
        settings += (
            f'[series."{name}"]\nkind = "index"\nfiles = ["inbox/x.csv"]\nmodels = ["naive"]\n'
        )
    settings += "[targets]\nledger = { 2020 = 1_300_000 }\n"
    workspace = make_workspace(
        tmp_path_factory.mktemp("pack"), settings, ledger=ledger, x=index_file()
    )
    return review.run_review(workspace, date(2020, 7, 1)).folder


@given(st.floats(1e-9, 1e18), st.sampled_from([1, -1]))
def test_rounding_keeps_three_digits(size, sign):
    assert number(amount(sign * size)) == pytest.approx(sign * size, rel=0.0051)


def test_both_ends_of_a_range_share_a_unit():
    assert (span(-45_000, 2_460_000), span(999_600, 1.5e6)) == ("−0.04m to 2.46m", "1.00m to 1.50m")


def test_the_report_equals_the_tables_keeps_text_as_text_and_needs_no_network(folder):
    requests, totals = [], table_of(folder, "budget_totals").query("fiscal_year == 2020")
    with chromium_page() as page:
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        for row, name in zip(
            page.locator(".outlook").first.locator("tbody tr").all(),
            ["ledger", *NAMES],
            strict=True,
        ):
            point, bounds, mean = row.locator("td").all_inner_texts()[:3]
            expected = totals.set_index("series_id").loc[
                name, ["point", "lower_80", "upper_80", "mean"]
            ]
            assert row.locator("a").inner_text() == name
            assert [*map(number, [point, *bounds.split(" to "), mean])] == pytest.approx(
                expected.tolist(), rel=0.006
            )
        shown = page.locator("#series-1 .months tbody td:nth-of-type(1)").all_inner_texts()
        months = table_of(folder, "forecasts").query(
            "series_id == 'ledger' and model == 'headline'"
        )
        assert [*map(number, shown)] == pytest.approx(months["point"].tolist(), rel=0.006)

        text = page.inner_text("body")
        assert SUPPLIER in text and "Left out: lost" in text and "no model beat" in text
        assert page.locator("script, img, link[href^=http]").count() == 0
        assert page.locator("#series-4 svg.wide title").text_content().startswith("$x^2$")
        assert page.locator(".attention li").first.bounding_box()["y"] < 700
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert requests == [(folder / "report.html").as_uri()]


def test_the_workbook_equals_the_tables_and_holds_no_formula(folder):
    path = folder / "budget.xlsx"
    summary = pd.read_excel(path, "Summary").rename(
        columns={"Series": "series_id", "Fiscal year": "fiscal_year"}
    )
    both = summary.merge(table_of(folder, "budget_totals"), validate="1:1")
    assert len(both) == 8
    for header, column in (
        ("Central (median)", "point"),
        ("Expected (mean)", "mean"),
        ("Low 80%", "lower_80"),
    ):
        assert both[header].tolist() == pytest.approx(both[column].tolist(), rel=1e-12)
    book = openpyxl.load_workbook(path)
    assert (
        book["Monthly"]["C2"].value == datetime(2020, 7, 1) and book["Monthly"].freeze_panes == "B2"
    )
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert {cell.value for cell in book["Monthly"]["A"]} >= set(NAMES)
    with zipfile.ZipFile(path) as archive:
        charts = [
            archive.read(name).decode() for name in archive.namelist() if "/charts/chart" in name
        ]
    formulas = {
        formula.partition("!")[0]
        for chart in charts
        for formula in re.findall("<c:f>(.*?)</c:f>", chart)
    }
    assert (len(charts), formulas) == (4, {"'Chart data'"})
