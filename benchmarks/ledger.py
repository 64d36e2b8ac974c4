"""Times the loading of simulated ledgers of one and ten million rows, and checks their totals.

Each is then exported again, with one payment in a thousand corrected and as many deleted.
"""

import os
import sys
import tempfile
from pathlib import Path

import duckdb

from benchmarks.measure import freightcast

SIMULATED = """
SELECT
    strftime(DATE '2015-01-01' + (i * 3650 // {rows})::INTEGER, '%d/%m/%Y') AS "Date",
    'SIM-' || i AS "Reference",
    'Simulated supplier ' || hash(i, 1) % 5000 AS "Supplier",
    'Vessel ' || hash(i, 2) % 4 AS "Vessel",
    CASE hash(i, 3) % 3 WHEN 0 THEN 'CR' ELSE 'DR' END AS "Direction",
    (hash(i, 4) % 10000000 * 0.01)::DECIMAL(18, 2) AS "Amount"
FROM range({rows}) AS t(i)"""
CORRECTED = """SELECT * REPLACE (Amount + (hash(Reference) % 1000 = 0)::INTEGER AS Amount)
FROM ledger WHERE hash(Reference) % 1000 <> 1 OR Date = '01/01/2015'"""
SETTINGS = """[series.ledger]
kind = "flow"
files = ["ledger.csv"]
split_by = "Vessel"
models = ["naive"]
"""


def _cost(*arguments: object) -> str:
    """Runs a freightcast command, and returns its time, memory and CPU time as text.

    A busy machine changes the CPU time less than the time by the clock.
    """
    before, cost, after = os.times(), freightcast(*arguments), os.times()
    return f"{cost}, {sum(after[2:4]) - sum(before[2:4]):.1f} s of CPU"


def _check_total(export: duckdb.DuckDBPyRelation, folder: Path) -> None:
    """Asserts that the published observations add up to the export's total, to the cent."""
    expected = export.sum("CASE Direction WHEN 'CR' THEN Amount ELSE -Amount END").fetchall()
    with duckdb.connect(folder / "published" / "forecasts.duckdb", read_only=True) as published:
        query = "SELECT sum(value::DECIMAL(38, 2)) FROM latest_observations"
        assert published.sql(query).fetchall() == expected


def main() -> None:
    for rows in [int(count) for count in sys.argv[1:]] or (1_000_000, 10_000_000):
        with tempfile.TemporaryDirectory() as path, duckdb.connect() as connection:
            folder, ledger = Path(path), connection.sql(SIMULATED.format(rows=rows))
            (folder / "freightcast.toml").write_text(SETTINGS)
            exports = {"ingest": ledger, "corrected ingest": ledger.query("ledger", CORRECTED)}
            for name, export in exports.items():
                export.write_csv(str(folder / "ledger.csv"))
                print(f"{rows:,} rows, {name}:", _cost("ingest", folder), flush=True)
                review = _cost("run", folder, "--as-of", "2025-01-01")
                print(f"{rows:,} rows, review:", review, flush=True)
                _check_total(export, folder)


if __name__ == "__main__":
    main()
