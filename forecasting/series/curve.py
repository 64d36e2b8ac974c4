"""Quotes for later delivery, and the monthly strip that they imply."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from forecasting.series.calendar import Dates, Floats, month_of

# A contract that was not quoted on the latest day still counts if it was within this time.
_SAME_SHEET = np.timedelta64(6, "D")


class Strip(NamedTuple):
    """A price for each month of delivery, as of one day's quotes."""

    quoted_on: np.datetime64
    first: int
    """The first month of delivery, counted from January 1970."""
    values: Floats


@dataclass(frozen=True, eq=False)
class Quotes:
    """A forward curve's prices, with a row for each contract and day, in order of day."""

    dates: Dates
    firsts: np.ndarray
    """Each contract's first month, counted from January 1970."""
    lengths: np.ndarray
    """Each contract's number of months."""
    values: Floats

    def before(self, day: np.datetime64) -> "Quotes":
        """Returns the quotes dated before `day`."""
        count = np.searchsorted(self.dates, day)
        # Copies, because a view would keep the later quotes within reach.
        return replace(self, **{name: rows[:count].copy() for name, rows in vars(self).items()})

    def strip(self, settled: Mapping[int, float] | None = None) -> Strip | None:
        """Returns the smoothest monthly prices that average to each latest contract's price.

        Where overlapping contracts disagree, the shorter ones stand. `settled` has the prices of
        past months, for a quarter or year that is under way. It returns None if no contract is
        still running.
        """
        if not len(self.dates):
            return None
        day = self.dates[-1]
        this_month = month_of(day)
        latest = slice(np.searchsorted(self.dates, day - _SAME_SHEET), None)
        terms = zip(self.lengths[latest].tolist(), self.firsts[latest].tolist(), strict=True)
        prices = dict(zip(terms, self.values[latest].tolist(), strict=True))
        contracts = sorted(
            ((length, first), price)
            for (length, first), price in prices.items()
            if first + length > this_month
        )
        if not contracts:
            return None
        start = min(first for (_, first), _ in contracts)
        count = max(first + length for (length, first), _ in contracts) - start
        settled_months = [
            ((1, month), settled[month])
            for month in range(start, this_month)
            if settled and month in settled
        ]
        single_months = [contract for contract in contracts if contract[0][0] == 1]
        means, targets, basis = [], [], np.zeros((0, count))
        for (length, first), price in [
            *single_months,
            *settled_months,
            *contracts[len(single_months) :],
        ]:
            row = np.zeros(count)
            row[first - start : first - start + length] = 1 / length
            # A contract counts only if the shorter ones have not already decided its mean.
            undecided = row - basis.T @ (basis @ row)
            if (size := np.linalg.norm(undecided)) > 1e-9:
                basis = np.vstack([basis, undecided / size])
                means.append(row)
                targets.append(price)
        # Least squared steps from month to month, with each contract's mean as a constraint.
        steps, constraints = np.diff(np.eye(count), axis=0), np.array(means)
        system = np.block(
            [
                [steps.T @ steps, constraints.T],
                [constraints, np.zeros((len(constraints), len(constraints)))],
            ]
        )
        values = np.linalg.solve(system, np.append(np.zeros(count), targets))[:count]
        return Strip(day, max(start, this_month), values[max(this_month - start, 0) :])
