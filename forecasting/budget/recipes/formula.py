"""A series that is worked out by a formula, month by month and path by path."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.formulas.ratios import Split
from forecasting.budget.formulas.switches import Numbers, as_switched
from forecasting.budget.misfit import future_misses
from forecasting.budget.outlook import Aggregation, Lookup, Outlook, Ratio
from forecasting.budget.periods import Calendar, Period, name_of
from forecasting.budget.recipes.extent import Extent, Frame, Lags, central_months
from forecasting.series.calendar import Floats
from forecasting.series.spread import places_of, spread_at

# No id begins with it.
_SAME_MONTH = "\n"


@dataclass(frozen=True)
class Correction:
    """What a ledger of actuals does to a formula's months to come."""

    origin: int
    """The first month that the ledger has not booked whole."""
    misses: Floats | None
    """The share by which each future misses the formula, in each month from the origin on."""
    booked: float
    """What the origin's month holds already. It comes to no less."""

    def applied(self, paths: Floats, span: Period) -> Floats:
        """Returns the paths with the misses added, and the first month no less than is booked.

        If what is booked is negative, the first month is no more than that.
        """
        if self.misses is not None:
            misses = self.misses[:, span.first - self.origin : span.end - self.origin]
            paths = paths + np.abs(paths) * misses
        if self.booked and span.first == self.origin:
            paths, bound = paths.copy(order="F"), np.maximum if self.booked > 0 else np.minimum
            paths[:, 0] = bound(paths[:, 0], self.booked)
        return paths


@dataclass(frozen=True)
class Formula:
    tree: Node
    aggregation: Aggregation
    plans: frozenset[str] = frozenset()
    """The ids of the book's plans, which neither limit its months nor count as paid."""
    split: Split | None = None
    """Its terms, if it is a ratio."""
    actuals: Outlook | None = field(default=None, compare=False)
    """The ledger that its booked months come from."""
    corrects_misfit: bool = True
    switches: Numbers = field(default_factory=dict)
    """The parts that decide an `if` once and for all, unless an edit changes them."""

    @cached_property
    def parts(self) -> Lags:
        lags: dict[str, tuple[int, int]] = {}
        for tree in (self.tree, *(self.split.terms if self.split else ())):
            for name, (nearest, furthest) in references(tree):
                known = lags.get(name, (nearest, furthest))
                lags[name] = min(known[0], nearest), max(known[1], furthest)
        return lags

    @property
    def ledger(self) -> Outlook | None:
        """Returns its actuals, once they have a whole month."""
        return self.actuals if self.actuals and len(self.actuals.monthly) else None

    def frame(self, get: Lookup, calendar: Calendar) -> Frame:
        frame = Extent(self._switched(get).parts, get, self.plans, calendar).frame_of_formula()
        return (
            frame._replace(origin=max(frame.origin, self.ledger.origin)) if self.ledger else frame
        )

    @np.errstate(invalid="ignore")
    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        unaided = self.unaided(get, calendar)
        if not (ledger := self.ledger):
            return unaided
        correction, start = self.correction(unaided, calendar), min(unaided.start, ledger.start)
        origin = correction.origin
        monthly = unaided.values(Period(start, origin - start)).mean(axis=0)
        monthly[ledger.start - start : ledger.origin - start] = ledger.monthly
        ahead = Period(origin, unaided.end - origin)
        paths = correction.applied(unaided.values(ahead), ahead)
        so_far = ledger.so_far if correction.booked else unaided.so_far[origin - unaided.origin :]
        return replace(
            unaided,
            monthly=monthly,
            origin=origin,
            point=central_months(paths, calendar),
            paths=paths,
            so_far=so_far,
            paid_before=np.zeros(0),  # Its past is all the ledger's.
            seen=ledger.seen if correction.booked else unaided.seen,
            recorded_from=min(ledger.start, unaided.history_start(calendar)),
        ).with_ratio_renewed()

    def unaided(self, get: Lookup, calendar: Calendar) -> Outlook:
        """Returns what the formula gives without its actuals, in the past too."""
        if self.switches:
            return self._switched(get).unaided(get, calendar)
        parts = {name: get(name) for name in self.parts}
        extent = Extent(self.parts, parts.__getitem__, self.plans, calendar)
        frame = extent.frame_of_formula()

        def values(name: str, span: Period) -> Floats:
            return parts[name].values(span)

        def outlook_of(term: Node) -> Outlook:
            if term.action == "series" and parts[term.text].ratio:
                return parts[term.text]
            past, paths = evaluate(term, frame.past, values)[0], evaluate(term, frame.ahead, values)
            line = Outlook("mean", past, frame.origin, paths[0], paths)
            return replace(line, recorded_from=frame.recorded_from).from_first_known()

        paths = evaluate(self.tree, frame.ahead, values)
        first, before = frame.last_months
        paid = self._paid(parts, Period(first, min(calendar.now + 1, frame.end) - first))
        return Outlook(
            self.aggregation,
            evaluate(self.tree, frame.past, values)[0],
            frame.origin,
            central_months(paths, calendar),
            paths,
            paid[before:],
            extent.seen if self.aggregation == "sum" else 0.0,
            paid_before=paid[:before],
            notes=(*self._cautions(parts, frame.origin), *extent.notes),
            recorded_from=frame.recorded_from,
            ratio=self.split and Ratio(self.split.outer, tuple(map(outlook_of, self.split.terms))),
        ).from_first_known()

    def correction(self, unaided: Outlook, calendar: Calendar) -> Correction:
        """Returns what its ledger does to the months to come. Only the past is read."""
        assert self.ledger
        ledger, misses = self.ledger, None
        origin = max(unaided.origin, ledger.origin)
        if self.corrects_misfit:
            compared = self.compared_months(unaided, calendar)
            formula, periods = self.as_booked(unaided, compared)
            actual = ledger.without_one_offs().centre(compared)
            misses = future_misses(formula, actual, compared.end, unaided.ahead, periods)
        is_under_way = ledger.origin == origin and self.aggregation == "sum" and ledger.so_far.any()
        return Correction(
            origin,
            None if misses is None else misses[:, origin - unaided.origin :],
            float(ledger.so_far[0]) if is_under_way else 0.0,
        )

    def compared_months(self, unaided: Outlook, calendar: Calendar) -> Period:
        """Returns the past that the formula, all of its parts and its actuals cover."""
        assert self.actuals
        first = max(unaided.history_start(calendar), self.actuals.start)
        end, spreads = min(unaided.origin, self.actuals.origin), self.actuals.spreads
        # A part of a quarter cannot be compared.
        first, end = spread_at(spreads, first - 1).end, spread_at(spreads, end).first
        return Period(first, max(end - first, 0))

    def as_booked(self, unaided: Outlook, compared: Period) -> tuple[Floats, np.ndarray]:
        """Returns the formula's months, spread over each quarter as its actuals are.

        The second array has for each month the first one of its period.
        """
        assert self.actuals
        months, periods = unaided.centre(compared).copy(), np.arange(compared.first, compared.end)
        for spread, place in places_of(self.actuals.spreads, *compared):
            figure = unaided.totals([Period(*spread)])[0, 0]
            months[place] = figure * spread.shares if self.aggregation == "sum" else figure
            periods[place] = spread.first
        return months, periods

    def _switched(self, get: Lookup) -> "Formula":
        """Returns the formula without the `if` branches that its unchanged switches rule out."""
        if not self.switches:
            return self
        same = {name: at for name, at in self.switches.items() if (get(name).paths == at).all()}
        split = self.split and self.split._replace(
            terms=tuple(as_switched(term, same) for term in self.split.terms)
        )
        return replace(self, tree=as_switched(self.tree, same), split=split, switches={})

    def _paid(self, parts: dict[str, Outlook], span: Period) -> Floats:
        """Returns what the money that its ledgers hold so far adds to these months."""
        if self.aggregation != "sum":
            return np.zeros(0)
        flows = {name for name, part in parts.items() if part.aggregation == "sum"} - self.plans
        payments = {name: parts[name].paid(span) for name in flows if not self.parts[name][0]}
        if not (payments := {name: paid for name, paid in payments.items() if paid.any()}):
            return np.zeros(span.months)
        tree = _with_same_months_marked(self.tree)
        means = {
            name: replace(part, paths=part.paths[:, : max(span.end - part.origin, 0)].mean(0)[None])
            for name, part in parts.items()
        }

        def with_share_of_payments(share: float) -> Floats:
            def values(name: str, months: Period) -> Floats:
                line = name.removeprefix(_SAME_MONTH)
                if line != name and line in flows:
                    paid = payments.get(line, np.zeros(span.months))
                    return share * paid[None, months.first - span.first : months.end - span.first]
                return means[line].values(months)

            return evaluate(tree, span, values)[0]

        with np.errstate(invalid="ignore"):
            paid = with_share_of_payments(1) - with_share_of_payments(0)
        return np.nan_to_num(paid, posinf=0, neginf=0)

    def _cautions(self, parts: dict[str, Outlook], origin: int) -> list[str]:
        """Returns a caution for each part that a lag reads before it starts, and so as zero."""
        return [
            f"{name} is only known from {name_of(part.start)}, and counts as zero before."
            for name, part in parts.items()
            if name not in self.plans and part.is_zero_before_start
            if part.start + self.parts[name][1] > origin >= part.start
        ]


def _with_same_months_marked(node: Node) -> Node:
    """Returns a formula with a mark before each name that is under no `lag` or `trailing`."""
    if node.action == "series":
        return node._replace(text=_SAME_MONTH + node.text)
    if node.action in ("lag", "trailing"):
        return node
    return node._replace(arguments=tuple(map(_with_same_months_marked, node.arguments)))
