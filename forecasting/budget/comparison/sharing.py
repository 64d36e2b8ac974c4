"""Shares a change among causes that act together, whatever their order: Shapley's value."""

from collections.abc import Iterable
from math import comb

import numpy as np

from forecasting.series.calendar import Floats

_ALL_MIXES_UP_TO = 8


class Mixes:
    """Ways to have some causes as they are today, and the others as they were approved.

    The first mix has none of today's, and the last has all. A few causes get every mix,
    and so their mean effect over all orders. More get the mean of going first and going last,
    which is the same unless three act together.
    """

    def __init__(self, causes: Iterable[str]) -> None:
        self.causes = sorted(set(causes))
        count = len(self.causes)
        self._is_whole = count <= _ALL_MIXES_UP_TO
        if self._is_whole:
            self._has = np.arange(2**count)[:, None] >> np.arange(count) & 1
        else:
            alone = np.eye(count, dtype=int)
            self._has = np.vstack([np.zeros(count, int), alone, 1 - alone, np.ones(count, int)])
        others = self._has.sum(axis=1, keepdims=True) - self._has
        orders = np.array([count * comb(count - 1, n) for n in range(count)], float)
        self._weights = ((2 * self._has - 1) / orders[others]).T if self._is_whole else np.zeros(0)
        self._places = {cause: place for place, cause in enumerate(self.causes)}

    def share_today(self, causes: Iterable[str]) -> Floats:
        """(mix, 1): the share of these causes that are as today."""
        return self._has[:, [self._places[cause] for cause in causes]].mean(axis=1, keepdims=True)

    def effects(self, figures: Floats) -> dict[str, Floats]:
        """From (mix, period) figures, or one row for all mixes. They add up to the whole change."""
        if len(figures) == 1:
            return {}
        changes, count = figures - figures[0], len(self.causes)
        if self._is_whole:
            return dict(zip(self.causes, self._weights @ changes, strict=True))
        first, last = changes[1 : count + 1], changes[-1] - changes[count + 1 : -1]
        effects, joint = (first + last) / 2, np.abs(last - first)
        left = changes[-1] - effects.sum(axis=0)
        effects += left * joint / np.maximum(joint.sum(axis=0), 1e-300)
        return dict(zip(self.causes, effects, strict=True))
