"""The lock that allows one writer at a time. The system frees it when its holder dies."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from filelock import FileLock, Timeout

from forecasting.errors import FreightcastError
from forecasting.progress import log
from forecasting.workspace import Workspace


@contextmanager
def writer_lock(workspace: Workspace, purpose: str, patience: float) -> Iterator[None]:
    """Holds the workspace's writer lock, waiting up to `patience` seconds for it.

    `purpose` is what others are told while they wait.
    """
    workspace.warehouse.mkdir(parents=True, exist_ok=True)
    lock, note = FileLock(workspace.warehouse / "writer.lock"), workspace.warehouse / "writer.txt"

    def holder() -> str:
        with suppress(OSError):
            return note.read_text(encoding="utf-8") or "another process"
        return "another process"

    try:
        lock.acquire(timeout=min(1.0, patience))
    except Timeout:
        log.info("Waiting up to %g s for the workspace, which is locked by %s", patience, holder())
        try:
            lock.acquire(timeout=patience)
        except Timeout:
            raise FreightcastError(
                f"The workspace is locked by {holder()}. Wait for it to finish or stop it, or "
                "raise lock_timeout_seconds under [review]."
            ) from None
    try:
        since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
        who = f"{purpose} (process {os.getpid()} on {socket.gethostname()}, since {since})"
        note.write_text(who, encoding="utf-8")
        yield
    finally:
        lock.release()
