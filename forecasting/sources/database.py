"""Streams the result of one read-only query into a CSV file."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import sqlalchemy
from sqlalchemy import URL, Connection, exc

from forecasting.sources.bounds import Bounds
from forecasting.sources.errors import FetchError, PassingError

_BATCH_ROWS = 5000
_QUOTED = r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`"""
_ESCAPED = r"""'(?:[^'\\]|\\.|'')*'"""
# In PostgreSQL brackets hold an array's index, and elsewhere a name.
_DIALECT_QUOTES = {
    "postgresql": rf"(?<![\w$])(?:[eE]{_ESCAPED}|\$(\w*)\$.*?\$\1\$)",
    "sqlite": r"\[[^\]]*\]",
    "mssql": r"\[(?:[^\]]|\]\])*\]",
    "mysql": _ESCAPED,
    "mariadb": _ESCAPED,
}
# What makes a session read-only. Other databases rely on a transaction that is never committed.
_READ_ONLY = {
    "postgresql": ["SET TRANSACTION READ ONLY", "SET LOCAL statement_timeout = {milliseconds}"],
    "sqlite": ["PRAGMA query_only = ON"],
    "mysql": ["START TRANSACTION READ ONLY"],
    "mariadb": ["START TRANSACTION READ ONLY"],
    "oracle": ["SET TRANSACTION READ ONLY"],
}


def export(
    address: str, query: str, root: Path, target: Path, bounds: Bounds, may_be_empty: bool = False
) -> None:
    """Runs a query that only reads, and writes its rows to `target` as CSV.

    `root` is the folder that a SQLite path is relative to.
    """
    url = _url(address, root)
    dialect_quotes = _DIALECT_QUOTES.get(url.get_backend_name(), _DIALECT_QUOTES["postgresql"])
    unquoted = re.sub(f"(?s){dialect_quotes}|{_QUOTED}", " ", query).strip().rstrip("; \t\r\n")
    if ";" in unquoted or not re.match(r"(?i)[(\s]*(select|with|from|values|table)\b", unquoted):
        raise FetchError("query must be one statement that reads, such as a select. Correct it.")
    with _connected(url, bounds) as connection:
        try:
            for statement in _READ_ONLY.get(connection.dialect.name, []):
                milliseconds = max(math.ceil(1000 * bounds.seconds_left), 1)
                connection.exec_driver_sql(statement.format(milliseconds=milliseconds))
            if connection.dialect.name == "sqlite":
                driver = connection.connection.dbapi_connection
                driver.set_progress_handler(lambda: bounds.seconds_left <= 0, 100_000)  # type: ignore[union-attr]
            streaming = {
                "stream_results": True,
                "max_row_buffer": _BATCH_ROWS,
                "no_parameters": True,
            }
            with connection.exec_driver_sql(query, execution_options=streaming) as result:
                if not _save(result, target, bounds) and not may_be_empty:
                    raise FetchError("the query gave no rows. Check it, and the database.")
        except exc.SQLAlchemyError as error:
            bounds.check(0)
            if getattr(error, "connection_invalidated", False):
                raise PassingError(f"the connection broke ({_cause(error)}). Try later.") from None
            raise FetchError(f"the query failed ({_cause(error)}). Correct it.") from None


def _url(address: str, root: Path) -> URL:
    """Returns the address as a URL, with a driver for PostgreSQL and a whole path for SQLite."""
    try:
        url = sqlalchemy.make_url(address)
    except (exc.ArgumentError, ValueError):
        raise FetchError(
            "database is no SQLAlchemy URL. Write it as postgresql://user:password@host/name."
        ) from None
    if "@" in (url.host or ""):
        raise FetchError("the password in database holds an @. Write that as %40.")
    if url.drivername in ("postgres", "postgresql"):
        driver = "psycopg2" if find_spec("psycopg2") and not find_spec("psycopg") else "psycopg"
        return url.set(drivername=f"postgresql+{driver}")
    return _sqlite_url(url, root) if url.get_backend_name() == "sqlite" else url


def _sqlite_url(url: URL, root: Path) -> URL:
    """Returns the URL with its file's path taken from `root`. Raises if the file is absent."""
    name = url.database or ""
    is_uri = "uri" in url.query and name.startswith("file:")
    path = root / (url2pathname(urlsplit(name).path) if is_uri else name)
    if not path.is_file():  # Connecting would create it.
        raise FetchError(f"there is no SQLite file {path}. Check database.")
    return url.set(database=path.as_uri() if is_uri else str(path))


@contextmanager
def _connected(url: URL, bounds: Bounds) -> Iterator[Connection]:
    """Yields a connection. A failure that another try may mend is raised as `PassingError`."""
    waits = {"connect_timeout": math.ceil(bounds.patience)} if "psycopg" in url.drivername else {}
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, connect_args=waits)
        connection = engine.connect()
    except (ImportError, exc.NoSuchModuleError) as error:
        raise FetchError(
            f"there is no driver for {url.drivername} ({error}). Install it beside freightcast."
        ) from None
    except (exc.SQLAlchemyError, ValueError, TypeError) as error:
        cause = _cause(error)
        # Trying a wrong password again could lock the account.
        is_login = re.search(r"(?i)password|authenticat|denied|login|not exist", cause)
        kind = FetchError if is_login or not isinstance(error, exc.DBAPIError) else PassingError
        raise kind(f"the database cannot be reached ({cause}). Check database.") from None
    with connection:  # Closing rolls back.
        yield connection


def _save(result: sqlalchemy.CursorResult, target: Path, bounds: Bounds) -> int:
    """Writes the result to `target` as CSV, and returns the number of rows."""
    count = 0
    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(result.keys())
        for rows in result.partitions(_BATCH_ROWS):
            writer.writerows(map(_cell, row) for row in rows)
            bounds.check(file.tell())
            count += len(rows)
    return count


def _cell(value: object) -> object:
    """Returns a value in a form that reads back from CSV in one way only. Bytes are dropped."""
    if isinstance(value, float | Decimal):
        text = f"{value:f}" if isinstance(value, Decimal) else repr(value)
        # 1.234 could be read as a thousand, and 1.2340 cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if isinstance(value, bytes | memoryview) else value


def _cause(error: Exception) -> str:
    """Returns the first line of the driver's error, without SQLAlchemy's copy of the statement."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
