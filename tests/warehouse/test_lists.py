"""Which items of a simulated list count, as its files come and go."""

import sqlite3
import zipfile
from contextlib import closing

import pytest

from forecasting import review
from forecasting.commands.backups import back_up
from forecasting.commands.vintages import restore_load, show_loads, withdraw_load
from forecasting.scheduling.preflight import check_workspace
from tests.servers import Server, reply
from tests.warehouse.snapshots import snapshot
from tests.workspaces import drop, list_block, make_workspace

SETTINGS = list_block("vessel", files="*")


def fleet(*names):
    return "vessel,rate\n" + "".join(f"{name},5\n" for name in names)


def state(workspace, vintage=None):
    """The items, the warnings and the faults."""
    found = snapshot(workspace, vintage)
    notices = found.notices.query("not passed and severity == 'warning'")
    items = "".join(found.list_cells["item"].unique())
    return items, " ".join(notices["detail"]), " ".join(found.faults["reason"])


def test_a_new_version_is_the_whole_file_and_the_old_one_is_kept(tmp_path):
    workspace = make_workspace(tmp_path, SETTINGS, fleet=fleet(*"AB"))
    assert state(workspace) == ("AB", "", "")
    drop(workspace, "fleet.csv", fleet("C"))
    assert state(workspace) == ("C", "", "")
    assert state(workspace, vintage=1)[0] == "AB"
    withdraw_load(workspace, 2)
    assert state(workspace)[0] == "AB" and "withdrawn" in show_loads(workspace)
    restore_load(workspace, 2)
    assert state(workspace)[0] == "C"
    drop(workspace, "fleet.csv", fleet())
    assert state(workspace) == ("", "", "")


@pytest.mark.parametrize(
    ("first", "second", "items", "expected", "warning", "fault"),
    [
        ("owned", "leased", "EF", "ABCDEF", "", ""),
        ("fleet 2024-01-31", "fleet 2024-02-29", "ABE", "ABE", "", ""),
        ("fleet Dec 2023", "fleet Jan 2024", "AB", "AB", "", ""),
        ("fleet", "fleet v2", "ABCD", "ABCD", "", ""),
        ("fleet 2024", "fleet 2023", "ABC", "ABC", "does not show that it is newer", ""),
        ("fleet", "ships", "ABC", "ABC", "without 'D'", ""),
        ("fleet 2023", "fleet 2024", "EF", "ABCDEF", "both count", ""),
        ("fleet 2023", "fleet 2024", "", "ABCD", "both count", ""),
        ("fleet", "changes", "B", "ABCD", "", "changes.csv row 2 (B) repeats the item of"),
        ("fleet 1", "fleet 2", "DEFG", "ABCDEFG", "both count", "fleet 1.csv row 5"),
    ],
)
def test_a_second_file_adds_or_replaces(tmp_path, first, second, items, expected, warning, fault):
    workspace = make_workspace(tmp_path, SETTINGS, **{first: fleet(*"ABCD")})
    review.ingest(workspace)
    drop(workspace, f"{second}.csv", fleet(*items))
    found = state(workspace)
    assert found[0] == expected
    for part, text in ((warning, found[1]), (fault, found[2])):
        assert part in text and bool(part) == bool(text)


def test_a_copy_that_returns_to_older_contents_is_the_newest(tmp_path):
    workspace = make_workspace(tmp_path, SETTINGS)
    for number, items in enumerate(("ABC", "AB", "ABC", "AB")):
        drop(workspace, f"fleet {number}.csv", fleet(*items))
        assert state(workspace) == (items, "", "")


def test_only_the_files_that_the_settings_name_count_and_those_add_up(tmp_path):
    settings = '[lists.vessel]\nfiles = ["./inbox/fleet1.csv", "inbox/fleet2.csv"]\n'
    workspace = make_workspace(tmp_path, settings, fleet1=fleet(*"AB"), fleet2=fleet("C"))
    assert state(workspace) == ("ABC", "", "")
    drop(workspace, "fleet2.csv", fleet(*"ABC"))
    assert "repeats the item" in state(workspace)[2]
    workspace.settings_file.write_text(list_block("vessel", files="**/fleet1"))
    assert state(workspace) == ("AB", "", "")


def test_an_archived_file_counts_but_not_in_silence_beside_others(tmp_path):
    workspace = make_workspace(tmp_path, SETTINGS, leased=fleet("A"), owned=fleet("B"))
    review.ingest(workspace)
    (workspace.inbox / "leased.csv").unlink()
    assert "leased.csv: it has left the list's other files" in state(workspace)[1]
    (workspace.inbox / "owned.csv").unlink()
    assert state(workspace) == ("AB", "", "")
    workspace.settings_file.write_text(SETTINGS + 'exclude = { vessel = "A" }')
    assert "was read with other settings" in state(workspace)[2]


def test_files_that_name_a_column_differently_warn(tmp_path):
    workspace = make_workspace(tmp_path, SETTINGS, leased="vessel,hire\nA,1\n", owned=fleet("B"))
    assert "only inbox/leased.csv has 'hire'" in state(workspace)[1]


def test_a_list_from_a_url_may_lose_its_last_item_and_outlasts_a_failed_fetch(tmp_path):
    with Server(reply(status=404)) as server:
        workspace = make_workspace(tmp_path, f'[lists.vessel]\nurl = "{server.url}"\n')
        assert "404" in state(workspace)[2]
        for items in ("AB", "A"):
            server.replies = [reply(fleet(*items))]
            assert state(workspace) == (items, "", "")
        server.replies = [reply("vessel,rate,end\nA,5,\n")]
        assert snapshot(workspace).list_columns["name"].tolist() == ["rate", "end"]
        server.replies = [reply(status=404)]
        items, warning, fault = state(workspace)
    assert (items, fault) == ("A", "") and "the fetch failed" in warning


def test_a_list_from_sqlite_may_become_empty(tmp_path):
    settings = '[lists.vessel]\ndatabase = "sqlite:///fleet.db"\nquery = "select * from ships"\n'
    workspace = make_workspace(tmp_path, settings)
    with closing(sqlite3.connect(tmp_path / "fleet.db", isolation_level=None)) as database:
        database.execute("create table ships (vessel real, premium real, start text)")
        database.execute("insert into ships values (9123456, 1.125, '2019-01-01')")
        cells = snapshot(workspace).list_cells
        assert cells["item"].tolist() == ["9123456"] * 2
        assert (cells["number"][0], str(cells["day"][1].date())) == (1.125, "2019-01-01")
        assert review.ingest(workspace).unchanged == ["inbox/fetched/vessel.csv"]
        database.execute("delete from ships")
    assert state(workspace) == ("", "", "")


def test_check_and_backup_know_lists(tmp_path):
    settings = '[lists.vessel]\nfiles = ["fleet.csv"]\n' + list_block("charter")
    files = {"charter1": "charter\nA\na\n", "charter2": "charter\nB\n"}
    workspace = make_workspace(tmp_path / "work", settings, **files)
    drop(workspace, "../fleet.csv", fleet(*"AB"))
    found = {finding.subject: finding for finding in check_workspace(workspace, send_alert=False)}
    assert found["lists.vessel"][::2] == ("ok", "2 rows in fleet.csv")
    assert found["lists.charter"].verdict == "FAULT" and "row 3" in found["lists.charter"].detail
    back_up(workspace, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        assert "fleet.csv" in archive.namelist()
