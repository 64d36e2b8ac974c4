"""A list as the budget sees it: items, each with its cells."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple


class Cell(NamedTuple):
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
    name: str
    cells: Mapping[str, Cell]
    """Those that are filled, by their column's plain name."""
    file: str | None = None
    row: int | None = None
    load_id: int | None = None

    @property
    def place(self) -> str:
        return f"{self.file} row {self.row} ({self.name})" if self.file else self.name


CellsUsed = dict[tuple[str, str, str], tuple[Item, Cell]]
"""The cells that a line reads, by list, item and column."""


@dataclass(frozen=True)
class ItemList:
    """Columns and items go by their plain names."""

    name: str
    items: Mapping[str, Item]
    headers: Mapping[str, str]
    """Each column as the sheet spells it, but the one of the items' names."""
    key: str = ""
    start: str = "start"
    end: str = "end"
    like: str | None = None
    may_overlap: bool = False
    defaults: Mapping[str, Cell] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, str]:
        return {column: column for column in self.defaults} | dict(self.headers)

    def cell(self, item: Item, column: str) -> Cell | None:
        return item.cells.get(column) or self.defaults.get(column)

    def lifetime(self, item: Item) -> tuple[date, date]:
        """Its first and last day. An empty cell leaves that side open."""
        first, last = (
            cell and cell.day for cell in (self.cell(item, self.start), self.cell(item, self.end))
        )
        return first or date.min, last or date.max

    def holds_dates(self, column: str) -> bool:
        cells = (item.cells[column] for item in self.items.values() if column in item.cells)
        return column in (self.start, self.end) or any(cell.day for cell in cells)

    def stand_in(self, name: str) -> Item:
        """For an item that a ledger has and the list lacks: no days, and the commonest cells."""
        cells = {self.start: Cell.of(date.max), self.end: Cell.of(date.min)}
        for column in self.headers.keys() - self.defaults.keys() - cells.keys():
            found = Counter(item.cells.get(column, Cell.of(0)) for item in self.items.values())
            cells[column] = max(found, key=found.__getitem__, default=Cell.of(0))
        return Item(name, cells)
