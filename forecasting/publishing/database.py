"""published/forecasts.duckdb: every table over all runs, with views and comments."""

from contextlib import closing
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from forecasting.errors import FreightcastError
from forecasting.files import flush_to_disk
from forecasting.resources import sql
from forecasting.tables import TABLES
from forecasting.warehouse.database import connect, literal


def build_database(path: Path, run_folders: list[Path]) -> None:
    """A table or column that an older run lacks is empty or null for that run."""
    log = path.with_name(f"{path.name}.wal")
    for stale in (path, log):
        stale.unlink(missing_ok=True)
    try:
        with closing(connect(path)) as connection:
            connection.begin()
            for name, table in TABLES.items():
                connection.register("part", table.schema.empty_table())
                connection.execute(f"CREATE TABLE {name} AS FROM part")
                for file in (folder / f"{name}.parquet" for folder in run_folders):
                    if file.exists():
                        # Through Arrow, because DuckDB would take a folder's name for a pattern.
                        connection.register("part", pq.ParquetFile(file).read())
                        connection.execute(f"INSERT INTO {name} BY NAME FROM part")
            connection.unregister("part")
            connection.execute(sql("published/latest_run"))
            for name, table in TABLES.items():
                connection.execute(
                    f"CREATE VIEW IF NOT EXISTS latest_{name} AS SELECT * FROM {name} "
                    "WHERE run_id = (SELECT run_id FROM latest_runs)"
                )
                for kind, relation in (("TABLE", name), ("VIEW", f"latest_{name}")):
                    comments = [f"COMMENT ON {kind} {relation} IS {literal(table.meaning)}"] + [
                        f'COMMENT ON COLUMN {relation}."{column.name}" IS {literal(column.meaning)}'
                        for column in table.columns
                    ]
                    connection.execute(";".join(comments))
            connection.commit()
            connection.execute("CHECKPOINT")
    except (duckdb.Error, pa.ArrowException) as error:
        raise FreightcastError(
            f"forecasts.duckdb could not be built, and the last one stands: {error}\n"
            "Free disk space if it is short, and run again."
        ) from error
    finally:
        log.unlink(missing_ok=True)
    flush_to_disk(path)
