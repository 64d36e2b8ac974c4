"""Some fiscal years' figures as an earlier review had them, beside today's."""

from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from forecasting.budget.company import Company
from forecasting.budget.comparison.review_figures import Described, Means, ReviewFigures
from forecasting.budget.outlook import Aggregation
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Sum
from forecasting.series.calendar import Floats


class Comparison:
    """Gives each line's expected months through `span`, then and now."""

    def __init__(
        self, company: Company, today: ReviewFigures, then: ReviewFigures, years: Period
    ) -> None:
        self.company, self.today, self.then = company, today, then
        self.span = Period(years.first - 12, years.months + 12)
        """The years that are compared, and the one before, which their balances open with."""
        self.described: dict[str, Described] = {**then.series, **today.series}
        self.redefined = today.redefined_since(then)
        self.earlier, self.latest = cache(self._earlier), cache(self._latest)
        self._months = np.arange(self.span.first, self.span.end)
        self._first_month_then = min(min(years) for years in then.years.values())
        self._blocks_then = {line.block for line in then.series.values()}

    def lines_in(self, year: Period) -> list[str]:
        """Returns the lines that either review has for this year."""

        def has_year(name: str) -> bool:
            if name in self.today.years:  # One that stopped long ago has earlier years only.
                return max(self.today.years[name]) >= year.first
            return year.first in self.then.years.get(name, ())

        return list(filter(has_year, self.described))

    def block_of(self, name: str) -> str:
        return self.described[name].block if name in self.described else name

    def aggregation(self, name: str) -> Aggregation:
        if name in self.described:
            return self.described[name].aggregation
        return self.company.definitions.aggregations.get(name, "sum")

    def earlier_year(self, name: str, year: Period) -> float:
        if signs := self._parts_of_new_total(name):
            return sum(sign * self.earlier_year(part, year) for part, sign in signs.items())
        return self._year(name, self.then, year)

    def latest_year(self, name: str, year: Period) -> float:
        if name in self.today.years and year.first not in self.today.years[name]:
            return self.latest_over(name, year)
        return self._year(name, self.today, year)

    def latest_over(self, name: str, period: Period) -> float:
        if name in self.today.years and name in self.company.definitions.ratios:
            line = self.company.budget.lines.get(name)
            if line.ratio:
                return float(line.expected([period])[0]) if line.start <= period.first else np.nan
        return self.over(name, self.latest(name), period)

    def within(self, months: Floats, period: Period) -> Floats:
        """Returns the period's part of figures that run through the span."""
        return months[period.first - self.span.first : period.end - self.span.first]

    def over(self, name: str, months: Floats, period: Period) -> float:
        """Returns the period's figure from a line's months: their sum, mean or last."""
        values, how = self.within(months, period), self.aggregation(name)
        return float(
            values[-1] if how == "end" else values.sum() if how == "sum" else values.mean()
        )

    def adjustments_since(self, name: str) -> Floats:
        """Returns the change in what adjustments add to each month."""
        if name not in self.company.definitions.loaded:
            now = self._in_span(self.today.effects, name, 0.0)
            return now - self._in_span(self.then.effects, name, 0.0)
        is_adjusted = name in self.company.budget.lines.changed or any(
            mean != self.then.unadjusted_months[name][month]
            for month, mean in self.then.months.get(name, {}).items()
        )
        if name not in self.today.months or not is_adjusted:
            return np.zeros(self.span.months)
        now, then = (
            self._in_span(review.months, name, 0.0)
            - self._in_span(review.unadjusted_months, name, 0.0)
            for review in (self.today, self.then)
        )
        # A booked month has only its actual, which is set against the budget as it was approved.
        return np.nan_to_num(now - then) * (self._months >= self.today.origins[name])

    @cached_property
    def booked_until(self) -> dict[str, int]:
        """Each line's first open month. Lines that meet in any figure share it, and so add up."""
        pairs = [*self.today.parts, *self.then.parts]
        pairs += [(name, line.block) for name, line in self.described.items()]
        names = {name for pair in pairs for name in pair}
        places = {name: place for place, name in enumerate(names)}
        edges = np.array([[places[name] for name in pair] for pair in pairs]).T
        graph = coo_array((np.ones(len(pairs)), edges), shape=(len(places),) * 2)
        groups = connected_components(graph, directed=False)[1]
        first_open = np.full(groups.max() + 1, self.company.calendar.now)
        for name in self.lines_in(Period(self.span.first + 12, 12)):
            if (origin := self.today.origins.get(name)) is not None:
                if origin == min(self.today.months[name]):  # It may be open from further back.
                    origin = self.company.past_of(name).origin
                group = groups[places[name]]
                first_open[group] = min(first_open[group], origin)
        return {name: int(first_open[groups[places[name]]]) for name in self.described}

    def _earlier(self, name: str) -> Floats:
        """Returns the earlier review's months. Those before its years are taken as known today."""
        if signs := self._parts_of_new_total(name):
            return np.sum([sign * self.earlier(part) for part, sign in signs.items()], axis=0)
        months = self._in_span(self.then.months, name, self._if_lacking(name, self.then))
        return np.where(self._months < self._first_month_then, self.latest(name), months)

    def _latest(self, name: str) -> Floats:
        if name not in self.today.years:
            return np.full(self.span.months, self._if_lacking(name, self.today))
        months = self._in_span(self.today.months, name, np.nan)
        if (count := min(min(self.today.months[name]), self.span.end) - self.span.first) > 0:
            line = self.company.past_of(name)
            if line.origin < self.span.first + count:  # Its data is late, and these are forecast.
                line = self.company.budget.lines.get(name)
            known = line.values(Period(self.span.first, count)).mean(axis=0)
            is_unknown = line.has_earlier_past & (self._months[:count] < line.start)
            months[:count] = np.where(is_unknown, np.nan, known)
        return months

    def _parts_of_new_total(self, name: str) -> Mapping[str, float] | None:
        """Returns the parts of a sum that was written since, which give it its earlier figures."""
        recipe = self.company.structure.recipes.get(name)
        is_new = self.block_of(name) not in self._blocks_then
        is_summed = is_new and self.aggregation(name) == "sum"
        return recipe.signs if is_summed and isinstance(recipe, Sum) else None

    def _if_lacking(self, name: str, review: ReviewFigures) -> float:
        """Returns the figure of a line that a review lacks: zero for money, and else unknown.

        A new loan's debt was zero too. Cash that is new as a whole was there, and was not budgeted.
        """
        block, how = self.block_of(name), self.aggregation(name)
        is_left_out = name in review.left_out or block in review.left_out
        is_new_balance = how == "end" and block not in review.series
        return np.nan if is_left_out or is_new_balance or how == "mean" else 0.0

    def _year(self, name: str, review: ReviewFigures, year: Period) -> float:
        if name not in review.years:
            return self._if_lacking(name, review)
        return review.years[name].get(year.first, np.nan)

    def _in_span(self, means: Means, name: str, lacking: float) -> Floats:
        if not (by_month := means.get(name)):
            return np.full(self.span.months, lacking)
        months = range(self.span.first, self.span.end)
        return np.array([by_month.get(month, lacking) for month in months], float)
