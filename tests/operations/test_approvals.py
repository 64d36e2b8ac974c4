"""`freightcast approve`, on a budget of plans that needs no model."""

import getpass
import shutil
import tarfile
from datetime import UTC, date, datetime

import pytest

from forecasting import review
from forecasting.catalogue.approvals import approvals_file
from forecasting.commands.approval import approve
from forecasting.commands.backups import back_up, restore
from forecasting.commands.retraction import retract_run
from forecasting.errors import FreightcastError, SettingsError
from forecasting.workspace import Workspace
from tests.support import PROJECT
from tests.workspaces import freightcast, make_workspace, query, table_of

SETTINGS = """[review]
backtest_years = 0
{more}
[series.days]
kind = "plan"
values = {{ 2020-01-01 = 30, 2027-01-01 = {days} }}
[derived.hire]
kind = "flow"
formula = "days * 100"
"""


def reviewed(workspace, day, days=30, more=""):
    workspace.settings_file.write_text(SETTINGS.format(days=days, more=more), encoding="utf-8")
    return review.run_review(workspace, day)


def approved_in(run):
    rows = table_of(run.folder, "budget_variance").query("series_id == 'hire' and period == 'year'")
    return dict(rows[["fiscal_year", "approved"]].to_numpy().tolist())


@pytest.fixture
def workspace(tmp_path):
    return make_workspace(tmp_path / "owner", "")


def test_an_approval_is_recorded_with_who_and_when_and_survives_a_backup(workspace, tmp_path):
    autumn, began = reviewed(workspace, date(2026, 11, 15)), datetime.now(UTC).replace(tzinfo=None)
    said = freightcast("approve", workspace.root, autumn.run_id, "--year", 2027).stdout
    assert "as the budget for 2027: Hire 36,000" in said
    back_up(workspace, tmp_path / "backup.zip")
    restore(tmp_path / "backup.zip", restored := Workspace.at(tmp_path / "restored"))
    status = freightcast("status", restored.root).stdout
    assert f"2027: run {autumn.run_id}, approved by {getpass.getuser()} on {began:%Y-%m}" in status
    reviewed(restored, date(2027, 7, 15), days=25)
    (row,) = query(restored, "FROM latest_approvals").itertuples()
    assert (row.approved_run_id, row.approved_by) == (autumn.run_id, getpass.getuser())
    assert began <= row.approved_at <= datetime.now(UTC).replace(tzinfo=None)
    causes = query(
        restored, "SELECT cause, amount FROM latest_variance_causes WHERE series_id = 'hire'"
    )
    assert causes.to_numpy().tolist() == [["days", -6000]]
    freightcast(
        "approve", restored.root, autumn.run_id, "--year", 2027, "--undo", "--by", "Finance"
    )
    assert "undone by Finance" in freightcast("status", restored.root).stdout


def test_approving_the_year_that_is_ending_says_how_years_are_numbered(workspace):
    run = reviewed(workspace, date(2026, 1, 15), more="fiscal_year_start = 4")
    assert "leads with 2026/27, which is --year 2027" in approve(workspace, run.run_id, 2026)
    assert "leads with" not in approve(workspace, run.run_id, 2027)


def test_a_revision_stands_until_it_is_undone_and_no_review_sees_a_later_budget(workspace):
    autumn, spring = (
        reviewed(workspace, date(2026, 11, 15)),
        reviewed(workspace, date(2027, 4, 1), 20),
    )
    approve(workspace, autumn.run_id, 2027)
    assert "revises the budget" in approve(workspace, spring.run_id, 2027)
    july = reviewed(workspace, date(2027, 7, 15))
    assert approved_in(july) == {2027: 24_000}
    assert approved_in(reviewed(workspace, date(2027, 2, 1))) == {2027: 36_000}
    assert f"is run {autumn.run_id}" in approve(workspace, spring.run_id, 2027, undo=True)
    assert approved_in(reviewed(workspace, date(2027, 7, 15))) == {2027: 36_000}
    assert approved_in(review.repeat_review(workspace, july.run_id)) == {2027: 24_000}
    assert "no approved budget" in approve(workspace, autumn.run_id, 2027, undo=True)
    assert approved_in(reviewed(workspace, date(2027, 7, 15))) == {}


def test_what_cannot_be_approved_or_retracted_is_refused_with_the_remedy(workspace):
    run_id = (run := reviewed(workspace, date(2026, 11, 15))).run_id
    for arguments, said in (
        (("nonsense", 2027), "There is no run"),
        ((run_id, 2028), "Choose from: 2026, 2027"),
        ((run_id, 2027, None, True), "is not approved for 2027"),
    ):
        with pytest.raises(SettingsError, match=said):
            approve(workspace, *arguments)
    approve(workspace, run_id, 2027)
    with pytest.raises(SettingsError, match="already the approved budget"):
        approve(workspace, run_id, 2027)
    with pytest.raises(SettingsError, match="--year 2027 --undo"):
        retract_run(workspace, run_id, undo=False)
    assert not workspace.retractions.exists()

    shutil.move(run.folder, workspace.root / "away")
    with pytest.raises(FreightcastError, match="folder is gone"):
        reviewed(workspace, date(2027, 1, 15))
    shutil.move(workspace.root / "away", run.folder)
    approve(workspace, run_id, 2027, undo=True)
    retract_run(workspace, run_id, undo=False)
    with pytest.raises(SettingsError, match="is retracted"):
        approve(workspace, run_id, 2027)
    approvals_file(workspace).write_text("[{")
    with pytest.raises(FreightcastError, match="is damaged"):
        reviewed(workspace, date(2027, 1, 15))


def test_a_run_of_the_first_release_can_be_approved(tmp_path):
    with tarfile.open(PROJECT / "tests" / "warehouse" / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (folder,) = (workspace := Workspace.at(tmp_path)).runs.iterdir()
    approve(workspace, folder.name, 2020)
    later = review.run_review(workspace, date(2020, 11, 15)).folder
    years = table_of(later, "budget_variance").query("period == 'year'").set_index("series_id")
    means = table_of(folder, "budget_totals").query("fiscal_year == 2020").set_index("series_id")
    assert years["approved"].to_dict() == means["mean"].to_dict()
    assert set(table_of(later, "variance_causes")["cause"]) == {
        "simulated_index",
        "simulated_ledger",
    }


@pytest.mark.parametrize(
    ("day", "more", "year"),
    [
        (date(2026, 8, 31), "", 2026),
        (date(2026, 9, 1), "", 2027),
        (date(2026, 12, 1), "fiscal_year_start = 4", 2028),
        (date(2026, 11, 1), "years = 1", 2026),
        (date(2026, 11, 1), "lead_year = 2026", 2026),
        (date(2026, 11, 1), "lead_year = 2031", 2027),
    ],
)
def test_the_leading_year(workspace, day, more, year):
    run = reviewed(workspace, day, more=more)
    assert table_of(run.folder, "runs")["lead_year"].tolist() == [year]
    warned = table_of(run.folder, "checks").query("name == 'lead_year'")
    assert len(warned) == ("2031" in more)
