"""Fiscal years and their parts. A month is a number here, counted from January 1970."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from forecasting.series.calendar import Floats

# So that a July review budgets the next calendar year.
_NEXT_YEAR_WITHIN_MONTHS = 18
# Data that is older than this is history, and is budgeted from where it stopped.
LATEST_MONTHS = 12
_BUDGET_SEASON_MONTHS = 4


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
    year_count: int | None = None
    opened: int = 10**6
    """The month of the earliest opening balance, which the past of any plan must reach."""
    pointed: tuple[int, ...] = (12, 3)
    """The lengths of the periods for which a sum works out its central forecast."""
    lead: int | None = None
    """The fiscal year that the settings lead with."""
    tracked: int = 10**6
    """The first month of a closed year that has an approved budget, which formulas must reach."""

    @property
    def lead_year(self) -> int:
        """By default the next, in a year's last four months."""
        this, *later = years = self.years(self.now)
        if self.lead is not None and self.lead in years:
            return self.lead
        return later[0] if later and years[this].end - self.now <= _BUDGET_SEASON_MONTHS else this

    def year(self, number: int) -> Period:
        return Period(12 * (number - 1970) + (self.first_month - 2) % 12 - 11, 12)

    def years(self, origin: int) -> Mapping[int, Period]:
        """By their last years. Without a count: this one, and the next if it ends in 18 months."""
        now = self.now if self.now - origin <= LATEST_MONTHS else origin
        start = now - (now - self.first_month + 1) % 12
        years = Period(start, 12 * (self.year_count or 2)).split(12)
        return {
            first_day(year.end - 1).year: year
            for year in years
            if self.year_count or year.end - now <= _NEXT_YEAR_WITHIN_MONTHS
        }

    def longer_periods(self, origin: int) -> list[Period]:
        years = self.years(origin).values()
        return [part for year in years for length in self.pointed for part in year.split(length)]

    def start(self, origin: int) -> int:
        return min(year.first for year in self.years(origin).values())

    def end(self, origin: int) -> int:
        return max(year.end for year in self.years(origin).values())


def first_day(month: int) -> date:
    return date(1970 + month // 12, month % 12 + 1, 1)


def day_numbers(span: Period) -> np.ndarray:
    """The first day of each month and of the one after, counted from 1970."""
    return (
        np.arange(span.first, span.end + 1)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .view(int)
    )


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def days_in(span: Period) -> Floats:
    return np.diff(day_numbers(span)).astype(float)


def days_between(first: date, last: date, span: Period) -> Floats:
    """Each month's days from `first` to `last`, both counted."""
    end = max(day_number(last) + 1, day_number(first))
    return np.diff(day_numbers(span).clip(day_number(first), end)).astype(float)


def name_of(month: int) -> str:
    return f"{first_day(month):%B %Y}"
