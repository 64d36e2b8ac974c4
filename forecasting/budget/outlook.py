"""One series in the budget: its known months, and its paths through the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from forecasting.budget.periods import Period
from forecasting.series.calendar import Floats

Aggregation = Literal["sum", "mean", "end"]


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
    so_far: float = 0.0
    """What a flow has brought in its origin's month, which the paths include."""
    positive: bool = False
    notes: tuple[str, ...] = ()
    """The cautions that pass up to what is built on it, the largest line's first."""
    points: Mapping[Period, float] = field(default_factory=dict)
    """A longer period's point, where it is not the median of its paths."""
    has_earlier_past: bool = False
    """Whether it had values before `start` that are unknown, where a ledger line had none."""
    learnt: Floats = field(default_factory=lambda: np.zeros(0))
    """The months that its model learnt from, which lack the one-offs."""
    poolable: bool = False
    """Whether a direct forecast of a sum that holds it may correct it."""

    @property
    def start(self) -> int:
        return self.origin - len(self.monthly)

    @property
    def end(self) -> int:
        return self.origin + len(self.point)

    def values(self, span: Period) -> Floats:
        """(path, month). Before its start a sum is zero, and anything else unknown."""
        return self._joined(self.paths, span)

    def centre(self, span: Period) -> Floats:
        return self._joined(self.point[None], span)[0]

    def totals(self, periods: Sequence[Period]) -> Floats:
        """(path, period)."""
        first = min(period.first for period in periods)
        values = self.values(Period(first, max(period.end for period in periods) - first))
        by_month = np.ascontiguousarray(values.T)
        totals = np.empty((len(periods), len(values)))
        for total, period in zip(totals, periods, strict=True):
            begun = min(max(period.first, self.start), period.end - 1)
            months = by_month[begun - first : period.end - first]
            total[:] = months[-1] if self.aggregation == "end" else months.sum(axis=0)
            if self.aggregation == "mean":
                total /= len(months)
        return totals.T

    def centrals(self, periods: Sequence[Period], medians: Floats | None = None) -> Floats:
        """Each period's point. `medians`, of the periods' totals, saves finding them again."""
        known = [
            self.centre(period)[0] if period.months == 1 else self.points.get(period)
            for period in periods
        ]
        if medians is None and None in known:
            medians = np.median(self.totals(periods), axis=0)
        return np.array([medians[i] if p is None else p for i, p in enumerate(known)])  # type: ignore[index]

    def moved(self, point: Floats, paths: Floats) -> "Outlook":
        """With other paths. A point keeps its distance from the median, as a share of the range."""
        moved = replace(self, point=point, paths=paths, points={})
        if not self.points:
            return moved
        periods = list(self.points)
        before, after = self.totals(periods), moved.totals(periods)
        offsets = self.centrals(periods) - np.median(before, axis=0)
        spread = before.std(axis=0)
        kept = np.divide(after.std(axis=0), spread, out=np.zeros(len(periods)), where=spread > 0)
        points = np.median(after, axis=0) + offsets * kept
        return replace(moved, points=dict(zip(periods, points.tolist(), strict=True)))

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
