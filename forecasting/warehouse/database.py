"""Opens the warehouse and brings its format up to date."""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from forecasting import __version__
from forecasting.errors import FreightcastError
from forecasting.files import flush_to_disk, replacing
from forecasting.progress import log
from forecasting.resources import bundled
from forecasting.warehouse.lock import writer_lock
from forecasting.workspace import Workspace

Connection = duckdb.DuckDBPyConnection
_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "storage_compatibility_version": "v1.0.0",
    # Larger work spills to disk.
    "memory_limit": "900MB",
}


def connect(path: Path | str = ":memory:", read_only: bool = False) -> Connection:
    """Returns a DuckDB connection with the project's settings, by default to memory."""
    connection = duckdb.connect(str(path), read_only=read_only, config=_CONFIG)
    connection.execute("SET enable_progress_bar = false")
    return connection


def literal(text: object) -> str:
    """Returns the text as a quoted SQL string, for the few statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def one_row(connection: Connection, query: str, parameters: object = None) -> tuple[Any, ...]:
    """Returns the first row of a query's result."""
    return connection.execute(query, parameters).fetchall()[0]


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    """Commits the block's changes, or rolls them back if it raises."""
    connection.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):
            connection.rollback()
        raise
    connection.commit()


@contextmanager
def open_warehouse(workspace: Workspace, purpose: str, patience: float) -> Iterator[Connection]:
    """Takes the writer lock, upgrades the warehouse if need be, and yields a connection to it.

    It waits up to `patience` seconds. `purpose` is what others who wait are told.
    """
    path = workspace.warehouse / "warehouse.duckdb"
    with writer_lock(workspace, purpose, patience):
        try:
            migrations = sorted((bundled("sql") / "migrations").glob("*.sql"))
            with closing(migrated(path, migrations, patience)) as connection:
                yield connection
                _checkpoint(connection)
        except (duckdb.OperationalError, duckdb.FatalException) as error:
            raise FreightcastError(
                f"The warehouse could not be used: {error}\n  What was loaded before is intact. "
                "Free disk space if it is short, or restore the file from a backup if it is "
                "damaged."
            ) from error


def _checkpoint(connection: Connection) -> None:
    """Writes the log's changes into the file itself, and raises if that fails.

    Closing would try this too, but says nothing if it fails.
    """
    try:
        connection.execute("CHECKPOINT")
    except duckdb.Error as error:
        raise FreightcastError(
            f"The latest changes could not be written into warehouse.duckdb: {error}\n  They are "
            "safe in warehouse.duckdb.wal: keep the two files together. Free disk space, and run "
            "`freightcast ingest` again."
        ) from error


def migrated(path: Path, migrations: list[Path], patience: float = 0) -> Connection:
    """Returns a connection to the warehouse, which it first creates or brings to the last format.

    Migration n leads to format n. An existing file is backed up first, and changes either wholly
    or not at all.
    """
    if not path.exists():
        create_warehouse(path, migrations)
    with ExitStack() as unless_current:
        connection = unless_current.enter_context(_connect_patiently(path, patience))
        (version,) = one_row(connection, "SELECT version FROM format")
        if version == len(migrations):
            unless_current.pop_all()
            return connection
        if version > len(migrations):
            connection.execute("PRAGMA disable_checkpoint_on_shutdown")
            raise FreightcastError(
                f"The warehouse has format {version}, from a newer freightcast; version "
                f"{__version__} reads up to format {len(migrations)}. Upgrade freightcast. "
                "Nothing was changed."
            )
        connection.execute("CHECKPOINT")
    backup = path.with_name(f"{path.stem}.format-{version}.backup")
    with replacing(backup) as temporary:
        shutil.copyfile(path, temporary)
        flush_to_disk(temporary)
    log.info("Upgrading the warehouse from format %d; its backup is %s", version, backup)
    with closing(_connect_patiently(path, patience)) as connection:
        _apply(connection, migrations, version)
    return _connect_patiently(path, patience)


def create_warehouse(path: Path, migrations: list[Path]) -> None:
    """Writes an empty warehouse of the last format."""
    with replacing(path) as temporary, closing(connect(temporary)) as connection:
        connection.execute("CREATE TABLE format AS SELECT 0 AS version")
        _apply(connection, migrations, 0)


def _apply(connection: Connection, migrations: list[Path], version: int) -> None:
    """Runs the migrations after format `version`, in one transaction."""
    with transaction(connection):
        for migration in migrations[version:]:
            connection.execute(migration.read_text(encoding="utf-8"))
        connection.execute("UPDATE format SET version = ?", [len(migrations)])


def _connect_patiently(path: Path, patience: float) -> Connection:
    """Returns a connection, waiting up to `patience` seconds while another program has the file.

    Such a program, like the DuckDB shell, may hold it without taking our lock.
    """
    deadline = time.monotonic() + patience
    announced = False
    while True:
        try:
            return connect(path)
        except duckdb.IOException as error:
            # Windows words it otherwise.
            if not re.search("lock|another process|already open", str(error)):
                raise
            if time.monotonic() >= deadline:
                raise FreightcastError(
                    f"Another program has the warehouse open: {error}\n  Close it, and query "
                    "published/forecasts.duckdb instead."
                ) from None
            if not announced:
                announced = True
                log.info("Waiting up to %g s for the warehouse: %s", patience, error)
            time.sleep(0.5)
