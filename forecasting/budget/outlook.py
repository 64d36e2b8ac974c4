"""One series in the budget: its known months, and its paths through the rest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from forecasting.budget.formulas.evaluation import OPERATIONS, evaluate
from forecasting.budget.formulas.parsing import Node
from forecasting.budget.formulas.ratios import QUOTIENT
from forecasting.budget.periods import Period
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats

Aggregation = Literal["sum", "mean", "end"]


def _no_months() -> Floats:
    return np.zeros(0)


class Ratio(NamedTuple):
    outer: Node
    terms: tuple["Outlook", ...]

    def of(self, figures: Callable[["Outlook"], Floats]) -> Floats:
        """From the same (row, column) figures of each term."""
        found = [figures(term) for term in self.terms]
        return evaluate(self.outer, Period(0, found[0].shape[1]), lambda n, _: found[int(n)])


@dataclass(frozen=True, eq=False)
class Outlook:
    aggregation: Aggregation
    """How months make a period: a flow's sum, an index's mean, or a balance's last."""
    monthly: Floats
    """The whole months up to `origin`."""
    origin: int
    point: Floats
    paths: Floats
    """(path, month from `origin`). Row k is the same future in every series; one row is all."""
    so_far: Floats = field(default_factory=_no_months)
    """The part of its first months that has happened already, which the paths include."""
    seen: float = 0.0
    """The share of its origin's month that is over."""
    positive: bool = False
    notes: tuple[str, ...] = ()
    """The cautions that pass up to what is built on it, the largest line's first."""
    points: Mapping[Period, float] = field(default_factory=dict)
    """A longer period's point, where it is not the median of its paths."""
    has_earlier_past: bool = False
    """Whether it had values before `start` that are unknown, where a ledger line had none."""
    ratio: Ratio | None = None
    """What its periods are worked out from, if it is one. A month may then have no value."""
    learnt: Floats = field(default_factory=_no_months)
    """The months that its model learnt from, which lack the one-offs."""
    errors: Floats = field(default_factory=_no_months)
    """Its model's errors from each of the last months, which place it in the joint draw."""
    poolable: bool = False
    """Whether a direct forecast of a sum that holds it may correct it."""
    is_quoted: bool = False
    """Whether a forward curve sets its mean."""
    has_days: bool = False

    @property
    def start(self) -> int:
        return self.origin - len(self.monthly)

    @property
    def end(self) -> int:
        return self.origin + len(self.point)

    @property
    def ahead(self) -> Period:
        return Period(self.origin, len(self.point))

    def values(self, span: Period) -> Floats:
        """(path, month). Before its start a sum is zero, and anything else unknown."""
        return self._joined(self.paths, span)

    def centre(self, span: Period) -> Floats:
        return self._joined(self.point[None], span)[0]

    def happened(self, span: Period) -> Floats:
        """The part of each month that nothing can change any more."""
        ahead = np.zeros((1, len(self.point)))
        ahead[0, : len(self.so_far)] = self.so_far
        return self._joined(ahead, span)[0]

    def totals(self, periods: Sequence[Period]) -> Floats:
        """(path, period)."""
        if self.ratio:
            return self.ratio.of(lambda term: term.totals(periods))
        first = min(period.first for period in periods)
        values = self.values(Period(first, max(period.end for period in periods) - first))
        by_month, start = np.ascontiguousarray(values.T), self.start
        totals = np.empty((len(periods), len(values)))
        for total, period in zip(totals, periods, strict=True):
            end = period.end - first
            months = by_month[min(max(period.first, start) - first, end - 1) : end]
            if self.aggregation == "end" or len(months) == 1:
                total[:] = months[-1]
            else:
                months.sum(axis=0, out=total)
                total /= len(months) if self.aggregation == "mean" else 1
        return totals.T

    def expected(self, periods: Sequence[Period]) -> Floats:
        """A ratio's is the ratio of its terms' expected values, which a reader can check."""
        if self.ratio:
            return self.ratio.of(lambda term: term.expected(periods)[None])[0]
        return replace(self, paths=self.paths.mean(axis=0)[None]).totals(periods)[0]

    def centrals(self, periods: Sequence[Period], middles: Floats | None = None) -> Floats:
        """Each period's point. `middles`, the medians of their totals, saves finding them again."""
        first = min(period.first for period in periods)
        months = self.centre(Period(first, max(period.end for period in periods) - first))
        known = [months[p.first - first] if p.months == 1 else self.points.get(p) for p in periods]
        if middles is None and None in known:
            middles = medians(self.totals(periods))
        return np.array([middles[i] if p is None else p for i, p in enumerate(known)])  # type: ignore[index]

    def moved(self, point: Floats, paths: Floats) -> "Outlook":
        """With other paths. A point keeps its distance from the median, as a share of the range."""
        moved = replace(self, point=point, paths=paths, points={}).with_own_ratio()
        if not self.points:
            return moved
        periods = list(self.points)
        before, after = self.totals(periods), moved.totals(periods)
        offsets = self.centrals(periods) - medians(before)
        spread = before.std(axis=0)
        kept = np.divide(after.std(axis=0), spread, out=np.zeros(len(periods)), where=spread > 0)
        points = medians(after) + offsets * kept
        return replace(moved, points=dict(zip(periods, points.tolist(), strict=True)))

    def with_own_ratio(self) -> "Outlook":
        """After its months were changed, a ratio weighs them by its divisor as before."""
        if not self.ratio:
            return self
        terms = self.ratio.terms
        if self.ratio.outer != QUOTIENT or any(term.ratio for term in terms):
            return replace(self, ratio=None)

        def weighted(span: Period) -> Floats:
            above, below = (term.values(span) for term in terms)
            product = OPERATIONS["*"](self.values(span), below)
            return np.where((below == 0) | np.isnan(product), above, product)

        past, paths = Period(terms[0].start, self.origin - terms[0].start), weighted(self.ahead)
        above = Outlook("mean", weighted(past).mean(axis=0), self.origin, paths[0], paths)
        return replace(self, ratio=Ratio(QUOTIENT, (above, terms[1])))

    def reaching_back(self, start: int) -> "Outlook":
        """With earlier months: zero for a flow, and else as its first."""
        if start >= self.start:
            return self
        first = 0.0 if self.aggregation == "sum" else self.centre(Period(self.start, 1))[0]
        return replace(self, monthly=np.append(np.full(self.start - start, first), self.monthly))

    def _joined(self, ahead: Floats, span: Period) -> Floats:
        if span.first >= self.origin:
            return ahead[:, span.first - self.origin : span.end - self.origin]
        known = np.full(min(span.end, self.origin) - span.first, self._before_start)
        if (count := span.first + len(known) - max(span.first, self.start)) > 0:
            known[-count:] = self.monthly[max(span.first - self.start, 0) :][:count]
        if span.end <= self.origin:
            return known[None]
        return np.hstack([np.tile(known, (len(ahead), 1)), ahead[:, : span.end - self.origin]])

    @property
    def _before_start(self) -> float:
        return 0.0 if self.aggregation == "sum" else np.nan


Lookup = Callable[[str], Outlook]
