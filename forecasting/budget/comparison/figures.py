"""Some fiscal years' figures as an earlier review had them, beside today's."""

from datetime import date
from functools import cache, cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from forecasting.budget.changes import Change, edited
from forecasting.budget.company import Case, Company
from forecasting.budget.comparison.review_figures import Described, Means, ReviewFigures
from forecasting.budget.comparison.rewording import formula_changes, same_lines
from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.outlook import Aggregation, Outlook
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Sum
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats, month_of


def known(amounts: Floats) -> Floats:
    """Returns the amounts, with zero for each month that either review lacks."""
    return np.where(np.isfinite(amounts), amounts, 0.0)


def are_alike(one: Floats, other: Floats) -> bool:
    """Returns whether two lines' months differ only by rounding, or where either has none."""
    size = np.abs(known(one)).max(initial=0)
    return bool(np.abs(known(one - other)).max(initial=0) <= 1e-10 * size)


class Comparison:
    """Gives each line's expected months through `span`, then and now."""

    def __init__(
        self, company: Company, today: ReviewFigures, then: ReviewFigures, years: Period
    ) -> None:
        then = then.with_ids(same_lines(set(then.series), set(today.series)))
        self.company, self.today, self.then = company, today, then
        self.span = Period(years.first - 12, years.months + 12)
        """The years that are compared, and the one before, which their balances open with."""
        self.described: dict[str, Described] = {**then.series, **today.series}
        self.formulas = formula_changes(then.settings, today.settings)
        self.as_adjusted_then = company.adjusted(then.settings.adjustments)
        """Today's forecasts and lists, with the earlier review's adjustments."""
        self.readjusted = self._readjusted_lines()
        self.readjusted_downstream = company.structure.downstream(self.readjusted)
        self.adjustments_since = cache(self._adjustments_since)
        self.earlier, self.latest = cache(self._earlier), cache(self._latest)
        self._months = np.arange(self.span.first, self.span.end)
        self._first_month_then = min(min(years) for years in then.years.values())
        self._blocks_then = {line.block for line in then.series.values()}

    def lines_in(self, year: Period) -> list[str]:
        """Returns the lines that either review has for this year."""

        def has_year(name: str) -> bool:
            if name in self.today.years:  # One that stopped long ago has earlier years only.
                return max(self.today.years[name]) >= year.first
            return year.first in self.then.years.get(name, ()) and not self._has_lost_its_name(name)

        return list(filter(has_year, self.described))

    def block_of(self, name: str) -> str:
        return self.described[name].block if name in self.described else name

    def aggregation(self, name: str) -> Aggregation:
        if name in self.described:
            return self.described[name].aggregation
        return self.company.definitions.aggregations.get(name, "sum")

    def earlier_year(self, name: str, year: Period) -> float:
        """Returns a line's figure for a fiscal year, as the earlier review had it."""
        if total := self._new_total(name):
            if total.shares:
                return self.over(name, self.earlier(name), year)
            return sum(sign * self.earlier_year(part, year) for part, sign in total.signs.items())
        return self._year(name, self.then, year)

    def latest_year(self, name: str, year: Period) -> float:
        """Returns a line's figure for a fiscal year, as today's review has it."""
        if name in self.today.years and year.first not in self.today.years[name]:
            return self.latest_over(name, year)
        return self._year(name, self.today, year)

    def latest_over(self, name: str, period: Period) -> float:
        """Returns today's figure of a line for any period. A ratio is that of its totals."""
        if name in self.today.years and name in self.company.definitions.ratios:
            line = self.company.budget.lines.get(name)
            if line.ratio and period.end <= line.end:
                return float(line.expected([period])[0])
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

    def earlier_misfits(self, name: str, periods: list[Period]) -> list[float] | None:
        """Returns a line's misfit in these periods in the earlier review, or None if unknown."""
        if name not in self.then.misfits:
            block = self.then.settings.derived.get(self.block_of(name))
            is_from_earlier_release = block and block.actuals and not self.then.misfits
            if name not in self.today.misfits or is_from_earlier_release:
                return None
        months = self._in_span(self.then.misfits, name, 0.0)
        return [self.over(name, months, period) for period in periods]

    def is_merely_named(self, name: str) -> bool:
        """Returns whether a formula's line is new only in that it has been given a name."""
        is_new = name not in self.then.series and self.block_of(name) in self.formulas.merely_named
        return is_new and not self._new_total(name)

    def expected(self, case: Case, name: str) -> Floats:
        """Returns a loaded line's expected months in a case. One that it lacks is zero."""
        if name not in case.definitions.loaded:
            return np.zeros(self.span.months)
        try:
            return self._through_span(case.lines.get(name))
        except ModelError:
            return np.full(self.span.months, np.nan)

    def paid_so_far(self, name: str) -> Floats:
        """Returns what a loaded line holds already in the month under way, and else zeros."""
        line = self.company.past_of(name)
        return (self._months == line.origin) * line.so_far[:1].sum()

    def fixed_by_adjustments(self, name: str) -> Floats:
        """Returns the amounts that the earlier adjustments add to a loaded line, or set it to."""
        lines = self.as_adjusted_then.lines
        if not (edits := lines.edits.get(name)):
            return np.zeros(self.span.months)
        line = lines.unedited(name)
        paid = line.happened(line.ahead)
        nothing = line.moved(paid, paid[None])
        return known(self._through_span(edited(nothing, edits)) - self._through_span(nothing))

    def _through_span(self, line: Outlook) -> Floats:
        covered = Period(self.span.first, max(min(line.end, self.span.end) - self.span.first, 0))
        months = line.values(covered).mean(axis=0)
        return np.append(months, np.full(self.span.months - len(months), np.nan))

    def _readjusted_lines(self) -> set[str]:
        """Returns the lines whose adjustments are not those of the earlier review."""
        cases, first_open = (
            (self.company.budget, self.as_adjusted_then),
            self.company.calendar.now - 12,
        )

        def stated(case: Case, name: str) -> list[Change]:
            changes = (adjustment.change for adjustment in case.adjustments.get(name, ()))
            return [
                change for change in changes if month_of(change.until or date.max) >= first_open
            ]

        lines = {name for case in cases for name in case.adjustments}
        return {name for name in lines if stated(cases[0], name) != stated(cases[1], name)}

    def _adjustments_since(self, name: str) -> Floats:
        """Returns what the changes in a line's adjustments add to each month, at today's forecasts.

        For a loaded line, that is the line under today's adjustments less the line under the
        earlier ones. A derived line also loses what the earlier adjustments added to months that
        have since been booked, because a booked month is worked out from its parts alone.
        """
        company, nothing = self.company, np.zeros(self.span.months)
        if name not in self.today.months:
            return nothing
        if name in company.definitions.loaded:
            if name not in self.readjusted_downstream:
                return nothing
            return known(
                self.expected(company.budget, name) - self.expected(self.as_adjusted_then, name)
            )
        run_out = self._in_span(self.then.effects, name, 0.0) * (
            self._months < self.today.origins[name]
        )
        if name not in self.readjusted:
            return -run_out
        unedited, applied = company.budget.lines.unedited(name), self.as_adjusted_then.lines.edits
        as_then = self._through_span(edited(unedited, applied.get(name, ())))
        as_today = self._through_span(edited(unedited, company.budget.lines.edits.get(name, ())))
        return known(as_today - as_then) - run_out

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
        if total := self._new_total(name):
            months = evaluate(total.tree, self.span, lambda part, _: self.earlier(part)[None])
            return months[0]
        months = self._in_span(self.then.months, name, self._if_lacking(name, self.then))
        return np.where(self._months < self._first_month_then, self.latest(name), months)

    def _latest(self, name: str) -> Floats:
        """Returns today's expected figure of a line for each month of the comparison's span."""
        if name not in self.today.years:
            return np.full(self.span.months, self._if_lacking(name, self.today))
        months = self._in_span(self.today.months, name, np.nan)
        if (count := min(min(self.today.months[name]), self.span.end) - self.span.first) > 0:
            line = self.company.past_of(name)
            if line.origin < self.span.first + count:  # Its data is late, and these are forecast.
                line = self.company.budget.lines.get(name)
            months[:count] = line.values(Period(self.span.first, count)).mean(axis=0)
        return months

    def _new_total(self, name: str) -> Sum | None:
        """Returns the recipe of a sum that is new since the earlier review, or else None.

        Its earlier figures are then added up from those of its parts.
        """
        recipe = self.company.structure.recipes.get(name)
        is_subtotal = name in self.company.definitions.subtotals and name not in self.then.series
        is_new = is_subtotal or self.block_of(name) not in self._blocks_then
        if not is_new or not isinstance(recipe, Sum) or name in self.company.definitions.ratios:
            return None
        # A part that is itself only named has its earlier figures from a replay, and so has this.
        return recipe if recipe.signs and not any(map(self.is_merely_named, recipe.signs)) else None

    def _has_lost_its_name(self, name: str) -> bool:
        """Returns whether a line is gone only in that nothing names it any more."""
        block = self.block_of(name)
        was_subtotal = block not in self.then.settings.derived and name in self._totals_then
        return was_subtotal or block in self._unnamed_since

    @cached_property
    def _totals_then(self) -> set[str]:
        """Returns the lines that had parts in the earlier review."""
        return {name for name, _ in self.then.parts}

    @cached_property
    def _unnamed_since(self) -> set[str]:
        """Returns the blocks, removed since, that only named a subtotal or a part of a formula."""
        return formula_changes(self.today.settings, self.then.settings).merely_named

    def _if_lacking(self, name: str, review: ReviewFigures) -> float:
        """Returns the figure of a line that a review lacks: zero for money, and else unknown.

        A new loan's debt was zero too. Cash that is new as a whole was there, and was not budgeted.
        """
        block, how = self.block_of(name), self.aggregation(name)
        is_left_out = name in review.left_out or block in review.left_out
        is_new_balance = how == "end" and block not in review.series
        return np.nan if is_left_out or is_new_balance or how == "mean" else 0.0

    def _year(self, name: str, review: ReviewFigures, year: Period) -> float:
        """Returns a line's figure for a fiscal year in a review, or NaN if it lacks that year."""
        if name not in review.years:
            return self._if_lacking(name, review)
        return review.years[name].get(year.first, np.nan)

    def _in_span(self, means: Means, name: str, lacking: float) -> Floats:
        """Returns a line's `means` for each month of the span, with `lacking` where it has none."""
        if not (by_month := means.get(name)):
            return np.full(self.span.months, lacking)
        months = range(self.span.first, self.span.end)
        return np.array([by_month.get(month, lacking) for month in months], float)
