"""The line of freightcast.toml that a fault is about. No TOML reader gives a key's line."""

import re
import tomllib
from bisect import bisect_left
from contextlib import suppress
from typing import Any

Path = list[Any]
"""Keys, and places in lists."""

# As people write them, and TOML does not.
_SPELLINGS = {
    r"\b\d\d?[./]\d\d?[./]\d{4}\b": "Write a date as 2026-03-31, with no quotes.",
    r"= *-?\d+(?:[,.' ]\d{3}){2}|= *-?\d+[,' ]\d": "Write a number as 4_000_000, or 0.5.",
    r"= *-?[\d.]+ ?%": "Write a share as 0.05, with no percent sign.",
}


def with_spelling(fault: str, text: str) -> str:
    """Adds a remedy if the line that `fault` names has such a date or number."""
    number = re.search(r"\bline (\d+)", fault)
    line = "".join(text.split("\n")[int(number[1]) - 1 : int(number[1])]) if number else ""
    found = (remedy for pattern, remedy in _SPELLINGS.items() if re.search(pattern, line))
    return f"{fault.rstrip('.')}. {remedy}" if (remedy := next(found, None)) else fault


def with_line(fault: str, text: str) -> str:
    """`fault` begins with its place, such as series.bdi.kind."""
    if not (path := _path_in(fault, tomllib.loads(text))):
        return fault
    lines = text.split("\n")
    # The file is read up to ever fewer lines, until the setting is no longer in it.
    end = bisect_left(range(len(lines) + 1), True, key=lambda n: _has(_whole(lines, n)[1], path))
    return f"line {_whole(lines, end - 1)[0] + 1}: {fault}"


def _path_in(fault: str, settings: Any) -> Path:
    """As far as the file has it, and then on to a key that the fault quotes."""
    path: Path = []
    quoted = re.findall(r"'([^']+)'", fault)[:1]
    while isinstance(settings, dict | list):
        keys = settings if isinstance(settings, dict) else range(len(settings))
        steps = {key if isinstance(key, str) else str(key + 1): key for key in keys}
        named = [name for name in steps if re.match(rf"{re.escape(name)}[.: ]", fault)]
        if not (name := max(named or steps.keys() & quoted, key=len, default=None)):
            break
        fault, quoted = (fault[len(name) :].lstrip(".: "), quoted) if named else ("", [])
        path.append(steps[name])
        settings = settings[path[-1]]
    return path


def _whole(lines: list[str], count: int) -> tuple[int, dict[str, Any]]:
    """The first lines, less any that stop inside a value: how many, and what they say."""
    for kept in range(count, 0, -1):
        with suppress(tomllib.TOMLDecodeError):
            return kept, tomllib.loads("\n".join([*lines[:kept], ""]))
    return 0, {}


def _has(settings: Any, path: Path) -> bool:
    try:
        for step in path:
            settings = settings[step]
    except (KeyError, IndexError):
        return False
    return True
