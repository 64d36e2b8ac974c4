"""A worker process: takes jobs of workspace, run, stage and series, and reports on each."""

import logging
import multiprocessing
import os
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

from forecasting.errors import FreightcastError
from forecasting.progress import log

Announce = Callable[[str | None], None]
"""A function that tells the pool which model starts a fit now, or None when none is at work."""
RunStage = Callable[[str, str, str, str, Announce], None]
"""A function that does one job, given the workspace's folder, run id, stage and series id."""
LoadStages = Callable[[], RunStage]
"""A function that imports the work. It is pickled, so it must be at the top of a light module."""

# Fits that start within this time share one message, so a fit may be stopped this much early.
_SHARED_SECONDS = 0.1
_THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def limit_to_one_thread() -> None:
    """Limits the numerical libraries to one thread, provided that they are not yet imported.

    That keeps the workers from oversubscribing the cores, and keeps sums in one order.
    """
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))


def serve(pipe: Connection, load_stages: LoadStages) -> None:
    """Does the jobs that come through the pipe, until this process is killed or a job fails.

    It sends back its log, the model that is at work, and each job's end or error.
    """

    def send(**message: object) -> None:
        with suppress(OSError):  # The command has gone, and this process is about to.
            pipe.send(message)

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            send(log=record.getMessage(), level=record.levelno)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the command stops its workers.
    warnings.simplefilter("ignore")  # Failures are recorded by the stages.
    os.dup2(2, 1)  # Whatever a library prints must not mix with the command's results.
    log.addHandler(Relay())
    threading.Thread(target=_end_with_command, daemon=True).start()
    limit_to_one_thread()
    try:
        run_stage = load_stages()
        while True:
            root, run_id, stage, series_id = pipe.recv()
            run_stage(root, run_id, stage, series_id, _announcer(send))
            send(done=True)
    except Exception as error:
        if not isinstance(error, OSError | MemoryError | FreightcastError):
            send(log=traceback.format_exc(), level=logging.ERROR)
        send(error=f"{type(error).__name__}: {error}")
        os._exit(1)


def _announcer(send: Callable[..., None]) -> Announce:
    """Returns a function that tells the pool which model is at work.

    Each message wakes the command, so one model's quick fits in a row share one.
    """
    last_model, last_time = None, 0.0

    def announce(model: str | None) -> None:
        nonlocal last_model, last_time
        if model != last_model or time.monotonic() - last_time > _SHARED_SECONDS:
            last_model, last_time = model, time.monotonic()
            send(model=model)

    return announce


def _end_with_command() -> None:
    """Waits for the parent process to end, even by SIGKILL, and then ends this one."""
    if command := multiprocessing.parent_process():
        command.join()
        os._exit(0)
