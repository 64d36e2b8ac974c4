"""The report's note on money whose reading is tied to no total and to no figure from the books."""

from forecasting.reports.attention import Point
from forecasting.reports.formats import amount
from forecasting.reports.pack import Pack, grouped

_NAMED_FILES = 3


def untied_money(pack: Pack) -> list[Point]:
    """Returns a note for each ledger with loads that no total confirms, the largest first."""
    by_source = grouped((load for load in pack.rows("loads") if load["untied"]), "source")
    sums = {source: sum(load["untied"] for load in loads) for source, loads in by_source.items()}
    points = []
    for source in sorted(sums, key=lambda source: -sums[source]):
        files = list(dict.fromkeys(load["file"] for load in by_source[source]))
        more = f" and {len(files) - _NAMED_FILES} more" if len(files) > _NAMED_FILES else ""
        text = (
            f"Booked amounts of {amount(sums[source])} come from "
            f"{', '.join(files[:_NAMED_FILES])}{more}, whose reading no total confirms. Give one "
            "year’s or month’s sum from the books as control in the settings."
        )
        points.append(Point("Not tied to the books", source, text))
    return points
