"""Simulated plans by quarter and year, and histories with a sheet for each year."""

import openpyxl
import pytest

from forecasting.errors import InputError
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from tests.ingest.reading import inspected, pairs, sums

# 90, 91, 92 and 92 days.
QUARTERS = {
    "down": "period,value\nQ1 2027,900\nQ2 2027,910\nQ3 2027,920\nQ4 2027,920\n2027,3650\n",
    "across": "Line,1Q27,2Q27,3Q27,4Q27,2027\nHire,900,910,920,920,3650\n",
    "under a year": ",2027,,,\nLine,Q1,Q2,Q3,Q4\nHire,900,910,920,920\n",
    "beside a year": "Year,Quarter,Value\n2027,Q1,900\n,Q2,910\n,Q3,920\n,Q4,920\n",
    "last days": "date,value\n2027-03-31,900\n2027-06-30,910\n2027-09-30,920\n2027-12-31,920\n",
    "halves": "period,value\nH1 2027,1810\nH2 2027,1840\n",
    "a year": "Year,Value\n2027,3650\n",
}
BY_DAYS = [310, 280, 310, 300, 310, 300, 310, 310, 300, 310, 300, 310]


@pytest.mark.parametrize("name", QUARTERS)
def test_a_plan_by_quarter_is_refused_until_spread_says_what_its_months_get(name, tmp_path):
    with pytest.raises(InputError, match='set spread to "days"'):
        pairs(tmp_path, QUARTERS[name], kind="plan")
    days, values = zip(*pairs(tmp_path, QUARTERS[name], kind="plan", spread="days"), strict=True)
    assert (days[0], values) == ("2027-01-01", pytest.approx(BY_DAYS))


def test_years_are_held_and_a_value_that_looks_like_a_year_stays_one(tmp_path):
    text = "Vessel,2027,2028\nAster,2000,2050\nBirch,1,2\n"
    options = {"kind": "plan", "spread": "hold", "split_by": "Vessel"}
    assert sums(tmp_path, text, **options) == {"Aster": 12 * 4050, "Birch": 36}


def test_a_plan_may_go_on_by_quarter_where_its_months_end(tmp_path):
    text = "Line,Oct 2027,Nov 2027,Dec 2027,Q4 2027,Q1 2028\nHire,1,2,3,6,7\n"
    held = pairs(tmp_path, text, kind="plan", spread="hold")
    assert [value for _, value in held] == [1, 2, 3, 7, 7, 7]
    assert "columns 'Q1 2028', which" in inspected(tmp_path, text, "plan").findings.cautions[0]


def read_sheets(folder, sheets, **options):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "simulated.xlsx")
    return inspect_file(path, ReadOptions(kind="flow", **options))


def test_sheets_are_one_history_by_the_pattern_that_the_refusal_offers(tmp_path):
    rows = [["Line", "Jan", "Feb", "Mar"], ["Crew", 1, 2, 3]]
    sheets = {"Costs 2024": rows, "Costs 2025": rows, "Notes": [["Simulated"]]}
    with pytest.raises(InputError, match=r'or to "Costs 20\?\?"'):
        read_sheets(tmp_path, sheets)
    found = read_sheets(tmp_path, sheets, sheet="Costs 20??").rows
    assert [str(day)[:7] for day in found["date"]][2:4] == ["2024-03", "2025-01"]
    with pytest.raises(InputError, match="also in the sheet 'Costs 2025'"):
        read_sheets(tmp_path, sheets | {"Costs 2025 budget": rows}, sheet="Costs*")


def test_a_year_that_has_just_begun_is_no_cover_sheet(tmp_path):
    old = [["Date", "Amount"], *([f"2024-0{month}-15", -month] for month in range(1, 8))]
    sheets = {"2024": old, "2025": [old[0], ["2025-01-15", -9.5]]}
    with pytest.raises(InputError, match="several sheets"):
        read_sheets(tmp_path, sheets)
    assert sum(read_sheets(tmp_path, sheets, sheet="20*").rows["value"].to_pylist()) == -37.5
