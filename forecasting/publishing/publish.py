"""The publish stage: makes the run appear whole or not at all."""

import errno
import shutil
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq

from forecasting.catalogue import published_runs, read_run
from forecasting.execution.run import Run
from forecasting.files import flush_to_disk, move, unfinished_in
from forecasting.publishing.gather import STREAMED, gather_tables
from forecasting.publishing.renewal import renewed_database
from forecasting.reports.html import write_report
from forecasting.reports.pack import Pack
from forecasting.reports.workbook import write_workbook
from forecasting.tables import TABLES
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
        runs = published_runs(workspace, with_retracted=True)
        is_new = not final.exists()
        workspace.runs.mkdir(parents=True, exist_ok=True)
        with renewed_database(workspace, [*runs, read_run(staged)] if is_new else runs):
            if is_new:
                _move(staged, final)
                flush_to_disk(workspace.runs)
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
    schema, owners = TABLES[STREAMED].schema, tables["series"]["series_id"].to_pylist()
    with pq.ParquetWriter(folder / f"{STREAMED}.parquet", schema, compression="zstd") as file:
        for rows in run.stream_parts(STREAMED, owners):
            file.write_batch(rows)
    pack = Pack(run.settings.review.title, tables)
    write_report(pack, folder / "report.html")
    write_workbook(pack, folder / "budget.xlsx")
    for path in (*folder.iterdir(), folder):
        flush_to_disk(path)


def _move(staged: Path, final: Path) -> None:
    try:
        move(staged, final)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # published/ is on another file system, so copy beside it first.
        beside = unfinished_in(final.parents[1])
        shutil.copytree(staged, beside)
        for path in beside.iterdir():
            flush_to_disk(path)
        move(beside, final)
