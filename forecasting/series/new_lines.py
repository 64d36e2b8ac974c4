"""Whether a ledger's new line will go on, judged by the lines beside it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from forecasting.series.calendar import Dates, Floats, month_numbers

# With three whole months, a line's record is enough to judge it by.
_NEW_MONTHS = 3
_JUDGED_MONTHS = 12
_MOSTLY = 2 / 3
# The sizes, against a peer's, that still look alike. A first month is often a part of one, and
# ships differ in size.
_SMALLEST, _LARGEST = 0.2, 2.0


class Payments(NamedTuple):
    """The rows of one line of a ledger."""

    dates: Dates
    values: Floats
    items: tuple[str, ...]
    """The line's value for each key that the ledger is split by, such as its ship and account."""


def new_monthly_lines(ledger: Mapping[str, Payments]) -> Iterator[str]:
    """Yields the names of lines that have only just begun, and will probably be paid every month.

    A line counts if most of its peers are paid monthly, and its amounts are steady or like in size.
    With two keys, the peers of a new ship's line are the same account of the other ships.
    """
    spans = {
        name: month_numbers(line.dates[[0, -1]]) for name, line in ledger.items() if len(line.dates)
    }
    last_month = max((end for _, end in spans.values()), default=0)
    new_names = [name for name, (first, _) in spans.items() if last_month - first < _NEW_MONTHS]
    if not new_names:
        return
    recent = {name: _recent_months(ledger[name], last_month) for name in spans}
    established = [
        name for name in spans if name not in new_names and recent[name][-_NEW_MONTHS:].any()
    ]
    known_items = {item for name in established for item in enumerate(ledger[name].items)}
    for name in new_names:
        shared_items = set(enumerate(ledger[name].items)) & known_items
        is_all_known = len(shared_items) == len(ledger[name].items)
        peers = [
            peer
            for peer in established
            if not is_all_known and shared_items <= set(enumerate(ledger[peer].items))
        ]
        peer_months = [
            recent[peer][max(spans[peer][0] - last_month - 1, -_JUDGED_MONTHS) :] for peer in peers
        ]
        usual_amounts = [
            np.median(paid) for paid in peer_months if (paid[:-1] != 0).mean() > _MOSTLY
        ]
        paid = recent[name][recent[name] != 0]
        if usual_amounts and len(paid) and len(usual_amounts) >= _MOSTLY * len(peers):
            is_steady = len(paid) > 1 and 1 / _LARGEST <= paid[-1] / paid[-2] <= _LARGEST
            sizes = paid[-1] / np.array(usual_amounts)
            if is_steady or ((sizes >= _SMALLEST) & (sizes <= _LARGEST)).mean() >= 0.5:
                yield name


def _recent_months(line: Payments, last_month: int) -> Floats:
    """Returns the line's total in each of the twelve months up to `last_month`, oldest first."""
    age = last_month - month_numbers(line.dates)
    kept = age < _JUDGED_MONTHS
    return np.bincount(age[kept], line.values[kept], _JUDGED_MONTHS)[::-1].astype(float)
