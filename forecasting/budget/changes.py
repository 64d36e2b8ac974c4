"""What an adjustment or a scenario does to one series' months to come."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, days_in, first_day
from forecasting.budget.plans import Levels, by_month
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class Change:
    """What has happened already, a payment or a day's price, stays as it is."""

    action: Literal["set", "fix", "add", "multiply"]
    """`set` makes the level a price's mean and keeps its range; `fix` leaves no range."""
    levels: Levels
    until: date | None = None
    portion: Outlook | None = None
    """The line's part of each month's amount, where several lines share it."""

    def shares(self, outlook: Outlook) -> Floats:
        """How much of each month it covers."""
        return by_month(self.levels, outlook.ahead, self.until)[0]

    def __call__(self, outlook: Outlook) -> Outlook:
        span, is_flow = outlook.ahead, outlook.aggregation == "sum"
        share, level = by_month(self.levels, span, self.until)
        if not share.any():
            return outlook
        known_days = round(outlook.seen * days_in(Period(span.first, 1))[0])
        since = first_day(span.first) + timedelta(days=known_days)
        open_share, open_level = by_month(self.levels, span, self.until, since)
        unseen = np.maximum(by_month(1.0, span, since=since)[0], 1e-9)
        reach, known = open_share / unseen, outlook.happened(span)
        if self.portion and self.action != "multiply":
            level, open_level = (own * self.portion.centre(span) for own in (level, open_level))

        def changed(values: Floats, centre: Floats) -> Floats:
            rest = values - known
            if self.action == "add":
                return values + (share * level if is_flow else open_share * open_level)
            if self.action == "multiply":
                return values + reach * rest * (open_level - 1)
            wanted = unseen * open_level
            if self.action == "set" and not is_flow:
                middle = centre - known
                scalable = (middle > 0) & (wanted > 0) & outlook.positive
                scaled = rest / np.where(scalable, middle, 1) * wanted
                wanted = np.where(scalable, scaled, rest - middle + wanted)
            result = np.where(reach == 1, known + wanted, values + reach * (wanted - rest))
            whole = np.where(np.abs(level) < np.abs(known), known, level)
            return np.where(share == 1, whole, result) if is_flow else result

        point, months = outlook.point, span.split(1)
        return outlook.moved(
            changed(point, point), changed(outlook.paths, outlook.expected(months))
        )


def shifted(outlook: Outlook, by: Floats, relative: bool) -> Outlook:
    """Moved by a logarithm or by an amount, for each month or for each path and month."""
    centre = np.median(by, axis=0) if by.ndim > 1 else by
    # A market's move is its leader's, which spares the known days already.
    paid = outlook.happened(outlook.ahead) if outlook.aggregation == "sum" else 0.0

    def move(values: Floats, step: Floats) -> Floats:
        return paid + (values - paid) * np.exp(step) if relative else values + step

    return outlook.moved(move(outlook.point, centre), move(outlook.paths, by))
