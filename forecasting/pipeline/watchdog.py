"""Runs a stage's series in worker processes, and stops a model that hangs or crashes.

Compiled code cannot be interrupted from within, so the worker is killed, the model recorded as
stopped, and the series started again without it.
"""

import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from forecasting.errors import FreightcastError
from forecasting.pipeline.notes import STOPPED, Fit, done
from forecasting.pipeline.run import Run
from forecasting.progress import log, progress

Announce = Callable[[str | None], None]
"""Tells the watchdog which model starts a fit now, or None when none is at work."""

# One thread per worker keeps the cores from being oversubscribed, and sums in one order.
_ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_CRASH_SIGNALS = (-4, -6, -7, -8, -11)


def stopped_models(run: Run, series_id: str) -> dict[str, Fit]:
    return run.recall(STOPPED, series_id) or {}


class _Worker:
    def __init__(self, run: Run) -> None:
        environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
        # The same code as this process, however it was found.
        package_parent = str(Path(__file__).resolve().parents[2])
        start = f"import sys; sys.path.append({package_parent!r}); "
        start += "from forecasting.pipeline.worker import main; main()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", start, str(run.workspace.root), run.run_id],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            text=True,
        )
        self._messages: queue.Queue[dict[str, Any]] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines, suppress(ValueError):
            for line in lines:
                self._messages.put(json.loads(line))
        self._messages.put({"exit": self._process.wait()})

    def attempt(self, stage: str, series_id: str, patience: float) -> tuple[str, Fit] | None:
        """None when done; else the model that had to be stopped, with its record."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            print(json.dumps([stage, series_id]), file=self._process.stdin, flush=True)
        model = None
        while True:
            try:
                message = self._messages.get(timeout=patience if model else None)
            except queue.Empty:
                assert model
                reason = f"it ran for over {patience:g} s (model_timeout_seconds)"
                return model, {"status": "timed_out", "reason": reason}
            match message:
                case {"model": name}:
                    model = name
                case {"log": text, "level": level}:
                    log.log(level, "%s", text)
                case {"done": _}:
                    return None
                case {"exit": code} if model and code in _CRASH_SIGNALS:
                    return model, {"status": "failed", "reason": f"it crashed with signal {-code}"}
                case _:
                    cause = message.get("error") or f"its process ended with code {message['exit']}"
                    raise FreightcastError(
                        f"The {stage} stage failed on {series_id}: {cause}. Nothing was published. "
                        "Check disk space and memory, and run it again."
                    )

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError, ValueError):
            assert self._process.stdin
            self._process.stdin.close()


class WorkerPool:
    def __init__(self, run: Run, size: int) -> None:
        self._run, self._size, self._closed = run, size, False
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._started: list[_Worker] = []
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            for worker in self._started:
                worker.stop()

    def run_stage(self, stage: str, series_ids: list[str]) -> None:
        """A series that an earlier try finished is not done again."""
        waiting = [name for name in series_ids if not self._run.recall(done(stage), name)]
        with ThreadPoolExecutor(self._size) as threads, progress(stage, len(waiting)) as advance:
            try:
                for job in as_completed(
                    [threads.submit(self._do, stage, name) for name in waiting]
                ):
                    job.result()
                    advance()
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                self.__exit__()
                raise

    def _do(self, stage: str, series_id: str) -> None:
        run, worker = self._run, self._take()
        while stop := worker.attempt(stage, series_id, run.settings.review.model_timeout_seconds):
            worker.stop()
            model, record = stop
            log.warning("%s: %s was stopped: %s", series_id, model, record["reason"])
            stopped = stopped_models(run, series_id)
            if model in stopped:
                raise FreightcastError("model_timeout_seconds is too short for any work. Raise it.")
            run.note(STOPPED, stopped | {model: record}, series_id)
            worker = self._take()
        run.note(done(stage), True, series_id)
        self._idle.put(worker)

    def _take(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise FreightcastError("The run was stopped.")
            if not self._idle.empty():
                return self._idle.get()
            self._started.append(_Worker(self._run))
            return self._started[-1]
