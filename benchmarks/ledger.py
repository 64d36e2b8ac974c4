"""Loading simulated ledgers of one and ten million rows, and checking their totals to the cent."""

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
SETTINGS = """[series.ledger]
kind = "flow"
files = ["ledger.csv"]
split_by = "Vessel"
models = ["naive"]
"""


def _cost(*arguments: object) -> str:
    """With the CPU time, which a busy machine changes less."""
    before, cost, after = os.times(), freightcast(*arguments), os.times()
    return f"{cost}, {sum(after[2:4]) - sum(before[2:4]):.1f} s of CPU"


def main() -> None:
    for rows in [int(count) for count in sys.argv[1:]] or (1_000_000, 10_000_000):
        with tempfile.TemporaryDirectory() as name, duckdb.connect() as connection:
            folder, ledger = Path(name), connection.sql(SIMULATED.format(rows=rows))
            ledger.write_csv(str(folder / "ledger.csv"))
            (folder / "freightcast.toml").write_text(SETTINGS)
            expected = ledger.sum(
                "CASE Direction WHEN 'CR' THEN Amount ELSE -Amount END"
            ).fetchall()
            print(f"{rows:,} rows, ingest:", _cost("ingest", folder), flush=True)
            print(
                f"{rows:,} rows, review:", _cost("run", folder, "--as-of", "2025-01-01"), flush=True
            )
            with duckdb.connect(
                folder / "warehouse" / "warehouse.duckdb", read_only=True
            ) as stored:
                assert stored.sql("SELECT sum(amount) FROM payments").fetchall() == expected


if __name__ == "__main__":
    main()
