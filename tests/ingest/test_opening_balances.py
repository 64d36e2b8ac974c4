"""Simulated cash plans whose sums may take in a balance brought forward."""

import pytest

from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from tests.ingest.test_misleading_totals import MONTHS
from tests.ingest.test_proofs import workbook

CASH = {
    "Kasse": [700, 900, 800, 1200, 1300, 1000],
    "Hire": [500, 200, 700, 400, 0, 600],
    "Crew": [-300] * 6,
}


def read(folder, figures, kind, **options):
    totals = map(sum, zip(*figures.values(), strict=True))
    sums = [(f"=SUM({at}2:{at}4)", total) for at, total in zip("BCDEFG", totals, strict=True)]
    lines = [[name, *row] for name, row in figures.items()]
    rows = [["Line", *MONTHS[:6]], *lines, ["Total", *sums]]
    return inspect_file(workbook(folder, rows), ReadOptions(kind=kind, **options))


@pytest.mark.parametrize("options", [{"kind": "flow"}, {"kind": "plan", "split_by": "line"}])
def test_a_balance_brought_forward_inside_a_sum_is_not_tied(options, tmp_path):
    found = read(tmp_path, CASH, **options)
    (caution,) = found.findings.cautions
    assert not found.proof
    assert "'Kasse' in row 2" in caution and 'memos = ["row 2"]' in caution
    assert read(tmp_path, CASH, lines=["row 2"], **options).proof


def test_a_balance_that_is_named_in_memos_does_not_count(tmp_path):
    found = read(tmp_path, CASH, "flow", memos=["row 2"])
    assert sum(found.rows["value"].to_pylist()) == 600
    assert not found.findings.cautions


def test_flat_lines_are_no_balances(tmp_path):
    flat = {"Fee": [300] * 6, "Hire": [300] * 6, "Crew": [-300] * 6}
    found = read(tmp_path, flat, "flow")
    assert found.proof and not found.findings.cautions
