"""Native charts of the leading lines, and the sheet of values that they draw."""

from datetime import datetime, time
from typing import Any

import xlsxwriter

from forecasting.reports.charts import AMBER, BLUE, GREY, INK, RULE
from forecasting.reports.lines import Row
from forecasting.reports.months import history_years, months_of, since
from forecasting.reports.pack import Pack
from forecasting.reports.workbook.styles import MAX_TEXT, MONTH, Styles, number_pattern

_DATA = "Chart data"
_CHARTS, _ROWS_EACH, _TO_A_PAGE = 12, 18, 3
_BOUND = {"color": BLUE, "width": 0.75, "dash_type": "dash"}
# A header, its figure, the bases of the months that have it, and its line if it is drawn.
_COLUMNS = (
    ("Actual", "mean", ("booked",), {"color": INK, "width": 1.5}),
    ("Trend", "trend", ("booked", "worked_out"), {"color": AMBER, "width": 1}),
    ("Central", "point", ("forecast",), None),
    ("Low 80%", "lower_80", ("forecast",), _BOUND),
    ("High 80%", "upper_80", ("forecast",), _BOUND),
    ("Expected", "mean", ("forecast",), {"color": BLUE, "width": 2.25}),
    ("Worked out", "mean", ("worked_out",), {"color": GREY, "width": 1.5}),
)


def add_chart_sheets(book: xlsxwriter.Workbook, styles: Styles, pack: Pack) -> None:
    """Adds a sheet with a chart for each leading line, and a sheet of the months that they draw."""
    chart_sheet, data = book.add_worksheet("Charts"), book.add_worksheet(_DATA)
    lines = [line for line in pack.lines.values() if line.is_shown and not line.is_planned]
    lines = lines[:_CHARTS]
    chart_sheet.hide_gridlines(2)
    chart_sheet.fit_to_pages(1, 0)
    first_on_a_page = range(_TO_A_PAGE, len(lines), _TO_A_PAGE)
    chart_sheet.set_h_pagebreaks([_ROWS_EACH * place for place in first_on_a_page])
    data.freeze_panes(1, 1)
    data.fit_to_pages(1, 0)
    data.set_column(0, 0, 36)
    data.set_column(1, len(_COLUMNS) + 1, 15)
    data.write_string(0, 0, "Series", styles.header())
    data.write_row(
        0, 1, ["Month", *(header for header, *_ in _COLUMNS)], styles.header(align="right")
    )
    first_row = 1
    for place, line in enumerate(lines):
        months = since(months_of(pack, line), line, history_years(line))
        title = (line.title + (f" ({line.unit})" if line.unit else ""))[:MAX_TEXT]
        pattern = number_pattern(max(abs(month["mean"] or 0) for month in months))
        for row, month in enumerate(months, first_row):
            data.write_string(row, 0, title)
            day = datetime.combine(month["date"], time())
            data.write_datetime(row, 1, day, styles(num_format=MONTH))
            _write_figures(data, row, month, styles(num_format=pattern))
        chart_sheet.insert_chart(
            _ROWS_EACH * place, 0, _chart(book, first_row, len(months), pattern)
        )
        first_row += len(months)


def _write_figures(data: Any, row: int, month: Row, style: object) -> None:
    """Writes one month's figures, in the columns for its basis."""
    for column, (_, figure, bases, _) in enumerate(_COLUMNS, 2):
        if month["basis"] in bases and month.get(figure) is not None:
            data.write_number(row, column, month[figure], style)


def _chart(book: xlsxwriter.Workbook, first: int, count: int, pattern: str) -> Any:
    """Returns a line chart of `count` rows of the data sheet, from the row `first`."""
    chart, last = book.add_chart({"type": "line"}), first + count - 1
    for column, (*_, stroke) in enumerate(_COLUMNS, 2):
        if stroke:
            cells = {
                "categories": [_DATA, first, 1, last, 1],
                "values": [_DATA, first, column, last, column],
            }
            chart.add_series(cells | {"name": [_DATA, 0, column], "line": stroke})
    # By reference, because a title given as text could be taken for a formula.
    chart.set_title({"name": [_DATA, first, 0], "name_font": {"size": 12}})
    months = {"major_unit": 6, "major_unit_type": "months", "num_format": "mmm yy"}
    chart.set_x_axis({"date_axis": True, "label_position": "low"} | months)
    gridlines = {"visible": True, "line": {"color": RULE}}
    chart.set_y_axis({"major_gridlines": gridlines, "num_format": pattern})
    chart.set_legend({"position": "bottom"})
    chart.set_size({"width": 860, "height": 340})
    return chart
