"""Adjustments, one-offs, targets and comments that come from sheets."""

import re
import shutil
from datetime import date

import pandas as pd
import pytest

from forecasting import review
from forecasting.errors import NothingToPublishError
from forecasting.workspace import Workspace
from tests.team.tugs import BOARD, SETTINGS, tug_workspace, write_budget, write_sheet
from tests.workspaces import drop, freightcast, table_of

SHEETS = """
[sheets]
adjustments = ["inbox/views*"]
one_offs = "inbox/one offs.csv"
targets = ["inbox/targets.csv"]
comments = ["inbox/comments*"]
"""
WRITTEN = """
"towage.Alder" = { 2021 = 800_000 }
[[adjustments]]
series = "day_rate"
from = 2021-09-01
to = 2021-10-01
add = 5
by = "Desk"
reason = "A simulated harvest"
[[adjustments]]
series = "day_rate"
from = 2021-09-01
multiply = 1.1
by = "Desk"
reason = "A simulated strike"
[[adjustments]]
series = "opex.Repairs"
from = 2021-08-01
set = 50_000
by = "Workshop"
reason = "Simulated quotes"
[[one_offs]]
series = "opex.Alder.Repairs"
date = 2021-05-31
amount = 2_000
reason = "A simulated rope"
"""
VIEWS = [
    ["The desk's simulated views"],
    [],
    ["Series", "From", "Until", "Add", "Multiply", "By", "Reason"],
    ["Day rate", date(2021, 9, 1), "Oct 2021", 5, "", "Desk", "A simulated harvest"],
    ["day_rate", date(2021, 9, 1), "", "", 1.1, "Desk", "A simulated strike"],
]
COMMENTS = [
    ["Line", "Month", "Comment", "Author"],
    ["Office", date(2021, 6, 1), "Rent <b>rose</b> in January", "Finance"],
    ["Crew wages: Quince", "Jun 2021", "=Overtime in the harbour", "South"],
    ["result", 2021, "A thin year", "Finance"],
    ["opex.Crwe", "Jun 2021", "Lost", "Finance"],
    ["towage", "soon", "Lost too", "Finance"],
]
HEADER = "series,from,to,set,add,multiply,by,reason\n"


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    """The workspace, and the folder of its review."""
    write_budget(workspace := tug_workspace(tmp_path_factory.mktemp("tugs"), BOARD + SHEETS))
    write_sheet(workspace, "views desk.xlsx", VIEWS)
    write_sheet(workspace, "comments.xlsx", COMMENTS)
    repairs = 'Running costs: Repairs,2021-08-01,,"50,000.00",,,Workshop,Simulated quotes\n'
    drop(workspace, "views workshop.csv", HEADER + repairs)
    rope = "opex.Alder.Repairs;31.05.2021;2000;A simulated rope\n"
    drop(workspace, "one offs.csv", "series;date;amount;reason\n" + rope)
    drop(workspace, "targets.csv", "series,2021,2022\nresult,500000,\ntowage.Alder,800000,\n")
    freightcast("approve", workspace.root, "--plan", "board", "--year", 2021)
    return workspace, review.run_review(workspace).folder


@pytest.fixture
def workspace(reviewed, tmp_path):
    return Workspace.at(shutil.copytree(reviewed[0].root, tmp_path / "copy"))


def test_rows_give_what_the_same_settings_give(reviewed, workspace):
    workspace.settings_file.write_text(SETTINGS + WRITTEN + BOARD, encoding="utf-8")
    written = review.run_review(workspace).folder
    for table in ("budget_totals", "budget_months", "adjustments", "budget_variance"):
        pd.testing.assert_frame_equal(table_of(reviewed[1], table), table_of(written, table))
    assert table_of(written, "adjustments")["reason"].nunique() == 3


def test_a_new_version_counts_as_a_change_of_adjustments_and_a_repeat_keeps_the_old(
    reviewed, workspace
):
    write_sheet(workspace, "views desk.xlsx", VIEWS[:3])
    later = review.run_review(workspace, date(2021, 7, 16)).folder
    assert set(table_of(later, "adjustments")["author"]) == {"Workshop"}
    steps = table_of(later, "budget_bridge").query("series_id == 'result'").set_index("step")
    assert steps["amount"]["adjustments"] == pytest.approx(steps["amount"].sum())
    assert steps["amount"].sum() < -100_000
    repeat = review.repeat_review(workspace, reviewed[1].name).folder
    for table in ("adjustments", "variance_comments", "runs"):
        columns = ["settings"] if table == "runs" else slice(None)
        pd.testing.assert_frame_equal(
            table_of(repeat, table).loc[:, columns], table_of(reviewed[1], table).loc[:, columns]
        )


def test_a_comment_stands_beside_its_variance(reviewed):
    folder = reviewed[1]
    rows = table_of(folder, "variance_comments").dropna(subset="comment").set_index("series_id")
    assert list(rows.index) == ["office", "opex.Quince.Crew", "result"]
    assert rows.loc["office", ["month_variance", "year_variance"]].tolist() == [1_234, 12 * 1_234]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.search(
        r'data-series="office">(?:(?!</tr>).)*</tr>\s*<tr class="comment">[^\n]*Rent &lt;b&gt;rose',
        page,
        re.DOTALL,
    )
    assert "=Overtime in the harbour" in page
    sheets = pd.read_excel(
        folder / "budget.xlsx", ["Variance", "Comments"], header=None, engine="calamine"
    )
    office = sheets["Variance"].set_index(8).loc["office"]
    assert (office[7], office[9]) == (14_808, "Rent <b>rose</b> in January (Finance, Jun 2021)")
    assert "=Overtime in the harbour" in sheets["Comments"][6].tolist()


def test_large_variances_with_no_comment_are_listed(reviewed):
    rows = table_of(reviewed[1], "variance_comments")
    lacking = set(rows[rows["comment"].isna()]["series_id"])
    # Quince's crew has a comment, Rowan's is further over, and those of the North are on budget.
    assert {name for name in lacking if "opex" in name} == {"opex.Repairs", "opex.Rowan.Crew"}
    assert "Large variances with no comment" in (reviewed[1] / "report.html").read_text("utf-8")


def test_a_wrong_comment_is_named_and_stops_nothing(reviewed):
    details = " ".join(table_of(reviewed[1], "checks").query("name == 'sheets'")["detail"])
    assert "comments.xlsx row 5 is left out" in details and "Did you mean 'opex.Crew'" in details
    assert "comments.xlsx row 6: its month, 'soon', is not a date" in details


def test_every_wrong_row_that_would_change_a_figure_is_named_at_once(workspace):
    rows = {
        "dayrate2,2021-09-01,,,1,,A,r": "there is no series 'dayrate2'. Did you mean 'day_rate'",
        "day_rate,,,,1,,B,r": "from is empty",
        "day_rate,2021-09-01,,1,1,,C,r": "give one of set, add and multiply",
        "day_rate,2021-09-01,,,lots,,D,r": "its add, 'lots', is not a number",
        "day_rate,2021-09-01,2021-02-01,,1,,E,r": "to, 2021-02-01, is before from",
        "cash,2021-09-01,,,1,,F,r": "adjust one of the balance's flows",
        ",2021-09-01,,,1,,G,r": "its series is empty",
        "office,2021-09-01,,,1,,H,r\noffice,2021-09-01,,,1,,H,r": None,
    }
    drop(workspace, "views workshop.csv", HEADER + "\n".join(rows))
    drop(workspace, "targets.csv", "series,year,target\nresult,2021,1\n")
    with pytest.raises(NothingToPublishError) as raised:
        review.run_review(workspace)
    for row, fault in enumerate(rows.values(), start=2):
        assert not fault or f"inbox/views workshop.csv row {row}: {fault}" in str(raised.value)
    assert "row 10: it repeats inbox/views workshop.csv row 9" in str(raised.value)
    assert "targets.csv row 2: result has a target for 2021 in freightcast.toml" in str(
        raised.value
    )


def test_check_finds_a_sheet_with_no_header_and_takes_one_that_is_not_there_yet(workspace):
    drop(workspace, "views workshop.csv", "name,when\nx,2021-01-01\n")
    workspace.settings_file.write_text(SETTINGS + SHEETS.replace("comments*", "later"), "utf-8")
    printed = freightcast("check", workspace.root, expect=2).stdout
    assert "FAULT  sheets.adjustments: views workshop.csv: there is no column 'series'" in printed
    assert "FAULT  sheets.comments" not in printed
