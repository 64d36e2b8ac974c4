"""Brings the lines of a sum into agreement with a direct forecast of that sum.

Lumpy lines can have a smooth total, and lines that grow together a wider one than their parts
suggest. The two forecasts are blended, and the difference is shared out among the lines.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.series.calendar import Floats

_YEAR = 12
# The surer forecast weighs more. On real ledgers the direct one errs less, so it always leads.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.6, 0.9
# The direct forecast needs two years that all of the lines share.
_LEAST_MONTHS = 2 * _YEAR

Direct = Callable[[Floats, int], tuple[Floats, Floats]]
"""The point and paths of a flow with these months before this origin."""


class Past(NamedTuple):
    """The months that a line's model learnt from."""

    monthly: Floats
    origin: int


@dataclass(frozen=True)
class Agreement:
    """What each unit of a line's weight must take on."""

    signs: Mapping[str, float]
    span: Period
    periods: list[Period]
    paths: Floats
    months: Floats
    points: Floats

    def applied(self, name: str, line: Outlook) -> Outlook:
        sign, own = self.signs[name], _terms(line, self.span, self.periods)
        months = slice(self.span.first - line.origin, self.span.end - line.origin)
        point, paths = line.point.copy(), line.paths.copy()
        point[months] += sign * own.month_weights * self.months
        paths[:, months] += sign * own.path_weights * self.paths
        points = own.points + sign * own.point_weights * self.points
        if line.positive:
            floors = own.totals.min(axis=0).clip(max=own.points)
            point, paths, points = point.clip(min=0), paths.clip(min=0), np.maximum(points, floors)
        by_period = dict(zip(self.periods, points.tolist(), strict=True))
        return replace(line, point=point, paths=paths, points=by_period)


def agree(
    signs: Mapping[str, float],
    line_of: Callable[[str], Outlook],
    pasts: Mapping[str, Past],
    periods: list[Period],
    direct: Direct,
) -> Agreement | None:
    """Lines are read one at a time, so that ten thousand need no more memory than two."""
    if len(signs) < 2:
        return None
    origin = min(pasts[name].origin for name in signs)
    shared = min(len(pasts[n].monthly) - (pasts[n].origin - origin) for n in signs)
    if shared < _LEAST_MONTHS:
        return None
    history = sum(
        sign * pasts[n].monthly[: len(pasts[n].monthly) - (pasts[n].origin - origin)][-shared:]
        for n, sign in signs.items()
    )
    point, paths = direct(np.asarray(history), origin)
    # Months that any line knows in whole or in part are better known from the lines.
    first = max(pasts[name].origin for name in signs)
    span = Period(first, min(max(p.end for p in periods), origin + len(point)) - first)
    if span.months < 1:
        return None
    lines = (_terms(line_of(name), span, periods, sign) for name, sign in signs.items())
    summed = reduce(lambda total, own: _Terms(*map(add, total, own)), lines)

    ahead = slice(first - origin, span.end - origin)
    free = slice(int(summed.under_way > 0), None)
    gaps, month_gaps = np.zeros_like(summed.paths), np.zeros(span.months)
    if (bottom_up := summed.paths[:, free]).size:
        blended, weight = _blended(bottom_up, paths[:, ahead][:, free])
        gaps[:, free] = blended - bottom_up
        centre = (1 - weight) * np.median(summed.paths, axis=0) + weight * point[ahead]
        month_gaps[free] = (centre - summed.months)[free]
    moved = Outlook("sum", np.zeros(0), first, month_gaps, gaps)
    point_gaps = np.median(summed.totals + moved.totals(periods), axis=0) - summed.points
    return Agreement(
        signs,
        span,
        periods,
        _per_weight(gaps, summed.path_weights),
        _per_weight(month_gaps, summed.month_weights),
        _per_weight(point_gaps, summed.point_weights),
    )


class _Terms(NamedTuple):
    """A line's figures, and its weights in sharing out a difference. Those of lines add up."""

    paths: Floats
    months: Floats
    totals: Floats
    points: Floats
    path_weights: Floats
    month_weights: Floats
    point_weights: Floats
    under_way: int
    """How many lines have had money in the span's first month already."""


def _terms(line: Outlook, span: Period, periods: list[Period], sign: float = 1.0) -> _Terms:
    """Weights go by variance, as in weighted least squares. A path's empty month stays empty."""
    values, totals = line.values(span), line.totals(periods)
    sizes = np.abs(values)
    variance, size = values.sum(axis=1).var(), sizes.sum(axis=1).mean()
    return _Terms(
        paths=sign * values,
        months=sign * line.centre(span),
        totals=sign * totals,
        points=sign * line.centrals(periods, np.median(totals, axis=0)),
        path_weights=sizes * (sign**2 * variance / size if size else 0.0),
        month_weights=sign**2 * values.var(axis=0),
        point_weights=sign**2 * totals.var(axis=0),
        under_way=int(line.so_far != 0 and line.origin == span.first),
    )


def _per_weight(gaps: Floats, weights: Floats) -> Floats:
    return np.divide(gaps, weights, out=np.zeros_like(gaps), where=weights > 0)


def _blended(bottom_up: Floats, direct: Floats) -> tuple[Floats, float]:
    """Quantiles averaged, for each month and then for the year, in the lines' own order."""
    own, other = (paths[:, :_YEAR].sum(axis=1) for paths in (bottom_up, direct))
    own_range, other_range = (np.ptp(np.quantile(total, [0.1, 0.9])) for total in (own, other))
    weight = own_range**2 / (own_range**2 + other_range**2) if own_range else 0.0
    weight = float(np.clip(weight, _LEAST_WEIGHT, _MOST_WEIGHT))
    blended = (1 - weight) * bottom_up + weight * _in_order_of(bottom_up, direct)
    year = (1 - weight) * own + weight * _in_order_of(own, other)
    shares = np.abs(blended).mean(axis=0)
    shares /= shares[:_YEAR].sum() or 1.0
    return blended + (year - blended[:, :_YEAR].sum(axis=1))[:, None] * shares, weight


def _in_order_of(guide: Floats, values: Floats) -> Floats:
    ordered = np.empty_like(values)
    np.put_along_axis(ordered, np.argsort(guide, axis=0), np.sort(values, axis=0), axis=0)
    return ordered
