"""Writes files so that each is whole or absent, whenever the process dies, on any system."""

import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

UNFINISHED = ".unfinished"
# The names from `unfinished_in` and from `tempfile`, and what DuckDB puts beside such a file.
UNFINISHED_NAME = r"\.([0-9a-f]{12}|[a-z0-9_]{8})\.unfinished(\.wal|\.tmp)?"
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)


def unfinished_in(folder: Path) -> Path:
    """Returns a new hidden path in the folder, of the kind that is cleared away after a kill."""
    return folder / f".{secrets.token_hex(6)}{UNFINISHED}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path beside `path`, and renames it over `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = unfinished_in(path.parent)
    try:
        yield temporary
        move(temporary, path)
    finally:
        with suppress(FileNotFoundError, PermissionError):
            temporary.unlink()


def move(source: Path, target: Path) -> None:
    """Renames `source` over `target`, and tries again a few times if that is not permitted.

    Windows renames nothing that is open, and virus scanners open each new file for a moment.
    """
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def write_whole(path: Path, text: str) -> None:
    """Writes the text as UTF-8, so that a reader finds the old file or the whole new one."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def flush_to_disk(path: Path) -> None:
    """Forces a file or a folder onto the disk.

    Otherwise a power cut after a rename could leave the new name on empty contents.
    """
    if path.is_dir():
        with suppress(OSError):  # Windows and some shares cannot flush a folder.
            _flush(path, os.O_RDONLY)
    else:
        _flush(path, os.O_RDWR)  # Windows flushes only what is open for writing.


def _flush(path: Path, mode: int) -> None:
    """Makes the system write a file or folder to the disk. `mode` is that of `os.open`."""
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":  # There, fsync stops at the drive's cache.
            import fcntl

            with suppress(OSError, AttributeError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)
