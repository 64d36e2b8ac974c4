"""A scenario's changes to cells, such as vessel.Alder.sold."""

import re
from calendar import monthrange
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta

from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.budget.periods import first_day
from forecasting.errors import ModelError
from forecasting.names import near_name, plain_column, plain_item
from forecasting.series.calendar import month_of

_DELAY = re.compile(r"([+-]?\d+) *(day|week|month|year)s?")


def changed_lists(keys: Keys, changes: Iterable[tuple[str, str, object]]) -> list[ItemList]:
    """Each change is an action, a cell and a value. What belongs to an item follows its dates."""
    items = {key: dict(own.items) for key, own in keys.lists.items()}
    for action, name, value in changes:
        head, _, rest = name.partition(".")
        chosen, _, header = rest.rpartition(".")
        own, column = keys.lists[key := keys.key(head)], plain_column(header)
        if column not in own.columns and column not in (own.start, own.end):
            offer = near_name(header, own.columns.values())
            raise ModelError(f"{name}: the list has no column '{header}'. {offer}")
        for plain in _chosen(keys, key, chosen):
            item = items[key][plain]
            cell = _changed(own.cell(item, column), action, value, name)
            if column in (own.start, own.end) and not cell.day:
                raise ModelError(f"{name} takes a date, such as 2027-03-31, with no quotes.")
            items[key][plain] = replace(item, cells={**item.cells, column: cell})
    for key, own in keys.lists.items():
        for plain, item in items[key].items():
            for other, name in keys.belongings({key: item.name}).items():
                if other != key and (before := keys.item(other, name)):
                    after, owners = items[other][plain_item(name)], keys.lists[other]
                    if owners.lifetime(after) != owners.lifetime(before):
                        items[key][plain] = _cut(own, items[key][plain], *owners.lifetime(after))
    return [replace(own, items=items[key]) for key, own in keys.lists.items()]


def _chosen(keys: Keys, key: str, name: str) -> list[str]:
    """One item, all with *, or those that have this value of a key."""
    items = keys.lists[key].items
    if (plain := plain_item(name)) in items:
        return [plain]
    values = {p: keys.belongings({key: item.name}).values() for p, item in items.items()}
    if found := [p for p, own in values.items() if name == "*" or plain in map(plain_item, own)]:
        return found
    offer = near_name(name, (value for own in values.values() for value in own))
    raise ModelError(f"there is no {keys.label(key)} '{name}'. {offer}")


def _changed(cell: Cell | None, action: str, value: object, name: str) -> Cell:
    if action == "fix" and isinstance(value, float | date | str):
        return Cell.of(value)
    if cell and cell.number is not None and isinstance(value, float):
        return Cell.of(cell.number + value if action == "add" else cell.number * value)
    if cell and cell.day and action == "add" and (delay := _DELAY.fullmatch(str(value).strip())):
        return Cell.of(_later(cell.day, int(delay[1]), delay[2]))
    raise ModelError(
        f"{name} holds {cell.text if cell else 'nothing'}, which cannot take that change. Set a "
        "cell "
        'to one value, add to or multiply a number, or add a time such as "3 months" to a date.'
    )


def _later(day: date, count: int, unit: str) -> date:
    if unit in ("day", "week"):
        return day + timedelta(days=count * (7 if unit == "week" else 1))
    month = first_day(month_of(day) + count * (12 if unit == "year" else 1))
    last = monthrange(month.year, month.month)[1]
    return month.replace(day=last if (day + timedelta(days=1)).day == 1 else min(day.day, last))


def _cut(own: ItemList, item: Item, begins: date, ends: date) -> Item:
    first, last = own.lifetime(item)
    cells = {own.start: Cell.of(begins)} if first < begins else {}
    cells |= {own.end: Cell.of(ends)} if last > ends else {}
    return replace(item, cells={**item.cells, **cells})
