"""Loads one block's files, each whole or not at all, and keeps every version."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.curves.quote_day import days_in
from forecasting.ingest.findings import Findings, Note
from forecasting.ingest.reader import EDITION, read_file
from forecasting.ingest.records import Reading
from forecasting.progress import log
from forecasting.warehouse.database import Connection, one_row, transaction
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.readings import changes_of_mind, record_of
from forecasting.warehouse.versions import current_vintage, end_loads
from forecasting.workspace import Workspace

_TABLES = {
    "index": "index_values",
    "plan": "index_values",
    "curve": "quotes",
    "flow": "payments",
    "list": "list_items",
}
_CONTENTS = {
    "index_values": "date, value, part",
    "quotes": "date, delivery, months, value, part",
    "payments": "date, amount, side, part, currency, reference, label",
    "list_items": "item, cells",
    "list_columns": "name, header",
}


class _SameRowsError(Exception):
    """Rolls back a load that says nothing new."""

    def __init__(self, findings: Findings) -> None:
        self.notes = [note for note in findings.notes() if not note.harmless] + record_of(findings)


@dataclass(frozen=True)
class _Past:
    load_id: int
    file: str
    sha256: str
    read_options: str
    refusal: str | None = None
    end_reason: str | None = None
    edition: int = EDITION


class Loader:
    """The loads of one `[series.<name>]` or `[lists.<name>]` block."""

    def __init__(
        self, connection: Connection, workspace: Workspace, name: str, source: SourceOptions
    ) -> None:
        self.name, self.source = name, source
        self._connection, self._workspace, self._table = connection, workspace, _TABLES[source.kind]
        self._past, self._has_reread = self._read_past(), False

    @property
    def has_data(self) -> bool:
        return any(not past.refusal and not past.end_reason for past in self._past)

    def label(self, path: Path) -> str:
        root = self._workspace.root
        text = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
        return text.encode(errors="replace").decode()

    def load(self, path: Path, file: str, sha256: str, confirm: Callable[[], None]) -> bool:
        """Whether it made a new load. `confirm` runs last, and undoes the load by raising."""
        key = self._key(file)
        known = self._known(file, sha256, key)
        if known and (known.edition == EDITION or known.end_reason or known.file != file):
            return False
        try:
            self._store(path, file, sha256, known, confirm)
        except _SameRowsError as same:
            self._mark_compared(known, same.notes)
            return False
        except InputError as error:
            if not known:
                raise
            detail = (
                f"load {known.load_id} was made by an earlier release and still counts, but may "
                f"be wrong. Today it would be refused: {error}"
            )
            self._mark_compared(known, [Note("reading", False, detail)])
            return False
        self._has_reread |= known is not None
        return True

    def refuse(self, file: str, sha256: str, reason: str) -> None:
        standing = [p for p in self._past if p.file == file and p.refusal and not p.end_reason]
        if not any((past.sha256, past.refusal) == (sha256, reason) for past in standing):
            with transaction(self._connection):
                end_loads(self._connection, [past.load_id for past in standing], "cleared")
                self._record(current_vintage(self._connection) + 1, file, sha256, refusal=reason)
            self._past = self._read_past()

    def clear_refusals(self, is_over: Callable[[str], bool]) -> None:
        """Of the files for whose name `is_over` holds."""
        over = [p.load_id for p in self._past if p.refusal and not p.end_reason and is_over(p.file)]
        end_loads(self._connection, over, "cleared")

    def _read_past(self) -> list[_Past]:
        query = """SELECT load_id, file, sha256, read_options, refusal, end_reason, edition
            FROM loads WHERE source = ? ORDER BY load_id"""
        return [_Past(*row) for row in self._connection.execute(query, [self.name]).fetchall()]

    def _key(self, file: str) -> str:
        """All that decides a reading, beside the contents. A curve may be dated by its name."""
        days = days_in(Path(file).name) if self.source.kind == "curve" else set()
        return " ".join([self.source.reading_key(), *map(str, sorted(days))])

    def _known(self, file: str, sha256: str, key: str) -> _Past | None:
        """An old file under a new name is known. A name that returns to old contents is not."""
        loaded = [past for past in self._past if not past.refusal]
        latest = [past for past in loaded if past.file == file][-1:]
        for past in latest or [past for past in loaded if past.end_reason != "reread"]:
            same_day = past.read_options.rpartition("}")[2] == key.rpartition("}")[2]
            withdrawn = past.end_reason == "withdrawn" and same_day
            # A list's files take each other's place, so there a new name is news.
            is_read = past.read_options == key and bool(latest or self.source.kind != "list")
            if past.sha256 == sha256 and (withdrawn or is_read):
                return past
        return None

    def _store(
        self,
        path: Path,
        file: str,
        sha256: str,
        outdated: _Past | None,
        confirm: Callable[[], None],
    ) -> None:
        connection, key = self._connection, self._key(file)
        # Once these settings have chosen rows from some file, they hold no typing error.
        is_proven = any(p.read_options == key and not p.refusal for p in self._past)
        with (
            transaction(connection),
            read_file(
                path, self.source, self._workspace.warehouse, Path(file).name, is_proven
            ) as reading,
        ):
            self.clear_refusals(file.__eq__)
            reread = [
                past.load_id
                for past in self._past
                if (past.file, past.sha256, past.refusal) == (file, sha256, None)
                and (past.read_options != key or past == outdated)
            ]
            end_loads(connection, reread, "reread")
            load_id = current_vintage(connection) + 1
            for records in reading.records:
                self._insert(self._table, load_id, records)
            headers = reading.findings.headers
            columns = {
                "place": range(len(headers)),
                "name": [*headers],
                "header": [*headers.values()],
            }
            self._insert("list_columns", load_id, pa.table(columns))
            rival = self._rival(file, key, outdated, reading)
            if rival and self._fingerprint(load_id) == self._fingerprint(rival.load_id):
                raise _SameRowsError(reading.findings)
            settings, found = self.source.reading_key(), reading.findings
            changes = changes_of_mind(connection, self.name, settings, file, found)
            found.cautions += changes
            count = self._describe(load_id, file, sha256, reading)
            if self.source.kind == "flow":
                self._refuse_unpriced_currencies(load_id)
            confirm()
        self._past = self._read_past()
        left_out = reading.findings.left_out()
        outcome = f"{count:,} rows from {file}" + (left_out and f"; left out {left_out}")
        log.info("%s: loaded %s", self.name, outcome)
        for change in changes:
            log.warning("%s: %s: %s", self.name, file, change)

    def _rival(self, file: str, key: str, outdated: _Past | None, reading: Reading) -> _Past | None:
        """The load that makes a new one needless, if their rows are the same."""
        if outdated:
            # Once one file is loaded again, the later ones must be too, to keep the last word.
            lacks_subtotals = outdated.edition == 1 and reading.findings.subtotals
            return None if self._has_reread or lacks_subtotals else outdated
        # A fetch may differ only in its order of rows or in a time stamp.
        latest = [past for past in self._past if past.file == file and not past.refusal][-1:]
        return next((p for p in latest if self.source.is_fetched and p.read_options == key), None)

    def _insert(self, table: str, load_id: int, rows: pa.RecordBatch | pa.Table) -> None:
        if len(rows):
            # Not as a registered view, which would keep every batch in memory until the commit.
            self._connection.from_arrow(rows).project(f"{load_id}, *").insert_into(table)

    def _fingerprint(self, load_id: int) -> list[tuple[object, ...]]:
        query = "SELECT count(*), sum(hash({})::HUGEINT) FROM {} WHERE load_id = ?"
        return [
            one_row(self._connection, query.format(_CONTENTS[table], table), [load_id])
            for table in (self._table, "list_columns")
        ]

    def _describe(self, load_id: int, file: str, sha256: str, reading: Reading) -> int:
        """Records the load with its findings, and gives its count of rows."""
        measures, is_list = {"row_count": "count(*)"}, self.source.kind == "list"
        if not is_list:
            measures |= {"first_date": "min(date)", "last_date": "max(date)"}
        if self.source.kind == "flow":
            measures["has_references"] = "bool_or(reference <> '')"
            measures["has_labels"] = "bool_or(label <> '')"
        query = f"SELECT {', '.join(measures.values())} FROM {self._table} WHERE load_id = ?"
        summary = dict(zip(measures, one_row(self._connection, query, [load_id]), strict=True))
        found = reading.findings
        if not summary["row_count"] and not is_list:
            if not (found.days and self.source.where):
                raise InputError("it holds no payments. Check the export.")
            # With no payments to tell apart, it must not lower the other files' key.
            summary |= {"has_references": True, "has_labels": True}
            summary |= {"first_date": min(found.days), "last_date": max(found.days)}
        self._record(load_id, file, sha256, is_report=reading.is_report, **summary)
        days = pa.table({"date": list(found.days), "rows": list(found.days.values())})
        self._insert("ledger_days", load_id, days)
        self._insert("subtotals", load_id, pa.table({"part": sorted(found.subtotals)}))
        self._note(load_id, found.notes() + record_of(found))
        return summary["row_count"]

    def _note(self, load_id: int, notes: list[Note]) -> None:
        self._insert("load_notes", load_id, pa.Table.from_pylist([n._asdict() for n in notes]))

    def _mark_compared(self, load: _Past | None, notes: list[Note]) -> None:
        """An earlier edition's load goes on counting, with what today's rules have to say."""
        if load:
            with transaction(self._connection):
                query = "UPDATE loads SET edition = ? WHERE load_id = ?"
                self._connection.execute(query, [EDITION, load.load_id])
                query = "SELECT name, harmless, detail FROM load_notes WHERE load_id = ?"
                said = self._connection.execute(query, [load.load_id]).fetchall()
                self._note(load.load_id, [note for note in notes if note not in said])

    def _refuse_unpriced_currencies(self, load_id: int) -> None:
        query = """SELECT currency, min(file_row) FROM payments
            WHERE load_id = ? AND currency IS NOT NULL GROUP BY ALL ORDER BY 2"""
        first_rows = dict(self._connection.execute(query, [load_id]).fetchall())
        if currency := self.source.unpriced(first_rows):
            raise InputError(f"row {first_rows[currency]}: {self.source.no_rate(currency)}")

    def _record(self, load_id: int, file: str, sha256: str, **outcome: object) -> None:
        row = {
            "load_id": load_id,
            "source": self.name,
            "kind": self.source.kind,
            "file": file,
            "sha256": sha256,
            "read_options": self._key(file),
            "loaded_at": datetime.now(UTC).replace(tzinfo=None),
            "fetched": self.source.is_fetched,
            "edition": EDITION,
        } | outcome
        query = f"INSERT INTO loads ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        self._connection.execute(query, list(row.values()))
