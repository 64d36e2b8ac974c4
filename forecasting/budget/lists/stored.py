"""Lists as rows of the published table `list_items`, and as they are read back from it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.names import plain_item
from forecasting.rows import Record

_OF_ROW = ("holds_from", "is_listed", "file", "file_row", "load_id")
COLUMNS = ("list", "item", "column", "value", "number", "day", *_OF_ROW)

StoredItems = dict[str, Item]
"""An earlier run's items by plain name. Each row has a cell for each column, with no text if it was
empty. So an empty cell can be told from a column that was added since."""


def item_rows(lists: Iterable[ItemList]) -> Iterator[Record]:
    """Yields a row of `list_items` for each cell in each dated row of each item."""
    for sheet in lists:
        for item in sheet.items.values():
            for since, row in item.rows:
                for column in dict.fromkeys([*sheet.columns, *row.cells]) or [""]:
                    cell = sheet.cell(row, column) or (None, None, None)
                    values = (sheet.name, item.name, column, *cell)
                    place = (row.is_listed, row.file, row.row, row.load_id)
                    holds_from = since if since > date.min else None
                    yield dict(zip(COLUMNS, (*values, holds_from, *place), strict=True))


def stored_items(rows: Iterable[tuple]) -> dict[str, StoredItems]:
    """Returns each list's items, from rows with the `COLUMNS`."""
    cells: dict[tuple, dict[str, Cell]] = defaultdict(dict)
    for list_name, name, column, text, number, day, since, *place in rows:
        cells[list_name, name, since or date.min, *place][column] = Cell(text or "", number, day)
    by_item: dict[tuple[str, str], list[Item]] = defaultdict(list)
    for (list_name, name, since, is_listed, *place), row in cells.items():
        item = Item(name, row, *place, is_listed=is_listed is not False, since=since)  # type: ignore[misc]
        by_item[list_name, plain_item(name)].append(item)
    lists: dict[str, StoredItems] = defaultdict(dict)
    for (list_name, plain_name), item_rows in by_item.items():
        lists[list_name][plain_name] = Item.of_rows(sorted(item_rows, key=lambda row: row.since))
    return dict(lists)


def as_it_was(today: ItemList, items: StoredItems, may_guess: bool = True) -> ItemList:
    """Returns the list with its earlier items. A column that is new is filled in from today's.

    An item that is gone gets the default there, or else if `may_guess` the commonest cell.
    """
    earlier_headers = _earlier_headers(today, items)

    def completed(plain_name: str, row: Item) -> Item:
        """Returns an earlier row with a cell for each column that has been added since."""
        if not (new_columns := today.columns.keys() - row.cells.keys()):
            return row
        now = today.stand_in(row.name) if may_guess else Item(row.name, {})
        now = item.row_on(row.since) if (item := today.items.get(plain_name)) else now
        added = {
            column: row.cells.get(earlier_headers.get(column, column))
            or today.cell(now, column)
            or Cell("")
            for column in new_columns
        }
        return replace(row, cells={**row.cells, **added})

    earlier = {
        plain_name: Item.of_rows(completed(plain_name, row) for _, row in item.rows)
        for plain_name, item in items.items()
    }
    return replace(today, items=earlier)


def _earlier_headers(today: ItemList, items: StoredItems) -> dict[str, str]:
    """Returns the old name of each renamed column, which is one with half its cells unchanged."""
    pairs = [(item, today.items[name]) for name, item in items.items() if name in today.items]
    columns_then = {column for item in items.values() for column in item.cells}
    found = {}
    for new in today.columns.keys() - columns_then:
        filled = [(then, cell) for then, now in pairs if (cell := today.cell(now, new))]
        for old in sorted(columns_then - today.columns.keys()):
            alike = sum(
                then.cells.get(old, Cell("")).meaning == cell.meaning for then, cell in filled
            )
            if alike and 2 * alike >= len(filled):
                found[new] = old
    return found
