"""What a balance's flows do not explain of the figures that a bank or the settings state."""

from dataclasses import dataclass

import numpy as np

from forecasting.budget.outlook import Aggregation, Lookup, Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.recipes.extent import Frame, Lags, central_months
from forecasting.budget.recipes.sums import Sum


@dataclass(frozen=True)
class Unreconciled:
    """The flow that makes up the gap between a balance's flows and each figure stated for it.

    It is unknown until its balance has opened, as nothing was compared. Where the bank is ahead of
    a late ledger it has a range, which mirrors that ledger's.
    """

    balance: str
    flows: Sum
    months: tuple[int, ...]
    """The months at whose end the balance is stated."""
    corrections: tuple[str, ...] = ()
    """The unpublished parts of `flows`, which correct an opening. They are shown here."""
    aggregation: Aggregation = "sum"

    @property
    def parts(self) -> Lags:
        return {**self.flows.parts, self.balance: (0, 1)}

    def frame(self, get: Lookup, calendar: Calendar) -> Frame:
        flows, opened = self.flows.frame(get, calendar), get(self.balance).start
        return flows._replace(recorded_from=min(opened + 1, flows.origin))

    @np.errstate(invalid="ignore")
    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        frame, balance = self.frame(get, calendar), get(self.balance)
        compared = [month for month in self.months if month > balance.start]
        flows = self.flows.build(get, calendar)
        monthly = np.zeros(frame.past.months)
        is_ahead = any(month >= frame.origin for month in compared)
        paths = np.zeros((len(flows.paths) if is_ahead else 1, frame.ahead.months), order="F")
        for month in compared:
            opening, closing = balance.centre(Period(month - 1, 2))
            rest = closing - opening - flows.values(Period(month, 1))[:, 0]
            # Sums of cents are not exact in binary, and books that agree must show zero.
            rest[np.abs(rest) <= 1e-12 * max(abs(opening), abs(closing))] = 0.0
            if month < frame.origin:
                monthly[month - frame.start] = rest[0]
            else:
                paths[:, month - frame.origin] = rest
        for name in self.corrections:
            monthly += get(name).centre(frame.past)
            paths += get(name).centre(frame.ahead)
        point = central_months(paths, calendar)
        line = Outlook("sum", monthly, frame.origin, point, paths)
        return line.unknown_before(balance.start + 1)
