"""The random numbers behind `chance` and `between`.

A draw is a node of its own, whose text is its seed and whose number is the review's month. So the
same formula and item get the same futures in every case and in every review.
"""

from functools import lru_cache
from hashlib import blake2b
from itertools import count

import numpy as np
from scipy.special import ndtri

from forecasting.budget.formulas.parsing import Node, constant
from forecasting.budget.periods import Period
from forecasting.models.paths import even_levels
from forecasting.models.runner import N_PATHS
from forecasting.series.calendar import Floats

_DRAW_OF = {"chance": "uniform", "between": "normal"}
DRAWS = frozenset(_DRAW_OF.values())


def with_draws(tree: Node, block: str, now: int) -> Node:
    """Returns a block's formula with a draw as the last argument of each `chance` and `between`."""
    places = count()

    def completed(node: Node) -> Node:
        arguments = tuple(map(completed, node.arguments))
        if node.action in _DRAW_OF:
            arguments += (Node(_DRAW_OF[node.action], f"{block} {next(places)}", now),)
        return node._replace(arguments=arguments)

    return completed(tree)


def without_draws(node: Node, now: int) -> Node:
    """Returns the formula with each draw at its expected value, as of a review in this month."""
    arguments = tuple(without_draws(argument, now) for argument in node.arguments)
    if node.action == "chance":
        return Node("since", node.text, now, (constant(0), arguments[0]))
    return constant(0) if node.action == "normal" else node._replace(arguments=arguments)


def has_draws(node: Node) -> bool:
    return node.action in DRAWS or any(map(has_draws, node.arguments))


def drawn(node: Node, span: Period) -> Floats:
    """Returns a draw's values. A booked month has 1 for `chance`, and 0 for `between`.

    From the review's month on, `chance` has even levels between 0 and 1, in a new order each
    month. `between` has one normal score for each future, scaled so that 80% lie within 1 of zero.
    """
    first, booked = max(span.first, int(node.number)), float(node.action == "uniform")
    if first >= span.end:
        return np.full((1, span.months), booked)
    values = np.full((N_PATHS, span.months), booked, order="F")
    for month in range(first, span.end):
        if node.action == "uniform":
            values[:, month - span.first] = _shuffled_levels(node.text, month)
        else:
            values[:, month - span.first] = _scores(node.text)
    return values


def _shuffled_levels(seed: str, month: int) -> Floats:
    """Returns a probability for each future, evenly spread, in an order set by seed and month."""
    digest = blake2b(f"{seed} {month}".encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest)).permutation(even_levels(N_PATHS))


@lru_cache(maxsize=64)
def _scores(seed: str) -> Floats:
    """Returns a normal draw for each future, scaled so that the 80% range is -1 to 1."""
    return ndtri(_shuffled_levels(seed, 0)) / ndtri(0.9)
