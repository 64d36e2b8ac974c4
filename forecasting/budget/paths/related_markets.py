"""Ties each series to the better-known market that it has followed most closely.

The joint draw understates how closely two records of different lengths move. So a pair is measured
on the months that both have, and the follower's paths are put in step with its leader's. Where
its own record is short, its forecast also leans on the leader's, as in Stambaugh (1997).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecasting.budget.inputs import Inputs
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.joint import in_order_of, joined_by_month, joined_whole, normal_scores
from forecasting.budget.periods import LATEST_MONTHS, Period
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats

_YEAR = 12
_COMPARED_MONTHS, _LEAST_MONTHS, _SEASONAL_MONTHS = 120, 6, 36
_MOST_LEADERS = 50
# In standard errors. Unrelated markets' monthly changes correlate this much one time in eighty.
_CHANCE = 2.5
# Of thousands of ledger lines, many would pass that by chance.
_LEAST_FOR_A_FLOW = 0.9
# Markets part for a month and agree over a year, so changes are summed over up to a year: as many
# months as still leave this many separate cases.
_SEPARATE_CASES = 15
# A record of n months errs in its own level and range by this over n of the variance to come.
_ESTIMATION_MONTHS = 6
# What a curve, daily values or a model of prices adds to that: it decides only for a near copy.
_BETTER_DATA = 0.001
_LEAST_LEANING = 0.1
_ANCHOR_MONTHS = 3


class Link(NamedTuple):
    leader: str
    correlation: float
    slope: float
    in_logs: bool
    shared: Period
    leaning: float
    """The weight of the leader's forecast in the follower's."""


class RelatedMarkets:
    def __init__(self, inputs: Inputs, now: int) -> None:
        self._inputs, self._window = inputs, Period(now - _COMPARED_MONTHS, _COMPARED_MONTHS)
        standing = {
            name: _standing(inputs.outlook(name)) for name in inputs.forecast_of_kind("index")
        }
        current = (n for n in standing if now - inputs.outlook(n).origin <= LATEST_MONTHS)
        names = sorted(current, key=standing.__getitem__, reverse=True)[:_MOST_LEADERS]
        self._leaders = {name: inputs.outlook(name) for name in names}
        self._changes = np.array([self._changes_of(line) for line in self._leaders.values()])
        self._links: dict[str, Link | None] = {}
        self._tied = lru_cache(2 * _MOST_LEADERS)(self._following)

    def outlook(self, name: str) -> Outlook:
        line = self._inputs.outlook(name)
        if name not in self._links:
            self._links[name] = self._link(name, line)
        return self._tied(name) if self._links[name] else line

    def remarks(self) -> dict[str, str]:
        """Of the series read so far whose forecast leans on another's."""
        return {
            name: f"It has followed {link.leader} closely for {link.shared.months} months, so "
            f"{link.leaning:.0%} of its budget is taken from that market's."
            for name, link in self._links.items()
            if link and link.leaning
        }

    def _changes_of(self, line: Outlook) -> Floats:
        """NaN outside its record."""
        months = np.arange(self._window.first, self._window.end) - line.start
        known = (months >= 0) & (months < len(line.monthly))
        levels = np.full(len(months), np.nan)
        levels[known] = line.monthly[months[known]]
        return np.diff(np.log(levels) if (levels[known] > 0).all() else levels)

    def _link(self, name: str, line: Outlook) -> Link | None:
        names = list(self._leaders)
        names = names[: names.index(name)] if name in self._leaders else names
        if not names or len(line.paths) == 1:
            return None
        closeness = np.abs(_correlations(self._changes_of(line), self._changes[: len(names)]))
        least = _LEAST_FOR_A_FLOW if line.aggregation == "sum" else 0.0
        if closeness.max() <= least:
            return None
        # Of two that are as close, such as a market and its copy, the better known leads.
        best = names[int(np.argmax(closeness >= closeness.max() - 1e-6))]
        leader = self._leaders[best]
        in_logs, in_levels = (_measured(line, best, leader, logs) for logs in (True, False))
        # Levels give a crisis and a season too much say, so they must fit far better than logs.
        if in_levels and (
            _left(in_levels) < _left(in_logs) / 2 if in_logs else not _has_logs(line, leader)
        ):
            return in_levels if abs(in_levels.correlation) > least else None
        return in_logs if in_logs and abs(in_logs.correlation) > least else None

    def _following(self, name: str) -> Outlook:
        line, link = self._inputs.outlook(name), self._links[name]
        assert link
        leader, is_flow = self.outlook(link.leader), line.aggregation == "sum"
        join = joined_whole if is_flow else joined_by_month
        own = join(line.paths, line.errors, line.origin, name, (leader.errors, leader.origin))
        months = np.arange(line.origin, line.end).clip(max=leader.end - 1) - line.origin
        led = leader.values(Period(line.origin, leader.end - line.origin))[:, months]
        rest = np.sqrt(_left(link))
        if is_flow:
            own_year, led_year = (normal_scores(v[:, :_YEAR].sum(axis=1)) for v in (own, led))
            places = (link.correlation * led_year + rest * own_year).argsort().argsort()
            paths = own[own_year.argsort()[places]]
        else:
            paths = in_order_of(
                link.correlation * normal_scores(led) + rest * normal_scores(own), own
            )
        if not link.leaning:
            return line.moved(line.point, paths)
        implied = _implied(line, leader, link, led, own)
        weights = np.full(len(line.point), link.leaning)
        weights[0] *= 1 - line.seen if link.leaning < 0.99 or is_flow else 1
        leant = paths + weights * (implied - paths)
        if line.is_quoted:
            leant *= paths.mean(axis=0) / leant.mean(axis=0)
        return line.moved(line.point + medians(leant) - medians(paths), leant)


def _left(link: Link) -> float:
    """The share of the follower's variance that is its own."""
    return 1 - link.correlation**2


def _shared_levels(line: Outlook, leader: Outlook) -> tuple[Period, Floats]:
    end = min(line.origin, leader.origin)
    first = max(line.start, leader.start, end - _COMPARED_MONTHS)
    shared = Period(first, end - first)
    return shared, np.array([line.centre(shared), leader.centre(shared)])


def _has_logs(line: Outlook, leader: Outlook) -> bool:
    return bool((_shared_levels(line, leader)[1] > 0).all())


def _standing(line: Outlook) -> tuple[bool, int, bool]:
    return line.is_quoted, len(line.monthly), line.has_days


def _correlations(own: Floats, others: Floats) -> Floats:
    """With each row, on the months that both have; zero where that could be chance."""
    shared = np.isfinite(own) & np.isfinite(others)
    counts = shared.sum(axis=1, keepdims=True)
    x, y = (np.where(shared, values, 0.0) for values in (own, others))
    x, y = (shared * (v - v.sum(axis=1, keepdims=True) / np.maximum(counts, 1)) for v in (x, y))
    found = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1) + 1e-300)
    return np.where(beyond_chance(found, counts[:, 0]), found, 0.0)


def beyond_chance(
    correlation: Floats | float, cases: Floats | int, standard_errors: float = _CHANCE
) -> np.ndarray:
    """Returns whether a correlation lies further from zero than chance would put it."""
    fisher = np.arctanh(np.abs(correlation).clip(max=1 - 1e-12))
    return (fisher * np.sqrt(np.maximum(cases - 3, 0)) > standard_errors) & (cases >= _LEAST_MONTHS)


def _measured(line: Outlook, name: str, leader: Outlook, in_logs: bool) -> Link | None:
    shared, levels = _shared_levels(line, leader)
    if in_logs and not (levels > 0).all():
        return None
    changes = np.diff(np.log(levels) if in_logs else levels)
    # By ranks, and in the months that both moved, so that one shared step proves nothing.
    ranks = changes[:, changes.all(axis=0)].argsort().argsort().astype(float)
    if not beyond_chance(cosine(*ranks - (ranks.shape[1] - 1) / 2), ranks.shape[1]):
        return None
    # A season that both have is foreseen, and no part of their errors.
    groups = np.arange(changes.shape[1]) % (_YEAR if shared.months >= _SEASONAL_MONTHS else 1)
    for row in changes:
        row -= (np.bincount(groups, row) / np.bincount(groups))[groups]
    cases, window = (
        len(groups) - int(groups.max()),
        min(max(shared.months // _SEPARATE_CASES, 1), _YEAR),
    )
    own, led = (np.convolve(row, np.ones(window), "valid") for row in changes)
    monthly, lasting = cosine(*changes), cosine(own, led)
    if not beyond_chance(monthly, cases) or monthly * lasting <= 0:
        return None
    by_month, fisher = np.arctanh(np.clip([monthly, lasting], -1 + 1e-12, 1 - 1e-12))
    fisher = by_month + (fisher - by_month) * shared.months / _COMPARED_MONTHS
    correlation = round(float(np.tanh(fisher**3 / (fisher**2 + 1 / (cases - 3)))), 9)
    doubt = _ESTIMATION_MONTHS * max(1 / len(line.monthly) - 1 / len(leader.monthly), 0)
    is_flow = line.aggregation == "sum"
    if is_flow or leader.is_quoted > line.is_quoted or leader.has_days > line.has_days:
        doubt += _BETTER_DATA
    leaning = correlation**2 * doubt / (doubt + 1 - correlation**2) if doubt else 0.0
    can_lean = leaning >= _LEAST_LEANING and leader.origin >= line.origin
    slope = float(own @ led / (led @ led))
    return Link(name, correlation, slope, in_logs, shared, leaning if can_lean else 0.0)


def cosine(one: Floats, other: Floats) -> float:
    return float(one @ other / np.sqrt((one @ one) * (other @ other) + 1e-300))


def _implied(line: Outlook, leader: Outlook, link: Link, led: Floats, own: Floats) -> Floats:
    """The leader's paths at today's spread, with the part of the line's range that is its own."""

    def scaled(values: Floats, of: Outlook) -> Floats:
        return np.log(np.maximum(values, 1e-3 * of.monthly[-1])) if link.in_logs else values

    lately = Period(link.shared.end - _ANCHOR_MONTHS, _ANCHOR_MONTHS)
    spread = scaled(line.centre(lately), line) - link.slope * scaled(leader.centre(lately), leader)
    own = scaled(own, line)
    implied = link.slope * scaled(led, leader) + spread.mean()
    implied = implied + np.sqrt(_left(link)) * (own - medians(own))
    implied = np.exp(implied) if link.in_logs else implied
    return np.maximum(implied, line.happened(line.ahead)) if line.positive else implied
