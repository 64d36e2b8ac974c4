"""A series that is worked out by a formula, month by month and path by path."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from forecasting.budget.formulas.evaluation import Values, evaluate, why_undefined
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.formulas.ratios import Split
from forecasting.budget.misfit import with_misfit
from forecasting.budget.outlook import Aggregation, Lookup, Outlook, Ratio
from forecasting.budget.periods import Calendar, Period, name_of
from forecasting.budget.recipes.extent import Extent
from forecasting.budget.recipes.sums import Lags
from forecasting.errors import ModelError
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class Formula:
    tree: Node
    aggregation: Aggregation
    plans: frozenset[str] = frozenset()
    split: Split | None = None
    """Its terms, if it is a ratio."""
    actuals: Outlook | None = field(default=None, compare=False)
    corrects_misfit: bool = True

    @cached_property
    def parts(self) -> Lags:
        lags: dict[str, tuple[int, int]] = {}
        for name, (nearest, furthest) in references(self.tree):
            known = lags.get(name, (nearest, furthest))
            lags[name] = min(known[0], nearest), max(known[1], furthest)
        return lags

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        """`require_values` says whether each month of the result has a value."""
        own = self.unaided(get, calendar)
        if not (ledger := self.actuals) or not len(ledger.monthly):
            return own
        if self.corrects_misfit:
            compared = self.compared_months(own, get)
            own = with_misfit(own, own.centre(compared), ledger.centre(compared), compared.end)
        origin = max(own.origin, ledger.origin)
        start = min(ledger.start, max(own.start, _first_needed(calendar, origin)))
        monthly = own.values(Period(start, origin - start)).mean(axis=0)
        monthly[ledger.start - start : ledger.origin - start] = ledger.monthly
        skipped = slice(origin - own.origin, None)
        point, paths = own.point[skipped].copy(), own.paths[:, skipped].copy()
        booked = ledger.origin == origin and self.aggregation == "sum" and ledger.so_far.any()
        if booked:  # The month comes to no less than what is booked in it.
            bound = np.maximum if ledger.so_far[0] > 0 else np.minimum
            point[0], paths[:, 0] = (bound(v, ledger.so_far[0]) for v in (point[0], paths[:, 0]))
        so_far, seen = (ledger.so_far, ledger.seen) if booked else (own.so_far[skipped], own.seen)
        return replace(
            own, monthly=monthly, origin=origin, point=point, paths=paths, so_far=so_far, seen=seen
        ).with_own_ratio()

    def unaided(self, get: Lookup, calendar: Calendar) -> Outlook:
        """By the formula alone, in the past too."""
        parts, extent = self._read(get, calendar)
        origin, values = extent.origin, _values_of(parts)
        start = min(
            max(min(extent.latest, _first_needed(calendar, origin)), extent.known_from), origin
        )
        past, ahead = Period(start, origin - start), extent.ahead
        terms = self.split.terms if self.split else (self.tree,)
        for tree in (tree for tree in terms if not self._is_ratio(tree, parts)):
            if len(lacking := np.flatnonzero(~np.isfinite(evaluate(tree, past, values)[0]))):
                past = Period(past.first + int(lacking[-1]) + 1, past.months - int(lacking[-1]) - 1)

        def term_of(tree: Node) -> Outlook:
            if self._is_ratio(tree, parts):
                return parts[tree.text]
            paths = evaluate(tree, ahead, values)
            return Outlook("mean", evaluate(tree, past, values)[0], origin, paths[0], paths)

        paths = evaluate(self.tree, ahead, values)
        is_paid = self.aggregation == "sum"
        return Outlook(
            self.aggregation,
            evaluate(self.tree, past, values)[0],
            origin,
            medians(paths),
            paths,
            self._paid(parts, Period(origin, min(calendar.now + 1, ahead.end) - origin)),
            extent.seen if is_paid else 0.0,
            notes=(*self._cautions(parts, origin), *extent.notes),
            has_earlier_past=True,
            ratio=Ratio(self.split.outer, tuple(map(term_of, terms))) if self.split else None,
        )

    def require_values(self, line: Outlook, get: Lookup, calendar: Calendar) -> None:
        """Only a ratio may have a budget month without a value, where its divisor is zero."""
        first = calendar.start(line.origin)
        if not self.split and line.start <= first and np.isfinite(line.paths.sum()):
            return
        parts, extent = self._read(get, calendar)
        first = max(first, extent.known_from, self.actuals.origin if self.actuals else first)
        first = min(first, line.origin)
        for tree in self.split.terms if self.split else (self.tree,):
            if not self._is_ratio(tree, parts) and (
                reason := why_undefined(tree, Period(first, line.end - first), _values_of(parts))
            ):
                raise ModelError(reason)

    def compared_months(self, own: Outlook, get: Lookup) -> Period:
        """The past that the unaided formula, its loaded inputs and its actuals all cover."""
        assert self.actuals
        given = (get(name).start + furthest for name, (_, furthest) in self.parts.items())
        first = max(own.start, self.actuals.start, *given)
        return Period(first, max(min(own.origin, self.actuals.origin) - first, 0))

    def _read(self, get: Lookup, calendar: Calendar) -> tuple[dict[str, Outlook], Extent]:
        parts, extent = {name: get(name) for name in self.parts}, Extent(self.plans, calendar)
        for name, part in parts.items():
            extent.add(name, part, self.parts[name])
        return parts, extent

    def _is_ratio(self, tree: Node, parts: dict[str, Outlook]) -> bool:
        return bool(self.split and tree.action == "series" and parts[tree.text].ratio)

    def _paid(self, parts: dict[str, Outlook], span: Period) -> Floats:
        """What the money that its ledgers hold so far adds to those months."""
        flows = {n for n, part in parts.items() if part.aggregation == "sum"} - self.plans
        if self.aggregation != "sum" or not any(parts[n].happened(span).any() for n in flows):
            return np.zeros(0)

        def with_share(share: float) -> Floats:
            def values(name: str, read: Period) -> Floats:
                is_paid = name in flows and read == span
                return (
                    share * parts[name].happened(read) if is_paid else parts[name].centre(read)
                )[None]

            return evaluate(self.tree, span, values)[0]

        return np.nan_to_num(with_share(1) - with_share(0))

    def _cautions(self, parts: dict[str, Outlook], origin: int) -> list[str]:
        return [
            f"{name} is only known from {name_of(part.start)}, and counts as zero before."
            for name, part in parts.items()
            if name not in self.plans and part.start + self.parts[name][1] > origin >= part.start
        ]


def _first_needed(calendar: Calendar, origin: int) -> int:
    return min(calendar.start(origin), calendar.tracked)


def _values_of(parts: dict[str, Outlook]) -> Values:
    return lambda name, span: parts[name].values(span)
