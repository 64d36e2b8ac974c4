"""A market's year at its forward curve as quoted, where the budget's figure differs from that."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np

from forecasting.budget.company import Company
from forecasting.series.calendar import month_of

_NOTABLE = 0.01


def quoted_remarks(company: Company, strips: Iterable[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """Yields (market, sentence) for each market whose year differs notably from its quoted curve.

    `strips` are the rows of `curve_strips`.
    """
    curves: dict[tuple[str, str, date], dict[int, float]] = {}
    for row in (row for row in strips if row["spot"] in company.markets):
        prices = curves.setdefault((row["spot"], row["series_id"], row["quoted_on"]), {})
        prices[month_of(row["target_date"])] = row["value"]
    for (market, _, day), prices in curves.items():
        line, years = company.unadjusted.get(market), []
        for number, year in company.calendar.years(line.origin).items():
            ours, months = line.values(year).mean(axis=0), range(year.first, year.end)
            # A month that is over, or nearer than the first contract, is the same on both sides.
            quoted = np.mean(
                [
                    prices.get(month, np.nan) if month >= max(line.origin, min(prices)) else known
                    for month, known in zip(months, ours, strict=True)
                ]
            )
            if abs(ours.mean() - quoted) > _NOTABLE * abs(quoted):
                years.append(
                    f"{_rounded(quoted)} for {number}, against our {_rounded(ours.mean())}"
                )
        if years:
            yield (
                market,
                f"As quoted on {day.day} {day:%B %Y}, the curve gives {'; and '.join(years)}. Ours "
                "allows for the quote's age and for spot's move since.",
            )


def _rounded(price: float) -> str:
    return f"{price:,.0f}" if abs(price) >= 100 else f"{price:.3g}"
