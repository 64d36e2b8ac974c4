"""How a derived series is made from others: a sum, a formula or a running balance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.outlook import Aggregation, Outlook
from forecasting.budget.periods import Calendar, Period, name_of
from forecasting.errors import ModelError

Lookup = Callable[[str], Outlook]
# A formula of plans alone has this much past, for last year's figure and a comparison.
_PLAIN_PAST = 36
_FURTHEST = 120


@dataclass(frozen=True)
class Sum:
    signs: Mapping[str, float]
    aggregation: Aggregation
    plans: frozenset[str] = frozenset()

    @property
    def parts(self) -> list[str]:
        return list(self.signs)

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        """Its points are the sums of its parts', so that a statement adds up."""
        extent = _Extent(self.parts, self.plans, get, calendar)
        start = max(extent.earliest, extent.known_from)
        past, ahead = Period(start, extent.origin - start), extent.ahead
        if past.months < 0:
            raise ModelError("its parts share no whole month. Load more history")
        periods = [p for p in calendar.longer_periods(extent.origin) if p.end > start]
        monthly, point, points = (
            np.zeros(past.months),
            np.zeros(ahead.months),
            np.zeros(len(periods)),
        )
        paths, so_far = np.zeros((1, ahead.months)), 0.0
        for name, sign in self.signs.items():
            part = get(name)
            if part.aggregation != self.aggregation:
                part = replace(part, aggregation=self.aggregation, points={})
            monthly += sign * np.nan_to_num(part.centre(past))
            point += sign * part.centre(ahead)
            paths = paths + sign * part.values(ahead)
            points += sign * part.centrals(periods)
            so_far += sign * part.so_far * (part.origin == extent.origin)
        by_period = {p: float(x) for p, x in zip(periods, points, strict=True) if np.isfinite(x)}
        return Outlook(
            self.aggregation,
            monthly,
            extent.origin,
            point,
            paths,
            so_far,
            False,
            extent.notes,
            by_period,
            extent.has_earlier_past,
        )


@dataclass(frozen=True)
class Formula:
    tree: Node
    aggregation: Aggregation
    matches: Mapping[str, list[str]]
    """The series behind each pattern."""
    plans: frozenset[str] = frozenset()
    actuals: Outlook | None = None

    @property
    def parts(self) -> list[str]:
        return list(self._lags)

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        own = self.unaided(get, calendar)
        if not (ledger := self.actuals) or not len(ledger.monthly):
            return own
        origin, start = max(own.origin, ledger.origin), ledger.start
        first_year = calendar.start(origin)
        start = min(start, max(own.start, first_year))
        monthly = own.values(Period(start, origin - start)).mean(axis=0)
        monthly[ledger.start - start : ledger.origin - start] = ledger.monthly
        skipped = origin - own.origin
        return replace(
            own,
            monthly=monthly,
            origin=origin,
            point=own.point[skipped:],
            paths=own.paths[:, skipped:],
        )

    def unaided(self, get: Lookup, calendar: Calendar) -> Outlook:
        """By the formula alone, in the past too."""
        extent = _Extent(self.parts, self.plans, get, calendar, self._lags)
        first_year = calendar.start(extent.origin)
        start = min(max(min(extent.latest, first_year), extent.known_from), extent.origin)
        strict_from = max(first_year, self.actuals.origin if self.actuals else first_year)

        def values(node: Node, span: Period) -> np.ndarray:
            names = self.matches[node.text] if node.action == "sum" else [node.text]
            return sum((get(name).values(span) for name in names), np.zeros((1, span.months)))

        with np.errstate(over="ignore", invalid="ignore"):
            past = Period(start, extent.origin - start)
            monthly = evaluate(self.tree, past, values, strict_from)[0]
            paths = evaluate(self.tree, extent.ahead, values, min(strict_from, extent.origin))
        if not np.isfinite(paths).all():
            raise ModelError("its formula has no finite value. Check its lags and its numbers")
        undefined = np.flatnonzero(~np.isfinite(monthly))
        monthly = monthly[undefined[-1] + 1 :] if len(undefined) else monthly
        point = np.median(paths, axis=0)
        return Outlook(
            self.aggregation,
            monthly,
            extent.origin,
            point,
            paths,
            notes=extent.notes,
            has_earlier_past=True,
        )

    def given_from(self, get: Lookup) -> int:
        """The first month that the loaded inputs all cover."""
        starts = (get(name).start + max(lags) for name, lags in self._lags.items())
        return max(starts, default=0)

    @property
    def _lags(self) -> dict[str, list[int]]:
        lags: dict[str, list[int]] = {}
        for name, is_pattern, lag in references(self.tree):
            for part in self.matches[name] if is_pattern else [name]:
                lags.setdefault(part, []).append(lag)
        return lags


@dataclass(frozen=True)
class Balance:
    flows: Sum
    opened: int
    """The month at whose end it stood at `opening`."""
    opening: float

    @property
    def parts(self) -> list[str]:
        return self.flows.parts

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        flows = self.flows.build(get, calendar)
        first = self.opened + 1
        origin = max(flows.origin, first)
        if first < flows.start:
            raise ModelError(
                f"it opens before its flows, which begin in {name_of(flows.start)}. Give a later "
                "opening"
            )
        if first > calendar.end(flows.origin) or first >= flows.end:
            raise ModelError("it opens after the budget's years. Add an earlier opening")
        known = flows.centre(Period(first, origin - first))
        monthly = self.opening + np.append(0, known).cumsum()
        paths = monthly[-1] + flows.values(Period(origin, flows.end - origin)).cumsum(axis=1)
        return Outlook("end", monthly, origin, np.median(paths, axis=0), paths, notes=flows.notes)


Recipe = Sum | Formula | Balance


class _Extent:
    """The months that some parts have in common, and the cautions that they pass up."""

    def __init__(
        self,
        parts: list[str],
        plans: frozenset[str],
        get: Lookup,
        calendar: Calendar,
        lags: Mapping[str, list[int]] | None = None,
    ) -> None:
        origins, ends, starts, known, noted = [], {}, [], [], []
        for name in parts:
            part, delays = get(name), (lags or {}).get(name, [0])
            ends[name] = part.end + min(delays)
            if name not in plans:
                origins.append(part.origin + min(delays))
            starts.append((name in plans, part.start + max(delays)))
            if (part.aggregation != "sum" or part.has_earlier_past) and name not in plans:
                known.append(part.start + max(delays))
            size = float(np.abs(part.paths[:50]).mean()) if part.notes else 0.0
            noted += [(-size, note) for note in part.notes]
        self.origin = min([*origins, calendar.now])
        end = min([*ends.values(), self.origin + _FURTHEST])
        # Where all of the parts stopped long ago, they are budgeted from there together.
        if end < calendar.end(max(origins, default=self.origin)):
            raise ModelError(
                f"its part {min(ends, key=lambda name: ends[name])} stops over a year before the "
                "others. Load its newer data, or set ended = true for it"
            )
        self.ahead = Period(self.origin, end - self.origin)
        own = [start for is_plan, start in starts if not is_plan] or [self.origin - _PLAIN_PAST]
        self.earliest, self.latest = min(own), max([*own, *(start for _, start in starts)])
        self.known_from = max(known, default=self.earliest - _FURTHEST)
        self.has_earlier_past = bool(known)
        self.notes = tuple(dict.fromkeys(note for _, note in sorted(noted, key=lambda n: n[0])))
