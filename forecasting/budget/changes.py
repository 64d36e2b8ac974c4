"""What an adjustment or a scenario does to one series' months to come."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.plans import Levels, by_month
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class Change:
    action: Literal["set", "fix", "add", "multiply"]
    """`set` centres a price on the level and keeps its range; `fix` leaves no range."""
    levels: Levels
    until: date | None = None

    def shares(self, outlook: Outlook) -> Floats:
        """How much of each month it covers."""
        return by_month(self.levels, Period(outlook.origin, len(outlook.point)), self.until)[0]

    def __call__(self, outlook: Outlook) -> Outlook:
        span = Period(outlook.origin, len(outlook.point))
        share, level = by_month(self.levels, span, self.until)
        if not share.any():
            return outlook
        # What has been paid this month stays paid.
        paid = np.zeros(span.months)
        paid[0] = outlook.so_far

        def changed(values: Floats) -> Floats:
            if self.action == "add":
                wanted = values + level
            elif self.action == "multiply":
                wanted = paid + (values - paid) * level
            elif self.action == "fix" or outlook.aggregation == "sum":
                wanted = np.where(np.abs(level) < np.abs(paid), paid, level)
            else:
                scalable = (outlook.point > 0) & (level > 0) & outlook.positive
                ratio = values / np.where(scalable, outlook.point, 1)
                wanted = np.where(scalable, ratio * level, values - outlook.point + level)
            return np.where(share == 1, wanted, values + share * (wanted - values))

        return outlook.moved(changed(outlook.point), changed(outlook.paths))


def shifted(outlook: Outlook, by: Floats, relative: bool) -> Outlook:
    """Moved by a logarithm or by an amount, for each month or for each path and month."""
    centre = np.median(by, axis=0) if by.ndim > 1 else by
    paid = np.zeros(len(outlook.point))
    paid[0] = outlook.so_far

    def move(values: Floats, step: Floats) -> Floats:
        return paid + (values - paid) * np.exp(step) if relative else values + step

    return outlook.moved(move(outlook.point, centre), move(outlook.paths, by))
