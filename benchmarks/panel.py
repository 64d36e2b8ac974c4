"""Runs `freightcast backtest` on the freight panel, and scores it beside stored peers' results."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import freightcast
from benchmarks.reference import panel_workspace, reference_folder


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace, output = panel_workspace(Path(folder)), Path(folder) / "backtest.parquet"
        print(
            freightcast("backtest", workspace, "--from", "2007-01-01", "--output", output),
            flush=True,
        )
        scorer = reference_folder().parent / "score_panel.py"
        subprocess.run([sys.executable, scorer, output], check=True)
        rows = pd.read_parquet(output).query("frequency == 'monthly'")
    cases = pd.read_csv(reference_folder() / "panel" / "cases.csv")
    rows = rows.assign(origin=rows["origin"].astype(str)).drop(columns="actual").merge(cases)
    held = rows["actual"].between(rows["lower_95"], rows["upper_95"])
    print("\n95% coverage", held.groupby(rows["model"]).mean().round(3).to_dict())


if __name__ == "__main__":
    main()
