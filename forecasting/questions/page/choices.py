"""What the page's forms offer for one run: lines to move, lists to change, goals to ask about."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from forecasting.budget.families import Family
from forecasting.budget.formulas.parsing import Node, parse, references
from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.errors import ModelError
from forecasting.names import line_id, plain_column, title_of
from forecasting.questions.open_run import OpenRun
from forecasting.questions.page.fields import columns_in_order, filled_cells, is_in_percent, kind_of
from forecasting.reports.formats import with_unit
from forecasting.reports.lines import Line
from forecasting.reports.summary import key_lines

_GROUPS = {"index": "Markets", "plan": "Plans", "flow": "Ledgers"}
_MOST_IN_A_GROUP = 400


class Movable(NamedTuple):
    """A market, a plan, or some lines of a ledger, that the page can move."""

    title: str
    kind: str
    unit: str | None
    is_summed: bool
    level: float | None
    """Its expected month in the leading year, if it is one line."""

    @property
    def ways(self) -> list[str]:
        """Returns the kinds of change that the page offers for this line."""
        return ["percent", "add", *["expect"] * (self.kind == "index"), "hold"]

    @property
    def hint(self) -> str:
        month = " a month" * self.is_summed
        if self.level is None:
            return f"Amounts are {f'in {self.unit}' if self.unit else 'for all its lines'}{month}."
        return f"The review has about {with_unit(self.level, self.unit)}{month}."


class Choices:
    """Finds what the page's forms can offer for one run."""

    def __init__(self, opened: OpenRun) -> None:
        self.opened, self._definitions = opened, opened.company.definitions
        self.key_lines = key_lines(opened.pack)
        self.cash = next((line for line in self.key_lines[1:] if line.has_floor), None) or next(
            (line for line in self.key_lines[1:] if line.kind == "balance"), None
        )
        """The balance that is shown beside the leading line, if there is one."""

    @cached_property
    def movable(self) -> dict[str, Movable]:
        """Returns the lines that can be moved, by the names that a scenario gives them."""
        found: dict[str, Movable] = {}
        lines, families = self.opened.pack.lines, self._definitions.families
        for name, line in ((n, lines[n]) for n in self.opened.company.inputs.series if n in lines):
            family, is_summed = families.of_line.get(name), line.aggregation == "sum"
            if family and line.kind != "index" and family.name not in found:
                found |= self._parts_of_block(family, line)
            if not family or line.kind == "index" or len(family.split_keys) == 1:
                mean = line.leading["mean"]
                level = None if mean is None else mean / (12 if is_summed else 1)
                found[name] = Movable(line.title, line.kind, line.unit, is_summed, level)
        return found

    @property
    def movable_by_group(self) -> dict[str, list[tuple[str, Movable]]]:
        groups = {
            title: [pair for pair in self.movable.items() if pair[1].kind == kind][
                :_MOST_IN_A_GROUP
            ]
            for kind, title in _GROUPS.items()
        }
        return {title: pairs for title, pairs in groups.items() if pairs}

    def lists(self) -> list[dict[str, Any]]:
        """Returns each list's columns and present items, as the page's script takes them."""
        return [
            {
                "name": sheet.name,
                "title": title_of(sheet.name),
                "end": sheet.end if sheet.end in sheet.columns else None,
                "paid": self.paid_at_end(sheet),
                "columns": [self._column(sheet, column) for column in columns_in_order(sheet)],
                "items": [self.item(sheet, item) for item in self._present(sheet)],
            }
            for sheet in self._definitions.keys.lists.values()
        ]

    def item(self, sheet: ItemList, item: Item) -> dict[str, Any]:
        """Returns an item's name, its label with its owner's name, and its cells as shown."""
        keys, row = self._definitions.keys, item.row_on(self.opened.first_open)
        cells = {at: self.cell_text(sheet, at, sheet.cell(row, at)) for at in sheet.columns}
        owners = [cells[at] for at in sheet.columns if keys.key(at) in keys.lists and cells[at]]
        label = item.name + "".join(f" ({owner})" for owner in owners[:1])
        return {"list": sheet.name, "name": item.name, "label": label, "cells": cells}

    def cell_text(self, sheet: ItemList, column: str, cell: Cell | None) -> str:
        """Returns a cell as text, with a number or a date written in the page's way."""
        if not cell or cell.is_text:
            return cell.text if cell else ""
        if cell.number is None:
            return str(cell.day)
        is_percent = cell.text.endswith("%") or (
            abs(cell.number) < 9 and is_in_percent(sheet, column)
        )
        return f"{100 * cell.number:.10g}%" if is_percent else f"{cell.number:,.12g}"

    def paid_at_end(self, sheet: ItemList) -> list[str]:
        """Returns the columns that a formula multiplies by an item's last day, as a sale price."""
        key, found = self._definitions.keys.key(sheet.name), dict[str, None]()
        for block in self._definitions.settings.derived.values():
            for product in _products(parse(block.formula)) if block.formula else ():
                cells = map(self._definitions.cell_name, (name for name, _ in references(product)))
                columns = [plain_column(cell[1]) for cell in cells if cell and cell[0] == key]
                if sheet.end in columns:
                    found |= dict.fromkeys(columns)
        return [at for at in found if at in sheet.columns and kind_of(sheet, at) in ("number", "")]

    def _present(self, sheet: ItemList) -> Iterator[Item]:
        """Yields a list's items that have not ended."""
        for item in sheet.items.values():
            if item.is_listed and sheet.lifetime(item).last >= self.opened.first_open:
                yield item

    def _column(self, sheet: ItemList, column: str) -> dict[str, Any]:
        """Returns a column's header and kind, and the words that its cells may hold."""
        keys, kind = self._definitions.keys, kind_of(sheet, column)
        owners = keys.lists.get(keys.key(column))
        cells = filled_cells(sheet, column)
        words = sorted({cell.text for cell in cells if cell.is_text})[:_MOST_IN_A_GROUP]
        example = self.cell_text(sheet, column, cells[-1]) if cells and kind == "number" else ""
        described = {"name": column, "header": sheet.columns[column], "kind": kind}
        if owners and owners is not sheet:
            return described | {"kind": "choice", "owners": owners.name}
        return described | {"words": words, "example": example}

    def _parts_of_block(self, family: Family, line: Line) -> dict[str, Movable]:
        """Returns what can be moved in a split block: all of it, and each account or item."""
        whole = Movable(line.block_title, line.kind, line.unit, line.aggregation == "sum", None)
        found = {family.name: whole}
        for key in reversed(family.split_keys) if len(family.split_keys) > 1 else ():
            for item in dict.fromkeys(items[key] for items in family.lines.values()):
                with suppress(ModelError):  # As when a ship and an account have one name.
                    self._definitions.resolve(name := line_id(family.name, item))
                    found[name] = whole._replace(title=f"{whole.title}: {item}")
        return found


def _products(node: Node) -> Iterator[Node]:
    """Yields the outermost multiplications in a formula."""
    if node.action == "*":
        yield node
    else:
        yield from (product for argument in node.arguments for product in _products(argument))
