"""Starts worker processes. It imports nothing heavy, so a command can call it first of all.

Importing the models takes seconds. On Linux one process, the nursery, does so once and forks each
worker from itself. Windows has no fork and macOS no safe one, so there each worker imports for
itself, and only the first starts early.
"""

import atexit
import json
import os
import queue
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

SERIES_STAGES = ("trend", "retrain", "forecast")
# One thread per worker keeps the cores from being oversubscribed, and sums in one order.
_ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# glibc would hand each freed array of paths back to the system, and fault the next one in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(16 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
_STOP_SECONDS = 30


class Worker:
    """The lines to one worker. Its last message gives its exit code."""

    def __init__(
        self, jobs: IO[bytes], answers: IO[bytes], process: subprocess.Popen[bytes] | None = None
    ) -> None:
        self._jobs, self._process = jobs, process
        self.messages: queue.Queue[dict[str, Any]] = queue.Queue()
        self._listener = threading.Thread(target=self._listen, args=(answers,), daemon=True)
        self._listener.start()

    def _listen(self, answers: IO[bytes]) -> None:
        with answers:
            for line in answers:
                with suppress(ValueError):  # A kill can cut a line short.
                    self.messages.put(json.loads(line))
        # A forked worker's code has come from the nursery already, unless that died first.
        self.messages.put({"exit": self._process.wait() if self._process else "unknown"})

    def send(self, job: list[str]) -> None:
        with suppress(OSError, ValueError):  # If it has ended, its last message says how.
            self._jobs.write(f"{json.dumps(job)}\n".encode())
            self._jobs.flush()

    def stop(self) -> None:
        """The nursery kills a forked worker as soon as its jobs are closed."""
        if self._process:
            self._process.kill()
        with suppress(OSError):
            self._jobs.close()
        self._listener.join(_STOP_SECONDS)


def _python(entry: str, stages: tuple[str, ...], **streams: Any) -> subprocess.Popen[bytes]:
    # The same code as this process, however it was found.
    package_parent = str(Path(__file__).resolve().parents[2])
    start = f"import sys; sys.path.append({package_parent!r}); "
    start += f"from forecasting.pipeline.{entry} import main; main({stages!r})"
    environment = _KEEP_MEMORY | dict(os.environ) | dict.fromkeys(_ONE_THREAD, "1")
    return subprocess.Popen([sys.executable, "-P", "-c", start], env=environment, **streams)


class _Spawning:
    def __init__(self, stages: tuple[str, ...]) -> None:
        self._stages = stages
        self._early = [self._spawn()]

    def _spawn(self) -> Worker:
        process = _python("worker", self._stages, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert process.stdin and process.stdout
        return Worker(process.stdin, process.stdout, process)

    def start(self) -> Worker:
        return self._early.pop() if self._early else self._spawn()

    def close(self) -> None:
        for worker in self._early:
            worker.stop()


if sys.platform == "linux":

    class _Forking:
        def __init__(self, stages: tuple[str, ...]) -> None:
            self._stages = stages
            self._open()

        def _open(self) -> None:
            self._requests, theirs = socket.socketpair()
            with theirs:
                self._nursery = _python(
                    "nursery", self._stages, stdin=theirs, stdout=subprocess.DEVNULL
                )

        def start(self) -> Worker:
            if self._nursery.poll() is not None:
                self.close()
                self._open()
            (their_jobs, jobs), (answers, their_answers) = os.pipe(), os.pipe()
            with suppress(ConnectionError):  # The worker then reads as one that has ended.
                socket.send_fds(self._requests, [b"+"], [their_jobs, their_answers])
            os.close(their_jobs)
            os.close(their_answers)
            return Worker(os.fdopen(jobs, "wb"), os.fdopen(answers, "rb"))

        def close(self) -> None:
            self._requests.close()
            self._nursery.kill()
            self._nursery.wait()

else:
    _Forking = _Spawning

_source: _Spawning | _Forking | None = None


def warm_up(stages: tuple[str, ...] = SERIES_STAGES) -> _Spawning | _Forking:
    """Has these stages imported in the background. Only a process's first call does anything."""
    global _source
    if _source is None:
        _source = _Forking(stages) if hasattr(os, "fork") else _Spawning(stages)
        atexit.register(_source.close)
    return _source


def start_worker(stage: str) -> Worker:
    return warm_up((stage,)).start()
