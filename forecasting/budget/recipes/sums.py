"""What adds its parts up: a sum, a running balance, and a ratio over several items."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from forecasting.budget.formulas.parsing import Node, constant
from forecasting.budget.formulas.ratios import term
from forecasting.budget.outlook import Aggregation, Lookup, Outlook, Ratio
from forecasting.budget.periods import Calendar, Period, name_of
from forecasting.budget.recipes.extent import Extent
from forecasting.errors import ModelError
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats

Lags = Mapping[str, tuple[int, int]]
"""By part: the nearest month back that a recipe reads, and the furthest."""


@dataclass(frozen=True)
class Sum:
    signs: Mapping[str, float]
    aggregation: Aggregation
    plans: frozenset[str] = frozenset()
    has_points: bool = True
    """Whether its quarters' and years' points are its parts', so that a statement adds up."""

    @property
    def parts(self) -> Lags:
        return dict.fromkeys(self.signs, (0, 0))

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        extent, has_ratio = Extent(self.plans, calendar), False
        for name in self.signs:
            extent.add(name, part := get(name))
            has_ratio |= part.ratio is not None and self.aggregation == "mean"
        start, ahead = max(extent.earliest, extent.known_from), extent.ahead
        if (past := Period(start, extent.origin - start)).months < 0:
            raise ModelError("its parts share no whole month. Load more history")
        periods = [p for p in calendar.longer_periods(extent.origin) if p.end > start]
        periods = periods if self.has_points else []
        monthly, points = np.zeros(past.months), np.zeros(len(periods))
        point, so_far, paths = np.zeros(ahead.months), np.zeros(ahead.months), np.zeros((1, 1))
        for name, sign in self.signs.items():
            if (part := get(name)).aggregation != self.aggregation:
                part = replace(part, aggregation=self.aggregation, points={})
            monthly += sign * (
                part.centre(past) if part.ratio else np.nan_to_num(part.centre(past))
            )
            point += sign * part.centre(ahead)
            paths = _plus(paths, part.values(ahead), sign)
            points += sign * part.centrals(periods) if periods else 0.0
            so_far += sign * part.happened(ahead) if name not in self.plans else 0.0
        return Outlook(
            self.aggregation,
            monthly,
            extent.origin,
            point,
            paths if self.signs else point[None],
            so_far,
            extent.seen,
            notes=extent.notes,
            points={p: float(x) for p, x in zip(periods, points, strict=True) if np.isfinite(x)},
            has_earlier_past=extent.has_earlier_past,
            ratio=self._of_ratios(get) if has_ratio else None,
        )

    def _of_ratios(self, get: Lookup) -> Ratio:
        signed = (
            Node("*", "", arguments=(constant(sign), term(place)))
            for place, sign in enumerate(self.signs.values())
        )
        terms = (replace(get(name), aggregation="mean") for name in self.signs)
        return Ratio(Node("+", "", arguments=tuple(signed)), tuple(terms))


@dataclass(frozen=True)
class Balance:
    flows: Sum
    opened: int
    """The month at whose end it stood at `opening`."""
    opening: float
    earlier: tuple[tuple[int, float], ...] = ()
    """The openings before that one, by month, which give its past."""
    aggregation: Aggregation = "end"

    @property
    def first_opening(self) -> tuple[int, float]:
        return min((*self.earlier, (self.opened, self.opening)))

    @property
    def parts(self) -> Lags:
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
        openings = [own for own in self.earlier if own[0] + 1 >= flows.start]
        openings += [(self.opened, self.opening), (origin, np.nan)]
        monthly = np.concatenate(
            [
                amount + np.append(0, flows.centre(Period(month + 1, until - month - 1))).cumsum()
                for (month, amount), (until, _) in pairwise(openings)
            ]
        )
        paths = monthly[-1] + flows.values(Period(origin, flows.end - origin)).cumsum(axis=1)
        return Outlook("end", monthly, origin, medians(paths), paths, notes=flows.notes)


@dataclass(frozen=True)
class PooledRatio:
    """One ratio of several items together: the same arithmetic on the means of their terms."""

    lines: tuple[str, ...]
    aggregation: Aggregation = "mean"

    @property
    def parts(self) -> Lags:
        return dict.fromkeys(self.lines, (0, 0))

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        return _pooled({name: get(name) for name in self.lines}, calendar)


def _pooled(lines: Mapping[str, Outlook], calendar: Calendar) -> Outlook:
    mean = Sum(dict.fromkeys(lines, 1 / len(lines)), "mean", has_points=False)
    whole = mean.build(lines.__getitem__, calendar)
    ratios = {name: line.ratio for name, line in lines.items() if line.ratio}
    if not ratios:
        return whole
    outer, terms = next(iter(ratios.values()))
    if len(ratios) < len(lines) or any(ratio.outer != outer for ratio in ratios.values()):
        raise ModelError("its items are not all the same ratio. Divide one total by another")
    columns = ({name: r.terms[place] for name, r in ratios.items()} for place in range(len(terms)))
    ratio = Ratio(outer, tuple(_pooled(column, calendar) for column in columns))

    def values(span: Period) -> Floats:
        return ratio.of(lambda own: own.values(span))

    monthly, paths = values(Period(whole.start, len(whole.monthly)))[0], values(whole.ahead)
    return replace(whole, monthly=monthly, point=medians(paths), paths=paths, ratio=ratio)


def _plus(total: Floats, values: Floats, sign: float) -> Floats:
    """In place, once the total has a row for each path."""
    signed = values if sign == 1 else sign * values
    return np.add(total, signed, out=total if total.size >= values.size else None)
