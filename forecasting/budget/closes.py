"""What a close keeps: one run's lists and plans, for the months through the one that it closes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from forecasting.budget.inputs import Inputs, LoadedSeries
from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.lists.stored import StoredItems, as_it_was
from forecasting.budget.outlook import ALWAYS, Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.budget.plans import MONTHS_BACK, certain_outlook, written_plan
from forecasting.names import plain_column, plain_item
from forecasting.rows import Record
from forecasting.series.calendar import month_of

Plans = dict[str, tuple[LoadedSeries, Outlook]]
Levels = dict[int, float]
"""A plan's past: each level by the month from which it holds. `ALWAYS` is from the beginning."""


def plan_rows(inputs: Inputs) -> Iterator[Record]:
    """Yields the rows of `plan_levels`: each plan's past, with a row wherever its level changes."""
    for name in inputs.forecast_of_kind("plan"):
        line = inputs.outlook(name)
        for place in np.flatnonzero(np.diff(line.monthly, prepend=np.nan) != 0).tolist():
            is_always = not place and line.first_record == ALWAYS
            holds_from = None if is_always else first_day(line.start + place)
            yield {"series_id": name, "holds_from": holds_from, "value": float(line.monthly[place])}


def stored_levels(rows: Iterable[tuple[str, date | None, float | None]]) -> dict[str, Levels]:
    """Returns each plan's past, from the rows of `plan_levels`."""
    plans: dict[str, Levels] = defaultdict(dict)
    for name, day, level in rows:
        plans[name][month_of(day) if day else ALWAYS] = np.nan if level is None else level
    return {name: dict(sorted(levels.items())) for name, levels in plans.items()}


def level_by_month(levels: Levels, span: Period, before: float) -> np.ndarray:
    """Returns a plan's level in each month of the span, and `before` where it had not begun."""
    places = np.searchsorted(list(levels), np.arange(span.first, span.end), side="right")
    return np.array([before, *levels.values()])[places]


@dataclass(frozen=True)
class ClosedMonths:
    """The lists and plans of a run that has been closed."""

    first_open: int
    """The month after the last one that is closed."""
    items: Mapping[str, StoredItems]
    """The items of each list that the run had."""
    plans: Mapping[str, tuple[LoadedSeries, Levels]]
    new_openings: Mapping[str, int] = field(default_factory=dict)
    """Each cell, such as loan.owed, that now opens a balance at another month's end than in that
    run. The cell has been brought forward with the date, so it holds from that month."""

    def over_list(self, today: ItemList) -> ItemList:
        """Returns today's list, with the rows of the closed run put back for the closed months."""
        if today.name not in self.items:
            return today
        closed, day = self.closed_items(today), first_day(self.first_open)
        items = {
            plain_name: _joined_item(
                today, closed.get(plain_name), today.items.get(plain_name), day
            )
            for plain_name in {**today.items, **closed}
        }
        return replace(today, items=items)

    def closed_items(self, today: ItemList) -> Mapping[str, Item]:
        """Returns the closed run's items of a list, with the columns that the list has today.

        A cell in `new_openings` takes today's value from its month on.
        """
        closed = dict(as_it_was(today, self.items[today.name], may_guess=False).items)
        for name, month in self.new_openings.items():
            list_name, column = map(plain_column, name.partition(".")[::2])
            is_of_list = list_name in (plain_column(today.name), today.key)
            for plain_name in closed.keys() & today.items.keys() if is_of_list else ():
                item, day = closed[plain_name], first_day(month)
                if cell := today.cell(today.items[plain_name].row_on(day), column):
                    later = (
                        replace(row, cells={**row.cells, column: cell})
                        for row in item.rows_from(day)
                    )
                    closed[plain_name] = Item.of_rows([*item.rows_before(day), *later])
        return closed

    def over_plans(self, today: Plans, now: int) -> Plans:
        """Returns today's plans, with the closed months' values put back as the close kept them.

        A line that today's file no longer has is added again, so that its closed months count.
        """
        of_block = {series.block: series for series, _ in today.values()}
        closed_blocks = {series.block for series, _ in self.plans.values()}
        by_spelling = {plain_item(name): levels for name, (_, levels) in self.plans.items()}
        plans, spellings = dict(today), set(map(plain_item, today))
        for name, (series, levels) in self.plans.items():
            like = of_block.get(series.block)
            is_gone = like and plain_item(name) not in spellings and any(levels.values())
            if like and is_gone and len(like.keys) == len(series.keys):
                keys = dict(zip(like.keys, series.keys.values(), strict=True))
                # No days are zero, but a share or a rate is needed for as long as its item is.
                level = 0.0 if like.aggregation == "sum" else [*levels.values()][-1]
                plans[name] = replace(like, keys=keys), written_plan(level, now, like.aggregation)
        return {
            name: (series, self._over_plan(line, by_spelling.get(plain_item(name), {})))
            if series.block in closed_blocks
            else (series, line)
            for name, (series, line) in plans.items()
        }

    def _over_plan(self, line: Outlook, levels: Levels) -> Outlook:
        """Returns a plan with `levels` in its closed months. In a backtest, some lie ahead."""
        is_summed, first = line.aggregation == "sum", min(levels, default=self.first_open)
        if not is_summed or not levels:
            first = min(first, line.first_record)
        start = min(line.origin, line.origin - MONTHS_BACK if first == ALWAYS else first)
        values = line.centre(Period(start, line.end - start)).copy()
        span = Period(start, min(self.first_open, line.end) - start)
        closed = level_by_month(levels, span, np.nan)
        # A summed plan was zero before it began. An averaged one was unknown, and may be filled in.
        before = 0.0 if is_summed else values[: len(closed)]
        values[: len(closed)] = np.where(np.isnan(closed), before, closed)
        plan = certain_outlook(values, start, line.origin, line.aggregation)
        if line.dated_from is not None:  # Its earlier dates may have been tidied away since.
            with_levels = (month for month, level in levels.items() if level)
            plan = replace(plan, dated_from=min([line.dated_from, *with_levels]))
        return replace(plan, recorded_from=ALWAYS) if first == ALWAYS else plan


def _joined_item(sheet: ItemList, closed: Item | None, today: Item | None, day: date) -> Item:
    """Returns an item with its closed rows before a day, and today's from then on."""
    earlier = closed.rows_before(day) if closed else []
    later = today.rows_from(day) if today else []
    earlier = earlier or [replace(later[0], is_listed=False, since=date.min)]
    later = later or [replace(earlier[-1], is_listed=False, since=day)]
    if sheet.content(earlier[-1]) == sheet.content(later[0]):
        later[0] = replace(later[0], since=earlier.pop().since)
    return Item.of_rows([*earlier, *later])
