"""Fiscal years and their parts. A month is a number here, counted from January 1970."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

# So that a July review budgets the next calendar year.
_NEXT_YEAR_WITHIN_MONTHS = 18
# Data that is older than this is history, and is budgeted from where it stopped.
LATEST_MONTHS = 12


class Period(NamedTuple):
    first: int
    months: int

    @property
    def end(self) -> int:
        """The first month after it."""
        return self.first + self.months

    def split(self, months: int) -> list["Period"]:
        return [Period(first, months) for first in range(self.first, self.end, months)]


class Calendar(NamedTuple):
    now: int
    """The month of the as-of date."""
    first_month: int
    """Of the fiscal year, from 1 for January."""
    horizon: int = 10
    """The months in `forecasts`."""

    def years(self, origin: int) -> Mapping[int, Period]:
        """The year in progress, and the next if it ends within 18 months, by their last years."""
        now = self.now if self.now - origin <= LATEST_MONTHS else origin
        start = now - (now - self.first_month + 1) % 12
        years = (Period(start, 12), Period(start + 12, 12))
        return {
            first_day(year.end - 1).year: year
            for year in years
            if year.end - now <= _NEXT_YEAR_WITHIN_MONTHS
        }

    def longer_periods(self, origin: int) -> list[Period]:
        """The years and their quarters."""
        return [part for year in self.years(origin).values() for part in (year, *year.split(3))]

    def start(self, origin: int) -> int:
        return min(year.first for year in self.years(origin).values())

    def end(self, origin: int) -> int:
        return max(year.end for year in self.years(origin).values())


def first_day(month: int) -> date:
    return date(1970 + month // 12, month % 12 + 1, 1)


def name_of(month: int) -> str:
    return f"{first_day(month):%B %Y}"
