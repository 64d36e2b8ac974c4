"""Every line's approved months, from the workbook's. No total is split among its lines by guess."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from forecasting.budget.definitions import Definitions
from forecasting.budget.formulas.draws import without_draws
from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.formulas.parsing import Node
from forecasting.budget.imported.placing import stated_figures
from forecasting.budget.imported.sums import Sums, Terms, signs_in
from forecasting.budget.outlook import Outlook, Ratio
from forecasting.budget.periods import Calendar, Period, month_number
from forecasting.budget.recipes import Balance, Formula, PooledRatio, Sum, Unreconciled
from forecasting.errors import ModelError
from forecasting.rows import ApprovedPlan
from forecasting.series.calendar import Floats

# A workbook's total may differ from its lines by this share, as they are rounded.
_ROUNDING = 1e-4
# As far back as a lag can read.
_PAST = 120


class PlanFigures:
    """Gives each line's approved months, or None where the workbook does not determine them.

    A line's months are stated in the workbook, or else derived from those that are. Its parts are
    the lines that its recipe names. A sum's terms are the lines at the bottom of all its subtotals.
    """

    def __init__(
        self,
        plan: ApprovedPlan,
        definitions: Definitions,
        past_of: Callable[[str], Outlook] | None = None,
    ) -> None:
        """Checks the workbook's totals against their lines, and derives all other lines.

        `past_of` gives a line's known months, which balances and lags start from.
        """
        self.plan, self.definitions, self._past_of = plan, definitions, past_of
        self.year = Period(month_number(plan.period_start), 12)
        self.stated = stated_figures(plan.lines, definitions)
        self.sums = Sums(definitions, self.year, (each.place for each in self.stated.values()))
        self.loops = definitions.structure().loops
        self.zeros: set[str] = set()
        """The lines of money that the workbook lacks, and that some total counts as zero."""
        self.by_formula: set[str] = set()
        """The lines of money that are worked out from the workbook's figures."""
        self.by_parts: dict[str, Floats] = {}
        """The sum of its lines, for each stated total that differs from that sum."""
        self._only_in_total: set[str] = set()
        """The terms of stated totals that their lines do not add up to. None may be derived."""
        self._derived_months, self._outlook = cache(self._derive_months), cache(self._find_outlook)
        for name in self.sums.order:
            self._check_stated_total(name)
        for name in definitions.derived_lines():
            self._derived_months(name)

    def months(self, name: str) -> Floats | None:
        """Returns a line's twelve approved months. They are zeros if totals count it as zero."""
        if (months := self._known_months(name)) is not None:
            return months
        is_money = self.sums.place(name).aggregation == "sum"
        return np.zeros(12) if is_money and self.zeros.issuperset(self.sums.terms(name)) else None

    def over(self, name: str, period: Period) -> float:
        """Returns a line's figure for a month, or for a period that starts with the year."""
        if (months := self.months(name)) is None:
            return np.nan
        months = months[period.first - self.year.first : period.end - self.year.first]
        if (aggregation := self.sums.place(name).aggregation) != "mean" or len(months) == 1:
            return float(months.sum() if aggregation == "sum" else months[-1])
        if not self.is_ratio(name):
            return float(months.mean())
        if (to_date := self._ratio_to_date(name)) is not None:
            return float(to_date[period.months - 1])
        filled = months[np.isfinite(months) & (months != 0)]
        return float(filled.mean()) if len(filled) else np.nan

    def is_ratio(self, name: str) -> bool:
        return not self.definitions.ratios.isdisjoint([name, self.sums.place(name).block])

    def is_left_out(self, name: str) -> bool:
        """Returns whether a line, or its whole block, failed a check or cannot be built."""
        definitions = self.definitions
        series = definitions.loaded.get(name) or definitions.loaded.get(name.partition(".")[0])
        return bool(series and series.is_left_out) or (
            self.sums.place(name).block in definitions.faults
        )

    def with_derived_figures(self) -> ApprovedPlan:
        """Returns a copy of the plan with its derived months and year-to-date ratios filled in.

        That copy is saved on approval.
        """

        recipes = self.definitions.recipes
        lagging = (n for n, each in recipes.items() if any(back for _, back in each.parts.values()))
        from_the_past = self.definitions.structure().downstream(lagging)

        def serialised(by_line: dict[str, Floats | None]) -> dict[str, list[float | None]]:
            """Returns each line's months as a list, with None for those that are not finite.

            It skips a line that has no months. It also skips one that lacks some and depends on a
            lag, so that it is derived again once the months before the year are booked.
            """
            return {
                name: [float(figure) if np.isfinite(figure) else None for figure in months]
                for name, months in by_line.items()
                if months is not None
                if np.isfinite(months).all() or from_the_past.isdisjoint(self.sums.terms(name))
            }

        names = dict.fromkeys([*self.definitions.derived_lines(), *self.stated])
        followed = {name: self._known_months(name) for name in names if name not in self.stated}
        to_date = {name: self._ratio_to_date(name) for name in filter(self.is_ratio, names)}
        return replace(
            self.plan, worked_out=serialised(followed), ratios_to_date=serialised(to_date)
        )

    def _known_months(self, name: str) -> Floats | None:
        """Returns a line's months as stated, or as saved on approval, or else as derived today."""
        if name in self.stated:
            return self.stated[name].months
        if name in self.plan.worked_out:
            return np.array(self.plan.worked_out[name], float)
        return self._derived_months(name)

    def _check_stated_total(self, name: str) -> None:
        """Compares a total that the workbook states with the sum of its terms.

        If they differ, or the terms give no sum, the total stands and its terms go into
        `_only_in_total`, so that none is derived. The zeros and formulas that this sum recorded are
        undone, and the caches cleared. A sum that differs with no term taken as zero is recorded in
        `by_parts`.
        """
        if name in (terms := self.sums.terms(name)):
            return
        noted, months = (set(self.zeros), set(self.by_formula)), self.stated[name].months
        by_parts = self._sum_terms(name, terms)
        if by_parts is None or np.abs(by_parts - months).max() > _ROUNDING * np.abs(months).max():
            if by_parts is not None and not self.zeros.intersection(terms):
                self.by_parts[name] = by_parts
            self.zeros, self.by_formula = noted
            self._only_in_total.update(terms)
            self._derived_months.cache_clear()
            self._outlook.cache_clear()

    def _derive_months(self, name: str) -> Floats | None:
        """Returns the months of a line that the workbook does not state, or None if it has none.

        A sum is added up from its terms, and any other line is worked out by its recipe. This may
        add to `zeros` and `by_formula`.
        """
        if name in self.stated or self.is_left_out(name):
            return None
        if name not in (terms := self.sums.terms(name)):
            if self._extends_result_by_unknown_lines(terms):
                return None
            months = self._sum_terms(name, terms)
            return (
                months if (by_parts := self._sum_overlapping_subtotals(name)) is None else by_parts
            )
        if name in self._only_in_total or (name in self.loops and not self._is_balance(name)):
            return None
        with suppress(ModelError):
            return self._months_by_recipe(name)
        return None

    def _extends_result_by_unknown_lines(self, terms: Terms) -> bool:
        """Returns whether a total is the result plus further terms, none of which has a budget.

        The result is the first derived line with a target. If a workbook ends with EBITDA, the cash
        flow gets no budget: loan payments are then unknown, and must not count as zero.
        """
        totals = (name for name in self.definitions.targets if name in self.definitions.recipes)
        in_result = next((self.sums.terms(name).keys() for name in totals), None)
        if not in_result or not in_result < terms.keys():
            return False
        further = terms.keys() - in_result
        return all(
            term not in self._only_in_total and self._known_months(term) is None for term in further
        )

    def _sum_overlapping_subtotals(self, name: str) -> Floats | None:
        """Returns the signed sum of a total's parts, if they overlap and all have months, or None.

        Parts overlap where they have terms in common, as the two sides of an internal charge do.
        Such terms cancel, so the total's terms would not show that it includes those parts.
        """
        signs = self.sums.whole_parts(name)
        if sum(len(self.sums.terms(part)) for part in signs) <= len(self.sums.terms(name)):
            return None
        given = [months for part in signs if (months := self._known_months(part)) is not None]
        return np.array([*signs.values()]) @ np.array(given) if len(given) == len(signs) else None

    def _sum_terms(self, name: str, terms: Terms, may_lack: bool = True) -> Floats | None:
        """Returns the months of a sum of these terms, or None if they cannot be known.

        Subtotals that the workbook states are used first. A summed term that has no months counts
        as zero, and is added to `zeros`. Without `may_lack`, that is allowed only if the workbook
        has some other line of the term's block.
        """
        rest, parts, zeros = dict(terms), [], set()
        for inner, times in self.sums.places_within(name, rest):
            parts.append(times * self.stated[inner].months)
            for term, weight in self.sums.terms(inner).items():
                rest[term] = rest[term] - times * weight
                if np.abs(rest[term]).max() < 1e-9:
                    del rest[term]
        for term, times in rest.items():
            if term in self._only_in_total or term in self.stated or self.is_left_out(term):
                return None
            if (months := self._known_months(term)) is not None:
                parts.append(times * months)
            elif (place := self.sums.place(term)).aggregation == "sum" and (
                may_lack or place.block in self.sums.blocks
            ):
                zeros.add(term)
            else:
                return None
        self.zeros |= zeros if parts else set()
        return np.sum(parts, axis=0) if parts else None

    def _months_by_recipe(self, name: str) -> Floats | None:
        """Returns the months of a balance, a formula or a ratio, from those of its parts, or None.

        An amount that comes from its formula is added to `by_formula`.
        """
        recipe, definitions = self.sums.recipe(name), self.definitions
        if isinstance(recipe, Balance):
            opening = self._past(name)[-1]
            flows = self._sum_terms(name, self.sums.flows_of(name, recipe), may_lack=False)
            return None if flows is None or np.isnan(opening) else opening + flows.cumsum()
        if not recipe or isinstance(recipe, Unreconciled):
            return None
        if ledgers := definitions.ledgers.get(name):
            actuals = self.sums.terms_of(Sum(definitions.signs(ledgers), "sum"))
            if (months := self._sum_terms(name, actuals, may_lack=False)) is not None:
                return months
        given = [part for part in recipe.parts if self._known_months(part) is not None]
        if isinstance(recipe, PooledRatio) and len(given) < len(recipe.lines):
            return self._build_from_parts(name).values(self.year)[0]
        is_money = recipe.aggregation == "sum" and name not in definitions.unnamed
        if not given or (is_money and not self._may_derive_amount(name, given)):
            return None
        months = self._build_from_parts(name).values(self.year)[0]
        if np.isnan(months).all() or (recipe.aggregation != "mean" and np.isnan(months).any()):
            return None
        self.by_formula |= {name} if is_money else set()
        return months

    def _may_derive_amount(self, name: str, given: list[str]) -> bool:
        """Returns whether an amount that the workbook lacks may be worked out by its formula.

        `given` are its parts that have months. Its block must have existed on approval, have no
        line in the workbook, and need no earlier months. If the amount enters a total, it must not
        add money that the board never saw. So it needs a summed part that enters no total, such as
        days, or else two summed parts. That rules out a hedge, made from prices alone, and a
        commission on one line.
        """
        definitions = self.definitions
        block = definitions.block_of(name)
        if block not in self.plan.blocks or block in self.sums.blocks or self._looks_back(name):
            return False
        if name not in self._lines_in_totals:
            return True
        volumes = [part for part in given if definitions.aggregations[part] == "sum"]
        return any(part not in self._lines_in_totals for part in volumes) or len(volumes) > 1

    def _looks_back(self, name: str) -> bool:
        """Returns whether a line needs months before the year, which the workbook lacks."""
        recipe = self.definitions.recipes.get(name)
        if not recipe or name in self.stated:
            return False
        if isinstance(recipe, Balance) or any(back for _, back in recipe.parts.values()):
            return True
        is_total = isinstance(recipe, Sum) and recipe.aggregation == "sum"
        return not is_total and any(map(self._looks_back, recipe.parts))

    @cached_property
    def _lines_in_totals(self) -> set[str]:
        """Returns the lines that count in a total of several blocks, as hire does in EBITDA.

        A sum of only such lines is included too.
        """
        counted: set[str] = set()
        for name in self.definitions.derived_lines():
            terms = self.sums.terms(name)
            if len(set(map(self.definitions.block_of, terms))) > 1:
                counted.update(terms)
        recipes = self.definitions.recipes
        return counted | {name for name in recipes if counted >= self.sums.terms(name).keys()}

    def _is_balance(self, name: str) -> bool:
        return isinstance(self.sums.recipe(name), Balance)

    def _ratio_to_date(self, name: str) -> Floats | None:
        """Returns a ratio's approved year-to-date value at each month's end, or None if unknown."""
        if name in self.plan.ratios_to_date:
            return np.array(self.plan.ratios_to_date[name], float)
        with suppress(ModelError):
            if (line := self._outlook(name)).ratio:
                return line.totals([Period(self.year.first, 1 + n) for n in range(12)])[0]
        return None

    def _find_outlook(self, name: str) -> Outlook:
        """Returns a line as a formula reads it. Raises `ModelError` if its months are unknown."""
        months = self._known_months(name)
        if months is None and self._uses_only_lists(name):
            return self._build_from_parts(name)
        if months is None and name in self.definitions.unnamed and name not in self.loops:
            return self._build_from_parts(name)
        if months is None:
            raise ModelError(f"{name} has no budget")
        if self.is_ratio(name) and name not in self.loops:
            with suppress(ModelError):
                built = self._build_from_parts(name)
                is_shown = np.isfinite(by_terms := built.values(self.year)[0])
                if np.allclose(by_terms[is_shown], months[is_shown], _ROUNDING):
                    return built
        aggregation = self.sums.place(name).aggregation
        line = Outlook(aggregation, self._past(name), self.year.first, months, months[None])
        return line.from_first_known()

    def _uses_only_lists(self, name: str) -> bool:
        """Returns whether a line is made from the lists alone, as a ship's days are."""
        recipe = self.definitions.recipes.get(name)
        if not recipe or name in self.loops or self._is_balance(name):
            return False
        return not getattr(recipe, "actuals", None) and all(
            map(self._uses_only_lists, recipe.parts)
        )

    def _build_from_parts(self, name: str) -> Outlook:
        """Returns a line built by its recipe from its parts' approved months.

        Random draws take their expected values. Raises `ModelError` if the line cannot be built.
        """
        if not (recipe := self.sums.recipe(name)):
            raise ModelError(f"{name} has no formula")
        if isinstance(recipe, PooledRatio) and any(
            self._known_months(line) is None for line in recipe.lines
        ):
            return self._ratio_of_totals(name, recipe)
        if isinstance(recipe, Formula):
            split, first = recipe.split, self.year.first
            terms = tuple(without_draws(term, first) for term in split.terms) if split else ()
            recipe = replace(
                recipe,
                tree=without_draws(recipe.tree, first),
                split=split and split._replace(terms=terms),
                actuals=None,
            )
        today = self.definitions.calendar
        calendar = Calendar(self.year.first, today.first_month, year_count=1, reach=today.reach)
        return recipe.build(self._outlook, calendar)

    def _ratio_of_totals(self, name: str, pooled: PooledRatio) -> Outlook:
        """Returns the ratio of several items where the workbook has only their totals.

        Numerator and divisor must each be a sum of lines in the workbook, or come from the lists,
        as days do. Otherwise it raises `ModelError`.
        """
        recipes = map(self.definitions.recipes.get, pooled.lines)
        splits = [each.split for each in recipes if isinstance(each, Formula) and each.split]
        if pooled.shares or len(splits) < len(pooled.lines) or not splits:
            raise ModelError(f"{name} has no budget")
        sides, is_given = [], False
        for terms in zip(*(split.terms for split in splits), strict=False):
            tree = Node("+", name, arguments=terms)
            signs = signs_in(tree) or {}
            months = self._sum_terms(name, self.sums.terms_of(Sum(signs, "sum")), may_lack=False)
            is_given |= months is not None
            if months is None:
                months = evaluate(tree, self.year, lambda n, span: self._outlook(n).values(span))[0]
            months = months / len(splits)
            sides.append(Outlook("mean", np.zeros(0), self.year.first, months, months[None]))
        if not is_given:
            raise ModelError(f"{name} has no budget")
        ratio = Ratio(splits[0].outer, tuple(sides))
        rows = ratio.of(lambda side: side.paths)
        return Outlook("mean", np.zeros(0), self.year.first, rows[0], rows, ratio=ratio)

    def _past(self, name: str) -> Floats:
        """Returns a line's months before the year. Those that are not yet known are NaN."""
        with suppress(ModelError):
            if self._past_of and (name in self.definitions.kinds):
                line = self._past_of(name)
                count = min(max(line.origin - self.year.first + _PAST, 0), _PAST)
                known = line.values(Period(self.year.first - _PAST, count))[0]
                return np.append(known, np.full(_PAST - count, np.nan))
        return np.full(_PAST, np.nan)
