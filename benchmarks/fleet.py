"""A large simulated fleet on lists: 30 accounts and 4 charters a ship, 3 years and 3 scenarios.

    python -m benchmarks.fleet [--ships 100] [--headline-only]

It times the ledger alone, the fleet's first review, a review after a change to one charter, and the
first review of a fleet a tenth the size.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Cost, freightcast

AS_OF, ACCOUNTS, MONTHS = "2025-01-15", 30, 60
LEDGER = """
[review]
years = 3

[series.opex]
kind = "flow"
unit = "USD"
files = ["inbox/opex.csv"]
split_by = ["vessel", "account"]
"""
FLEET = """
[series]
capesize = { kind = "index", files = ["inbox/capesize.csv"] }
panamax = { kind = "index", files = ["inbox/panamax.csv"] }
office = { kind = "plan", unit = "USD", values = 2_000_000 }
debt_service = { kind = "plan", unit = "USD", values = 10_000_000 }

[lists]
vessel = { files = ["inbox/fleet.csv"], start = "delivered", end = "sold", like = "segment" }
charter = { files = ["inbox/charters.csv"], defaults = { rate = 0 } }

[derived]
owned_days = { each = "vessel", kind = "flow", formula = "vessel.days" }
fixed_days = { each = "charter", kind = "flow", formula = "charter.days" }
earnings = { each = "vessel", add = ["hire", "spot"] }
ebitda = { each = "vessel", add = ["earnings"], subtract = ["costs"] }
cover = { each = "segment", kind = "index", formula = "fixed_days / owned_days" }
daily_earnings = { each = "vessel", kind = "index", formula = "earnings / owned_days" }
interest = { kind = "flow", formula = "lag(cash, 1) * 0.03 / 12" }

[derived.hire]
each = "charter"
kind = "flow"
formula = '''fixed_days * if(charter.rate > 0, charter.rate,
  charter.floor + charter.share * max(vessel.market - charter.floor, 0))'''

[derived.spot]
each = "vessel"
kind = "flow"
formula = "(owned_days - fixed_days) * vessel.market * vessel.premium"

[derived.costs]
each = "vessel"
kind = "flow"
formula = "opex + office * owned_days / total(owned_days)"

[derived.cash]
kind = "balance"
opening = { 2024-12-31 = 50_000_000 }
add = ["ebitda", "interest"]
subtract = ["debt_service"]
floor = 20_000_000

[covenants.debt_service_cover]
formula = "trailing(ebitda, 12) / trailing(debt_service, 12)"
at_least = 1.2
every = "quarter"

[targets]
ebitda = { 2025 = 300_000_000 }

[scenarios]
slump = { multiply = { capesize = 0.6, panamax = 0.7 } }
dear_crews = { multiply = { "opex.*.Account 00" = 1.2 } }
sale = { set = { "vessel.Ship 001.sold" = 2025-03-31 } }
"""


def workspace(folder: Path, ships: int, settings: str) -> Path:
    """Makes a workspace of a simulated fleet with these settings, and returns its folder."""
    rng, inbox = np.random.default_rng(ships), folder / "inbox"
    names = np.array([f"Ship {number:03}" for number in range(ships)])
    markets = rng.choice(["capesize", "panamax"], ships)
    tables = {"opex": ledger(names, rng), "charters": charters(names, rng)}
    tables["fleet"] = pd.DataFrame({"vessel": names, "segment": markets, "market": markets}).assign(
        premium=rng.uniform(0.9, 1.2, ships).round(2), delivered="2015-01-01", sold=""
    )
    days = pd.bdate_range("2012-01-01", AS_OF)
    for market in ("capesize", "panamax"):
        cycle = np.convolve(rng.normal(0, 0.025, len(days)), 0.994 ** np.arange(len(days)))
        tables[market] = pd.DataFrame({"date": days, "value": 15e3 * np.exp(cycle[: len(days)])})
    inbox.mkdir(parents=True)
    for name, table in tables.items():
        write(table, inbox / f"{name}.csv")
    (folder / "freightcast.toml").write_text(settings)
    return folder


def ledger(ships: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Returns simulated monthly running costs for each ship and account."""
    lines = pd.MultiIndex.from_product(
        [ships, [f"Account {number:02}" for number in range(ACCOUNTS)]], names=["vessel", "account"]
    )
    shape = len(lines), MONTHS
    logs = rng.normal(8.3, 1, (len(lines), 1)) + rng.normal(0, 0.02, shape).cumsum(axis=1)
    amounts = np.exp(logs + rng.normal(0, 0.2, shape)) * (1 + 4 * (rng.random(shape) < 0.02))
    months = pd.date_range(end="2024-12-01", periods=MONTHS, freq="MS", name="date")
    return pd.DataFrame(amounts, lines, months).stack().reset_index(name="amount")


def charters(ships: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Returns four charters a ship, in sequence. Every third has a floor and a profit share."""
    steps = rng.integers([5, 150] * 4, [60, 420] * 4, (len(ships), 8)).cumsum(axis=1)
    days = (np.datetime64("2023-09-01") + steps).reshape(-1, 2)
    is_shared = np.arange(len(days)) % 3 == 0
    return pd.DataFrame(
        {
            "charter": [f"TC {number:03}" for number in range(len(days))],
            "vessel": np.repeat(ships, 4),
            "start": days[:, 0],
            "end": days[:, 1],
            "rate": np.where(is_shared, np.nan, rng.integers(120, 220, len(days)) * 100),
            "floor": np.where(is_shared, 12_000, np.nan),
            "share": np.where(is_shared, 0.5, np.nan),
        }
    )


def write(table: pd.DataFrame, path: Path) -> None:
    """Writes a CSV file dated a minute ago, so that ingest need not wait for it to settle."""
    table.to_csv(path, index=False, float_format="%.2f")
    os.utime(path, (path.stat().st_mtime - 60,) * 2)


def review(folder: Path) -> Cost:
    """Runs one review, and returns its time and memory."""
    return freightcast("run", folder, "--as-of", AS_OF)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ships", type=int, default=100)
    parser.add_argument("--headline-only", action="store_true")
    arguments = parser.parse_args()
    ships, ledger_settings = arguments.ships, LEDGER
    if arguments.headline_only:
        ledger_settings += 'models = ["headline"]\n'
    with tempfile.TemporaryDirectory() as scratch:
        review(workspace(Path(scratch, "compiling"), 2, ledger_settings + FLEET))
        small = review(workspace(Path(scratch, "small"), ships // 10, ledger_settings + FLEET))
        ledger_only = review(workspace(Path(scratch, "ledger"), ships, ledger_settings))
        print(
            f"{ships // 10} ships: {small}\nthe ledger of {ships} alone: {ledger_only}", flush=True
        )
        first = review(folder := workspace(Path(scratch, "fleet"), ships, ledger_settings + FLEET))
        shares = (
            f"{first.seconds / ledger_only.seconds:.2f} and {first.seconds / small.seconds:.1f}"
        )
        print(f"{ships} ships: {first}; {shares} times those two", flush=True)
        for number in (1, 5, 7):
            sheet = pd.read_csv(path := folder / "inbox" / "charters.csv")
            sheet.loc[number, "rate"] += 500
            write(sheet, path)
            again = review(folder)
            print(f"after a change to a charter: {again}; {again.seconds / first.seconds:.1%}")


if __name__ == "__main__":
    main()
