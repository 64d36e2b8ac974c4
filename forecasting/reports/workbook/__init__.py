"""budget.xlsx: the budget as finance lays it out, then the lists and charts behind it."""

import io
from pathlib import Path

import xlsxwriter

from forecasting.reports.pack import Pack
from forecasting.reports.workbook import contents
from forecasting.reports.workbook.board_sheets import add_board_sheets
from forecasting.reports.workbook.budget_sheet import add_budget_sheet
from forecasting.reports.workbook.chart_sheet import add_chart_sheets
from forecasting.reports.workbook.lists import ListSheets
from forecasting.reports.workbook.styles import Styles


def write_workbook(pack: Pack, path: Path) -> None:
    """Writes a run's workbook. The lists' rows are put in last, into the closed draft."""
    draft = io.BytesIO()
    with xlsxwriter.Workbook(draft, {"in_memory": True}) as book:
        styles = Styles(book)
        lists = ListSheets(book, styles)
        add_budget_sheet(book, styles, pack)
        add_board_sheets(book, styles, pack)
        for listing in contents.listings(pack):
            lists.add(listing)
        add_chart_sheets(book, styles, pack)
        lists.add(contents.about(pack, lists.cut))
    lists.fill(draft, path)
