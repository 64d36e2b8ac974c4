"""What belongs to what: a charter to its vessel, and so to that vessel's segment."""

from collections.abc import Iterable, Mapping

from forecasting.budget.lists.items import Item, ItemList
from forecasting.names import plain_column, plain_item

Belongings = dict[str, str]
"""An item of each key, nearest first. Keys go by their plain names."""

# A column with such a header names its own list's items, and not another's.
_ANY_LISTS_KEY = frozenset(("name", "id", "no", "number", "code", "ref", "reference", "item"))


class Keys:
    def __init__(self, lists: Iterable[ItemList], wanted: Iterable[str] = ()) -> None:
        """`wanted` names columns that are keys even if they hold numbers, such as a year built."""
        self.lists = {plain_column(own.name): own for own in lists}
        self._aliases = {
            own.key: key for key, own in self.lists.items() if own.key not in _ANY_LISTS_KEY
        }
        self._aliases |= {key: key for key in self.lists}
        self._wanted = {*map(plain_column, wanted), *(own.like for own in self.lists.values())}
        self.columns = {key: self._key_columns(key, own) for key, own in self.lists.items()}
        """For each list, the column that holds each of its keys."""
        self._known_owners: dict[tuple[str, str], Belongings] = {}

    def key(self, name: str) -> str:
        return self._aliases.get(plain_column(name), plain_column(name))

    def label(self, key: str) -> str:
        """As the settings or the sheet spell it."""
        if key in self.lists:
            return self.lists[key].name
        return next((own.headers[key] for own in self.lists.values() if key in own.headers), key)

    def item(self, key: str, name: str) -> Item | None:
        return self.lists[key].items.get(plain_item(name)) if key in self.lists else None

    def items(self, key: str) -> list[str]:
        """A list's items, or the values of a column."""
        if key in self.lists:
            return [item.name for item in self.lists[key].items.values()]
        found = (
            self.belongings({owner: item.name}).get(key)
            for owner, columns in self.columns.items()
            if key in columns
            for item in self.lists[owner].items.values()
        )
        return list({plain_item(name): name for name in reversed([*filter(None, found)])}.values())[
            ::-1
        ]

    def belongings(self, items: Mapping[str, str], visiting: frozenset = frozenset()) -> Belongings:
        """Returns the items given, and all that they belong to."""
        found = {self.key(key): name for key, name in items.items()}
        for key, name in list(found.items()):
            if item := self.item(key, name):
                found[key] = item.name
                owners = self._owners(key, item, visiting)
                found |= {
                    coarser: owner for coarser, owner in owners.items() if coarser not in found
                }
        return found

    def with_coarser(self, keys: Iterable[str]) -> set[str]:
        found, waiting = set(), list(keys)
        while waiting:
            if (key := waiting.pop()) not in found:
                found.add(key)
                waiting += self.columns.get(key, {})
        return found

    def _owners(self, key: str, item: Item, visiting: frozenset) -> Belongings:
        """Returns all that an item belongs to. `visiting` stops two lists that name each other."""
        if (place := (key, item.name)) in visiting:
            return {}
        if visiting or place not in self._known_owners:
            columns = self.columns[key].items()
            cells = {coarser: self.lists[key].cell(item, column) for coarser, column in columns}
            named = {coarser: cell.text for coarser, cell in cells.items() if cell}
            owners = self.belongings(named, visiting | {place})
            return owners if visiting else self._known_owners.setdefault(place, owners)
        return self._known_owners[place]

    def _key_columns(self, key: str, own: ItemList) -> dict[str, str]:
        def is_key(column: str) -> bool:
            cells = filter(None, (own.cell(item, column) for item in own.items.values()))
            named = self.key(column)
            return column in self._wanted or any(
                c.is_text or self.item(named, c.text) for c in cells
            )

        columns = (column for column in own.columns if column not in (own.start, own.end))
        return {self.key(c): c for c in columns if self.key(c) != key and is_key(c)}
