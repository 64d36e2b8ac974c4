"""`report --only`: a manager's own tugs, and nothing of the others or of the company's cash."""

import re
import zipfile
from datetime import date

import pandas as pd
import pytest

from forecasting import review
from tests.team.tugs import BOARD, TUGS, costs, tug_list, tug_workspace, write_budget
from tests.workspaces import drop, freightcast, freightcast_process, table_of

COMMENTS = """series,month,comment,by
opex.Alder.Crew,2021-06,A fuller crew,Nina
opex.Rowan.Crew,2021-06,Secret of the south,Sam
result,2021-06,Secret of the board,Finance
opex.Repairs,2021-06,Secret of the whole fleet,Finance
cash,2021-06,Secret of the bank,Finance
"""


def pack_of(workspace, output, *only):
    choices = (word for choice in only for word in ("--only", choice))
    freightcast("report", workspace.root, *choices, "--output", output)
    return pd.read_excel(output / "budget.xlsx", None, header=None, engine="calamine")


def first_statement(sheets):
    rows = sheets["Statement"].iloc[3:]
    return rows.loc[: rows[0].isna().idxmax()].dropna(subset=0).set_index(0)


def every_byte(output):
    with zipfile.ZipFile(output / "budget.xlsx") as book:
        parts = [book.read(name).decode() for name in book.namelist()]
    return " ".join([(output / "report.html").read_text(encoding="utf-8"), *parts])


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tugs")
    write_budget(workspace := tug_workspace(folder, BOARD + '[sheets]\ncomments = "inbox/said*"\n'))
    drop(workspace, "said.csv", COMMENTS)
    freightcast("approve", workspace.root, "--plan", "board", "--year", 2021)
    return workspace, review.run_review(workspace).folder


def test_nothing_of_other_items_nor_the_companys_cash_is_in_the_files(reviewed, tmp_path):
    workspace, folder = reviewed
    freightcast_process("report", workspace.root, "--only", "manager=north", "--output", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["budget.xlsx", "report.html"]
    text = every_byte(tmp_path)
    assert "A fuller crew" in text and "Birch" in text
    assert not re.findall("(?i)quince|rowan|south|secret|cash|contingency|head office", text)
    written = {round(float(n.replace(",", ""))) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", text)}
    figures = table_of(folder, "budget_variance")[["series_id", "approved", "latest", "variance"]]
    figures = figures.melt("series_id").dropna()
    figures["value"] = figures["value"].abs().round()
    is_theirs = figures["series_id"].str.contains("Alder|Birch")
    # The tugs earn alike and have like budgets, so those figures are everybody's.
    shared = figures["series_id"].str.contains("towage") | (figures["variable"] == "approved")
    secrets = figures[~is_theirs & (~shared | figures["series_id"].isin(["cash", "result"]))]
    secrets = {value for value in secrets["value"] if value > 10_000}
    secrets -= set(figures[is_theirs]["value"])
    assert len(secrets) > 150 and not secrets & written
    near = {number + step for number in written for step in (-1, 0, 1)}
    assert set(figures[is_theirs].query("variable == 'latest'")["value"]) <= near


def test_the_managers_totals_are_those_of_their_tugs(reviewed, tmp_path):
    workspace, folder = reviewed
    years = table_of(folder, "budget_variance").query("period == 'year'").set_index("series_id")
    rows = first_statement(sheets := pack_of(workspace, tmp_path, "manager=South"))
    assert list(rows.index) == [
        "Towage",
        "Crew",
        "Repairs",
        "less Running costs",
        "Tug result",
        "Days",
    ]
    theirs = years.loc[
        ["tug_result.Quince", "tug_result.Rowan"], ["approved", "latest", "variance"]
    ]
    assert rows.loc["Tug result", [5, 6, 7]].tolist() == pytest.approx(theirs.sum().tolist())
    assert rows.loc["Crew", [2, 5]].tolist() == [2 * 6 * 41_000, 2 * 12 * 41_000]
    causes = sheets["Causes"]
    causes = causes[(causes[0] == "Manager South") & (causes[1] == "Tug result")]
    assert causes[3].sum() == pytest.approx(theirs["variance"].sum())
    lacking = sheets["Comments"][sheets["Comments"][3] == "No comment yet"][0].tolist()
    assert "Quince: Crew" in lacking and "Rowan: Crew" not in lacking


def test_a_tug_that_has_gone_since_an_approved_run_keeps_its_budget(tmp_path):
    workspace = tug_workspace(tmp_path / "tugs", "")
    autumn = review.run_review(workspace, date(2021, 1, 15))
    unapproved = first_statement(pack_of(workspace, tmp_path / "before", "manager=North"))
    means = table_of(autumn.folder, "budget_totals").set_index("series_id")["mean"]
    budget = means["tug_result.Alder"] + means["tug_result.Birch"]
    assert unapproved.loc["Tug result", 6] == pytest.approx(budget)
    freightcast("approve", workspace.root, autumn.run_id, "--year", 2021)
    rest = {tug: manager for tug, manager in TUGS.items() if tug != "Birch"}
    drop(workspace, "tugs.csv", tug_list(rest))
    drop(workspace, "costs.csv", costs().query("tug != 'Birch'"))
    review.run_review(workspace)
    rows = first_statement(pack_of(workspace, tmp_path / "after", "manager=North"))
    assert rows.loc["Tug result", 5] == pytest.approx(budget)


@pytest.mark.parametrize(
    ("only", "message"),
    [
        (["manager=Nort"], "Did you mean 'North'"),
        (["manger=North"], "Did you mean 'manager'"),
        (["North"], "KEY=ITEM"),
        (["manager=North", "tug=Rowan"], "No line of that run belongs to"),
    ],
)
def test_a_wrong_choice_writes_nothing(reviewed, tmp_path, only, message):
    choices = (word for choice in only for word in ("--only", choice))
    done = freightcast("report", reviewed[0].root, *choices, "--output", tmp_path / "x", expect=2)
    assert message in done.stderr and not (tmp_path / "x").exists()


def test_it_replaces_its_own_files_and_nobody_elses(reviewed, tmp_path):
    workspace, folder = reviewed
    pack_of(workspace, tmp_path, "tug=Alder", "tug=Rowan")
    pack_of(workspace, tmp_path)
    assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()
    (tmp_path / "report.html").write_text("a week's work")
    for output in (tmp_path, folder):
        freightcast("report", workspace.root, "--only", "tug=Alder", "--output", output, expect=2)
    assert (tmp_path / "report.html").read_text() == "a week's work"
