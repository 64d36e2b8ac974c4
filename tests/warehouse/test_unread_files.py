"""A file in the inbox that no block reads is told of once, with the nearest block."""

import sqlite3
import sys
from contextlib import closing

import pytest

from forecasting import review
from forecasting.config import load_settings
from forecasting.progress import log
from forecasting.warehouse.unread_files import unread_notices
from tests.workspaces import block, drop, freightcast, make_workspace

PRICES = "date,value\n2020-01-01,5\n2020-02-01,6\n"
SETTINGS = """
[series]
bdi = { kind = "index", files = ["./inbox/bdi*.csv"] }
port_dues = { kind = "flow", files = ["inbox/port costs*.xlsx"] }
opex = { kind = "flow", files = ["inbox/costs.xlsx"] }
hire = { kind = "flow", files = ["inbox/statements/20*.csv"] }
cover = { kind = "plan", values = 0.5 }

[lists]
vessel = { files = ["inbox/fleet.xlsx"] }
"""


@pytest.fixture
def warnings_of_ingest(caplog, monkeypatch):
    """Returns a function that ingests a workspace and returns the warnings that it logged."""
    monkeypatch.setattr(log, "propagate", True)

    def ingest(workspace):
        caplog.clear()
        review.ingest(workspace)
        return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]

    return ingest


def test_the_command_tells_of_it_once_and_stays_green(tmp_path):
    workspace = make_workspace(tmp_path, SETTINGS, bdi=PRICES)
    drop(workspace, "costs July.xlsx", "simulated")
    assert (
        "warning: no block reads inbox/costs July.xlsx, so it is not loaded. The nearest is "
        "[series.opex], which reads inbox/costs.xlsx."
    ) in freightcast("ingest", tmp_path).stderr
    assert "July" not in freightcast("ingest", tmp_path).stderr


def test_it_comes_again_only_when_the_file_changes_or_returns(tmp_path, warnings_of_ingest):
    workspace = make_workspace(tmp_path, block("bdi"), bdi=PRICES)
    counts = []
    for contents in ("first", "first", "second", "second", None, "second"):
        path = drop(workspace, "notes.txt", contents or "")
        if not contents:
            path.unlink()
        counts.append(len(warnings_of_ingest(workspace)))
    assert counts == [1, 0, 1, 0, 0, 1]
    (workspace.warehouse / "unread-files.json").write_text("{damaged")
    assert [len(warnings_of_ingest(workspace)) for _ in range(2)] == [1, 0]


def test_check_always_lists_it_and_does_not_use_up_the_warning(tmp_path, warnings_of_ingest):
    settings = block("bdi") + '[derived]\nhire = { kind = "flow", formula = "2 * bdi" }\n'
    workspace = make_workspace(tmp_path, settings, bdi=PRICES, baltic=PRICES)
    for warnings in (1, 0):
        listed = freightcast("check", tmp_path).stdout
        assert "note   inbox: no block reads inbox/baltic.csv" in listed
        assert len(warnings_of_ingest(workspace)) == warnings


@pytest.mark.parametrize(
    ("file", "nearest"),
    [
        ("costs July.xlsx", "series.opex"),
        ("Costs.xls", "series.opex"),
        ("OPEX 2026.csv", "series.opex"),
        ("Port Costs 07.csv", "series.port_dues"),
        ("July 2026 export of BDI.csv", "series.bdi"),
        ("statements/July.csv", "series.hire"),
        ("fleet (1).xlsx", "lists.vessel"),
        ("vessels.xlsx", "lists.vessel"),
    ],
)
def test_the_nearest_block_goes_by_its_files_or_its_name(file, nearest, tmp_path):
    workspace = make_workspace(tmp_path, SETTINGS)
    (workspace.inbox / "statements").mkdir()
    drop(workspace, file, "simulated")
    (notice,) = unread_notices(workspace, load_settings(workspace).sources)
    assert f"The nearest is [{nearest}]" in notice


def test_what_is_no_delivery_brings_no_notice(tmp_path, warnings_of_ingest):
    database = 'database = "sqlite:///inbox/erp.db"\nquery = "select * from prices"\n'
    workspace = make_workspace(tmp_path, f'{block("bdi")}[series.erp]\nkind = "index"\n{database}')
    with closing(sqlite3.connect(workspace.inbox / "erp.db")) as connection:
        connection.execute("create table prices as select '2020-01-01' as date, 5 as value")
    for folder in (".sync", "archive", "fetched"):
        (workspace.inbox / folder).mkdir()
    for name in (
        *("~$costs.xlsx", ".~lock.costs.xlsx#", ".DS_Store", "Thumbs.db", "desktop.ini"),
        *("costs.xlsx.part", "costs.crdownload", ".sync/state", "fetched/removed_block.csv"),
    ):
        drop(workspace, name, "simulated")
    drop(workspace, "costs.xlsx", "")
    loaded = drop(workspace, "bdi.csv", PRICES)
    assert warnings_of_ingest(workspace) == []
    loaded.rename(workspace.inbox / "archive" / "bdi.csv")
    assert warnings_of_ingest(workspace) == []
    assert unread_notices(workspace, load_settings(workspace).sources) == []
    drop(workspace, "archive/bdi.csv", PRICES + "2020-03-01,7\n")
    assert len(warnings_of_ingest(workspace)) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells that a file is open")
def test_a_half_copied_file_waits(tmp_path, warnings_of_ingest):
    workspace = make_workspace(tmp_path, block("bdi"), bdi=PRICES)
    with drop(workspace, "costs.csv", PRICES).open("a"):
        assert warnings_of_ingest(workspace) == []
    assert len(warnings_of_ingest(workspace)) == 1


def test_many_files_are_counted(tmp_path, warnings_of_ingest):
    workspace = make_workspace(tmp_path, "", **{f"old{number}": PRICES for number in range(25)})
    *named, counted = warnings_of_ingest(workspace)
    assert len(named) == 20 and counted.startswith("No block reads 5 more files")
    assert len(unread_notices(workspace, {})) == 25
