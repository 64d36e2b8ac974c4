"""What has changed in the lists since a budget was approved."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from forecasting.budget.definitions import Definitions
from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.budget.periods import Period, days_between
from forecasting.budget.variance.figures import Comparison
from forecasting.names import plain_item
from forecasting.rows import Record
from forecasting.series.calendar import Floats


def item_rows(lists: Collection[ItemList]) -> Iterator[Record]:
    for own in lists:
        for item in own.items.values():
            for column in own.columns or [""]:
                cell = own.cell(item, column)
                yield {
                    "list": own.name,
                    "item": item.name,
                    "column": column,
                    "value": cell.text if cell else None,
                    "number": cell.number if cell else None,
                    "day": cell.day if cell else None,
                }


def items_in(rows: Collection[Mapping]) -> dict[str, dict[str, Item]]:
    """The reverse of `item_rows`. An empty cell is kept, to tell it from a column added since."""
    cells: dict[tuple[str, str], dict[str, Cell]] = {}
    for row in rows:
        cell = Cell(row["value"] or "", row["number"], row["day"])
        cells.setdefault((row["list"], row["item"]), {})[row["column"]] = cell
    lists: dict[str, dict[str, Item]] = {}
    for (name, item), own in cells.items():
        lists.setdefault(name, {})[plain_item(item)] = Item(item, own)
    return lists


class ChangedLists:
    def __init__(self, comparison: Comparison, then: Mapping[str, Mapping[str, Item]]) -> None:
        self._comparison, self._workings = comparison, comparison.workings
        self._today = {own.name: own for own in self._workings.inputs.lists}
        earlier = {n: _as_approved(own, then[n]) for n, own in self._today.items() if n in then}
        keys = self._workings.definitions.families.keys

        def depth(name: str) -> int:
            return len(keys.with_coarser([keys.key(name)]) & keys.lists.keys())

        changed = (name for name, own in earlier.items() if _differ(own, self._today[name]))
        self.approved = {n: earlier[n] for n in sorted(changed, key=lambda n: (depth(n), n))}
        """Those that differ from today's. Ships come before charters, which need their ships."""

    def definitions(self, todays: Collection[str]) -> Definitions:
        """Today's formulas, on these lists as they are today and the others as they were."""
        workings = self._workings
        if not (earlier := {n: own for n, own in self.approved.items() if n not in todays}):
            return workings.definitions
        lists = list((self._today | earlier).values())
        return Definitions(workings.settings, workings.inputs, lists, workings.definitions.calendar)

    def on_ledger_line(self, name: str) -> dict[str, Floats]:
        """By list: its approved cost a day, times the days that its item has gained or lost."""
        series, comparison = self._workings.definitions.loaded.get(name), self._comparison
        if not series or series.kind != "flow":
            return {}
        keys = self._workings.definitions.families.keys
        for key, item in keys.belongings(series.keys).items():
            if key in keys.lists and (then := self.approved.get(keys.lists[key].name)):
                was, now = (_days(own, item, comparison.span) for own in (then, keys.lists[key]))
                if (was != now).any():
                    approved, latest = comparison.approved(name), comparison.latest(name)
                    # Money that was budgeted or is paid outside the item's life is the ledger's.
                    is_listed = plain_item(item) in keys.lists[key].items
                    lost = approved * (now / np.maximum(was, 1) - 1) * (is_listed | (latest == 0))
                    gained = latest * ((now > 0) & (approved == 0))
                    return {then.name: np.nan_to_num(np.where(was > 0, lost, gained))}
        return {}


def _as_approved(today: ItemList, items: Mapping[str, Item]) -> ItemList:
    """A column that is new since then is filled in from today's list."""

    def completed(plain: str, item: Item) -> Item:
        now = today.items.get(plain) or today.stand_in(item.name)
        cells = {c: item.cells.get(c) or today.cell(now, c) for c in today.columns}
        return replace(item, cells={c: cell for c, cell in cells.items() if cell and cell.text})

    earlier = {plain: completed(plain, item) for plain, item in items.items()}
    return replace(today, items=earlier, headers=today.columns, defaults={})


def _differ(one: ItemList, other: ItemList) -> bool:
    def content(own: ItemList) -> set[tuple[str, str, object]]:
        cells = ((p, c, own.cell(item, c)) for p, item in own.items.items() for c in own.columns)
        return {(p, c, cell and (cell.day or cell.number or cell.text)) for p, c, cell in cells}

    return one.items.keys() != other.items.keys() or content(one) != content(other)


def _days(own: ItemList, name: str, span: Period) -> Floats:
    item = own.items.get(plain_item(name))
    return days_between(*(own.lifetime(item) if item else (date.max, date.min)), span)
