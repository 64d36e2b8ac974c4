"""Kills ingests and reviews at random moments, and checks what is left: `kills [COUNT]`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from benchmarks.measure import FREIGHTCAST, freightcast
from benchmarks.reviews import flows_workspace
from forecasting.tables import TABLES

AS_OF = "2019-01-01"
ROWS_PER_FILE = 60_000
WHOLE_RUN = {f"{table}.parquet" for table in TABLES} | {"report.html", "budget.xlsx"}


def add_file(folder: Path, number: int) -> None:
    """New payments for each ingest. They are dated after the as-of day, so no forecast changes."""
    rows = {
        "date": "2020-01-01",
        "vessel": "late",
        "reference": [f"{number}-{i}" for i in range(ROWS_PER_FILE)],
        "amount": 1.5,
    }
    pd.DataFrame(rows).to_csv(folder / "inbox" / f"late_{number}.csv", index=False)


def forecasts(run: Path) -> pd.DataFrame:
    return pd.read_parquet(run / "forecasts.parquet").drop(columns="run_id")


def check(folder: Path, expected: pd.DataFrame, seen: set[str]) -> int:
    """Gives the number of files that the warehouse holds."""
    runs = {run.name: run for run in (folder / "published" / "runs").iterdir()}
    assert seen <= runs.keys(), "a published run was lost"
    for name in runs.keys() - seen:
        assert {path.name for path in runs[name].iterdir()} == WHOLE_RUN, "a partial run appeared"
        pd.testing.assert_frame_equal(forecasts(runs[name]), expected, check_exact=True)
    seen.update(runs)
    with duckdb.connect(folder / "published" / "forecasts.duckdb", read_only=True) as published:
        counts = dict(
            published.sql("SELECT run_id, count(*) FROM forecasts GROUP BY ALL").fetchall()
        )
        assert counts.keys() <= seen and set(counts.values()) == {len(expected)}
    with duckdb.connect(folder / "warehouse" / "warehouse.duckdb", read_only=True) as warehouse:
        stored = warehouse.sql(
            "SELECT load_id, count(*) FROM payments GROUP BY ALL ORDER BY 1"
        ).fetchall()
        loads = warehouse.sql("SELECT load_id, row_count, file FROM loads ORDER BY 1").fetchall()
    assert stored == [load[:2] for load in loads], "a file was loaded in part"
    assert len({load[2] for load in loads}) == len(loads), "a file was loaded twice"
    return len(loads)


def main(kills: int) -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = flows_workspace(Path(name), count=3, months=48)
        with (folder / "freightcast.toml").open("a") as settings:
            settings.write(
                '[series.late]\nkind = "flow"\nfiles = ["inbox/late_*.csv"]\nforecast = false\n'
            )
            settings.write('[series.late.checks]\nshort_history = "off"\n')
        (folder / "inbox" / "late_first.csv").write_text(
            "date,reference,amount\n2018-01-31,a,1.5\n"
        )
        commands = [["ingest", folder], ["run", folder, "--as-of", AS_OF]]
        usual = []
        for number, command in enumerate(commands):
            add_file(folder, number)
            usual.append(freightcast(*command).seconds)
        expected, seen = forecasts(next((folder / "published" / "runs").iterdir())), set()
        files, killed = len(commands), 0
        while killed < kills:
            add_file(folder, files := files + 1)
            which = int(rng.random() < 0.7)
            process = subprocess.Popen(
                [*FREIGHTCAST, *commands[which]],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            time.sleep(rng.uniform(0.1, 1.05) * usual[which])
            process.kill()
            killed += process.wait() == -9
            assert process.returncode in (0, -9)
            check(folder, expected, seen)
        freightcast(*commands[1])
        assert check(folder, expected, seen) == len(list((folder / "inbox").iterdir()))
        leftovers = [
            *(folder / "warehouse" / "scratch").iterdir(),
            *(folder / "published").glob(".*"),
        ]
        assert not leftovers, leftovers
        print(f"{killed} kills: {len(seen)} whole runs, every file loaded once, nothing left over")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
