"""Simulated profit and loss accounts, with months across the top."""

import re

import numpy as np
import pytest

from forecasting.errors import InputError
from tests.ingest.reading import inspected, sums

MONTHS = "Jan 2025,Feb 2025,Mar 2025,Apr 2025"


def line(label, values=None, places=2):
    cells = [""] * 5 if values is None else [f"{v:.{places}f}" for v in (*values, sum(values))]
    return ",".join([label, *cells]) + "\n"


def figures(seed=0):
    hire, pool, crew, oil, fees, rent = (
        np.random.default_rng(seed).uniform(900, 9000, (6, 4)).round(2)
    )
    return 9 * hire, pool, crew, oil, fees, rent


def nested(seed=0, places=2):
    """A sub-account, an account without figures, a margin, and a name that is used twice."""
    hire, pool, crew, oil, fees, rent = figures(seed)
    gross = hire + pool - crew - oil - fees
    rows = [
        ("Ordinary business", None),
        ("Revenue", None),
        ("Hire", hire),
        ("Claims", None),
        ("Pool", pool),
        ("Total Revenue", hire + pool),
        ("Vessel costs", None),
        ("Running", None),
        ("Crew", crew),
        ("Oil", oil),
        ("Total Running", crew + oil),
        ("Pool", fees),
        ("Total Vessel costs", crew + oil + fees),
        ("Dekningsbidrag", gross),
        ("Rent", rent),
        ("Net profit", gross - rent),
    ]
    text = f"Simulated Owner\nProfit and loss\n\n,{MONTHS},Total\n"
    return text + "".join(line(*row, places) for row in rows) + "Margin,61%,62%,60%,59%,\n"


SUBTOTALS = {"Total Revenue", "Total Running", "Total Vessel costs", "Dekningsbidrag", "Net profit"}


@pytest.mark.parametrize("seed", range(6))
def test_each_line_is_a_series_and_subtotals_are_known_even_when_rounded(seed, tmp_path):
    found = inspected(tmp_path, nested(seed, places=seed % 3), split_by="line")
    assert found.findings.subtotals == SUBTOTALS | {"Margin"} and not found.findings.cautions
    lines = set(found.rows["part"].to_pylist()) - found.findings.subtotals
    assert lines == {"Hire", "Revenue.Pool", "Crew", "Oil", "Vessel costs.Pool", "Rent"}


def test_the_whole_is_refused_and_every_name_offered_is_accepted(tmp_path):
    with pytest.raises(InputError, match=r'cannot all be added up.*split_by = "line"') as refusal:
        sums(tmp_path, nested())
    by_line = sums(tmp_path, nested(), split_by="line")
    offered = re.findall("'(.*?)'", str(refusal.value))
    assert set(offered) == set(by_line)
    for name in set(offered):
        assert sums(tmp_path, nested(), value_column=name) == {"": by_line[name]}
    with pytest.raises(InputError, match=r"several sections: 'Revenue.Pool', 'Vessel costs.Pool'"):
        sums(tmp_path, nested(), value_column="Pool")


def test_a_section_is_the_sum_of_its_lines_without_their_subtotals(tmp_path):
    hire, pool, crew, oil, fees, rent = (round(values.sum(), 2) for values in figures())
    costs = pytest.approx(crew + oil + fees)
    assert sums(tmp_path, nested(), where={"section": "vessel*"}) == {"": costs}
    by_section = {"Revenue": pytest.approx(hire + pool), "Vessel costs": costs, "(blank)": rent}
    assert sums(tmp_path, nested(), split_by="section") == by_section


def test_totals_over_their_lines_and_names_indented_by_column(tmp_path):
    hire, pool, crew, oil, *_ = figures()
    rows = [("Inntekt,", hire + pool), (",Hire", hire), (",Pool", pool), ("Drift,", crew + oil)]
    rows += [(",Crew", crew), (",Oil", oil), ("Result,", hire + pool - crew - oil)]
    rows += [("Margin,", [0.41, 0.4, 0.38, 0.4]), ("Hire YTD,", hire.cumsum())]
    text = f",,{MONTHS},\n" + "".join(line(*row) for row in rows)
    assert inspected(tmp_path, text, split_by="line").findings.subtotals == {
        "Inntekt",
        "Drift",
        "Result",
        "Margin",
        "Hire YTD",
    }


def test_a_plain_list_still_adds_up_and_round_fees_are_no_subtotal(tmp_path):
    rows = [("Aster", [100] * 4), ("Birch", [200] * 4), ("Cedar", [300] * 4)]
    text = f"Vessel,{MONTHS},Year\n" + "".join(line(*row) for row in rows)
    assert sums(tmp_path, text) == sums(tmp_path, text + line("Total", [600] * 4)) == {"": 2400}
    assert not inspected(tmp_path, text, split_by="Vessel").findings.subtotals
    with pytest.raises(InputError, match=r"is 2,800.00, but the rows above it .* come to 2,400.00"):
        inspected(tmp_path, short := text + line("Total", [700] * 4))
    unchecked = inspected(tmp_path, short, check_totals=False)
    assert len(unchecked.rows) == 12 and not unchecked.proof


def test_negative_costs_add_up_to_the_result_and_positive_ones_are_refused(tmp_path):
    hire, _, crew, oil, *_ = figures()
    text = f"Account,{MONTHS},\n" + line("Freight revenue", hire)
    signed = (
        text + line("Crew costs", -crew) + line("Oil", -oil) + line("Result", hire - crew - oil)
    )
    assert sums(tmp_path, signed)[""] == pytest.approx((hire - crew - oil).sum())
    with pytest.raises(InputError, match="cannot all be added up"):
        sums(tmp_path, text + line("Crew costs", crew))


@pytest.mark.parametrize(
    ("text", "options", "total"),
    [
        ("From,2025-01-01,2025-03-31\nLine,Jan-25,Feb-25,Mar-25\nHire,1,20,300\n", {}, 321),
        ("Result 2025\nLine,Jan,Feb,Mar\nHire,1,20,300\n", {}, 321),
        (",2025,,,\n,Q1,,,Q2\nLine,Jan,Feb,Mar,Apr\nHire,1,20,300,4000\n", {}, 4321),
        (
            "Line,Jan-25,Feb-25,Q1 25,Total,Budget,Var\nHire,1,20,21,21,9,9\n",
            {"value_column": "Hire"},
            21,
        ),
        ("Line,Jan-24,Feb-24\nHire,1,20\n\nLine,Jan-25,Feb-25\nHire,300,4000\n", {}, 4321),
        (
            ",Jan-25,,Feb-25,\n,Actual,Budget,Actual,Budget\nHire,1,9,20,9\n",
            {"where": {"measure": "Actual"}},
            21,
        ),
    ],
)
def test_headers_of_periods(text, options, total, tmp_path):
    rows = inspected(tmp_path, text, **options).rows
    assert sum(rows["value"].to_pylist()) == total and rows["date"][-1].as_py().year == 2025
    assert len(rows["date"].unique()) == len(rows)


def test_a_part_of_a_month_is_left_out_with_a_caution_and_a_plans_share_is_a_fraction(tmp_path):
    text = 'Line,"Jan 12-31, 2025",Feb 2025,Mar 2025,Apr 2025\nCover,9%,60%,0.5,25%\n'
    found = inspected(tmp_path, text, "plan")
    assert found.rows["value"].to_pylist() == [0.6, 0.5, 0.25]
    assert "'Jan 12-31, 2025'" in found.findings.cautions[0]


def test_months_not_yet_booked_are_no_zeros(tmp_path):
    rows = [("Hire", [9, 8, 0, 0]), ("Pool", [1, 5, 0, 0]), ("Oil", [4, 0, 0, 0])]
    found = inspected(tmp_path, f"Line,{MONTHS},\n" + "".join(line(*row) for row in rows))
    assert str(found.rows["date"][-1]) == "2025-02-01" and "6 rows of zeros" in found.description()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",Jan-25,Jan-25,Feb-25,Feb-25\n,Actual,Budget,Actual,Budget\nHire,1,9,2,9\n", "measure="),
        ("Line,Mar 2025,Jun 2025,Sep 2025,Dec 2025\nHire,1,2,3,4\n", "quarterly"),
        ("Line,Q1 2025,Q2 2025,Q3 2025\nHire,1,2,3\n", "years or quarters"),
        ("Printed 2026-01-09\nLine,Jan,Feb,Mar,Apr,May,Jun\nHire,1,2,3,4,5,6\n", "not a year"),
    ],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sums(tmp_path, text)
