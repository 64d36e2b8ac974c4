"""The time and memory of whole reviews, with default settings. The flows are simulated.

    python -m benchmarks.reviews [CASE ...] [--beside COMMIT]

Each side is installed in a new environment from its own lock. The sides take turns, run by run, so
that a machine whose speed drifts treats them alike, and a repeated run is given by its median.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median_high

import numpy as np
import pandas as pd

from benchmarks.measure import Cost, timed
from benchmarks.reference import panel_workspace, reference_folder

PROJECT = Path(__file__).resolve().parents[1]
REPEATS = 5
MONTHLY_FILES = ("worldbank_iron_ore_monthly", "bdi_monthly_mean")
Command = Callable[..., Cost]
"""Runs one installed `freightcast` with some arguments, and returns its time and memory."""
Timings = Iterator[tuple[str, Cost]]
"""The title and the cost of each run in a case."""


def flows_workspace(folder: Path, count: int, months: int = 120) -> Path:
    """Makes a workspace of `count` simulated ledger lines and their total, and returns it."""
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
    (folder / "freightcast.toml").write_text(settings + '[derived.total]\nadd = ["cost.*"]\n')
    return folder


def monthly_file(name: str) -> Path:
    return reference_folder() / "series" / f"{name}.csv"


def first_runs(freightcast: Command, folder: Path) -> Timings:
    """Times a forecast and the demo with nothing compiled, as just after an install."""
    forecast = ("forecast", monthly_file(MONTHLY_FILES[0]), "--output")
    for command in (forecast, ("demo",)):
        for path in list(folder.parent.glob("venv/**/*.nb[ic]")):
            path.unlink()
        yield f"{command[0]} after the install", freightcast(*command, folder / command[0])


def one_file(freightcast: Command, folder: Path) -> Timings:
    """Times forecasts of single monthly files, and --help."""
    for _ in range(REPEATS):
        for name in MONTHLY_FILES:
            yield (
                f"forecast {name}",
                freightcast("forecast", monthly_file(name), "--output", folder),
            )
        yield "--help", freightcast("--help")


def demo(freightcast: Command, folder: Path) -> Timings:
    """Times the demo in a new folder, and then again in the same one."""
    yield "demo", freightcast("demo", folder)
    for _ in range(REPEATS):
        yield "demo again", freightcast("demo", folder)


def fleet(freightcast: Command, folder: Path) -> Timings:
    """Times the fleet example's second review, and reviews after a change of scenario."""
    example, settings = PROJECT / "examples" / "fleet", folder / "freightcast.toml"
    shutil.copytree(example / "inbox", folder / "inbox")
    text = (
        (example / settings.name)
        .read_text()
        .replace("../../../shared/data", str(reference_folder()))
    )
    settings.write_text(text)
    freightcast("run", folder, "--as-of", "2024-01-15")
    yield "examples/fleet", freightcast("run", folder, "--as-of", "2024-07-15")
    for level in range(9001, 9001 + REPEATS):
        settings.write_text(f"{text}\n[scenarios.trial]\nset = {{ panamax = {level} }}\n")
        cost = freightcast("run", folder, "--as-of", "2024-07-15")
        yield "examples/fleet after a change of scenario", cost


def panel(freightcast: Command, folder: Path) -> Timings:
    """Times the first review of the reference panel, and the review half a year later."""
    panel_workspace(first := folder / "first")
    yield "panel, first review", freightcast("run", first, "--as-of", "2023-01-15")
    for number in range(REPEATS):
        copy = shutil.copytree(first, folder / str(number))
        yield "panel, next review", freightcast("run", copy, "--as-of", "2023-07-15")


def flows(count: int) -> Callable[[Command, Path], Timings]:
    """Returns a case that times one review of `count` simulated ledger lines."""

    def case(freightcast: Command, folder: Path) -> Timings:
        yield (
            f"{count} flows",
            freightcast("run", flows_workspace(folder, count), "--as-of", "2025-01-15"),
        )

    return case


CASES = {case.__name__: case for case in (first_runs, one_file, demo, fleet, panel)}
CASES |= {str(count): flows(count) for count in (1000, 10_000)}
# An earlier commit lacks the fleet, or would take hours.
ONLY_TODAY = ("fleet", "10000")


def installed(commit: str, folder: Path) -> Command:
    """Installs a commit in a new environment, compiles its models, and returns its command."""
    source, uv = folder / "source", [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run(["git", "clone", "--quiet", PROJECT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "venv"], check=True)
    python = folder / "venv" / "bin" / "python"
    install = [
        "pip",
        "install",
        "-p",
        python,
        "--compile-bytecode",
        "-c",
        source / "requirements.txt",
    ]
    subprocess.run([*uv, *install, source], check=True)
    command = python.with_name("freightcast")
    timed([command, "demo", folder / "compiling"])
    return lambda *arguments: timed([command, *arguments])


def compare(sides: dict[str, Timings]) -> None:
    """Runs the sides in turn, and prints each one's median cost and the first's share of time."""
    runs: dict[str, dict[str, list[Cost]]] = defaultdict(lambda: defaultdict(list))
    for turn in zip(*sides.values(), strict=True):
        for commit, (title, cost) in zip(sides, turn, strict=True):
            runs[title][commit].append(cost)
    for title, costs in runs.items():
        medians = {commit: median_high(repeats) for commit, repeats in costs.items()}
        new, *old = medians.values()
        figures = [f"{commit} {cost}" for commit, cost in medians.items()]
        figures += [f"{new.seconds / cost.seconds:.0%}" for cost in old]
        print(f"{title}: {'; '.join(figures)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--beside", metavar="COMMIT")
    arguments = parser.parse_args()
    os.environ.pop("PYTHONPATH", None)  # Or both sides could import the same checkout.
    with tempfile.TemporaryDirectory() as scratch:
        commits = ["HEAD", *filter(None, [arguments.beside])]
        sides = {commit: installed(commit, Path(scratch) / commit) for commit in commits}
        for case in arguments.cases or CASES:
            timed_sides = commits[: 1 if case in ONLY_TODAY else None]
            compare(
                {
                    commit: CASES[case](sides[commit], Path(scratch) / commit / case)
                    for commit in timed_sides
                }
            )


if __name__ == "__main__":
    main()
