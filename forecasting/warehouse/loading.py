"""Loads files, each whole or not at all, and keeps every version."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from forecasting.errors import InputError, SettingsError
from forecasting.ingest.reader import read_file
from forecasting.progress import log, progress
from forecasting.warehouse import inbox
from forecasting.warehouse.database import Connection, one_row, transaction
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.overlaps import record_overlaps
from forecasting.workspace import Workspace

_SUMMARIES = {
    "index": """SELECT count(*), min(date), max(date), NULL, NULL
        FROM index_values WHERE load_id = ?""",
    "flow": """SELECT count(*), min(date), max(date), bool_or(reference <> ''), bool_or(label <> '')
        FROM payments WHERE load_id = ?""",
}


@dataclass
class IngestReport:
    loaded: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    """The reasons, each naming its series and file."""
    busy: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        counts = {"loaded": self.loaded, "unchanged": self.unchanged, "refused": self.refused}
        counts |= {"still being copied": self.busy} if self.busy else {}
        return "Files: " + ", ".join(f"{len(files)} {what}" for what, files in counts.items())


class _StillChangingError(Exception):
    pass


def current_vintage(connection: Connection) -> int:
    return one_row(connection, "SELECT coalesce(max(greatest(load_id, ended_at)), 0) FROM loads")[0]


def load_sources(
    connection: Connection, workspace: Workspace, sources: Mapping[str, SourceOptions]
) -> IngestReport:
    files = {
        name: inbox.matching_files(workspace, source.files) for name, source in sources.items()
    }
    states = inbox.settled_states([path for paths in files.values() for path in paths])
    report = IngestReport()
    with progress("ingest", sum(map(len, files.values()))) as advance:
        for name, source in sources.items():
            loader = _Loader(connection, workspace, name, source)
            for path in files[name]:
                loader.offer(path, states.get(path), report)
                advance()
            loader.clear_refusals_except(files[name])
    return report


def withdraw(connection: Connection, load_id: int) -> str:
    """Takes a load out of later runs. Its rows stay, so earlier runs can still be repeated."""
    query = "SELECT file, end_reason FROM loads WHERE load_id = ? AND refusal IS NULL"
    found = connection.execute(query, [load_id]).fetchone()
    if not found or found[1]:
        state = f"is already {found[1]}" if found else "does not exist"
        raise SettingsError(f"Load {load_id} {state}. `freightcast loads` lists the loads.")
    _end(connection, [load_id], "withdrawn")
    return found[0]


def list_loads(connection: Connection, vintage: int) -> pd.DataFrame:
    query = """
        SELECT load_id, source, file, sha256, loaded_at, row_count, first_date, last_date, refusal,
            CASE WHEN ended_at <= $vintage THEN end_reason
                WHEN refusal IS NOT NULL THEN 'refused' ELSE 'loaded' END AS status
        FROM loads WHERE load_id <= $vintage ORDER BY load_id"""
    return connection.execute(query, {"vintage": vintage}).df()


def _end(connection: Connection, load_ids: list[int], reason: str) -> None:
    if load_ids:
        query = "UPDATE loads SET ended_at = ?, end_reason = ? WHERE load_id IN (SELECT unnest(?))"
        connection.execute(query, [current_vintage(connection) + 1, reason, load_ids])


@dataclass(frozen=True)
class _Past:
    load_id: int
    file: str
    sha256: str
    read_options: str
    refusal: str | None
    end_reason: str | None


class _Loader:
    """The loads of one `[series.<name>]` block."""

    def __init__(
        self, connection: Connection, workspace: Workspace, name: str, source: SourceOptions
    ) -> None:
        self._connection, self._workspace = connection, workspace
        self._name, self._source, self._key = name, source, source.reading_key()
        query = """SELECT load_id, file, sha256, read_options, refusal, end_reason
            FROM loads WHERE source = ? ORDER BY load_id"""
        self._past = [_Past(*row) for row in connection.execute(query, [name]).fetchall()]

    def offer(self, path: Path, state: tuple[int, int] | None, report: IngestReport) -> None:
        file = self._label(path)
        try:
            if state is None:
                raise _StillChangingError
            sha256 = inbox.checksum(path)
            if self._is_known(file, sha256):
                self._clear_refusals([past for past in self._past if past.file == file])
                report.unchanged.append(file)
                return
            log.info("%s: %s", self._name, self._load(path, file, sha256, state))
            report.loaded.append(file)
        except _StillChangingError:
            log.warning("%s is still being written, and waits for the next ingest", file)
            report.busy.append(file)
        except InputError as error:
            self._refuse(file, sha256, str(error))
            log.error("%s: %s", self._name, error)
            report.refused.append(f"{self._name}: {error}")

    def clear_refusals_except(self, files: list[Path]) -> None:
        present = set(map(self._label, files))
        self._clear_refusals([past for past in self._past if past.file not in present])

    def _label(self, path: Path) -> str:
        root = self._workspace.root
        text = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
        return text.encode(errors="replace").decode()

    def _is_known(self, file: str, sha256: str) -> bool:
        """An old file under a new name is known. A name that returns to old contents is not."""
        loaded = [past for past in self._past if not past.refusal]
        latest = [past for past in loaded if past.file == file][-1:]
        rivals = latest or [past for past in loaded if past.end_reason != "reread"]
        if any((past.sha256, past.end_reason) == (sha256, "withdrawn") for past in rivals):
            return True
        return any((past.sha256, past.read_options) == (sha256, self._key) for past in rivals)

    def _load(self, path: Path, file: str, sha256: str, state: tuple[int, int]) -> str:
        connection, kind = self._connection, self._source.kind
        table = "payments" if kind == "flow" else "index_values"
        try:
            with (
                transaction(connection),
                read_file(path, self._source, self._workspace.warehouse) as reading,
            ):
                same_file = [
                    past for past in self._past if past.file == file and not past.end_reason
                ]
                self._clear_refusals(same_file)
                reread = [
                    p.load_id
                    for p in same_file
                    if p.sha256 == sha256 and p.read_options != self._key and not p.refusal
                ]
                _end(connection, reread, "reread")
                load_id = current_vintage(connection) + 1
                for records in reading.records:
                    connection.register("records", records)
                    connection.execute(f"INSERT INTO {table} SELECT ?, * FROM records", [load_id])
                    connection.unregister("records")
                summary = one_row(connection, _SUMMARIES[kind], [load_id])
                if not summary[0]:
                    raise InputError("it holds no payments. Check the export.")
                self._record(load_id, file, sha256, None, summary)
                if kind == "flow":
                    self._refuse_unpriced_currencies(load_id)
                    record_overlaps(connection, load_id)
                if inbox.state_of(path) != state:
                    raise _StillChangingError
        except InputError:
            if inbox.state_of(path) != state:
                raise _StillChangingError from None
            raise
        self._past.append(_Past(load_id, file, sha256, self._key, None, None))
        skipped = "".join(f"; left out {count:,} {why}" for why, count in reading.skipped.items())
        return f"loaded {summary[0]:,} rows from {file}{skipped}"

    def _refuse_unpriced_currencies(self, load_id: int) -> None:
        query = """SELECT currency, min(file_row) FROM payments
            WHERE load_id = ? AND currency IS NOT NULL GROUP BY ALL ORDER BY 2"""
        first_rows = dict(self._connection.execute(query, [load_id]).fetchall())
        if currency := self._source.unpriced(first_rows):
            raise InputError(f"row {first_rows[currency]}: {self._source.no_rate(currency)}")

    def _refuse(self, file: str, sha256: str, reason: str) -> None:
        standing = [p for p in self._past if p.file == file and p.refusal and not p.end_reason]
        if not any((past.sha256, past.refusal) == (sha256, reason) for past in standing):
            with transaction(self._connection):
                self._clear_refusals(standing)
                load_id = current_vintage(self._connection) + 1
                self._record(load_id, file, sha256, reason, (None,) * 5)

    def _clear_refusals(self, among: list[_Past]) -> None:
        standing = [past.load_id for past in among if past.refusal and not past.end_reason]
        _end(self._connection, standing, "cleared")

    def _record(
        self, load_id: int, file: str, sha256: str, refusal: str | None, summary: tuple
    ) -> None:
        now = datetime.now(UTC).replace(tzinfo=None)
        row = [
            load_id,
            self._name,
            self._source.kind,
            file,
            sha256,
            self._key,
            now,
            refusal,
            *summary,
        ]
        self._connection.execute(f"INSERT INTO loads VALUES ({'?, ' * len(row)}NULL, NULL)", row)
