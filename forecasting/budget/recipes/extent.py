"""The months that some parts have in common, and the cautions that they pass up."""

from collections.abc import Collection

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.errors import ModelError

# What is built on plans alone has this much past, for last year's figure and a comparison.
_PLAIN_PAST = 36
_FURTHEST = 120


class Extent:
    """Parts are added one at a time, so that none has to be held."""

    def __init__(self, plans: Collection[str], calendar: Calendar) -> None:
        self._plans, self._calendar = plans, calendar
        self._origins: list[int] = []
        self._ends: dict[str, int] = {}
        self._starts: dict[bool, list[int]] = {False: [], True: []}
        """By whether the part is a plan."""
        self._known: list[int] = []
        self._seen: dict[int, float] = {}
        self._noted: list[tuple[float, str]] = []

    def add(self, name: str, part: Outlook, lags: tuple[int, int] = (0, 0)) -> None:
        self._ends[name] = part.end + lags[0]
        self._starts[name in self._plans].append(part.start + lags[1])
        if name not in self._plans:
            self._origins.append(part.origin + lags[0])
            if part.aggregation != "sum" or part.has_earlier_past:
                self._known.append(part.start + lags[1])
        if part.aggregation == "sum" and not lags[0]:
            self._seen[part.origin] = max(self._seen.get(part.origin, 0.0), part.seen)
        if part.notes:
            size = float(np.abs(np.nan_to_num(part.paths[:50])).mean())
            self._noted += [(-size, note) for note in part.notes]

    @property
    def origin(self) -> int:
        return min([*self._origins, self._calendar.now])

    @property
    def ahead(self) -> Period:
        """Raises `ModelError` where the parts do not reach the budget's end together."""
        end = min([*self._ends.values(), self.origin + _FURTHEST])
        # Where all of the parts stopped long ago, they are budgeted from there together.
        if end < self._calendar.end(max(self._origins, default=self.origin)):
            raise ModelError(
                f"its part {min(self._ends, key=self._ends.__getitem__)} stops over a year before "
                "the others. Load its newer data, or set ended = true for it"
            )
        return Period(self.origin, end - self.origin)

    @property
    def earliest(self) -> int:
        return min(self._own_starts)

    @property
    def latest(self) -> int:
        return max([*self._own_starts, *self._starts[True]])

    @property
    def known_from(self) -> int:
        return max(self._known, default=self.earliest - _FURTHEST)

    @property
    def has_earlier_past(self) -> bool:
        return bool(self._known)

    @property
    def seen(self) -> float:
        return self._seen.get(self.origin, 0.0)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for _, note in sorted(self._noted, key=lambda n: n[0])))

    @property
    def _own_starts(self) -> list[int]:
        return self._starts[False] or [min(self.origin - _PLAIN_PAST, self._calendar.opened)]
