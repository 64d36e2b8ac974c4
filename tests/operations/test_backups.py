import re
import subprocess
import sys
import tarfile
import time
import zipfile
from datetime import date

import duckdb
import pytest

from forecasting import review
from forecasting.catalogue import published_runs
from forecasting.commands.backups import back_up, restore
from forecasting.commands.retraction import retract_run
from forecasting.commands.vintages import show_loads
from forecasting.errors import FreightcastError, SettingsError
from forecasting.workspace import Workspace
from tests.support import PROJECT
from tests.workspaces import COMMAND, block, drop, freightcast, ledger_file, query, table_of


def stored(workspace, sql):
    with duckdb.connect(workspace.warehouse / "warehouse.duckdb", read_only=True) as connection:
        return connection.execute(sql).fetchall()


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def round_trip(workspace, folder):
    back_up(workspace, folder / "backup.zip")
    restore(folder / "backup.zip", restored := Workspace.at(folder / "restored"))
    return restored


def test_a_backup_taken_during_an_ingest_restores_whole_in_another_folder(reviewed, tmp_path):
    july = published_runs(reviewed)[0]
    retract_run(reviewed, july["run_id"], undo=False)
    with reviewed.settings_file.open("a") as settings:
        settings.write(block("ledger", "flow"))
    for year in range(2000, 2012):
        drop(reviewed, f"ledger{year}.csv", ledger_file(year, f"{year}-01-01", f"{year}-12-31"))
    ingest = subprocess.Popen([*COMMAND, "ingest", reviewed.root], stderr=subprocess.DEVNULL)
    while f"an ingest (process {ingest.pid}" not in (reviewed.warehouse / "writer.txt").read_text():
        assert ingest.poll() is None
        time.sleep(0.01)
    back_up(reviewed, tmp_path / "backup.zip")
    assert ingest.wait() == 0

    restored = Workspace.at(tmp_path / "other" / "place")
    assert "runs: 2" in freightcast("restore", tmp_path / "backup.zip", restored.root).stdout
    payments = "SELECT load_id, count(*), sum(file_row) FROM payments GROUP BY ALL ORDER BY 1"
    assert len(stored(restored, payments)) == 12
    assert stored(restored, payments) == stored(reviewed, payments)
    assert contents(restored.published) == contents(reviewed.published)
    assert len(published_runs(restored)) == 1
    report = review.ingest(restored)
    assert (len(report.unchanged), report.loaded) == (13, [])
    repeated = review.repeat_review(restored, july["run_id"]).folder
    assert table_of(repeated, "forecasts").equals(table_of(july["folder"], "forecasts"))


def test_a_change_that_is_only_in_the_warehouses_log_is_backed_up(reviewed, tmp_path):
    script = "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]); "
    script += "c.execute('UPDATE index_values SET value = 7'); os._exit(0)"
    database = reviewed.warehouse / "warehouse.duckdb"
    subprocess.run([sys.executable, "-c", script, database], check=True)
    assert database.with_suffix(".duckdb.wal").stat().st_size
    restored = round_trip(reviewed, tmp_path)
    assert not list(restored.warehouse.glob("*.wal"))
    assert stored(restored, "SELECT DISTINCT value FROM index_values") == [(7,)]


def test_nothing_is_overwritten_or_mixed(reviewed, tmp_path):
    archive = tmp_path / "backup.zip"
    back_up(reviewed, archive)
    freightcast("backup", reviewed.root, archive)
    with pytest.raises(SettingsError, match="is not a backup"):
        back_up(reviewed, reviewed.settings_file)
    with pytest.raises(SettingsError, match="freightcast init"):
        back_up(Workspace.at(tmp_path / "nowhere"), archive)
    used = Workspace.at(tmp_path / "used")
    used.warehouse.mkdir(parents=True)
    (used.warehouse / "warehouse.duckdb.wal").write_text("a newer warehouse's log")
    for workspace in (reviewed, used):
        before = contents(workspace.root)
        with pytest.raises(SettingsError, match="left alone"):
            restore(archive, workspace)
        assert contents(workspace.root) == before


@pytest.mark.parametrize("harm", ["cut short", "changed", "another archive"])
def test_a_damaged_archive_restores_nothing(reviewed, tmp_path, harm):
    back_up(reviewed, archive := tmp_path / "backup.zip")
    whole = archive.read_bytes()
    if harm == "another archive":
        zipfile.ZipFile(archive, "w").close()
    else:
        archive.write_bytes(whole[:-99] if harm == "cut short" else whole.replace(b"PAR1", b"PAR2"))
    with pytest.raises(FreightcastError, match="Nothing was restored"):
        restore(archive, Workspace.at(tmp_path / "restored"))
    assert not (tmp_path / "restored").exists()


def test_the_inputs_are_kept_with_their_ages_even_if_the_settings_are_wrong(reviewed, tmp_path):
    (reviewed.root / "feeds").mkdir()
    kept = drop(reviewed, "../feeds/y.csv", "date,value\n2020-01-01,1\n")
    with reviewed.settings_file.open("a") as settings:
        settings.write(block("y").replace("inbox", "feeds"))
    restored = round_trip(reviewed, tmp_path / "first")
    assert (restored.root / "feeds" / "y.csv").stat().st_mtime_ns == kept.stat().st_mtime_ns
    reviewed.settings_file.write_text("[review\n")
    assert contents(round_trip(reviewed, tmp_path / "second").inbox) == contents(reviewed.inbox)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who is writing")
def test_half_a_file_is_left_out(reviewed, tmp_path):
    with drop(reviewed, "x2.csv", "date,value\n2021-01-01,1").open("a"):
        restored = round_trip(reviewed, tmp_path)
    assert [path.name for path in restored.inbox.iterdir()] == ["x.csv"]


def test_a_workspace_of_the_first_release_is_backed_up_as_it_is_and_upgrades_in_place(tmp_path):
    with tarfile.open(PROJECT / "tests" / "warehouse" / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path / "old", filter="data")
    workspace = Workspace.at(tmp_path / "old")
    (old,) = workspace.runs.iterdir()
    files, loads = contents(old), stored(workspace, "SELECT file, sha256 FROM loads ORDER BY ALL")
    restored = round_trip(workspace, tmp_path)
    for copy in (workspace, restored):
        assert stored(copy, "SELECT version FROM format") == [(1,)]
    assert all(file in show_loads(restored) for file, _ in loads)

    quick = re.sub(r"(?m)^models = .*", "", workspace.settings_file.read_text())
    workspace.settings_file.write_text(quick.replace("\nkind =", '\nmodels = ["naive"]\nkind ='))
    new = review.run_review(workspace, date(2021, 1, 1))
    retract_run(workspace, new.run_id, undo=False)
    assert contents(old) == files
    assert stored(workspace, "SELECT file, sha256 FROM loads ORDER BY ALL") == loads
    for path in old.glob("*.parquet"):
        rows, shown = table_of(old, path.stem), query(workspace, f"FROM latest_{path.stem}")
        assert len(shown) == len(rows) and {*rows} <= {*shown}, path.stem
