"""A formula for one item: its names become that item's lines and cells."""

from datetime import date
from typing import Protocol

import numpy as np

from forecasting.budget.families import Families, Family, among
from forecasting.budget.formulas.evaluation import OPERATIONS
from forecasting.budget.formulas.parsing import Node, constant, references
from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.budget.lists.keys import Belongings
from forecasting.errors import ModelError
from forecasting.names import near_name, plain_column, plain_item

UNLISTED = "Unlisted"
"""The item of a coarser key that holds what no list has."""

CellsUsed = dict[tuple[str, str, str], tuple[Item, Cell]]
"""By list, item and column."""


class Lines(Protocol):
    """What a formula needs to know of the other series."""

    families: Families

    def cell_name(self, name: str) -> tuple[str, str] | None: ...

    def spelled(self, text: str) -> str: ...

    def is_line(self, name: str) -> bool:
        """Whether it is one series' id, and stands for no other lines."""
        ...

    def named(self, name: str) -> str:
        """The one series that a name stands for, whatever the item."""
        ...

    def matched(self, pattern: str) -> list[str]: ...

    def together(self, lines: list[str], family: Family | None, text: str) -> Node: ...

    def over_items(self, key: str, tree: Node) -> Node: ...


class Binding:
    def __init__(
        self, lines: Lines, each: str | None = None, item: str = "", has_lines: bool = True
    ) -> None:
        """Without `has_lines`, the item is taken to have no line in any series."""
        self._lines, self._families, self._keys = lines, lines.families, lines.families.keys
        self._each, self._has_lines = each, has_lines
        self.items: Belongings = self._keys.belongings({each: item}) if each else {}
        self.cells: CellsUsed = {}

    def bound(self, node: Node) -> Node:
        if node.action in ("series", "word", "sum"):
            return self._reference(node)
        if node.action == "total":
            return self._total(node.arguments[0])
        if node.action in ("==", "!=") and (same := self._same_words(*node.arguments)) is not None:
            return constant(same == (node.action == "=="))
        if node.action == "if":  # A cell that only the other branch reads is not in use.
            test = self.bound(node.arguments[0])
            if test.action == "number":
                return self.bound(node.arguments[1 if test.number else 2])
        arguments = tuple(map(self.bound, node.arguments))
        if node.action in OPERATIONS and all(argument.action == "number" for argument in arguments):
            value = np.array(arguments[0].number)
            for argument in arguments[1:]:
                value = OPERATIONS[node.action](value, np.array(argument.number))
            if np.isfinite(value):
                return Node("number", node.text, float(value))
        return node._replace(arguments=arguments)

    def lines_for(self, name: str, filters: tuple = ()) -> tuple[list[str], Family | None] | None:
        """The item's lines among those of a pattern or a family; None for any other name."""
        if "*" in name:
            lines, family = self._lines.matched(name), None
        elif (not self._lines.is_line(name)) and (chosen := self._families.select(name)):
            lines, family = chosen.lines, chosen.family
            if chosen.items.keys() & self.items.keys():  # It names its own vessel or segment.
                return None
        else:
            return None
        for key, values in filters:
            lines = self._families.filtered(lines, key, values) if lines else lines
        if family:
            return self._own(lines, family), family
        families = {own.name: own for name in lines if (own := self._families.of_line.get(name))}
        mine = {name for own in families.values() for name in self._own(list(own.lines), own)}
        return [n for n in lines if n in mine or n not in self._families.of_line], None

    def number(self, name: str) -> float:
        if (node := self.bound(Node("series", name))).action != "number":
            raise ModelError(f"its opening, {name}, must be a number or a list's column of numbers")
        return node.number

    def _own(self, lines: list[str], family: Family) -> list[str]:
        if self._each in family.keys:
            item = self.items[self._each]
            own = family.having(self._each, None if item == UNLISTED else item)
            return among(lines, own) if self._has_lines else []
        for key in self._keys.with_coarser(self.items) & set(family.own_keys):
            if key not in self.items and self._each and self._is_listed():
                self._cell(self._each, self._keys.columns[self._each].get(key, key))
            lines = among(lines, family.having(key, self.items.get(key, UNLISTED)))
        return lines

    def _reference(self, node: Node) -> Node:
        if cell := self._lines.cell_name(node.text):
            return self._value(*cell, node.text)
        found = self.lines_for(node.text, node.filters)
        if found and (self._each or node.filters or not found[1]):
            whose = f" for {self.items[self._each]}" if self._each else ""
            return self._lines.together(*found, f"{node.text}{whose}")
        if node.filters:
            raise ModelError(f"{node.text} has no keys to choose by. Name a series that is split")
        return Node("series", self._lines.named(node.text))

    def _total(self, tree: Node) -> Node:
        lists = [cell[0] for name, _ in references(tree) if (cell := self._lines.cell_name(name))]
        family = self._families.by_name.get(tree.text) if tree.action == "series" else None
        if not (key := self._each or next(iter(lists), None)) or (family and key in family.keys):
            return Binding(self._lines).bound(tree)
        return self._lines.over_items(key, tree)

    def _value(self, key: str, header: str, text: str) -> Node:
        own, column = self._keys.lists[key], plain_column(header)
        is_days = column == "days" and column not in own.columns
        if key not in self._keys.with_coarser(self.items):
            if not is_days:
                raise ModelError(
                    f'{text} is one item\'s cell. Add each = "{own.name}", or write total({text})'
                )
            days = [self._days(key, item) for item in own.items.values() if self._holds(key, item)]
            return Node("+", text, arguments=tuple(days)) if days else Node("nothing", text)
        if is_days:
            return self._days(key, self._item(key))
        first, last = own.lifetime(item := self._item(key))
        known = own.cell(item, column)
        if known.day if known else own.holds_dates(column):
            # One in its month. An open end never comes, nor does a cancelled item's day.
            day = self._filled(own, item, column).day if known and first <= last else None
            return Node("days", text, dates=(day, day) if day else (date.max, date.min))
        if (cell := self._cell(key, header)).number is not None:
            return Node("number", text, cell.number)
        return self._series_in(cell, item, own.columns[column])

    def _series_in(self, cell: Cell, item: Item, header: str) -> Node:
        try:
            name = self._lines.spelled(cell.text)
            return self._reference(Node("series", name))
        except ModelError as error:
            raise ModelError(f"{item.place}: its {header} is no number, and {error}") from None

    def _holds(self, key: str, item: Item) -> bool:
        if not self._each or self._each not in self._keys.with_coarser([key]):
            return True
        owner = self._keys.belongings({key: item.name}).get(self._each, UNLISTED)
        return plain_item(owner) == plain_item(self.items[self._each])

    def _days(self, key: str, item: Item) -> Node:
        own = self._keys.lists[key]
        for column in (own.start, own.end):
            if own.cell(item, column) or (column == own.start and column in own.columns):
                self._filled(own, item, column)
        return Node("days", f"{own.name}.days", dates=own.lifetime(item))

    def _same_words(self, *sides: Node) -> bool | None:
        """Whether a text cell is a quoted word; None for any other comparison."""
        word, other = sorted(sides, key=lambda side: side.action != "word")
        if word.action != "word" or not (name := self._lines.cell_name(other.text)):
            return None
        (key, header), item = name, self._item(name[0])
        own = self._keys.lists[key]
        is_name = plain_column(header) in (own.key, key)
        is_empty = plain_column(header) in own.columns and not own.cell(item, plain_column(header))
        text = item.name if is_name else "" if is_empty else self._cell(key, header).text
        return plain_item(text) == plain_item(word.text)

    def _is_listed(self) -> bool:
        return bool(self._each and self._keys.item(self._each, self.items[self._each]))

    def _item(self, key: str) -> Item:
        if key not in self.items and self._each and self._is_listed():
            self._cell(self._each, self._keys.columns[self._each].get(key, key))
        name = self.items.get(key, UNLISTED)
        return self._keys.item(key, name) or self._keys.lists[key].stand_in(name)

    def _cell(self, key: str, header: str) -> Cell:
        own = self._keys.lists[key]
        if plain_column(header) not in own.columns:
            offer = near_name(header, [*own.columns.values(), "days"])
            raise ModelError(f"the list {own.name} has no column '{header}'. {offer}".rstrip("."))
        return self._filled(own, self._item(key), plain_column(header))

    def _filled(self, own: ItemList, item: Item, column: str) -> Cell:
        header = own.columns.get(column, column)
        if not (cell := own.cell(item, column)):
            raise ModelError(
                f"{item.place}: its {header} is empty. Fill it, or give it a value under defaults "
                f"in [lists.{own.name}]"
            )
        if item.file:
            self.cells[own.name, item.name, header] = item, cell
        return cell
