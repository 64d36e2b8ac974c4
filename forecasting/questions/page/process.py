"""Passes the page's requests to a process of their own, so that none can stall the web server."""

import json
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from threading import BoundedSemaphore, RLock, Timer
from typing import NamedTuple

HTML = "text/html; charset=utf-8"
MOST_SECONDS, _MOST_WAITING, _IDLE_SECONDS = 90.0, 6, 3600


class Reply(NamedTuple):
    body: bytes
    media_type: str = "application/json"
    status: int = 200

    @property
    def error(self) -> str:
        """Returns a refusal's message."""
        return json.loads(self.body)["error"]


def refusal(message: str, status: int, field: str = "") -> Reply:
    return Reply(json.dumps({"error": message, "field": field}).encode(), status=status)


class AnsweringProcess:
    """Starts `answering.py` when it is needed, and ends it when it is slow or long idle."""

    def __init__(self, workspace: Path, most_seconds: float = MOST_SECONDS) -> None:
        self._workspace, self._most_seconds = workspace, most_seconds
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._places = RLock(), BoundedSemaphore(_MOST_WAITING)
        self._idle: Timer | None = None

    def start(self) -> subprocess.Popen[bytes]:
        """Returns the process, which it starts first if none is running."""
        with self._lock:
            if not self._process or self._process.poll() is not None:
                self.stop()
                # With -P, a folder named like a library cannot stand in for it.
                module = [sys.executable, "-P", "-m", "forecasting.questions.page.answering"]
                self._process = subprocess.Popen(
                    [*module, self._workspace], stdin=subprocess.PIPE, stdout=subprocess.PIPE
                )
            return self._process

    def stop(self) -> None:
        """Ends the process, which frees the runs that it holds."""
        with self._lock:
            if process := self._process:
                with suppress(OSError), process:
                    process.kill()
            self._process = None

    def ask(self, action: str, query: Mapping[str, str]) -> Reply:
        """Returns the reply to one request, once earlier ones are done. If too many wait, a 503."""
        if not self._places.acquire(blocking=False):
            return refusal("Other questions are being worked out. Try again in a moment.", 503)
        try:
            with self._lock:
                return self._send_and_receive(action, dict(query))
        finally:
            self._places.release()

    def _send_and_receive(self, action: str, query: dict[str, str]) -> Reply:
        """Sends a request to the process and returns its reply, killing the process if too slow.

        It then restarts the timer that ends an idle process.
        """
        if self._idle:
            self._idle.cancel()
        process = self.start()
        assert process.stdin and process.stdout
        limit = _after(self._most_seconds, process.kill)
        try:
            pickle.dump((action, query), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.stop()
            return refusal(
                f"This was stopped: it took over {self._most_seconds:g} seconds, or more memory "
                "than there is. Ask with fewer changes.",
                503,
            )
        finally:
            limit.cancel()
            self._idle = _after(_IDLE_SECONDS, self.stop)


def _after(seconds: float, action: Callable[[], None]) -> Timer:
    """Returns a running timer, which does not keep the program from ending."""
    timer = Timer(seconds, action)
    timer.daemon = True
    timer.start()
    return timer
