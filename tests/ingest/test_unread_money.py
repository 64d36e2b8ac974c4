"""Simulated files whose totals agree with only a part of the money, or with what is no money."""

import numpy as np
import pytest

from forecasting.ingest.formats.sheet_xml import Formula
from forecasting.ingest.totals.formulas import stated_terms
from forecasting.ingest.totals.search import find_tree
from forecasting.ingest.totals.tree import FigureRow
from tests.ingest.reading import inspected
from tests.ingest.test_meaning import CREW, FUEL, HIRE, added, ledger, report, with_total
from tests.ingest.test_misleading_totals import MONTHS, costs

COSTS = with_total(("Crew", CREW), ("Fuel", FUEL))


def untied(tmp_path, text, **settings):
    found = inspected(tmp_path, text, **settings)
    assert not found.proof
    return " ".join([found.tied_to, *found.findings.cautions])


@pytest.mark.parametrize("odd", [0, 6, 11])
def test_a_month_under_another_measure_is_named(odd, tmp_path):
    def sheet(name):
        measures = [cell for at in range(12) for cell in ("Gross", name if at == odd else "Nett")]
        rows = [(line, [cell for x in values for cell in (2 * x, x)]) for line, values in COSTS]
        return report(("", measures), *rows, header=[c for month in MONTHS for c in (month, "")])

    settings = {"where": {"measure": "Nett"}, "missing_months": "zero"}
    assert inspected(tmp_path, sheet("Nett"), **settings).proof
    assert f"the months '{MONTHS[odd]}' in row 1" in untied(tmp_path, sheet("Net"), **settings)


@pytest.mark.parametrize("cell", ["", "P7"])
@pytest.mark.parametrize(("odd", "letter"), [(0, "B"), (6, "H"), (11, "M")])
def test_a_month_with_an_unreadable_header_is_named(odd, letter, cell, tmp_path):
    text = report(*COSTS, header=[*MONTHS[:odd], cell, *MONTHS[odd + 1 :]])
    assert f"the columns {letter}" in untied(tmp_path, text, missing_months="zero")


@pytest.mark.parametrize("settings", [{"area": "A1:L4"}, {"exclude": {"period": MONTHS[11]}}])
def test_a_month_that_a_setting_drops_is_named(settings, tmp_path):
    assert f"'{MONTHS[11]}'" in untied(tmp_path, report(*COSTS), **settings)


def test_the_advice_on_gaps_names_the_months(tmp_path):
    rows = [(name, values[:3]) for name, values in COSTS]
    text = report(*rows, header=["2026-01", "2026-02", "2026-04"])
    assert "nothing is read for '2026-03'" in untied(tmp_path, text)


@pytest.mark.parametrize("header", ["Total", "YTD", "Total 2026", "Jumlah"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_column_of_sums_must_agree_in_every_line(header, is_first, tmp_path):
    def sheet(lost):
        lines = [("Crew", CREW, lost), ("Fuel", FUEL, 0), ("Stores", costs(7001), 0)]
        rows = with_total(*((name, [*values, sum(values) + more]) for name, values, more in lines))
        order = [12, *range(12)] if is_first else range(13)
        rows = [(name, [values[at] for at in order]) for name, values in rows]
        return report(*rows, header=[[*MONTHS, header][at] for at in order])

    assert inspected(tmp_path, sheet(0)).proof
    assert f"('{header}') has" in untied(tmp_path, sheet(5000))


@pytest.mark.parametrize("header", ["Total 2025", "Budget total", "Average"])
def test_a_column_of_other_figures_leaves_the_tie(header, tmp_path):
    rows = with_total(("Crew", [*CREW, 51_000]), ("Fuel", [*FUEL, 29_000]))
    assert inspected(tmp_path, report(*rows, header=[*MONTHS, header])).proof


def test_the_sum_of_income_and_costs_is_not_called_net(tmp_path):
    result = ("Net income", added(HIRE, [-x for x in CREW]))
    text = report(("Hire", HIRE), ("Crew", CREW), result)
    printed = inspected(tmp_path, text, split_by="Line", exclude={"Line": "Net*"}).description()
    assert "sum of all series" in printed
    assert "net total" not in printed


def test_an_allocation_of_the_same_costs_is_named(tmp_path):
    shares = ("Alpha", costs(7001)), ("Beta", added(CREW, FUEL, [-x for x in costs(7001)]))
    text = report(*COSTS, *with_total(*shares, name="Total allocated"))
    assert "rows 5, 6 may count the same money again" in untied(tmp_path, text, split_by="Line")


def test_lines_in_different_currencies_are_not_tied(tmp_path):
    def sheet(second):
        return report(*with_total(("Crew USD", CREW), (f"Fuel ({second})", FUEL)))

    assert inspected(tmp_path, sheet("USD")).proof
    assert "different currencies: 'EUR', 'USD'" in untied(tmp_path, sheet("EUR"))


def test_quantities_in_a_title_or_a_header_are_not_tied(tmp_path):
    assert "no money" in untied(tmp_path, "Units sold 2026\n" + report(*COSTS))
    rows = [(f"2026-01-{day + 13}", "Deck", hours) for day, hours in enumerate(CREW[:6])]
    assert "no money" in untied(tmp_path, ledger(rows, "Date,Text,Hours"))


@pytest.mark.parametrize("label", ["OB", "O/B", "b/f", "BF", "Beginning cash"])
def test_a_short_name_for_an_opening_balance_withholds_the_tie(label, tmp_path):
    rows = [(f"2026-01-{day + 13}", "Stores", paid) for day, paid in enumerate(CREW[:6])]
    text = ledger([("2026-01-05", label, 5000), *rows])
    assert "a balance may count as a payment, in row 2" in untied(tmp_path, text)


def test_months_are_questioned_if_their_total_has_another_year(tmp_path):
    rows = [(name, [9, *values[:3], sum(values[:3])]) for name, values in COSTS]
    text = ",2025,,,,2026\n" + report(*rows, header=["Plan", "Feb", "Mar", "Apr", "Total"])
    assert "their total in column F is headed 2026" in untied(tmp_path, text)


def test_a_group_of_one_line_and_a_widened_formula_keep_their_lines():
    sums = {(2, column): f"SUM({letter}3)" for column, letter in enumerate("ABC")}
    sums[2, 2] = "SUM(C3:C4)"
    formulas = {place: Formula(text, place) for place, text in sums.items()}
    assert stated_terms(formulas, formulas) == {3: 1, 4: 1}
    rows = [
        FigureRow(number=2, name="Manning", values=np.array(CREW), stated={3: 1}),
        FigureRow(number=3, name="Crew", values=np.array(CREW)),
        FigureRow(number=4, name="Fuel", values=np.array(FUEL)),
        FigureRow(number=5, values=np.array(added(CREW, FUEL)), stated={2: 1, 4: 1}),
    ]
    assert find_tree(rows).lines_of(5) == {3: 1, 4: 1}
