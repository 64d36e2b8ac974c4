import re
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from forecasting.reports.workbook import write_workbook
from tests.reports.awkward import REASON, TITLES, with_many_lines
from tests.reports.reading import recalculated
from tests.workspaces import table_of

HEADER_ROW = 5


def budget_cells(sheet):
    """By series, or by label where a row has none, and by header. A line's first row counts."""
    headers, *rows = sheet.iter_rows(min_row=HEADER_ROW)
    cells = {}
    for row in rows:
        for header, cell in zip(headers, row, strict=True):
            cells.setdefault((row[-1].value or row[0].value, header.value), cell)
    return cells


def test_it_opens_on_the_budget_whose_stored_figures_equal_the_tables(folder):
    sheet = openpyxl.load_workbook(folder / "budget.xlsx", data_only=True).active
    cells = budget_cells(sheet)
    assert sheet.title == "Budget"
    for table, header in (
        ("budget_totals", lambda row: str(row.fiscal_year)),
        ("budget_quarters", lambda row: f"Q{row.quarter} {row.fiscal_year}"),
        ("budget_months", lambda row: datetime(*row.period_start.timetuple()[:3])),
    ):
        rows = table_of(folder, table)
        stored = [cells[row.series_id, header(row)].value for row in rows.itertuples()]
        assert stored == pytest.approx(rows["mean"].tolist(), rel=1e-6)
    june, july = (cells["result", datetime(2020, month, 1)] for month in (6, 7))
    assert june.fill.fill_type == "solid" and july.fill.fill_type is None
    assert [sheet.cell(HEADER_ROW - 1, c.column).value for c in (june, july)] == [
        "Past",
        "Forecast",
    ]


def test_totals_are_formulas_that_libreoffice_confirms_and_that_follow_an_edit(folder, tmp_path):
    book = openpyxl.load_workbook(folder / "budget.xlsx")
    stored = openpyxl.load_workbook(folder / "budget.xlsx", data_only=True)["Budget"]
    for (name, header), cell in budget_cells(book["Budget"]).items():
        is_total = name in ("result", "costs", "cash") and isinstance(header, datetime)
        if is_total or (name in ("rate", "hire") and header in ("2020", "Q3 2021")):
            assert cell.data_type == "f", (name, header)
    edited = book.copy_worksheet(book["Budget"])
    budget_cells(edited)["ledger.debit", datetime(2020, 9, 1)].value += 1000
    after = recalculated(book, tmp_path)
    for old, new in zip(stored.values, after["Budget"].values, strict=True):
        numbers = [(a, b) for a, b in zip(old, new, strict=True) if isinstance(a, int | float)]
        assert [b for _, b in numbers] == pytest.approx([a for a, _ in numbers], rel=1e-12)
    before, moved = budget_cells(stored), budget_cells(after[edited.title])
    for key, change in ((("costs", "Q3 2020"), 1000), (("cash", "2021"), -1000)):
        assert moved[key].value - before[key].value == pytest.approx(change)


def test_a_total_of_many_lines_is_still_a_formula(folder, tmp_path):
    write_workbook(with_many_lines(folder, 100), tmp_path / "budget.xlsx")
    cells = budget_cells(openpyxl.load_workbook(tmp_path / "budget.xlsx")["Budget"])
    assert cells["costs", datetime(2020, 9, 1)].value == "=SUM(P9:P110)"


def test_the_lists_equal_the_tables_and_text_stays_text(folder):
    path, keys = folder / "budget.xlsx", {"Series": "series_id", "Fiscal year": "fiscal_year"}
    totals = table_of(folder, "budget_totals")
    lists = pd.read_excel(path, None, engine="calamine")
    both = lists["Summary"].rename(columns=keys).merge(totals, validate="1:1")
    assert len(both) == len(totals)
    for header, column in (
        ("Central (median)", "point"),
        ("Expected (mean)", "mean"),
        ("Low 80%", "lower_80"),
    ):
        assert both[header].tolist() == pytest.approx(both[column].tolist(), rel=1e-12)
    assert len(lists["Totals"]) == 5 * len(totals) and len(lists["Budget months"]) == 12 * len(
        totals
    )
    assert set(lists["Summary"]["Title"]) >= set(TITLES.values())
    assert set(lists["Adjustments"]["Reason"]) == {REASON}

    book = openpyxl.load_workbook(path)
    assert book["Monthly"]["C2"].value == datetime(2020, 7, 1)
    assert book["Monthly"]["C2"].number_format == "mmm yyyy"
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    formulas = [cell for cell in cells if cell.data_type == "f"]
    assert {cell.parent.title for cell in formulas} == {"Budget"}
    assert not any("SUM(A1)" in cell.value for cell in formulas)
    with zipfile.ZipFile(path) as archive:
        charts = [archive.read(n).decode() for n in archive.namelist() if "/charts/chart" in n]
    sources = {f.partition("!")[0] for chart in charts for f in re.findall("<c:f>(.*?)<", chart)}
    assert (len(charts), sources) == (7, {"'Chart data'"})


def test_the_change_since_the_last_review_is_of_means_as_in_the_report(folder):
    keys = {"Series": "series_id", "Fiscal year": "fiscal_year"}
    summary = pd.read_excel(folder / "budget.xlsx", "Summary", engine="calamine")
    both = summary.rename(columns=keys).merge(
        table_of(folder, "budget_totals").dropna(subset="change")
    )
    assert both["Change"].tolist() == pytest.approx((both["mean"] - both["previous_mean"]).tolist())
    assert both["Change"].tolist() != pytest.approx(both["change"].tolist(), rel=1e-3)
