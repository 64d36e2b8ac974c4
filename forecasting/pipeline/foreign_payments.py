"""A ledger line's payments in other currencies, which the budget forecasts at constant rates.

A model that saw them at each day's rate would take the currency's moves for the line's own. So
they are restated at the latest rate, and the budget converts that forecast at each future's rate.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecasting.budget.paths.conversions import Conversion
from forecasting.series.calendar import month_numbers
from forecasting.series.history import Series

_RECENT_MONTHS = 12
# A line whose currencies' payments nearly cancel has no steady shares.
_MOST_GROSS_OVER_NET = 1.5


def restated(series: Series, booked: Series, foreign: pd.DataFrame) -> Series:
    """Returns the series at the latest rates. `booked` is the same before one-offs were taken out.

    `foreign` has the line's rows of the snapshot's `foreign_payments`.
    """
    changes = np.zeros(len(booked.values))
    days = np.searchsorted(booked.dates, foreign["date"].to_numpy().astype("datetime64[D]"))
    np.add.at(changes, days, (_at_latest_rates(foreign) - foreign["value"]).to_numpy())
    kept = np.divide(
        series.values, booked.values, out=np.ones(len(changes)), where=booked.values != 0
    )
    return replace(series, values=np.round(series.values + kept * changes, 6))


def conversions(booked: Series, foreign: pd.DataFrame) -> tuple[Conversion, ...]:
    """Returns the part of the line that each currency has paid in its last twelve months."""
    months = month_numbers(booked.dates)
    first = max(months[0], months[-1] - _RECENT_MONTHS)  # With the month that is under way.
    total = restated(booked, booked, foreign).values[months >= first].sum()
    is_recent = month_numbers(foreign["date"].to_numpy()) >= first
    amounts = _at_latest_rates(foreign)[is_recent].groupby(foreign["market"]).sum()
    gross = amounts.abs().sum() + abs(total - amounts.sum())
    has_shares = gross <= _MOST_GROSS_OVER_NET * abs(total)
    rates, count = foreign.groupby("market")["rate"].last(), max(months[-1] - first, 1)
    return tuple(
        Conversion(str(market), float(rates[market]), float(amount / total))
        if has_shares
        else Conversion(str(market), float(rates[market]), 0.0, float(amount / count))
        for market, amount in amounts.items()
        if amount
    )


def _at_latest_rates(foreign: pd.DataFrame) -> pd.Series:
    return foreign["value"] / foreign["rate"] * foreign.groupby("market")["rate"].transform("last")
