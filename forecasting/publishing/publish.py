"""The publish stage: makes the run appear whole or not at all."""

import errno
import shutil
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq

from forecasting.files import UNFINISHED, flush_to_disk
from forecasting.pipeline.run import Run
from forecasting.publishing.catalogue import published_runs
from forecasting.publishing.database import build_database
from forecasting.publishing.gather import gather_tables
from forecasting.reports.html import write_report
from forecasting.reports.pack import Pack
from forecasting.reports.workbook import write_workbook
from forecasting.warehouse.lock import writer_lock


@dataclass(frozen=True)
class Published:
    run_id: str
    folder: Path
    left_out: dict[str, str]


def publish(run: Run, patience: float) -> Published:
    """Safe to retry: a run that has appeared already only gets the database rebuilt."""
    workspace = run.workspace
    final, staged = workspace.runs / run.run_id, run.folder / "staged"
    if not final.exists():
        _stage(run, staged)
    with writer_lock(workspace, f"the publishing of run {run.run_id}", patience):
        is_new = not final.exists()
        folders = [row["folder"] for row in published_runs(workspace)] + [staged] * is_new
        # Everything that needs disk space is written before anything becomes visible.
        database = workspace.published / f".{run.run_id}{UNFINISHED}"
        workspace.runs.mkdir(parents=True, exist_ok=True)
        try:
            build_database(database, folders)
            if is_new:
                _move(staged, final)
                flush_to_disk(workspace.runs)
            # A log left by someone who opened the old file for writing would spoil the new one.
            workspace.database.with_suffix(".duckdb.wal").unlink(missing_ok=True)
            database.replace(workspace.database)
        finally:
            database.unlink(missing_ok=True)
        flush_to_disk(workspace.published)
    run.discard()
    series = pq.read_table(final / "series.parquet").to_pylist()
    return Published(
        run.run_id, final, {s["series_id"]: s["left_out"] for s in series if s["left_out"]}
    )


def _stage(run: Run, folder: Path) -> None:
    tables = gather_tables(run)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, table in tables.items():
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd")
    pack = Pack(run.settings.review.title, tables)
    write_report(pack, folder / "report.html")
    write_workbook(pack, folder / "budget.xlsx")
    for path in (*folder.iterdir(), folder):
        flush_to_disk(path)


def _move(staged: Path, final: Path) -> None:
    try:
        staged.rename(final)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # published/ is on another file system, so copy beside it first.
        beside = final.parents[1] / f".{final.name}.run{UNFINISHED}"
        shutil.copytree(staged, beside, dirs_exist_ok=True)
        for path in beside.iterdir():
            flush_to_disk(path)
        beside.rename(final)
