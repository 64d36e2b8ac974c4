"""Runs a stage's series in worker processes, and stops a model that hangs or crashes.

Compiled code cannot be interrupted from within, so the worker is killed, the model recorded as
stopped, and the series started again without it.
"""

import queue
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from typing import Self

from forecasting.errors import FreightcastError
from forecasting.execution.launcher import Worker
from forecasting.execution.run import Run
from forecasting.execution.topics import BATCH, STOPPED, Fit, done
from forecasting.execution.worker import LoadStages
from forecasting.progress import log, progress

# Enough series to fill the batches of a pretrained network, in well under a minute.
_BATCH_SERIES = 16
_CRASH_SIGNALS = ("SIGILL", "SIGABRT", "SIGBUS", "SIGFPE", "SIGSEGV")
_CRASHES = {
    -getattr(signal, name): f"signal {getattr(signal, name):d}"
    for name in _CRASH_SIGNALS
    if hasattr(signal, name)
} | {
    # Windows gives the exception as the exit code.
    0xC0000005: "an access violation",
    0xC000001D: "an illegal instruction",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000409: "an abort",
}


def stopped_models(run: Run, series_id: str) -> dict[str, Fit]:
    """Returns the record of each model that timed out or crashed on this series in this run."""
    return run.store_of(series_id).recall(STOPPED) or {}


def _attempt(worker: Worker, run: Run, stage: str, series_id: str) -> tuple[str, Fit] | None:
    """Has the worker do one stage of one series, and passes on what it logs.

    Returns None if it finishes, or else the model that timed out or crashed, with its record.
    Raises `FreightcastError` for any other failure.
    """
    worker.send((str(run.workspace.root), run.run_id, stage, series_id))
    model, patience = None, run.settings.review.model_timeout_seconds
    while True:
        try:
            message = worker.receive(patience if model else None)
        except TimeoutError:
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
            case {"exit": code} if model and code in _CRASHES:
                return model, {"status": "failed", "reason": f"it crashed with {_CRASHES[code]}"}
            case _:
                cause = message.get("error") or f"its process ended with code {message['exit']}"
                raise FreightcastError(
                    f"The {stage} stage failed on {series_id}: {cause}. Nothing was published. "
                    "Check disk space and memory, and run it again."
                )


class WorkerPool:
    """Up to `size` worker processes. One is started only when a series waits and none is idle."""

    def __init__(self, run: Run, size: int, load_stages: LoadStages) -> None:
        self._run = run
        self._size = size
        self._load_stages = load_stages
        self._closed = False
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        self._started: list[Worker] = []
        self._lock = threading.Lock()
        self._cores = threading.Semaphore(size - 1)  # The last is freed after `meanwhile`.
        self._stages = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._stages.shutdown()

    def run(
        self,
        stages: tuple[str, ...],
        series_ids: list[str],
        meanwhile: Callable[[], bool] = lambda: True,
    ) -> None:
        """Runs the stages in turn on all the series, and calls `meanwhile` in this thread.

        One core is left to `meanwhile` until it ends. If it returns False, the stages are not
        waited for, and leaving the pool stops them.
        """
        outcome = self._stages.submit(self._run_stages, stages, series_ids)
        if meanwhile():
            self._cores.release()
            while not wait([outcome], timeout=0.5).done:  # On Windows, Ctrl-C does not end a wait.
                pass
            outcome.result()

    def _run_stages(self, stages: tuple[str, ...], series_ids: list[str]) -> None:
        for stage in stages:
            if stage == "retrain" and self._run.spec.weights:
                self._run_stage("chronos", self._batches(self._run.unfinished(stage, series_ids)))
            self._run_stage(stage, series_ids)

    def _batches(self, series_ids: list[str]) -> list[str]:
        """Splits the series into batches, saves each one's members, and returns the batches' ids.

        The pool runs a batch under its id as it would a series.
        """
        count = max(-(-len(series_ids) // _BATCH_SERIES), min(self._size, len(series_ids)))
        batches = (series_ids[first::count] for first in range(count))
        by_id = {f"the batch of {', '.join(names)}": names for names in batches}
        for batch_id, names in by_id.items():
            self._run.store_of(batch_id).note(BATCH, names)
        return list(by_id)

    def _stop(self) -> None:
        with self._lock:
            self._closed = True
            self._cores.release()
            for worker in self._started:
                worker.stop()

    def _run_stage(self, stage: str, series_ids: list[str]) -> None:
        """Runs one stage on each series, apart from those that an earlier try finished."""
        waiting = self._run.unfinished(stage, series_ids)
        with ThreadPoolExecutor(self._size) as threads, progress(stage, len(waiting)) as advance:
            try:
                for job in as_completed(
                    [threads.submit(self._run_series, stage, name) for name in waiting]
                ):
                    job.result()
                    advance()
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                self._stop()
                raise

    def _run_series(self, stage: str, series_id: str) -> None:
        """Runs one stage of one series, starting again without any model that is stopped."""
        with self._cores:
            run, worker = self._run, self._take_worker()
            while stop := _attempt(worker, run, stage, series_id):
                worker.stop()
                model, record = stop
                log.warning("%s: %s was stopped: %s", series_id, model, record["reason"])
                stopped = stopped_models(run, series_id)
                if model in stopped:
                    raise FreightcastError(
                        "model_timeout_seconds is too short for any work. Raise it."
                    )
                run.store_of(series_id).note(STOPPED, stopped | {model: record})
                worker = self._take_worker()
            run.store_of(series_id).note(done(stage), True)
            self._idle.put(worker)

    def _take_worker(self) -> Worker:
        """Returns an idle worker, or else starts a new one."""
        with self._lock:
            if self._closed:
                raise FreightcastError("The run was stopped.")
            if not self._idle.empty():
                return self._idle.get()
            self._started.append(Worker(self._load_stages))
            return self._started[-1]
