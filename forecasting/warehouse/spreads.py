"""Which months of each source were spread from a longer period, and which seem to need that."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from forecasting.series.calendar import month_numbers
from forecasting.series.spread import Spread
from forecasting.warehouse.database import Connection
from forecasting.warehouse.notices import Notice
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.readings import SPREADS

_FEWEST_PERIODS = 3
_CLOSING_FROM_DAY = 24
_PERIODS = {3: "quarter", 6: "half-year", 12: "year"}


def counted_spreads(connection: Connection, observations: pd.DataFrame) -> pd.DataFrame:
    """Returns source, first and months of each spread period still in use. None overlap."""
    query = "SELECT load_id, detail FROM load_notes WHERE name = ?"
    notes = dict(connection.execute(query, [SPREADS]).fetchall())
    found: dict[str, set[Spread]] = {}
    rows = observations[observations["load_id"].isin(notes)]
    for (source, load_id), dates in rows.groupby(["source", "load_id"])["date"]:
        months = set(month_numbers(dates.to_numpy()).tolist())
        spreads = (Spread(*pair) for pair in json.loads(notes[load_id]))
        found.setdefault(str(source), set()).update(s for s in spreads if s.first in months)
    kept = []
    for source, spreads_found in found.items():
        end = -np.inf
        # Where lines differ, the longest period is all that is known of every one.
        for spread in sorted(spreads_found, key=lambda each: (each.first, -each.months)):
            if spread.first >= end:
                kept.append((source, *spread))
                end = spread.end
    return pd.DataFrame(kept, columns=["source", "first", "months"])


def quarterly_notices(
    observations: pd.DataFrame, sources: Mapping[str, SourceOptions]
) -> Iterator[Notice]:
    """Yields a warning for each ledger that has no `spread`, and seems to be by quarter or year.

    Amounts on first days are taken for instalments, unless they vary and come each quarter.
    """
    names = [
        name
        for name, source in sources.items()
        if source.kind == "flow" and not source.spread and not source.missing_months
    ]
    paid = observations[observations["source"].isin(names) & (observations["value"] != 0)]
    for name, rows in paid.groupby("source"):
        days = pd.DatetimeIndex(rows["date"].unique()).sort_values()
        steps = np.diff(month_numbers(days.to_numpy()))
        if len(days) < _FEWEST_PERIODS or (steps % 3).any() or np.median(steps) not in _PERIODS:
            continue
        is_varied = rows.groupby("series_id")["value"].nunique().max() > 1
        months = int(np.median(steps))
        are_starts = months == 3 and (days.day == 1).all() and is_varied
        if (days.day >= _CLOSING_FROM_DAY).all() or are_starts:
            detail = (
                f"it has one date a {_PERIODS[months]}, so each figure counts in that one month, "
                f"and the others as zero. If they are the totals of {_PERIODS[months]}s, set "
                'spread = "days". If they are payments, set missing_months = "zero".'
            )
            yield Notice(str(name), None, "quarterly", "warning", detail)
