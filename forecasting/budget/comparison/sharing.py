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
        self._has_every_mix = count <= _ALL_MIXES_UP_TO
        # `_is_today` has a row for each mix, with a 1 for each cause that is as it is today.
        if self._has_every_mix:
            self._is_today = np.arange(2**count)[:, None] >> np.arange(count) & 1
        else:
            alone = np.eye(count, dtype=int)
            self._is_today = np.vstack(
                [np.zeros(count, int), alone, 1 - alone, np.ones(count, int)]
            )
        others_today = self._is_today.sum(axis=1, keepdims=True) - self._is_today
        orders = np.array([count * comb(count - 1, size) for size in range(count)], float)
        self._weights = np.zeros(0)
        if self._has_every_mix:
            self._weights = ((2 * self._is_today - 1) / orders[others_today]).T
        self._places = {cause: place for place, cause in enumerate(self.causes)}

    def share_today(self, causes: Iterable[str]) -> Floats:
        """Returns a column with each mix's share of these causes that are as today."""
        return self._is_today[:, [self._places[cause] for cause in causes]].mean(
            axis=1, keepdims=True
        )

    def effects(self, figures: Floats) -> dict[str, Floats]:
        """Returns each cause's effect in each period. The effects add up to the whole change.

        `figures` has a column for each period, and a row for each mix or one row for all.
        """
        if len(figures) == 1:
            return {}
        changes, count = figures - figures[0], len(self.causes)
        if self._has_every_mix:
            return dict(zip(self.causes, self._weights @ changes, strict=True))
        going_first, going_last = changes[1 : count + 1], changes[-1] - changes[count + 1 : -1]
        effects, interaction = (going_first + going_last) / 2, np.abs(going_last - going_first)
        unshared = changes[-1] - effects.sum(axis=0)
        effects += unshared * interaction / np.maximum(interaction.sum(axis=0), 1e-300)
        return dict(zip(self.causes, effects, strict=True))
