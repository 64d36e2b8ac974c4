"""The contents of published/forecasts.duckdb: every table over all runs, views and comments."""

from collections.abc import Collection
from contextlib import closing
from hashlib import blake2b
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from forecasting.catalogue import PublishedRun, latest_first
from forecasting.errors import FreightcastError
from forecasting.files import flush_to_disk
from forecasting.tables import TABLES
from forecasting.warehouse.database import Connection, connect, literal


def layout_digest() -> str:
    """Returns a digest of all that shapes the file, apart from the runs in it."""
    layout = f"{TABLES!r} {duckdb.__version__}".encode() + Path(__file__).read_bytes()
    return blake2b(layout, digest_size=8).hexdigest()


def lacks_columns(path: Path) -> bool:
    """Returns whether the database lacks any of today's columns, as an earlier release's does.

    Returns False for a file that cannot be read.
    """
    try:
        with closing(connect()) as connection:
            connection.execute(f"ATTACH {literal(path)} AS published (READ_ONLY)")
            listed = connection.execute("SELECT table_name, column_name FROM duckdb_columns")
            present = set(listed.fetchall())
    except duckdb.Error:
        return False
    return any(
        (name, column) not in present
        for name, table in TABLES.items()
        for column in table.schema.names
    )


def fill_database(path: Path, runs: list[PublishedRun], present: Collection[str]) -> None:
    """Writes the runs into a new database, or adds them to one that has the `present` runs.

    A table or column that an older run lacks is empty or null for that run.
    """
    is_new = not path.exists()
    try:
        with closing(connect(path)) as connection:
            connection.begin()
            if is_new:
                _create_tables(connection)
            _list_runs(connection, runs)
            if is_new:
                _create_views(connection)
            for run in runs:
                if run["run_id"] not in present:
                    _add_run(connection, run["folder"])
            connection.commit()
            connection.execute("CHECKPOINT")
    except (duckdb.Error, pa.ArrowException) as error:
        raise FreightcastError(
            f"forecasts.duckdb could not be built, and the last one stands: {error}\n"
            "Free disk space if it is short, and run again."
        ) from error
    finally:
        path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
    flush_to_disk(path)


def _create_tables(connection: Connection) -> None:
    for name, table in TABLES.items():
        connection.from_arrow(table.schema.empty_table()).create(name)
        _describe(connection, "TABLE", name, name)


def _create_views(connection: Connection) -> None:
    """Creates a view `latest_<table>` of the latest run's rows of each table."""
    for name in TABLES:
        if name != "runs":
            connection.execute(
                f"CREATE VIEW latest_{name} AS SELECT * FROM {name} "
                "WHERE run_id = (SELECT run_id FROM latest_runs)"
            )
            _describe(connection, "VIEW", f"latest_{name}", name)


def _list_runs(connection: Connection, runs: list[PublishedRun]) -> None:
    """Writes the table `runs` and the view `latest_runs` anew.

    A retraction changes an earlier run's row, and which run is the latest.
    """
    connection.execute("DELETE FROM runs")
    _insert(connection, "runs", pa.Table.from_pylist(runs, TABLES["runs"].schema))
    latest = next((run["run_id"] for run in latest_first(runs) if not run["retracted_at"]), "")
    connection.execute(
        f"CREATE OR REPLACE VIEW latest_runs AS SELECT * FROM runs WHERE run_id = {literal(latest)}"
    )
    _describe(connection, "VIEW", "latest_runs", "runs")


def _add_run(connection: Connection, folder: Path) -> None:
    """Inserts the tables in a published run's folder, apart from `runs`."""
    for name in TABLES:
        if name != "runs" and (path := folder / f"{name}.parquet").exists():
            # Through Arrow, because DuckDB would take a folder's name for a pattern.
            with pq.ParquetFile(path) as file:
                if file.metadata.num_rows:
                    # As one stream, since the transaction holds on to all that it was given.
                    rows = pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches())
                    _insert(connection, name, rows)


def _insert(connection: Connection, name: str, rows: pa.Table | pa.RecordBatchReader) -> None:
    connection.register("part", rows)
    connection.execute(f"INSERT INTO {name} BY NAME FROM part")
    connection.unregister("part")


def _describe(connection: Connection, kind: str, relation: str, name: str) -> None:
    """Sets the comments of a table or view, and of its columns, from the declared table `name`."""
    table = TABLES[name]
    comments = [f"COMMENT ON {kind} {relation} IS {literal(table.meaning)}"] + [
        f'COMMENT ON COLUMN {relation}."{column.name}" IS {literal(column.meaning)}'
        for column in table.columns
    ]
    connection.execute(";".join(comments))
