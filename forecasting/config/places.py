"""Finds the line of freightcast.toml that a fault is about. No TOML reader gives a key's line."""

import re
import tomllib
from bisect import bisect_left
from contextlib import suppress
from typing import Any

Path = list[Any]
"""The keys, and the positions in lists, that lead to one setting."""

# Dates and numbers as people write them and TOML does not, each with its remedy.
_SPELLINGS = {
    r"\b\d\d?[./]\d\d?[./]\d{4}\b": "Write a date as 2026-03-31, with no quotes.",
    r"= *-?\d+(?:[,.' ]\d{3}){2}|= *-?\d+[,' ]\d": "Write a number as 4_000_000, or 0.5.",
    r"= *-?[\d.]+ ?%": "Write a share as 0.05, with no percent sign.",
}


def with_spelling(fault: str, text: str) -> str:
    """Returns the fault, with a remedy if the line that it names has a misspelt date or number."""
    number = re.search(r"\bline (\d+)", fault)
    line = "".join(text.split("\n")[int(number[1]) - 1 : int(number[1])]) if number else ""
    for pattern, remedy in _SPELLINGS.items():
        if re.search(pattern, line):
            return f"{fault.rstrip('.')}. {remedy}"
    return fault


def with_line(fault: str, text: str) -> str:
    """Returns the fault with its line's number in front, if the settings' text has that setting.

    `fault` begins with the setting's place, such as series.bdi.kind.
    """
    if not (path := _path_in(fault, tomllib.loads(text))):
        return fault
    lines = text.split("\n")

    def has_setting(count: int) -> bool:
        return _has(_parse_start(lines, count)[1], path)

    # The setting ends on the last of the fewest lines that hold it, but may begin earlier.
    end = bisect_left(range(len(lines) + 1), True, key=has_setting)
    lines_before, _ = _parse_start(lines, end - 1)
    return f"line {lines_before + 1}: {fault}"


def _path_in(fault: str, settings: Any) -> Path:
    """Returns the path to the setting that a fault is about.

    It follows the fault's place as far as the settings have it, and then a key that the fault
    quotes.
    """
    path: Path = []
    quoted = re.findall(r"'([^']+)'", fault)[:1]
    while isinstance(settings, dict | list):
        keys = settings if isinstance(settings, dict) else range(len(settings))
        steps = {key if isinstance(key, str) else str(key + 1): key for key in keys}
        named = [name for name in steps if re.match(rf"{re.escape(name)}[.: ]", fault)]
        if not (name := max(named or steps.keys() & quoted, key=len, default=None)):
            break
        if named:
            fault = fault[len(name) :].lstrip(".: ")
        else:  # The quoted key was the last step.
            fault, quoted = "", []
        path.append(steps[name])
        settings = settings[path[-1]]
    return path


def _parse_start(lines: list[str], count: int) -> tuple[int, dict[str, Any]]:
    """Parses the first `count` lines, or fewer if those stop inside a value.

    Returns how many lines were parsed, and the settings in them.
    """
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
