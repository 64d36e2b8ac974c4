"""The time and memory of whole reviews, with default settings. The flows are simulated."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import FREIGHTCAST, freightcast
from benchmarks.reference import panel_workspace


def flows_workspace(folder: Path, count: int, months: int = 120) -> Path:
    rng = np.random.default_rng(count)
    season = rng.uniform(0, 0.3, (count, 1)) * np.sin(np.arange(months) * np.pi / 6)
    logs = rng.normal(11, 1, (count, 1)) + rng.normal(0, 0.03, (count, months)).cumsum(axis=1)
    amounts = np.exp(logs + season + rng.normal(0, 0.2, logs.shape)) * (
        1 + 4 * (rng.random(logs.shape) < 0.03)
    )
    (folder / "inbox").mkdir(parents=True)
    pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2015-01-01", periods=months, freq="MS"), count),
            "vessel": np.repeat([f"simulated_{number:04}" for number in range(count)], months),
            "amount": amounts.ravel().round(2),
        }
    ).to_csv(folder / "inbox" / "ledger.csv", index=False)
    settings = '[series.cost]\nkind = "flow"\nfiles = ["inbox/ledger.csv"]\nsplit_by = "vessel"\n'
    (folder / "freightcast.toml").write_text(settings)
    return folder


def help_seconds() -> float:
    started = time.perf_counter()
    subprocess.run([*FREIGHTCAST, "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def main(folder: Path) -> None:
    print(f"--help, median of 9: {np.median([help_seconds() for _ in range(9)]):.2f} s", flush=True)
    panel = panel_workspace(folder / "panel")
    for title, as_of in (("first", "2023-01-15"), ("next", "2023-07-15")):
        print(f"panel, {title} review:", freightcast("run", panel, "--as-of", as_of), flush=True)
    for count in (100, 1000):
        workspace = flows_workspace(folder / f"flows_{count}", count)
        print(f"{count} flows:", freightcast("run", workspace, "--as-of", "2025-01-15"), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
