"""Simulated ledgers and reports whose meaning lies in their figures, and not in known words."""

import numpy as np
import pytest

from forecasting.errors import InputError
from tests.ingest.reading import amounts, inspected, pairs, sums
from tests.ingest.test_journals import CREDITS, DAYS, DEBITS, NET, entries, marked
from tests.ingest.test_reports import MONTHS, figures

SIDES = "Tarehe,Mapato,Matumizi\n" + entries("{d},{cr},{dr}")
NAMED = {"credit_column": "Mapato", "debit_column": "Matumizi"}


def cautions(folder, text, **options):
    return " ".join(inspected(folder, text, **options).findings.cautions)


def test_two_columns_that_are_never_both_filled_are_two_sides(tmp_path):
    with pytest.raises(InputError, match=r"never both filled.*credit_column") as refusal:
        amounts(tmp_path, SIDES)
    assert "value_column" not in str(refusal.value)
    assert amounts(tmp_path, SIDES, **NAMED) == NET
    assert amounts(tmp_path, SIDES.replace("Matumizi", "Debit")) == NET
    assert f"'Matumizi' instead, worth {DEBITS:,.2f}" in cautions(
        tmp_path, SIDES, value_column="Mapato"
    )
    with pytest.raises(InputError, match="never both filled"):
        amounts(tmp_path, SIDES.replace("Mapato", "Amount"))


def test_a_second_header_row_and_an_empty_side_keep_the_sign(tmp_path):
    text = "Date,Debit Amount,Credit Amount\n,Qty in,Qty out\n" + entries("{d},{size},")
    assert amounts(tmp_path, text) == [-abs(amount) for amount in NET]


@pytest.mark.parametrize("start", ["Jumla", "", DAYS[7]])
def test_a_last_row_that_is_the_sum_is_a_total_and_its_money_is_shown(start, tmp_path):
    found = inspected(tmp_path, SIDES + f"{start},{CREDITS:.2f},{DEBITS:.2f}\n", **NAMED)
    assert len(found.rows) == len(NET)
    assert f"(row 10) worth {CREDITS:,.2f} and {-DEBITS:,.2f}" in found.description()


def test_a_last_row_that_is_not_the_sum_is_refused(tmp_path):
    with pytest.raises(InputError, match="'Jumla' in row 10 is not a date"):
        amounts(tmp_path, SIDES + f"Jumla,{CREDITS + 5:.2f},\n", **NAMED)
    plan = "date,value\n2027-01-15,10\n2027-02-15,20\n,0\n"
    assert len(pairs(tmp_path, plan + ",30\n", kind="plan")) == 2
    with pytest.raises(InputError, match="row 5 has a value and no date"):
        pairs(tmp_path, plan + ",31\n", kind="plan")


def test_a_running_balance_is_known_by_its_figures_and_checks_the_amounts(tmp_path):
    text = "Tarehe,Kiasi,Salio\n" + entries("{d},{net},{balance}")
    assert amounts(tmp_path, text) == NET
    with pytest.raises(InputError, match="jumps"):
        amounts(tmp_path, text.replace("-97.21", "-79.21"))


def journal(supplier):
    return "Date,Account,Text,Debit,Credit\n" + "".join(
        f"{day},6100,{supplier},{5 * tax},\n{day},4010,{supplier},,{6 * tax}\n"
        f"{day},4450,{supplier},{tax},\n"
        for day, tax in zip(DAYS, (110, 230, 370, 410), strict=False)
    )


def test_in_a_journal_no_line_is_the_total_of_its_entry(tmp_path):
    by_account = {"6100": -5600, "4010": 6720, "4450": -1120}
    assert sums(tmp_path, journal("Total Marine"), split_by="Account") == by_account
    opening = "2025-01-01,1200,Opening balance,50,\n2025-01-01,3000,Capital,,50\n"
    with pytest.raises(InputError, match="double-entry"):
        sums(tmp_path, journal("Quay") + opening)


def test_a_dated_row_is_a_payment_unless_the_structure_says_otherwise(tmp_path):
    rows = "2025-02-03,Dues,-10\n2025-02-05,Dues,-25\n2025-02-10,{},{}\n2025-02-12,Hire,7\n"
    text = "Date,Text,Amount\n" + rows
    assert amounts(tmp_path, text.format("Total refund", 35)) == [-10, -25, 35, 7]
    assert amounts(tmp_path, text.format("Total", -35)) == [-10, -25, 7]
    assert amounts(tmp_path, text.format("Restsaldo", -90)) == [-10, -25, -90, 7]
    assert "row 4 is named as a balance" in cautions(tmp_path, text.format("Restsaldo", -90))
    daily = text.format("Tagessaldo", 65) + "2025-02-12,Tagessaldo,72\n2025-02-14,Hire,1\n"
    assert amounts(tmp_path, daily) == [-10, -25, 7, 1]


def test_a_heading_gives_its_lines_its_date_and_its_supplier(tmp_path):
    text = "Date,No,Supplier,Account,Debit,Credit\n" + entries(
        "{d},{n},Quay {n}\n,,,6100,{dr},{cr}\n,,,1200,{cr},{dr}\n,,,,{size},{size}"
    )
    assert amounts(tmp_path, text, where={"Account": "6100"}) == NET
    chosen = {"Account": "6100", "Supplier": "Quay 702"}
    assert pairs(tmp_path, text, kind="flow", where=chosen)[0][0] == DAYS[2]


def test_the_parts_of_a_payment_take_no_date_and_are_not_added_to_it(tmp_path):
    text = "Date,Text,Amount\n" + entries("{d},Invoice,{size}\n,of which tax,5.00")
    with pytest.raises(InputError, match="row 3 has a value and no date"):
        amounts(tmp_path, text)


def test_marks_in_two_languages_and_beside_reversals(tmp_path):
    assert amounts(tmp_path, marked("借贷", "贷 Cr", "借 Dr")) == NET
    for more in ("", "2025-06-01,-5.00,fedha nje\n", "2025-06-01,5.00,hamisha\n"):
        with pytest.raises(InputError, match=r"'Aina' has just .*direction_column"):
            amounts(tmp_path, marked("Aina", "fedha ndani", "fedha nje") + more)


def test_currencies_and_unpaid_rows_do_not_go_unexplained(tmp_path):
    text = "Date,Amount,Sarafu,Hali\n2025-02-13,-5,USD,Done\n2025-02-14,-7,EUR,Declined\n"
    with pytest.raises(InputError, match="'Sarafu' holds several currencies"):
        amounts(tmp_path, text)
    found = inspected(tmp_path, text, currency_column="").findings
    assert "'Declined' count as payments, worth 7.00" in found.cautions[0]
    assert found.facts["columns ignored"] == "'Sarafu', 'Hali'"
    assert not cautions(tmp_path, text, currency_column="", exclude={"Hali": "Declined"})


def report(header, *lines):
    return f"{header},{MONTHS}\n" + "".join(
        ",".join([label, *(f"{value:.2f}" for value in values)]) + "\n" for label, values in lines
    )


def test_scenarios_are_added_up_only_when_a_setting_says_so(tmp_path):
    budget, forecast, *_ = figures()
    text = report("Vessel,Kind", ("Aster,Budget", budget), ("Aster,Forecast", forecast))
    with pytest.raises(InputError, match=r"'Kind' \('Budget', 'Forecast'\).*\"Kind\" = \"\*\""):
        sums(tmp_path, text, split_by="Vessel")
    assert sums(tmp_path, text, where={"Kind": "Budget"})[""] == pytest.approx(budget.sum())
    assert len(amounts(tmp_path, text, where={"Kind": "*"})) == 8


def test_ships_and_accounts_are_added_up_without_a_question(tmp_path):
    labels = ["Aster,Crew", "Aster,Oil", "Birch,Crew", "Birch,Oil"]
    lines = list(zip(labels, figures(), strict=False))
    assert len(amounts(tmp_path, report("Vessel,Account", *lines))) == 16
    with pytest.raises(InputError, match=r"told apart by 'Meli'"):
        amounts(tmp_path, report("Meli,Account", *lines))


def test_a_line_that_cumulates_others_is_a_running_total(tmp_path):
    _, _, crew, oil, *_ = figures()
    closing = 5000 - (crew + oil).cumsum()
    lines = [("Crew", crew), ("Oil", oil), ("Hadi sasa", (crew + oil).cumsum())]
    assert sums(tmp_path, report("Line", *lines))[""] == pytest.approx((crew + oil).sum())
    lines += [("Mwisho", closing), ("Mwanzo", np.append(5000, closing[:-1]))]
    found = inspected(tmp_path, report("Line", *lines), split_by="Line").findings
    assert found.subtotals == {"Hadi sasa", "Mwisho", "Mwanzo"}


def test_a_column_of_years_keeps_its_labels_and_a_fiscal_year_is_refused(tmp_path):
    text = "Vessel,Year,Jan,Feb,Mar,Apr,May,Jun\nAster,2027,1,1,1,1,1,1\nBirch,2027,2,2,2,2,2,5\n"
    assert sums(tmp_path, text, kind="plan", split_by="Vessel") == {"Aster": 6, "Birch": 15}
    with pytest.raises(InputError, match="run into a second year"):
        sums(tmp_path, text.replace("Jan,Feb", "Nov,Dec").replace("Mar,Apr", "Jan,Feb"))


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("Mwezi,Mkataba", ["Jan-27,Mar-27", "Feb-27,Jun-27", "Mar-27,Aug-27"], "disagree"),
        ("Mwanzo,Mwisho", ["2027-01-01,2027-06-01", "2027-06-01,2028-02-01"], "not the first"),
        ("Robo,Contract year", ["4,2027", "1,2028"], "may hold their months"),
    ],
)
def test_a_curves_second_column_of_periods_is_used_or_asked_about(header, rows, message, tmp_path):
    text = f"Date,{header},Price\n" + "".join(f"2026-11-16,{row},15000.5\n" for row in rows)
    with pytest.raises(InputError, match=message):
        inspected(tmp_path, text, "curve")


def test_a_contracts_length_may_stand_beside_its_start(tmp_path):
    text = "Date,Delivery,Length,Price\n2026-11-16,2027-01-01,Quarter,5\n"
    text += "2026-11-16,2028-01-01,Year,6\n"
    assert inspected(tmp_path, text, "curve").rows["months"].to_pylist() == [3, 12]


@pytest.mark.parametrize(
    ("text", "options", "contracts"),
    [
        ("Siku,Mwanzo,Mwisho,Bei\n2026-11-16,2027-01-01,2028-01-01,5.5\n", {}, [("2027-01", 12)]),
        ("Date,Year,Quarter,Price\n2026-11-16,2027,2,5\n", {}, [("2027-04", 3)]),
        ("Date,Delivery month,Name,Price\n2026-11-16,Apr-27,Q2 27,5\n", {}, [("2027-04", 3)]),
        (
            "Date,Mwezi,Mwaka,Price\n2026-11-16,12,2026,5\n2026-11-16,1,2027,6\n",
            {"delivery_column": "Mwezi"},
            [("2026-12", 1), ("2027-01", 1)],
        ),
        (
            "Trade date,Delivery,Price\n2026-01-01,2026-02-01,5\n2026-02-01,2026-05-01,6\n",
            {"date_column": "Trade date"},
            [("2026-02", 1), ("2026-05", 1)],
        ),
    ],
)
def test_two_columns_name_a_contract_together(text, options, contracts, tmp_path):
    rows = inspected(tmp_path, text, "curve", **options).rows.to_pylist()
    assert [(f"{row['delivery']:%Y-%m}", row["months"]) for row in rows] == contracts


def test_a_long_reports_line_of_totals_is_not_added_to_the_others(tmp_path):
    lines = {"Crew": 11.5, "Oil": 20, "Jumla": 31.5}
    text = "date,line,amount\n" + "".join(
        f"2025-0{n}-01,{line},{n * value}\n" for n in (1, 2) for line, value in lines.items()
    )
    with pytest.raises(InputError, match=r'exclude = \{ "line" = "Jumla" \}'):
        amounts(tmp_path, text)
    assert sum(amounts(tmp_path, text, exclude={"line": "Jumla"})) == 94.5


def test_debit_and_credit_may_be_accounts_and_an_amount_only_the_size_of_two_sides(tmp_path):
    text = "Datum,Soll,Haben,Betrag\n2025-01-13,6100,1200,10.5\n2025-01-14,1200,4000,3.25\n"
    assert "an entry between the accounts" in cautions(tmp_path, text)
    assert amounts(tmp_path, text, where={"Soll": "6100"}) == [10.5]
    with pytest.raises(InputError, match="two sides could be in 'Mapato', 'Matumizi'"):
        amounts(tmp_path, "Date,Amount,Mapato,Matumizi\n" + entries("{d},{size},{cr},{dr}"))


def test_a_first_row_that_is_the_whole_balance_may_be_the_opening_one(tmp_path):
    text = "Tarehe,Kiasi,Salio\n2025-02-01,5000.00,5000.00\n" + entries("{d},{net},{balance}")
    assert "If it is the opening balance" in cautions(tmp_path, text)


QUARTER = "Line,Unit,Jan 2025,Feb 2025,Mar 2025\nCrew,USD,110,220,130\nStores,USD,11,25,37\n"


def test_a_line_in_another_unit_is_not_added_to_money(tmp_path):
    text = QUARTER + "On hire,days,31,28,31\nLubes,USD,1,2,4\n"
    with pytest.raises(InputError, match=r"told apart by 'Unit'"):
        amounts(tmp_path, text)
    assert sum(amounts(tmp_path, text, where={"Unit": "USD"})) == 540
    assert sums(tmp_path, text, split_by="Line")["On hire"] == 90


def test_a_part_of_a_line_is_not_added_to_it(tmp_path):
    text = QUARTER + "of which paint,USD,5,6,8\n"
    with pytest.raises(InputError, match="with the subtotals 'of which paint'"):
        amounts(tmp_path, text)
    assert inspected(tmp_path, text, split_by="Line").findings.subtotals == {"of which paint"}
    assert sum(amounts(tmp_path, text + "Total,USD,121,245,167\n")) == 533


def test_columns_for_the_year_so_far_are_doubted(tmp_path):
    with pytest.raises(
        InputError, match="row 1 says that its figures are sums for the year so far"
    ):
        amounts(tmp_path, ",,YTD,YTD,YTD\n" + QUARTER)
    assert not cautions(tmp_path, "Year to date,,,,\n" + QUARTER)
