"""Tries every source as an ingest would, without loading or saving anything."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import duckdb

from forecasting.errors import InputError
from forecasting.sources.fetching import fetched, saved_file
from forecasting.sources.secrets import is_reference
from forecasting.warehouse import inbox
from forecasting.warehouse.database import connect, one_row
from forecasting.warehouse.options import SheetSource, SourceOptions
from forecasting.warehouse.sheets import read_source
from forecasting.workspace import Workspace


class Probe(NamedTuple):
    """The outcome of trying one source: what was read, or why nothing could be."""

    source: str
    ok: bool
    detail: str
    doubts: tuple[str, ...] = ()
    """What is unwise in its settings, and what a review would warn of in the reading."""


def probe_sources(workspace: Workspace, sources: Mapping[str, SourceOptions]) -> list[Probe]:
    """Tries to fetch and read each source, and returns the outcomes."""
    probes = []
    for name, source in sources.items():
        doubts = list(_doubts_about_settings(source))
        try:
            probes.append(Probe(name, True, _probe(workspace, name, source, doubts), tuple(doubts)))
        except InputError as error:
            probes.append(Probe(name, False, str(error)))
    return probes


def _doubts_about_settings(source: SourceOptions) -> Iterator[str]:
    """Yields a warning if the source's settings hold a secret in plain text."""
    if source.oauth and not is_reference(source.oauth.client_secret):
        yield (
            "its client_secret is written in freightcast.toml, and so goes into every backup. Put "
            'it in a variable of the environment, and set client_secret = "env:NAME".'
        )


def _probe(workspace: Workspace, name: str, source: SourceOptions, doubts: list[str]) -> str:
    """Reads a source's fetch or newest file, and returns a few words on what it holds.

    It adds any warnings to `doubts`, and raises `InputError` if the source cannot be read.
    """
    if source.values is not None:
        return "its values are in the settings"
    if source.is_fetched:
        saved = saved_file(workspace, name, source)
        with fetched(source, workspace.root, saved, doubts=doubts) as path:
            try:
                return f"fetched {_count_rows(path, source, doubts):,} rows"
            except InputError as error:
                raise InputError(f"{error} `freightcast ingest` keeps what was fetched.") from None
    if files := inbox.matching_files(workspace, source.files):
        # A list has all of its files read, since any that is refused stops a review.
        for path in files if source.kind == "list" else files[-1:]:
            count = _count_rows(path, source, doubts)
        among = f", the newest of {len(files)}" if len(files) > 1 else ""
        return f"{count:,} rows in {files[-1].name}{among}"
    if _was_loaded(workspace, name):
        return "no file is in the inbox, and its earlier loads count"
    if isinstance(source, SheetSource):
        doubts.append(f"no file matches {', '.join(source.files)} yet.")
        return "it has no rows"
    raise InputError(f"no file matches {', '.join(source.files)}. Add one, or correct files.")


def _count_rows(path: Path, source: SourceOptions, doubts: list[str]) -> int:
    """Reads a file, adds its warnings to `doubts`, and returns its number of rows."""
    with read_source(path, source) as reading:
        count = sum(map(len, reading.records))
    doubts += (
        f"{path.name}: {note.detail}" for note in reading.findings.notes() if not note.harmless
    )
    return count


def _was_loaded(workspace: Workspace, name: str) -> bool:
    """Returns whether the source has a load that counts, as it may after its files are archived.

    Returns True if the warehouse is in use, and so cannot be asked.
    """
    if not (path := workspace.warehouse / "warehouse.duckdb").exists():
        return False
    query = "SELECT count(*) FROM loads WHERE source = ? AND refusal IS NULL AND ended_at IS NULL"
    try:
        with closing(connect(path, read_only=True)) as connection:
            return bool(one_row(connection, query, [name])[0])
    except duckdb.Error:
        return True
