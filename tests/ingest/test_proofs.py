"""Simulated sheets that are tied to their totals, to the books, or to nothing."""

import re

import openpyxl
import pytest
import xlsxwriter

from forecasting.commands.reading import inspected as inspected_by_command
from forecasting.commands.reading import read_options
from forecasting.errors import InputError, SettingsError
from forecasting.ingest.formats.sheet_xml import Formula
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.totals.formulas import summed_rows
from tests.ingest.reading import amounts, inspected, sums

HEADER = "Line,Jan 2027,Feb 2027,Mar 2027\n"


def flat(**lines):
    return HEADER + "".join(f"{name}{f',{value}' * 3}\n" for name, value in lines.items())


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("SUM(D2:D4)", {2: 1, 3: 1, 4: 1}),
        ("((D2)+(D3))-($D$5)", {2: 1, 3: 1, 5: -1}),
        ("+ROUND(D2-SUM(D4:D5,D7),5)", {2: 1, 4: -1, 5: -1, 7: -1}),
        ('IF(SUM(D2:D3)=0,"",SUM(D2:D3))', {2: 1, 3: 1}),
        ("IFERROR(-D2,0)", {2: -1}),
        ("SUBTOTAL(9,D5:D7)", {5: 1, 7: 1}),
        *[(text, {}) for text in ("SUM(D2:D4)*0.1", "D2/D3", "C9+D2", "SUM(A9:C9)", "Costs!D2")],
        *[(text, {}) for text in ("SUBTOTAL(1,D2:D4)", "SUM(D2:D9)", "SUM(Table1[Jan])", "D2+5")],
    ],
)
def test_a_formula_is_a_sum_only_if_it_adds_cells_of_its_column(text, terms):
    formulas = {(9, 3): Formula(text, (9, 3)), (6, 3): Formula("SUBTOTAL(9,D5:D5)", (6, 3))}
    assert summed_rows((9, 3), formulas) == terms


def test_a_formula_that_is_shared_moves_with_its_cell():
    assert summed_rows((19, 4), {(19, 4): Formula("D7+D$2", (9, 3))}) == {17: 1, 2: 1}


def workbook(folder, rows):
    """A cell is a value, or a pair of a formula and its value."""
    with xlsxwriter.Workbook(path := folder / "simulated.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(at, column, cell[0], None, cell[1])
                else:
                    sheet.write(at, column, cell)
    return path


def summing(formula, value):
    return [(formula.replace("@", letter), value) for letter in "BCD"]


FEES = [HEADER.strip().split(","), ["Aster", *[100] * 3], ["Birch", *[200] * 3]]


def test_a_formula_shows_a_total_that_the_figures_leave_to_chance(tmp_path):
    path = workbook(tmp_path, [*FEES, ["Zote", *summing("=SUM(@2:@3)", 300)]])
    found = inspect_file(path, ReadOptions(kind="flow"))
    assert (len(found.rows), found.proof) == (6, "its own total: 'Zote' in row 4, 900.00")
    assert len(inspect_file(path, ReadOptions(kind="flow", lines=["Zote"])).rows) == 9


def test_a_total_that_is_typed_over_or_misses_a_line_is_refused(tmp_path):
    path = workbook(tmp_path, [*FEES, ["Total", *summing("=SUM(@2:@3)", 300)[:2], 350]])
    with pytest.raises(InputError, match=r"is 950.00, but .* come to 900.00"):
        inspect_file(path, ReadOptions(kind="flow"))
    rows = [
        FEES[0],
        ["Fees"],
        *FEES[1:],
        ["Days", 31, 28, 31],
        ["Total fees", *summing("=@3+@4", 300)],
    ]
    path, chosen = workbook(tmp_path, rows), {"kind": "flow", "where": {"section": "Fees"}}
    with pytest.raises(InputError, match=r'900.00, but .* come to 990.00.*memos = \["row 5"\]'):
        inspect_file(path, ReadOptions(**chosen))
    assert inspect_file(path, ReadOptions(**chosen, memos=["row 5"])).proof.endswith("900.00")


def test_formulas_without_their_results_are_totals_that_prove_nothing(tmp_path):
    def saved(last_row):
        book = openpyxl.Workbook()
        for row in (*FEES, last_row):
            book.active.append(row)
        book.save(path := tmp_path / "unsaved.xlsx")
        return path

    zeros = workbook(tmp_path, [*FEES, ["Zote", *summing("=SUM(@2:@3)", 0)]])
    for path in (zeros, saved(["Zote", *(f"=SUM({at}2:{at}3)" for at in "BCD")])):
        found = inspect_file(path, ReadOptions(kind="flow", split_by="Line"))
        assert len(found.rows) == 6 and "without their results" in found.tied_to
        with pytest.raises(InputError, match="row 4 were saved without their results"):
            inspect_file(path, ReadOptions(kind="flow", value_column="Zote"))
    with pytest.raises(InputError, match="row 4 were saved without their results"):
        inspect_file(saved(["Cedar", 50, "=B4*1.1", "=C4*1.1"]), ReadOptions(kind="flow"))


@pytest.mark.parametrize("kind", ["flow", "plan"])
def test_a_dated_row_that_a_formula_sums_is_no_payment(kind, tmp_path):
    rows = [["Date", "Amount"], ["2027-01-05", 100], ["2027-02-05", 200]]
    rows += [["2027-02-05", ("=SUM(B2:B3)", 300)], ["2027-03-05", 50]]
    found = inspect_file(workbook(tmp_path, rows), ReadOptions(kind=kind))
    assert found.rows["value"].to_pylist() == [100, 200, 50] and not found.proof


def test_flat_sums_are_asked_about_until_a_total_or_a_setting_decides(tmp_path):
    text = flat(Rent=700, Technical=10050, Pay=9400, Sundry=650)
    with pytest.raises(InputError, match=r"'Technical' in row 3 equals the sum of rows 4, 5"):
        sums(tmp_path, text)
    assert sums(tmp_path, text, totals=["Technical"]) == {"": 3 * 10750}
    assert sums(tmp_path, text + "Total,10750,10750,10750\n") == {"": 3 * 10750}
    assert sums(tmp_path, text, lines=["row 3"]) == {"": 3 * 20800}
    assert sums(tmp_path, text + "Total,20800,20800,20800\n") == {"": 3 * 20800}


def test_a_parent_that_may_include_its_children_is_asked_about_with_both_sums(tmp_path):
    text = flat(**{"crew": 1500, "crew:travel": 510, "crew:food": 760, "rent": 300})
    with pytest.raises(
        InputError, match=r"come to 4,500.00: set memos.*come to 8,310.00: set lines"
    ):
        sums(tmp_path, text)
    assert sums(tmp_path, text, memos=["crew:*"]) == {"": 5400}
    assert sums(tmp_path, text, lines=["crew"]) == {"": 9210}


def test_a_heading_may_be_declared_and_chosen_at_any_depth(tmp_path):
    text = flat(Costs="", Crew="", Pay=70, Food=9, **{"Total crew": 79}, Oil=5)
    text += "Total costs,84,84,84\n"
    assert sums(tmp_path, text, where={"section": "Crew"}) == {"": 237}
    assert sums(tmp_path, text, where={"section": "Costs"}, exclude={"section": "Crew"}) == {"": 15}
    text = flat(Earnings="", Hire=990, Costs="", Pay=70, Tugs="", Oil=5, Total=75)
    with pytest.raises(InputError, match=r"'Tugs' in row 6 has no figures"):
        sums(tmp_path, text, split_by="section")
    assert sums(tmp_path, text, split_by="section", lines=["Tugs"])["Costs"] == 225
    assert sums(tmp_path, text, split_by="section", headings=["Tugs"])["Costs"] == 210


def test_a_line_in_no_total_or_a_year_that_differs_leaves_it_untied(tmp_path):
    text = flat(Pay=70, Oil=5, Total=75)
    assert inspected(tmp_path, text, split_by="Line").proof
    found = inspected(tmp_path, text + "Rent,9,9,8\n", split_by="Line")
    assert found.tied_to == "nothing, since no total of the file adds up row 5"
    text = text.replace("\n", ",999\n").replace("2027,999", "2027,Total")
    found = inspected(tmp_path, text)
    assert not found.proof
    assert "('Total') has 999.00" in found.findings.cautions[0]


def test_an_area_and_a_year_say_where_the_table_is_and_when(tmp_path):
    text = "Line,Nov,Dec,Jan,,Other\nPay,1,20,300,,5\n\nLine,Nov,Dec,Jan\nDays,30,31,31\n"
    with pytest.raises(InputError, match="Set year"):
        sums(tmp_path, text)
    rows = inspected(tmp_path, text, year=2026, area="A1:D2").rows
    assert [(f"{row['date']:%y%m}", row["value"]) for row in rows.to_pylist()] == [
        ("2611", 1),
        ("2612", 20),
        ("2701", 300),
    ]


def test_a_header_may_come_again_with_each_sections_heading_but_not_for_another_year(tmp_path):
    text = "Income,Jan,Feb,Mar\nHire,2000,600,1\nCosts,Jan,Feb,Mar\nPay,1,20,300\n"
    assert sums(tmp_path, text, year=2027, split_by="section") == {"Income": 2601, "Costs": 321}
    with pytest.raises(InputError, match="Set year"):
        sums(tmp_path, text)
    with pytest.raises(InputError, match="row 3 repeats the months over the same lines"):
        sums(tmp_path, text.replace("Pay", "Hire"), year=2027, split_by="section")


def test_income_and_positive_costs_are_not_added_up_beside_their_result(tmp_path):
    text = flat(Voyages="", Freight=990, Bunkers=70, **{"Gross profit": 920})
    with pytest.raises(InputError, match=r"is 2,760.00, but its lines .* come to 3,180.00"):
        sums(tmp_path, text, split_by="section")


def test_a_row_of_words_that_formulas_give_is_no_line(tmp_path):
    path = workbook(tmp_path, [*FEES, ["Over budget", *summing('=IF(@2>150,"Yes","No")', "No")]])
    assert len(inspect_file(path, ReadOptions(kind="flow")).rows) == 6


PAYMENTS = "Date,Text,Amount\n2027-01-05,Dues,-110.5\n2027-01-20,Oil,-20\n2027-02-07,Tugs,-7\n"


def test_a_ledger_is_tied_only_if_its_totals_take_in_every_payment(tmp_path):
    assert inspected(tmp_path, PAYMENTS + "Total,,-137.5\n").proof
    partly = PAYMENTS.replace("2027-02", "Total,,-130.5\n2027-02")
    assert "some payments are in none" in inspected(tmp_path, partly).tied_to
    assert not inspected(tmp_path, PAYMENTS + "Total,,3\n").proof
    assert amounts(tmp_path, PAYMENTS, memos=["Oil"]) == [-110.5, -7]


def test_an_untied_reading_asks_for_a_figure_and_is_held_to_it(tmp_path):
    printed = inspected(tmp_path, PAYMENTS).description()
    assert "tied to           nothing" in printed and "--set control.2027-01=AMOUNT" in printed
    assert 'covers = "period"' in printed
    options = read_options({"kind": "flow", "where": [], "others": ["control.2027-01=130.5"]})
    printed = inspect_file(tmp_path / "simulated.csv", options).description()
    assert "control: 2027-01, 130.50" in printed and "AMOUNT" not in printed
    with pytest.raises(InputError, match=r"2027-01 comes to -130.50, but control has 140.00"):
        inspected(tmp_path, PAYMENTS, control={"2027-01": 140})
    assert not inspected(tmp_path, PAYMENTS, control={"2027": 999}).proof
    assert "tied to" not in inspected(tmp_path, PAYMENTS, "index").description()


def test_only_answers_that_read_are_offered_each_with_its_sum(tmp_path):
    text = "Date,Kodi,Period total,Ada,Bei\n2027-01-15,1,2.5,tbc,7\n"
    text += "".join(f"2027-02-1{n},{n}0,4.25,{n}.5,{3 * n}00\n" for n in (3, 5, 9))
    with pytest.raises(InputError) as refusal:
        amounts(tmp_path, text)
    offers = dict(re.findall(r"With (.*?): 4 values that add up to (\S+)\.", str(refusal.value)))
    assert (
        offers.keys() == {"Kodi", "Bei", "Period total"}
        and "'Ada'," not in str(refusal.value).splitlines()[0]
    )
    for name, total in offers.items():
        assert f"{sum(amounts(tmp_path, text, value_column=name)):,.2f}" == total


def test_the_drawing_marks_each_row_also_of_a_refused_file(tmp_path):
    def roles(text):
        (path := tmp_path / "simulated.csv").write_text(text)
        inspected_by_command(
            path, ReadOptions(kind="flow", where={"section": "Costs"}), False, page
        )
        return re.findall(r'data-role="(.*?)"', page.read_text(encoding="utf-8"))

    page = tmp_path / "sheet.html"
    text = flat(Earnings="", Hire=990, Costs="", **{"<b>Pay": 70}, Oil=5, **{"Total costs": 75})
    assert roles(text) == [
        "heading",
        "heading",
        "left out",
        "heading",
        "counted",
        "counted",
        "total",
    ]
    assert "<b>Pay" not in page.read_text(encoding="utf-8")
    with pytest.raises(InputError):
        roles(text.replace(",75", ",85"))
    assert 'class="fault' in page.read_text(encoding="utf-8").partition("<tbody>")[2]
    page = tmp_path / "simulated.csv"
    with pytest.raises(SettingsError, match="would replace"):
        roles(text)
