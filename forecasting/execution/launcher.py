"""Starts worker processes. It imports nothing heavy, so a command can call it first of all.

Importing the models takes seconds. On Linux, multiprocessing's fork server does so once and forks
each worker from itself. Windows has no fork and macOS no safe one, so there each worker imports
for itself.
"""

import multiprocessing
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from forecasting.execution.worker import LoadStages, serve

SERIES_STAGES = ("trend", "retrain", "forecast")
CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
_starting = threading.Lock()


class Worker:
    """One worker process, and the pipe to it."""

    def __init__(self, load_stages: LoadStages) -> None:
        context: Any = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
        self._pipe, workers_end = context.Pipe()
        with workers_end, _without_the_callers_script(), _as_an_ordinary_parent():
            self.process = context.Process(
                target=serve, args=(workers_end, load_stages), daemon=True
            )
            self.process.start()

    def send(self, job: tuple[str, ...]) -> None:
        """Gives the worker a job: (workspace's folder, run id, stage, series id)."""
        with suppress(OSError):  # If it has ended, `receive` says how.
            self._pipe.send(job)

    def receive(self, timeout: float | None) -> dict[str, Any]:
        """Returns the worker's next message, or {"exit": code} if it has ended.

        Raises `TimeoutError` if neither comes within `timeout` seconds.
        """
        if not wait([self._pipe, self.process.sentinel], timeout):
            raise TimeoutError
        try:
            return self._pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            return {"exit": self.process.exitcode}

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


def start_fork_server(preload: str) -> None:
    """Starts the fork server, which imports the module `preload` in the background.

    Does nothing if the server is running already, or the system cannot fork. It changes the
    environment for a moment, so call it before starting any thread that reads it.
    """
    if not CAN_FORK:
        return
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload([preload])
    # The fork server ignores its parent's sys.path, and would look in the working folder first.
    paths = os.pathsep.join(path or str(Path.cwd()) for path in sys.path)
    wanted = {"PYTHONPATH": paths, "PYTHONSAFEPATH": "1"}
    with _without_the_callers_script():
        before = {name: os.environ[name] for name in wanted if name in os.environ}
        os.environ.update(wanted)
        try:
            forkserver.ensure_running()
        finally:
            for name in wanted.keys() - before.keys():
                del os.environ[name]
            os.environ.update(before)


@contextmanager
def leaving_no_socket() -> Iterator[None]:
    """Stops the fork server and removes its socket when the block ends.

    An Airflow task needs this, because it ends without Python's usual clean-up.
    """
    from multiprocessing import forkserver

    config = multiprocessing.current_process()._config  # type: ignore[attr-defined]
    with tempfile.TemporaryDirectory(prefix="pymp-") as config["tempdir"]:
        try:
            yield
        finally:
            forkserver._forkserver._stop()  # type: ignore[attr-defined]
            del config["tempdir"]


@contextmanager
def _without_the_callers_script() -> Iterator[None]:
    """Hides the main script from processes that are started within the block.

    Otherwise each of them would run it again, and few scripts guard against that.
    """
    with _starting:
        main = sys.modules["__main__"]
        spec, main.__spec__ = main.__spec__, ModuleSpec("__main__", None)
        try:
            yield
        finally:
            main.__spec__ = spec


@contextmanager
def _as_an_ordinary_parent() -> Iterator[None]:
    """Lets this process start children within the block, even if it is a Celery task's.

    Such a process is a daemon, which may have no children, and cannot pass on its key. That rule is
    against orphans, and our workers end with their parent.
    """
    config = multiprocessing.current_process()._config  # type: ignore[attr-defined]
    before = {"daemon": config.get("daemon", False), "authkey": config["authkey"]}
    config.update(daemon=False, authkey=bytes(before["authkey"]))
    try:
        yield
    finally:
        config.update(before)
