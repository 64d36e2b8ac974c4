import subprocess
import sys
import tarfile
from datetime import date

import duckdb
import numpy as np
import pytest

from forecasting import review
from forecasting.config import load_settings
from forecasting.errors import FreightcastError
from forecasting.models.parameters import from_json
from forecasting.models.runner import Runner
from forecasting.resources import bundled
from forecasting.series.history import Series
from forecasting.warehouse.database import migrated, open_warehouse
from forecasting.warehouse.inbox import checksum
from forecasting.warehouse.snapshot import take_snapshot
from forecasting.workspace import Workspace
from tests.support import PROJECT
from tests.warehouse.snapshots import snapshot, totals
from tests.workspaces import block, make_workspace, query, table_of

MIGRATIONS = sorted((bundled("sql") / "migrations").glob("*.sql"))


def unpacked(name, folder):
    with tarfile.open(PROJECT / "tests" / "warehouse" / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Workspace.at(folder)


@pytest.fixture
def format_1(tmp_path):
    """Made by version 0.1.0 from simulated data, with its inbox emptied. Never regenerate it."""
    return unpacked("format_1", tmp_path)


def version_of(path):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.execute("SELECT version FROM format").fetchone()[0]


def test_a_format_1_workspace_opens_whole(format_1):
    (old,) = format_1.runs.iterdir()
    repeated = review.repeat_review(format_1, old.name).folder
    for table in ("observations", "loads", "revisions"):
        stored = table_of(old, table)
        assert len(stored) and table_of(repeated, table)[stored.columns].equals(stored)
    review.run_review(format_1, date(2021, 1, 1))
    assert len(query(format_1, "FROM runs")) == 3
    assert query(format_1, "FROM latest_observations")["load_id"].notna().any()
    assert query(format_1, "FROM latest_track_record")["actual"].notna().any()


def test_format_1_models_still_forecast_from_their_saved_parameters(format_1):
    (old,) = format_1.runs.iterdir()
    rows = table_of(old, "observations").query("series_id == 'simulated_index'")
    series = Series(
        "simulated_index",
        "index",
        rows["date"].to_numpy().astype("datetime64[D]"),
        rows["value"].to_numpy(),
    )
    fits = table_of(old, "model_fits").query("series_id == 'simulated_index'")
    forecasts = table_of(old, "forecasts").query(
        "series_id == 'simulated_index' and frequency == 'monthly'"
    )
    assert len(fits) == 6
    for fit in fits.itertuples():
        point = (
            Runner()
            .predict(fit.model, from_json(fit.parameters), series.before("2020-07-01"))
            .point
        )
        assert point[:10] == pytest.approx(
            forecasts[forecasts["model"] == fit.model]["point"].tolist()
        )


def test_a_format_1_headline_of_a_flow_still_gives_its_points_and_ranges(format_1):
    (old,) = format_1.runs.iterdir()
    name = (
        table_of(old, "series").query("kind == 'flow' and role == 'forecast'")["series_id"].iloc[0]
    )
    rows = table_of(old, "observations").query("series_id == @name and is_complete")
    series = Series(
        name, "flow", rows["date"].to_numpy().astype("datetime64[D]"), rows["value"].to_numpy()
    )
    headline_rows = "series_id == @name and model == 'headline'"
    (saved,) = table_of(old, "model_fits").query(headline_rows)["parameters"]
    forecast = Runner().predict("headline", from_json(saved), series.before("2020-07-01"))
    published = table_of(old, "forecasts").query(headline_rows)
    assert forecast.point[:10] == pytest.approx(published["point"].tolist())
    assert forecast.paths[:, :10].mean(axis=0) == pytest.approx(published["mean"].tolist())


def test_a_format_2_warehouse_opens_whole(tmp_path):
    """Made from simulated data, with what it gave at two vintages. Never regenerate it."""
    workspace = unpacked("format_2", tmp_path)
    stored = sorted((tmp_path / "expected").glob("*/*.csv"))
    assert len(stored) == 14
    with open_warehouse(workspace, "a test", 5) as connection:
        sources = load_settings(workspace).series
        seen = {
            vintage: take_snapshot(connection, sources, date(2025, 6, 1), int(vintage))
            for vintage in {path.parent.name for path in stored}
        }
    for path in stored:
        lines = path.read_text(encoding="utf-8").splitlines()
        frame = getattr(seen[path.parent.name], path.stem)[lines[0].split(",")]
        assert frame.to_csv(index=False).splitlines() == lines, path


def test_a_format_2_workspace_gets_back_the_payments_that_it_lost(tmp_path):
    """Made by commit ab7a309 from simulated data, with its inbox emptied. Never regenerate it."""
    workspace = unpacked("format_2_lost_payments", tmp_path)
    (old,) = workspace.runs.iterdir()
    repeated = review.repeat_review(workspace, old.name).folder
    stored = table_of(old, "observations")
    again = table_of(repeated, "observations")[stored.columns]
    before, after = stored.groupby("series_id"), again.groupby("series_id")
    assert np.array_equal(*(rows.get_group("simulated_whole") for rows in (before, after)))
    revisions = (
        table_of(f, "revisions").query("source == 'simulated_whole'") for f in (old, repeated)
    )
    assert np.array_equal(*(rows.astype(str).fillna("") for rows in revisions))
    paid = sum(100 + day % 7 for day in range(1065)) + 50
    assert before["value"].sum()["simulated_window"] < paid - 10_000
    assert after["value"].sum()["simulated_window"] == paid
    assert table_of(repeated, "checks").query("name == 'coverage'").empty


def test_a_format_3_workspace_opens_whole(tmp_path):
    """Made from simulated data, with a run before and after withdrawals. Never regenerate it."""
    workspace = unpacked("format_3", tmp_path)
    runs = list(workspace.runs.iterdir())
    assert len(runs) == 2
    for old in runs:
        repeated = review.repeat_review(workspace, old.name).folder
        for table in ("observations", "loads", "revisions", "series_cells"):
            stored = table_of(old, table)
            assert len(stored) and table_of(repeated, table)[stored.columns].equals(stored)
        days = "series_id == 'simulated_days'"
        stored, again = (table_of(f, "budget_totals").query(days)["mean"] for f in (old, repeated))
        assert stored.sum() > 0 and again.tolist() == stored.tolist()


def test_an_earlier_releases_loads_are_read_again_only_where_they_were_wrong(tmp_path):
    header = "date,debit,credit\n2024-01-15,10,\n2024-01-16,,"
    files = {"right": header + "4\n", "signs": header + "-4\n"}
    files["journal"] = header + "10\n2024-01-15,,10\n2024-01-16,10,\n"
    workspace = make_workspace(tmp_path, "".join(block(name, "flow") for name in files), **files)
    workspace.warehouse.mkdir()
    migrated(path := workspace.warehouse / "warehouse.duckdb", MIGRATIONS[:1]).close()
    as_read = {"right": [-10, 4], "signs": [-10, -4], "journal": [-10, 10]}
    with duckdb.connect(path) as connection:
        for load_id, (name, amounts) in enumerate(as_read.items(), 1):
            connection.execute(
                """INSERT INTO loads VALUES (?, ?, 'flow', ?, ?, '{"kind":"flow"}', '2024-02-01',
                NULL, 2, '2024-01-15', '2024-01-16', NULL, NULL, NULL, NULL)""",
                [load_id, name, f"inbox/{name}.csv", checksum(workspace.inbox / f"{name}.csv")],
            )
            for row, (side, amount) in enumerate(zip(("debit", "credit"), amounts, strict=True)):
                connection.execute(
                    "INSERT INTO payments VALUES (?, ?, ?, ?, ?, '', NULL, NULL, NULL)",
                    [load_id, row + 2, date(2024, 1, 15 + row), amount, side],
                )
    assert review.ingest(workspace).loaded == ["inbox/signs.csv"]
    found = snapshot(workspace)
    assert found.loads["status"].tolist() == ["loaded", "reread", "loaded", "loaded"]
    assert (totals(workspace)["signs"], totals(workspace, vintage=3)["signs"]) == (-6, -14)
    ((source, detail),) = found.notices[["source", "detail"]].to_numpy()
    assert source == "journal" and "still counts" in detail and "double-entry" in detail


def test_a_change_that_stays_in_the_log_alone_is_an_error_and_is_not_lost(format_1):
    log = format_1.warehouse / "warehouse.duckdb.wal"
    with (
        pytest.raises(FreightcastError, match=r"safe in warehouse\.duckdb\.wal"),
        open_warehouse(format_1, "a test", 5) as connection,
    ):
        connection.execute("CREATE TABLE kept AS SELECT 7")
        connection.execute("PRAGMA debug_checkpoint_abort = 'before_header'")
    assert log.exists()
    with open_warehouse(format_1, "a test", 5) as connection:
        assert connection.execute("FROM kept").fetchall() == [(7,)]
    assert not log.exists()


def test_a_migration_is_backed_up_and_whole_or_nothing(format_1, tmp_path):
    path, step = format_1.warehouse / "warehouse.duckdb", tmp_path / "next.sql"
    migrated(path, MIGRATIONS).close()
    step.write_text("CREATE TABLE added (x INTEGER); SELECT error('half-way')")
    with pytest.raises(duckdb.Error, match="half-way"):
        migrated(path, [*MIGRATIONS, step]).close()
    assert version_of(path) == len(MIGRATIONS)
    step.write_text("CREATE TABLE added (x INTEGER)")
    migrated(path, [*MIGRATIONS, step]).close()
    backup = format_1.warehouse / f"warehouse.format-{len(MIGRATIONS)}.backup"
    assert (version_of(path), version_of(backup)) == (len(MIGRATIONS) + 1, len(MIGRATIONS))

    with duckdb.connect(path) as connection:  # As if the newer release had been killed.
        connection.execute("PRAGMA disable_checkpoint_on_shutdown; INSERT INTO added VALUES (1)")
    files = path, path.with_suffix(".duckdb.wal")
    newer = [file.read_bytes() for file in files]
    with pytest.raises(FreightcastError, match="from a newer freightcast"):
        review.ingest(format_1)
    assert [file.read_bytes() for file in files] == newer


@pytest.mark.cluster  # It installs from the package index.
def test_published_files_open_in_duckdb_1_0(format_1, tmp_path):
    folder, old_client = review.run_review(format_1, date(2021, 1, 1)).folder, tmp_path / "client"
    install = [sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable]
    subprocess.run([*install, "--quiet", "--target", old_client, "duckdb==1.0.0"], check=True)
    script = f"""import duckdb
assert duckdb.__version__ == "1.0.0"
connection = duckdb.connect({str(format_1.database)!r}, read_only=True)
for (name,) in connection.sql("SHOW TABLES").fetchall():
    connection.sql(f"FROM {{name}}").fetchall()
print(*connection.sql("SELECT count(*) FROM latest_forecasts JOIN '{folder}/forecasts.parquet' "
    "USING (run_id, series_id, model, frequency, horizon, point)").fetchone())"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=old_client)
    assert int(printed) == len(table_of(folder, "forecasts"))
