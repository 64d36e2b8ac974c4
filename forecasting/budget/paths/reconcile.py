"""Reconciles the lines of a sum with a direct forecast of that sum.

Lumpy lines can have a smooth total, and lines that grow together a wider one than their parts
suggest. The two forecasts are blended, and the difference is shared out among the lines.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from forecasting.budget.inputs import Inputs, TotalForecaster
from forecasting.budget.outlook import Lookup, Outlook
from forecasting.budget.paths.joint import in_order_of
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Sum
from forecasting.budget.structure import Structure
from forecasting.budget.variant import Variant
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats

_YEAR = 12
# The surer forecast weighs more. On real ledgers the direct one errs less, so it always leads.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.6, 0.9
# The direct forecast needs two years that all of the lines share.
_LEAST_MONTHS = 2 * _YEAR
# A line that is later than this says little about today's total.
_LATEST_MONTHS = 3


def reconciled(forecasts: Variant, inputs: Inputs, choices: Mapping[str, bool | None]) -> Variant:
    """Returns the forecasts, with the lines of chosen sums moved towards those sums' forecasts.

    `choices` has each sum's `reconcile` setting. Smaller sums are reconciled first.
    """
    structure, corrections = forecasts.structure, defaultdict[str, list[Correction]](list)

    def line_of(name: str) -> Outlook:
        line = forecasts.forecast_of(name)
        for correction in corrections.get(name, ()):
            line = correction.applied(name, line)
        return line

    @cache
    def is_poolable(name: str) -> bool:
        line = inputs.outlooks.get(name)
        return bool(
            line and line.poolable and structure.calendar.now - line.origin <= _LATEST_MONTHS
        )

    pools = set()
    for signs in _chosen_sums(structure, inputs, choices):
        lines = sorted((name, sign) for name, sign in signs.items() if is_poolable(name))
        if len(lines) > 1:  # Two sums of the same lines, even with opposite signs, count once.
            pools.add(tuple((name, sign * lines[0][1]) for name, sign in lines))
    periods = structure.calendar.longer_periods(structure.calendar.now)
    for pool in sorted(pools, key=lambda pool: (len(pool), pool)):
        if correction := correction_for(dict(pool), line_of, periods, inputs.forecast_total):
            for name, _ in pool:
                corrections[name].append(correction)
    borrowers = [
        name for name, rule in structure.item_lines.items() if corrections.keys() & rule.peers
    ]
    return forecasts.with_forecasts(line_of, [*corrections, *borrowers])


def _chosen_sums(
    structure: Structure, inputs: Inputs, choices: Mapping[str, bool | None]
) -> Iterator[dict[str, float]]:
    """Yields the signs of the lines of each sum to reconcile.

    Those are the sums that the settings ask for, and each ledger that some sum holds whole. So
    adding a subtotal moves no line.
    """

    @cache
    def lines_of(name: str) -> dict[str, float]:
        """Returns the sign of each line in a sum, with the sums inside it opened up."""
        if not isinstance(recipe := structure.recipes.get(name), Sum):
            return {name: 1.0}
        signs = defaultdict[str, float](float)
        for part, sign in recipe.signs.items():
            for line, sign_in_part in lines_of(part).items():
                signs[line] += sign * sign_in_part
        return {line: sign for line, sign in signs.items() if sign}

    yield from (lines_of(name) for name, choice in choices.items() if choice)
    spared = {
        line for name, choice in choices.items() if choice is False for line in lines_of(name)
    }
    ledgers = defaultdict[str, set[str]](set)
    for name in inputs.forecast_of_kind("flow"):
        if (series := inputs.series[name]).in_totals:
            # The flows that no key splits count as one ledger.
            ledgers[series.block if series.keys else ""].add(name)
    for ledger in ledgers.values():
        if whole := next(
            (sum_signs for sum_signs in map(lines_of, choices) if sum_signs.keys() >= ledger), None
        ):
            yield {line: whole[line] for line in ledger - spared}


class _Weights(NamedTuple):
    """A line's weights in sharing out a gap, and the central forecasts that its share moves.

    Weights go by variance, as in weighted least squares.
    """

    per_amount: float
    """The weight of each unit of money in a path's month. So an empty month stays empty."""
    months: Floats
    periods: Floats
    points: Floats
    """The central forecast of each period."""
    floors: Floats
    """The least that each of those may become, in a line that cannot be negative."""


@dataclass(frozen=True)
class Correction:
    """The gap between a sum's blended forecast and its lines', for each unit of a line's weight.

    `paths` is the gap in each path and month, `months` that in each month's central forecast, and
    `points` that in the central forecast of each of `periods`.
    """

    signs: Mapping[str, float]
    weights: Mapping[str, _Weights]
    span: Period
    periods: list[Period]
    paths: Floats
    months: Floats
    points: Floats

    def applied(self, name: str, line: Outlook) -> Outlook:
        """Returns one of the sum's lines with its share of the gap added."""
        sign, weights = self.signs[name], self.weights[name]
        months = slice(self.span.first - line.origin, self.span.end - line.origin)
        point, paths = line.point.copy(), line.paths.copy(order="F")
        point[months] += sign * weights.months * self.months
        paths[:, months] += np.abs(paths[:, months]) * (sign * weights.per_amount) * self.paths
        points = weights.points + sign * weights.periods * self.points
        if line.positive:
            point, paths = point.clip(min=0), paths.clip(min=0)
            points = np.maximum(points, weights.floors)
        by_period = dict(zip(self.periods, points.tolist(), strict=True))
        return replace(line, point=point, paths=paths, points=by_period)


def correction_for(
    signs: Mapping[str, float], line_of: Lookup, periods: list[Period], direct: TotalForecaster
) -> Correction | None:
    """Returns the correction that moves a sum's lines towards a direct forecast of their total.

    Returns None if the lines share too few months. Lines are read one at a time, so that ten
    thousand need no more memory than two.
    """
    pasts = {name: ((line := line_of(name)).learnt.copy(), line.origin) for name in signs}
    origins = [origin for _, origin in pasts.values()]
    origin = min(origins)
    signed_pasts = [
        signs[name] * past[: len(past) - (end - origin)] for name, (past, end) in pasts.items()
    ]
    if (shared_months := min(map(len, signed_pasts))) < _LEAST_MONTHS:
        return None
    point, paths = direct(np.asarray(sum(past[-shared_months:] for past in signed_pasts)), origin)
    # Months that any line knows in whole or in part are better known from the lines.
    first = max(origins)
    span = Period(first, min(max(period.end for period in periods), origin + len(point)) - first)
    if span.months < 1:
        return None
    weights: dict[str, _Weights] = {}

    def terms_of(name: str) -> _Terms:
        terms, weights[name] = _terms_and_weights(line_of(name), span, periods, signs[name])
        return terms

    summed = reduce(lambda total, terms: _Terms(*map(add, total, terms)), map(terms_of, signs))

    ahead = slice(first - origin, span.end - origin)
    open_months = slice(int(summed.under_way > 0), None)
    gaps, month_gaps = np.zeros_like(summed.paths), np.zeros(span.months)
    if (bottom_up := summed.paths[:, open_months]).size:
        blended, weight = _blended(bottom_up, paths[:, ahead][:, open_months])
        gaps[:, open_months] = blended - bottom_up
        centre = (1 - weight) * medians(summed.paths) + weight * point[ahead]
        month_gaps[open_months] = (centre - summed.months)[open_months]
    moved = Outlook("sum", np.zeros(0), first, month_gaps, gaps)
    point_gaps = medians(summed.totals + moved.totals(periods)) - summed.points
    return Correction(
        signs,
        weights,
        span,
        periods,
        _per_weight(gaps, summed.path_weights),
        _per_weight(month_gaps, summed.month_weights),
        _per_weight(point_gaps, summed.point_weights),
    )


class _Terms(NamedTuple):
    """A line's figures, and its weights in sharing out a gap. A sum's are its lines' added up."""

    paths: Floats
    months: Floats
    totals: Floats
    points: Floats
    path_weights: Floats
    month_weights: Floats
    point_weights: Floats
    under_way: int
    """How many lines have had money in the span's first month already."""


def _terms_and_weights(
    line: Outlook, span: Period, periods: list[Period], sign: float
) -> tuple[_Terms, _Weights]:
    """Returns a line's signed figures for adding into a sum, and its weights.

    The weights set the line's share of the gap between that sum and the direct forecast.
    """
    values, totals = line.values(span), line.totals(periods)
    sizes, points = np.abs(values), line.centrals(periods, medians(totals))
    variance, size = values.sum(axis=1).var(), sizes.sum(axis=1).mean()
    weights = _Weights(
        per_amount=variance / size if size else 0.0,
        months=values.var(axis=0),
        periods=totals.var(axis=0),
        points=points,
        floors=totals.min(axis=0).clip(max=points),
    )
    terms = _Terms(
        paths=values if sign == 1 else sign * values,
        months=sign * line.centre(span),
        totals=totals if sign == 1 else sign * totals,
        points=sign * points,
        path_weights=sizes * (sign**2 * weights.per_amount),
        month_weights=sign**2 * weights.months,
        point_weights=sign**2 * weights.periods,
        under_way=int(line.so_far.any() and line.origin == span.first),
    )
    return terms, weights


def _per_weight(gaps: Floats, weights: Floats) -> Floats:
    """Returns the gaps divided by the weights, or zero where there is no weight."""
    return np.divide(gaps, weights, out=np.zeros_like(gaps), where=weights > 0)


def _blended(bottom_up: Floats, direct: Floats) -> tuple[Floats, float]:
    """Returns a blend of the lines' summed paths and the direct ones, and the direct ones' weight.

    Quantiles are averaged for each month and then for the year. The paths keep the lines' order.
    """
    bottom_up_year, direct_year = (paths[:, :_YEAR].sum(axis=1) for paths in (bottom_up, direct))
    bottom_up_range, direct_range = (
        np.ptp(np.quantile(total, [0.1, 0.9])) for total in (bottom_up_year, direct_year)
    )
    weight = bottom_up_range**2 / (bottom_up_range**2 + direct_range**2) if bottom_up_range else 0.0
    weight = float(np.clip(weight, _LEAST_WEIGHT, _MOST_WEIGHT))
    blended = (1 - weight) * bottom_up + weight * in_order_of(bottom_up, direct)
    blended_year = (1 - weight) * bottom_up_year + weight * in_order_of(bottom_up_year, direct_year)
    shares = np.abs(blended).mean(axis=0)
    shares /= shares[:_YEAR].sum() or 1.0
    return blended + (blended_year - blended[:, :_YEAR].sum(axis=1))[:, None] * shares, weight
