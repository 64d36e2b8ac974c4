"""An unfinished run: what it was asked, and the scratch folder that its tasks share."""

import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, lru_cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from forecasting.budget.periods import Calendar
from forecasting.budget.renamed_settings import RenamedSettings
from forecasting.budget.renames import Renames
from forecasting.config import Settings, parse_settings
from forecasting.errors import FreightcastError
from forecasting.execution.store import Store
from forecasting.execution.topics import Topic, done
from forecasting.files import UNFINISHED_NAME
from forecasting.models.catalogue import CHRONOS
from forecasting.models.runner import LATE_MONTHS, MIN_PATH_MONTHS
from forecasting.series.calendar import month_of
from forecasting.tables import TABLES
from forecasting.workspace import Workspace

# A scheduled run has no process between its tasks, and an operator may retry one days later.
ABANDONED_AFTER = timedelta(days=7)
RUN_ID = r"\d{4}-\d\d-\d\d_\d{8}T\d{6}_[0-9a-f]{4}"
_STORES_AT_ONCE = 200
_SPEC = Topic[dict[str, Any]]("spec")


@dataclass(frozen=True)
class RunSpec:
    """All that decides a run's results."""

    as_of: str
    vintage: int
    settings: str
    created_at: str
    repeats: str | None = None
    backtest_from: str | None = None
    """The first day to backtest from. It is set only where nothing but a backtest is wanted."""
    weights: dict[str, str | None] | None = None
    """The folder and the revision of Chronos-2's weights, if the run uses them."""
    unavailable: dict[str, str] = field(default_factory=dict)
    """Why a model that the settings name cannot run, by its name."""


@dataclass(frozen=True)
class Run:
    """The handle by which any process finds an unfinished run's settings, snapshot and results."""

    workspace: Workspace
    run_id: str
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def named_for(cls, workspace: Workspace, as_of: date) -> "Run":
        """Returns a run with a new id. Nothing is written yet."""
        return cls(workspace, f"{as_of}_{datetime.now(UTC):%Y%m%dT%H%M%S}_{secrets.token_hex(2)}")

    @cached_property
    def folder(self) -> Path:
        return self.workspace.scratch / self.run_id

    @property
    def snapshot(self) -> Path:
        return self.folder / "snapshot"

    @cached_property
    def spec(self) -> RunSpec:
        if (saved := self.store.recall(_SPEC)) is None:
            raise FreightcastError(
                f"Run {self.run_id} has no working files in {self.folder}. It is published "
                "already, or was abandoned, or this worker does not share the workspace folder. "
                "Start a new review."
            )
        return RunSpec(**saved)

    @cached_property
    def written_settings(self) -> Settings:
        return parse_settings(self.spec.settings)

    @cached_property
    def settings(self) -> Settings:
        """Returns the run's settings, with today's name wherever they use an old one.

        They also name the weights that the run began with, which puts those in each cache's key.
        """
        settings = RenamedSettings(self.renames).of(self.written_settings)
        if weights := self.spec.weights:
            return settings.model_copy(update={"models": settings.models | {CHRONOS: weights}})
        return settings

    @cached_property
    def renames(self) -> Renames:
        """Returns today's names for those that earlier files, runs and settings use."""
        if not (settings := self.written_settings).renamed:
            return Renames()
        return settings.renames(self.frame("list_columns")[["source", "name"]].to_numpy())

    @cached_property
    def calendar(self) -> Calendar:
        review = self.settings.review
        return Calendar(
            month_of(self.spec.as_of), review.fiscal_year_start, review.horizon, review.years
        )

    @property
    def path_months(self) -> int:
        """Returns how many months paths run, today and in the backtest.

        They run further for a series whose data is later than usual.
        """
        review = self.settings.review
        return max(review.horizon, MIN_PATH_MONTHS, 12 * (review.years or 0) + LATE_MONTHS)

    def frame(self, name: str) -> pd.DataFrame:
        """Returns one frame of the snapshot. Callers share it, and must not change it."""
        if name not in self._frames:
            with pq.ParquetFile(self.snapshot / f"{name}.parquet") as file:
                # In one piece, or each choice of rows would first join a text column's pieces.
                self._frames[name] = file.read().combine_chunks().to_pandas()
        return self._frames[name]

    def save_frame(self, name: str, rows: pd.DataFrame) -> None:
        """Writes one frame of the snapshot."""
        self.snapshot.mkdir(parents=True, exist_ok=True)
        rows.to_parquet(self.snapshot / f"{name}.parquet", index=False)

    def unfinished(self, stage: str, series_ids: Iterable[str]) -> list[str]:
        """Returns those of the series that have not finished this stage."""
        return [name for name in series_ids if not self.store_of(name).recall(done(stage))]

    def save_spec(self, spec: RunSpec) -> None:
        self.store.note(_SPEC, asdict(spec))

    @property
    def store(self) -> Store:
        """Returns the store for what concerns the run as a whole."""
        return Store(self.folder)

    @property
    def budget_store(self) -> Store:
        return Store(self.folder / "budget")

    def store_of(self, series_id: str) -> Store:
        return Store(self.folder / "series" / safe_name(series_id), series_id)

    def stores_by_table(self, series_ids: Iterable[str] = ()) -> dict[str, list[Store]]:
        """Returns, by table, which stores of the run, these series and the budget have rows."""
        stores: dict[str, list[Store]] = {name: [] for name in TABLES}
        for store in (self.store, *map(self.store_of, series_ids), self.budget_store):
            for name in store.tables():
                stores[name].append(store)
        return stores

    def read_parts(self, table: str, stores: list[Store]) -> pa.Table:
        """Returns a table's rows from all these stores, with the run's id as the first column."""
        return pa.Table.from_batches(self.stream_parts(table, stores), TABLES[table].schema)

    def stream_parts(self, table: str, stores: list[Store]) -> Iterator[pa.RecordBatch]:
        """Yields a table's rows from these stores in batches, with the run's id added."""
        for first in range(0, len(stores), _STORES_AT_ONCE):
            parts = [store.read_part(table) for store in stores[first : first + _STORES_AT_ONCE]]
            for rows in pa.concat_tables(parts).combine_chunks().to_batches():
                run_ids = pa.repeat(self.run_id, len(rows))
                yield pa.record_batch([run_ids, *rows.columns], schema=TABLES[table].schema)

    @contextmanager
    def owned(self) -> Iterator[None]:
        """Makes and locks the run's folder, and removes it when the block ends, however it ends.

        This is for a run within one command. If that is killed, the free lock shows
        `remove_leftovers` that the folder may go.
        """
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
    """Returns a digest of a series' id to use as a file name, since the id is the user's text."""
    return blake2b(series_id.encode(), digest_size=10).hexdigest()


def remove_leftovers(workspace: Workspace) -> None:
    """Removes what killed processes left behind. Call it while holding the writer lock."""

    def named(folder: Path, pattern: str) -> list[Path]:
        return [path for path in folder.glob("*") if re.fullmatch(pattern, path.name)]

    def age(path: Path) -> float:
        return time.time() - path.stat().st_mtime

    abandoned = ABANDONED_AFTER.total_seconds()
    for folder in named(workspace.scratch, f"{RUN_ID}|{UNFINISHED_NAME}"):
        with suppress(FileNotFoundError, Timeout):
            if (folder / "owned").exists():
                # Released first, since Windows does not delete an open file.
                with FileLock(folder / "owner.lock", timeout=0):
                    pass
                shutil.rmtree(folder, ignore_errors=True)
            elif age(folder) > abandoned or (workspace.runs / folder.name).exists():
                shutil.rmtree(folder, ignore_errors=True)
    for path in (
        *named(workspace.warehouse, UNFINISHED_NAME),
        *named(workspace.published, UNFINISHED_NAME),
    ):
        with suppress(PermissionError):
            shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()
    for path in named(workspace.cache, UNFINISHED_NAME):
        with suppress(FileNotFoundError, PermissionError):
            if age(path) > 3600:  # Another run's worker may be writing it now.
                shutil.rmtree(path) if path.is_dir() else path.unlink()
