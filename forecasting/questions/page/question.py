"""The changes that a person has made on the page, as one scenario and in words."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, Literal

from pydantic import BaseModel

from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.lists.new_rows import with_new_rows
from forecasting.budget.periods import first_day
from forecasting.budget.what_if_settings import ScenarioSettings
from forecasting.errors import ModelError, QuestionError
from forecasting.names import plain_item
from forecasting.questions.open_run import as_scenario
from forecasting.questions.page.choices import Choices
from forecasting.questions.page.fields import (
    cell_in,
    columns_in_order,
    day_in,
    filled_cells,
    is_in_percent,
    number_in,
)
from forecasting.reports.formats import beside_unit

_SETTINGS = ("expect", "set", "multiply", "add", "rows")
# A figure this many times larger or smaller than its like is probably in another unit.
_ODD_FACTOR = 8


class Entry(BaseModel, extra="forbid", frozen=True):
    """One filled form, with its fields as they were typed."""

    kind: Literal["move", "cell", "row", "end"]
    name: str
    """The line to move, or the list."""
    how: Literal["expect", "hold", "percent", "add"] = "hold"
    item: str = ""
    column: str = ""
    value: str = ""
    start: str = ""
    until: str = ""
    cells: dict[str, str] = {}

    @property
    def subject(self) -> tuple[str, str, str] | None:
        """Returns a key that is equal for entries that change the same line or cell, or None."""
        return (self.name, self.item, self.column) if self.kind in ("move", "cell") else None


class Question:
    """Joins entries into one scenario. Raises `QuestionError` at the first that is wrong."""

    def __init__(self, choices: Choices, entries: list[Entry]) -> None:
        self._choices, self._opened = choices, choices.opened
        self.keys = self._opened.company.definitions.keys
        """The lists, with the question's new rows."""
        self._changes: dict[str, dict[str, Any]] = {key: {} for key in _SETTINGS}
        self.doubts: list[str] = []
        self.new_items: list[tuple[ItemList, Item]] = []
        makers = {
            "move": self._enter_move,
            "cell": self._enter_cell,
            "row": self._enter_row,
            "end": self._enter_end,
        }
        self.labels = [makers[entry.kind](entry) for entry in entries]

    @property
    def settings(self) -> dict[str, dict[str, Any]]:
        """Returns the scenario's settings. A level that holds from the start has no date."""
        first_open = self._opened.first_open
        return {
            key: {
                name: to[first_open] if isinstance(to, dict) and [*to] == [first_open] else to
                for name, to in changes.items()
            }
            for key, changes in self._changes.items()
            if changes
        }

    @property
    def scenario(self) -> ScenarioSettings | None:
        return as_scenario(self.settings)

    def _enter_move(self, entry: Entry) -> str:
        """Records a move of a market, a plan or a ledger's lines, and returns it in words."""
        if not (moved := self._choices.movable.get(entry.name)) or entry.how not in moved.ways:
            raise QuestionError(f"{entry.name} cannot be moved so in this review.", "name")
        number, start = number_in(entry.value, "value"), self._start(entry)
        if "%" in entry.value and entry.how != "percent" and "%" not in (moved.unit or ""):
            raise QuestionError('For a percentage, choose "By a percentage" above.', "value")
        if entry.how == "percent" and number < -100:
            raise QuestionError("Nothing falls by more than 100%.", "value")
        until = day_in(entry.until, "until") if entry.until else None
        if until and (until < start or entry.how in ("expect", "hold")):
            raise QuestionError("Give a day after the first, or leave this empty.", "until")
        until = until if until and until < self._end_of_budget else None
        self._record_move(entry, number, start, until)
        when = self._dates_suffix(start, until)
        figure = beside_unit(f"{abs(number):,.12g}", moved.unit) + " a month" * moved.is_summed
        if entry.how in ("percent", "add"):
            figure = f"{abs(number):.12g} points" if moved.unit == "%" else figure
            share = f"{abs(number):.12g}%" + " of its level" * (moved.unit == "%")
            side = "up" if number >= 0 else "down"
            return f"{moved.title} {side} {share if entry.how == 'percent' else figure}{when}"
        self._warn_if_odd_size(moved.title, number, [moved.level or 0])
        verb = "expected at" if entry.how == "expect" else "held at"
        return f"{moved.title} {verb} {'−' * (number < 0)}{figure}{when}"

    def _record_move(self, entry: Entry, number: float, start: date, until: date | None) -> None:
        """Adds a move to the scenario, combined with the line's earlier moves.

        A scenario sets levels, then multiplies and then adds, whatever was entered first. So a new
        factor scales the earlier amounts too, and a new level ends the earlier factors and amounts.
        """
        name = entry.name

        def change(key: str, new: Callable[[float], float], if_absent: bool = False) -> None:
            """Applies `new` to the line's levels under `key`, if it has any or `if_absent`."""
            if if_absent or name in self._changes[key]:
                levels, nothing = self._changes[key].get(name, {}), float(key == "multiply")
                self._changes[key][name] = _changed_between(levels, nothing, new, start, until)

        if entry.how == "add":
            change("add", lambda amount: amount + number, if_absent=True)
        elif entry.how == "percent":
            change("multiply", lambda factor: factor * (1 + number / 100), if_absent=True)
            change("add", lambda amount: amount * (1 + number / 100))
        else:
            held = self._changes["set"].pop(name, None) if entry.how == "expect" else None
            if held and min(held) < start:
                raise QuestionError("A level that is held cannot regain its range later.", "how")
            levels = self._changes["expect" if entry.how == "expect" else "set"]
            levels[name] = _from_then_on(levels.get(name), number, start)
            change("multiply", lambda _: 1.0)
            change("add", lambda _: 0.0)

    def _enter_cell(self, entry: Entry) -> str:
        """Records a new value for one cell, and returns it in words."""
        sheet, item = self._item(entry)
        start = self._start(entry)
        value = self._set_cell(sheet, item, entry.column, entry.value, "value", start)
        before = sheet.cell(item.row_on(start), entry.column)
        was = (
            f", in place of {self._choices.cell_text(sheet, entry.column, before)}"
            if before
            else ""
        )
        return f"{item.name}: {value}{self._dates_suffix(start)}{was}"

    def _enter_end(self, entry: Entry) -> str:
        """Records an item's last day and what is paid on it, and returns that in words."""
        sheet, item = self._item(entry)
        day = day_in(entry.value, "value")
        if day < self._opened.first_open:
            raise self._too_early("value")
        words = [self._set_cell(sheet, item, sheet.end, entry.value, "value")]
        for column in self._choices.paid_at_end(sheet):
            if text := entry.cells.get(column, "").strip():
                words.append(self._set_cell(sheet, item, column, text, f"cells.{column}"))
            elif not (cell := sheet.cell(item, column)) or not cell.number:
                self.doubts.append(f"{item.name} has no {sheet.columns[column]}, so none is paid.")
        return f"{item.name}: {', '.join(words)}"

    def _enter_row(self, entry: Entry) -> str:
        """Records a new row, and returns it in words."""
        sheet, row, words = self._sheet(entry), {}, []
        for column, header in columns_in_order(sheet).items():
            text = entry.cells.get(column, "").strip()
            if text or column == sheet.start:
                row[header] = value = cell_in(text, sheet, column, f"cells.{column}")
                words.append(self._cell_in_words(sheet, column, value))
        if name := entry.item.strip():
            row = {sheet.name: name, **row}
        try:
            lists = with_new_rows(self.keys, {sheet.name: [row]}, self._opened.first_open)
        except ModelError as error:
            column = getattr(error, "column", sheet.key)
            field = "item" if column == sheet.key else f"cells.{column}"
            raise QuestionError(error.sentence[0].upper() + error.sentence[1:], field) from None
        self.keys = self.keys.for_lists(lists)
        item = list(self._sheet(entry).items.values())[-1]
        self.new_items.append((self._sheet(entry), item))
        self._changes["rows"].setdefault(sheet.name, []).append({sheet.name: item.name, **row})
        return f"{item.name}{' is added' * bool(name)}: {', '.join(words)}"

    def _set_cell(
        self,
        sheet: ItemList,
        item: Item,
        column: str,
        text: str,
        field: str,
        start: date | None = None,
    ) -> str:
        """Records a cell's new value, and returns its header and that value in words."""
        if column not in sheet.columns:
            raise QuestionError(f"The list {sheet.name} has no such column.", "column")
        value, start = cell_in(text, sheet, column, field), start or self._opened.first_open
        changes, name = self._changes["set"], f"{sheet.name}.{item.name}.{column}"
        if isinstance(value, float):
            changes[name] = _from_then_on(changes.get(name), value, start)
        elif start == self._opened.first_open:
            changes[name] = value
        else:
            raise QuestionError("Only a number can change from a later day. Empty this.", "start")
        return self._cell_in_words(sheet, column, value)

    def _cell_in_words(self, sheet: ItemList, column: str, value: float | date | str) -> str:
        """Returns a header and a value as text. An odd-sized number also adds to `doubts`."""
        if isinstance(value, float):
            others = [cell.number or 0 for cell in filled_cells(sheet, column)]
            self._warn_if_odd_size(f"The {sheet.columns[column]}", value, others)
            value = f"{100 * value:.10g}%" if is_in_percent(sheet, column) else f"{value:,.12g}"
        return f"{sheet.columns[column]} {_day(value) if isinstance(value, date) else value}"

    def _warn_if_odd_size(self, title: str, number: float, others: list[float]) -> None:
        """Adds a warning to `doubts` if a figure is far larger or smaller than all the others."""
        sizes = [abs(other) for other in others if other]
        if (
            number
            and sizes
            and not min(sizes) / _ODD_FACTOR < abs(number) < max(sizes) * _ODD_FACTOR
        ):
            nearest = min(sizes, key=lambda size: abs(size - abs(number)))
            self.doubts.append(
                f"{title} of {number:,.12g} is far from the review's {nearest:,.6g}. "
                "Check its unit."
            )

    def _sheet(self, entry: Entry) -> ItemList:
        if not (sheet := self.keys.lists.get(self.keys.key(entry.name))):
            raise QuestionError(f"This review has no list {entry.name}.", "name")
        return sheet

    def _item(self, entry: Entry) -> tuple[ItemList, Item]:
        sheet = self._sheet(entry)
        if not (item := sheet.items.get(plain_item(entry.item))):
            raise QuestionError(f"The list {sheet.name} has no {entry.item or 'rows'}.", "item")
        return sheet, item

    @property
    def _end_of_budget(self) -> date:
        calendar = self._opened.company.calendar
        return first_day(calendar.end(calendar.now))

    def _start(self, entry: Entry) -> date:
        """Returns the day from which an entry holds, which must lie in the months to come."""
        start = day_in(entry.start, "start") if entry.start else self._opened.first_open
        if start < self._opened.first_open:
            raise self._too_early("start")
        if start >= self._end_of_budget:
            last = _day(self._end_of_budget - timedelta(days=1))
            raise QuestionError(f"The review ends on {last}. Give an earlier day.", "start")
        return start

    def _too_early(self, field: str) -> QuestionError:
        first = _day(self._opened.first_open)
        return QuestionError(f"What has happened stays. Give a day from {first} on.", field)

    def _dates_suffix(self, start: date, until: date | None = None) -> str:
        """Returns " from ... to ..." to end a label with, less any date that goes unsaid."""
        since = f" from {_day(start)}" if start > self._opened.first_open else ""
        return since + (f" to {_day(until)}" if until else "")


def _day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def _from_then_on(levels: object, level: float, start: date) -> dict[date, float]:
    """Returns levels by date, with `level` replacing all those from `start` on."""
    earlier = levels if isinstance(levels, dict) else {}
    return {day: held for day, held in earlier.items() if day < start} | {start: level}


def _changed_between(
    levels: dict[date, float],
    before_first: float,
    new: Callable[[float], float],
    start: date,
    until: date | None,
) -> dict[date, float]:
    """Returns levels by date, with `new` applied to each that holds from `start` to `until`."""
    ends = [until + timedelta(days=1)] if until else []
    result, level = {}, before_first
    for day in sorted({*levels, start, *ends}):
        level = levels.get(day, level)
        result[day] = round(new(level), 12) if start <= day <= (until or date.max) else level
    return result
