"""Applies a scenario's changes to the cells of lists, such as vessel.Alder.sold."""

import re
from calendar import monthrange
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta

from forecasting.budget.levels import dated
from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.budget.periods import first_day
from forecasting.errors import ModelError
from forecasting.names import near_name, plain_column, plain_item
from forecasting.rows import CheckRow, failed_check
from forecasting.series.calendar import month_of

_DELAY = re.compile(r"([+-]?\d+) *(day|week|month|year)s?")


CellChange = tuple[str, str, object]
"""An action, a cell's name, and a value or numbers by date."""


def changed_lists(keys: Keys, changes: Iterable[CellChange], first_open: date) -> list[ItemList]:
    """Returns the lists with the changes made, from the day `first_open` on.

    Where an item's dates change, what belongs to it, such as a ship's charters, is cut to them.
    """
    items = {key: dict(item_list.items) for key, item_list in keys.lists.items()}
    for change in changes:
        key, column, chosen = _cells_named(keys, change[1])
        for plain_name in chosen:
            item = items[key][plain_name]
            items[key][plain_name] = _changed_item(
                keys.lists[key], item, column, change, first_open
            )
    for key, item_list in keys.lists.items():
        for plain_name, item in items[key].items():
            for owner_key, owner_name in keys.belongings({key: item.name}).items():
                if owner_key != key and (old_owner := keys.item(owner_key, owner_name)):
                    owners = keys.lists[owner_key]
                    dates = owners.dates(items[owner_key][plain_item(owner_name)])
                    if dates != owners.dates(old_owner):
                        whole = items[key][plain_name]
                        open_rows = whole.rows_from(first_open)
                        cut = (_cut_to_dates(item_list, row, *dates) for row in open_rows)
                        items[key][plain_name] = Item.of_rows(
                            [*whole.rows_before(first_open), *cut]
                        )
    return [replace(item_list, items=items[key]) for key, item_list in keys.lists.items()]


def _changed_item(
    sheet: ItemList, item: Item, column: str, change: CellChange, first_open: date
) -> Item:
    """Returns an item with one cell changed in each row that holds from the change's day on."""
    action, name, value = change
    values = dated(value) if isinstance(value, dict) else {first_open: value}
    days = [max(day, first_open) for day in values]

    def changed(row: Item, new: object) -> Item:
        """Returns a row with its cell changed, unless it is unlisted or adds to a past date."""
        has_passed = action == "add" and _is_before(sheet.cell(row, column), first_open)
        if has_passed or not row.is_listed:
            return row
        cell = _changed_cell(sheet.cell(row, column), action, new, name)
        if column in (sheet.start, sheet.end) and not cell.day:
            raise ModelError(f"{name} takes a date, such as 2027-03-31, with no quotes.")
        return replace(row, cells={**row.cells, column: cell})

    rows = item.rows_before(days[0])
    for day, until, new in zip(days, [*days[1:], date.max], values.values(), strict=True):
        rows += [changed(row, new) for row in item.rows_from(day) if row.since < until]
    return Item.of_rows(rows)


def booked_dates(
    keys: Keys, changes: Iterable[CellChange], first_open: date, label: str
) -> Iterator[CheckRow]:
    """Yields a warning for each change that moves a date into the booked months, or out of them."""
    for action, name, value in changes:
        key, column, chosen = _cells_named(keys, name)
        sheet = keys.lists[key]
        cells = (sheet.cell(sheet.items[each].row_on(first_open), column) for each in chosen)
        passed = [_is_before(cell, first_open) for cell in cells]
        if isinstance(value, date) and value < first_open:
            effect = f"What is paid on {value} is not counted. Give a later date"
        elif action == "add" and passed and all(passed):
            effect = "Its date has passed, and stays"
        elif action in ("set", "fix") and any(passed):
            is_once = column in (sheet.start, sheet.end)
            effect = f"What was paid on its date stays, and is {'not ' * is_once}counted again"
        else:
            continue
        detail = f"{label} changes {name}, but no month before {first_open:%B %Y}. {effect}."
        yield failed_check(name, label.split()[0], "warning", detail)


def new_row_warnings(
    before: Keys, with_rows: Keys, after: Keys, first_open: date, label: str
) -> Iterator[CheckRow]:
    """Yields a warning for each new row of which some days do not count.

    `before` has the review's lists, `with_rows` has the new rows too, and `after` also has the
    changed cells.
    """
    for key, sheet in with_rows.lists.items():
        for plain_name in (name for name in sheet.items if name not in before.lists[key].items):
            item, effects = sheet.items[plain_name], []
            if any(_is_before(cell, first_open) for cell in item.cells.values()):
                effects.append(
                    f"changes no month before {first_open:%B %Y}. Its earlier days and payments "
                    "are not counted"
                )
            stated, counted = map(sheet.dates, (item, after.lists[key].items[plain_name]))
            if stated.within(counted) != stated:
                effects.append("its other changes cut that row short, as a sale does a charter")
            for effect in effects:
                detail = f"{label} adds {item.name}, but {effect}."
                yield failed_check(sheet.name, label.split()[0], "warning", detail)


def _is_before(cell: Cell | None, day: date) -> bool:
    return bool(cell and cell.day and cell.day < day)


def _cells_named(keys: Keys, name: str) -> tuple[str, str, list[str]]:
    """Returns the list's key, the column and the items that a name such as vessel.*.sold means."""
    list_name, _, rest = name.partition(".")
    item_name, _, header = rest.rpartition(".")
    item_list, column = keys.lists[key := keys.key(list_name)], plain_column(header)
    if column not in (*item_list.columns, item_list.start, item_list.end):
        offer = near_name(header, item_list.columns.values())
        raise ModelError(f"{name}: the list has no column '{header}'. {offer}")
    chosen = _chosen_items(keys, key, item_name)
    if len(chosen) == 1 and not item_list.items[chosen[0]].is_listed:
        raise ModelError(f"{name}: that row has been removed, and only closed months have it.")
    return key, column, chosen


def _chosen_items(keys: Keys, key: str, name: str) -> list[str]:
    """Returns the plain names of the items of a list that `name` selects.

    It selects one item, all of them with *, or those that belong to it, as ships do to a segment.
    """
    items, wanted = keys.lists[key].items, plain_item(name)
    if wanted in items:
        return [wanted]
    owners_by_item = {
        plain_name: keys.belongings({key: item.name}).values() for plain_name, item in items.items()
    }
    chosen = [
        plain_name
        for plain_name, owners in owners_by_item.items()
        if name == "*" or wanted in map(plain_item, owners)
    ]
    if chosen:
        return chosen
    offer = near_name(name, (owner for owners in owners_by_item.values() for owner in owners))
    raise ModelError(f"there is no {keys.label(key)} '{name}'. {offer}")


def _changed_cell(cell: Cell | None, action: str, value: object, name: str) -> Cell:
    """Returns the cell after one change. Raises `ModelError` if the change does not suit it."""
    if action in ("set", "fix") and isinstance(value, float | date | str):
        return Cell.of(value)
    if cell and cell.number is not None and isinstance(value, float):
        return Cell.of(cell.number + value if action == "add" else cell.number * value)
    if cell and cell.day and action == "add" and (delay := _DELAY.fullmatch(str(value).strip())):
        return Cell.of(_later(cell.day, int(delay[1]), delay[2]))
    raise ModelError(
        f"{name} holds {cell.text if cell else 'nothing'}, which cannot take that change. Set a "
        'cell to one value, add to or multiply a number, or add a time such as "3 months" to a '
        "date."
    )


def _later(day: date, count: int, unit: str) -> date:
    """Returns the date `count` days, weeks, months or years later.

    In a move by months or years, a month's last day stays a month's last day.
    """
    if unit in ("day", "week"):
        return day + timedelta(days=count * (7 if unit == "week" else 1))
    month = first_day(month_of(day) + count * (12 if unit == "year" else 1))
    last_day = monthrange(month.year, month.month)[1]
    return month.replace(
        day=last_day if (day + timedelta(days=1)).day == 1 else min(day.day, last_day)
    )


def _cut_to_dates(item_list: ItemList, item: Item, begins: date, ends: date) -> Item:
    """Returns the item with its lifetime shortened to lie from `begins` to `ends`."""
    first, last = item_list.dates(item)
    cells = {item_list.start: Cell.of(begins)} if first < begins else {}
    cells |= {item_list.end: Cell.of(ends)} if last > ends else {}
    return replace(item, cells={**item.cells, **cells})
