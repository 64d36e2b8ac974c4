"""An ingest: fetches what is to be fetched, and offers every block's files to its loader."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from forecasting.errors import InputError
from forecasting.files import replacing
from forecasting.ingest.ledgers.period import described
from forecasting.progress import as_message, log, progress
from forecasting.sources.fetching import fetched, saved_file
from forecasting.warehouse import inbox
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers.comparisons import ledger_history
from forecasting.warehouse.lists import note_absent_files
from forecasting.warehouse.loader import Loader
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.parts import keyed_parts
from forecasting.warehouse.snapshot import checked_loads
from forecasting.warehouse.versions import current_vintage, withdraw
from forecasting.workspace import Workspace

__all__ = ["IngestReport", "current_vintage", "load_sources", "withdraw"]


@dataclass
class IngestReport:
    """What became of each file in one ingest."""

    loaded: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    """The reasons, each naming its series and file."""
    busy: list[str] = field(default_factory=list)
    unfetched: list[str] = field(default_factory=list)
    """Why a fetch failed, for each source that goes on with its last good load."""

    def __str__(self) -> str:
        counts = {"loaded": self.loaded, "unchanged": self.unchanged, "refused": self.refused}
        counts |= {"still being copied": self.busy} if self.busy else {}
        counts |= {"not fetched": self.unfetched} if self.unfetched else {}
        return "Files: " + ", ".join(f"{len(files)} {what}" for what, files in counts.items())


class _StillChangingError(Exception):
    """A file is still being written, and so must wait for the next ingest."""

    pass


def load_sources(
    connection: Connection, workspace: Workspace, sources: Mapping[str, SourceOptions]
) -> IngestReport:
    """Fetches and loads whatever is new in every source, and returns what became of each file."""
    sources = {name: source for name, source in sources.items() if source.values is None}
    saved = {
        name: saved_file(workspace, name, source)
        for name, source in sources.items()
        if source.is_fetched
    }
    files = {
        name: [
            path
            for path in inbox.matching_files(workspace, source.files)
            if path not in saved.values()
        ]
        for name, source in sources.items()
    }
    states = inbox.settled_states([path for paths in files.values() for path in paths])
    report, vintage = IngestReport(), current_vintage(connection)
    with progress("ingest", len(saved) + sum(map(len, files.values()))) as advance:
        for name, source in sources.items():
            loader = Loader(connection, workspace, name, source)
            if name in saved:
                _fetch(loader, workspace, saved[name], report)
                advance()
            for path in files[name]:
                _load_file(loader, path, states.get(path), report)
                advance()
            _clear_refusals_of_removed(loader, [saved[name]] if name in saved else files[name])
            if source.kind == "flow":
                _log_coverage(connection, name, source, vintage)
            elif source.kind == "list":
                note_absent_files(connection, name, source, list(map(loader.label, files[name])))
    if report.loaded:
        for notice in checked_loads(connection, sources)[1]:
            log.warning("%s: %s", notice.source, notice.detail)
    return report


def _log_coverage(connection: Connection, name: str, source: SourceOptions, since: int) -> None:
    """Logs which days each of a ledger's loads covers, for the loads after the vintage `since`."""
    if (vintage := current_vintage(connection)) == since:
        return
    keying = keyed_parts(connection, {name: source}, {}, vintage)[name].description
    for comparison in ledger_history(connection, name, source.covers, keying, vintage).comparisons:
        if (load := comparison.load).load_id > since:
            text = described(comparison.covers, comparison.period, is_stated=bool(source.covers))
            log.info("%s: %s (load %d) covers %s", name, load.file, load.load_id, text)


def _fetch(loader: Loader, workspace: Workspace, saved: Path, report: IngestReport) -> None:
    """Fetches a source, loads it, keeps it as `saved`, and adds the outcome to the report.

    A failed fetch only warns if an earlier load still counts.
    """
    file, doubts = loader.label(saved), list[str]()
    refused = workspace.warehouse / "refused" / saved.name
    refused.unlink(missing_ok=True)
    try:
        with fetched(loader.source, workspace.root, saved, workspace.warehouse, doubts) as path:
            for doubt in doubts:
                log.warning("%s: %s", loader.name, doubt)

            def save() -> None:
                with replacing(saved) as temporary:
                    shutil.copyfile(path, temporary)

            # The new fetch must be compared with the last as today's settings read that.
            is_new = loader.was_read_otherwise(file) and _load_saved(loader, saved, doubts)
            with _keeping_if_refused(path, refused, loader.label(refused)):
                is_new |= loader.load(path, file, inbox.checksum(path), save, doubts)
            if not saved.exists():
                save()
        loader.clear_refusals(file.__eq__)
        (report.loaded if is_new else report.unchanged).append(file)
    except InputError as error:
        reason = f"the fetch failed: {error}"
        _load_saved(loader, saved)  # The settings may have changed since it was loaded.
        loader.refuse(file, "", reason)
        message = as_message(f"{loader.name}: {reason}")
        if loader.has_data:
            log.warning("%s: %s", loader.name, reason)
            report.unfetched.append(message)
        else:
            log.error("%s: %s", loader.name, reason)
            report.refused.append(message)


@contextmanager
def _keeping_if_refused(path: Path, copy: Path, label: str) -> Iterator[None]:
    """Copies a fetched file to `copy` if the `with` block refuses it, and says so in the error."""
    try:
        yield
    except InputError as error:
        copy.parent.mkdir(exist_ok=True)
        shutil.copyfile(path, copy)
        raise InputError(f"{error} What was fetched is in the workspace's {label}.") from None


def _load_saved(loader: Loader, saved: Path, doubts: Sequence[str] = ()) -> bool:
    """Offers the last fetch to the loader, and returns whether that made a new load."""
    with suppress(InputError):
        if saved.exists():
            file, sha256 = loader.label(saved), inbox.checksum(saved)
            return loader.load(saved, file, sha256, lambda: None, doubts)
    return False


def _load_file(
    loader: Loader, path: Path, state: tuple[int, int] | None, report: IngestReport
) -> None:
    """Loads or refuses one file, and adds the outcome to the report.

    `state` is the file's time and size before the ingest, or None if it was being written. A file
    that no longer matches it waits for the next ingest.
    """

    def confirm() -> None:
        if inbox.state_of(path) != state:
            raise _StillChangingError

    file = loader.label(path)
    try:
        confirm()
        sha256 = inbox.checksum(path)
        try:
            is_new = loader.load(path, file, sha256, confirm)
        except InputError:
            confirm()
            raise
        loader.clear_refusals(file.__eq__)
        (report.loaded if is_new else report.unchanged).append(file)
    except _StillChangingError:
        log.warning("%s is still being written or is locked, and waits for the next ingest", file)
        report.busy.append(file)
    except InputError as error:
        loader.refuse(file, sha256, str(error))
        log.error("%s: %s", loader.name, error)
        report.refused.append(as_message(f"{loader.name}: {error}"))


def _clear_refusals_of_removed(loader: Loader, files: list[Path]) -> None:
    """Ends the refusal of each file that is no longer among `files`."""
    present = set(map(loader.label, files))
    loader.clear_refusals(lambda file: file not in present)
