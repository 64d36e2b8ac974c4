"""The runs that have been published, and which of them is the latest."""

from datetime import date, datetime
from pathlib import Path

import pyarrow.parquet as pq

from forecasting.errors import FreightcastError, SettingsError
from forecasting.names import near_name
from forecasting.rows import RunRow
from forecasting.workspace import Workspace

KEPT_INPUTS = "budget_inputs.bin"
"""The file in a run's folder from which questions are answered."""


class PublishedRun(RunRow):
    """A run's row of `runs`, with its folder and the time of any retraction."""

    folder: Path
    retracted_at: datetime | None


def published_runs(workspace: Workspace, with_retracted: bool = False) -> list[PublishedRun]:
    """Returns the published runs, latest first."""
    runs = [read_run(path.parent) for path in workspace.runs.glob("*/runs.parquet")]
    for run in runs:
        run["retracted_at"] = _retracted_at(workspace.retractions / run["run_id"])
    return [run for run in latest_first(runs) if with_retracted or not run["retracted_at"]]


def find_run(runs: list[PublishedRun], run_id: str) -> PublishedRun:
    by_id = {run["run_id"]: run for run in runs}
    if run_id not in by_id:
        raise SettingsError(f"There is no run '{run_id}'. {near_name(run_id, by_id)}")
    return by_id[run_id]


def named_or_latest(workspace: Workspace, run_id: str | None) -> PublishedRun:
    """Returns the run with this id, even if it is retracted, or with no id the latest run."""
    if not (runs := published_runs(workspace, with_retracted=bool(run_id))):
        raise FreightcastError(
            f"Nothing is published in {workspace.root}. Use `freightcast run` first."
        )
    return find_run(runs, run_id) if run_id else runs[0]


def can_be_asked(run: PublishedRun) -> bool:
    """Returns whether a run still has its budget's inputs, which what-if questions need."""
    return (run["folder"] / KEPT_INPUTS).exists()


def read_run(folder: Path) -> PublishedRun:
    """Returns the run that is stored in this folder, without looking for a retraction."""
    path = folder / "runs.parquet"
    try:
        with pq.ParquetFile(path) as file:
            return file.read().to_pylist()[0] | {"folder": folder, "retracted_at": None}
    except (OSError, ValueError) as error:
        raise FreightcastError(
            f"{path} is damaged ({error}). Restore that run from a backup, or move its folder "
            "out of published/runs."
        ) from None


def latest_first(runs: list[PublishedRun]) -> list[PublishedRun]:
    """Returns the runs sorted by how recent their data can be, the most recent first.

    A repeat has the day of the run that it repeats, and does not displace an ordinary run.
    """
    data_days: dict[str, date] = {}
    for run in sorted(runs, key=lambda run: run["created_at"]):
        # An as-of date in the future shows a run nothing more than the day it ran.
        data_day = min(run["as_of"], run["created_at"].date())
        data_days[run["run_id"]] = data_days.get(run["repeats"] or "", data_day)
    return sorted(
        runs,
        key=lambda run: (
            data_days[run["run_id"]],
            not run["repeats"],
            run["created_at"],
            run["run_id"],
        ),
        reverse=True,
    )


def _retracted_at(note: Path) -> datetime | None:
    """Returns the time in a run's note of retraction, or None if there is no such note."""
    try:
        return datetime.fromisoformat(note.read_text(encoding="utf-8").strip())
    except FileNotFoundError:
        return None
    except ValueError:
        raise FreightcastError(
            f"{note} is damaged. Delete it, and retract that run again."
        ) from None
