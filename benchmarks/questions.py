"""How soon the page is ready and answers, in a browser, on the demo and on 100 simulated ships.

    python -m benchmarks.questions [--ships 100] [--questions 1000] [--beside COMMIT] [--folder DIR]

With --beside, that commit then reviews each company again after a change, which is how it answered.
With --folder, the workspaces are kept there, and used again by the next run.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import httpx
import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks import fleet
from benchmarks.measure import FREIGHTCAST, freightcast, timed
from benchmarks.reviews import Command, installed

PORT, REPEATS = 8059, 5
ADDRESS = f"http://127.0.0.1:{PORT}/"
# The browser fills a form, sends it, and waits until the answer has been painted.
_CHANGE = """async ([form, fields]) => {
  form = document.getElementById(form);
  for (const [name, value] of Object.entries(fields)) {
    form.elements.namedItem(name).value = value;
    form.elements.namedItem(name).dispatchEvent(new Event("change", { bubbles: true }));
  }
  const started = performance.now();
  form.requestSubmit();
  await queue;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  if (document.getElementById("field-error")) throw Error(form.innerText);
  return (performance.now() - started) / 1000;
}"""


def changes(ship: str, year: int, turn: int) -> dict[str, tuple[str, dict[str, str]]]:
    """Returns three kinds of change, each as a form and its fields. No two turns ask the same."""
    cells = {
        "vessel": ship,
        "start": f"{year}-01-01",
        "end": f"{year}-12-31",
        "rate": f"1450{turn}",
    }
    return {
        "a market": ("move", {"name": "panamax", "how": "percent", "value": f"-2{turn}"}),
        "a charter": ("row", {"name": "charter"} | {f"cells.{at}": to for at, to in cells.items()}),
        "a sale": ("end", {"name": "vessel", "item": ship, "value": f"{year}-03-1{turn}"}),
    }


@contextmanager
def served(folder: Path) -> Iterator[psutil.Popen]:
    command = [*FREIGHTCAST, "serve", str(folder), "--port", str(PORT)]
    with psutil.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            server.stdout.readline()
            yield server
        finally:
            server.terminate()


def gigabytes(server: psutil.Popen) -> float:
    return sum(each.memory_info().rss for each in (server, *server.children())) / 1e9


def measure(page: Page, folder: Path, ship: str, year: int, questions: int) -> float:
    """Prints a company's times and memory, and returns the median time of its slowest change."""
    started, seconds, peak = time.perf_counter(), dict[str, list[float]](), 0.0
    with served(folder) as server:
        page.goto(ADDRESS)
        page.wait_for_selector(".card")
        print(f"{folder.name}: ready in {time.perf_counter() - started:.1f} s", flush=True)
        for turn in range(REPEATS):
            for kind, change in changes(ship, year, turn).items():
                seconds.setdefault(kind, []).append(page.evaluate(_CHANGE, change))
                peak = max(peak, gigabytes(server))
                page.click("#undo")
                page.evaluate("queue")
        print("  " + "; ".join(f"{kind} {median(each):.2f} s" for kind, each in seconds.items()))
        memory = []
        with httpx.Client(base_url=ADDRESS, trust_env=False, timeout=90) as http:
            for number in range(questions):
                entry = {"kind": "move", "name": "panamax", "how": "add", "value": str(number)}
                if number % 2:
                    entry = {"kind": "cell", "name": "vessel", "item": ship, "column": "premium"}
                    entry["value"] = f"{100 + number / 100}%"
                http.get("ask/answer", params={"q": json.dumps([entry])}).raise_for_status()
                memory.append(gigabytes(server))
    quarters = (memory[at * questions // 4 : (at + 1) * questions // 4] for at in range(4))
    levels = ", ".join(f"{max(quarter, default=0):.2f}" for quarter in quarters)
    print(f"  at most {max([peak, *memory]):.2f} GB; by quarter of {questions} questions {levels}")
    kept = max(path.stat().st_size for path in folder.glob("published/runs/*/*.bin"))
    print(f"  a run keeps {kept / 1e6:.0f} MB", flush=True)
    return max(map(median, seconds.values()))


def reviewed(command: Command, folder: Path, ships: int) -> dict[Path, tuple[str, str, int]]:
    """Publishes both companies unless they are there. Returns each one's day, a ship and a year."""
    demo, large = folder / "demo", folder / f"{ships} ships"
    if not demo.exists():
        command("demo", demo)
    if not large.exists():
        # A backtest would only make the earlier commit's review slower.
        ledger = fleet.LEDGER.replace("[review]", "[review]\nbacktest_years = 0")
        fleet.workspace(large, ships, ledger + 'models = ["headline"]\n' + fleet.FLEET)
        command("run", large, "--as-of", fleet.AS_OF)
    return {demo: ("2018-07-15", "Hazel", 2019), large: (fleet.AS_OF, "Ship 005", 2026)}


def rerun_seconds(command: Command, folder: Path, as_of: str) -> float:
    """Returns the time of a review after a new scenario, for which no model is fitted again."""
    with (folder / "freightcast.toml").open("a") as settings:
        settings.write(f"\n[scenarios.trial_{time.time_ns()}]\nmultiply = {{ panamax = 0.8 }}\n")
    return command("run", folder, "--as-of", as_of).seconds


def earlier_release(commit: str, folder: Path) -> Command:
    program = folder / "venv" / "bin" / "freightcast"
    if not program.exists():
        return installed(commit, folder)
    return lambda *arguments: timed([program, *arguments])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ships", type=int, default=100)
    parser.add_argument(
        "--questions", type=int, default=1000, help="A tenth of them for the ships."
    )
    parser.add_argument("--beside", metavar="COMMIT")
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = arguments.folder or Path(scratch)
        companies, earlier = reviewed(freightcast, folder / "today", arguments.ships), []
        if commit := arguments.beside:
            command = earlier_release(commit, folder / commit)
            earlier = list(reviewed(command, folder / commit, arguments.ships))
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        for place, (workspace, (as_of, ship, year)) in enumerate(companies.items()):
            questions = arguments.questions // (10 if place else 1)
            slowest = measure(browser.new_page(), workspace, ship, year, questions)
            if earlier:
                rerun = rerun_seconds(command, earlier[place], as_of)
                print(
                    f"  {commit} reviews again in {rerun:.1f} s: {rerun / slowest:.0f} times that"
                )


if __name__ == "__main__":
    main()
