"""Finds the lines of a ledger that seem to go on under another name."""

from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from forecasting.names import plain_item
from forecasting.series.calendar import Floats

Items = tuple[str, ...]
"""A line's value for each key that its ledger is split by."""

_JUDGED_MONTHS, _FEWEST_MONTHS = 6, 3
# After two years a line's own record is enough to forecast it by.
_RECENT_MONTHS = 24
_MOSTLY = 0.8
_LIKE_SIZE, _STEADY = np.log(1.35), np.log(1.6)


class Successor(NamedTuple):
    """An item whose lines begin as those of another stop."""

    place: int
    """Which of the ledger's keys they are items of."""
    old: str
    new: str
    month: int
    """The new one's first month, counted from the first of the ledger."""


class _Span(NamedTuple):
    """A line's months, with the first and the last that hold money."""

    months: Floats
    first: int
    last: int

    @classmethod
    def of(cls, months: Floats) -> "_Span":
        paid = np.flatnonzero(months)
        return cls(months, *((int(paid[0]), int(paid[-1])) if len(paid) else (0, -1)))


def successors(ledger: Mapping[Items, Floats]) -> list[Successor]:
    """Returns each item that seems to be another's new name. All lines cover the same months.

    One of its lines, or all of them together, must begin as the other's stops, at a similar size.
    """
    found = []
    for place in range(len(next(iter(ledger), ()))):
        by_item: dict[str, dict[Items, _Span]] = {}
        for items, months in ledger.items():
            if months.any():
                others = items[:place] + items[place + 1 :]
                by_item.setdefault(items[place], {})[others] = _Span.of(months)
        taken = set[tuple[int, str]]()
        for _, old, new, month in sorted(_candidates(by_item)):
            if taken.isdisjoint(sides := {(0, old), (1, new)}):
                taken |= sides
                found.append(Successor(place, old, new, month))
    return found


def _candidates(
    by_item: Mapping[str, Mapping[Items, _Span]],
) -> Iterator[tuple[float, str, str, int]]:
    """Yields (how unlike they are, old item, new item, the new one's first month)."""
    beginning: dict[tuple[Items | None, int], list[tuple[str, _Span]]] = {}
    stopped = []
    for item, lines in by_item.items():
        together = _Span.of(np.sum([line.months for line in lines.values()], axis=0))
        for others, line in (*lines.items(), (None, together)):
            count = len(line.months)
            if count - line.first <= _RECENT_MONTHS and _is_monthly(line.months[line.first :]):
                beginning.setdefault((others, line.first), []).append((item, line))
            until_last = line.months[line.first : line.last + 1][::-1]
            if line.last < count - 1 and len(until_last) >= _FEWEST_MONTHS:
                stopped += [(item, others, line)] * _is_monthly(until_last)
    for old, others, line in stopped:
        for month in (line.last, line.last + 1):
            for new, later in beginning.get((others, month), ()):
                gap = _size_gap(line, later)
                if gap > _LIKE_SIZE or not _takes_over(by_item[old], by_item[new]):
                    continue
                shorter, longer = sorted(map(plain_item, (old, new)), key=len)
                if shorter in longer or _has_really_stopped(line, later):
                    likeness = SequenceMatcher(None, shorter, longer).ratio()
                    yield gap - _LIKE_SIZE * likeness**2, old, new, month


def _is_monthly(months: Floats) -> bool:
    """Returns whether nearly all of the first `_JUDGED_MONTHS` of these months are non-zero."""
    return bool((months[:_JUDGED_MONTHS] != 0).mean() >= _MOSTLY)


def _has_really_stopped(old: _Span, new: _Span) -> bool:
    """Returns whether the old line has ended, and is not just in a gap as uneven lines have.

    Either the two lines together make one steady line, or the old one had a year with no gap and
    then a quarter with nothing.
    """
    joined = (old.months + new.months)[max(old.first, new.first - _JUDGED_MONTHS) : old.last + 3]
    with np.errstate(all="ignore"):
        is_steady = (np.abs(np.log(joined / np.median(joined))) <= _STEADY).all()
    has_whole_year = np.count_nonzero(old.months[: old.last + 1][-12:]) == 12
    return bool(is_steady or (has_whole_year and len(old.months) > old.last + _FEWEST_MONTHS))


def _size_gap(old: _Span, new: _Span) -> float:
    """Returns how far the new line's first months are from the old one's, as a logarithm.

    They are set against its last months, and against the same months a year before.
    """
    start = old.last + 1  # A month that they share is whole in neither.
    after = new.months[start:][:_JUDGED_MONTHS]
    earlier = [old.months[max(old.first, new.first - _JUDGED_MONTHS) : new.first]]
    if start - 12 >= old.first:
        earlier.append(old.months[start - 12 :][: len(after)])
    with np.errstate(all="ignore"):
        gaps = np.abs(np.log([np.median(after) / np.median(months) for months in earlier]))
    return float(np.nan_to_num(gaps, nan=np.inf).min())


def _takes_over(old: Mapping[Items, _Span], new: Mapping[Items, _Span]) -> bool:
    """Returns whether the items overlap by one month at most, in each line that both have."""
    return all(old[others].last <= new[others].first for others in old.keys() & new.keys())
