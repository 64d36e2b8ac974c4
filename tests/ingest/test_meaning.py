"""Simulated files whose totals agree with a reading that an analyst would not accept."""

from io import BytesIO

import numpy as np
import pandas as pd
import pytest

from forecasting.errors import InputError
from tests.ingest.reading import amounts, inspected, sums
from tests.ingest.test_misleading_totals import MONTHS, costs

HIRE, CREW, FUEL = costs(90_004), costs(50_001), costs(30_002)


def added(*lines):
    return [round(sum(month), 2) for month in zip(*lines, strict=True)]


def report(*rows, header=MONTHS):
    lines = [("Line", header), *rows]
    return "".join(f"{name},{','.join(map(str, cells))}\n" for name, cells in lines)


def with_total(*rows, name="Total"):
    return [*rows, (name, added(*(cells for _, cells in rows)))]


def ledger(rows, header="Date,Text,Amount"):
    body = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return f"{header}\n{body}Total,,{sum(row[2] for row in rows):.2f}\n"


@pytest.mark.parametrize(
    ("name", "kind"),
    [("Caja inicial", "a balance"), ("Headcount", "a quantity"), ("Total assets", "a balance")],
)
def test_a_line_named_as_no_money_is_tied_only_once_declared(name, kind, tmp_path):
    text = report(*with_total(("Crew", CREW), (name, [7] + [0] * 11), ("Fuel", FUEL)))
    assert f"row 3 is named as {kind}" in inspected(tmp_path, text, split_by="Line").tied_to
    assert inspected(tmp_path, text, split_by="Line", lines=[name]).proof


def test_a_tie_says_how_much_of_its_total_is_read(tmp_path):
    text = report(*with_total(("Crew", CREW), ("Fuel", FUEL)))
    proof = inspected(tmp_path, text, value_column="Crew").proof
    assert proof.endswith(f"{sum(CREW + FUEL):,.2f}, of which {sum(CREW):,.2f} is read")


def test_two_tables_are_not_tied_if_one_repeats_the_other_or_counts_things(tmp_path):
    first = with_total(("Crew", CREW), ("Fuel", FUEL), name="Total at sea")

    def tied_to(*rows):
        text = report(*first, *with_total(*rows, name="Total ashore"))
        return inspected(tmp_path, text, split_by="Line").tied_to

    assert tied_to(("Office", HIRE), ("Yard", costs(7001))).startswith("its own totals")
    assert "rows 2, 6 may be the same money" in tied_to(("Office", HIRE), ("Paid", CREW))
    assert "may be no money" in tied_to(("Clerks", [4] * 12), ("Drivers", [3] * 12))


def test_last_years_sum_before_the_months_is_not_tied(tmp_path):
    rows = with_total(("Crew", [590_000, *CREW]), ("Fuel", [350_000, *FUEL]))
    text = report(*rows, header=["2025-12", *MONTHS])
    assert "first period is so large" in inspected(tmp_path, text).tied_to


def test_parts_under_a_line_of_a_total_are_named(tmp_path):
    rows = [("Crew", CREW), ("Office", [45] * 12), ("Site", [40] * 12), ("Mail", [5] * 12)]
    text = report(*rows, ("Fuel", FUEL), ("Total", added(CREW, FUEL, [45] * 12)))
    assert "Office" in inspected(tmp_path, text, split_by="Line").findings.subtotals
    rows = [("Hire", HIRE), ("Crew", CREW), ("Seamen", CREW)]
    text = report(*rows, ("Net profit", added(HIRE, [-amount for amount in CREW])))
    (caution,) = inspected(tmp_path, text, split_by="Line").findings.cautions
    assert "'Crew' in row 3 equals row 4" in caution


def test_a_total_that_takes_in_a_balance_ties_nothing(tmp_path):
    rows = with_total(("Brought in", HIRE), ("Crew", CREW), ("Fuel", FUEL))
    found = inspected(tmp_path, report(*rows), split_by="Line", memos=["row 2"])
    assert not found.proof


def test_income_added_to_costs_in_a_list_is_cautioned_unless_signed_or_split(tmp_path):
    def rows(sign):
        kinds = (("Receitas", HIRE, 1), ("Despesas", CREW, sign))
        return [(f"2026-01-{n + 13}", k, s * v[n]) for n in range(6) for k, v, s in kinds]

    options = {"direction_column": ""}
    found = inspected(tmp_path, ledger(rows(1)), **options)
    assert not found.proof and f"income of {sum(HIRE[:6]):,.2f}" in found.findings.cautions[0]
    assert inspected(tmp_path, ledger(rows(-1)), **options).proof
    assert inspected(tmp_path, ledger(rows(1)), split_by="Text", **options).proof


def test_parent_accounts_among_their_children_are_named(tmp_path):
    text = "Date,Account,Amount\n" + "".join(
        f"{month}-28,6,{crew + fuel:.2f}\n{month}-28,61,{crew}\n{month}-28,62,{fuel}\n"
        for month, crew, fuel in zip(MONTHS, CREW, FUEL, strict=True)
    )
    cautions = inspected(tmp_path, text).findings.cautions
    assert any(caution.startswith("rows 2, 5, 8") for caution in cautions)
    assert not inspected(tmp_path, text, where={"Account": "6?"}).findings.cautions


@pytest.mark.parametrize(
    ("day", "fault"),
    [("2026-02-08", "swapped"), ("2025-08-02", "another year"), ("1900-06-28", "another year")],
)
def test_a_date_that_its_neighbours_contradict_is_named(day, fault, tmp_path):
    days = ["2026-06-20", "2026-07-14", "2026-07-31", day, "2026-08-16", "2026-09-13"]
    text = ledger([(each, "Stores", amount) for each, amount in zip(days, CREW, strict=False)])
    found = inspected(tmp_path, text)
    assert not found.proof and "row 5" in found.findings.cautions[0]
    assert fault in found.findings.cautions[0]
    assert inspected(tmp_path, text, lines=["row 5"]).proof
    assert inspected(tmp_path, text.replace(day, "2026-07-20")).proof  # It was posted late.


@pytest.mark.parametrize(
    ("place", "day", "words"),
    [(0, "2026-01-01", "Opening cash"), (0, "2025-12-31", "Kas"), (5, "2026-01-31", "Bal. at end")],
)
def test_a_payment_that_stands_as_a_balance_would_is_not_tied(place, day, words, tmp_path):
    rows = [(f"2026-01-{n + 13}", "Stores", amount) for n, amount in enumerate(CREW[:5])]
    text, row = ledger([*rows[:place], (day, words, 5000), *rows[place:]]), f"row {place + 2}"
    assert f"balance may count as a payment, in {row}" in inspected(tmp_path, text).tied_to
    assert inspected(tmp_path, text, lines=[row]).proof


def test_months_saved_as_days_of_january_are_not_tied(tmp_path):
    text = ledger([(f"2026-01-{n + 1:02}", "Rent", amount) for n, amount in enumerate(CREW)])
    assert "days may be months" in inspected(tmp_path, text).tied_to


def test_sales_are_tied_with_other_lines_only_under_a_total_of_income(tmp_path):
    rows = [("Sales", HIRE), ("Rent", CREW), ("Fuel", FUEL)]
    assert "costs to income" in inspected(tmp_path, report(*with_total(*rows))).tied_to
    assert inspected(tmp_path, report(*with_total(*rows, name="Total income"))).proof


def test_rows_that_stop_a_reading_are_tried_as_declarations(tmp_path):
    text = "Date,Text,Amount\n2026-01-13,Stores,10\n2026-01-14,Fuel,25\n,Withheld,4\n"
    with pytest.raises(InputError, match=r'memos = \["row 4"\]. It gives 2 values .* 35.00'):
        amounts(tmp_path, text)
    text = report(("Crew", [1, 2]), ("Crew", [10, 20]), header=MONTHS[:2])
    options = {"kind": "plan", "split_by": "Line"}
    with pytest.raises(InputError, match=r'lines = \["rows 2..3"\]. It gives 2 values .* 33.00'):
        sums(tmp_path, text, **options)
    assert amounts(tmp_path, text, lines=["rows 2..3"], **options) == [11, 22]
    text = report(("Crew", [1, 2]), ("Owner", ["Anna", 5]), header=MONTHS[:2])
    with pytest.raises(InputError, match=r'area = "1:2". It gives 2 values .* 3.00'):
        amounts(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "Line,09월,10월,11월\nCrew,1,2,3\n",
        "Line,2026.09,2026.1,2026.11\nCrew,1,2,3\n",
        "Month,Amount\nSeptember,1\nOctober,2\nNovember,3\n",
    ],
)
def test_further_ways_to_write_months(text, tmp_path):
    rows = inspected(tmp_path, text, year=2026).rows.to_pylist()
    assert [(f"{row['date']:%Y-%m}", row["value"]) for row in rows] == [
        ("2026-09", 1),
        ("2026-10", 2),
        ("2026-11", 3),
    ]


@pytest.mark.parametrize(
    ("sheet", "is_tied"),
    [
        ("Jan2026", True),
        ("GL 2026", True),
        ("Jan2025", False),
        ("Feb 2026", False),
        ("2024", False),
    ],
)
def test_a_ledger_is_not_tied_on_a_sheet_named_for_another_period(sheet, is_tied, tmp_path):
    rows = [("2026-01-13", "Stores", 10.4), ("2026-01-14", "Fuel", 25.3), ("", "Total", 35.7)]
    frame = pd.DataFrame(rows, columns=["Date", "Text", "Amount"])
    frame.to_excel(written := BytesIO(), sheet_name=sheet, index=False)
    assert bool(inspected(tmp_path, written.getvalue(), name="simulated.xlsx").proof) == is_tied


def test_a_line_that_reverses_another_is_no_total(tmp_path):
    crew, stores, claim = np.array([[3058, 3037, 3221], [802, 701, 836], [0, 3875071.64, 0]])
    lines = {"Claim": claim, "": [""] * 3, "Crew": crew, "Stores": stores, "Total": crew + stores}
    text = report(*lines.items(), ("Alder", 0 - claim), header=MONTHS[:3])
    found = inspected(tmp_path, text, split_by="Line")
    assert "Alder" in found.rows["part"].to_pylist() and "Alder" not in found.findings.subtotals
