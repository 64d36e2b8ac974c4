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
from forecasting.names import plain_item
from forecasting.series.calendar import Floats

_YEAR = 12
_COMPARED_MONTHS, _LEAST_MONTHS, _SEASONAL_MONTHS = 120, 6, 36
_MOST_LEADERS = 50
# In standard errors. Unrelated markets' monthly changes correlate this much one time in eighty.
_CHANCE = 2.5
# Of thousands of ledger lines, many would pass that by chance, so a flow needs this correlation.
_LEAST_FOR_A_FLOW = 0.9
# Markets part for a month and agree over a year, so changes are summed over up to a year: as many
# months as still leave this many separate cases.
_SEPARATE_CASES = 15
# Estimating a level and range from n months adds this number over n to the variance to come.
_ESTIMATION_MONTHS = 6
# Added to that share where the leader has a curve, daily values or a model of prices, and the
# follower has not. It is so small that it decides only for a near copy.
_BETTER_DATA = 0.001
_LEAST_LEANING = 0.1
_ANCHOR_MONTHS = 3


class Link(NamedTuple):
    """How a series has followed its leader over the months that both have."""

    leader: str
    correlation: float
    slope: float
    in_logs: bool
    shared: Period
    leaning: float
    """The weight of the leader's forecast in the follower's."""


class RelatedMarkets:
    """Finds each series' leader when first asked, and gives the series' outlook tied to it."""

    def __init__(self, inputs: Inputs, now: int) -> None:
        self._inputs, self._window = inputs, Period(now - _COMPARED_MONTHS, _COMPARED_MONTHS)
        standing = {
            name: _standing(inputs.outlook(name)) for name in inputs.forecast_of_kind("index")
        }
        current = (name for name in standing if now - inputs.outlook(name).origin <= LATEST_MONTHS)
        names = sorted(sorted(current, key=plain_item), key=standing.__getitem__, reverse=True)[
            :_MOST_LEADERS
        ]
        self._leaders = {name: inputs.outlook(name) for name in names}
        self._changes = np.array([self._changes_of(line) for line in self._leaders.values()])
        self._links: dict[str, Link | None] = {}
        self._tied = lru_cache(2 * _MOST_LEADERS)(self._tied_to_leader)

    def outlook(self, name: str) -> Outlook:
        """Returns a series' outlook, with its paths in step with its leader's if it has one."""
        line = self._inputs.outlook(name)
        if name not in self._links:
            self._links[name] = self._best_link(name, line)
        return self._tied(name) if self._links[name] else line

    def remarks(self) -> dict[str, str]:
        """Returns a remark for each series read so far whose forecast leans on another's."""
        return {
            name: f"It has followed {link.leader} closely for {link.shared.months} months, so "
            f"{link.leaning:.0%} of its budget is taken from that market's."
            for name, link in self._links.items()
            if link and link.leaning
        }

    def _changes_of(self, line: Outlook) -> Floats:
        """Returns a line's monthly changes in the compared months, with NaN outside its record.

        They are changes of logs if every level is positive.
        """
        months = np.arange(self._window.first, self._window.end) - line.start
        known = (months >= 0) & (months < len(line.monthly))
        levels = np.full(len(months), np.nan)
        levels[known] = line.monthly[months[known]]
        return np.diff(np.log(levels) if (levels[known] > 0).all() else levels)

    def _best_link(self, name: str, line: Outlook) -> Link | None:
        """Returns the link to the better-known market that a line has followed best, if any."""
        candidates = list(self._leaders)
        candidates = candidates[: candidates.index(name)] if name in self._leaders else candidates
        # A converted line follows its rate by the conversion, so a link would count that twice.
        if not candidates or len(line.paths) == 1 or self._inputs.series[name].conversions:
            return None
        closeness = np.abs(_correlations(self._changes_of(line), self._changes[: len(candidates)]))
        least = _LEAST_FOR_A_FLOW if line.aggregation == "sum" else 0.0
        if closeness.max() <= least:
            return None
        # Of two that are as close, such as a market and its copy, the better known leads.
        best = candidates[int(np.argmax(closeness >= closeness.max() - 1e-6))]
        leader = self._leaders[best]
        in_logs, in_levels = (_measured_link(line, best, leader, logs) for logs in (True, False))
        # Levels give a crisis and a season too much say, so they must fit far better than logs.
        if in_levels and in_logs:
            prefers_levels = _unexplained_share(in_levels) < _unexplained_share(in_logs) / 2
        else:
            prefers_levels = in_levels is not None and not _are_both_positive(line, leader)
        link = in_levels if prefers_levels else in_logs
        return link if link and abs(link.correlation) > least else None

    def _tied_to_leader(self, name: str) -> Outlook:
        """Returns a linked series' outlook, with its paths reordered to move with its leader's.

        If the link has a `leaning`, the paths are also blended with those that the leader implies.
        """
        line, link = self._inputs.outlook(name), self._links[name]
        assert link
        leader, is_flow = self.outlook(link.leader), line.aggregation == "sum"
        join = joined_whole if is_flow else joined_by_month
        independent = join(
            line.paths, line.errors, line.origin, line.seed or name, (leader.errors, leader.origin)
        )
        months = np.arange(line.origin, line.end).clip(max=leader.end - 1) - line.origin
        leader_paths = leader.values(Period(line.origin, leader.end - line.origin))[:, months]
        independent_weight = np.sqrt(_unexplained_share(link))
        if is_flow:
            independent_year, leader_year = (
                normal_scores(values[:, :_YEAR].sum(axis=1))
                for values in (independent, leader_paths)
            )
            guide = link.correlation * leader_year + independent_weight * independent_year
            places = guide.argsort().argsort()
            paths = independent[independent_year.argsort()[places]]
        else:
            paths = in_order_of(
                link.correlation * normal_scores(leader_paths)
                + independent_weight * normal_scores(independent),
                independent,
            )
        if not link.leaning:
            return line.moved(line.point, paths)
        implied = _implied_paths(line, leader, link, leader_paths, independent)
        weights = np.full(len(line.point), link.leaning)
        weights[0] *= 1 - line.seen if link.leaning < 0.99 or is_flow else 1
        blended = paths + weights * (implied - paths)
        if line.is_quoted:
            blended *= paths.mean(axis=0) / blended.mean(axis=0)
        return line.moved(line.point + medians(blended) - medians(paths), blended)


def _unexplained_share(link: Link) -> float:
    """Returns the share of the follower's variance that its leader does not explain."""
    return 1 - link.correlation**2


def _shared_levels(line: Outlook, leader: Outlook) -> tuple[Period, Floats]:
    """Returns the recent months that both series have, and a row of each one's values in them."""
    end = min(line.origin, leader.origin)
    first = max(line.start, leader.start, end - _COMPARED_MONTHS)
    shared = Period(first, end - first)
    return shared, np.array([line.centre(shared), leader.centre(shared)])


def _are_both_positive(line: Outlook, leader: Outlook) -> bool:
    return bool((_shared_levels(line, leader)[1] > 0).all())


def _standing(line: Outlook) -> tuple[bool, int, bool]:
    """Returns a key that ranks markets by how well known they are: by curve, length and days."""
    return line.is_quoted, len(line.monthly), line.has_days


def _correlations(changes: Floats, leaders_changes: Floats) -> Floats:
    """Returns the correlation of `changes` with each leader's row, on the months that both have.

    A correlation that could be chance is given as zero.
    """
    shared = np.isfinite(changes) & np.isfinite(leaders_changes)
    counts = shared.sum(axis=1, keepdims=True)
    x, y = (np.where(shared, values, 0.0) for values in (changes, leaders_changes))
    x, y = (
        shared * (values - values.sum(axis=1, keepdims=True) / np.maximum(counts, 1))
        for values in (x, y)
    )
    correlations = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1) + 1e-300)
    return np.where(beyond_chance(correlations, counts[:, 0]), correlations, 0.0)


def beyond_chance(
    correlation: Floats | float, cases: Floats | int, standard_errors: float = _CHANCE
) -> np.ndarray:
    """Returns whether a correlation lies further from zero than chance would put it."""
    fisher = np.arctanh(np.abs(correlation).clip(max=1 - 1e-12))
    return (fisher * np.sqrt(np.maximum(cases - 3, 0)) > standard_errors) & (cases >= _LEAST_MONTHS)


def _measured_link(line: Outlook, leader_name: str, leader: Outlook, in_logs: bool) -> Link | None:
    """Returns how a line has followed a leader, in logs or levels, or None if by chance."""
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
    cases = len(groups) - int(groups.max())
    window = min(max(shared.months // _SEPARATE_CASES, 1), _YEAR)
    line_sums, leader_sums = (np.convolve(row, np.ones(window), "valid") for row in changes)
    monthly, lasting = cosine(*changes), cosine(line_sums, leader_sums)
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
    slope = float(line_sums @ leader_sums / (leader_sums @ leader_sums))
    return Link(leader_name, correlation, slope, in_logs, shared, leaning if can_lean else 0.0)


def cosine(x: Floats, y: Floats) -> float:
    """Returns the cosine of two vectors' angle, which is their correlation if both are centred."""
    return float(x @ y / np.sqrt((x @ x) * (y @ y) + 1e-300))


def _implied_paths(
    line: Outlook, leader: Outlook, link: Link, leader_paths: Floats, independent: Floats
) -> Floats:
    """Returns the leader's paths at today's spread, plus the line's independent variation."""

    def scaled(values: Floats, market: Outlook) -> Floats:
        return np.log(np.maximum(values, 1e-3 * market.monthly[-1])) if link.in_logs else values

    lately = Period(link.shared.end - _ANCHOR_MONTHS, _ANCHOR_MONTHS)
    spread = scaled(line.centre(lately), line) - link.slope * scaled(leader.centre(lately), leader)
    independent = scaled(independent, line)
    implied = link.slope * scaled(leader_paths, leader) + spread.mean()
    implied = implied + np.sqrt(_unexplained_share(link)) * (independent - medians(independent))
    implied = np.exp(implied) if link.in_logs else implied
    return np.maximum(implied, line.happened(line.ahead)) if line.positive else implied
