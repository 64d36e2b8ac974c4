"""`freightcast close`, and what a review says where nothing is closed. The files are simulated."""

from datetime import date

import pandas as pd
import pytest

from forecasting import review
from forecasting.workspace import Workspace
from tests.warehouse.test_upgrades import unpacked
from tests.workspaces import drop, freightcast, make_workspace, table_of

SETTINGS = """
[review]
backtest_years = 1
workers = 1
[series]
fees = { kind = "plan", files = ["inbox/fees.csv"], split_by = "agent" }
[lists]
charter = { files = ["inbox/charters.csv"], changes_on = "amended" }
[derived]
hire = { each = "charter", kind = "flow", formula = "charter.days * charter.rate" }
result = { add = ["hire"], subtract = ["fees"] }
cash = { kind = "balance", opening = { 2023-12-31 = 100_000 }, add = ["result"], floor = 0 }
[targets]
result = { 2024 = 1 }
"""
HEADER = "charter,start,end,rate,amended\n"
ENDED, RUNNING = "TC1,2023-01-01,2024-03-31,10000,\n", "TC2,2024-04-01,2026-12-31,10000,\n"


def fees(first, **amounts):
    months = pd.date_range(first, "2025-12-01", freq="MS")
    return pd.concat(
        pd.DataFrame({"date": months, "agent": agent, "value": amount})
        for agent, amount in amounts.items()
    )


def booked(run):
    rows = table_of(run.folder, "budget_totals").query("fiscal_year == 2024")
    return rows.set_index("series_id")["actual_to_date"][["hire", "fees", "cash"]].tolist()


def warnings(run):
    return table_of(run.folder, "checks").query("not passed")["detail"].tolist()


@pytest.fixture
def july(tmp_path):
    """A workspace, and its review with half a year booked."""
    files = {"charters": HEADER + ENDED + RUNNING, "fees": fees("2023-01", Ash=150_000, Elm=50_000)}
    workspace = make_workspace(tmp_path / "owner", SETTINGS, **files)
    return workspace, review.run_review(workspace, date(2024, 7, 15))


def test_without_a_close_a_changed_month_is_named_with_its_row(july):
    workspace, _ = july
    drop(workspace, "charters.csv", HEADER + RUNNING)
    run = review.run_review(workspace, date(2024, 7, 16))
    rows = (
        table_of(run.folder, "restatements").set_index(["series_id", "period_start"]).sort_index()
    )
    assert set(rows["cause"]) == {"charter: TC1 was removed (inbox/charters.csv row 2)"}
    assert rows.loc["hire", ["published", "latest"]].iloc[-1].tolist() == [310_000, 0]
    assert rows.loc["cash", ["published", "latest"]].iloc[-1].tolist() == [720_000, -190_000]
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "TC1 was removed" in page[page.index("<h1") : page.index('class="cards"')]


def test_a_close_holds_through_edits_a_restore_and_a_repeat_until_it_is_undone(july, tmp_path):
    workspace, first = july
    closing = ("close", workspace.root, first.run_id, "--through", "2024-06")
    freightcast(*closing, "--by", "The controller")
    drop(workspace, "charters.csv", HEADER + RUNNING.replace("10000", "11000"))
    drop(workspace, "fees.csv", fees("2023-01", Ash=160_000))
    freightcast("backup", workspace.root, tmp_path / "backup.zip")
    freightcast("restore", tmp_path / "backup.zip", tmp_path / "restored")
    restored = Workspace.at(tmp_path / "restored")
    assert "June 2024" in freightcast("status", restored.root).stdout
    edited = review.run_review(restored, date(2024, 7, 16))
    assert booked(edited) == booked(first) == [1_820_000, 1_200_000, 720_000]
    assert not warnings(edited) and table_of(edited.folder, "restatements").empty
    year = table_of(edited.folder, "budget_totals").query("fiscal_year == 2024")
    assert year.set_index("series_id")["mean"]["result"] == 620_000 + 184 * 11_000 - 960_000
    assert table_of(edited.folder, "closes")["closed_by"].tolist() == ["The controller"]

    freightcast("close", restored.root, *closing[2:], "--undo")
    assert booked(review.repeat_review(restored, edited.run_id)) == booked(first)
    assert booked(review.run_review(restored, date(2024, 7, 17)))[:2] == [91 * 11_000, 960_000]


def test_an_amendment_in_a_closed_month_counts_from_the_first_open_one_and_says_so(july):
    workspace, first = july
    for month in ("2024-03", "2024-06"):
        freightcast("close", workspace.root, first.run_id, "--through", month)
    drop(workspace, "charters.csv", f"{HEADER}{ENDED}{RUNNING}TC2,,,12000,2024-06-16\n")
    run = review.run_review(workspace, date(2024, 7, 16))
    hire = table_of(run.folder, "budget_months").query("series_id == 'hire'")["mean"]
    assert hire.iloc[5:7].tolist() == [300_000, 31 * 12_000]
    (warning,) = warnings(run)
    assert "row 4 (TC2)" in warning and "July 2024" in warning


def test_what_cannot_be_closed_is_refused_with_the_remedy(july):
    workspace, run = july

    def refusal(*arguments):
        return freightcast("close", workspace.root, run.run_id, *arguments, expect=2).stderr

    assert "was not over" in refusal("--through", "2024-07")
    assert "such as --through 2027-06" in refusal("--through", "June")
    assert "No such close" in refusal("--undo")
    for month in ("2024-04", "2024-05"):
        freightcast("close", workspace.root, run.run_id, "--through", month)
    assert "closed already" in refusal("--through", "2024-05")
    assert "A later close stands" in refusal("--through", "2024-04", "--undo")
    assert "--through 2024-05 --undo" in freightcast("retract", workspace.root, run.run_id).stdout
    assert "retracted" in refusal("--through", "2024-06")


def test_two_rows_of_an_item_from_one_day_are_refused(july):
    workspace, _ = july
    drop(workspace, "charters.csv", HEADER + RUNNING + "TC2,,,12000,2024-06-16\n" * 2)
    said = freightcast("ingest", workspace.root, expect=3).stderr
    assert "row 4 (TC2) repeats the item of row 3" in said and "a day of its own" in said


@pytest.mark.parametrize("name", ["format_1", "format_2_lost_payments", "format_3"])
def test_an_earlier_releases_workspace_closes_and_keeps_its_figures(name, tmp_path):
    workspace = unpacked(name, tmp_path)
    old = max(workspace.runs.iterdir())
    as_of = table_of(old, "runs")["as_of"].item()
    month = f"{pd.Timestamp(as_of) - pd.DateOffset(months=1):%Y-%m}"
    said = freightcast("close", tmp_path, old.name, "--through", month, expect=2).stderr
    assert "earlier release" in said
    before = review.run_review(workspace, pd.Timestamp(as_of).date())
    freightcast("close", tmp_path, before.run_id, "--through", month)
    after = review.run_review(workspace, pd.Timestamp(as_of).date())
    assert len(table_of(after.folder, "closes")) == 1
    assert table_of(after.folder, "budget_months").equals(table_of(before.folder, "budget_months"))


def test_other_groups_are_named_as_the_cause_and_so_is_a_late_payment_beside_them(tmp_path):
    settings = "[review]\nbacktest_years = 1\nworkers = 1\n[series.costs]\nkind = 'flow'\n"
    settings += "files = ['inbox/costs.csv']\nsplit_by = 'agent'\nmodels = ['naive']\n"
    ledger = fees("2023-01", Ash=100, Elm=20, Oak=3).query("date < '2024-07'")
    workspace = make_workspace(tmp_path, settings + "groups = { big = 'Ash' }", costs=ledger)
    review.run_review(workspace, date(2024, 7, 15))
    workspace.settings_file.write_text(settings + "groups = { big = ['Ash', 'Elm'] }", "utf-8")
    late = pd.DataFrame({"date": [pd.Timestamp("2024-06-20")], "agent": "Ash", "value": 9})
    drop(workspace, "costs.csv", pd.concat([ledger, late]))
    rows = table_of(review.run_review(workspace, date(2024, 7, 16)).folder, "restatements")
    *earlier, june = rows.query("series_id == 'costs.big'").sort_values("period_start")["cause"]
    assert set(earlier) == {"costs: groups was changed in the settings"}
    assert june == f"{earlier[0]}; costs: payments were added, changed or removed"
