"""Quotes for later delivery, and the monthly strip that they imply."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from forecasting.series.calendar import Dates, Floats, month_of

# A contract that was not quoted on the latest day still counts if it was within this time.
_SAME_SHEET = np.timedelta64(6, "D")


class Strip(NamedTuple):
    quoted_on: np.datetime64
    first: int
    """The first month of delivery, counted from January 1970."""
    values: Floats


@dataclass(frozen=True, eq=False)
class Quotes:
    """A row per contract and day, in order of day."""

    dates: Dates
    firsts: np.ndarray
    """Each contract's first month, counted from January 1970."""
    lengths: np.ndarray
    values: Floats

    def before(self, day: np.datetime64) -> "Quotes":
        count = np.searchsorted(self.dates, day)
        # Copies, because a view would keep the later quotes within reach.
        return replace(self, **{name: rows[:count].copy() for name, rows in vars(self).items()})

    def strip(self, settled: Mapping[int, float] | None = None) -> Strip | None:
        """The smoothest monthly prices that keep the mean of each of the latest contracts.

        Where overlapping contracts disagree, the shorter ones stand. `settled` has the prices of
        past months, for a quarter or year that is under way.
        """
        if not len(self.dates):
            return None
        day = self.dates[-1]
        now = month_of(day)
        latest = slice(np.searchsorted(self.dates, day - _SAME_SHEET), None)
        rows = zip(self.lengths[latest].tolist(), self.firsts[latest].tolist(), strict=True)
        prices = dict(zip(rows, self.values[latest].tolist(), strict=True))
        contracts = sorted(item for item in prices.items() if sum(item[0]) > now)
        if not contracts:
            return None
        start = min(first for (_, first), _ in contracts)
        count = max(first + length for (length, first), _ in contracts) - start
        past = [((1, m), settled[m]) for m in range(start, now) if settled and m in settled]
        months = [contract for contract in contracts if contract[0][0] == 1]
        means, targets, basis = [], [], np.zeros((0, count))
        for (length, first), price in [*months, *past, *contracts[len(months) :]]:
            row = np.zeros(count)
            row[first - start : first - start + length] = 1 / length
            # What shorter contracts have not already decided.
            if (size := np.linalg.norm(new := row - basis.T @ (basis @ row))) > 1e-9:
                basis = np.vstack([basis, new / size])
                means.append(row)
                targets.append(price)
        steps, held = np.diff(np.eye(count), axis=0), np.array(means)
        system = np.block([[steps.T @ steps, held.T], [held, np.zeros((len(held), len(held)))]])
        values = np.linalg.solve(system, np.append(np.zeros(count), targets))[:count]
        return Strip(day, max(start, now), values[max(now - start, 0) :])
