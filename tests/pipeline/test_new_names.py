"""Which lines of a ledger are taken to go on under another name."""

import numpy as np
import pandas as pd
import pytest

from forecasting.series.successors import Successor, successors
from tests.support import reference_path


def line(size, first=0, until=36):
    months = size * np.random.default_rng(first).normal(1, 0.05, 36)
    return months * (np.arange(36) >= first) * (np.arange(36) < until)


@pytest.mark.parametrize(
    ("old", "new", "is_found"),
    [
        (line(100, until=30), line(110, 30), True),
        (line(-100, until=35), line(-100, 35), True),
        (line(100, until=30) + line(50, 30, 31), line(50, 30, 31) + line(100, 31), True),
        (line(100, until=30), line(200, 30), False),
        (line(100, until=30), line(-100, 30), False),
        (line(100, until=30), line(100, 33), False),
        (line(100, until=30), line(100, 26), False),
        (line(100, until=30), line(100, 30, 31), False),
        (line(100, until=6), line(100, 6), False),
        (line(100), line(100, 30), False),
    ],
)
def test_a_line_must_begin_as_its_like_stops(old, new, is_found):
    found = successors({("Crew",): old, ("Wages",): new, ("Stores",): line(20)})
    assert [(each.old, each.new) for each in found] == [("Crew", "Wages")] * is_found


def test_accounts_that_are_recoded_together_each_find_their_like():
    ledger = {("Alder", "61"): line(100, until=30), ("Alder", "62"): line(80, until=30)}
    ledger |= {("Alder", "71"): line(80, 30), ("Alder", "72"): line(100, 30)}
    assert set(successors(ledger)) == {Successor(1, "61", "72", 30), Successor(1, "62", "71", 30)}


def test_a_ship_is_not_renamed_while_another_of_its_lines_goes_on():
    ledger = {("Alder", "Crew"): line(100, until=30), ("Alder", "Stores"): line(20)}
    ledger |= {("Hazel", "Crew"): line(100, 30), ("Hazel", "Stores"): line(20, 30)}
    assert successors(ledger) == []


@pytest.mark.parametrize("source", ["brazil_treasury", "philadelphia", "uk_councils"])
def test_real_ledgers_draw_no_alarm_in_any_month(source):
    rows = pd.read_csv(reference_path(f"money/{source}.csv"), parse_dates=["date"])
    lines = rows.pivot(index="date", columns="series_id", values="value").asfreq("MS").fillna(0)
    ledger = {(name,): months.to_numpy() for name, months in lines.items()}
    for end in range(1, len(lines) + 1):
        assert successors({items: months[:end] for items, months in ledger.items()}) == []
