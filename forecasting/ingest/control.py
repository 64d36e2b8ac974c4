"""Compares a series' sums with the figures from the books that the setting `control` gives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecasting.ingest.options import ReadOptions

# The books may be quoted in whole units.
_ROUNDING = 0.5001


class Control(NamedTuple):
    """One figure from the books, with the months that it is for."""

    period: str
    figure: float
    first: np.datetime64
    last: np.datetime64

    def holds(self, dates: np.ndarray) -> np.ndarray:
        """Returns which dates lie in its period."""
        months = dates.astype("datetime64[M]")
        return (months >= self.first) & (months <= self.last)

    def agrees(self, total: float) -> bool:
        """Returns whether a sum equals the figure, ignoring signs: books show costs with either."""
        slack = _ROUNDING if self.figure == round(self.figure) else 0.0101
        return abs(abs(total) - abs(self.figure)) <= slack + 1e-12 * abs(total)

    def mismatch(self, total: float) -> str:
        """Returns the message for a sum that differs from the control figure."""
        return (
            f"{self.period} comes to {total:,.2f}, but control has {self.figure:,.2f}. Look for "
            "what is missing or counted twice with `inspect --html`. If the books have changed, "
            "correct control."
        )


def controls(options: ReadOptions) -> Iterator[Control]:
    """Yields the setting's figures. A year is the fiscal year that ends in it."""
    for period, figure in options.control.items():
        if "-" in period:
            yield Control(period, figure, np.datetime64(period, "M"), np.datetime64(period, "M"))
        else:
            months_short = (13 - (options.fiscal_year_start or 1)) % 12
            last = np.datetime64(f"{period}-12") - np.timedelta64(months_short, "M")
            yield Control(period, figure, last - np.timedelta64(11, "M"), last)


def proof_by(agreeing: list[Control]) -> str | None:
    """Returns a phrase that lists the control figures that agree, or None if there are none."""
    figures = "; ".join(f"{control.period}, {control.figure:,.2f}" for control in agreeing)
    return f"control: {figures}" if agreeing else None
