"""A list as the budget sees it: items, each with its cells by date."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from forecasting.budget.lists.dates import NEVER, ByDate, Spell, changes_only, joined, spells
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

    @property
    def meaning(self) -> object:
        """Returns a value to compare cells by, which ignores how they are written."""
        return plain_item(self.text) if self.is_text else (self.day, self.number)


@dataclass(frozen=True)
class Item:
    """An item of a list, such as a ship or a charter, as its latest row has it."""

    name: str
    cells: Mapping[str, Cell]
    """The cells that are filled, by their column's plain name."""
    file: str | None = None
    row: int | None = None
    load_id: int | None = None
    is_listed: bool = True
    """False where the list lacks it, before it was added or after it was removed. It then has no
    days, and the cells of its nearest row."""
    since: date = date.min
    """The first day on which the item has these cells. Before it, a row of `earlier` applies."""
    earlier: tuple["Item", ...] = ()
    """The rows that held before, the oldest first."""

    @classmethod
    def of_rows(cls, rows: Iterable["Item"]) -> "Item":
        """Returns the item that has these rows, which are in order of their days.

        Of two that hold from the same day the later counts, and the first holds from the beginning.
        """
        by_day = {row.since: replace(row, earlier=()) if row.earlier else row for row in rows}
        first, *later = by_day.values()
        *earlier, latest = replace(first, since=date.min), *later
        return replace(latest, earlier=tuple(earlier))

    @property
    def rows(self) -> ByDate["Item"]:
        return [(row.since, row) for row in (*self.earlier, self)]

    def row_on(self, day: date) -> "Item":
        return next(row for since, row in reversed(self.rows) if since <= day)

    def rows_before(self, day: date) -> list["Item"]:
        return [row for since, row in self.rows if since < day]

    def rows_from(self, day: date) -> list["Item"]:
        """Returns the rows that hold from this day on, of which the first begins on it."""
        return [replace(self.row_on(day), since=day), *(r for since, r in self.rows if since > day)]

    @cached_property
    def listed(self) -> ByDate[bool]:
        return changes_only((since, row.is_listed) for since, row in self.rows)

    @property
    def place(self) -> str:
        """Returns the item's name for a message, with its file and row if it has them."""
        name = self.name if self.is_listed else f"{self.name}, which only closed months still have"
        return f"{self.file} row {self.row} ({name})" if self.row else name


def amended(rows: list[Item], changes_on: str) -> Item:
    """Returns one item from its rows. Each row applies from its date in the column `changes_on`.

    A cell that a further row leaves empty stays as it was.
    """
    if len(rows) == 1:
        return rows[0]
    dated = (
        replace(row, since=row.cells.get(changes_on, Cell("")).day or date.min) for row in rows
    )
    in_order = sorted(dated, key=lambda row: row.since)
    return Item.of_rows(
        accumulate(in_order, lambda before, row: replace(row, cells={**before.cells, **row.cells}))
    )


CellsUsed = dict[tuple[str, str, str], tuple[Item, Cell]]
"""The cells that a line reads, by list, item and column. Of a cell that changes, the latest."""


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

    def cell(self, row: Item, column: str) -> Cell | None:
        """Returns a row's cell, or the column's default where it is empty."""
        cell = row.cells.get(column) or self.defaults.get(column)
        return cell if cell and cell.text else None

    def content(self, row: Item) -> tuple[bool, dict[str, object]]:
        """Returns a value to compare rows by, which ignores how their cells are written."""
        cells = (
            (column, self.cell(row, column)) for column in (*self.columns, self.start, self.end)
        )
        return row.is_listed, {column: cell.meaning for column, cell in cells if cell}

    def rows_of_cell(self, item: Item, column: str, is_needed: bool = False) -> ByDate[Item]:
        """Returns a row for each value that a cell has had: the last one that has that value.

        If the cell `is_needed`, a row in which it is empty gives way to the next that has it.
        """
        runs: list[tuple[date, Item, object]] = []
        for since, row in reversed(item.rows):
            meaning = (cell := self.cell(row, column)) and cell.meaning
            if runs and (meaning == runs[-1][2] or (is_needed and not cell)):
                runs[-1] = since, *runs[-1][1:]
            else:
                runs.append((since, row, meaning))
        return [(since, row) for since, row, _ in reversed(runs)]

    def dates(self, row: Item) -> Spell:
        """Returns the first and last day that a row states. An empty cell leaves that side open."""
        first, last = (
            cell and cell.day for cell in (self.cell(row, self.start), self.cell(row, self.end))
        )
        return Spell(first or date.min, last or date.max)

    def days(self, item: Item) -> list[Spell]:
        """Returns the spells in which an item is active. Each row counts only while it applies."""
        if not item.earlier:
            return joined([self.dates(item)])
        return joined(
            self.dates(row).within(held) for held, row in spells(item.rows) if row.is_listed
        )

    def lifetime(self, item: Item) -> Spell:
        """Returns an item's first and last day."""
        if not item.earlier:
            return self.dates(item)
        return Spell(days[0].first, days[-1].last) if (days := self.days(item)) else NEVER

    def events(self, item: Item, column: str) -> list[date]:
        """Returns an item's dates in one column, each only if its row applies on that date.

        An item starts and ends only once, and a cancelled one, which ends before it starts, never.
        """
        days = [
            cell.day
            for held, row in spells(item.rows)
            if row.is_listed and not self.dates(row).is_empty
            if (cell := self.cell(row, column)) and cell.day and held.first <= cell.day <= held.last
        ]
        return days[:1] if column in (self.start, self.end) else days

    def holds_dates(self, column: str) -> bool:
        cells = (item.cells[column] for item in self.items.values() if column in item.cells)
        return column in (self.start, self.end) or any(cell.day for cell in cells)

    def stand_in(self, name: str) -> Item:
        """Returns an item with no days and the commonest cells, for a name that the list lacks."""
        cells = {self.start: Cell.of(date.max), self.end: Cell.of(date.min)}
        for column in self.headers.keys() - self.defaults.keys() - cells.keys():
            counts = Counter(self.cell(item, column) or Cell.of(0) for item in self.items.values())
            in_order = sorted(counts, key=lambda cell: plain_item(cell.text))
            cells[column] = max(in_order, key=counts.__getitem__, default=Cell.of(0))
        return Item(name, cells)
