"""Makes the markets that a scenario leaves alone follow the markets that it changes."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from forecasting.budget.changes import Edit, shifted
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.related_markets import beyond_chance, cosine
from forecasting.budget.periods import Period
from forecasting.budget.variant import Variant
from forecasting.series.calendar import Floats

# In standard errors. Unrelated markets' monthly changes correlate this much one time in fifty.
_CHANCE, _COMPARED_MONTHS = 2.3, 120
# Keeps two markets that move as one, both set, from pulling a third in opposite directions.
_RIDGE = 0.01


def with_followers(
    model: Variant, budget: Variant, edits: Mapping[str, list[Edit]], markets: Iterable[str]
) -> Variant:
    """Returns the budget with the edits made, and with the other markets moved to follow them.

    `model` is the budget before adjustments, whose paths show how the markets move together.
    """
    markets = list(markets)
    edited = budget.with_edits(edits)
    leaders = [
        (model.get(name), budget.get(name), edited.get(name)) for name in markets if name in edits
    ]
    following: dict[str, list[Edit]] = {}
    for name in markets if leaders else ():
        if name not in edits:
            follower = model.get(name)
            if (moves := _conditional_moves(follower, leaders)).any():
                following[name] = [partial(shifted, by=moves, relative=_in_logs(follower))]
    return budget.with_edits({**edits, **following})


def _conditional_moves(
    follower: Outlook, leaders: list[tuple[Outlook, Outlook, Outlook]]
) -> Floats:
    """Returns how far the follower moves in each path and month, by its regression on the leaders.

    That gives its conditional distribution. Each leader comes as three outlooks: as the models gave
    it, before the scenario, and after it.
    """
    moves = np.zeros_like(follower.paths)
    first = max(follower.origin, *(leader.origin for leader, _, _ in leaders))
    span = Period(first, min(follower.end, *(leader.end for leader, _, _ in leaders)) - first)
    if span.months < 1 or len(follower.paths) == 1:
        return moves
    values = _scaled(follower, follower, span)
    deviations = values - values.mean(axis=0)
    drivers, steps = [], []
    for leader, before, after in leaders:
        if _have_moved_together(follower, leader):
            driver = _scaled(leader, leader, span)
            drivers.append(driver - driver.mean(axis=0))
            steps.append(_scaled(after, leader, span) - _scaled(before, leader, span))
    for month in range(span.months if drivers else 0):
        x = np.array([driver[:, month] for driver in drivers])
        gram = x @ x.T
        gram += np.diag(_RIDGE * np.diag(gram) * (len(x) > 1) + 1e-12)
        slopes = np.linalg.solve(gram, x @ deviations[:, month])
        moves[:, first - follower.origin + month] = slopes @ [step[:, month] for step in steps]
    return moves


def _have_moved_together(follower: Outlook, leader: Outlook) -> bool:
    """Returns whether two markets' past monthly changes correlate beyond chance.

    The joint draw keeps a chance correlation, but a scenario should not be built on one.
    """
    end = min(follower.origin, leader.origin)
    first = max(follower.start, leader.start, end - _COMPARED_MONTHS)
    if end - first < 3:
        return False
    levels = np.array([market.centre(Period(first, end - first)) for market in (follower, leader)])
    changes = np.diff(np.log(levels) if (levels > 0).all() else levels)
    correlation = cosine(*changes - changes.mean(axis=1, keepdims=True))
    return bool(beyond_chance(correlation, changes.shape[1], _CHANCE))


def _in_logs(market: Outlook) -> bool:
    """Returns whether a market is always positive, so that its moves are measured in logs."""
    return market.positive and bool((market.point > 0).all())


def _scaled(outlook: Outlook, like: Outlook, span: Period) -> Floats:
    """Returns an outlook's values over the span, in logs if the market `like` is measured so."""
    values = outlook.values(span)
    return np.log(np.maximum(values, 0.01 * like.centre(span))) if _in_logs(like) else values
