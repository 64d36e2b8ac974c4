"""`freightcast airflow`: Airflow on SQLite and loopback.

`airflow standalone` listens on every interface and orphans its children, so the components are
started here.
"""

import ctypes
import http.client
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock, Timeout

from forecasting.config import load_settings
from forecasting.errors import FreightcastError
from forecasting.execution.launcher import CAN_FORK
from forecasting.progress import log
from forecasting.resources import bundled
from forecasting.scheduling.environment import (
    COMPONENTS,
    INGEST_DAG,
    REVIEW_DAG,
    WORKSPACE_VARIABLE,
)
from forecasting.scheduling.home import follow_move
from forecasting.scheduling.prepare import AIRFLOW, USER, prepare_database, write_login
from forecasting.workspace import Workspace

HOST = "127.0.0.1"
_STOP_SIGNALS = [
    number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")
]
_PRELOADED = [sys.executable, "-m", "forecasting.scheduling.preloaded"]
_START_SECONDS, _STOP_SECONDS = 300, 10


def serve(workspace: Workspace, port: int) -> None:
    """Runs Airflow for a workspace until Ctrl-C, or until one of its components stops."""
    slots = load_settings(workspace).review.workers or os.cpu_count() or 1
    if not find_spec("airflow"):
        raise FreightcastError(
            'Airflow is not installed. Install freightcast with its "[airflow]" extra.'
        )
    home = workspace.airflow
    home.mkdir(mode=0o700, exist_ok=True)
    try:
        lock = FileLock(home / "running.lock").acquire(timeout=0)
    except Timeout:
        raise FreightcastError(
            f"Airflow already runs for {workspace.root}. Stop that one first."
        ) from None
    with lock, suppress(KeyboardInterrupt), _leaving_no_process():
        _require_free_port(port)
        follow_move(home)
        password = write_login(home / "passwords.json")
        environment = _environment(workspace, home, port, slots)
        log.info("Starting Airflow. Its logs are in %s", home)
        with (home / "setup.log").open("wb") as output:
            try:
                prepare_database(environment, slots, output)
            except subprocess.CalledProcessError:
                raise FreightcastError(f"Airflow's set-up failed. See {output.name}.") from None
        started = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}"
        components = {
            name: _start(name, environment, home) for name in COMPONENTS if name != "scheduler"
        }
        deadline = time.monotonic() + _START_SECONDS
        while not (_api_answers(port) and _has_dags(home, started)):
            _pause_and_require_alive(components, home)
            if time.monotonic() > deadline:
                raise FreightcastError(f"Airflow did not start in time. See the logs in {home}.")
        # Last, or a task that is due would lose a try to the API, or follow an outdated schedule.
        components["scheduler"] = _start("scheduler", environment, home)
        print(
            f"Airflow is ready at http://{HOST}:{port}\nUser: {USER}\nPassword: {password}",
            flush=True,
        )
        log.info("Ctrl-C stops it.")
        while True:
            _pause_and_require_alive(components, home)


def _environment(workspace: Workspace, home: Path, port: int, slots: int) -> dict[str, str]:
    """Returns the environment variables that set Airflow up for this workspace and port."""
    address = f"http://{HOST}:{port}"
    settings = {
        "API__HOST": HOST,
        "API__PORT": port,
        "API__BASE_URL": address,
        "API__WORKERS": 1,
        "CORE__EXECUTION_API_SERVER_URL": f"{address}/execution/",
        "CORE__EXECUTOR": "LocalExecutor",
        "CORE__PARALLELISM": slots + 1,
        "CORE__DAGS_FOLDER": bundled("dags"),
        "CORE__PLUGINS_FOLDER": bundled("plugins"),
        "CORE__LOAD_EXAMPLES": False,
        "CORE__HOSTNAME_CALLABLE": "forecasting.scheduling.environment.loopback_name",
        "CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": False,
        "CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
        "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": home / "passwords.json",
        # On a busy machine a writer can hold SQLite for longer than the 5 s that others would wait.
        "DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{home / 'airflow.db'}?timeout=60",
        "SCHEDULER__ENABLE_HEALTH_CHECK": False,
    }
    folders = {"AIRFLOW_HOME": str(home), WORKSPACE_VARIABLE: str(workspace.root)}
    # Tasks call the API server on loopback, which no proxy must see.
    no_proxy = {
        name: f"{os.environ.get(name, '')},{HOST},localhost" for name in ("NO_PROXY", "no_proxy")
    }
    return (
        os.environ
        | folders
        | no_proxy
        | {f"AIRFLOW__{key}": str(value) for key, value in settings.items()}
    )


def _start(name: str, environment: dict[str, str], home: Path) -> subprocess.Popen[bytes]:
    """Starts one of Airflow's components, with its output in a log in `home`."""
    program = _PRELOADED if name == "scheduler" and CAN_FORK else AIRFLOW
    with (home / f"{name}.log").open("ab") as output:
        return subprocess.Popen(
            [*program, name, *COMPONENTS[name]],
            env=environment,
            cwd=home,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


def _pause_and_require_alive(components: dict[str, subprocess.Popen[bytes]], home: Path) -> None:
    """Waits half a second, and raises if one of Airflow's components has stopped."""
    time.sleep(0.5)
    for name, process in components.items():
        if process.poll() is not None:
            raise FreightcastError(f"Airflow's {name} stopped. See {home / name}.log.")


def _require_free_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        raise FreightcastError(f"Port {port} cannot be used. Choose another with --port.") from None


def _api_answers(port: int) -> bool:
    with (
        suppress(OSError, http.client.HTTPException),
        closing(http.client.HTTPConnection(HOST, port, timeout=5)) as server,
    ):
        server.request("GET", "/api/v2/monitor/health")
        return server.getresponse().status == 200
    return False


def _has_dags(home: Path, since: str) -> bool:
    """Returns whether Airflow has parsed both DAGs since a time. Raises if it failed to.

    What an earlier start parsed, or failed to parse, does not count.
    """
    with (
        suppress(sqlite3.OperationalError),
        closing(sqlite3.connect(home / "airflow.db")) as database,
    ):
        parsed = database.execute("SELECT dag_id FROM dag WHERE last_parsed_time >= ?", [since])
        if {dag_id for (dag_id,) in parsed} >= {REVIEW_DAG, INGEST_DAG}:
            return True
        errors = "SELECT stacktrace FROM import_error WHERE timestamp >= ?"
        for (trace,) in database.execute(errors, [since]):
            raise FreightcastError(
                f"Airflow cannot read the DAGs: {trace.strip().splitlines()[-1]}"
            )
    return False


@contextmanager
def _leaving_no_process() -> Iterator[None]:
    """Turns stop signals into `KeyboardInterrupt`, and on leaving ends every descendant process."""
    import psutil

    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    _adopt_orphans()
    try:
        yield
    finally:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        descendants = psutil.Process().children(recursive=True)
        for stop in (psutil.Process.terminate, psutil.Process.kill, psutil.Process.kill):
            for process in descendants:
                with suppress(psutil.NoSuchProcess):
                    stop(process)
            _, alive = psutil.wait_procs(descendants, timeout=_STOP_SECONDS)
            descendants = list({*alive, *psutil.Process().children(recursive=True)})


def _adopt_orphans() -> None:
    """Asks Linux to keep a process whose parent dies as a descendant of this one."""
    set_child_subreaper = 36
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(set_child_subreaper, 1, 0, 0, 0)
