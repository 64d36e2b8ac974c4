"""Lists at a vintage: which loads hold their items, and what is wrong between their files."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatch
from itertools import combinations
from pathlib import PurePath

import pandas as pd

from forecasting.ingest.cells import listed, plain
from forecasting.ingest.curves.quote_day import days_in
from forecasting.ingest.values.dates import month_of
from forecasting.names import plain_item
from forecasting.warehouse.database import Connection, transaction
from forecasting.warehouse.ledgers.loads import listed_ids
from forecasting.warehouse.notices import Notice
from forecasting.warehouse.options import SheetSource, SourceOptions
from forecasting.warehouse.versions import current_vintage

_LOADS = """SELECT load_id, file, fetched, read_options,
        (SELECT list((item, file_row) ORDER BY file_row) FROM list_items WHERE load_id = l.load_id),
        (SELECT list((name, header) ORDER BY place) FROM list_columns WHERE load_id = l.load_id)
    FROM loads_at(?) AS l WHERE source = ? AND kind = 'list' AND refusal IS NULL ORDER BY load_id"""
_COLUMNS = """SELECT source, name, arg_max(header, load_id) AS header
    FROM list_columns JOIN loads USING (load_id) WHERE load_id IN ({})
    GROUP BY source, name ORDER BY min((load_id, place))"""
_CELLS = """SELECT source, item, file, file_row, load_id, cell.*
    FROM (SELECT *, unnest(if(len(cells) > 0, cells, [NULL])) AS cell FROM list_items)
    JOIN loads USING (load_id) WHERE load_id IN ({}) ORDER BY load_id, file_row, cell.name"""
_ABSENT = (
    "it has left the list's other files, and its items still count. Put it back, or if they are "
    "gone, leave it out of files in the settings, or withdraw its loads."
)
# What a copy's name may gain, beside a date or a number.
_VERSION_WORDS = frozenset(("v", "q", "rev", "version", "copy", "of", "new", "old", "final"))


@dataclass(frozen=True)
class Lists:
    """All lists at one vintage: their columns and cells, the loads behind them, and any faults."""

    columns: pd.DataFrame
    cells: pd.DataFrame
    names: dict[str, list[str]]
    """The names of each list's items."""
    loads: list[int]
    faults: list[tuple[str, str]]
    notices: list[Notice]


@dataclass(frozen=True)
class _Load:
    """One load of a list's file."""

    load_id: int
    file: str
    read_options: str
    items: dict[str, tuple[str, int]]
    """Each item's name and row in the file, by its plain name."""
    headers: dict[str, str]
    replaced: list["_Load"] = field(default_factory=list)
    """The other files of which it is a newer copy."""

    def __str__(self) -> str:
        return f"{self.file} (load {self.load_id})"


def lists_at(
    connection: Connection,
    sources: Mapping[str, SourceOptions],
    vintage: int,
    refused: Collection[str] = (),
) -> Lists:
    """Returns every list as it stood at a vintage.

    `refused` are the lists that have a refused file. They get no further fault.
    """
    counted = {}
    faults: list[tuple[str, str]] = []
    notices: list[Notice] = []
    for name, source in sources.items():
        if source.kind == "list":
            counted[name] = loads = _current_loads(
                _list_loads(connection, name, source, vintage), source
            )
            found = [*_faults(loads, source), *_under_both_names(name, loads, source)]
            faults += [(name, fault) for fault in found if name not in refused]
            notices += [
                Notice(name, None, "list_files", "warning", detail, passed)
                for detail, passed in _remarks(loads, source)
            ]
    ids = [load.load_id for loads in counted.values() for load in loads]
    columns, cells = (
        connection.execute(query.format(listed_ids(ids))).df() for query in (_COLUMNS, _CELLS)
    )
    names = {
        name: [sources[name].renames.new_name(name, item) for item in _names_in(loads)]
        for name, loads in counted.items()
    }
    return Lists(columns, cells, names, ids, faults, notices)


def note_absent_files(
    connection: Connection, name: str, source: SourceOptions, present: list[str]
) -> None:
    """Notes a warning on each of a list's loads whose file has gone while other files stay.

    A loaded file may be archived. But beside others that stay, its items may have been meant to go.
    """
    loads = _current_loads(
        _list_loads(connection, name, source, current_vintage(connection)), source
    )
    with transaction(connection):
        query = """DELETE FROM load_notes
            WHERE detail = ? AND load_id IN (SELECT load_id FROM loads WHERE source = ?)"""
        connection.execute(query, [_ABSENT, name])
        for load in (load for load in loads if present and load.file not in present):
            query = "INSERT INTO load_notes VALUES (?, 'list_files', false, ?)"
            connection.execute(query, [load.load_id, _ABSENT])


def _list_loads(
    connection: Connection, name: str, source: SourceOptions, vintage: int
) -> list[_Load]:
    """Returns a list's loads from the files that its settings now name, or its last fetch."""
    loads = []
    stored = connection.execute(_LOADS, [vintage, name]).fetchall()
    for load_id, file, fetched, read_options, rows, headers in stored:
        if fetched == source.is_fetched and (fetched or _is_among(file, source.files)):
            items = {plain_item(item): (item, row) for item, row in rows or ()}
            loads.append(_Load(load_id, file, read_options, items, dict(headers or ())))
    return loads[-1:] if source.is_fetched else loads


def _is_among(file: str, patterns: list[str]) -> bool:
    """Returns whether a loaded file may be one that the patterns name.

    A file in the workspace is stored by its path from there, so any absolute pattern may have found
    it.
    """
    return any(
        fnmatch(file, pattern)
        or (PurePath(pattern).is_absolute() and not PurePath(file).is_absolute())
        for pattern in (PurePath(written).as_posix().replace("**/", "*") for written in patterns)
    )


def _current_loads(loads: list[_Load], source: SourceOptions) -> list[_Load]:
    """Returns the loads that still count, and notes in each which other files it replaced.

    A load takes the place of its file's last version, and of any file that it is a copy of.
    """
    current: list[_Load] = []
    for load in loads:
        others = [old for old in current if old.file != load.file]
        load.replaced.extend(old for old in others if _is_copy(load, old, source))
        current = [*(old for old in others if old not in load.replaced), load]
    return current


def _is_copy(new: _Load, old: _Load, source: SourceOptions) -> bool:
    """Returns whether the new load is a later copy of the old one, by their items and names."""
    shared, sizes = len(new.items.keys() & old.items.keys()), (len(new.items), len(old.items))
    if not shared or _are_named_apart(new, old, source):
        return False
    return 2 * shared > max(sizes) or (_stem(new) == _stem(old) and 2 * shared >= min(sizes))


def _are_named_apart(first: _Load, second: _Load, source: SourceOptions) -> bool:
    """Returns whether the settings name both files in full, and so mean both to count."""
    return {first.file, second.file} <= {PurePath(pattern).as_posix() for pattern in source.files}


def _stem(load: _Load) -> list[str]:
    """Returns the words of a file's name, without any date or version."""
    words = re.findall(r"[^\W\d]+", plain(PurePath(load.file).stem))
    return [word for word in words if word not in _VERSION_WORDS and not month_of(word)]


def _edition(load: _Load) -> tuple[list[object], list[int]]:
    """Returns a key that sorts names of one stem from older to newer, by dates and numbers."""
    name = PurePath(load.file).stem
    numbers = list(map(int, re.findall(r"\d+", name)))
    months = [month for word in re.findall(r"[^\W\d_]+", name) if (month := month_of(word))]
    years = [number for number in numbers if number > 1900]
    return [*sorted(days_in(name))[:1]], [*years, *months, *numbers]


def _faults(loads: list[_Load], source: SourceOptions) -> Iterator[str]:
    """Yields each reason why a list cannot be used: no load, old settings, or a repeated item."""
    if not loads and source.is_fetched:
        yield "it has no load. Correct its url or database, and run `freightcast ingest`."
    elif not loads and not isinstance(source, SheetSource):  # Nobody may have a view yet.
        yield (
            f"it has no load from {', '.join(source.files)}. Add that file, correct files, or undo "
            "its withdrawal."
        )
    for load in (load for load in loads if load.read_options != source.reading_key()):
        yield (
            f"{load} was read with other settings than these. Put the file back into the inbox, "
            "and run `freightcast ingest`."
        )
    for earlier, later in combinations(loads, 2):
        for name in [name for name in later.items if name in earlier.items][:1]:
            (item, row), (_, earlier_row) = later.items[name], earlier.items[name]
            yield (
                f"{later.file} row {row} ({item}) repeats the item of {earlier.file} row "
                f"{earlier_row}. Keep it in one of them. If {earlier.file} is outdated, withdraw "
                f"load {earlier.load_id}."
            )


def _names_in(loads: list[_Load]) -> list[str]:
    return [item for load in loads for item, _ in load.items.values()]


def _under_both_names(name: str, loads: list[_Load], source: SourceOptions) -> Iterator[str]:
    """Yields a fault for each item that has a row under its old name, and one under another."""
    renames, first_met = source.renames, dict[str, tuple[str, str]]()
    for load in loads:
        for plain_name, (item, row) in load.items.items():
            new_name, place = renames.new_name(name, item), f"{load.file} row {row} ({item})"
            first_name, first = first_met.setdefault(plain_item(new_name), (plain_name, place))
            if first_name != plain_name:
                yield (
                    f"{first} and {place} are both {new_name}, as [renamed] has it. Keep one row "
                    "for all of its life, or if they are two items, take it out of [renamed]."
                )


def _remarks(loads: list[_Load], source: SourceOptions) -> Iterator[tuple[str, bool]]:
    """Yields each remark on files that replace or overlap others, and whether it is harmless."""
    for load in loads:
        for old in load.replaced:
            gone = [item for name, (item, _) in old.items.items() if name not in load.items]
            without = f", without {listed(gone)}" if gone else ""
            replacement = f"{load} takes the place of {old}{without}."
            if _stem(load) == _stem(old) and _edition(load) <= _edition(old):
                doubt = "Its name does not show that it is newer. Withdraw the older of the two."
                yield f"{replacement} {doubt}", False
            elif _stem(load) != _stem(old) and gone:
                yield (
                    f"{replacement} If both should count, keep each item in just one of them.",
                    False,
                )
            else:
                yield replacement, True
    for earlier, later in combinations(loads, 2):
        if isinstance(source, SheetSource) and source.block != "adjustments":
            break  # Each month or year may well have a file.
        if _stem(earlier) == _stem(later) and not _are_named_apart(earlier, later, source):
            detail = (
                f"{earlier} and {later} both count, though their names are alike. If the first is "
                "outdated, withdraw it. If both are meant, name each of them in files."
            )
            yield detail, False
        only_earlier, only_later = _headers_not_in(earlier, later), _headers_not_in(later, earlier)
        if only_earlier and only_later and not isinstance(source, SheetSource):
            detail = (
                f"only {earlier.file} has {listed(only_earlier)}, and only {later.file} has "
                f"{listed(only_later)}. The other file's items are empty there. Give both the same "
                "columns."
            )
            yield detail, False


def _headers_not_in(load: _Load, compared: _Load) -> list[str]:
    """Returns the headers of the columns that `load` has and `compared` lacks."""
    return [header for name, header in load.headers.items() if name not in compared.headers]
