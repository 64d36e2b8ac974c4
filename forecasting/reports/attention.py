"""What a reader should look at before trusting the figures, most serious first."""

from typing import NamedTuple

import pandas as pd

from forecasting.reports.formats import amount
from forecasting.reports.pack import Pack

_RECENT_MONTHS = 6
_PLAIN_CHECKS = {
    "stale": "Out-of-date data",
    "gaps": "Gaps in the data",
    "flat_runs": "Values that repeat",
    "large_revisions": "Revised data",
    "short_history": "Short history",
    "future_dates": "Dates in the future",
    "wild_values": "Doubtful values",
}


class Item(NamedTuple):
    label: str
    series_id: str
    text: str
    serious: bool = False


def attention(pack: Pack) -> list[Item]:
    series, checks = pack.table("series"), pack.table("checks")
    out = series.dropna(subset="left_out")
    items = [Item("Left out", row.series_id, row.left_out, True) for row in out.itertuples()]

    failed = checks[~checks["passed"].astype(bool) & ~checks["series_id"].isin(out["series_id"])]
    failed = failed.sort_values("name", key=lambda names: names != "stale", kind="stable")
    warnings = [
        Item(_PLAIN_CHECKS.get(row.name, "Data check"), row.series_id, row.detail)
        for row in failed.itertuples()
    ]
    moved = pack.totals[
        (pack.totals["previous_point"] < pack.totals["lower_80"])
        | (pack.totals["previous_point"] > pack.totals["upper_80"])
    ]
    changes = [
        Item(
            "Large change",
            row.series_id,
            f"{row.fiscal_year} is now {amount(row.point)}; the last review's "
            f"{amount(row.previous_point)} is outside today's range.",
        )
        for row in moved.itertuples()
    ]
    noted = pack.monthly.dropna(subset="note").drop_duplicates("series_id")
    cautions = [Item("Caution", row.series_id, row.note) for row in noted.itertuples()]

    recent = pack.table("trends").groupby("series_id").tail(_RECENT_MONTHS)
    spikes = [
        Item("Unusual month", row.series_id, f"{row.date:%B %Y} was {amount(row.value)}.")
        for row in recent[recent["is_spike"].astype(bool)].itertuples()
    ]
    fits = pack.table("model_fits")
    models = [
        Item("Model failed", row.series_id, f"{row.model}: {row.reason}.")
        for row in fits[fits["status"].isin(["failed", "timed_out"])].itertuples()
    ]
    place = pd.Series(pack.series.index, pack.series["series_id"])
    for group in (warnings, changes, cautions, spikes, models):
        items += sorted(
            group,
            key=lambda item: (
                item.label != _PLAIN_CHECKS["stale"],
                place.get(item.series_id, len(place)),
            ),
        )
    return items
