"""Queries of simulated payments, on SQLite and on a PostgreSQL server on loopback."""

import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from forecasting import review
from tests.warehouse.snapshots import snapshot, totals
from tests.workspaces import make_workspace

PASSWORD = "simulated-password"
TABLE = """CREATE TABLE payments (booked date, vessel text, amount numeric(12, 3));
INSERT INTO payments
VALUES ('2024-01-15', 'Aster', 1.125), ('2024-01-16', 'Birch, 5%: Ø', -20.375)"""
QUERY = "select booked, vessel, amount from payments where vessel not like ':x;%'"
TOTALS = {"x.Aster": 1.12, "x.Birch, 5%: Ø": -20.38}


def settings(query, more=""):
    return (
        '[series.x]\nkind = "flow"\ndatabase = "env:SIMULATED_URL"\nsplit_by = "vessel"\n'
        f'query = "{query}"\nretries = 0\n{more}\n'
    )


def failure(workspace, query, more=""):
    workspace.settings_file.write_text(settings(query, more))
    (reason,) = review.ingest(workspace).unfetched
    return reason


@pytest.fixture(scope="module")
def postgres():
    binaries = max(Path("/usr/lib/postgresql").glob("*/bin"))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        as_owner = {"user": "postgres"} if os.geteuid() == 0 else {}
        if as_owner:
            shutil.chown(folder, "postgres")

        def run(program, *arguments):
            command = [binaries / program, "-D", "db", *arguments]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL, **as_owner)

        Path(folder, "password").write_text(PASSWORD)
        run(
            "initdb", "-U", "erp", "-A", "scram-sha-256", "-E", "UTF8", "-N", "--pwfile", "password"
        )
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k ''")
        try:
            yield f"postgresql://erp:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.cluster)])
def erp(request, tmp_path, monkeypatch):
    """A workspace, and a way to change its database."""
    workspace = make_workspace(tmp_path, settings(QUERY))
    url = "sqlite:///erp.db" if request.param == "sqlite" else request.getfixturevalue("postgres")
    monkeypatch.setenv("SIMULATED_URL", url)

    def execute(statements):
        if request.param == "sqlite":
            with closing(sqlite3.connect(tmp_path / "erp.db")) as connection:
                return connection.executescript(statements)
        import psycopg

        with psycopg.connect(url) as connection:
            return connection.execute(statements)

    execute(f"DROP TABLE IF EXISTS payments; {TABLE}")
    return workspace, execute


def test_a_query_is_versioned_and_another_order_of_rows_is_no_new_load(erp):
    workspace, execute = erp
    assert totals(workspace) == TOTALS
    workspace.settings_file.write_text(settings(QUERY + " order by booked desc;"))
    assert len(snapshot(workspace).loads) == 1
    execute("UPDATE payments SET amount = 7 WHERE vessel = 'Aster'")
    assert (totals(workspace), totals(workspace, vintage=1)) == (TOTALS | {"x.Aster": 7}, TOTALS)


def test_the_rows_of_the_last_day_go_when_they_are_deleted(erp):
    workspace, execute = erp
    review.ingest(workspace)
    execute("DELETE FROM payments WHERE booked = '2024-01-16'")
    assert totals(workspace) == {"x.Aster": 1.12} and snapshot(workspace).notices.empty


def test_each_databases_own_quotes_hide_no_statement_and_make_none(erp):
    workspace, _ = erp
    is_sqlite = os.environ["SIMULATED_URL"].startswith("sqlite")
    quoted = "1 as [it's]" if is_sqlite else r"E'it\\'s' as a, (array['x]'])[1] as b"
    query = f"select booked, vessel, amount, {quoted} from payments where vessel <> ';'"
    workspace.settings_file.write_text(settings(query))
    assert totals(workspace) == TOTALS
    assert "one statement" in failure(workspace, f"select {quoted}; select 'a'")


def test_a_sqlite_uri_is_relative_to_the_workspace(tmp_path, monkeypatch):
    workspace = make_workspace(tmp_path / "50% #1", settings(QUERY))
    with closing(sqlite3.connect(workspace.root / "erp.db")) as connection:
        connection.executescript(TABLE)
    monkeypatch.setenv("SIMULATED_URL", "sqlite:///file:erp.db?mode=ro&uri=true")
    assert totals(workspace) == TOTALS


@pytest.mark.cluster
def test_a_server_on_utc_gives_the_ledgers_own_month_or_a_warning(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMULATED_URL", postgres + "?options=-c%20TimeZone%3DUTC")
    query = "select timestamptz '2024-01-01 00:00+02' as booked, 'Aster' as vessel, 5 as amount"
    workspace = make_workspace(tmp_path, settings(query))
    (warning,) = snapshot(workspace).notices["detail"]
    assert "check 2023-12, 2024-01. Set time_zone" in warning
    workspace.settings_file.write_text(settings(query, 'time_zone = "Europe/Athens"'))
    found = snapshot(workspace)
    assert found.notices.empty and set(found.observations["date"].astype(str)) == {"2024-01-01"}


def test_a_query_cannot_write_and_a_failed_one_keeps_the_last_load(erp):
    workspace, _ = erp
    review.ingest(workspace)
    endless = "with recursive n(i) as (select 1 union all select i + 1 from n) select {} from n"
    for query, more, cause in (
        ("delete from payments", "", "one statement that reads"),
        ("select 1; commit; delete from payments", "", "one statement that reads"),
        ("with a as (select 1) delete from payments returning *", "", "the query failed"),
        ("select nothing from payments", "", "nothing"),
        (QUERY + " and 1 = 0", "", "no rows"),
        (endless.format("i"), "max_megabytes = 0.05", "larger than"),
        (endless.format("max(i)"), "timeout_seconds = 0.3", "took longer"),
    ):
        assert cause in failure(workspace, query, more), query
    workspace.settings_file.write_text(settings(QUERY))
    assert review.ingest(workspace).unchanged and totals(workspace) == TOTALS


@pytest.mark.cluster
def test_postgres_refuses_a_function_that_writes_and_no_error_shows_the_password(
    postgres, tmp_path, monkeypatch
):
    import psycopg

    with psycopg.connect(postgres) as connection:
        connection.execute("CREATE SEQUENCE counter")
    workspace = make_workspace(tmp_path, settings("select nextval('counter')"))
    monkeypatch.setenv("SIMULATED_URL", postgres)
    assert "read-only" in review.ingest(workspace).refused[0]
    for url, cause in (
        (postgres.replace(PASSWORD, PASSWORD + "2"), "authentication failed"),
        (postgres.replace("postgresql:", "simulated:"), "no driver"),
        (postgres.replace("://", " "), "no SQLAlchemy URL"),
    ):
        monkeypatch.setenv("SIMULATED_URL", url)
        (reason,) = review.ingest(workspace).refused
        assert cause in reason and PASSWORD not in reason
