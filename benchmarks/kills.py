"""Kills reviews at random moments of each stage, and checks what is left: `kills [COUNT]`."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import psutil

from benchmarks.measure import FREIGHTCAST, freightcast
from benchmarks.reviews import flows_workspace
from forecasting.execution.topics import SERIES
from forecasting.tables import TABLES

AS_OF = "2019-01-01"
FLOWS = 3
# The checks begin beside the models, and so few models finish first.
STAGES = ("ingest", "snapshot", "models", "checks", "budget", "publish")
ROWS_PER_FILE = 60_000
WHOLE_RUN = {f"{table}.parquet" for table in TABLES} | {"report.html", "budget.xlsx"}


def add_file(folder: Path, number: int) -> None:
    """Writes a new file of payments to the inbox, so that the next ingest has work to do.

    They are dated after the as-of day, so no forecast changes.
    """
    rows = {
        "date": "2020-01-01",
        "vessel": "late",
        "reference": [f"{number}-{i}" for i in range(ROWS_PER_FILE)],
        "amount": 1.5,
    }
    pd.DataFrame(rows).to_csv(folder / "inbox" / f"late_{number}.csv", index=False)


def results(run: Path) -> dict[str, pd.DataFrame]:
    """Returns a published run's forecasts and budget tables, less the run's id."""
    return {
        table: pd.read_parquet(run / f"{table}.parquet").drop(columns="run_id")
        for table in ("forecasts", "budget_totals", "budget_months")
    }


def check(folder: Path, expected: dict[str, pd.DataFrame], seen: set[str]) -> int:
    """Asserts that no run or load is lost, partial or doubled, and returns the number of loads.

    Each new run must equal `expected`, and its name is added to `seen`.
    """
    runs = {run.name: run for run in (folder / "published" / "runs").iterdir()}
    assert seen <= runs.keys(), "a published run was lost"
    for name in runs.keys() - seen:
        assert {path.name for path in runs[name].iterdir()} == WHOLE_RUN, "a partial run appeared"
        for table, rows in results(runs[name]).items():
            pd.testing.assert_frame_equal(rows, expected[table], check_exact=True)
    seen.update(runs)
    with duckdb.connect(folder / "published" / "forecasts.duckdb", read_only=True) as published:
        counts = dict(
            published.sql("SELECT run_id, count(*) FROM forecasts GROUP BY ALL").fetchall()
        )
        assert counts.keys() <= seen and set(counts.values()) == {len(expected["forecasts"])}
    with duckdb.connect(folder / "warehouse" / "warehouse.duckdb", read_only=True) as warehouse:
        stored = warehouse.sql(
            "SELECT load_id, count(*) FROM payments GROUP BY ALL ORDER BY 1"
        ).fetchall()
        loads = warehouse.sql("SELECT load_id, row_count, file FROM loads ORDER BY 1").fetchall()
    assert stored == [load[:2] for load in loads], "a file was loaded in part"
    assert len({load[2] for load in loads}) == len(loads), "a file was loaded twice"
    return len(loads)


def start(command: list) -> psutil.Popen:
    """Starts a freightcast command with its output discarded, and returns the process."""
    return psutil.Popen(
        [*FREIGHTCAST, *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )


def stage_of(folder: Path, earlier: set[Path]) -> str:
    """Returns the stage that the newest run has reached, from the files that each stage leaves.

    `earlier` holds the scratch folders that were there before it began.
    """
    for run in set((folder / "warehouse" / "scratch").glob("*")) - earlier:
        if any(run.glob(f"budget/{SERIES.name}.json")):
            return "publish"
        if len(list(run.glob("series/*/done.forecast.json"))) == FLOWS:
            return "budget" if any(run.glob("observations.arrow")) else "checks"
        return "models" if any(run.glob("series/*/done.trend.json")) else "snapshot"
    return "ingest"


def wait_for_stage(process: psutil.Popen, folder: Path, earlier: set[Path], stage: str) -> None:
    """Waits until the run has reached the stage, or its process has ended."""
    reached = STAGES[STAGES.index(stage) :]
    while process.poll() is None and stage_of(folder, earlier) not in reached:
        time.sleep(0.005)


def stage_seconds(command: list, folder: Path) -> dict[str, float]:
    """Runs a review to its end, and returns how long each stage took."""
    process, moments = start(command), []
    for stage in STAGES:
        wait_for_stage(process, folder, set(), stage)
        moments.append(time.perf_counter())
    assert process.wait() == 0
    return dict(zip(STAGES, np.diff([*moments, time.perf_counter()]), strict=True))


def kill(process: psutil.Popen) -> bool:
    """Kills the process and asserts that its workers end too. Returns False if it had ended."""
    family = []
    with suppress(psutil.NoSuchProcess):
        family = process.children(recursive=True)
        process.kill()
    assert process.wait() in (0, -9)
    for member in psutil.wait_procs(family, timeout=30)[1]:
        assert member.status() == psutil.STATUS_ZOMBIE, "a worker outlived its command"
    return process.returncode == -9


def main(kills: int) -> None:
    """Kills this many reviews, checking the workspace after each, and then lets one finish."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = flows_workspace(Path(name), count=FLOWS, months=48)
        with (folder / "freightcast.toml").open("a") as settings:
            settings.write(
                '[series.late]\nkind = "flow"\nfiles = ["inbox/late_*.csv"]\nforecast = false\n'
            )
            settings.write('[series.late.checks]\nshort_history = "off"\n')
        (folder / "inbox" / "late_first.csv").write_text(
            "date,reference,amount\n2018-01-31,a,1.5\n"
        )
        review, file_number = ["run", folder, "--as-of", AS_OF], 0
        freightcast(*review)
        expected, seen = results(next((folder / "published" / "runs").iterdir())), set()
        add_file(folder, file_number)
        shutil.rmtree(cache := folder / "warehouse" / "cache")
        seconds, killed = stage_seconds(review, folder), Counter[str]()
        # Each stage in turn, or the short ones would hardly ever be hit.
        for target_stage in cycle(STAGES):
            if killed.total() == kills:
                break
            add_file(folder, file_number := file_number + 1)
            if target_stage in (
                "models",
                "checks",
            ):  # Or they would be skipped, as nothing has changed.
                shutil.rmtree(cache, ignore_errors=True)
            earlier, process = set((folder / "warehouse" / "scratch").glob("*")), start(review)
            wait_for_stage(process, folder, earlier, target_stage)
            time.sleep(rng.uniform(0, seconds[target_stage]))
            stage = stage_of(folder, earlier)
            killed[stage] += kill(process)
            check(folder, expected, seen)
        freightcast(*review)
        assert check(folder, expected, seen) == len(list((folder / "inbox").iterdir()))
        leftovers = [
            *(folder / "warehouse" / "scratch").iterdir(),
            *(folder / "published").glob(".*"),
        ]
        assert not leftovers, leftovers
        print("Killed in", ", ".join(f"{stage}: {killed[stage]}" for stage in STAGES))
        print(f"{kills} kills: {len(seen)} whole runs, every file loaded once, nothing left over")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
