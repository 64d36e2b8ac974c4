"""Simulated files that could be misread without a word, and must be read right or questioned."""

import re

import pytest
import xlsxwriter

from forecasting.errors import InputError
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from tests.ingest.reading import amounts, inspected, sums
from tests.ingest.test_beyond_totals import LINES, QUARTER, sheet, years
from tests.ingest.test_misleading_totals import MONTHS, costs
from tests.ingest.test_proofs import summing, workbook

YEAR = sheet(MONTHS)


def text_of(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def cautions(folder, text, **options):
    return " ".join(inspected(folder, text, **options).findings.cautions)


def test_an_empty_line_that_each_block_lists_is_no_heading(tmp_path):
    rows, expected = [["Line", *MONTHS]], {}
    for block, seed in (("Hire", 70_001), ("Fuel", 30_002), ("Dues", 5003)):
        parts = {"Bulk": costs(seed), "Tank": costs(seed + 777)}
        parts |= {"Other": costs(1234)} if block == "Hire" else {}
        rows += [[block, *map(sum, zip(*parts.values(), strict=True))]]
        rows += [[name, *parts.get(name, [""] * 12)] for name in ("Bulk", "Tank", "Other")]
        expected[f"{block}.Bulk"] = pytest.approx(sum(parts["Bulk"]))
    found = sums(tmp_path, text_of(rows), split_by=["section", "line"])
    found = {re.sub(r"\W+", ".", name): total for name, total in found.items()}
    assert {name: total for name, total in found.items() if "Bulk" in name} == expected


def test_two_lines_of_one_name_are_not_merged_in_silence(tmp_path):
    text = YEAR.replace("Gasoil", "Wages")
    found = inspected(tmp_path, text, split_by="line")
    assert not found.proof and "rows 2, 3 are each called 'Wages'" in found.findings.cautions[0]
    assert inspected(tmp_path, text, split_by="line", lines=["Wages"]).proof


@pytest.mark.parametrize("title", ["FY27 Budget", "Budget 2027", "Budget 2024/25"])
def test_a_title_of_another_year_withholds_the_tie_until_year_confirms_the_header(title, tmp_path):
    text = f"{title}\nJanuary to December 2026\n{YEAR}"
    found = inspected(tmp_path, text)
    assert not found.proof and title in found.findings.cautions[0]
    assert inspected(tmp_path, text, year=2026).proof


def test_a_fiscal_year_may_be_named_after_either_of_its_years(tmp_path):
    assert inspected(tmp_path, "FY27\n" + sheet(["2026-07", "2026-08", "2026-09"])).proof
    assert inspected(tmp_path, "FY25\n" + sheet(["2026-01", "2026-02", "2026-03"])).proof


def test_year_is_never_ignored(tmp_path):
    with pytest.raises(InputError, match="year is 2027, but the months in row 1 start in 2026"):
        inspected(tmp_path, YEAR, year=2027)
    assert "is not used" in cautions(tmp_path, "Date,Amount\n2026-01-05,7\n", year=2027)


@pytest.mark.parametrize("note", ["R$ milhares", "En millones de pesos", "тыс. руб.", "単位:千円"])
def test_a_scale_in_another_language_withholds_the_tie(note, tmp_path):
    assert "not in whole units" in inspected(tmp_path, f",,,,,{note}\n{YEAR}").tied_to


def test_the_empty_lines_of_a_template_are_neither_totals_nor_headings(tmp_path):
    def total(first, last, result):
        return ["Total", *summing(f"=SUM(@{first}:@{last})", result)]

    rows = [["Line", *MONTHS[:3]], ["Costs"], ["Pay", 70, 70, 70], ["Exchange gain/loss", 0, 0, 0]]
    rows += [total(3, 4, 70), ["Spare 1"], ["Spare 2"], total(6, 7, 0)]
    rows += [["Dues", 9, 9, 9], ["Fees", 4, 4, 4], total(9, 10, 13)]
    found = inspect_file(workbook(tmp_path, rows), ReadOptions(kind="plan", split_by="line"))
    assert "Spare" not in found.findings.facts["sections"]
    lines = set(found.rows["part"].to_pylist()) - found.findings.subtotals
    assert lines == {"Pay", "Exchange gain/loss", "Dues", "Fees"}


def test_changes_in_per_cent_under_a_header_of_two_rows_are_not_read_as_money(tmp_path):
    text = "Line,Apr 2026,Mar 2026,Apr 2026 /,Feb 2026,Apr 2026 /\n,,,Mar 2026,,Feb 2026\n"
    with pytest.raises(InputError, match="month in row 1 and others in row 2"):
        inspected(tmp_path, text + "Dues,110,100,10,88,25\nFees,60,50,20,40,50\n")


def test_a_month_over_several_columns_is_questioned(tmp_path):
    header, lines = "Line,Jan 2026,,Feb 2026,\n", "Dues,110,100,95,88\nFees,60,50,20,40\n"
    assert "spans several columns" in cautions(tmp_path, header + lines)
    text = f"{header},,,,\n,Tonnes,Paid,Tonnes,Paid\n{lines}"
    with pytest.raises(InputError, match="'Tonnes', 'Paid'"):
        inspected(tmp_path, text)
    assert sum(amounts(tmp_path, text, where={"measure": "Paid"})) == 278


def test_a_whole_journal_is_refused_though_its_opening_entries_have_many_dates(tmp_path):
    rows = [["Date", "Account", "Text", "Debit", "Credit"]]
    for day in range(10, 20):
        rows += [
            [f"2026-01-{day}", 6000, "Fuel", day, ""],
            [f"2026-01-{day}", 1200, "Fuel", "", day],
        ]
    for month in range(1, 9):
        sides = [500, ""] if month % 2 else ["", 500]
        rows += [[f"2025-0{month}-01", 1200, "Opening balance", *sides]]
    with pytest.raises(InputError, match="whole double-entry journal"):
        inspected(tmp_path, text_of(rows))


def test_every_balance_that_counts_as_a_payment_is_named(tmp_path):
    rows = [[f"2026-01-{day}", "Fuel", day * day] for day in range(10, 19)]
    rows[2][1] = rows[6][1] = "Opening balance"
    said = cautions(tmp_path, text_of([["Date", "Text", "Amount"], *rows]))
    assert "their 400.00 counts: rows 4, 8" in said


def test_a_column_in_one_currency_is_offered_for_amounts_in_several(tmp_path):
    text = "date,amount,currency,USD_equivalent\n2026-01-05,2,BTC,900\n2026-01-09,70,USD,70\n"
    with pytest.raises(InputError, match=r"mixes currencies.*'USD_equivalent'"):
        inspected(tmp_path, text)
    assert "'USD_equivalent'" in cautions(tmp_path, text, currency_column="")
    assert amounts(tmp_path, text, value_column="USD_equivalent") == [900, 70]


def test_the_advice_for_entries_between_two_accounts_gives_both_sides(tmp_path):
    text = "Date,Debit,Credit,Amount\n2026-01-05,Fuel,Bank,90.5\n2026-01-09,Bank,Fuel,20.25\n"
    text += "2026-01-12,Dues,Bank,7.5\n"
    query = re.search('select = "(.*?)"', cautions(tmp_path, text))[1]
    assert amounts(tmp_path, text, select=query, where={"account": "Fuel"}) == [-90.5, 20.25]


@pytest.mark.parametrize("slips", [[0] * 6 + [9000] * 6, [321] * 12])
def test_a_last_line_that_is_nearly_the_sum_of_the_rest_is_questioned(slips, tmp_path):
    lines = LINES | {"Stores": costs(7004)}
    foot = map(sum, zip(*lines.values(), slips, strict=True))
    text = text_of([["Line", *MONTHS], *([name, *row] for name, row in lines.items())])
    text += text_of([["Upkeep", *foot]])
    with pytest.raises(InputError, match=r'may be their total.*totals = \["row 6"\]'):
        inspected(tmp_path, text)
    expected = pytest.approx(sum(map(sum, lines.values())))
    assert sum(amounts(tmp_path, text, totals=["row 6"])) == expected


def test_a_dash_beside_any_currency_is_no_amount(tmp_path):
    text = "Line,Jan 2026,Feb 2026,Mar 2026\nDues,R$ 5.50, R$ -  ,R$ 7.25\n"
    assert amounts(tmp_path, text) == [5.5, 7.25]


def test_months_with_short_years_are_read_if_they_cannot_be_days(tmp_path):
    assert years(inspected(tmp_path, sheet(["11/26", "12/26", "01/27"]))) == {2026, 2027}
    with pytest.raises(InputError, match="set year = 2026"):
        inspected(tmp_path, text := sheet(["01/26", "02/26", "03/26"]))
    assert years(inspected(tmp_path, text, year=2026)) == {2026}


def test_a_sheet_whose_months_lack_a_year_is_named_among_the_choices(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "simulated.xlsx") as book:
        for name, text in {"A": YEAR, "B": YEAR, "Budget": QUARTER}.items():
            page = book.add_worksheet(name)
            for number, row in enumerate(text.splitlines()):
                page.write_row(number, 0, row.split(","))
    with pytest.raises(InputError, match="Budget is not offered: its months have no year"):
        inspect_file(path, ReadOptions(kind="plan", split_by="line"))


@pytest.mark.parametrize(
    "text",
    [
        ",Month Ending,Month Ending\n,01/31/2024,02/29/2024,03/31/2024\nFee,15,14,13\n",
        "Date,Period Amount\n2024-01-31,15\n2024-02-29,14\n2024-03-31,13\n",
        "Year,Period,Month Amount\n2024,11,15\n2024,12,14\n2024,13,13\n",
        ",Current Month\n,\nDate,Amount\n2024-01-31,15\n2024-02-29,14\n2024-03-31,13\n",
    ],
)
def test_amounts_of_13_to_16_are_not_taken_for_periods(text, tmp_path):
    assert amounts(tmp_path, text) == [15, 14, 13]


@pytest.mark.parametrize(("excess", "is_tied"), [([1, 0, 1] + [0] * 9, True), ([2] * 12, False)])
def test_a_gap_that_rounding_hardly_explains_is_no_tie(excess, is_tied, tmp_path):
    lines = [[f"Cost {name}", *costs(1000 * ord(name) + 7)] for name in "ABCDEF"]
    total = list(map(sum, zip(excess, *(line[1:] for line in lines), strict=True)))
    reading = inspected(tmp_path, text_of([["Line", *MONTHS], *lines, ["Total", *total]]))
    assert bool(reading.proof) == is_tied
    shown = "its lines differ by -2.00" if is_tied else f"come to {sum(total) - 24:,.2f}"
    assert shown in " ".join(reading.description().split())


def test_the_question_of_which_sheet_names_them_all(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "simulated.xlsx") as book:
        for name in "ABCDEFGHIJKLMN":
            page = book.add_worksheet(f"Vessel {name}")
            page.write_row(0, 0, ["Line", *MONTHS])
            page.write_row(1, 0, ["Crew", *costs(ord(name) * 101)])
    with pytest.raises(InputError, match=r"any of the 14 sheets: 'Vessel A'.*'Vessel N'"):
        inspect_file(path, ReadOptions(kind="flow"))
