"""Runs a `select` as a program of its own, which can be stopped whatever the query does.

It reads a request from standard input, and imports nothing of the package, so it starts quickly.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

import duckdb


def run(query: str, cells: str, result: str, sheet: str, memory: int) -> None:
    """Runs one query on the Parquet file `cells`, and writes the Parquet file `result`.

    The query can reach no other file, and may use `memory` bytes.
    """
    database = duckdb.connect(
        config={
            "memory_limit": f"{memory}B",
            "threads": 1,
            "temp_directory": "",
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
    )
    database.execute("create table cells as from read_parquet(?)", [cells])
    database.execute("set variable sheet = ?", [sheet])
    database.execute("set allowed_paths = ?", [[result]])
    database.execute("set enable_progress_bar = false")
    database.execute("set enable_external_access = false")
    database.execute("set lock_configuration = true")
    _limit_growth(memory)
    statements = database.extract_statements(query)
    if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
        sys.exit("it must be one query that starts with select, from or with")
    # Held in memory first, so that the limit also bounds what is handed back.
    database.sql(query).to_table("result")
    database.table("result").write_parquet(result)


def _limit_growth(memory: int) -> None:
    """Lets this process grow by at most `memory` bytes, on Linux.

    DuckDB's limit does not count what a function such as repeat() takes.
    """
    if sys.platform == "linux":
        import resource

        with suppress(ValueError, OSError):
            pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[5])
            limit = pages * resource.getpagesize() + memory
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))


if __name__ == "__main__":
    try:
        run(**json.load(sys.stdin))
    except (duckdb.OutOfMemoryException, MemoryError):
        sys.exit("out of memory")
    except duckdb.Error as error:
        sys.exit(str(error))
