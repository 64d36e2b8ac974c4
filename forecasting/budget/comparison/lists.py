"""What has changed in the lists since an earlier review."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from forecasting.budget.comparison.figures import Comparison
from forecasting.budget.defining import define
from forecasting.budget.definitions import Definitions
from forecasting.budget.inputs import Inputs
from forecasting.budget.lists.dates import changes_only
from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.lists.stored import as_it_was
from forecasting.budget.periods import Period, days_between
from forecasting.errors import SettingsError
from forecasting.names import plain_item
from forecasting.series.calendar import Floats

Spelling = Callable[[str, str], str]
"""A function that takes a key and an item's name, and returns that name as it is spelt today."""


class ChangedLists:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._company = comparison, comparison.company
        self._today = {sheet.name: sheet for sheet in self._company.inputs.lists}
        keys, items_then = self._company.definitions.keys, comparison.then.items
        self._spelling = _spelling_of(self._company.definitions)
        then = {
            name: _spelt_as_today(as_it_was(sheet, items_then[name]), self._spelling)
            for name, sheet in self._today.items()
            if name in items_then
        }

        def depth(name: str) -> int:
            return len(keys.with_coarser([keys.key(name)]) & keys.lists.keys())

        changed = (name for name, sheet in then.items() if _differ(sheet, self._today[name]))
        self.earlier = {name: then[name] for name in sorted(sorted(changed), key=depth)}
        """The lists that have changed, as they were. Ships come before their charters."""
        self._defined = cache(self._define)

    def definitions(self, as_today: Collection[str]) -> Definitions:
        """Returns today's formulas, on these lists as they are and the others as they were."""
        return self._defined(frozenset(as_today))

    def changing(self, name: str) -> set[str]:
        """Returns the lists whose changes give a derived line another recipe."""
        return {list_name for list_name, lines in self._lines_changed.items() if name in lines}

    def reopening(self, name: str) -> set[str]:
        """Returns the lists whose changes bring in a balance, or give it another opening."""

        def openings(as_today: list[str]) -> object:
            return getattr(self.definitions(as_today).recipes.get(name), "stated", None)

        names, changing = list(self.earlier), self.changing(name)
        return {
            list_name
            for place, list_name in enumerate(names)
            if list_name in changing and openings(names[:place]) != openings(names[: place + 1])
        }

    def likeliest_for(self, name: str) -> str:
        """Returns the changed list that a ledger's line belongs to, or else the first of all."""
        keys = self._company.definitions.keys
        items = self._company.definitions.families.items_of(name)
        return min(self.earlier, key=lambda list_name: keys.key(list_name) not in items)

    @cached_property
    def borrowed_then(self) -> set[str]:
        """Returns the ledger lines that new items borrow on the earlier lists."""
        with suppress(SettingsError):
            return set(self.definitions(()).ledger_lines.borrowed)
        return set()

    @cached_property
    def _lines_changed(self) -> dict[str, set[str]]:
        """Returns, for each changed list, the lines to which its change gives another recipe."""
        names, changed = list(self.earlier), {}
        for place, name in enumerate(names):
            with suppress(SettingsError):
                before, after = (self.definitions(names[:n]) for n in (place, place + 1))
                changed[name] = after.structure().differences(before.structure())
        return changed

    def _define(self, as_today: frozenset[str]) -> Definitions:
        company = self._company
        earlier = {name: sheet for name, sheet in self.earlier.items() if name not in as_today}
        if not earlier:
            return company.definitions
        lists = (self._today | earlier).values()
        return define(company.settings, self._inputs, lists, company.definitions.calendar)

    @cached_property
    def _inputs(self) -> Inputs:
        """Returns today's inputs, with the ledgers' items spelt as today's lists spell them.

        A ledger gives its name to a segment, say, that the earlier lists lack.
        """
        inputs, series = self._company.inputs, {}
        for name, line in inputs.series.items():
            items = {key: self._spelling(key, item) for key, item in line.keys.items()}
            series[name] = replace(line, keys=items)
        return replace(inputs, series=series)

    def effect_on_ledger_line(self, name: str) -> dict[str, Floats]:
        """Returns by list the line's earlier cost a day, times the days its item gained or lost."""
        series, comparison = self._company.definitions.loaded.get(name), self._comparison
        if not series or series.kind != "flow" or not self.earlier:
            return {}
        keys = self._company.definitions.keys
        for key, item in keys.belongings(series.keys).items():
            if (today := keys.lists.get(key)) and (then := self.earlier.get(today.name)):
                was, now = _days(then, item, comparison.span), _days(today, item, comparison.span)
                if (was != now).any():
                    earlier, latest = comparison.earlier(name), comparison.latest(name)
                    # Money that was budgeted or is paid outside the item's life is the ledger's.
                    is_listed = plain_item(item) in today.items
                    lost = earlier * (now / np.maximum(was, 1) - 1) * (is_listed | (latest == 0))
                    gained = latest * ((now > 0) & (earlier == 0))
                    has_moved = ~np.isclose(latest, earlier, rtol=1e-10, atol=0)
                    return {today.name: np.nan_to_num(np.where(was > 0, lost, gained)) * has_moved}
        return {}


def _spelling_of(today: Definitions) -> Spelling:
    """Returns a function that spells an item of a key as the ids of today's derived lines do."""
    spellings = {
        (key, plain_item(items[key])): items[key]
        for family in today.families.by_name.values()
        if family.name in today.settings.derived
        for key in family.split_keys
        for items in family.lines.values()
    }

    def todays_spelling(key: str, text: str) -> str:
        return spellings.get((today.keys.key(key), plain_item(text)), text)

    return todays_spelling


def _spelt_as_today(sheet: ItemList, todays_spelling: Spelling) -> ItemList:
    """Returns an earlier list with today's spelling of names, so its lines have today's ids."""

    def respell_row(row: Item) -> Item:
        cells = {
            key: cell._replace(text=todays_spelling(key, cell.text))
            for key, cell in row.cells.items()
        }
        return replace(row, name=todays_spelling(sheet.name, row.name), cells=cells)

    rows = {name: (respell_row(row) for _, row in item.rows) for name, item in sheet.items.items()}
    return replace(sheet, items={name: Item.of_rows(of) for name, of in rows.items()})


def _differ(one: ItemList, other: ItemList) -> bool:
    """Returns whether two lists differ in an item or a cell, other than by its spelling."""

    def content(sheet: ItemList) -> dict[str, object]:
        return {
            plain_name: changes_only((since, sheet.content(row)) for since, row in item.rows)
            for plain_name, item in sheet.items.items()
        }

    return content(one) != content(other)


def _days(sheet: ItemList, name: str, span: Period) -> Floats:
    """Returns an item's days in each month of the span, or zeros if the list lacks it."""
    item = sheet.items.get(plain_item(name))
    spells = sheet.days(item) if item else []
    return sum((days_between(*spell, span) for spell in spells), np.zeros(span.months))
