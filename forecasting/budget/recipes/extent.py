"""The months that a derived series covers, and what else it takes over from its parts."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from forecasting.budget.outlook import Lookup, Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.errors import ModelError
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats

# What is built on plans alone has this much past, for last year's figure and a comparison.
_PLAIN_PAST = 36
FURTHEST = 120

Lags = Mapping[str, tuple[int, int]]
"""For each part, the nearest month back that a recipe reads, and the furthest."""


class Frame(NamedTuple):
    """The months that a derived series covers. They follow from its parts' months alone."""

    start: int
    origin: int
    end: int
    has_earlier_past: bool

    @property
    def past(self) -> Period:
        return Period(self.start, self.origin - self.start)

    @property
    def ahead(self) -> Period:
        return Period(self.origin, self.end - self.origin)


class Extent:
    """What some parts have in common. They are read one at a time, so that none has to be held."""

    def __init__(
        self, parts: Lags, get: Lookup, plans: Collection[str], calendar: Calendar
    ) -> None:
        self._calendar = calendar
        self._origins: list[int] = []
        self._ends: dict[str, int] = {}
        self._plan_starts: list[int] = []
        self._other_starts: list[int] = []
        self._unknown_until: list[int] = []
        self._seen_by_origin: dict[int, float] = {}
        self._sized_notes: list[tuple[float, str]] = []
        self.has_ratio = False
        for name, lags in parts.items():
            self._add(name, get(name), *lags, is_plan=name in plans)

    @property
    def origin(self) -> int:
        return min([*self._origins, self._calendar.now])

    @property
    def end(self) -> int:
        """Raises `ModelError` where the parts do not reach the budget's end together."""
        end = min([*self._ends.values(), self.origin + FURTHEST])
        # Where all of the parts stopped long ago, they are budgeted from there together.
        if end < self._calendar.end(max(self._origins, default=self.origin)):
            raise ModelError(
                f"its part {min(self._ends, key=self._ends.__getitem__)} stops over a year before "
                "the others. Load its newer data, or set ended = true for it"
            )
        return end

    @property
    def earliest_start(self) -> int:
        return min(self._starts)

    @property
    def latest_start(self) -> int:
        return max([*self._starts, *self._plan_starts])

    @property
    def known_from(self) -> int:
        """Returns the first month in which no part is unknown."""
        return max(self._unknown_until, default=self.earliest_start - FURTHEST)

    @property
    def has_earlier_past(self) -> bool:
        return bool(self._unknown_until)

    @property
    def seen(self) -> float:
        return self._seen_by_origin.get(self.origin, 0.0)

    @property
    def notes(self) -> tuple[str, ...]:
        """Returns the parts' cautions, the largest part's first."""
        by_size = sorted(self._sized_notes, key=lambda sized: -sized[0])
        return tuple(dict.fromkeys(note for _, note in by_size))

    @property
    def _starts(self) -> list[int]:
        return self._other_starts or [min(self.origin - _PLAIN_PAST, self._calendar.opened)]

    def _add(self, name: str, part: Outlook, nearest: int, furthest: int, is_plan: bool) -> None:
        self._ends[name] = part.end + nearest
        (self._plan_starts if is_plan else self._other_starts).append(part.start + furthest)
        if not is_plan:
            self._origins.append(part.origin + nearest)
            if part.aggregation != "sum" or part.has_earlier_past:
                self._unknown_until.append(part.start + furthest)
        if part.aggregation == "sum" and not nearest:
            seen = max(self._seen_by_origin.get(part.origin, 0.0), part.seen)
            self._seen_by_origin[part.origin] = seen
        if part.notes:
            size = float(np.abs(np.nan_to_num(part.paths[:50])).mean())
            self._sized_notes += [(size, note) for note in part.notes]
        self.has_ratio |= part.ratio is not None


def central_months(paths: Floats, calendar: Calendar) -> Floats:
    """Returns each month's median, or the far quicker mean where no point will be published."""
    return medians(paths) if calendar.pointed else paths.mean(axis=0)
