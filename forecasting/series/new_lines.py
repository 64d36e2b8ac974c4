"""Whether a ledger's new line will go on, judged by the lines beside it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from forecasting.series.calendar import Dates, Floats, month_numbers

# With three whole months, a line speaks for itself.
_NEW_MONTHS = 3
_JUDGED_MONTHS = 12
_MOSTLY = 2 / 3
# A first month is often a part of one, and ships differ in size.
_SMALLEST, _LARGEST = 0.2, 2.0


class Payments(NamedTuple):
    dates: Dates
    values: Floats
    items: tuple[str, ...]
    """Of each key."""


def new_monthly_lines(ledger: Mapping[str, Payments]) -> Iterator[str]:
    """Those that have only just begun, where most like lines are paid every month.

    With two keys, the lines of a new ship are judged by the same account of the other ships.
    """
    spans = {n: month_numbers(own.dates[[0, -1]]) for n, own in ledger.items() if len(own.dates)}
    last = max((end for _, end in spans.values()), default=0)
    new = [name for name, (first, _) in spans.items() if last - first < _NEW_MONTHS]
    if not new:
        return
    recent = {name: _recent_months(ledger[name], last) for name in spans}
    old = [name for name in spans if name not in new and recent[name][-_NEW_MONTHS:].any()]
    known = {place for name in old for place in enumerate(ledger[name].items)}
    for name in new:
        own = set(enumerate(ledger[name].items)) & known
        is_all_known = len(own) == len(ledger[name].items)
        like = [o for o in old if not is_all_known and own <= set(enumerate(ledger[o].items))]
        months = [
            recent[other][max(spans[other][0] - last - 1, -_JUDGED_MONTHS) :] for other in like
        ]
        usual = [np.median(paid) for paid in months if (paid[:-1] != 0).mean() > _MOSTLY]
        paid = recent[name][recent[name] != 0]
        if usual and len(paid) and len(usual) >= _MOSTLY * len(like):
            is_steady = len(paid) > 1 and 1 / _LARGEST <= paid[-1] / paid[-2] <= _LARGEST
            sizes = paid[-1] / np.array(usual)
            if is_steady or ((sizes >= _SMALLEST) & (sizes <= _LARGEST)).mean() >= 0.5:
                yield name


def _recent_months(line: Payments, last: int) -> Floats:
    age = last - month_numbers(line.dates)
    kept = age < _JUDGED_MONTHS
    return np.bincount(age[kept], line.values[kept], _JUDGED_MONTHS)[::-1].astype(float)
