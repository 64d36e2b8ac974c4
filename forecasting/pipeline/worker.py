"""A worker process: takes [stage, series] lines on its input, and answers in JSON lines."""

import json
import logging
import os
import queue
import signal
import sys
import threading
import traceback
import warnings
from importlib import import_module

from forecasting.errors import FreightcastError
from forecasting.pipeline.data import RunData
from forecasting.pipeline.run import Run
from forecasting.progress import log
from forecasting.workspace import Workspace


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides.
    warnings.simplefilter("ignore")  # Failures are recorded by the stages.
    # Whatever a library prints must not mix with the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def send(**message: object) -> None:
        print(json.dumps(message), file=answers, flush=True)

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            send(log=record.getMessage(), level=record.levelno)

    log.addHandler(Relay())
    jobs: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_follow_parent, args=(jobs,), daemon=True).start()
    try:
        data = RunData(Run(Workspace.at(sys.argv[1]), sys.argv[2]))
        while True:
            stage, series_id = json.loads(jobs.get())
            work = import_module(f"forecasting.pipeline.{stage}").work
            work(data, series_id, lambda model: send(model=model))
            send(done=True)
    except Exception as error:
        if not isinstance(error, OSError | MemoryError | FreightcastError):
            send(log=traceback.format_exc(), level=logging.ERROR)
        send(error=f"{type(error).__name__}: {error}")
        os._exit(1)


def _follow_parent(jobs: "queue.SimpleQueue[str]") -> None:
    """The input closes when the parent dies, even by SIGKILL, and then this process goes too."""
    for line in sys.stdin:
        jobs.put(line)
    os._exit(0)
