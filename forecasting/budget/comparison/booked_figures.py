"""The months that an earlier review had booked, and the cells that it worked them out with."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from forecasting.budget.closes import level_by_month, stored_levels
from forecasting.budget.periods import Period
from forecasting.rows import Columns
from forecasting.series.calendar import month_of

BOOKED_COLUMNS = {
    "trends": ("series_id", "date", "value"),
    "budget_months": ("series_id", "period_start", "mean", "months_actual"),
    "plan_levels": ("series_id", "holds_from", "value"),
    "series_cells": ("series_id", "list", "item", "column"),
    "series_keys": ("series_id", "is_own"),
}
# As far back as a line that rests on plans alone has a history.
_PLANNED_MONTHS = 36


@dataclass(frozen=True)
class BookedFigures:
    """The booked months that an earlier review published, and what they were worked out from."""

    months: Mapping[str, Mapping[int, float]]
    """Each line's figures by month, in order."""
    cells: Mapping[str, set[tuple[str, str, str]]]
    """The list, item and header of each cell that a line read."""
    item_lines: set[str]
    """The lines that were split by a key."""
    reread: Mapping[str, list[str]] = field(default_factory=dict)
    """For each loaded block, the settings for reading it that have changed since."""

    @classmethod
    def of_tables(cls, tables: Mapping[str, Columns], now: int) -> "BookedFigures":
        """Returns the figures in a run's `BOOKED_COLUMNS`. An older release's may lack some."""
        month = cache(month_of)

        def rows(table: str) -> Iterator[tuple]:
            columns = (tables.get(table, {}).get(name, ()) for name in BOOKED_COLUMNS[table])
            return zip(*columns, strict=False)

        months = defaultdict[str, dict[int, float]](dict)
        for name, levels in stored_levels(rows("plan_levels")).items():
            first = max(min(levels), now - _PLANNED_MONTHS)
            figures = level_by_month(levels, Period(first, now - first), 0.0).tolist()
            months[name] = dict(enumerate(figures, first))
        known = (row[:3] for row in rows("budget_months") if row[3])
        for name, day, figure in (*rows("trends"), *known):
            if figure is not None:
                months[name][month(day)] = figure
        cells = defaultdict[str, set](set)
        for name, *cell in rows("series_cells"):
            cells[name].add(tuple(cell))
        in_order = {name: dict(sorted(figures.items())) for name, figures in months.items()}
        return cls(in_order, cells, {name for name, is_split in rows("series_keys") if is_split})

    def with_ids(self, ids: Mapping[str, str]) -> "BookedFigures":
        """Returns a copy with each old id in `ids` renamed. Lines given one id are added up."""
        months = {name: figures for name, figures in self.months.items() if name not in ids}
        for name in ids.keys() & self.months.keys():
            both = months.get(ids[name], {}), self.months[name]
            in_order = sorted({*both[0], *both[1]})
            months[ids[name]] = {at: sum(each.get(at, 0.0) for each in both) for at in in_order}
        cells = {ids.get(name, name): read for name, read in self.cells.items()}
        item_lines = {ids.get(name, name) for name in self.item_lines}
        return replace(self, months=months, cells=cells, item_lines=item_lines)
