"""Simulated sheets whose totals add up, though their months, unit or version could be misread."""

from itertools import accumulate

import pytest
import xlsxwriter

from forecasting.errors import InputError
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from tests.ingest.reading import amounts, inspected, sums
from tests.ingest.test_misleading_totals import MONTHS, costs
from tests.ingest.test_proofs import summing, workbook

LINES = {"Wages": costs(50_001), "Gasoil": costs(30_002), "Repairs": costs(5003)}
TO_DATE = {name: list(accumulate(values)) for name, values in LINES.items()}


def sheet(header, lines=LINES, first=0, corner="Line"):
    rows = {name: values[first : first + len(header)] for name, values in lines.items()}
    rows = {corner: header, **rows, "Total": map(sum, zip(*rows.values(), strict=True))}
    return "".join(f"{name},{','.join(map(str, cells))}\n" for name, cells in rows.items())


QUARTER = sheet(["Jan", "Feb", "Mar"])
DATED = sheet(MONTHS[:3])


def years(found):
    return {day.year for day in found.rows["date"].to_pylist()}


@pytest.mark.parametrize(("first", "count"), [(0, 2), (10, 2), (6, 6)])
def test_a_few_months_of_sums_so_far_are_never_tied(first, count, tmp_path):
    header = MONTHS[first : first + count]
    text = sheet(header, TO_DATE, first)
    for title in ("Trial balance\n", "Costs year to date\n"):
        with pytest.raises(InputError, match=r"(?s)cumulative = true.*With true.*With false"):
            amounts(tmp_path, title + text)
    found = inspected(tmp_path, text)
    assert not found.proof and "cumulative = true" in found.findings.cautions[0]
    assert "Set cumulative" in inspected(tmp_path, text, value_column="Wages").tied_to
    assert inspected(tmp_path, text, cumulative=False).proof
    assert inspected(tmp_path, sheet(header, LINES, first)).proof


def test_sums_so_far_are_not_tied_across_new_year_nor_in_a_row_per_month(tmp_path):
    turn = {name: [*values[10:], values[0]] for name, values in TO_DATE.items()}
    assert not inspected(tmp_path, sheet([*MONTHS[10:], "2027-01"], turn)).proof
    for values, is_tied in ((TO_DATE["Wages"][:4], False), (LINES["Wages"][:4], True)):
        rows = [*zip(MONTHS, values, strict=False), ("Total", sum(values))]
        text = "Month,Amount\n" + "".join(f"{month},{value}\n" for month, value in rows)
        assert bool(inspected(tmp_path, text).proof) == is_tied


def test_a_trial_balance_is_tied_only_once_it_is_said_what_its_figures_are(tmp_path):
    assert "Set cumulative" in inspected(tmp_path, "Trial balance\n" + DATED).tied_to
    assert inspected(tmp_path, "Trial balance\n" + DATED, cumulative=False).proof
    bank = [-sum(month) for month in zip(*TO_DATE.values(), strict=True)]
    with pytest.raises(InputError, match="cumulative = true"):
        sums(tmp_path, sheet(MONTHS[:2], TO_DATE | {"Bank": bank}), split_by="Line")


@pytest.mark.parametrize(
    "title", ["In thousands", "USD '000", "($000s)", "TEUR", "€m", "in USD mn"]
)
def test_figures_in_thousands_are_not_tied(title, tmp_path):
    found = inspected(tmp_path, f"{title}\n{DATED}")
    assert not found.proof and f"row 1 says '{title}'" in found.description()


@pytest.mark.parametrize(
    "title", ["Limit: USD 5'000", "Figures in USD", "Tanker 45 000s", "M/V Ann"]
)
def test_other_titles_name_no_unit(title, tmp_path):
    assert inspected(tmp_path, f"{title}\n{DATED}").proof


@pytest.mark.parametrize("title", ["Savings target,2000", ",,,© 2014 Templates Ltd"])
def test_an_amount_or_a_copyright_is_not_the_year(title, tmp_path):
    with pytest.raises(InputError, match="Set year"):
        amounts(tmp_path, f"{title}\n{QUARTER}")
    assert years(inspected(tmp_path, f"{title}\n{QUARTER}", year=2026)) == {2026}
    assert years(inspected(tmp_path, f"Budget 2027\n{title}\n{QUARTER}")) == {2027}
    assert years(inspected(tmp_path, f"Year,2000\n{QUARTER}")) == {2000}


def test_a_year_that_the_sheets_name_or_the_next_month_contradicts_is_not_tied(tmp_path):
    found = inspected(tmp_path, sheet(["Nov 2026", "Dec 2026", "Jan 2026"]))
    assert not found.proof and "not in order" in found.findings.cautions[0]
    assert inspected(tmp_path, sheet(MONTHS[2::-1])).proof
    with xlsxwriter.Workbook(path := tmp_path / "simulated.xlsx") as book:
        copied = book.add_worksheet("2027")
        for at, row in enumerate(f"Budget 2026\n{QUARTER}".splitlines()):
            copied.write_row(at, 0, row.split(","))
    assert "is called '2027'" in inspect_file(path, ReadOptions(kind="flow")).findings.cautions[0]
    assert inspect_file(path, ReadOptions(kind="flow", year=2027)).proof


def test_versions_side_by_side_are_not_read_as_two_years(tmp_path):
    names = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    lines = {name: values + costs(values[0] + 50) for name, values in LINES.items()}
    over = f",Budget{',' * 12}Actual\n"
    assert not inspected(tmp_path, over + sheet(names * 2, lines), year=2026).proof
    with pytest.raises(InputError, match="columns 'Budget', 'Actual'"):
        amounts(tmp_path, over + sheet(MONTHS * 2, lines))
    actual = amounts(tmp_path, over + sheet(MONTHS * 2, lines), where={"measure": "Actual"})
    assert sum(actual) == sum(sum(values[12:]) for values in lines.values())


def test_the_same_lines_under_the_same_months_are_not_added_up(tmp_path):
    again = sheet(MONTHS[:3], first=3)
    with pytest.raises(InputError, match=r"(?s)row 6 repeats the months.*With 1:5: 9 values"):
        sums(tmp_path, DATED + again, split_by="Line")
    by_ship = sums(tmp_path, f"Aster\n{DATED}Birch\n{again}", split_by="section")
    assert by_ship == {
        ship: sum(sum(values[at : at + 3]) for values in LINES.values())
        for ship, at in (("Aster", 0), ("Birch", 3))
    }


def test_a_table_of_other_columns_underneath_is_not_tied_as_months(tmp_path):
    text = DATED + sheet(["Q1", "Q2", "Q3"], {"Dues": costs(900), "Tugs": costs(4100)}, corner="")
    found = inspected(tmp_path, text, split_by="Line")
    assert not found.proof and 'set area = "1:5"' in found.findings.cautions[0]
    assert inspected(tmp_path, text, split_by="Line", area="1:5").proof
    assert inspected(tmp_path, text, split_by="Line", memos=["row 6"]).proof
    assert inspected(tmp_path, text, value_column="Wages").proof


def test_a_list_underneath_with_a_total_is_not_tied_as_the_first_month(tmp_path):
    text = DATED + "\nCash,5210\nShares,1304\nTotal assets,6514\n"
    assert "lacks most months" in inspected(tmp_path, text, split_by="Line").tied_to
    assert inspected(tmp_path, text, split_by="Line", area="1:5").proof


def test_a_balance_that_goes_on_does_not_make_empty_months_count(tmp_path):
    text = sheet(MONTHS[:4], {name: [*values[:2], 0, 0] for name, values in LINES.items()})
    found = inspected(tmp_path, text + "Closing balance,9,7,7,7\n", split_by="Line")
    assert str(found.rows["date"][-1]) == "2026-02-01"


def test_a_line_that_climbs_by_anothers_amount_is_still_a_line(tmp_path):
    text = sheet(MONTHS[:6], {"Fee": [50] * 6, "Dividends": [50, 100, 150] * 2, "Hire": costs(901)})
    assert inspected(tmp_path, text, split_by="Line").findings.subtotals == {"Total"}
    rows = [["Line", *MONTHS[:3]], ["Fee", 100, 100, 100], ["Hire", 100, 200, 300]]
    rows += [
        [
            "Zote",
            *((formula, 200 + 100 * at) for at, (formula, _) in enumerate(summing("=@2+@3", 0))),
        ]
    ]
    found = inspect_file(workbook(tmp_path, rows), ReadOptions(kind="flow", split_by="Line"))
    assert found.findings.subtotals == {"Zote"}


def test_a_header_may_come_again_in_another_spelling_and_be_followed_by_statistics(tmp_path):
    text = ",2026\n,Jan,Feb,Mar\nLeft,0,0,0\n" + sheet(MONTHS[:3], corner="Costs")
    assert sums(tmp_path, text, where={"section": "Costs"}) == sums(tmp_path, DATED)
    text = (
        "Line,Apr 2026,May 2026,Total,Share,Average,Minimum,Maximum\nRent,20,21,41,1,20.5,20,21\n"
    )
    assert amounts(tmp_path, text) == [20, 21]


def test_a_minus_may_stand_in_brackets(tmp_path):
    assert amounts(tmp_path, "Date,Amount\n2026-01-05,(-)150\n2026-01-09,20\n") == [-150, 20]


def test_the_totals_row_of_an_excel_table_is_known_by_its_formula(tmp_path):
    months = ["Jan 2027", "Feb 2027", "Mar 2027"]
    with xlsxwriter.Workbook(path := tmp_path / "simulated.xlsx") as book:
        columns = [{"header": "Line", "total_string": "Zote"}]
        columns += [{"header": at, "total_function": "sum", "total_value": 300} for at in months]
        data = [["Aster", *[100] * 3], ["Birch", *[200] * 3]]
        fees = book.add_worksheet()
        fees.add_table("A1:D4", {"name": "Fees", "data": data, "columns": columns, "total_row": 1})
        fees.write("A6", "Hasara")
        for at, month in enumerate(months, 1):
            fees.write_formula(5, at, f"=-Fees[[#Totals],[{month}]]", None, -300)
    found = inspect_file(path, ReadOptions(kind="flow", split_by="Line"))
    assert found.findings.subtotals == {"Zote", "Hasara"} and found.proof


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        (["31 Mar 2026", "30 Jun 2026", "30 Sep 2026"], "have gaps"),
        (["Dec 2024", "Dec 2025", "Dec 2026"], "have gaps"),
        (["2026-01-27", "2026-02-27", "2026-03-27"], "may be those of 2027"),
    ],
)
def test_columns_that_may_be_other_periods_are_not_tied(header, reason, tmp_path):
    assert reason in inspected(tmp_path, sheet(header)).tied_to
    assert inspected(tmp_path, sheet(["01/01/26", "01/02/26", "01/03/26"]), date_order="dmy").proof


def test_a_dated_column_of_totals_is_not_tied(tmp_path):
    lines = {name: [*values, sum(values)] for name, values in LINES.items()}
    text = sheet([*(f"{month}-01" for month in MONTHS), "2026-12-31"], lines)
    assert "last period is the sum" in inspected(tmp_path, text).tied_to
    assert inspected(tmp_path, text, area="A:M").proof


def test_a_unit_may_stand_under_the_header_or_in_a_note(tmp_path):
    for text in (DATED.replace("\n", "\n,£000,£000,£000\n", 1), f"{DATED}\nAll in thousands\n"):
        assert "not in whole units" in inspected(tmp_path, text).tied_to


def test_a_total_of_income_and_positive_costs_ties_nothing(tmp_path):
    text = sheet(MONTHS[:3], {"Revenue": LINES["Wages"], "Expenses": LINES["Gasoil"]})
    assert "may add costs to income" in inspected(tmp_path, text).tied_to
    assert inspected(tmp_path, text, split_by="Line").proof
    rows = zip((5, 9, 14, 20), ("Port costs", "Fuel", "Dues", "Sales"), strict=True)
    text = "".join(f"2026-01-{day:02},{name},{day}.5\n" for day, name in rows)
    text = f"Date,Account,Amount\n{text}Total,,50\n"
    assert "may add costs to income" in inspected(tmp_path, text).tied_to
    assert inspected(tmp_path, text, split_by="Account").proof


@pytest.mark.parametrize(
    ("header", "settled"),
    [("Amount,Actual", {"value_column": "Amount"}), ("Balance,Ref", {"cumulative": False})],
)
def test_a_column_that_may_be_the_wrong_one_is_not_tied(header, settled, tmp_path):
    text = f"Month,{header}\n2026-01,110.5,9\n2026-02,120.5,4\n2026-03,90,7\nTotal,321,\n"
    chosen = {"value_column": "Balance"} if "Balance" in header else {}
    assert not inspected(tmp_path, text, **chosen).proof
    assert inspected(tmp_path, text, **chosen, **settled).proof


def test_points_between_thousands_are_asked_about_and_then_add_up(tmp_path):
    text = "Line;Jan 2026;Feb 2026\nCrew;1.011;1.007\nOil;505;422\nTotal;1.516;1.429\n"
    with pytest.raises(InputError, match="Set decimal_mark"):
        amounts(tmp_path, text)
    assert inspected(tmp_path, text, decimal_mark=",").proof.endswith("2,945.00")
