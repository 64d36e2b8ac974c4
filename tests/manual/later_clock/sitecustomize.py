"""Does what faketime leaves undone in a later clock. A Python that has it on its path runs it."""

import os
import select
import time
from pathlib import Path

_MOVED_AT = float(os.environ["CLOCK_MOVED_AT"])
_SECONDS_ON = int(os.environ["FAKETIME"].removesuffix("d")) * 86400
_true_stat = Path.stat


def _sleep(seconds):
    """Sleeps for a span. faketime 0.9.10 spoils the deadline that Python's own sleep uses."""
    select.select([], [], [], seconds)


def _stat(path, **options):
    """Returns a file's status, dated by the later clock if it has changed since the clock moved."""
    status = _true_stat(path, **options)
    if status.st_mtime < _MOVED_AT:
        return status
    _, (fields, named) = status.__reduce__()
    named["st_mtime"] += _SECONDS_ON
    named["st_mtime_ns"] += _SECONDS_ON * 10**9
    return os.stat_result(fields, named)


time.sleep, Path.stat = _sleep, _stat
