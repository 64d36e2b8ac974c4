"""Makes one table of the lines that JSON nests under each journal, invoice or other entry."""

import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import TYPED, plain, same_name
from forecasting.ingest.values.dates import parse_date
from forecasting.ingest.values.numbers import looks_numeric

Record = dict[str, Any]
# A field whose name ends in one of these words holds no money, even if it holds digits.
_LABEL = re.compile(
    r"(?:^|[\W_]|(?<=[a-z])(?=[A-Z]))(?i:id|number|num|no|nr|code|ref|reference|account|journal|"
    r"entry|voucher|document|invoice|batch|version|year|period|sequence|status|type|description|"
    r"narration|memo)$"
)
_LINES = re.compile(r"(?i)lines?|postings|splits")


class Lines(NamedTuple):
    """One table of the lines that are nested under a list of entries."""

    path: tuple[str, ...]
    records: list[Record]
    """Each line, with the dates and labels of its entry."""
    replace_entries: bool
    """Whether the entries are no table by themselves, because only their lines have amounts."""


def line_tables(
    entries: list[Record], path: tuple[str, ...], asked: Collection[str]
) -> Iterator[Lines]:
    """Yields a table for each field in which the entries hold lines with amounts.

    Entries that have amounts themselves are the rows, unless `asked` names the lines' table or a
    column that only the lines have.
    """
    if not any(isinstance(value, dict | list) for entry in entries for value in entry.values()):
        return
    flat = [dict(_fields(entry)) for entry in entries]
    for field in dict.fromkeys(
        name for entry in flat for name, value in entry.items() if _holds_records(value)
    ):
        headings = [_without(entry, field) for entry in flat]
        lines = [_lines_in(entry, field) for entry in flat]
        all_lines = [line for entry_lines in lines for line in entry_lines]
        has_totals = _have_amounts(headings)
        if has_totals and not _is_asked((*path, field), headings, all_lines, asked):
            continue
        records = list(_with_headings(headings, lines, path[-1] if path else "records"))
        if not _have_amounts(all_lines):
            yield from line_tables(records, (*path, field), asked)
        elif _have_dates(headings) and (_LINES.search(field) or not _have_dates(all_lines)):
            yield Lines((*path, field), records, replace_entries=not has_totals)
        # Each of several series may have its own prices, which are also a table by themselves.
        elif _have_dates(all_lines) and sum(map(bool, lines)) > 1:
            yield Lines((*path, field), records, replace_entries=False)


def _fields(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yields a record's values and lists, with the names of inner objects joined by dots."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _holds_records(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) for item in value)


def _without(entry: Record, field: str) -> Record:
    """Returns the entry's single values, less any that belong to its lines."""
    return {
        name: value
        for name, value in entry.items()
        if not isinstance(value, list) and not f"{name}.".startswith(f"{field}.")
    }


def _lines_in(entry: Record, field: str) -> list[Record]:
    """Returns the entry's lines. JSON that was made from XML has a lone line without its list."""
    if isinstance(lines := entry.get(field), list):
        return [dict(_fields(line)) for line in lines if isinstance(line, dict)]
    prefix = f"{field}."
    line = {
        name.removeprefix(prefix): value for name, value in entry.items() if name.startswith(prefix)
    }
    return [line] if line else []


def _with_headings(
    headings: list[Record], lines: list[list[Record]], entry_name: str
) -> Iterator[Record]:
    """Yields each line with its entry's fields, less the amounts, which would count many times."""
    amounts = {name for heading in headings for name in heading if _is_amount(name, heading[name])}
    line_names = {name for entry_lines in lines for line in entry_lines for name in line}
    for heading, entry_lines in zip(headings, lines, strict=True):
        shared = {
            f"{entry_name}.{name}" if name in line_names else name: value
            for name, value in heading.items()
            if name not in amounts
        }
        # The line's own fields come first, so that its id is taken before its entry's.
        yield from (line | shared for line in entry_lines)


def _is_asked(
    path: tuple[str, ...], headings: list[Record], lines: list[Record], asked: Collection[str]
) -> bool:
    """Returns whether `asked` names the lines' table, or a column that only the lines have."""

    def have(records: list[Record], wanted: str) -> bool:
        return any(same_name(name, wanted) for name in set().union(*records))

    return any(
        same_name(wanted, ".".join(path)) or (have(lines, wanted) and not have(headings, wanted))
        for wanted in asked
    )


def _have_amounts(records: list[Record]) -> bool:
    return any(_is_amount(name, value) for record in records for name, value in record.items())


def _have_dates(records: list[Record]) -> bool:
    return any(_is_date(name, value) for record in records for name, value in record.items())


def _is_amount(name: str, value: Any) -> bool:
    """Returns whether a field holds a number that is neither a date nor named as a label."""
    if not isinstance(value, str) or _LABEL.search(name):
        return False
    return (value.startswith(TYPED) or looks_numeric(value)) and not _is_date(name, value)


def _is_date(name: str, value: Any) -> bool:
    """Returns whether a value is written as a date, or is a number that is named as one."""
    if not isinstance(value, str) or not (spelling := parse_date(value)):
        return False
    return not spelling.numeric or bool(vocabulary.DATE.search(plain(name)))
