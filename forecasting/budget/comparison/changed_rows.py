"""The rows of lists that have changed since an earlier review, in words."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

from forecasting.budget.analyses.descriptions import cells_read
from forecasting.budget.company import Company
from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.lists.dates import Spell, spells
from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.lists.stored import as_it_was
from forecasting.names import line_id, plain_item
from forecasting.series.calendar import month_of


class RowChange(NamedTuple):
    """One change to an item of a list, with the days and columns that it affects."""

    held: Spell
    """The days on which the item's cells differ."""
    alive: list[Spell]
    """The item's days, then and now."""
    columns: set[str]
    words: str

    def reaches(self, month: int) -> bool:
        """Returns whether the change applies on some day of a month while the item is active."""
        shared = (self.held.within(spell) for spell in self.alive)
        return any(month_of(first) <= month <= month_of(last) for first, last in shared)


class ChangedRows:
    """Finds the rows of lists that have changed since an earlier review, and describes them."""

    def __init__(self, company: Company, then: ReviewFigures, booked: BookedFigures) -> None:
        self._definitions, self._booked = company.definitions, booked
        self._lists = {sheet.name: sheet for sheet in company.inputs.lists}
        self._changes: dict[tuple[str, str], list[RowChange]] = {}
        for sheet in (sheet for sheet in company.inputs.lists if sheet.name in then.items):
            earlier = as_it_was(sheet, then.items[sheet.name]).items
            for plain_name in {**earlier, **sheet.items}:
                if found := [
                    *_changes(sheet, earlier.get(plain_name), sheet.items.get(plain_name))
                ]:
                    self._changes[sheet.name, plain_name] = found
        self._read = cache(self._changes_read_by)

    def read_by(self, name: str, month: int | None = None) -> list[str]:
        """Describes each changed row that a line reads, then or now, in `month` if given."""
        changes = (each for each in self._read(name) if month is None or each.reaches(month))
        return list(dict.fromkeys(change.words for change in changes))

    def regrouped(self, month: int | None = None) -> list[str]:
        """Describes each row that changed an item's owner or group, in `month` if one is given."""
        keys = self._definitions.keys
        return [
            change.words
            for (list_name, _), changes in self._changes.items()
            for change in changes
            if month is None or change.reaches(month)
            if not change.columns.isdisjoint(keys.columns[keys.key(list_name)].values())
        ]

    def _changes_read_by(self, name: str) -> list[RowChange]:
        """Returns the changes to the cells, dates and keys that a line reads, then or now."""
        definitions, read = self._definitions, dict[tuple[str, str], set[str]]()
        for list_name, item, header in (
            *cells_read(definitions, name),
            *self._booked.cells.get(name, ()),
        ):
            if sheet := self._lists.get(list_name):
                columns = read.setdefault((list_name, plain_item(item)), {sheet.start, sheet.end})
                columns.update(column for column, of in sheet.columns.items() if of == header)
        for key, item in definitions.families.items_of(name).items():
            if sheet := definitions.keys.lists.get(key):
                columns = read.setdefault((sheet.name, plain_item(item)), {sheet.start, sheet.end})
                columns.update(definitions.keys.columns[key].values())
        if (block := definitions.settings.block_of(name)) and name not in definitions.recipes:
            for list_name, item in self._changes:  # The line has gone with its item.
                if plain_item(line_id(block, item)) == plain_item(name):
                    read.setdefault((list_name, item), {self._lists[list_name].start})
        return [
            change
            for place, columns in sorted(read.items())
            for change in self._changes.get(place, ())
            if not change.columns.isdisjoint(columns)
        ]


def _changes(sheet: ItemList, then: Item | None, now: Item | None) -> Iterator[RowChange]:
    """Yields what differs between an item as it was and as it is, for each run of days."""
    items = [item for item in (then, now) if item]
    days = sorted({since for item in items for since, _ in item.rows})
    alive = [spell for item in items for spell in sheet.days(item)]
    for held, day in spells([(day, day) for day in days]):
        old, new = (_listed_row(item, day) for item in (then, now))
        if not (row := new or old):
            continue
        columns, change = {sheet.start, *sheet.columns}, "was added" if new else "was removed"
        if old and new:
            before, after = sheet.content(old)[1], sheet.content(new)[1]
            columns = {
                column for column in {*before, *after} if before.get(column) != after.get(column)
            }
            change = " and ".join(
                _cell_change(sheet, old, new, column) for column in sorted(columns)
            )
        if columns:
            place = f" ({row.file} row {row.row})" if row.file else ""
            yield RowChange(held, alive, columns, f"{sheet.name}: {row.name} {change}{place}")


def _listed_row(item: Item | None, day: date) -> Item | None:
    return row if item and (row := item.row_on(day)).is_listed else None


def _cell_change(sheet: ItemList, old: Item, new: Item, column: str) -> str:
    cells = (sheet.cell(row, column) for row in (old, new))
    was, now = ((str(cell.day or cell.text) if cell else "nothing") for cell in cells)
    return f"has {now} for {was} under {sheet.columns.get(column, column)}"
