"""Runs the command as a user does, and measures it."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

FREIGHTCAST = [sys.executable, "-m", "forecasting"]


class Cost(NamedTuple):
    """The time and memory that a command took."""

    seconds: float
    gigabytes: float
    """The peak of the resident memory of the command and its workers together."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def freightcast(*arguments: object) -> Cost:
    """Runs the freightcast command with these arguments, and returns what it cost."""
    return timed([*FREIGHTCAST, *arguments])


def timed(command: list) -> Cost:
    """Runs a command to its end and returns what it cost. It exits if the command fails."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    if process.returncode:
        raise SystemExit(f"{command} exited with {process.returncode}")
    return Cost(time.perf_counter() - started, peak / 1e9)
