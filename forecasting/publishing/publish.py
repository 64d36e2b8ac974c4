"""The publish stage: makes the run appear whole or not at all."""

import errno
import shutil
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq

from forecasting.catalogue import published_runs, read_run
from forecasting.execution.run import Run
from forecasting.files import flush_to_disk, move, unfinished_in
from forecasting.publishing.askable import drop_old_inputs, stage_inputs
from forecasting.publishing.gather import STREAMED, gather_tables
from forecasting.publishing.renewal import renewed_database
from forecasting.reports.html import write_report
from forecasting.reports.pack import Pack
from forecasting.reports.workbook import write_workbook
from forecasting.tables import TABLES
from forecasting.warehouse.lock import writer_lock


@dataclass(frozen=True)
class Published:
    """A run that has been published, with the reason for each series that it left out."""

    run_id: str
    folder: Path
    left_out: dict[str, str]


def publish(run: Run, patience: float) -> Published:
    """Writes the run's files, moves them into published/, and renews the database.

    It waits up to `patience` seconds for the writer lock. It is safe to retry: a run that has
    appeared already only gets the database rebuilt.
    """
    workspace = run.workspace
    final, staged = workspace.runs / run.run_id, run.folder / "staged"
    # DuckDB needs no interpreter, so it loads the tables while the documents are written.
    with ThreadPoolExecutor(1) as background:
        documents = None if final.exists() else _stage(run, staged, background)
        with writer_lock(workspace, f"the publishing of run {run.run_id}", patience):
            runs = published_runs(workspace, with_retracted=True)
            is_new = not final.exists()
            workspace.runs.mkdir(parents=True, exist_ok=True)
            with renewed_database(workspace, [*runs, read_run(staged)] if is_new else runs):
                if is_new and documents:
                    documents.result()
                    for path in (*staged.iterdir(), staged):
                        flush_to_disk(path)
                    _move(staged, final)
                    flush_to_disk(workspace.runs)
            if is_new:  # A retry may find the run's working files, and so its settings, gone.
                drop_old_inputs(workspace, run.settings.review.askable_runs)
    run.discard()
    series = pq.read_table(final / "series.parquet").to_pylist()
    return Published(
        run.run_id, final, {row["series_id"]: row["left_out"] for row in series if row["left_out"]}
    )


def _stage(run: Run, folder: Path, background: Executor) -> Future[None]:
    """Writes the tables into `folder`, and returns the job that writes the report and workbook."""
    tables, streamed = gather_tables(run)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    stage_inputs(run, folder)
    schema = TABLES[STREAMED].schema
    with pq.ParquetWriter(folder / f"{STREAMED}.parquet", schema, compression="zstd") as file:
        for rows in streamed:
            file.write_batch(rows)
    documents = background.submit(_write_documents, Pack(run.settings.review.title, tables), folder)
    for name, table in tables.items():
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd")
    return documents


def _write_documents(pack: Pack, folder: Path) -> None:
    write_report(pack, folder / "report.html")
    write_workbook(pack, folder / "budget.xlsx")


def _move(staged: Path, final: Path) -> None:
    """Moves the staged folder into place by a rename, so that it appears all at once."""
    try:
        move(staged, final)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # published/ is on another file system, so copy beside it first.
        copied = unfinished_in(final.parents[1])
        shutil.copytree(staged, copied)
        for path in copied.iterdir():
            flush_to_disk(path)
        move(copied, final)
