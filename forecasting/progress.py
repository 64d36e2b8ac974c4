"""What a command shows: a bar on a terminal, plain log lines elsewhere, in any encoding."""

import codecs
import io
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("freightcast")
_SECONDS_BETWEEN_LINES = 5
_PLAINER = {"−": "-", "–": "-", "\N{NO-BREAK SPACE}": " "}


class _Lines(logging.Handler):
    """Looks up stderr for each line, so that a progress bar can keep the line above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def use_terminal() -> None:
    """Redirected output on Windows has a code page, which lacks the minus sign and most letters."""
    log.handlers, log.propagate = [_Lines()], False
    log.setLevel(logging.INFO)
    codecs.register_error("plainer", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plainer")


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """The escapes are TOML's, so a printed block of settings can still be pasted."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    code = ord(character)
    escape = f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
    return _PLAINER.get(character, escape), error.start + 1


@contextmanager
def muted() -> Iterator[None]:
    """For work on a copy, whose loads the user must not take for real ones."""
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = False


def write_data(pieces: Iterable[str]) -> None:
    """CSV is for programs, so it is UTF-8 everywhere, and keeps the line ends that it has."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="plainer", newline="")
    sys.stdout.writelines(pieces)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function to call as each item is done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task(f"{title:<9}", total=total)
            yield lambda: bar.advance(task)
        return

    done, last_line = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, last_line
        done += 1
        if done == total or time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            log.info("%s: %d of %d", title, done, total)
            last_line = time.monotonic()

    yield advance
