"""What a command shows: a bar on a terminal, plain log lines elsewhere, in any encoding.

Names, cells and options may hold control characters, so all but CSV leaves by `show` or `log`.
"""

import codecs
import io
import logging
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from numbers import Number

log = logging.getLogger("freightcast")
_SECONDS_BETWEEN_LINES = 5
_PLAINER = {"−": "-", "–": "-", "\N{NO-BREAK SPACE}": " "}
_LINE_BREAKS_AND_TABS = re.compile(r"[\t\r\n][\t\r\n ]*")
# All control characters but the line feed, the marks that reorder text, and a file name's bytes
# that are no letters.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NEXT_LINE = "\n  "


def one_line(field: object) -> str:
    """Returns the text with line breaks and tabs as spaces, and other controls as escapes."""
    return _with_controls_escaped(_LINE_BREAKS_AND_TABS.sub(" ", str(field)))


def as_lines(lines: Iterable[str]) -> str:
    """Joins the lines, each kept to one line whatever names it holds."""
    return "\n".join(map(one_line, lines))


def as_message(message: object) -> str:
    """Returns the message on one line, apart from further lines that it indents by two spaces."""
    return _NEXT_LINE.join(map(one_line, str(message).split(_NEXT_LINE)))


def show(text: str) -> None:
    """Prints a command's result, with no control character left in it but the ends of lines."""
    print(_with_controls_escaped(text), flush=True)


def _with_controls_escaped(text: str) -> str:
    return _CONTROLS.sub(lambda match: _escape(match[0]), text)


def _escape(character: str) -> str:
    """Returns TOML's escape, so that a printed block of settings can still be pasted."""
    code = ord(character)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _keep_arguments_text(record: logging.LogRecord) -> bool:
    """Makes one line of each argument of a log record. An error keeps its indented lines."""

    def as_text(argument: object) -> object:
        if isinstance(argument, Number):
            return argument
        return as_message(argument) if isinstance(argument, Exception) else one_line(argument)

    if isinstance(record.args, tuple):
        record.args = tuple(map(as_text, record.args))
    return True


log.addFilter(_keep_arguments_text)  # Not on a handler, since Airflow brings its own.


class _Lines(logging.Handler):
    """A log handler that prints each record to stderr.

    It looks stderr up anew each time, so that a progress bar can keep the line above itself.
    """

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def use_terminal() -> None:
    """Sends the log to stderr, and has both streams replace characters that they cannot encode.

    Redirected output on Windows has a code page, which lacks the minus sign and most letters.
    """
    log.handlers, log.propagate = [_Lines()], False
    log.setLevel(logging.INFO)
    codecs.register_error("plainer", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plainer")


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """Returns a stand-in for a character that the output's encoding lacks, and where to go on."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _PLAINER.get(character, _escape(character)), error.start + 1


@contextmanager
def muted() -> Iterator[None]:
    """Silences the log within the block, so that loads into a copy are not taken for real ones."""
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = False


def write_data(pieces: Iterable[str]) -> None:
    """Writes CSV to stdout. It is for programs, so it is always UTF-8, and keeps its line ends."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="plainer", newline="")
    sys.stdout.writelines(pieces)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Shows the progress through `total` items, and yields a function to call as each is done."""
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
