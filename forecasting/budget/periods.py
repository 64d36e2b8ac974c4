"""Fiscal years and their parts. A month is a number here, counted from January 1970."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from forecasting.series.calendar import Floats

# The next year is budgeted if it ends this soon, so a July review has the next calendar year.
_NEXT_YEAR_WITHIN_MONTHS = 18
# Data that is older than this is history, and is budgeted from where it stopped.
LATEST_MONTHS = 12
# In this many last months of a year, the report leads with the next one.
_BUDGET_SEASON_MONTHS = 4
# Enough for last year's figure, and for a comparison with it.
_PLANNED_PAST_MONTHS = 36
# A formula is compared with six years of its actuals, which may be a year late.
_COMPARED_PAST_MONTHS = 84


class Period(NamedTuple):
    """A run of consecutive months, given by the first and their count."""

    first: int
    months: int

    @property
    def end(self) -> int:
        """Returns the first month after the period."""
        return self.first + self.months

    def split(self, months: int) -> list["Period"]:
        """Returns the period cut into consecutive periods of this many months."""
        return [Period(first, months) for first in range(self.first, self.end, months)]


class Calendar(NamedTuple):
    """The review's month and the fiscal years that it budgets."""

    now: int
    """The month of the as-of date."""
    first_month: int
    """The month in which the fiscal year starts, from 1 for January."""
    horizon: int = 10
    """The number of months ahead that the table `forecasts` holds."""
    year_count: int | None = None
    """The number of fiscal years to budget, if the settings give one."""
    opened: int = 10**6
    """The month of the earliest opening balance, which the past of any plan must reach."""
    pointed: tuple[int, ...] = (12, 3)
    """The lengths of the periods for which a sum works out its central forecast."""
    lead: int | None = None
    """The fiscal year that the settings lead with."""
    tracked: int = 10**6
    """The first month of a closed year that has an approved budget, which formulas must reach."""

    reach: int = 0
    """The most months that any line looks back, through all the lags of its parts."""

    @property
    def lead_year(self) -> int:
        """Returns the fiscal year that the report leads with.

        Unless the settings name one, it is the current year, or in its last four months the next.
        """
        years = self.years(self.now)
        current, *later = years
        if self.lead is not None and self.lead in years:
            return self.lead
        is_budget_season = years[current].end - self.now <= _BUDGET_SEASON_MONTHS
        return later[0] if later and is_budget_season else current

    def year(self, number: int) -> Period:
        """Returns the months of the fiscal year that ends in this calendar year."""
        return Period(12 * (number - 1970) + (self.first_month - 2) % 12 - 11, 12)

    def years(self, origin: int) -> Mapping[int, Period]:
        """Returns the fiscal years to budget for a series whose forecast starts at `origin`.

        Each is keyed by the calendar year in which it ends. Without a `year_count` they are the
        current year, and the next if it ends within 18 months.
        """
        now = self.now if self.now - origin <= LATEST_MONTHS else origin
        start = now - (now - self.first_month + 1) % 12
        years = Period(start, 12 * (self.year_count or 2)).split(12)
        return {
            first_day(year.end - 1).year: year
            for year in years
            if self.year_count or year.end - now <= _NEXT_YEAR_WITHIN_MONTHS
        }

    def longer_periods(self, origin: int) -> list[Period]:
        """Returns the budgeted years and quarters that get a central forecast (see `pointed`)."""
        years = self.years(origin).values()
        return [part for year in years for length in self.pointed for part in year.split(length)]

    def start(self, origin: int) -> int:
        """Returns the first month of the first budgeted year."""
        return min(year.first for year in self.years(origin).values())

    def end(self, origin: int) -> int:
        """Returns the first month after the last budgeted year."""
        return max(year.end for year in self.years(origin).values())

    def first_shown(self, origin: int) -> int:
        """Returns the first month of the budget's years, or of a closed year that is tracked."""
        return min(self.start(origin), self.tracked)

    def first_planned(self, origin: int) -> int:
        """Returns the month from which a line that rests on plans alone is given a history."""
        return min(origin - _PLANNED_PAST_MONTHS, self.opened)

    def first_needed(self, origin: int) -> int:
        """Returns the month from which every derived line is worked out, whatever it rests on."""
        first = min(self.first_shown(origin) - 12, self.opened, origin - _COMPARED_PAST_MONTHS)
        return first - self.reach

    def last_needed(self, origin: int) -> int:
        """Returns the month after the last one that the budget or its backtest reads."""
        return max(self.end(self.now), self.now + 12, origin + self.horizon)


def first_day(month: int) -> date:
    return date(1970 + month // 12, month % 12 + 1, 1)


def month_number(day: date) -> int:
    """Returns the month of a day. It is many times quicker than `month_of`, which takes any day."""
    return 12 * (day.year - 1970) + day.month - 1


def day_numbers(span: Period) -> np.ndarray:
    """Returns the day number of the first day of each month, and of the month after the span."""
    return (
        np.arange(span.first, span.end + 1)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .view(int)
    )


def day_number(day: date) -> int:
    """Returns the number of days since 1 January 1970."""
    return (day - date(1970, 1, 1)).days


def days_in(span: Period) -> Floats:
    """Returns the number of days in each month of the span."""
    return np.diff(day_numbers(span)).astype(float)


def days_between(first: date, last: date, span: Period) -> Floats:
    """Returns how many days of each month lie from `first` to `last`, both counted."""
    end = max(day_number(last) + 1, day_number(first))
    return np.diff(day_numbers(span).clip(day_number(first), end)).astype(float)


def name_of(month: int) -> str:
    """Returns a month's name, such as "March 2027"."""
    return f"{first_day(month):%B %Y}"
