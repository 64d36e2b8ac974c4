"""Reads what a person types into the page's fields. A fault names its field."""

import re
from datetime import date

from forecasting.budget.lists.items import Cell, ItemList
from forecasting.errors import QuestionError

_NUMBER = re.compile(r"([+-]?(?:\d{1,3}(?:,\d{3})+|\d*)(?:\.\d+)?)(k|m|bn|%)?", re.ASCII)
_SUFFIXES = {"k": 1e3, "m": 1e6, "bn": 1e9}
_LARGEST = 1e15


def without_settings(message: str) -> str:
    """Returns a message less its remedy in the settings, which the page's reader cannot edit."""
    return re.sub(r", or (give it a value under defaults|set may_overlap)[^\]]*\]", "", message)


def number_in(text: str, field: str) -> float:
    """Returns the number in a text such as 14,500 or 1.2m. A % sign is ignored."""
    found = _NUMBER.fullmatch(re.sub(r"\s", "", text).replace("−", "-").lower())
    if found and re.search(r"\d", found[1]) and not re.match(r"[+-]?0,", found[1]):
        number = float(found[1].replace(",", "")) * _SUFFIXES.get(found[2], 1)
        if abs(number) < _LARGEST:
            return number
    raise QuestionError("Give a number, such as 14,500 or 0.75 or 1.2m.", field)


def day_in(text: str, field: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise QuestionError("Give a date, such as 2027-03-31.", field) from None


def columns_in_order(sheet: ItemList) -> dict[str, str]:
    """Returns each column's header as the sheet orders them, and then those with only a default."""
    return {**sheet.headers, **sheet.columns}


def filled_cells(sheet: ItemList, column: str) -> list[Cell]:
    return [cell for item in sheet.items.values() if (cell := item.cells.get(column)) and cell.text]


def kind_of(sheet: ItemList, column: str) -> str:
    """Returns what a list's column holds: "date", "number", "text", or "" if empty or mixed."""
    if sheet.holds_dates(column):
        return "date"
    cells = [*filled_cells(sheet, column), *filter(None, [sheet.defaults.get(column)])]
    kinds = {"text" if cell.is_text else "number" for cell in cells}
    return kinds.pop() if len(kinds) == 1 else ""


def is_in_percent(sheet: ItemList, column: str) -> bool:
    return any(cell.text.endswith("%") for cell in filled_cells(sheet, column))


def cell_in(text: str, sheet: ItemList, column: str, field: str) -> float | date | str:
    """Returns what is typed for a list's cell, as the kind of value that its column holds."""
    if (kind := kind_of(sheet, column)) == "date":
        return day_in(text, field)
    if not text.strip():
        raise QuestionError("Fill this in.", field)
    if kind == "text" or (not kind and not re.search(r"^[\d+.-]", text.strip())):
        return text.strip()
    number = number_in(text, field)
    if text.strip().endswith("%"):
        if "%" in sheet.columns[column] and not is_in_percent(sheet, column):
            raise QuestionError("Leave out the %, as the list's other rows do.", field)
        return number / 100
    if number and is_in_percent(sheet, column):  # 2.5 could be 2.5% or 250%.
        example = filled_cells(sheet, column)[-1].text
        raise QuestionError(f"Write it with %, as the list does: {example}.", field)
    return number
