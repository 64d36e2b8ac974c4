"""An ingest: offers every block's files to its loader."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from forecasting.errors import InputError
from forecasting.progress import log, progress
from forecasting.warehouse import inbox
from forecasting.warehouse.database import Connection
from forecasting.warehouse.loader import Loader
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.versions import current_vintage, withdraw
from forecasting.workspace import Workspace

__all__ = ["IngestReport", "current_vintage", "load_sources", "withdraw"]


@dataclass
class IngestReport:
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
    pass


def load_sources(
    connection: Connection, workspace: Workspace, sources: Mapping[str, SourceOptions]
) -> IngestReport:
    sources = {name: source for name, source in sources.items() if source.values is None}
    files = {
        name: inbox.matching_files(workspace, source.files) for name, source in sources.items()
    }
    states = inbox.settled_states([path for paths in files.values() for path in paths])
    report = IngestReport()
    with progress("ingest", sum(map(len, files.values()))) as advance:
        for name, source in sources.items():
            loader = Loader(connection, workspace, name, source)
            for path in files[name]:
                _offer(loader, path, states.get(path), report)
                advance()
            _forget_removed(loader, files[name])
    return report


def _offer(loader: Loader, path: Path, state: tuple[int, int] | None, report: IngestReport) -> None:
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
        report.refused.append(f"{loader.name}: {error}")


def _forget_removed(loader: Loader, files: list[Path]) -> None:
    present = set(map(loader.label, files))
    loader.clear_refusals(lambda file: file not in present)
