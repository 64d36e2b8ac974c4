"""The time and memory of whole reviews, with default settings. The flows are simulated.

    python -m benchmarks.reviews [CASE ...] [--beside COMMIT]

Each side is installed in a new environment from its own lock, and each case runs on both in turn.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Cost, timed
from benchmarks.reference import panel_workspace, reference_folder

PROJECT = Path(__file__).resolve().parents[1]
Command = Callable[..., Cost]
Timings = Iterator[tuple[str, Cost]]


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
    (folder / "freightcast.toml").write_text(settings + '[derived.total]\nadd = ["cost.*"]\n')
    return folder


def median_of(count: int, run: Callable[[], Cost]) -> Cost:
    return sorted(run() for _ in range(count))[count // 2]


def one_file(freightcast: Command, folder: Path) -> Timings:
    file = reference_folder() / "series" / "worldbank_iron_ore_monthly.csv"
    arguments = ("forecast", file, "--output", folder)
    yield "one monthly file, first run after the install", freightcast(*arguments)
    yield "one monthly file", median_of(3, lambda: freightcast(*arguments))
    yield "--help", median_of(5, lambda: freightcast("--help"))


def demo(freightcast: Command, folder: Path) -> Timings:
    yield "demo", freightcast("demo", folder)
    yield "demo again", median_of(3, lambda: freightcast("demo", folder))


def fleet(freightcast: Command, folder: Path) -> Timings:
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
    levels = iter(range(9001, 9009))

    def changed() -> Cost:
        settings.write_text(f"{text}\n[scenarios.trial]\nset = {{ panamax = {next(levels)} }}\n")
        return freightcast("run", folder, "--as-of", "2024-07-15")

    yield "examples/fleet after a change of scenario", median_of(3, changed)


def panel(freightcast: Command, folder: Path) -> Timings:
    panel_workspace(folder)
    for title, as_of in (("first", "2023-01-15"), ("next", "2023-07-15")):
        yield f"panel, {title} review", freightcast("run", folder, "--as-of", as_of)


def flows(count: int) -> Callable[[Command, Path], Timings]:
    def case(freightcast: Command, folder: Path) -> Timings:
        yield (
            f"{count} flows",
            freightcast("run", flows_workspace(folder, count), "--as-of", "2025-01-15"),
        )

    return case


CASES = {"one_file": one_file, "demo": demo, "fleet": fleet, "panel": panel}
CASES |= {str(count): flows(count) for count in (1000, 10_000)}
# An earlier commit lacks the fleet, or would take hours.
ONLY_TODAY = ("fleet", "10000")


def installed(commit: str, folder: Path) -> Command:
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
    return lambda *arguments: timed([python.with_name("freightcast"), *arguments])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--beside", metavar="COMMIT")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        commits = ["HEAD", *filter(None, [arguments.beside])]
        sides = {commit: installed(commit, Path(scratch) / commit) for commit in commits}
        for case in arguments.cases or CASES:
            for commit in commits[: 1 if case in ONLY_TODAY else None]:
                for title, cost in CASES[case](sides[commit], Path(scratch) / commit / case):
                    print(f"{commit:8} {title}: {cost}", flush=True)


if __name__ == "__main__":
    main()
