"""The year in progress by vessel, by account, or by any other key."""

from collections import defaultdict
from typing import NamedTuple

from forecasting.names import plain_item
from forecasting.reports.formats import Scale
from forecasting.reports.lines import Line
from forecasting.reports.pack import Pack

_MOST_KEYS, _MOST_COLUMNS, _MOST_ITEMS = 4, 8, 25


class Column(NamedTuple):
    title: str
    unit: str | None
    figures: dict[str, float | None]
    """By item."""
    total: float | None

    @property
    def scale(self) -> Scale:
        return Scale.for_size(
            max(abs(figure or 0) for figure in (self.total, *self.figures.values()))
        )


class Breakdown(NamedTuple):
    key: str
    columns: list[Column]
    items: list[str]
    """The largest, by the first column."""
    others: int


def breakdowns(pack: Pack) -> list[Breakdown]:
    """For the keys that `each` runs over, and those of the ledgers that it reads."""
    found: dict[str, dict[str, list[tuple[str, Line]]]] = defaultdict(lambda: defaultdict(list))
    for line in (line for line in pack.lines.values() if line.is_detail):
        for key, item in line.keys.items():
            found[key][line.block].append((item, line))
    places = {name: place for place, name in enumerate(pack.lines)}
    tables = []
    for key, blocks in found.items():
        made = {b: own for b, own in blocks.items() if own[0][1].role == "derived"} or blocks
        ordered = sorted(made, key=lambda block: places.get(block, len(places)))
        columns = [own for block in ordered if (own := _column(pack, block, made[block]))]
        if columns := columns[:_MOST_COLUMNS]:
            sizes = {item: 0.0 for column in columns for item in column.figures}
            sizes |= {item: abs(figure or 0) for item, figure in columns[0].figures.items()}
            items = sorted(sizes, key=lambda item: -sizes[item])
            tables.append(
                Breakdown(key, columns, items[:_MOST_ITEMS], max(len(items) - _MOST_ITEMS, 0))
            )
    tables.sort(key=lambda table: (-len(table.columns), -abs(table.columns[0].total or 0)))
    return tables[:_MOST_KEYS]


def _column(pack: Pack, block: str, lines: list[tuple[str, Line]]) -> Column | None:
    year, first = min(pack.lead.years), lines[0][1]
    means = [(item, line.years.get(year, {}).get("mean")) for item, line in lines]
    if first.role == "derived":
        total = pack.lines[block].years.get(year, {}).get("mean") if block in pack.lines else None
        figures = {item: mean for item, mean in means if mean}
    elif first.aggregation == "sum" and "direction" not in first.keys:
        names, sums = {plain_item(item): item for item, _ in means}, defaultdict[str, float](float)
        for item, mean in means:
            sums[names[plain_item(item)]] += mean or 0.0
        figures, total = dict(sums), sum(sums.values())
    else:
        return None
    return Column(first.block_title, first.unit, dict(figures), total) if figures else None
