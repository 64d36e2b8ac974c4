"""Why each line differs from an approved plan: by its rates and days, and else unexplained.

A figure's residual is the part of its variance that the workbook's figures under it do not explain.
Today's formulas, on today's lists, carry it up to the lines that are built on it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.comparison.figures import known
from forecasting.budget.comparison.loaded import Amounts
from forecasting.budget.comparison.sharing import Mixes
from forecasting.budget.formulas.draws import without_draws
from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.imported.figures import PlanFigures
from forecasting.budget.imported.sums import Terms
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula, PooledRatio, Sum
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

UNEXPLAINED = "unexplained"
_ROUNDING = 1e-9


class PlanCauses:
    """Splits each line's variance from an approved plan into causes."""

    def __init__(
        self, company: Company, figures: PlanFigures, latest: Callable[[str, Period], Floats]
    ) -> None:
        """`latest` gives a line's expected months, as they are today."""
        self._company, self._figures, self._latest = company, figures, latest
        self._sums, self._year = figures.sums, figures.year
        self._by_month, self._explained = cache(self._find_by_month), cache(self._find_explained)
        self._kinds: dict[str, str] = {}
        self._by_item = {each.place.block for each in figures.stated.values() if each.place.items}

    def of(self, name: str, periods: list[Period], variances: Floats) -> Amounts:
        """Returns each cause's amount in each period. The first period is the year.

        The amounts add up to `variances`, but for causes too small to show.
        """
        size = max(abs(self._figures.over(name, periods[0])), abs(variances[0]))
        weights = np.array([self._weights(name, period) for period in periods])
        found = {cause: weights @ months for cause, months in self._explained(name).items()}
        cause = self._residual_cause(name)
        found[cause] = found.get(cause, 0) + variances - sum(found.values())
        return {
            cause: amounts
            for cause, amounts in found.items()
            if np.abs(known(amounts)).max() > _ROUNDING * size
        }

    def kind_of(self, cause: str) -> str:
        """Returns a cause's published kind: "market", "plan", "volume" or "unexplained"."""
        return self._kinds[cause]

    def _residual_cause(self, name: str) -> str:
        """Returns the cause for the unexplained rest of a line's variance, and records its kind."""
        definitions, place = self._company.definitions, self._sums.place(name)
        series = definitions.loaded.get(name)
        if stated := self._figures.stated.get(name):
            cause = stated.budget_of
        else:  # An account is named, but not each ship's share of one.
            is_account = series and definitions.keys.lists.keys().isdisjoint(place.items)
            cause = name if is_account else place.block
        if cause not in self._kinds:
            self._kinds[cause] = self._kind(next(iter(self._sums.terms(name)), name), name)
        return cause

    def _kind(self, term: str, name: str) -> str:
        """Returns the kind of a line's residual cause. `term` is the line, or its first term."""
        definitions = self._company.definitions
        kind, aggregation = definitions.kinds.get(term), definitions.aggregations.get(term)
        is_factor = not self._factors.isdisjoint([term, name])
        if aggregation == "mean" and (term in definitions.loaded or is_factor):
            return "plan" if kind == "plan" else "market"
        if aggregation == "sum" and is_factor and not definitions.currency(term):
            return "plan" if kind == "plan" else "volume"
        return UNEXPLAINED

    @cached_property
    def _factors(self) -> set[str]:
        """Returns the lines that some formula takes as a rate or a volume, and their terms."""
        definitions, found = self._company.definitions, set[str]()
        for recipe in definitions.recipes.values():
            if isinstance(recipe, Formula):
                found.update(_multiplied(recipe.tree))
                for part in recipe.parts:
                    is_plan = definitions.kinds.get(part) == "plan"
                    found.update([part] if is_plan or definitions.units.get(part) else [])
        return found.union(*map(self._sums.terms, found))

    def _find_by_month(self, name: str) -> Amounts:
        """Returns each cause's effect on a line's months, including the line's residual."""
        found = dict(self._explained(name))
        if (rest := self._residual(name)).any():
            _add(found, {self._residual_cause(name): rest})
        return found

    def _residual(self, name: str) -> Floats:
        """Returns the variance of a line's months that no other figure of the workbook explains."""
        if (approved := self._figures.months(name)) is None:
            return np.zeros(12)
        variance = self._latest(name, self._year) - approved
        return known(variance - sum(self._explained(name).values()))

    def _find_explained(self, name: str) -> Amounts:
        """Returns, by cause, the monthly variance that comes to a line from its parts."""
        if name not in (terms := self._sums.terms(name)):
            return self._of_total(name, terms)
        recipe = self._sums.recipe(name)
        if name in self._figures.zeros or name in self._sums.unmodelled:
            return {}
        if isinstance(recipe, Balance):
            flows = self._of_total(name, self._sums.flows_of(name, recipe))
            return {cause: months.cumsum() for cause, months in flows.items()}
        if isinstance(recipe, PooledRatio):
            return self._of_pooled_ratio(recipe)
        return self._of_formula(name, recipe) if isinstance(recipe, Formula | Sum) else {}

    def _of_total(self, name: str, terms: Terms) -> Amounts:
        """Returns each cause's monthly effect on a sum, from its terms and stated subtotals."""
        found: Amounts = {}
        for term, times in terms.items():
            _add(found, self._by_month(term), times)
        for inner, times in self._sums.places_within(name, terms):
            if inner not in terms:
                _add(found, {self._residual_cause(inner): self._residual(inner)}, times)
        return found

    def _of_formula(self, name: str, recipe: Formula | Sum) -> Amounts:
        """Returns each cause's monthly effect on a formula. Causes divide their joint effect."""
        year, loop = self._year, self._figures.loops.get(name, ())
        by_part = {part: self._by_month(part) for part in recipe.parts if part not in loop}
        if self._has_only_a_total(name):
            for part, effects in by_part.items():
                by_part[part] = self._with_share_of_totals(part, effects)
        if not (causes := {cause for effects in by_part.values() for cause in effects}):
            return {}
        mixes = Mixes(causes)

        def values(part: str, span: Period) -> Floats:
            """Returns a part's months, with a row for each mix of approved and latest causes."""
            rows = self._latest(part, span)[None]
            places = np.arange(span.first, span.end) - year.first
            for cause, months in by_part.get(part, {}).items():
                in_span = np.where(places < 0, 0.0, months[places.clip(0)])
                rows = rows - (1 - mixes.share_today([cause])) * in_span
            return rows

        rows = evaluate(without_draws(recipe.tree, year.first), year, values)
        return mixes.effects(np.where(np.isfinite(rows).all(axis=0), rows, 0.0))

    def _has_only_a_total(self, name: str) -> bool:
        """Returns whether a line has no approved months, and its block has no figures by item."""
        return (
            self._figures.months(name) is None and self._sums.place(name).block not in self._by_item
        )

    def _with_share_of_totals(self, name: str, effects: Amounts) -> Amounts:
        """Returns a line's effects plus its share of the residual of a total that includes it.

        The workbook may give only the fleet's days. Each ship then takes a share of their variance
        by today's days, so they are valued at the fleet's average rate. No ship is shown with that
        share.
        """
        found = dict(effects)
        for term, times in self._sums.terms(name).items():
            total = self._sums.smallest_holding(term)
            if not total or self._figures.months(term) is not None:
                continue
            if self.kind_of(cause := self._residual_cause(total)) in ("volume", "plan"):
                share = self._latest(term, self._year) / self._latest(total, self._year)
                _add(found, {cause: self._residual(total)}, times * known(share))
        return found

    def _of_pooled_ratio(self, recipe: PooledRatio) -> Amounts:
        """Returns the effects on several items' ratio: each one's, weighed by its divisor."""
        divisors = {line: self._divisor(line) for line in recipe.lines}
        whole, found = np.sum([*divisors.values()], axis=0), Amounts()
        for line, divisor in divisors.items():
            _add(found, self._by_month(line), known(divisor / whole))
        return found

    def _weights(self, name: str, period: Period) -> Floats:
        """Returns how much each month of the year counts in a line's figure for a period."""
        weights = (np.arange(12) < period.months).astype(float)
        if (aggregation := self._sums.place(name).aggregation) == "end":
            return np.eye(12)[period.months - 1]
        if aggregation == "mean":
            weights *= self._divisor(name) if self._figures.is_ratio(name) else 1
            return known(weights / weights.sum())
        return weights

    def _divisor(self, name: str) -> Floats:
        """Returns the months of what a ratio divides by, such as its days."""
        with suppress(ModelError):
            ratio = self._company.budget.line(name).ratio
            divisor = ratio and next(ratio.divisors(ratio.outer), None)
            if divisor and divisor.end >= self._year.end:
                return known(divisor.values(self._year).mean(axis=0))
        return np.ones(12)


def _add(total: Amounts, effects: Amounts, times: Floats | float = 1.0) -> None:
    """Adds `times` each cause's effect to `total`, in place."""
    for cause, months in effects.items():
        total[cause] = total.get(cause, 0) + times * months


def _multiplied(node: Node) -> Iterator[str]:
    """Yields the series that a formula multiplies by another, or divides by."""
    sides = [[found.name for found in references(side)] for side in node.arguments]
    if node.action == "*" and sum(map(bool, sides)) > 1:
        yield from (name for side in sides for name in side)
    elif node.action == "/":
        yield from sides[-1]
    for argument in node.arguments:
        yield from _multiplied(argument)
