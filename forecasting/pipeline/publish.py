"""The publish stage: gathers the parts, and makes the run appear whole or not at all."""

import errno
import shutil
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from forecasting import __version__
from forecasting.budget.track_record import track_record, with_changes
from forecasting.errors import FreightcastError, NothingToPublishError
from forecasting.files import UNFINISHED, flush_to_disk
from forecasting.pipeline.cache import code_fingerprint
from forecasting.pipeline.data import RunData
from forecasting.pipeline.derived import write_derived
from forecasting.pipeline.run import Run
from forecasting.reports.catalogue import published_runs
from forecasting.reports.database import build_database
from forecasting.reports.html import write_report
from forecasting.reports.pack import Pack
from forecasting.reports.tables import TABLES, to_frame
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
    series = _series_rows(run)
    if not any(row.get("model") for row in series.values()):
        raise nothing_to_publish(
            {name: row["left_out"] for name, row in series.items() if row.get("left_out")}
        )
    tables = {name: run.read_parts(name, list(series)) for name in TABLES}
    tables["series"] = TABLES["series"].build(run.run_id, list(series.values()))
    tables["runs"] = TABLES["runs"].build(run.run_id, [_run_row(run, list(series.values()))])
    tables |= _against_earlier_runs(run, tables)

    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, table in tables.items():
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd")
    pack = Pack(run.settings.review.title, tables)
    write_report(pack, folder / "report.html")
    write_workbook(pack, folder / "budget.xlsx")
    for path in (*folder.iterdir(), folder):
        flush_to_disk(path)


def nothing_to_publish(left_out: dict[str, str]) -> NothingToPublishError:
    reasons = [f"{name}: {reason}" for name, reason in list(left_out.items())[:20]]
    reasons = reasons or ["Every series has forecast = false. Remove that from one."]
    return NothingToPublishError(
        "\n  ".join(["No series can be forecast, so nothing was published.", *reasons])
    )


def _series_rows(run: Run) -> dict[str, dict[str, Any]]:
    data, validation = RunData(run), run.recall("validation")
    rows, expected = {}, set(validation["to_forecast"])
    for name in data.series_ids:
        settings, outcome = data.settings(name), run.recall("outcome", name)
        if name in expected and not (outcome and run.recall("done/trend", name)):
            raise FreightcastError(f"{name} is not forecast yet. Retry the tasks before publish.")
        rows[name] = {
            "series_id": name,
            "kind": settings.kind,
            "unit": settings.unit or settings.currency,
            "role": "forecast" if settings.forecast else "covariate",
            "left_out": validation["left_out"].get(name),
        } | (outcome or {})
    return rows | {name: write_derived(run, name, rows) for name in run.settings.derived}


def _run_row(run: Run, series: list[dict[str, Any]]) -> dict[str, Any]:
    left_out = sum(bool(row.get("left_out")) for row in series)
    return vars(run.plan) | {
        "as_of": date.fromisoformat(run.plan.as_of),
        "created_at": datetime.fromisoformat(run.plan.created_at),
        "status": "partial" if left_out else "complete",
        "version": __version__,
        "code_fingerprint": code_fingerprint(),
        "series_published": sum(bool(row.get("model")) for row in series),
        "series_left_out": left_out,
    }


def _against_earlier_runs(run: Run, tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
    as_of = date.fromisoformat(run.plan.as_of)
    earlier = [
        row for row in published_runs(run.workspace) if row["as_of"] < as_of and not row["repeats"]
    ]
    if not earlier:
        return {}

    def read(row: dict[str, Any], table: str) -> pd.DataFrame:
        frame = to_frame(pq.read_table(row["folder"] / f"{table}.parquet"))
        return frame.assign(forecast_run_id=row["run_id"], forecast_as_of=row["as_of"])

    outcomes = [to_frame(tables["trends"]).assign(frequency="monthly")]
    past = pd.concat(read(row, "forecasts") for row in earlier[::-1])
    daily = past.loc[past["frequency"] == "daily", "series_id"].unique().tolist()
    days = tables["observations"].filter(pc.field("series_id").isin(pa.array(daily, pa.string())))
    outcomes.append(to_frame(days).assign(frequency="daily"))
    actuals = pd.concat(outcomes).rename(columns={"date": "target_date", "value": "actual"})
    frames = {
        "track_record": track_record(past, actuals, to_frame(tables["forecasts"])),
        "budget_totals": with_changes(
            to_frame(tables["budget_totals"]), read(earlier[0], "budget_totals")
        ),
    }
    return {name: TABLES[name].build(run.run_id, frame) for name, frame in frames.items()}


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
