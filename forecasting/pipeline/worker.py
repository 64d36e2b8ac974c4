"""A worker process: takes lines of [workspace, run, stage, series], and answers in JSON lines."""

import gc
import json
import logging
import os
import queue
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

from forecasting.errors import FreightcastError
from forecasting.progress import log
from forecasting.workspace import Workspace

_USUAL_MODELS = ("headline", "ets", "ddhft_ets", "bcr")
# A fit may be stopped this much before its time is up.
_SHARED_SECONDS = 0.1


def main(stages: tuple[str, ...]) -> None:
    jobs, answers = take_input(), os.dup(1)
    prepare(stages)
    serve(jobs, answers)


def take_input() -> int:
    """Windows hangs if scipy loads while a thread reads the standard input, so none is left."""
    taken, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return taken


def prepare(stages: tuple[str, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command decides.
    warnings.simplefilter("ignore")  # Failures are recorded by the stages.
    os.dup2(2, 1)  # Whatever a library prints must not mix with the answers.
    gc.disable()  # Imports make no garbage, and looking for it slows them.
    with suppress(Exception):  # The first job meets the same failure, and reports it.
        for stage in stages:
            import_module(f"forecasting.pipeline.{stage}")
        if "retrain" in stages or "forecast" in stages:
            from forecasting.models.registry import model_class

            for name in _USUAL_MODELS:
                model_class(name)
        import_module("forecasting.compiled").load_compiler()
    gc.freeze()
    gc.enable()


def serve(jobs: int, answers: int) -> None:
    output = os.fdopen(answers, "wb")

    def send(**message: object) -> None:
        with suppress(OSError):  # The command has gone, and this process is about to.
            output.write(f"{json.dumps(message)}\n".encode())
            output.flush()

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            send(log=record.getMessage(), level=record.levelno)

    log.addHandler(Relay())
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_follow_command, args=(jobs, waiting), daemon=True).start()
    try:
        from forecasting.pipeline.data import RunData
        from forecasting.pipeline.run import Run

        data = None
        while True:
            root, run_id, stage, series_id = json.loads(waiting.get())
            data = data or RunData(Run(Workspace.at(root), run_id))  # A worker serves one run.
            work = import_module(f"forecasting.pipeline.{stage}").work
            work(data, series_id, _announcer(send))
            send(done=True)
    except Exception as error:
        if not isinstance(error, OSError | MemoryError | FreightcastError):
            send(log=traceback.format_exc(), level=logging.ERROR)
        send(error=f"{type(error).__name__}: {error}")
        os._exit(1)


def _announcer(send: Callable[..., None]) -> Callable[[str | None], None]:
    """Each message wakes the command, so one model's quick fits in a row share one."""
    last_model, last_time = None, 0.0

    def announce(model: str | None) -> None:
        nonlocal last_model, last_time
        if model != last_model or time.monotonic() - last_time > _SHARED_SECONDS:
            last_model, last_time = model, time.monotonic()
            send(model=model)

    return announce


def _follow_command(jobs: int, waiting: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the command dies, even by SIGKILL, and then this process goes too."""
    for line in os.fdopen(jobs, "rb"):
        waiting.put(line)
    os._exit(0)
