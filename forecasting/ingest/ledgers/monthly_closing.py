"""Finds the entries that close accounts every month or quarter, by their figures alone."""

import numpy as np
import pandas as pd

from forecasting.ingest.values.running import CENT

FROM_DAY = 24
"""A month's books are closed on this day or later."""
_FEWEST_PERIODS = 3
# An account is closed in this share of its periods, by entries that are this share of their side.
_MOST = 0.75
_KEYS = ["account", "month"]


def on_last_days(rows: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows that stand on their account's last day with entries in their month."""
    return rows[rows["day"] == rows.groupby(_KEYS)["day"].transform("max")]


def entries_closing_periods(
    last: pd.DataFrame, months: pd.DataFrame, is_newest_first: bool
) -> pd.DataFrame:
    """Returns the entries that bring an account to zero in nearly every month, or quarter.

    `last` has the entries at the months' ends, and `months` the sums by account and month. In the
    result, `is_alone` says that no other entry could have been the closing one.
    """
    last = on_last_days(last).sort_values("row", ascending=is_newest_first)
    # A close comes after the entries that it reverses.
    sides = np.sign(last["net"])
    turns = sides != sides.groupby([last["account"], last["month"]]).transform("first")
    last = last[turns.groupby([last["account"], last["month"]]).cumsum() == 0]
    last = last.assign(is_alone=last.groupby(_KEYS)["row"].transform("size") == 1)
    found = _closing(last, months, 1, 0)
    for first_end in range(3):
        ends = last[(last["month"] % 3 == first_end) & ~last["account"].isin(found["account"])]
        found = pd.concat([found, _closing(ends, months, 3, first_end)])
    return found


def has_period_at_zero(nets: pd.Series) -> bool:
    """Returns whether any series comes to zero in a month or quarter that has entries.

    `nets` has the net sums by series and month. Few ledgers do, which spares the rest a search.
    """
    months = nets.index.get_level_values(1).to_numpy()
    for ends in _months_and_quarters(months):
        _, periods = np.unique([nets.index.codes[0], ends], axis=1, return_inverse=True)
        if (np.abs(np.bincount(periods.ravel(), nets.fillna(0))) < CENT).any():
            return True
    return False


def nearly_always_zero(nets: pd.Series) -> set[object]:
    """Returns the series that come to zero in nearly every month or quarter that has entries.

    `nets` has the net sums by series and month.
    """
    if not has_period_at_zero(nets):
        return set()
    names, months = (nets.index.get_level_values(level) for level in (0, 1))
    found: set[object] = set()
    for ends in _months_and_quarters(months):
        is_zero = (nets.groupby([names, ends]).sum().abs() < CENT).groupby(level=0)
        is_closed = (is_zero.sum() >= _FEWEST_PERIODS) & (is_zero.mean() >= _MOST)
        found.update(is_closed.index[is_closed])
    return found


def _months_and_quarters(months: np.ndarray | pd.Index) -> list[np.ndarray | pd.Index]:
    """Returns the months' numbers, and their quarters' for each month that quarters may end in."""
    return [months, *((months + shift) // 3 for shift in range(3))]


def _closing(last: pd.DataFrame, months: pd.DataFrame, length: int, first_end: int) -> pd.DataFrame:
    """Returns those of `last` that close periods of `length` months. One ends in `first_end`."""
    sums = months.reset_index()
    sums["month"] += (first_end - sums["month"]) % length
    periods = sums.groupby(_KEYS)[["net", "size"]].sum()
    last = last.join(periods.add_prefix("period_"), on=_KEYS)
    last = last[last["period_net"].abs() < CENT]
    least = _MOST * last["period_size"] / 2
    # Beside one entry that closes the period, the smaller ones are refunds.
    is_whole = last["size"] >= least
    has_whole = is_whole.groupby([last["account"], last["month"]]).transform("any")
    is_enough = last.groupby(_KEYS)["size"].transform("sum") >= least
    last = last[is_whole | (is_enough & ~has_whole)]
    closed = last.groupby("account")["month"].transform("nunique")
    is_usual = closed >= _MOST * last["account"].map(periods.groupby(level=0).size())
    is_regular = is_usual & (closed >= _FEWEST_PERIODS)
    # An account that is seldom used is closed on the same days as the others.
    return last[is_usual & last["day"].isin(last.loc[is_regular, "day"])]
