"""Loads one block's files, each whole or not at all, and keeps every version."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.curves.quote_day import days_in
from forecasting.ingest.findings import Findings, Note
from forecasting.ingest.reader import EDITION
from forecasting.ingest.records import Reading
from forecasting.progress import log
from forecasting.warehouse.database import Connection, one_row, transaction
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.readings import changes_of_mind, record_of
from forecasting.warehouse.sheets import read_source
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
class _PastLoad:
    """An earlier attempt to load a file, as the table `loads` has it."""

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
        self._connection = connection
        self._workspace = workspace
        self._table = _TABLES[source.kind]
        self._past = self._read_past()
        self._has_reread = False

    @property
    def has_data(self) -> bool:
        """Returns whether any of the block's loads still counts."""
        return any(not past.refusal and not past.end_reason for past in self._past)

    def label(self, path: Path) -> str:
        """Returns the name that a file's loads go by: its path, from the workspace if within it."""
        root = self._workspace.root
        text = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
        return text.encode(errors="replace").decode()

    def was_read_otherwise(self, file: str) -> bool:
        """Returns whether a file's latest load was read with other settings than today's."""
        loads = [past for past in self._past if past.file == file and not past.refusal]
        return bool(loads) and loads[-1].read_options != self._reading_key(file)

    def load(
        self,
        path: Path,
        file: str,
        sha256: str,
        confirm: Callable[[], None],
        doubts: Sequence[str] = (),
    ) -> bool:
        """Loads the file at `path` under the name `file`, and returns whether that made a new load.

        A known file is skipped, unless an earlier edition of the reading rules loaded it. `confirm`
        runs last, and undoes the load by raising. `doubts` about its fetch are kept as warnings.
        """
        key = self._reading_key(file)
        known = self._known_load(file, sha256, key)
        if known and (known.edition == EDITION or known.end_reason or known.file != file):
            return False
        try:
            self._store(path, file, sha256, known, confirm, doubts)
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
        """Records that a file was refused, unless the same refusal stands already."""
        standing = [
            past
            for past in self._past
            if past.file == file and past.refusal and not past.end_reason
        ]
        if not any((past.sha256, past.refusal) == (sha256, reason) for past in standing):
            with transaction(self._connection):
                end_loads(self._connection, [past.load_id for past in standing], "cleared")
                self._insert_load_row(
                    current_vintage(self._connection) + 1, file, sha256, refusal=reason
                )
            self._past = self._read_past()

    def clear_refusals(self, is_over: Callable[[str], bool]) -> None:
        """Ends the standing refusals of the files for whose name `is_over` holds."""
        over = [
            past.load_id
            for past in self._past
            if past.refusal and not past.end_reason and is_over(past.file)
        ]
        end_loads(self._connection, over, "cleared")

    def _read_past(self) -> list[_PastLoad]:
        query = """SELECT load_id, file, sha256, read_options, refusal, end_reason, edition
            FROM loads WHERE source = ? ORDER BY load_id"""
        return [_PastLoad(*row) for row in self._connection.execute(query, [self.name]).fetchall()]

    def _reading_key(self, file: str) -> str:
        """Returns all that decides how a file is read, beside its contents.

        That is the settings, and for a curve any day in the file's name, which may date its quotes.
        """
        days = days_in(Path(file).name) if self.source.kind == "curve" else set()
        return " ".join([self.source.reading_key(), *map(str, sorted(days))])

    def _known_load(self, file: str, sha256: str, key: str) -> _PastLoad | None:
        """Returns the earlier load that had these contents and was read alike or withdrawn, if any.

        An old file under a new name is known. A name that returns to old contents is not.
        """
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
        outdated: _PastLoad | None,
        confirm: Callable[[], None],
        doubts: Sequence[str],
    ) -> None:
        """Reads a file into the warehouse as a new load, in one transaction.

        `outdated` is its load by an earlier edition of the rules, if any. Raises `_SameRowsError`
        if the new load would add nothing.
        """
        connection, key = self._connection, self._reading_key(file)
        # Once these settings have chosen rows from some file, they hold no typing error.
        is_proven = any(past.read_options == key and not past.refusal for past in self._past)
        with (
            transaction(connection),
            read_source(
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
            reading.findings.cautions += doubts
            rival = self._load_to_compare(file, key, outdated, reading)
            if rival and self._fingerprint(load_id) == self._fingerprint(rival.load_id):
                raise _SameRowsError(reading.findings)
            settings, findings = self.source.reading_key(), reading.findings
            changes = changes_of_mind(connection, self.name, settings, file, findings)
            findings.cautions += changes
            count = self._record_load(load_id, file, sha256, reading)
            if self.source.kind == "flow":
                self._refuse_unpriced_currencies(load_id)
            confirm()
        self._past = self._read_past()
        left_out = reading.findings.all_left_out()
        outcome = f"{count:,} rows from {file}" + (left_out and f"; left out {left_out}")
        log.info("%s: loaded %s", self.name, outcome)
        for change in changes:
            log.warning("%s: %s: %s", self.name, file, change)

    def _load_to_compare(
        self, file: str, key: str, outdated: _PastLoad | None, reading: Reading
    ) -> _PastLoad | None:
        """Returns any load that would make a new one needless if their rows are the same."""
        if outdated:
            # Once one file is loaded again, the later ones must be too, to keep the last word.
            query = "SELECT part FROM subtotals WHERE load_id = ?"
            stored = self._connection.execute(query, [outdated.load_id]).fetchall()
            has_others = {part for (part,) in stored} != reading.findings.subtotals
            return None if self._has_reread or has_others else outdated
        # A fetch may differ only in its order of rows or in a time stamp.
        latest = [past for past in self._past if past.file == file and not past.refusal][-1:]
        is_alike = latest and self.source.is_fetched and latest[0].read_options == key
        return latest[0] if is_alike else None

    def _insert(self, table: str, load_id: int, rows: pa.RecordBatch | pa.Table) -> None:
        if len(rows):
            # Not as a registered view, which would keep every batch in memory until the commit.
            self._connection.from_arrow(rows).project(f"{load_id}, *").insert_into(table)

    def _fingerprint(self, load_id: int) -> list[tuple[object, ...]]:
        """Returns the count and a hash of a load's rows and columns, whatever their order."""
        query = "SELECT count(*), sum(hash({})::HUGEINT) FROM {} WHERE load_id = ?"
        return [
            one_row(self._connection, query.format(_CONTENTS[table], table), [load_id])
            for table in (self._table, "list_columns")
        ]

    def _record_load(self, load_id: int, file: str, sha256: str, reading: Reading) -> int:
        """Records the load with its findings, and returns its number of rows."""
        is_list = self.source.kind == "list"
        measures = {"row_count": "count(*)"}
        if not is_list:
            measures |= {"first_date": "min(date)", "last_date": "max(date)"}
        if self.source.kind == "flow":
            measures["has_references"] = "bool_or(reference <> '')"
            measures["has_labels"] = "bool_or(label <> '')"
        query = f"SELECT {', '.join(measures.values())} FROM {self._table} WHERE load_id = ?"
        summary = dict(zip(measures, one_row(self._connection, query, [load_id]), strict=True))
        findings = reading.findings
        if not summary["row_count"] and not is_list:
            if not (findings.days and self.source.where):
                raise InputError("it holds no payments. Check the export.")
            # An empty load must not keep the others from being matched by reference or label.
            summary |= {"has_references": True, "has_labels": True}
            summary |= {"first_date": min(findings.days), "last_date": max(findings.days)}
        self._insert_load_row(load_id, file, sha256, is_report=reading.is_report, **summary)
        days = pa.table({"date": list(findings.days), "rows": list(findings.days.values())})
        self._insert("ledger_days", load_id, days)
        self._insert("subtotals", load_id, pa.table({"part": sorted(findings.subtotals)}))
        self._add_notes(load_id, findings.notes() + record_of(findings))
        return summary["row_count"]

    def _add_notes(self, load_id: int, notes: list[Note]) -> None:
        self._insert(
            "load_notes", load_id, pa.Table.from_pylist([note._asdict() for note in notes])
        )

    def _mark_compared(self, load: _PastLoad | None, notes: list[Note]) -> None:
        """Marks a load as checked by today's reading rules, with their notes. It still counts."""
        if load:
            with transaction(self._connection):
                query = "UPDATE loads SET edition = ? WHERE load_id = ?"
                self._connection.execute(query, [EDITION, load.load_id])
                query = "SELECT name, harmless, detail FROM load_notes WHERE load_id = ?"
                stored = self._connection.execute(query, [load.load_id]).fetchall()
                self._add_notes(load.load_id, [note for note in notes if note not in stored])

    def _refuse_unpriced_currencies(self, load_id: int) -> None:
        """Raises `InputError` if the load has a currency that the settings give no rate for."""
        query = """SELECT currency, min(file_row) FROM payments
            WHERE load_id = ? AND currency IS NOT NULL GROUP BY ALL ORDER BY 2"""
        first_rows = dict(self._connection.execute(query, [load_id]).fetchall())
        if currency := self.source.unpriced(first_rows):
            raise InputError(f"row {first_rows[currency]}: {self.source.no_rate(currency)}")

    def _insert_load_row(self, load_id: int, file: str, sha256: str, **outcome: object) -> None:
        """Adds a file's row to `loads`. `outcome` gives the columns that say how it went."""
        row = {
            "load_id": load_id,
            "source": self.name,
            "kind": self.source.kind,
            "file": file,
            "sha256": sha256,
            "read_options": self._reading_key(file),
            "loaded_at": datetime.now(UTC).replace(tzinfo=None),
            "fetched": self.source.is_fetched,
            "edition": EDITION,
        } | outcome
        query = f"INSERT INTO loads ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        self._connection.execute(query, list(row.values()))
