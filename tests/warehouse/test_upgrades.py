import subprocess
import sys
import tarfile
from datetime import date

import duckdb
import pytest

from forecasting import review
from forecasting.errors import FreightcastError
from forecasting.models.parameters import from_json
from forecasting.models.runner import Runner
from forecasting.resources import bundled
from forecasting.series.history import Series
from forecasting.warehouse.database import migrate
from forecasting.workspace import Workspace
from tests.support import PROJECT
from tests.workspaces import query, table_of

MIGRATIONS = sorted((bundled("sql") / "migrations").glob("*.sql"))


@pytest.fixture
def format_1(tmp_path):
    """Made by version 0.1.0 from simulated data, with its inbox emptied. Never regenerate it."""
    with tarfile.open(PROJECT / "tests" / "warehouse" / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Workspace.at(tmp_path)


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


def test_a_migration_is_backed_up_and_whole_or_nothing(format_1, tmp_path):
    path, step = format_1.warehouse / "warehouse.duckdb", tmp_path / "next.sql"
    migrate(path, MIGRATIONS)
    step.write_text("CREATE TABLE added (x INTEGER); SELECT error('half-way')")
    with pytest.raises(duckdb.Error, match="half-way"):
        migrate(path, [*MIGRATIONS, step])
    assert version_of(path) == len(MIGRATIONS)
    step.write_text("CREATE TABLE added (x INTEGER)")
    migrate(path, [*MIGRATIONS, step])
    backup = format_1.warehouse / f"warehouse.format-{len(MIGRATIONS)}.backup"
    assert (version_of(path), version_of(backup)) == (len(MIGRATIONS) + 1, len(MIGRATIONS))

    newer = path.read_bytes()
    with pytest.raises(FreightcastError, match="from a newer freightcast"):
        review.ingest(format_1)
    assert path.read_bytes() == newer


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
