"""What an adjustment or a scenario does to one series' months to come."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from forecasting.budget.levels import Action, Levels
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, days_in, first_day
from forecasting.budget.plans import by_month
from forecasting.series.calendar import Floats

"""`set` makes the level a price's mean and keeps its range; `fix` leaves no range."""
Edit = Callable[[Outlook], Outlook]
"""Changes a line. An edit of a derived line treats each month on its own, as a loop needs."""
Edits = Mapping[str, Sequence[Edit]]
"""Each line's edits, in the order in which they act."""


def edited(line: Outlook, edits: Iterable[Edit]) -> Outlook:
    for edit in edits:
        line = edit(line)
    return line


class Portion(NamedTuple):
    """One line's share of an amount that several lines take on, for each month from `first` on."""

    first: int
    shares: tuple[float, ...]

    def during(self, span: Period) -> Floats:
        """Returns the share for each month of the span. The first and last hold beyond the ends."""
        places = np.arange(span.first, span.end) - self.first
        return np.array(self.shares)[places.clip(0, len(self.shares) - 1)]


@dataclass(frozen=True)
class Change:
    """An edit that sets, adds or multiplies. A payment or a day's price that is known stays."""

    action: Action
    levels: Levels
    until: date | None = None
    portion: Portion | None = None

    def shares(self, line: Outlook) -> Floats:
        """Returns the share of the days that it covers, in each of the line's months to come."""
        return by_month(self.levels, line.ahead, self.until)[0]

    def __call__(self, line: Outlook) -> Outlook:
        span, is_flow = line.ahead, line.aggregation == "sum"
        share, level = by_month(self.levels, span, self.until)
        if not share.any():
            return line
        known_days = round(line.seen * days_in(Period(span.first, 1))[0])
        first_open_day = first_day(span.first) + timedelta(days=known_days)
        open_share, open_level = by_month(self.levels, span, self.until, first_open_day)
        unseen = np.maximum(by_month(1.0, span, since=first_open_day)[0], 1e-9)
        reach, known = open_share / unseen, line.happened(span)
        if self.portion and self.action != "multiply":
            portion = self.portion.during(span)
            level, open_level = level * portion, open_level * portion

        def changed(values: Floats) -> Floats:
            """Returns the changed rows, which are the line's paths or its central forecast."""
            if self.action == "add":
                return values + (share * level if is_flow else open_share * open_level)
            rest = values - known
            if self.action == "multiply":
                return values + reach * rest * (open_level - 1)
            wanted = unseen * open_level
            if self.action == "set" and not is_flow:
                centre = line.expected(span.split(1)) if values is line.paths else line.point
                middle = centre - known
                can_scale = (middle > 0) & (wanted > 0) & line.positive
                scaled = rest / np.where(can_scale, middle, 1) * wanted
                wanted = np.where(can_scale, scaled, rest - middle + wanted)
            result = np.where(reach == 1, known + wanted, values + reach * (wanted - rest))
            whole_month = np.where(np.abs(level) < np.abs(known), known, level)
            return np.where(share == 1, whole_month, result) if is_flow else result

        def where_it_acts(values: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                result = changed(values)
                # Arithmetic would make a boundless month unknown, also one that it does not cover.
                return (
                    np.where(np.isnan(result), values, result) if np.isnan(result.sum()) else result
                )

        return line.moved(where_it_acts(line.point), where_it_acts(line.paths))


def shifted(line: Outlook, by: Floats, relative: bool) -> Outlook:
    """Returns the line moved by amounts, or if `relative` by logarithms.

    `by` has a figure for each month, or for each path and month.
    """
    centre = np.median(by, axis=0) if by.ndim > 1 else by
    # A market's move is its leader's, which spares the known days already.
    paid = line.happened(line.ahead) if line.aggregation == "sum" else 0.0

    def move(values: Floats, step: Floats) -> Floats:
        return paid + (values - paid) * np.exp(step) if relative else values + step

    return line.moved(move(line.point, centre), move(line.paths, by))
