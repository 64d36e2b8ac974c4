"""How a ledger line that is paid in another currency follows that currency's rate."""

from dataclasses import dataclass

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class Conversion:
    """The part of a line that is paid in one currency. The line is forecast at `base_rate`."""

    market: str
    base_rate: float
    share: float
    """That part's share of the line."""
    amount: float = 0.0
    """That part in a month, in place of a share, where the line nets receipts and payments."""

    def effect(self, at_base_rate: Floats, rates: Floats) -> Floats:
        """Returns what these rates add to amounts that were converted at the base rate."""
        return (self.share * at_base_rate + self.amount) * (rates / self.base_rate - 1)


def converted(line: Outlook, rates: list[tuple[Conversion, Outlook]]) -> Outlook:
    """Returns the line at each future's own rates. What is paid already stays.

    Its expected value is its expected amount at the expected rate, which a reader can check.
    """
    paid = line.happened(line.ahead)
    point, paths, unpaid = line.point, line.paths, line.paths - paid
    for conversion, market in rates:
        # Where the rate's months run out, its last one stands in.
        known = Period(min(line.origin, market.end - 1), 1)
        known = known._replace(months=market.end - known.first)
        months = np.arange(line.origin, line.end).clip(max=market.end - 1) - known.first
        rate = market.values(known)[:, months]
        effect = conversion.effect(unpaid, rate)
        expected = conversion.effect(unpaid.mean(axis=0), rate.mean(axis=0))
        paths = paths + effect + (expected - effect.mean(axis=0))
        point = point + conversion.effect(line.point - paid, market.centre(known)[months])
    return line.moved(point, paths)
