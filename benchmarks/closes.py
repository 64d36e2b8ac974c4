"""What 24 closes and 100 amendments add to a review of the large simulated fleet.

    python -m benchmarks.closes [--ships 100]

Two copies of one fleet are reviewed in turn, with their forecasts in the cache. That is where the
budget has its largest share of the time. One copy has the closes and amendments.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from statistics import median_high

import pandas as pd

from benchmarks.fleet import AS_OF, FLEET, LEDGER, workspace, write
from benchmarks.measure import freightcast
from forecasting import review
from forecasting.commands.closing import close
from forecasting.workspace import Workspace

CLOSES, AMENDMENTS, REPEATS = 24, 100, 3
SETTINGS = f'{LEDGER}models = ["headline"]\n{FLEET}'.replace(
    "years = 3", "years = 3\nbacktest_years = 0"
)
AMENDED = SETTINGS.replace("defaults = { rate = 0 }", 'defaults = { rate = 0 }, changes_on = "on"')
# A close keeps only lists and plans, so the closed reviews need no forecast.
LISTS_ALONE = AMENDED[AMENDED.index("office =") : AMENDED.index("fixed_days =")].replace(
    "office =", "[series]\noffice ="
)


def close_months(folder: Path) -> None:
    """Closes two years, and each month amends charters, changes premiums and tidies the sheet."""
    ships, charters = (pd.read_csv(folder / "inbox" / f"{n}.csv") for n in ("fleet", "charters"))
    charters = charters.sort_values("start").assign(on="")
    amended = charters[charters["rate"].notna() & (charters["end"] > "2024-04")].head(AMENDMENTS)
    days = pd.to_datetime(amended["start"]) + pd.Timedelta(days=100)
    further_rows = amended.assign(rate=amended["rate"] + 1000, on=days.dt.strftime("%Y-%m-%d"))
    charters = pd.concat([charters, further_rows])
    (folder / "freightcast.toml").write_text(LISTS_ALONE)
    for count, month in enumerate(pd.period_range(end=AS_OF, periods=CLOSES + 1, freq="M")[:-1]):
        ships.loc[count::CLOSES, "premium"] += 0.01
        write(ships, folder / "inbox" / "fleet.csv")
        write(charters[charters["end"] >= str(month)], folder / "inbox" / "charters.csv")
        run = review.run_review(Workspace.at(folder), (month + 1).start_time.date())
        close(Workspace.at(folder), run.run_id, str(month), "The benchmark")
    (folder / "freightcast.toml").write_text(AMENDED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ships", type=int, default=100)
    with tempfile.TemporaryDirectory() as scratch:
        plain = workspace(Path(scratch, "plain"), parser.parse_args().ships, SETTINGS)
        close_months(closed := shutil.copytree(plain, Path(scratch, "closed")))
        print(f"the first review: {freightcast('run', plain, '--as-of', AS_OF)}", flush=True)
        caches = (folder / "warehouse" / "cache" for folder in (plain, closed))
        shutil.copytree(*caches, dirs_exist_ok=True)
        freightcast("run", closed, "--as-of", AS_OF)
        turns = [
            [freightcast("run", folder, "--as-of", "2025-01-16") for folder in (plain, closed)]
            for _ in range(REPEATS)
        ]
        without, with_closes = map(median_high, zip(*turns, strict=True))
        print(f"the next day's: {without}\nwith closes and amendments: {with_closes}")
        print(f"{with_closes.seconds / without.seconds:.0%} of the time")


if __name__ == "__main__":
    main()
