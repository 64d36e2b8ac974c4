"""Warns of rows that have been edited for closed months, and so do not count as written."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

from forecasting.budget.closes import ClosedMonths
from forecasting.budget.lists.dates import Spell, joined
from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.periods import first_day
from forecasting.rows import CheckRow, failed_check


def late_edits(closed: ClosedMonths, today: ItemList, read: Collection[str]) -> Iterator[CheckRow]:
    """Yields a warning for each item whose dates in closed months have been edited since.

    `read` has the columns that formulas name, whose dates are those of payments.
    """
    if today.name not in closed.items:
        return
    day = first_day(closed.first_open)
    rows_then = {name: item.row_on(day) for name, item in closed.closed_items(today).items()}
    for name in {**today.items, **rows_then}:
        then = rows_then.get(name)
        if item := today.items.get(name):
            detail = _edit_warning(today, then, item.row_on(day), day, read)
        else:
            detail = _removal_warning(today, rows_then[name], day)
        if detail:
            yield failed_check(today.name, "closed_months", "warning", detail)


def _edit_warning(
    sheet: ItemList, then: Item | None, row: Item, first_open: date, read: Collection[str]
) -> str | None:
    """Returns a warning if a row's days or dates in closed months have changed, or else None."""
    days, dates = _in_closed_months(sheet, row, first_open, read)
    days_then, dates_then = _in_closed_months(sheet, then, first_open, read)
    for column in sorted(dates_then.keys() - dates.keys()):
        if sheet.cell(row, column):
            is_once = column in (sheet.start, sheet.end)
            effect = "not counted again" if is_once else "counted again on the new date"
            return (
                f"{row.place} had {dates_then[column]} under {sheet.columns[column]}, and that "
                f"month is closed. What was paid on that day stays there, and is {effect}. To move "
                "it, undo the close."
            )
    if days == days_then and dates.items() <= dates_then.items():
        return None
    return (
        f"{row.place} is new or has changed, with a date in months that are closed. It counts so "
        f"from {first_open:%B %Y} on, and nothing is made up for the days before. To change those, "
        "undo the close."
    )


def _removal_warning(sheet: ItemList, row: Item, first_open: date) -> str | None:
    """Returns a warning if a removed row was still running at the close, or else None."""
    first, last = sheet.dates(row)
    if not row.is_listed or not date.min < first < first_open <= last:
        return None
    return (
        f"{row.place} is gone from the list, and had not ended. It counts through "
        f"{first_open - timedelta(days=1):%B %Y}, which is closed. If it goes on, put it back."
    )


def _in_closed_months(
    sheet: ItemList, row: Item | None, first_open: date, read: Collection[str]
) -> tuple[list[Spell], dict[str, date]]:
    """Returns the days, and the dates by column, that a row would give the closed months."""
    if not row or not row.is_listed:
        return [], {}
    past = Spell(date.min, first_open - timedelta(days=1))
    has_dates = sheet.dates(row) != (date.min, date.max)
    cells = {column: sheet.cell(row, column) for column in sheet.columns if column in read}
    dates = {
        at: cell.day for at, cell in cells.items() if cell and cell.day and cell.day < first_open
    }
    return joined([sheet.dates(row).within(past)]) if has_dates else [], dates
