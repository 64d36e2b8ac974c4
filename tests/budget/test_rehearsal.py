"""What `check` says of a budget before any model is fitted, and where a one-off falls."""

from datetime import date

import pandas as pd
import pytest

from forecasting import review
from forecasting.scheduling.preflight import check_workspace
from tests.budget.books import formula
from tests.budget.ledgers import each_month
from tests.workspaces import block, make_workspace, table_of

THIS_YEAR = date.today().year
REPAIR = [(pd.Timestamp("2025-11-09"), 5000)]
LEDGER = pd.DataFrame(
    [
        (day, vessel, account, amount)
        for vessel in ("Alder", "Birch")
        for account in ("Crew", "Repairs")
        for day, amount in each_month("2023-01", date.today(), 100)
        + (REPAIR if (vessel, account) == ("Birch", "Repairs") else [])
    ],
    columns=["date", "vessel", "account", "amount"],
)
BOOK = "[review]\nbacktest_years = 0\n" + block(
    "opex", "flow", 'models = ["headline"]\nsplit_by = ["vessel", "account"]'
)


def findings(folder, settings):
    workspace = make_workspace(folder, BOOK + settings, opex=LEDGER)
    found = [tuple(finding) for finding in check_workspace(workspace, send_alert=False)]
    assert not list(workspace.warehouse.glob("*.duckdb"))
    return found


@pytest.mark.parametrize(
    ("settings", "level", "subject", "words"),
    [
        (f"[targets]\nopex = {{ {THIS_YEAR + 3} = 1 }}", "note", "opex", "set years = 4"),
        (f"[targets]\nopex = {{ {THIS_YEAR - 1} = 1 }}", "note", "opex", "That year is over"),
        (
            formula("fee_a", "2") + formula("fee_b", "3") + "[derived.fees]\nadd = ['fee_*']",
            "FAULT",
            "fees",
            "fee_a",
        ),
        ("[derived.crew]\nadd = ['opex.Aldr']", "FAULT", "crew", "opex.Alder"),
        (formula('"opex.Alder.Crew"', "2"), "FAULT", "budget", "opex.Alder.Crew"),
        ("[scenarios.dear]\nmultiply = { 'opex.Cedar' = 2 }", "note", "opex.Cedar", "nothing"),
        ("[derived.crew]\nadd = ['opex.*.Crew']", "ok", "budget", "every name"),
    ],
    ids=["later", "earlier", "formulas", "misspelt", "clash", "scenario", "sound"],
)
def test_check_says_what_a_review_would_leave_out(tmp_path, settings, level, subject, words):
    found = findings(tmp_path, settings)
    assert any(finding[:2] == (level, subject) and words in finding[2] for finding in found), found


@pytest.mark.parametrize(
    ("name", "repairs", "warning"),
    [
        ("opex.Birch", 1200, None),
        ("opex.Repairs", 1200, None),
        ("opex", 1200, None),
        ("opex.Alder", None, "holds no payment of 5000"),
    ],
)
def test_a_one_off_falls_on_the_line_that_holds_its_payment(tmp_path, name, repairs, warning):
    entry = f"[[one_offs]]\nseries = '{name}'\ndate = 2025-11-09\namount = 5000\nreason = 'Hull'"
    workspace = make_workspace(tmp_path, BOOK + entry, opex=LEDGER)
    folder = review.run_review(workspace, date(2026, 1, 15)).folder
    failed = table_of(folder, "checks").query("name == 'one_offs'")["detail"].tolist()
    year = table_of(folder, "budget_totals").query("fiscal_year == 2026").set_index("series_id")
    assert year["year_before"]["opex.Birch.Repairs"] == 6200
    if warning:
        assert len(failed) == 1 and warning in failed[0]
    else:
        assert not failed and year["mean"]["opex.Birch.Repairs"] == pytest.approx(repairs, rel=0.01)
