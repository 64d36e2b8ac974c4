"""A simulated ledger that knows its own months, and the ways in which it can be exported."""

import re
from datetime import date

import numpy as np
import pandas as pd

from tests.warehouse.snapshots import snapshot

START = pd.Timestamp("2023-01-01")


class TrueLedger:
    """`rows` are in the order of booking. Payments dated up to `today` have been made."""

    def __init__(self, seed, per_day=3.0, columns=("reference", "supplier"), late=0.05, digits=2):
        self.rng, self.per_day, self.late = np.random.default_rng(seed), per_day, late
        self.columns, self.digits = ["date", *columns, "amount"], digits
        self.rows, self.today, self._numbered = None, START - pd.Timedelta(days=1), 0

    def book_until(self, day, late_from=START):
        """Gives the new payments, of which some are dated back, as far as `late_from`."""
        rng, days = self.rng, pd.date_range(self.today, day)[1:]
        booked = days.repeat(rng.poisson(self.per_day, len(days)))
        count = len(booked)
        delays = rng.choice([1, 2, 5, 20, 150], count) * (rng.random(count) < self.late)
        dates = booked - pd.to_timedelta(delays, "D")
        numbers = self._numbered + np.arange(count)
        new = pd.DataFrame(
            {
                "date": dates.where(dates >= late_from, booked),
                "reference": [f"SIM-{number}" for number in numbers],
                "supplier": [f"Simulated {n}" for n in rng.integers(0, 8, count)],
                "vessel": rng.choice(["Aster", "Birch", "Cedar"], count),
                "amount": rng.lognormal(6, 0.4, count).round(self.digits),
            },
            numbers,
        )
        self.rows = pd.concat([self.rows, new])
        self.today, self._numbered = pd.Timestamp(day), self._numbered + count
        return new

    def book_month(self, **more):
        return self.book_until(self.today + pd.offsets.MonthEnd(), **more)

    def edit(self, among, changed=2, deleted=2, moved=0):
        """Gives the payments that have changed. One that is moved takes another's date."""
        chosen = self.rng.permutation(among.index)[: changed + moved + deleted]
        revised, redated, gone = np.split(chosen, [changed, changed + moved])
        self.rows.loc[revised, "amount"] += self.rng.integers(1, 90, len(revised))
        self.rows.loc[redated, "date"] = self.rng.choice(among["date"], len(redated))
        self.rows = self.rows.drop(gone)
        return self.rows.loc[[*revised, *redated]]

    def export(self, rows=None):
        rows = self.rows if rows is None else rows
        return rows[self.columns].assign(date=rows["date"].dt.strftime("%F"))

    def by_date(self):
        return self.rows.sort_values("date", kind="stable")

    def months(self):
        return by_month(self.rows, "amount")


def by_month(rows, column):
    return rows.groupby(rows["date"].dt.strftime("%Y-%m"))[column].sum().round(2)


def named_months(details):
    named = set()
    for first, last in re.findall(r"(\d{4}-\d\d)(?!-)(?: to (\d{4}-\d\d))?", " ".join(details)):
        named |= set(pd.period_range(first, last or first, freq="M").astype(str))
    return named


def outcome(workspace, ledger):
    """After an ingest: by how much each month is wrong, and the warnings."""
    found = snapshot(workspace, as_of=date(2030, 1, 1))
    assert found.faults.empty, found.faults["reason"].tolist()
    errors = by_month(found.observations, "value").sub(ledger.months(), fill_value=0).round(2)
    return errors[errors != 0].to_dict(), found.notices.query("not passed")["detail"].tolist()
