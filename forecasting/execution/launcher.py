"""Starts worker processes. It imports nothing heavy, so a command can call it first of all.

Importing the models takes seconds. On Linux, multiprocessing's fork server does so once and forks
each worker from itself. Windows has no fork and macOS no safe one, so there each worker imports
for itself.
"""

import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from forecasting.execution.worker import serve

SERIES_STAGES = ("trend", "retrain", "forecast")
CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
# One thread per worker keeps the cores from being oversubscribed, and sums in one order.
_ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(16 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
_starting = threading.Lock()


class Worker:
    def __init__(self) -> None:
        warm_up()
        context: Any = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(theirs,), daemon=True)
        with theirs, _starting_python():
            self.process.start()

    def send(self, job: tuple[str, ...]) -> None:
        with suppress(OSError):  # If it has ended, `receive` says how.
            self._pipe.send(job)

    def receive(self, timeout: float | None) -> dict[str, Any]:
        """Its next message, or its exit code. Raises `TimeoutError`."""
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


def warm_up() -> None:
    """Has the models imported in the background, unless they are already."""
    if CAN_FORK:
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["forecasting.execution.preload"])
        with _starting_python():
            forkserver.ensure_running()


@contextmanager
def _starting_python() -> Iterator[None]:
    """A Python started in the block imports this very package, and not the caller's script."""
    # The fork server ignores its parent's sys.path, and would look in the working folder first.
    paths = os.pathsep.join(path or str(Path.cwd()) for path in sys.path)
    wanted = {"PYTHONPATH": paths, "PYTHONSAFEPATH": "1"}
    wanted |= _KEEP_MEMORY | dict.fromkeys(_ONE_THREAD, "1")
    with _starting:
        main, before = sys.modules["__main__"], {name: os.environ.get(name) for name in wanted}
        spec, main.__spec__ = main.__spec__, ModuleSpec("__main__", None)
        os.environ.update(wanted)
        try:
            yield
        finally:
            main.__spec__ = spec
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value
