"""A scenario as the adjustments and amendments that say the same, by docs/figures.md."""

from datetime import date

from tests.laws.amendments import on_day, rows_of
from tests.laws.book import day_in, plain
from tests.laws.changes import bare
from tests.laws.lines import Lines


def with_scenario_made(book, scenario):
    """Returns the book with the scenario in it. A `set` of an index is a `fix`, with no range."""
    book = bare(book)
    for action in ("set", "multiply", "add"):
        for name, value in scenario.get(action, {}).items():
            if (key := name.split(".")[0]) in book.lists:
                _change_cell(book, key, *name.split(".")[1:], action, value)
                continue
            ((start, amount),) = (
                value.items() if isinstance(value, dict) else [(day_in(book.now), value)]
            )
            is_fixed = action == "set" and Lines(book).kind(name) == "index"
            change = {"fix" if is_fixed else action: amount}
            book.adjustments.append({"series": name, "from": start, **change})
    return book


def _open_rows(book, sheet, name):
    """Returns an item's rows from the review's month on, each as an amendment."""
    rows, today = rows_of(sheet, plain(name)), day_in(book.now)
    days = [today, *(day for day in rows if day > today)]
    return [on_day(rows, day) | {"amended": day} for day in days]


def _change_cell(book, key, item, column, action, value):
    """Amends a row from the review's month on. A ship's new end also cuts its charters."""
    sheet, charters = book.lists[key], book.lists.get("charter")
    for row in _open_rows(book, sheet, item):
        cell = row[column] * value if action == "multiply" else value
        sheet.amendments.append(row | {column: cell})
    if charters and (key, column) == ("vessel", "end") and value != row["end"]:
        for name in (charter["name"] for charter in charters.rows if charter["vessel"] == item):
            for charter in _open_rows(book, charters, name):
                start, end = max(charter["start"], row["start"]), charter["end"] or date.max
                charters.amendments.append(charter | {"start": start, "end": min(end, value)})
