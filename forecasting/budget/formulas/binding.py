"""A formula for one item: its names become that item's lines and cells."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date
from functools import cached_property
from operator import eq
from typing import Protocol

import numpy as np

from forecasting.budget.declarations import Declarations, NamedLines
from forecasting.budget.families import UNLISTED, Family, among
from forecasting.budget.formulas.blending import blended, by_month, days_of, is_nothing
from forecasting.budget.formulas.draws import DRAWS
from forecasting.budget.formulas.evaluation import OPERATIONS, combined
from forecasting.budget.formulas.parsing import Filters, Node, constant, references
from forecasting.budget.formulas.ratios import IsSeries, has_flow, split_ratio
from forecasting.budget.lists.dates import ByDate, Cursor, Spell, joined, spells
from forecasting.budget.lists.items import Cell, CellsUsed, Item, ItemList
from forecasting.budget.lists.keys import Belongings
from forecasting.budget.outlook import Aggregation
from forecasting.errors import ModelError
from forecasting.names import near_name, plain_column, plain_item
from forecasting.series.calendar import month_of


class Definer(Protocol):
    """Makes the lines that a formula needs and the settings do not define, such as subtotals."""

    @property
    def declarations(self) -> Declarations: ...

    def line_for(self, name: str) -> str: ...

    def together(self, lines: list[str], family: Family | None, text: str) -> Node: ...

    def over_items(self, key: str, tree: Node) -> Node: ...


class Binding:
    """Reads formulas for one item of a key, or with no key for the whole company."""

    def __init__(
        self,
        definer: Definer,
        each: str | None = None,
        item: str = "",
        without: Collection[Aggregation] = (),
    ) -> None:
        """Binds formulas to one `item` of the key `each`, or with no key to the whole company.

        With `without`, the item is taken to have no days, and no lines with those aggregations.
        """
        self._definer, self._declarations = definer, definer.declarations
        self._families, self._keys = self._declarations.families, self._declarations.keys
        self._each, self._name, self._without = each, item, without
        self._listed_item = self._keys.item(each, item) if each else None
        self._belongings = self._keys.belongings_by_date({each: item} if each else {})
        self.listed = self._keys.listed(each, item) if each else [(date.min, True)]
        """Whether the lists have the item, by date."""
        self.cursor = Cursor()
        self.cells: CellsUsed = {}
        """The cells that its formulas have read so far."""

    @property
    def items(self) -> Belongings:
        """Returns the item, and all that it belongs to on the cursor's day."""
        return self.cursor.read(self._belongings)

    def for_all_months(self, node: Node, is_at_end: bool = False) -> Node:
        """Returns the formula with ids for its names, and with each cell's values by date."""
        if not (forms := self.cursor.by_date(lambda: self._bound(node)))[1:]:
            return forms[0][1]
        item, clocks = self._listed_item, []
        if self._each and item:
            clocks.append(days_of(self._keys.lists[self._each].days(item), ""))
        return blended(forms, clocks, is_at_end)

    def amount(self, node: Node, is_at_end: bool = False, is_unlisted: bool = False) -> Node:
        """Returns a bound formula of money, less its fixed fees while the item is not listed.

        The fees are what the formula gives with no days and no flows of the item. What its ledger
        lines add still counts then, and so does what a lag carries over.
        """
        tree, listed = self.for_all_months(node, is_at_end), [(date.min, False)] * is_unlisted
        if all(is_listed for _, is_listed in listed or self.listed):
            return tree
        fees = self._absent(is_unlisted).for_all_months(node, is_at_end)
        if is_nothing(fees):
            return tree
        absent = constant(0) if fees == tree else Node("-", tree.text, arguments=(tree, fees))
        forms = [(day, tree if is_listed else absent) for day, is_listed in listed or self.listed]
        return by_month(forms)

    def index(self, node: Node, is_flow: IsSeries, is_ratio: IsSeries, is_unlisted: bool) -> Node:
        """Returns a bound formula of a price or a ratio. A quotient's sides are bound by `amount`.

        A divisor that reads none of the item's flows is left as it is, so that a share of a company
        total keeps its value.
        """
        if not is_unlisted and all(is_listed for _, is_listed in self.listed):
            return self.for_all_months(node)
        absent_item = self._absent(is_unlisted)

        def side_of(side: Node, is_divisor: bool) -> Node:
            """Returns one side of a quotient, bound by `amount` if it is a flow of this item."""
            tree = self.for_all_months(side)
            if not has_flow(tree, is_flow) or split_ratio(tree, is_flow, is_ratio):
                return with_sides_bound(side)
            lines = ({*references(of)} for of in (tree, absent_item.for_all_months(side)))
            if is_divisor and eq(*lines):
                return side
            return Node("bound", side.text, arguments=(self.amount(side, False, is_unlisted),))

        def with_sides_bound(part: Node) -> Node:
            """Returns a part of the formula with `side_of` applied to each quotient by a flow."""
            if part.action == "total":
                return part
            with suppress(ModelError):  # It is raised again below, if this branch is taken.
                if part.action == "/" and has_flow(self.for_all_months(part.arguments[1]), is_flow):
                    sides = map(side_of, part.arguments, (False, True))
                    return part._replace(arguments=tuple(sides))
            return part._replace(arguments=tuple(map(with_sides_bound, part.arguments)))

        return self.for_all_months(with_sides_bound(node))

    def _absent(self, is_unlisted: bool) -> "Binding":
        """Returns a binding in which the item has no days and no flows, which leaves its fees."""
        # A removed loan's last balance bears no more interest. A price is no money, and stays too.
        without: tuple[Aggregation, ...] = ("sum", "end") if is_unlisted else ("sum",)
        return Binding(self._definer, self._each, self._name, without)

    def _bound(self, node: Node) -> Node:
        """Returns the formula with ids for its names, and its cells as on the cursor's day."""
        if node.action == "bound":  # It has been bound for all months already.
            return node.arguments[0]
        if node.action in ("lag", "trailing"):  # An earlier month had the cells of its own days.
            return node._replace(arguments=(self.for_all_months(node.arguments[0]),))
        if node.action in ("series", "word", "sum"):
            return self._reference(node)
        if node.action in DRAWS:  # Each item has draws of its own.
            return node._replace(
                text=f"{node.text} {plain_item(self.items.get(self._each or '', ''))}"
            )
        if node.action == "total":
            return self._total(node.arguments[0])
        if node.action in ("==", "!=") and (same := self._same_words(*node.arguments)) is not None:
            return constant(same == (node.action == "=="))
        if node.action == "if":  # A cell that only the other branch reads is not in use.
            test = self._bound(node.arguments[0])
            if test.action == "number":
                return self._bound(node.arguments[1 if test.number else 2])
        arguments = tuple(map(self._bound, node.arguments))
        if node.action == "chance" and arguments[0].action == "number":
            _require_share(node.text, arguments[0].number)
        if node.action in OPERATIONS and all(argument.action == "number" for argument in arguments):
            with np.errstate(all="ignore"):
                value = combined(node.action, [np.array(argument.number) for argument in arguments])
            if np.isfinite(value):
                return Node("number", node.text, float(value))
        return node._replace(arguments=arguments)

    def lines_for(self, name: str, filters: Filters = ()) -> NamedLines | None:
        """Returns the item's lines among those of a pattern or a block.

        It is None for a name that means the same whatever the item, such as one line's id.
        """
        named = self._declarations.resolve(name, self.cursor)
        is_id = len(named.lines) == 1 and plain_item(named.lines[0]) == plain_item(name)
        if named.is_one_line or is_id or named.items.keys() & self.items.keys():
            return None
        lines, of_line = named.lines, self._families.of_line
        for key, values in filters:
            lines = self._families.filtered(lines, key, values, self.cursor) if lines else lines
        if named.family:
            return named._replace(lines=self._of_item(lines, named.family))
        families = {of_line[line].name: of_line[line] for line in lines if line in of_line}
        kept = {
            line for family in families.values() for line in self._of_item([*family.lines], family)
        }
        return named._replace(lines=[line for line in lines if line in kept or line not in of_line])

    def has_key_of(self, line: str) -> bool:
        """Returns whether the line can be told apart by the key that this binding is for."""
        family = self._families.of_line.get(line)
        return bool(family and self._each in family.keys)

    @cached_property
    def moving_days(self) -> set[date]:
        """Returns the days on which a group may begin or end only because a member moves."""
        is_changing = self._each and self.listed[1:]
        return self._keys.moving_days(self._each or "", self._name) if is_changing else set()

    def opening(self, amount: float | str, month: int) -> ByDate[float]:
        """Returns a balance's opening by date, as its cell may change. It is zero until listed.

        A member that changes its group after `month`, when it opens, brings or takes no opening.
        """
        moves = {day for day in self.moving_days if month_of(day) > month}
        listed = [(day, is_listed) for day, is_listed in self.listed if day not in moves]

        def number() -> float:
            if not self.cursor.read(listed):
                return 0.0
            node = (
                self._bound(Node("series", amount)) if isinstance(amount, str) else constant(amount)
            )
            if node.action != "number":
                raise ModelError(
                    f"its opening, {amount}, must be a number or a list's column of numbers"
                )
            return node.number

        return self.cursor.by_date(number)

    def _of_item(self, lines: list[str], family: Family) -> list[str]:
        """Returns those of a block's lines that belong to the item, or to what it belongs to."""
        if self._each in family.keys:
            item = self.items[self._each]
            of_item = family.having(self._each, item, self.cursor)
            if item == UNLISTED:  # It holds the lines that have no item of this key.
                of_item = of_item + family.having(self._each, None, self.cursor)
            return [] if family.aggregation in self._without else among(lines, of_item)
        for key in self._keys.with_coarser(self.items) & set(family.split_keys):
            self._require_owner(key)
            lines = among(lines, family.having(key, self.items.get(key, UNLISTED), self.cursor))
        return lines

    def _reference(self, node: Node) -> Node:
        """Returns what a name in a formula stands for: a cell, one line, or several together."""
        if cell_name := self._declarations.cell_name(node.text):
            return self._cell_value(*cell_name, node.text)
        named = self.lines_for(node.text, node.filters)
        if named and (self._each or node.filters or named.is_pattern):
            whose = f" for {self.items[self._each]}" if self._each else ""
            return self._definer.together(named.lines, named.family, f"{node.text}{whose}")
        if node.filters:
            raise ModelError(f"{node.text} has no keys to choose by. Name a series that is split")
        return Node("series", self._definer.line_for(node.text))

    def _total(self, tree: Node) -> Node:
        """Returns a formula added up over all items, bound to their lines."""
        cell_names = (self._declarations.cell_name(name) for name, _ in references(tree))
        key = self._each or next((cell_name[0] for cell_name in cell_names if cell_name), None)
        family = self._families.by_name.get(tree.text) if tree.action == "series" else None
        if not key or (family and key in family.keys):
            return Binding(self._definer).for_all_months(tree)
        return self._definer.over_items(key, tree)

    def _cell_value(self, key: str, header: str, text: str) -> Node:
        """Returns what a name such as vessel.premium, vessel.sold or charter.days stands for."""
        sheet, column = self._keys.lists[key], plain_column(header)
        is_days = column == "days" and column not in sheet.columns
        if key not in self._keys.with_coarser(self.items):
            if not is_days:
                raise ModelError(
                    f'{text} is one item\'s cell. Add each = "{sheet.name}", or write total({text})'
                )
            held = (
                self._days(sheet, item, self._spells_owned(key, item))
                for item in sheet.items.values()
            )
            days = tuple(filter(None, held))
            return Node("+", text, arguments=days) if days else Node("nothing", text)
        item = self._item(key)
        if is_days:
            return self._days(sheet, item, [Spell(date.min, date.max)]) or days_of([], text)
        filled = next(filter(None, (sheet.cell(row, column) for _, row in item.rows[::-1])), None)
        if filled.day if filled else sheet.holds_dates(column):
            # One in its month. An open end never comes, nor does a cancelled item's day.
            self._record_cell(sheet, item, column)
            events = [] if self._lacks_days_of(sheet) else sheet.events(item, column)
            return days_of((Spell(day, day) for day in events), text)
        if (cell := self._cell(key, header)).number is not None:
            return Node("number", text, cell.number)
        try:
            return self._reference(Node("series", self._declarations.spelled(cell.text)))
        except ModelError as error:
            place = self._row(sheet, item, column).place
            fault = f"{place}: its {sheet.columns[column]} is no number, and {error}"
            raise ModelError(fault) from None

    def _spells_owned(self, key: str, item: Item) -> list[Spell]:
        """Returns when another list's item belongs to this one, as a charter does to a ship."""
        if not self._each or self._each not in self._keys.with_coarser([key]):
            return [Spell(date.min, date.max)]
        belongings = self._keys.belongings_by_date({key: item.name})
        # With a blank key, no item's line would have its days, and nor would the total.
        is_blank = self._each not in (latest := belongings[-1][1])
        if is_blank and (fault := self._declarations.why_lacking_key(latest, self._each)):
            raise ModelError(fault)
        return joined(
            held
            for held, owners in spells(belongings)
            if plain_item(owners.get(self._each, UNLISTED)) == plain_item(self._name)
        )

    def _days(self, sheet: ItemList, item: Item, held: list[Spell]) -> Node | None:
        """Returns a formula that counts an item's days in each month, within the dates of `held`.

        It is None if `held` is empty, or if this binding takes the item as absent.
        """
        if not held or self._lacks_days_of(sheet):
            return None
        if sheet.start in sheet.columns:
            self._required_cell(sheet, item, sheet.start, item)
        self._record_cell(sheet, item, sheet.end)
        days = joined(alive.within(spell) for alive in sheet.days(item) for spell in held)
        return days_of(days, f"{sheet.name}.days")

    def _lacks_days_of(self, sheet: ItemList) -> bool:
        """Returns whether a list's days count as zero because this binding's item is absent.

        That is so for the item's list and the lists under it, and not for its owner's.
        """
        key = self._keys.key(sheet.name)
        return bool(self._without) and self._each in self._keys.with_coarser([key])

    def _same_words(self, *sides: Node) -> bool | None:
        """Returns whether a text cell equals a quoted word, or None for any other comparison."""
        word, other = sorted(sides, key=lambda side: side.action != "word")
        if word.action != "word" or not (cell_name := self._declarations.cell_name(other.text)):
            return None
        key, header = cell_name
        sheet, item, column = self._keys.lists[key], self._item(key), plain_column(header)
        if column in (sheet.key, key):
            text = item.name
        elif column in sheet.columns and not sheet.cell(
            self.cursor.read(sheet.rows_of_cell(item, column)), column
        ):
            self._record_cell(sheet, item, column)
            text = ""
        else:
            text = self._cell(key, header).text
        return plain_item(text) == plain_item(word.text)

    def _require_owner(self, key: str) -> None:
        """Raises `ModelError` if the item is in a list, and its cell for that key is empty."""
        each = self._each
        if key not in self.items and each and self._keys.item(each, self.items[each]):
            if fault := self._declarations.why_lacking_key(self.items, key):
                raise ModelError(fault)  # The empty cell may be its owner's, or name its owner.
            self._cell(each, self._keys.columns[each].get(key, key))

    def _item(self, key: str) -> Item:
        self._require_owner(key)
        name = self.items.get(key, UNLISTED)
        return self._keys.item(key, name) or self._keys.lists[key].stand_in(name)

    def _cell(self, key: str, header: str) -> Cell:
        sheet = self._keys.lists[key]
        if plain_column(header) not in sheet.columns:
            offer = near_name(header, [*sheet.columns.values(), "days"])
            raise ModelError(f"the list {sheet.name} has no column '{header}'. {offer}".rstrip("."))
        item, column = self._item(key), plain_column(header)
        return self._required_cell(sheet, item, column, self._row(sheet, item, column))

    def _row(self, sheet: ItemList, item: Item, column: str) -> Item:
        """Returns the row that gives an item's cell on the cursor's day."""
        return self.cursor.read(sheet.rows_of_cell(item, column, True)) if item.earlier else item

    def _required_cell(self, sheet: ItemList, item: Item, column: str, row: Item) -> Cell:
        """Returns a row's cell and notes that it was read. Raises `ModelError` if it is empty."""
        if not (cell := sheet.cell(row, column)):
            raise ModelError(
                f"{row.place}: its {sheet.columns.get(column, column)} is empty. Fill it, or give "
                f"it a value under defaults in [lists.{sheet.name}]"
            )
        self._record_cell(sheet, item, column)
        return cell

    def _record_cell(self, sheet: ItemList, item: Item, column: str) -> None:
        """Records in `cells` that an item's cell was read, if the item comes from a file."""
        if item.file and (cell := sheet.cell(item, column)):
            self.cells[sheet.name, item.name, sheet.columns.get(column, column)] = item, cell


def _require_share(text: str, odds: float) -> None:
    if not 0 <= odds <= 1:
        raise ModelError(f"{text} has a chance of {odds:g}. Give a share from 0 to 1")
