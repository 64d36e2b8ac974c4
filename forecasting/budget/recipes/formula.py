"""A series that is worked out by a formula, month by month and path by path."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from forecasting.budget.formulas.evaluation import Values, evaluate, why_undefined
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.formulas.ratios import Split
from forecasting.budget.misfit import future_misses
from forecasting.budget.outlook import Aggregation, Lookup, Outlook, Ratio
from forecasting.budget.periods import Calendar, Period, name_of
from forecasting.budget.recipes.extent import Extent, Frame, Lags, central_months
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats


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

    @cached_property
    def parts(self) -> Lags:
        lags: dict[str, tuple[int, int]] = {}
        for name, (nearest, furthest) in references(self.tree):
            known = lags.get(name, (nearest, furthest))
            lags[name] = min(known[0], nearest), max(known[1], furthest)
        return lags

    @property
    def ledger(self) -> Outlook | None:
        """Returns its actuals, once they have a whole month."""
        return self.actuals if self.actuals and len(self.actuals.monthly) else None

    def frame(self, get: Lookup, calendar: Calendar) -> Frame:
        frame = _unaided_frame(Extent(self.parts, get, self.plans, calendar), calendar)
        return self._with_ledger(frame, calendar)

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        """Returns its outlook. `require_values` then says whether each month has a value."""
        unaided = self.unaided(get, calendar)
        if not (ledger := self.ledger):
            return unaided
        frame = self._with_ledger(Frame(unaided.start, unaided.origin, unaided.end, True), calendar)
        monthly = unaided.values(frame.past).mean(axis=0)
        monthly[ledger.start - frame.start : ledger.origin - frame.start] = ledger.monthly
        correction = self.correction(unaided, get)
        paths = correction.applied(unaided.values(frame.ahead), frame.ahead)
        return replace(
            unaided,
            monthly=monthly,
            origin=frame.origin,
            point=central_months(paths, calendar),
            paths=paths,
            so_far=ledger.so_far
            if correction.booked
            else unaided.so_far[frame.origin - unaided.origin :],
            seen=ledger.seen if correction.booked else unaided.seen,
        ).with_ratio_renewed()

    def unaided(self, get: Lookup, calendar: Calendar) -> Outlook:
        """Returns what the formula gives without its actuals, in the past too."""
        parts = {name: get(name) for name in self.parts}
        extent, values = Extent(self.parts, parts.__getitem__, self.plans, calendar), _values(parts)
        frame = _unaided_frame(extent, calendar)
        pasts = {term: evaluate(term, frame.past, values)[0] for term in self._plain_terms(parts)}
        # Its past begins after the last month that lacks a value.
        lacking = (np.flatnonzero(~np.isfinite(past)) for past in pasts.values())
        skipped = max((int(months[-1]) + 1 for months in lacking if len(months)), default=0)
        frame = frame._replace(start=frame.start + skipped)

        def outlook_of(term: Node) -> Outlook:
            if term not in pasts:
                return parts[term.text]
            paths = evaluate(term, frame.ahead, values)
            return Outlook("mean", pasts[term][skipped:], frame.origin, paths[0], paths)

        ratio = None
        if self.split:
            ratio = Ratio(self.split.outer, tuple(map(outlook_of, self.split.terms)))
            monthly = evaluate(self.tree, frame.past, values)[0]
        else:
            monthly = pasts[self.tree][skipped:]
        paths = evaluate(self.tree, frame.ahead, values)
        under_way = Period(frame.origin, min(calendar.now + 1, frame.end) - frame.origin)
        return Outlook(
            self.aggregation,
            monthly,
            frame.origin,
            central_months(paths, calendar),
            paths,
            self._paid(parts, under_way),
            extent.seen if self.aggregation == "sum" else 0.0,
            notes=(*self._cautions(parts, frame.origin), *extent.notes),
            has_earlier_past=True,
            ratio=ratio,
        )

    def correction(self, unaided: Outlook, get: Lookup) -> Correction:
        """Returns what its ledger does to the months to come. Only the past is read."""
        assert self.ledger
        ledger, misses = self.ledger, None
        origin = max(unaided.origin, ledger.origin)
        if self.corrects_misfit:
            compared = self.compared_months(unaided, get)
            formula, actual = unaided.centre(compared), ledger.centre(compared)
            misses = future_misses(formula, actual, compared.end, unaided.ahead)
        is_under_way = ledger.origin == origin and self.aggregation == "sum" and ledger.so_far.any()
        return Correction(
            origin,
            None if misses is None else misses[:, origin - unaided.origin :],
            float(ledger.so_far[0]) if is_under_way else 0.0,
        )

    def require_values(self, line: Outlook, get: Lookup, calendar: Calendar) -> None:
        """Raises `ModelError` if a budget month has no value, unless a ratio's divisor is zero."""
        first = calendar.start(line.origin)
        if not self.split and line.start <= first and np.isfinite(line.paths.sum()):
            return
        parts = {name: get(name) for name in self.parts}
        known_from = Extent(self.parts, parts.__getitem__, self.plans, calendar).known_from
        first = max(first, known_from, self.actuals.origin if self.actuals else first)
        first = min(first, line.origin)
        for term in self._plain_terms(parts):
            if reason := why_undefined(term, Period(first, line.end - first), _values(parts)):
                raise ModelError(reason)

    def compared_months(self, unaided: Outlook, get: Lookup) -> Period:
        """Returns the past that the formula, all of its parts and its actuals cover."""
        assert self.actuals
        starts = (get(name).start + furthest for name, (_, furthest) in self.parts.items())
        first = max(unaided.start, self.actuals.start, *starts)
        return Period(first, max(min(unaided.origin, self.actuals.origin) - first, 0))

    def _with_ledger(self, frame: Frame, calendar: Calendar) -> Frame:
        if not (ledger := self.ledger):
            return frame
        origin = max(frame.origin, ledger.origin)
        start = min(ledger.start, max(frame.start, _first_needed(calendar, origin)))
        return frame._replace(start=start, origin=origin)

    def _plain_terms(self, parts: dict[str, Outlook]) -> list[Node]:
        """Returns the whole formula, or those of a ratio's terms that are not ratios themselves."""
        if not self.split:
            return [self.tree]
        return [
            term
            for term in self.split.terms
            if term.action != "series" or not parts[term.text].ratio
        ]

    def _paid(self, parts: dict[str, Outlook], span: Period) -> Floats:
        """Returns what the money that its ledgers hold so far adds to these months."""
        flows = {name for name, part in parts.items() if part.aggregation == "sum"} - self.plans
        if self.aggregation != "sum" or not any(parts[name].happened(span).any() for name in flows):
            return np.zeros(0)

        def with_share_of_payments(share: float) -> Floats:
            def values(name: str, months: Period) -> Floats:
                if name in flows and months == span:
                    return share * parts[name].happened(months)[None]
                return parts[name].centre(months)[None]

            return evaluate(self.tree, span, values)[0]

        return np.nan_to_num(with_share_of_payments(1) - with_share_of_payments(0))

    def _cautions(self, parts: dict[str, Outlook], origin: int) -> list[str]:
        return [
            f"{name} is only known from {name_of(part.start)}, and counts as zero before."
            for name, part in parts.items()
            if name not in self.plans and part.start + self.parts[name][1] > origin >= part.start
        ]


def _unaided_frame(extent: Extent, calendar: Calendar) -> Frame:
    wanted = min(extent.latest_start, _first_needed(calendar, extent.origin))
    start = min(max(wanted, extent.known_from), extent.origin)
    return Frame(start, extent.origin, extent.end, True)


def _first_needed(calendar: Calendar, origin: int) -> int:
    return min(calendar.start(origin), calendar.tracked)


def _values(parts: dict[str, Outlook]) -> Values:
    return lambda name, span: parts[name].values(span)
