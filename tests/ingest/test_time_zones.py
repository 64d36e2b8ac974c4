"""Simulated payments whose stamps are in another time zone than the ledger's."""

import numpy as np
import pandas as pd
import pytest

from tests.ingest.reading import inspected

SECONDS = np.random.default_rng(0).integers(0, 400 * 86_400, 300)
MOMENTS = pd.to_datetime(np.sort(SECONDS), unit="s", origin="2025-01-01", utc=True)
SPELLINGS = {
    "ISO": lambda m: m.strftime("%FT%TZ"),
    "PostgreSQL": lambda m: m.strftime("%F %T+00"),
    "another offset": lambda m: m.tz_convert("America/St_Johns").astype(str),
    "day first": lambda m: m.strftime("%d/%m/%Y %I:%M %p UTC"),
    "Unix": lambda m: m.as_unit("s").asi8,
}


def ledger(stamps):
    return pd.DataFrame({"date": stamps, "amount": np.arange(len(stamps)) + 0.5})


def days(found):
    return found.rows.sort_by("row")["date"].to_pylist()


@pytest.mark.parametrize("zone", ["Europe/Athens", "America/Los_Angeles"])
@pytest.mark.parametrize("spelling", [*SPELLINGS, "Parquet"])
def test_stamps_take_the_day_of_the_ledgers_zone(spelling, zone, tmp_path):
    write = SPELLINGS.get(spelling)
    text = ledger(write(MOMENTS)).to_csv(index=False) if write else ledger(MOMENTS).to_parquet()
    found = inspected(tmp_path, text, time_zone=zone)
    assert days(found) == list(MOMENTS.tz_convert(zone).date) and not found.findings.notes()


@pytest.mark.parametrize(
    ("stamp", "warns"),
    [
        ("2025-12-31 22:00:00+00", True),
        ("2026-01-01T03:10:00Z", True),
        ("2025-12-31 23:00+01:00", True),
        ("2025-12-31 15:00+02:00", False),
        ("2025-12-30 22:00:00+00", False),
        ("2026-01-01T00:00:00Z", False),
        ("2025-12-31 22:00", False),
    ],
)
def test_without_a_zone_a_stamp_at_the_turn_of_a_month_warns(stamp, warns, tmp_path):
    found = inspected(tmp_path, f"date,amount\n2025-12-10,1\n2025-12-11,2\n{stamp},5\n")
    assert str(days(found)[-1]) == stamp[:10]
    assert ("check 2025-12, 2026-01. Set time_zone" in found.description()) == warns
