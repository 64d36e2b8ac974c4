"""However a simulated ledger arrives, each month is right or a check names it."""

import numpy as np
import pandas as pd
import pytest

from tests.servers import Server, paged
from tests.warehouse.true_ledger import TrueLedger, named_months, outcome
from tests.workspaces import block, drop, make_workspace

LOADS = 4
COLUMNS = [("reference", "supplier"), ("supplier",), ("reference", "vessel"), (), ("vessel",)]


def full_export(ledger, _):
    # A deleted first payment cannot be told from a window that has begun to move.
    ledger.edit(ledger.rows[ledger.rows["date"] > "2023-01-10"], 1, 1, moved=1)
    ledger.book_month()
    return ledger.by_date()


def any_full_export(ledger, rng):
    rows = ledger.by_date()
    ledger.edit([rows, rows[:8], rows[-8:]][rng.integers(3)], *rng.integers(0, 4, 3))
    ledger.book_until(ledger.today + pd.Timedelta(days=int(rng.choice([0, 0, 3, 30]))))
    return ledger.rows


def month_file(ledger, _):
    return ledger.book_month()


def month_or_its_correction(ledger, rng):
    if rng.random() < 0.4:
        return ledger.book_month()
    month = rng.choice(ledger.rows["date"].dt.month)
    ledger.edit(ledger.rows[ledger.rows["date"].dt.month == month], *rng.integers(0, 3, 3))
    return ledger.by_date().query("date.dt.month == @month")


def last_days(ledger, rng):
    today = ledger.today + pd.Timedelta(days=int(rng.choice([0, 1, 7, 20, 55])))
    start = today - pd.Timedelta(days=40)
    # Nothing shows that a window's very first payments were deleted.
    ledger.edit(ledger.by_date().query("date > @start")[3:], 1, 1, moved=1)
    ledger.book_until(today, late_from=start)
    return ledger.by_date().query("date >= @start")


def last_rows(ledger, rng):
    """Those that were booked last, whatever their dates."""
    size = round(40 * ledger.per_day)
    days = int(rng.choice([1, 7, 20, 55]))
    # Nothing shows which months the late payments of an outage belong to.
    late_from = ledger.today + pd.Timedelta(days=1 if days > 30 else -200)
    new = ledger.book_until(ledger.today + pd.Timedelta(days=days), late_from)
    if len(new) < size / 2:
        ledger.edit(ledger.rows[-size // 2 :].nlargest(size // 3, "date"), 1, 1)
    rows = ledger.rows[-size:]
    return rows if rng.random() < 0.5 else rows.sort_values("date")


def changes(ledger, rng):
    has_ids = "reference" in ledger.columns
    changed = ledger.edit(ledger.rows, rng.integers(1, 5), 0, rng.integers(0, 3) if has_ids else 0)
    # Without ids, corrections in a whole month's file cannot be told from its late payments.
    days = int(rng.choice([0, 1, 7, 30 if has_ids else 15]))
    return pd.concat([changed, ledger.book_until(ledger.today + pd.Timedelta(days=days))])


def mixed(ledger, rng):
    return rng.choice([any_full_export, month_or_its_correction, last_days, changes])(ledger, rng)


# With what the settings may say of each.
DELIVERIES = {
    any_full_export: "everything",
    month_or_its_correction: "period",
    last_days: "period",
    last_rows: "period",
    changes: "changes",
    mixed: None,
}


def simulated(seed):
    """Some ledgers have round amounts, so that many payments are equal."""
    per_day, late = (3, 0.7, 8)[seed % 3], (0.04, 0.02, 0.2)[seed // 3 % 3]
    ledger = TrueLedger(seed, per_day, COLUMNS[seed % 5], late, digits=-2 if seed % 7 == 6 else 2)
    ledger.book_until("2023-05-31")
    return ledger, 'split_by = "vessel"\n' if "vessel" in ledger.columns else ""


def deliver(folder, delivery, seed, covers=None, renames=False):
    """Gives the wrong months and the warnings after each load."""
    ledger, more = simulated(seed)
    more += f'covers = "{covers}"' if covers else ""
    workspace = make_workspace(folder, block("x", "flow", more), x=ledger.export(ledger.by_date()))
    yield outcome(workspace, ledger)
    for number in range(LOADS):
        rows = delivery(ledger, ledger.rng)
        if rows.empty:  # Such a file is refused.
            return
        drop(workspace, f"x{number}.csv" if renames else "x.csv", ledger.export(rows))
        yield outcome(workspace, ledger)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("delivery", DELIVERIES)
def test_each_month_is_right_or_named(delivery, seed, tmp_path):
    seed += 4 * list(DELIVERIES).index(delivery)
    covers = DELIVERIES[delivery] if seed % 4 == 3 else None
    for wrong, warnings in deliver(tmp_path, delivery, seed, covers, renames=seed % 4 == 2):
        assert wrong.keys() <= named_months(warnings), (wrong, warnings)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("delivery", [full_export, month_file])
def test_ordinary_sequences_are_right_and_raise_no_warning(delivery, seed, tmp_path):
    renames = delivery is month_file or seed % 2
    assert list(deliver(tmp_path, delivery, seed, renames=renames)) == [({}, [])] * (LOADS + 1)


@pytest.mark.parametrize("seed", range(2))
def test_a_ledger_in_pages_is_right_and_raises_no_warning(seed, tmp_path):
    ledger, _ = simulated(seed)
    size = np.random.default_rng(seed).integers(20, 200)

    def page(parameters):
        rows, start = ledger.export().to_dict("records"), int(parameters.get("from", 0))
        following = f"?from={start + size}" if start + size < len(rows) else None
        return {"count": len(rows), "next": following, "results": rows[start : start + size]}

    with Server(paged(page)) as server:
        workspace = make_workspace(tmp_path, f'[series.x]\nkind = "flow"\nurl = "{server.url}"')
        for _ in range(LOADS):
            assert outcome(workspace, ledger) == ({}, [])
            full_export(ledger, ledger.rng)
