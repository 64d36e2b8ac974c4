"""Quarters, halves and years whose one figure was spread over their months."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from forecasting.series.calendar import Floats


class Spread(NamedTuple):
    """A run of months of which only the total, or the mean, is known."""

    first: int
    """The number of its first month."""
    months: int

    @property
    def end(self) -> int:
        return self.first + self.months

    @property
    def shares(self) -> Floats:
        """Returns each month's share of the days in the whole run of months."""
        starts = np.arange(self.first, self.end + 1).astype("datetime64[M]").astype("datetime64[D]")
        days = np.diff(starts).astype(float)
        return days / days.sum()


def spread_at(spreads: Iterable[Spread], month: int) -> Spread:
    """Returns the run of months that holds this one, or else that month alone."""
    return next((each for each in spreads if each.first <= month < each.end), Spread(month, 1))


def places_of(spreads: Iterable[Spread], first: int, count: int) -> Iterator[tuple[Spread, slice]]:
    """Yields each spread that overlaps the `count` months from `first`, with its slice of them."""
    for spread in spreads:
        if spread.first < first + count and spread.end > first:
            yield spread, slice(max(spread.first - first, 0), min(spread.end - first, count))
