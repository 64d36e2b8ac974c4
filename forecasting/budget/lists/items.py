"""A list as the budget sees it: items, each with its cells."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from forecasting.names import plain_item


class Cell(NamedTuple):
    """One cell of a list: its text, and the number or date that it holds, if any."""

    text: str
    number: float | None = None
    day: date | None = None

    @classmethod
    def of(cls, value: float | date | str) -> "Cell":
        if isinstance(value, date):
            return cls(str(value), day=value)
        return cls(value) if isinstance(value, str) else cls(f"{value:.12g}", float(value))

    @property
    def is_text(self) -> bool:
        return self.number is None and self.day is None


@dataclass(frozen=True)
class Item:
    """One row of a list, such as a ship or a charter."""

    name: str
    cells: Mapping[str, Cell]
    """The cells that are filled, by their column's plain name."""
    file: str | None = None
    row: int | None = None
    load_id: int | None = None

    @property
    def place(self) -> str:
        """Returns the item's name for a message, with its file and row if it has them."""
        return f"{self.file} row {self.row} ({self.name})" if self.file else self.name


CellsUsed = dict[tuple[str, str, str], tuple[Item, Cell]]
"""The cells that a line reads, by list, item and column."""


@dataclass(frozen=True)
class ItemList:
    """One of the company's lists. Its columns and items are keyed by their plain names."""

    name: str
    items: Mapping[str, Item]
    headers: Mapping[str, str]
    """Each column's header as the sheet spells it, except for the column of the items' names."""
    key: str = ""
    """The column of the items' names."""
    start: str = "start"
    """The column of each item's first day."""
    end: str = "end"
    """The column of each item's last day."""
    like: str | None = None
    """The column, such as a segment, that says which items a new one may borrow a ledger from."""
    may_overlap: bool = False
    defaults: Mapping[str, Cell] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, str]:
        """Returns each column's header by its plain name, including those with only a default."""
        return {column: column for column in self.defaults} | dict(self.headers)

    def cell(self, item: Item, column: str) -> Cell | None:
        """Returns an item's cell, or the column's default where it is empty."""
        return item.cells.get(column) or self.defaults.get(column)

    def lifetime(self, item: Item) -> tuple[date, date]:
        """Returns an item's first and last day. An empty cell leaves that side open."""
        first, last = (
            cell and cell.day for cell in (self.cell(item, self.start), self.cell(item, self.end))
        )
        return first or date.min, last or date.max

    def holds_dates(self, column: str) -> bool:
        cells = (item.cells[column] for item in self.items.values() if column in item.cells)
        return column in (self.start, self.end) or any(cell.day for cell in cells)

    def stand_in(self, name: str) -> Item:
        """Returns an item with no days and the commonest cells, for a name that the list lacks."""
        cells = {self.start: Cell.of(date.max), self.end: Cell.of(date.min)}
        for column in self.headers.keys() - self.defaults.keys() - cells.keys():
            counts = Counter(item.cells.get(column, Cell.of(0)) for item in self.items.values())
            in_order = sorted(counts, key=lambda cell: plain_item(cell.text))
            cells[column] = max(in_order, key=counts.__getitem__, default=Cell.of(0))
        return Item(name, cells)
