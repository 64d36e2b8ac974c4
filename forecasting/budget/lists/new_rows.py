"""Adds a scenario's rows to the lists, such as one more charter."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import count
from math import isfinite

from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.errors import ModelError
from forecasting.names import near_name, plain_column, plain_item, without_unit

NewRow = Mapping[str, float | date | str]
NewRows = Mapping[str, Sequence[NewRow]]
"""The rows to add, by the name of their list. A row has its cells by their headers."""


class CellError(ModelError):
    """A new row cannot be used, because of its cell in one column."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


def with_new_rows(keys: Keys, rows: NewRows, first_open: date) -> list[ItemList]:
    """Returns the lists with these rows added. No row counts before the day `first_open`."""
    lists = dict(keys.lists)
    for list_name, added in rows.items():
        if (key := keys.key(list_name)) not in lists:
            offer = near_name(list_name, (sheet.name for sheet in lists.values()))
            raise ModelError(f"there is no list '{list_name}'. {offer}")
        for row in added:
            sheet, item = lists[key], _item_of(lists[key], row)
            since_then = Item.of_rows(
                [replace(item, is_listed=False), replace(item, since=first_open)]
            )
            lists[key] = replace(sheet, items={**sheet.items, plain_item(item.name): since_then})
    return list(lists.values())


def _item_of(sheet: ItemList, row: NewRow) -> Item:
    """Returns the item of one new row. Raises `CellError` if the list could not hold that row."""
    name, cells = "", {}
    for header, value in row.items():
        if not (text := Cell.of(value).text.strip()):
            continue
        if plain_column(header) in (sheet.key, plain_column(sheet.name)):
            name = text
        else:
            column = _column_named(sheet, header)
            cells[column] = _cell_of(sheet, column, value)
    item = Item(name or _unused_name(sheet), cells, file="a new row")
    if plain_item(item.name) in sheet.items:
        raise CellError(
            sheet.key,
            f"the list {sheet.name} has {item.name} already. Give the new row another name",
        )
    if sheet.dates(item).is_empty:
        raise CellError(sheet.end, f"{item.name} ends before it starts. Correct its dates")
    return item


def _unused_name(sheet: ItemList) -> str:
    names = (f"New {sheet.name}{f' {number}' * (number > 1)}" for number in count(1))
    return next(name for name in names if plain_item(name) not in sheet.items)


def _column_named(sheet: ItemList, header: str) -> str:
    """Returns the column that a header stands for, with its unit or without."""
    if (wanted := plain_column(header)) in sheet.columns:
        return wanted
    for column, written in sheet.columns.items():
        if wanted in (plain_column(written), plain_column(without_unit(written))):
            return column
    offer = near_name(header, [sheet.key, *sheet.columns.values()])
    raise CellError(wanted, f"the list {sheet.name} has no column '{header}'. {offer}")


def _cell_of(sheet: ItemList, column: str, value: float | date | str) -> Cell:
    """Returns a value as a cell. Text that spells a date or a number is taken for one."""
    cell = Cell.of(value.strip() if isinstance(value, str) else value)
    if cell.is_text:
        with suppress(ValueError):
            cell = Cell(cell.text, float(cell.text)) if isfinite(float(cell.text)) else cell
    if cell.is_text:
        with suppress(ValueError):
            cell = Cell.of(date.fromisoformat(cell.text))
    if sheet.holds_dates(column) and not cell.day:
        header = sheet.columns[column]
        raise CellError(column, f"{header} takes a date, such as 2027-03-31, and not {cell.text}")
    return cell
