"""`approve --plan` through the command line: what it says, and what its budget must survive."""

import shutil
from datetime import date

import pandas as pd
import pytest

from forecasting import review
from forecasting.catalogue.approvals import read_approvals
from forecasting.workspace import Workspace
from tests.team.tugs import (
    BOARD,
    JULY,
    SETTINGS,
    costs,
    tug_list,
    tug_workspace,
    write_budget,
    write_sheet,
)
from tests.workspaces import drop, freightcast, table_of

RESULT = 12 * (4 * (75_000 - 41_000 - 7_000) - 30_000)


@pytest.fixture(scope="module")
def approved(tmp_path_factory):
    """The workspace, what the approval printed, and the folder of the review that followed."""
    write_budget(workspace := tug_workspace(tmp_path_factory.mktemp("tugs")))
    done = freightcast(
        "approve", workspace.root, "--plan", "board", "--year", 2021, "--by", "Board"
    )
    return workspace, done.stdout, review.run_review(workspace).folder


@pytest.fixture
def workspace(approved, tmp_path):
    return Workspace.at(shutil.copytree(approved[0].root, tmp_path / "copy"))


def years(folder):
    return table_of(folder, "budget_variance").query("period == 'year'").set_index("series_id")


def warnings_of(folder):
    return " ".join(table_of(folder, "checks").query("~passed")["detail"])


def test_the_approval_needs_no_review_and_names_the_money_that_maps_to_nothing(approved):
    _, printed, folder = approved
    assert f"{RESULT:,}" in printed
    assert "Contingency (-30,000)" in printed and "Contingency (-30,000)" in warnings_of(folder)
    budget = years(folder)["approved"]
    assert (budget["result"], budget["cash"]) == (RESULT, 7_654_321 + RESULT)
    assert (budget["opex.Crew"], budget["tug_result.Rowan"]) == (48 * 41_000, 12 * 27_000)
    assert years(folder)["probability_of_meeting"].between(0, 1).all()


def test_the_plan_is_no_part_of_the_companys_lines(approved):
    assert not table_of(approved[2], "series")["series_id"].str.startswith("board").any()
    assert "plan ends" not in warnings_of(approved[2])


def test_the_causes_add_up_and_are_in_the_report_and_the_workbook(approved):
    folder = approved[2]
    causes = table_of(folder, "variance_causes")
    totals = causes.groupby("series_id")["amount"].sum()
    assert totals.to_dict() == pytest.approx(years(folder)["variance"][totals.index].to_dict())
    assert dict(causes.query("series_id == 'result'")[["cause", "kind"]].to_numpy()) == {
        "day_rate": "market",
        "days": "volume",
    } | dict.fromkeys(["opex.Crew", "opex.Repairs", "office"], "unexplained")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Unexplained: Crew wages" in page and "The plan board, approved by Board" in page
    sheet = pd.read_excel(folder / "budget.xlsx", "Approved plan", engine="calamine").set_index(
        "Series"
    )
    assert sheet["Chance of meeting it"]["towage.Alder"] == pytest.approx(
        years(folder)["probability_of_meeting"]["towage.Alder"]
    )


def test_it_survives_an_edited_workbook_new_names_and_a_restore(approved, workspace, tmp_path):
    write_budget(workspace, crew=-1)
    tugs = {"Alder": "North", "Beech": "North", "Quince": "South", "Rowan": "South"}
    drop(workspace, "tugs.csv", tug_list(tugs).assign(use=0.5))
    drop(workspace, "costs.csv", costs(tugs).replace("Crew", "Crewing"))
    renamed = '[renamed]\ntug = { Birch = "Beech" }\naccount = { Crew = "Crewing" }\n'
    workspace.settings_file.write_text(SETTINGS + BOARD + renamed, encoding="utf-8")
    freightcast("backup", workspace.root, tmp_path / "backup.zip")
    freightcast("restore", tmp_path / "backup.zip", tmp_path / "restored")
    folder = review.run_review(Workspace.at(tmp_path / "restored")).folder
    before = years(approved[2])["approved"].rename(
        lambda name: name.replace("Birch", "Beech").replace("Crew", "Crewing")
    )
    assert years(folder)["approved"].to_dict() == pytest.approx(before.to_dict())
    assert "have changed since it was approved" in warnings_of(folder)
    assert "have changed since it was approved" not in warnings_of(approved[2])


def test_a_revision_and_its_undoing(workspace):
    command = ("approve", workspace.root, "--plan", "board", "--year", 2021)
    assert "already the approved budget" in freightcast(*command, expect=2).stderr
    write_budget(workspace, crew=-42_000)
    assert "It revises the budget of plan board" in freightcast(*command).stdout
    assert "The budget for 2021 is plan board" in freightcast(*command, "--undo").stdout
    first, second = read_approvals(workspace)
    assert second.undone_at and first.plan.worked_out["result"] == [RESULT / 12] * 12
    assert "Budget for 2021: plan board" in freightcast("status", workspace.root).stdout
    assert "no approved budget" in freightcast(*command, "--undo").stdout


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--year", 2021], 2, "a run's id, or else --plan"),
        (["--plan", "bord", "--year", 2021], 2, "Did you mean 'board'"),
        (["--plan", "office", "--year", 2021], 2, "has no budget_of"),
        (["--plan", "board", "--year", 2022], 1, "has nothing for January 2022"),
    ],
)
def test_a_wrong_approval_is_refused_with_its_remedy(approved, arguments, code, message):
    assert message in freightcast("approve", approved[0].root, *arguments, expect=code).stderr
    assert len(read_approvals(approved[0])) == 1


def test_a_workbook_that_cannot_be_read_is_not_approved_in_its_last_version(workspace):
    write_budget(workspace, crew="tbc")
    done = freightcast("approve", workspace.root, "--plan", "board", "--year", 2021, expect=1)
    assert "budget 2021.xlsx" in done.stderr and "tbc" in done.stderr


def test_a_budget_exported_from_a_run_gives_that_runs_variances(tmp_path):
    exported = '[series.board]\nkind = "plan"\nfiles = ["inbox/budget*.xlsx"]\nsplit_by = "line"\n'
    workspace = tug_workspace(tmp_path, exported + 'budget_of = { "*" = "*" }\n')
    autumn = review.run_review(workspace, date(2021, 1, 15))
    freightcast("approve", workspace.root, autumn.run_id, "--year", 2021)
    by_run = table_of(review.run_review(workspace, JULY).folder, "budget_variance")
    months = table_of(autumn.folder, "budget_months").pivot(
        index="series_id", columns="period_start", values="mean"
    )
    lines = months.filter(regex=r"^(opex\..*|towage\..*|days\..*|day_rate|office)$", axis=0)
    rows = [["line", *months.columns], *lines.reset_index().to_numpy().tolist()]
    write_sheet(workspace, "budget.xlsx", rows)
    freightcast("approve", workspace.root, "--plan", "board", "--year", 2021)
    by_plan = table_of(review.run_review(workspace, JULY).folder, "budget_variance")
    index = ["series_id", "period", "period_start"]
    assert by_run["variance"].abs().max() > 10_000
    pd.testing.assert_frame_equal(
        by_plan.set_index(index).sort_index(), by_run.set_index(index).sort_index(), atol=1e-6
    )
