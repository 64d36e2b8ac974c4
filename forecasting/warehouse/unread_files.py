"""Finds the files in the inbox that no block reads, and tells of each one once."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import closing, suppress
from difflib import SequenceMatcher
from pathlib import Path, PurePath
from statistics import mean
from typing import NamedTuple

import duckdb

from forecasting.files import write_whole
from forecasting.ingest.cells import plain
from forecasting.progress import log
from forecasting.warehouse import inbox
from forecasting.warehouse.database import Connection, connect
from forecasting.warehouse.options import SheetSource, SourceOptions
from forecasting.workspace import Workspace

_MOST_LOGGED = 20
# Windows writes these into any folder that it has shown.
_FOLDER_SETTINGS = ("thumbs.db", "desktop.ini")


class UnreadFile(NamedTuple):
    file: str
    """Its path within the workspace."""
    sha256: str
    notice: str


def log_unread_files(
    connection: Connection, workspace: Workspace, sources: Mapping[str, SourceOptions]
) -> None:
    """Warns of each unread file that is new or changed since the last ingest."""
    record = workspace.warehouse / "unread-files.json"
    try:
        known = json.loads(record.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        known = {}  # At worst, a notice comes a second time.
    unread = _unread_files(workspace, sources, _loaded_files(connection))
    new = [
        unread_file for unread_file in unread if known.get(unread_file.file) != unread_file.sha256
    ]
    for unread_file in new[:_MOST_LOGGED]:
        log.warning("%s", unread_file.notice)
    if (more := len(new) - _MOST_LOGGED) > 0:
        log.warning("No block reads %d more files. `freightcast check` lists them all.", more)
    if (checksums := {unread_file.file: unread_file.sha256 for unread_file in unread}) != known:
        write_whole(record, json.dumps(checksums, indent=1))


def unread_notices(workspace: Workspace, sources: Mapping[str, SourceOptions]) -> list[str]:
    """Returns a notice for every unread file, told of before or not, and changes nothing."""
    loaded, path = set(), workspace.warehouse / "warehouse.duckdb"
    # Where the warehouse is absent or in use, archived files are listed too.
    with suppress(duckdb.Error), closing(connect(path, read_only=True)) as connection:
        loaded = _loaded_files(connection)
    return [unread_file.notice for unread_file in _unread_files(workspace, sources, loaded)]


def _loaded_files(connection: Connection) -> set[tuple[str, str]]:
    """Returns the path and checksum of every file that was ever loaded."""
    query = "SELECT file, sha256 FROM loads WHERE refusal IS NULL"
    return set(connection.execute(query).fetchall())


def _unread_files(
    workspace: Workspace, sources: Mapping[str, SourceOptions], loaded: set[tuple[str, str]]
) -> list[UnreadFile]:
    """Returns the finished files that no block reads, but none that was loaded and then moved."""
    patterns = [pattern for source in sources.values() for pattern in source.files]
    read = {_identity(path) for path in inbox.matching_files(workspace, patterns)}
    paths = [
        path
        for path in inbox.matching_files(workspace, ["inbox/**"])
        if _identity(path) not in read and _may_be_a_delivery(path, workspace, sources)
    ]
    loaded_names = {(PurePath(file).name, sha256) for file, sha256 in loaded}
    unread = []
    for path in sorted(inbox.settled_states(paths)):
        file, sha256 = path.relative_to(workspace.root).as_posix(), inbox.checksum(path)
        if (file, sha256) in loaded or (path.name, sha256) not in loaded_names:
            unread.append(UnreadFile(file, sha256, _notice(file, sources)))
    return unread


def _identity(path: Path) -> object:
    """Returns what is equal for two spellings of one file's path."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # Some shares number no files.
            return status.st_dev, status.st_ino
    return os.path.normcase(path.resolve())


def _may_be_a_delivery(
    path: Path, workspace: Workspace, sources: Mapping[str, SourceOptions]
) -> bool:
    """Returns False for a saved fetch, a block's SQLite file, and an empty or system file."""
    database_name = re.sub(r"-(wal|shm|journal)$", "", path.name)
    return not (
        path.is_relative_to(workspace.inbox / "fetched")
        or any(f"/{database_name}" in (source.database or "") for source in sources.values())
        or path.name.casefold() in _FOLDER_SETTINGS
        or inbox.state_of(path)[1] <= 0  # A browser keeps a download's name with an empty file.
    )


def _notice(file: str, sources: Mapping[str, SourceOptions]) -> str:
    """Returns the warning for an unread file, which names the block that it is likeliest for."""
    problem = f"no block reads {file}, so it is not loaded."
    remedy = "give it a block with `freightcast inspect`, or move it out of the inbox."
    choices = [(name, pattern) for name, source in sources.items() for pattern in source.files]
    if not choices:
        return f"{problem} Either {remedy}"
    name, pattern = max(choices, key=lambda choice: _likeness(file, *choice))
    block = f"[{'lists' if sources[name].kind == 'list' else 'series'}.{name}]"
    if isinstance(source := sources[name], SheetSource):
        block = f"{source.block} under [sheets]"
    return (
        f"{problem} The nearest is {block}, which reads {pattern}. If the file belongs there, "
        f"rename it or add it to that block's files. If not, {remedy}"
    )


def _likeness(file: str, block: str, pattern: str) -> tuple[float, float]:
    """Returns how well the file's words match the pattern's or the block's, then its spelling."""
    words = _words(file) or [""]
    matches = [
        mean(max(_ratio(wanted, word) for word in words) for wanted in wanted_words)
        for wanted_words in (_words(pattern), plain(block).split())
        if wanted_words
    ]
    return max(matches, default=0), _ratio(file.casefold(), pattern.casefold())


def _words(path: str) -> list[str]:
    """Returns the words of a path or a pattern, without the inbox, numbers and the extension."""
    stem = re.sub(r"^(\./)?inbox/|\.[^./]*$", "", path)
    return re.findall(r"[^\W\d]+", plain(stem))


def _ratio(first: str, second: str) -> float:
    """Returns how alike two texts are, from 0 to 1."""
    return SequenceMatcher(None, first, second).ratio()
