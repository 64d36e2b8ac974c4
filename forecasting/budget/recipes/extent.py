"""The months that a derived series covers, and what else it takes over from its parts."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from forecasting.budget.outlook import ALWAYS, Lookup, Outlook
from forecasting.budget.periods import LATEST_MONTHS, Calendar, Period
from forecasting.errors import ModelError
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats

Lags = Mapping[str, tuple[int, int]]
"""For each part, the nearest month back that a recipe reads, and the furthest."""


class Frame(NamedTuple):
    """The months that a derived series covers. They follow from its parts' months alone."""

    start: int
    origin: int
    end: int
    recorded_from: int

    @property
    def past(self) -> Period:
        return Period(self.start, self.origin - self.start)

    @property
    def last_months(self) -> Period:
        """Returns the last few past months, for which a late ledger may have no figures yet."""
        return Period(self.origin - LATEST_MONTHS, LATEST_MONTHS)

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
        self._plan_records: list[int] = []
        self._other_records: list[int] = []
        self._seen_by_origin: dict[int, float] = {}
        self._sized_notes: list[tuple[float, tuple[str, ...]]] = []
        self.has_ratio = False
        for name, lags in parts.items():
            self._add(name, get(name), *lags, is_plan=name in plans)

    @property
    def origin(self) -> int:
        """Returns the first month not known for some part other than a plan, or else this month."""
        return min([*self._origins, self._calendar.now])

    @property
    def seen(self) -> float:
        """Returns the largest share of the origin's month that is over for a summed part."""
        return self._seen_by_origin.get(self.origin, 0.0)

    @property
    def notes(self) -> tuple[str, ...]:
        """Returns the parts' cautions, the largest part's first."""
        by_size = sorted(self._sized_notes, key=lambda sized: (-sized[0], sized[1]))
        return tuple(dict.fromkeys(note for _, notes in by_size for note in notes))

    def frame_of_sum(self) -> Frame:
        """Returns the frame of a sum, whose history begins with that of its oldest part."""
        return self._frame(min(self._other_records, default=ALWAYS))

    def frame_of_formula(self) -> Frame:
        """Returns the frame of a formula, whose history begins once all of its parts have."""
        return self._frame(max([*self._other_records, *self._plan_records], default=ALWAYS))

    def _frame(self, recorded_from: int) -> Frame:
        """Raises `ModelError` where the parts do not reach the budget's end together."""
        calendar, origin = self._calendar, self.origin
        end = min([*self._ends.values(), calendar.last_needed(origin)])
        # Where all of the parts stopped long ago, they are budgeted from there together.
        if end < calendar.end(max(self._origins, default=origin)):
            raise ModelError(
                f"its part {min(self._ends, key=self._ends.__getitem__)} stops over a year before "
                "the others. Load its newer data, or set ended = true for it"
            )
        start = calendar.first_needed(origin)
        start = start if recorded_from == ALWAYS else min(start, recorded_from)
        return Frame(start, origin, end, recorded_from)

    def _add(self, name: str, part: Outlook, nearest: int, furthest: int, is_plan: bool) -> None:
        """Records the months and notes of a part, which is read at lags `nearest` to `furthest`."""
        self._ends[name] = part.end + nearest
        if part.first_record != ALWAYS:
            records = self._plan_records if is_plan else self._other_records
            records.append(part.first_record + furthest)
        if not is_plan:
            self._origins.append(part.origin + nearest)
        if part.aggregation == "sum" and not nearest:
            seen = max(self._seen_by_origin.get(part.origin, 0.0), part.seen)
            self._seen_by_origin[part.origin] = seen
        if part.notes:
            size = float(np.abs(np.nan_to_num(part.paths[:50], posinf=0, neginf=0)).mean())
            self._sized_notes.append((size, part.notes))
        self.has_ratio |= part.ratio is not None


def central_months(paths: Floats, calendar: Calendar) -> Floats:
    """Returns each month's median, or the far quicker mean where no point will be published."""
    return medians(paths) if calendar.pointed else paths.mean(axis=0)
