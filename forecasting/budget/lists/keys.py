"""What belongs to what: a charter to its vessel, and so to that vessel's segment."""

from collections.abc import Iterable, Mapping
from datetime import date
from itertools import pairwise

from forecasting.budget.lists.dates import ByDate, Cursor
from forecasting.budget.lists.items import Item, ItemList
from forecasting.names import plain_column, plain_item

Belongings = dict[str, str]
"""The name of an item for each key, nearest owner first. Keys go by their plain names."""

# A column with such a header names its own list's items, and not another's.
_ANY_LISTS_KEY = frozenset(("name", "id", "no", "number", "code", "ref", "reference", "item"))


class Keys:
    """The keys that lines are split by: each list, and each column that groups its items."""

    def __init__(self, lists: Iterable[ItemList], wanted: Iterable[str] = ()) -> None:
        """Indexes the lists. Columns in `wanted` are keys even if they hold numbers."""
        self.lists = {plain_column(item_list.name): item_list for item_list in lists}
        self._aliases = {
            item_list.key: key
            for key, item_list in self.lists.items()
            if item_list.key not in _ANY_LISTS_KEY
        }
        self._aliases |= {key: key for key in self.lists}
        self._wanted = {
            *map(plain_column, wanted),
            *(item_list.like for item_list in self.lists.values()),
        }
        self.columns = {
            key: self._key_columns(key, item_list) for key, item_list in self.lists.items()
        }
        """For each list, the column that holds each of its keys."""
        self._known_owners: dict[tuple[str, str], Belongings] = {}
        self._known_moves: dict[tuple, ByDate[Belongings]] = {}

    def for_lists(self, lists: Iterable[ItemList]) -> "Keys":
        """Returns the keys of the same lists after their rows have changed."""
        return Keys(lists, filter(None, self._wanted))

    def key(self, name: str) -> str:
        """Returns the key that a name stands for. A list also goes by the header over its names."""
        return self._aliases.get(plain_column(name), plain_column(name))

    def label(self, key: str) -> str:
        """Returns a key's name as the settings or the sheet spell it."""
        if key in self.lists:
            return self.lists[key].name
        for item_list in self.lists.values():
            if key in item_list.headers:
                return item_list.headers[key]
        return key

    def item(self, key: str, name: str) -> Item | None:
        """Returns the named item of a list, or None if the key is no list or lacks that item."""
        return self.lists[key].items.get(plain_item(name)) if key in self.lists else None

    def items(self, key: str) -> list[str]:
        """Returns the names of a list's items, or the distinct values of a column."""
        if key in self.lists:
            return [item.name for item in self.lists[key].items.values()]
        names = (
            belongings.get(key)
            for owner, columns in self.columns.items()
            if key in columns
            for item in self.lists[owner].items.values()
            for _, belongings in self.belongings_by_date({owner: item.name})
        )
        # Each name keeps its first spelling, and takes the place of its last mention.
        spellings = {plain_item(name): name for name in reversed([*filter(None, names)])}
        return list(reversed(spellings.values()))

    def belongings(
        self,
        items: Mapping[str, str],
        cursor: Cursor | None = None,
        visiting: frozenset = frozenset(),
    ) -> Belongings:
        """Returns the items given and all their owners, on the cursor's day or else as of today."""
        belongings = {self.key(key): name for key, name in items.items()}
        for key, name in list(belongings.items()):
            if item := self.item(key, name):
                belongings[key] = item.name
                owners = self._owners(key, item, cursor, visiting)
                belongings |= {
                    coarser: owner for coarser, owner in owners.items() if coarser not in belongings
                }
        return belongings

    def belongings_by_date(self, items: Mapping[str, str]) -> ByDate[Belongings]:
        """Returns what the items belong to through time, as a ship may change its manager."""
        latest = self.belongings(items)
        if not any(item and item.earlier for item in map(self.item, latest, latest.values())):
            return [(date.min, latest)]
        if (asked := tuple(items.items())) not in self._known_moves:
            cursor = Cursor()
            self._known_moves[asked] = cursor.by_date(lambda: self.belongings(items, cursor))
        return self._known_moves[asked]

    def listed(self, key: str, name: str) -> ByDate[bool]:
        """Returns by date whether an item is listed. A group is listed while any member is."""
        if key in self.lists:
            return item.listed if (item := self.item(key, name)) else [(date.min, True)]
        # An empty cell is read as it was: the row that filled it did not begin the group earlier.
        members = [
            (item.listed, [(day, sheet.cell(row, columns[key])) for day, row in item.rows])
            for owner, columns in self.columns.items()
            if key in columns
            for sheet in [self.lists[owner]]
            for item in sheet.items.values()
        ]
        cursor = Cursor()

        def has_members() -> bool:
            cells = (cursor.read(of) for listed, of in members if cursor.read(listed))
            return any(cell and plain_item(cell.text) == plain_item(name) for cell in cells)

        listed = cursor.by_date(has_members)
        return listed if listed[1:] else [(date.min, True)]

    def moving_days(self, key: str, name: str) -> set[date]:
        """Returns the days on which an item leaves this group for another, or joins it from one."""
        days = set()
        for owner, sheet in self.lists.items():
            column = self.columns[owner].get(key, "")
            for item in sheet.items.values() if column and key not in self.lists else ():
                for (_, before), (day, after) in pairwise(item.rows):
                    cells = (sheet.cell(row, column) for row in (before, after) if row.is_listed)
                    groups = {plain_item(cell.text) for cell in cells if cell}
                    if len(groups) == 2 and plain_item(name) in groups:
                        days.add(day)
        return days

    def with_coarser(self, keys: Iterable[str]) -> set[str]:
        """Returns these keys and all that they belong to, as a vessel does to its segment."""
        reached, waiting = set(), list(keys)
        while waiting:
            if (key := waiting.pop()) not in reached:
                reached.add(key)
                waiting += self.columns.get(key, {})
        return reached

    def _owners(
        self, key: str, item: Item, cursor: Cursor | None, visiting: frozenset
    ) -> Belongings:
        """Returns all that an item belongs to. `visiting` stops two lists that name each other."""
        if (place := (key, item.name)) in visiting:
            return {}
        is_kept = not cursor and not visiting
        if is_kept and place in self._known_owners:
            return self._known_owners[place]
        sheet, named = self.lists[key], {}
        for coarser, column in self.columns[key].items():
            row = cursor.read(sheet.rows_of_cell(item, column, is_needed=True)) if cursor else item
            if cell := sheet.cell(row, column):
                named[coarser] = cell.text
        owners = self.belongings(named, cursor, visiting | {place})
        return self._known_owners.setdefault(place, owners) if is_kept else owners

    def _key_columns(self, key: str, item_list: ItemList) -> dict[str, str]:
        """Returns the columns that group a list's items, by the key that each one holds."""

        def is_key(column: str) -> bool:
            """Returns whether a column holds names by which the list's items can be grouped."""
            cells = [item_list.cell(item, column) for item in item_list.items.values()]
            column_key = self.key(column)
            # A list's name makes an empty column a key, so that an empty list has its keys too.
            if column in self._wanted or (column_key in self.lists and not any(cells)):
                return True
            return any(
                cell and (cell.is_text or self.item(column_key, cell.text)) for cell in cells
            )

        return {
            self.key(column): column
            for column in item_list.columns
            if column not in (item_list.start, item_list.end)
            and self.key(column) != key
            and is_key(column)
        }
