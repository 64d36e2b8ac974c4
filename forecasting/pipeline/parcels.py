"""A batch of series as one object in the store, for a worker that cannot see the workspace.

A parcel is a small workspace in a zip archive: the batch's part of the snapshot, its cached
backtests and its finished stages. A task unpacks the furthest, runs the usual stage on it, and
leaves a new one. So each is whole in itself, and one that is cut short or missing only costs time.
"""

import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from forecasting.errors import SettingsError
from forecasting.execution.cache import backtests_path, code_fingerprint
from forecasting.execution.launcher import SERIES_STAGES
from forecasting.execution.pool import stopped_models
from forecasting.execution.reuse import keep_results
from forecasting.execution.run import ABANDONED_AFTER, RUN_ID, Run, remove_leftovers
from forecasting.execution.shared_store import SharedStore
from forecasting.execution.store_faults import StoreError
from forecasting.execution.topics import Topic, done
from forecasting.execution.workspace_id import workspace_id
from forecasting.files import UNFINISHED_NAME, move, unfinished_in
from forecasting.pipeline.data import RunData
from forecasting.progress import log
from forecasting.workspace import Workspace

SCRATCH = "scratch"
_STEPS = ("validate", *SERIES_STAGES)
# In a folder, a killed writer can also leave an unfinished file.
_PARCEL_NAME = rf"(\d+\.({'|'.join(_STEPS)})\.zip|{UNFINISHED_NAME})"
_CODE = Topic[str]("code")
_HISTORIES = Topic[dict[str, str]]("histories")


@dataclass(frozen=True)
class Parcel:
    """One numbered batch of a run's series, as it is kept in the shared store."""

    store: SharedStore
    workspace_id: str
    run_id: str
    number: int

    def send(self, data: RunData, series_ids: Sequence[str]) -> None:
        """Packs these series' data and results, and puts them in the store for the first stage.

        It runs on the warehouse's host.
        """
        main_run = data.run
        with self._temporary_run(unfinished_in(main_run.folder)) as run:
            data.save_part(run, series_ids)
            run.store.note(_CODE, code_fingerprint())
            run.store.note(_HISTORIES, _fingerprints(data, series_ids))
            for name in series_ids:
                for source, target in zip(
                    _series_paths(main_run, name), _series_paths(run, name), strict=True
                ):
                    with suppress(FileNotFoundError):
                        target.parent.mkdir(parents=True, exist_ok=True)
                        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target)
            self._pack(run, _STEPS[0])

    @contextmanager
    def opened(self, stage: str, folder: Path) -> Iterator[Run]:
        """Unpacks the parcel below a worker's `folder`, and yields it as a run.

        Once the block has done `stage`, the parcel goes back into the store with the results.
        """
        remove_leftovers(local_workspace := Workspace(folder))
        holder = Run(local_workspace, unfinished_in(folder).name)
        with holder.owned(), self._temporary_run(holder.folder / "parcel") as run:
            if not (step := self._unpack(run)):
                raise SettingsError(
                    f"The store {self.store.address} has no work of run {self.run_id}. If that is "
                    "published, there is nothing to do, and if it was left for a week, clear "
                    "`validate` with its downstream tasks. If not, this worker reaches another "
                    "store: check its AWS_ENDPOINT_URL, or that it mounts the store's folder."
                )
            _require_same_work(run)
            yield run
            if _STEPS.index(step) < _STEPS.index(stage):
                self._pack(run, stage)

    def collect(self, data: RunData, series_ids: Sequence[str]) -> None:
        """Moves the parcel's results into the run on the warehouse's host, as if worked there."""
        main_run = data.run
        with self._temporary_run(unfinished_in(main_run.folder)) as run:
            if not self._unpack(run):
                return
            for name in series_ids:
                for source, target in zip(
                    _series_paths(run, name), _series_paths(main_run, name), strict=True
                ):
                    if source.exists():
                        shutil.rmtree(target, ignore_errors=True)
                        target.parent.mkdir(parents=True, exist_ok=True)
                        move(source, target)
                is_finished = main_run.store_of(name).recall(done(_STEPS[-1]))
                if is_finished and not stopped_models(main_run, name):
                    keep_results(main_run, name, data.result_keys(data.history(name)))

    def remove_all(self) -> None:
        """Removes every parcel of this run, without waiting for a store that is down."""
        try:
            replace(self.store, patience=0).remove_older(self._folder, _PARCEL_NAME, timedelta.min)
        except StoreError as error:
            log.warning("The run's working files stay for a week. %s", error)

    @contextmanager
    def _temporary_run(self, folder: Path) -> Iterator[Run]:
        """Yields this run in an empty workspace at `folder`, which is removed afterwards."""
        folder.mkdir()
        try:
            yield Run(Workspace(folder), self.run_id)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @property
    def _folder(self) -> str:
        return f"{SCRATCH}/{self.workspace_id}/{self.run_id}"

    def _object_name(self, step: str) -> str:
        return f"{self._folder}/{self.number}.{step}.zip"

    def _pack(self, run: Run, step: str) -> None:
        """Zips the run's files and cached backtests, and stores them under this step's name."""
        root = run.workspace.root
        with zipfile.ZipFile(file := root / "parcel.zip", "w", strict_timestamps=False) as archive:
            for path in (*run.folder.rglob("*"), *run.workspace.cache.glob("*.npz")):
                if path.is_file():
                    archive.write(path, path.relative_to(root))
        self.store.put(self._object_name(step), file)

    def _unpack(self, run: Run) -> str | None:
        """Unpacks the furthest whole parcel, and returns its step, or None if there is none."""
        root = run.workspace.root
        for step in reversed(_STEPS):
            if self.store.get(self._object_name(step), file := root / "parcel.zip"):
                try:
                    with zipfile.ZipFile(file) as archive:
                        archive.extractall(root)
                    return step
                except zipfile.BadZipFile:
                    log.warning("%s is damaged, so its work is done again", self._object_name(step))
                    shutil.rmtree(run.workspace.warehouse, ignore_errors=True)
        return None


def remove_abandoned(workspace: Workspace, store: SharedStore) -> None:
    """Removes the parcels of this workspace's runs that were left unfinished for a week."""
    folder = f"{SCRATCH}/{workspace_id(workspace)}"
    store.remove_older(folder, f"{RUN_ID}/{_PARCEL_NAME}", ABANDONED_AFTER)


def _series_paths(run: Run, series_id: str) -> tuple[Path, Path]:
    """Returns the paths of a series' cached backtests and of its results.

    The results come last, and so are copied last, since they say that the series is done.
    """
    return backtests_path(run.workspace, series_id), run.store_of(series_id).folder


def _fingerprints(data: RunData, series_ids: Sequence[str]) -> dict[str, str]:
    """Returns a digest of each series' inputs, by which a worker shows that it reads the same."""
    return {
        name: data.history(name).fingerprint + data.actuals(name).fingerprint for name in series_ids
    }


def _require_same_work(run: Run) -> None:
    """Raises `SettingsError` if this worker's code or inputs differ from the sender's.

    They would give other numbers, and nothing would show it.
    """
    histories = run.store.require(_HISTORIES)
    is_same_code = run.store.require(_CODE) == code_fingerprint()
    if not is_same_code or _fingerprints(RunData(run), list(histories)) != histories:
        raise SettingsError(
            f"This worker would not forecast as the host that began run {run.run_id} does. Install "
            "the same freightcast and requirements.txt on every host. If they were all upgraded "
            "since it began, clear `validate` with its downstream tasks."
        )
