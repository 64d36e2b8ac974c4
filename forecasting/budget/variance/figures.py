"""A year's figures as they were approved, and as they stand today."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from forecasting.budget.lists.items import Item
from forecasting.budget.outlook import Aggregation
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Sum
from forecasting.budget.review_figures import Described, ReviewFigures
from forecasting.budget.workings import Workings
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class ApprovedYear:
    fiscal_year: int
    review: ReviewFigures
    items: Mapping[str, Mapping[str, Item]]
    """Each list's items then, with the defaults in their empty cells."""


class Comparison:
    """Months run through `span`: the year, and the one before, which its balances open with."""

    def __init__(
        self, workings: Workings, today: ReviewFigures, approved: ApprovedYear, year: Period
    ) -> None:
        self.workings, self.today, self.then, self.year = workings, today, approved.review, year
        self.span = Period(year.first - 12, 24)
        self.described: dict[str, Described] = {**self.then.series, **today.series}
        self.names = [name for name in self.described if self._has_the_year(name)]
        self._approved_from = min(min(own) for own in self.then.years.values())
        self.latest = cache(self._latest)
        self._blocks_then = {own.block for own in self.then.series.values()}

    def aggregation(self, name: str) -> Aggregation:
        if name in self.described:
            return self.described[name].aggregation
        return self.workings.definitions.aggregations.get(name, "sum")

    def approved(self, name: str) -> Floats:
        """What the approved review knew already is taken as it is known today."""
        if signs := self._new_total(name):
            return np.sum([sign * self.approved(part) for part, sign in signs.items()], axis=0)
        months = np.arange(self.span.first, self.span.end)
        own = self._in_span(self.then.months, name, self._lacking(name, self.then))
        return np.where(months < self._approved_from, self.latest(name), own)

    def approved_year(self, name: str) -> float:
        if signs := self._new_total(name):
            return sum(sign * self.approved_year(part) for part, sign in signs.items())
        return self._year(name, self.then, self._lacking(name, self.then))

    def latest_year(self, name: str) -> float:
        if name in self.today.years and self.year.first not in self.today.years[name]:
            return self.latest_over(name, self.year)
        return self._year(name, self.today, self._lacking(name, self.today))

    def latest_over(self, name: str, period: Period) -> float:
        if name in self.today.years and (line := self.workings.budget.get(name)).ratio:
            return float(line.expected([period])[0]) if line.start <= period.first else np.nan
        return self.over(name, self.latest(name), period)

    def over(self, name: str, months: Floats, period: Period) -> float:
        own = months[period.first - self.span.first : period.end - self.span.first]
        how = self.aggregation(name)
        return float(own[-1] if how == "end" else own.sum() if how == "sum" else own.mean())

    def adjustments_since(self, name: str) -> Floats:
        """The change in what adjustments add to each month."""
        if name not in self.workings.definitions.loaded:
            now, then = (self._in_span(own.effects, name, 0.0) for own in (self.today, self.then))
            return now - then
        if name not in self.today.months:
            return np.zeros(self.span.months)
        now, then = (
            self._in_span(own.months, name, 0.0) - self._in_span(own.model_months, name, 0.0)
            for own in (self.today, self.then)
        )
        # A booked month has only its actual, which is set against the budget as it was approved.
        is_open = np.arange(self.span.first, self.span.end) >= self.today.origins[name]
        return np.nan_to_num(now - then) * is_open

    def _latest(self, name: str) -> Floats:
        if name not in self.today.years:
            return np.full(self.span.months, self._lacking(name, self.today))
        months = self._in_span(self.today.months, name, np.nan)
        if (first := min(self.today.months[name])) > self.span.first:
            line, past = self.workings.budget.get(name), self.span.split(1)
            known = line.expected(past := past[: first - self.span.first])
            is_unknown = [line.has_earlier_past and month.first < line.start for month in past]
            months[: len(past)] = np.where(is_unknown, np.nan, known)
        return months

    def _has_the_year(self, name: str) -> bool:
        if name in self.today.years:  # One that stopped long ago has earlier years only.
            return max(self.today.years[name]) >= self.year.first
        return self.year.first in self.then.years.get(name, ())

    def _new_total(self, name: str) -> Mapping[str, float] | None:
        """A sum that was written after the approval has the budget of its parts."""
        recipe = self.workings.structure.recipes.get(name)
        is_new = self._block(name) not in self._blocks_then
        is_summed = is_new and self.aggregation(name) == "sum"
        return recipe.signs if is_summed and isinstance(recipe, Sum) else None

    def _lacking(self, name: str, review: ReviewFigures) -> float:
        """A line of money that a review had not is zero in it, unless it was left out.

        So is a new loan's debt. Cash that is new as a whole was there, and was not budgeted.
        """
        block, how = self._block(name), self.aggregation(name)
        is_left_out = name in review.left_out or block in review.left_out
        is_new_balance = how == "end" and block not in review.series
        return np.nan if is_left_out or is_new_balance or how == "mean" else 0.0

    def _block(self, name: str) -> str:
        return self.described[name].block if name in self.described else name

    def _year(self, name: str, review: ReviewFigures, lacking: float) -> float:
        own = review.years.get(name)
        return lacking if own is None else own.get(self.year.first, np.nan)

    def _in_span(
        self, means: Mapping[str, Mapping[int, float]], name: str, lacking: float
    ) -> Floats:
        own = means.get(name, {})
        return np.array([own.get(m, lacking) for m in range(self.span.first, self.span.end)], float)
