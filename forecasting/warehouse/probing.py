"""Tries every source as an ingest would, without loading or saving anything."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import duckdb

from forecasting.errors import InputError
from forecasting.ingest.reader import read_file
from forecasting.sources.fetching import fetched, saved_file
from forecasting.sources.secrets import is_reference
from forecasting.warehouse import inbox
from forecasting.warehouse.database import connect, one_row
from forecasting.warehouse.options import SourceOptions
from forecasting.workspace import Workspace


class Probe(NamedTuple):
    source: str
    ok: bool
    detail: str
    doubts: tuple[str, ...] = ()
    """What is unwise in its settings, and what a review would warn of in the reading."""


def probe_sources(workspace: Workspace, sources: Mapping[str, SourceOptions]) -> list[Probe]:
    probes = []
    for name, source in sources.items():
        doubts = list(_doubts_about_settings(source))
        try:
            probes.append(Probe(name, True, _probe(workspace, name, source, doubts), tuple(doubts)))
        except InputError as error:
            probes.append(Probe(name, False, str(error)))
    return probes


def _doubts_about_settings(source: SourceOptions) -> Iterator[str]:
    if source.oauth and not is_reference(source.oauth.client_secret):
        yield (
            "its client_secret is written in freightcast.toml, and so goes into every backup. Put "
            'it in a variable of the environment, and set client_secret = "env:NAME".'
        )


def _probe(workspace: Workspace, name: str, source: SourceOptions, doubts: list[str]) -> str:
    if source.values is not None:
        return "its values are in the settings"
    if source.is_fetched:
        with fetched(source, workspace.root, saved_file(workspace, name, source)) as path:
            return f"fetched {_count_rows(path, source, doubts):,} rows"
    if files := inbox.matching_files(workspace, source.files):
        # Any refused file of a list stops a review.
        *_, count = (
            _count_rows(p, source, doubts) for p in (files if source.kind == "list" else files[-1:])
        )
        among = f", the newest of {len(files)}" if len(files) > 1 else ""
        return f"{count:,} rows in {files[-1].name}{among}"
    if _was_loaded(workspace, name):
        return "no file is in the inbox, and its earlier loads count"
    raise InputError(f"no file matches {', '.join(source.files)}. Add one, or correct files.")


def _count_rows(path: Path, source: SourceOptions, doubts: list[str]) -> int:
    with read_file(path, source) as reading:
        count = sum(map(len, reading.records))
    doubts += (f"{path.name}: {n.detail}" for n in reading.findings.notes() if not n.harmless)
    return count


def _was_loaded(workspace: Workspace, name: str) -> bool:
    """Files may be archived once they are loaded. A warehouse that is in use is given the doubt."""
    if not (path := workspace.warehouse / "warehouse.duckdb").exists():
        return False
    query = "SELECT count(*) FROM loads WHERE source = ? AND refusal IS NULL AND ended_at IS NULL"
    try:
        with closing(connect(path, read_only=True)) as connection:
            return bool(one_row(connection, query, [name])[0])
    except duckdb.Error:
        return True
