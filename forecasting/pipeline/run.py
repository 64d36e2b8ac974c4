"""An unfinished run: its plan, and the scratch folder that its tasks share."""

import json
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock, Timeout

from forecasting.budget.periods import Calendar
from forecasting.config import Settings, parse_settings
from forecasting.errors import FreightcastError
from forecasting.files import UNFINISHED, replacing, write_whole
from forecasting.pipeline.notes import Shape, Topic
from forecasting.series.calendar import month_of
from forecasting.tables import TABLES, Content
from forecasting.workspace import Workspace

# A scheduled run has no process between its tasks, and an operator may retry one days later.
_ABANDONED_SECONDS = 7 * 24 * 3600
_OWNERS_AT_ONCE = 200
_PLAN = Topic[dict[str, Any]]("plan")


@dataclass(frozen=True)
class Plan:
    """All that decides a run's results."""

    as_of: str
    vintage: int
    settings: str
    created_at: str
    repeats: str | None = None
    backtest_from: str | None = None
    """Set where only a backtest is wanted."""


@dataclass(frozen=True)
class Run:
    workspace: Workspace
    run_id: str

    @classmethod
    def named_for(cls, workspace: Workspace, as_of: date) -> "Run":
        return cls(workspace, f"{as_of}_{datetime.now(UTC):%Y%m%dT%H%M%S}_{secrets.token_hex(2)}")

    @property
    def folder(self) -> Path:
        return self.workspace.scratch / self.run_id

    @property
    def snapshot(self) -> Path:
        return self.folder / "snapshot"

    @cached_property
    def plan(self) -> Plan:
        if (saved := self.recall(_PLAN)) is None:
            raise FreightcastError(
                f"Run {self.run_id} has no working files in {self.folder}. It is published "
                "already, or was abandoned, or this worker does not share the workspace folder. "
                "Start a new review."
            )
        return Plan(**saved)

    @cached_property
    def settings(self) -> Settings:
        return parse_settings(self.plan.settings)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(month_of(self.plan.as_of), self.settings.review.fiscal_year_start)

    def save_plan(self, plan: Plan) -> None:
        self.note(_PLAN, asdict(plan))

    def folder_of(self, series_id: str) -> Path:
        """The empty id stands for the run as a whole."""
        return self.folder / "series" / safe_name(series_id)

    def file(self, topic: str, series_id: str, suffix: str) -> Path:
        return self.folder_of(series_id) / f"{topic.replace('/', '.')}{suffix}"

    def note(self, topic: Topic[Shape], content: Shape, series_id: str = "") -> None:
        write_whole(self.file(topic.name, series_id, ".json"), json.dumps(content))

    def recall(self, topic: Topic[Shape], series_id: str = "") -> Shape | None:
        path = self.file(topic.name, series_id, ".json")
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None

    def require(self, topic: Topic[Shape], series_id: str = "") -> Shape:
        if (content := self.recall(topic, series_id)) is None:
            raise FreightcastError(
                f"Run {self.run_id} lacks the {topic.name} of {series_id or 'its series'}. "
                "Retry the earlier tasks."
            )
        return content

    def write_records(
        self, table: str, records: Iterable[Mapping[str, object]], series_id: str
    ) -> None:
        self.write_part(table, [{"series_id": series_id, **row} for row in records], series_id)

    def write_part(self, table: str, rows: Content, owner: str = "") -> None:
        """A retry writes the same file again, so it adds no duplicates."""
        path = self.file(table, owner, ".arrow")
        if not len(rows):
            path.unlink(missing_ok=True)
            return
        # Without the run's id, so that a later run can reuse it.
        part = TABLES[table].build("", rows).drop_columns("run_id")
        with (
            replacing(path) as temporary,
            temporary.open("wb") as file,
            pa.ipc.new_stream(file, part.schema) as stream,
        ):
            stream.write_table(part)

    def read_parts(self, table: str, owners: list[str]) -> pa.Table:
        return pa.Table.from_batches(self.stream_parts(table, owners), TABLES[table].schema)

    def stream_parts(self, table: str, owners: list[str]) -> Iterator[pa.RecordBatch]:
        """The run's own rows and then the owners', some hundred owners at a time."""
        owners = ["", *owners]
        for first in range(0, len(owners), _OWNERS_AT_ONCE):
            parts = []
            for owner in owners[first : first + _OWNERS_AT_ONCE]:
                with suppress(FileNotFoundError):
                    content = self.file(table, owner, ".arrow").read_bytes()
                    parts.append(pa.ipc.open_stream(content).read_all())
            for rows in pa.concat_tables(parts).combine_chunks().to_batches() if parts else ():
                run_ids = pa.repeat(self.run_id, len(rows))
                yield pa.record_batch([run_ids, *rows.columns], schema=TABLES[table].schema)

    @contextmanager
    def owned(self) -> Iterator[None]:
        """For a run within one command: its files go when the command ends, however it ends."""
        self.folder.mkdir(parents=True)
        try:
            with FileLock(self.folder / "owner.lock"):
                (self.folder / "owned").touch()
                yield
        finally:
            self.discard()

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


@lru_cache(maxsize=65536)
def safe_name(series_id: str) -> str:
    """A series' name is the user's text, so it never becomes a path."""
    return blake2b(series_id.encode(), digest_size=10).hexdigest()


def remove_leftovers(workspace: Workspace) -> None:
    """What killed processes left behind. Call it while holding the writer lock."""

    def age(path: Path) -> float:
        return time.time() - path.stat().st_mtime

    for folder in workspace.scratch.glob("*/"):
        with suppress(FileNotFoundError, Timeout):
            if (folder / "owned").exists():
                # Released first, since Windows does not delete an open file.
                with FileLock(folder / "owner.lock", timeout=0):
                    pass
                shutil.rmtree(folder, ignore_errors=True)
            elif age(folder) > _ABANDONED_SECONDS or (workspace.runs / folder.name).exists():
                shutil.rmtree(folder, ignore_errors=True)
    for path in (
        *workspace.warehouse.glob(f".*{UNFINISHED}*"),
        *workspace.published.glob(f".*{UNFINISHED}*"),
    ):
        with suppress(PermissionError):
            shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()
    for path in workspace.cache.glob(f".*{UNFINISHED}"):
        with suppress(FileNotFoundError, PermissionError):
            if age(path) > 3600:  # Another run's worker may be writing it now.
                shutil.rmtree(path) if path.is_dir() else path.unlink()
