"""Values by date, and a way to read several of them together through time."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple, TypeVar

from forecasting.series.calendar import month_of

Value = TypeVar("Value")
ByDate = list[tuple[date, Value]]
"""Values that each hold from their day until the next one's. The first day is `date.min`."""


class Spell(NamedTuple):
    """A run of days, of which the first and the last both count."""

    first: date
    last: date

    @property
    def is_empty(self) -> bool:
        return self.first > self.last

    def within(self, other: "Spell") -> "Spell":
        """Returns the days that it shares with the other spell."""
        return Spell(max(self.first, other.first), min(self.last, other.last))


NEVER = Spell(date.max, date.min)


def spells(values: ByDate[Value]) -> Iterator[tuple[Spell, Value]]:
    """Yields each value with the days on which it holds."""
    ends = [day - timedelta(days=1) for day, _ in values[1:]]
    for (first, value), last in zip(values, [*ends, date.max], strict=True):
        yield Spell(first, last), value


def changes_only(values: Iterable[tuple[date, Value]]) -> ByDate[Value]:
    """Returns the values without those that equal the one before."""
    kept: ByDate[Value] = []
    for day, value in values:
        if not kept or kept[-1][1] != value:
            kept.append((day, value))
    return kept


def joined(runs: Iterable[Spell]) -> list[Spell]:
    """Returns the spells, given in order, with empty ones dropped and adjacent ones merged."""
    kept: list[Spell] = []
    for spell in (spell for spell in runs if not spell.is_empty):
        if kept and (spell.first - kept[-1].last).days <= 1:
            spell = Spell(kept.pop().first, spell.last)
        kept.append(spell)
    return kept


def opening_and_corrections(amounts: ByDate[float], month: int) -> tuple[float, dict[int, float]]:
    """Returns an amount as it stood at a month's end, and what each later month adds to it."""
    opening, corrections = amounts[0][1], dict[int, float]()
    for (_, before), (day, amount) in pairwise(amounts):
        if month_of(day) <= month:
            opening = amount
        else:
            corrections[month_of(day)] = corrections.get(month_of(day), 0) + amount - before
    return opening, corrections


class Cursor:
    """Reads values by date as of one day, and tracks the next day on which any of them changes."""

    def __init__(self) -> None:
        self._day = self._next_change = date.max

    def read(self, values: ByDate[Value]) -> Value:
        """Returns the value on the cursor's day. Outside `by_date`, that is the latest."""
        for place, (day, _) in enumerate(values):
            if day > self._day:
                self._next_change = min(self._next_change, day)
                return values[place - 1][1]
        return values[-1][1]

    def by_date(self, work_out: Callable[[], Value]) -> ByDate[Value]:
        """Returns a function's result by date, calling it again whenever what it read changes."""
        outer, results = (self._day, self._next_change), []
        try:
            self._next_change = date.min
            while self._next_change != date.max:
                self._day, self._next_change = self._next_change, date.max
                results.append((self._day, work_out()))
        finally:
            self._day, self._next_change = outer
        return changes_only(results)
