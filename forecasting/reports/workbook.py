"""budget.xlsx: the budget figures as real numbers and dates, with native charts."""

from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from forecasting.reports import charts
from forecasting.reports.pack import DETAILED_SERIES, Pack, records

_WHO = {"series_id": "Series", "unit": "Unit"}
_FIGURES = {
    "point": "Central (median)",
    "lower_80": "Low 80%",
    "upper_80": "High 80%",
    "mean": "Expected (mean)",
}
_WIDE = {"lower_95": "Low 95%", "upper_95": "High 95%"}
_PERIOD = {"period_start": "From", "period_end": "To"}
_SO_FAR = {"months_actual": "Months known", "actual_to_date": "Actual so far"}
_AGAINST = {
    "target": "Target",
    "probability_above_target": "Chance above target",
    "previous_point": "Last review",
    "change": "Change",
    "year_before": "Year before",
}
_YEAR = {"fiscal_year": "Fiscal year"}
_FIXED_FORMATS = {
    "probability_above_target": "0%",
    "target_date": "mmm yyyy",
    "month": "mmm yyyy",
    "period_start": "d mmm yyyy",
    "period_end": "d mmm yyyy",
} | dict.fromkeys(["fiscal_year", "quarter", "months_actual"], "0")
_CHART_LINES = {
    "value": "Actual",
    "trend": "Trend",
    "point": "Central",
    "lower_80": "Low 80%",
    "upper_80": "High 80%",
}
_CHART_STYLES = (
    {"color": charts.GREY, "width": 1},
    {"color": charts.ORANGE, "width": 2.25},
    {"color": charts.BLUE, "width": 2.25},
    {"color": charts.BLUE, "width": 1, "dash_type": "dash"},
    {"color": charts.BLUE, "width": 1, "dash_type": "dash"},
)
_CHART_MONTHS, _CHART_ROWS = 48, 18
_MAX_TEXT = 32_767


def write_workbook(pack: Pack, path: Path) -> None:
    book = _Book(path)
    totals = pack.totals.assign(
        basis=pack.totals["kind"].map({"flow": "total", "index": "average"})
    )
    book.sheet("Summary", totals, _WHO | _YEAR | {"basis": "Basis"} | _FIGURES | _AGAINST)
    book.sheet(
        "Monthly",
        pack.monthly,
        _WHO | {"target_date": "Month"} | _FIGURES | _WIDE | {"model": "Model", "note": "Note"},
    )
    periods = pd.concat([pack.in_order("budget_quarters"), pack.totals])
    periods["period"] = [
        f"Q{quarter:.0f}" if pd.notna(quarter) else "Year" for quarter in periods["quarter"]
    ]
    periods = pack.series[["series_id"]].merge(periods.sort_values(["fiscal_year", "period"]))
    book.sheet(
        "Totals",
        periods,
        _WHO | _YEAR | {"period": "Period"} | _PERIOD | _SO_FAR | _FIGURES | _WIDE,
    )
    months = pack.in_order("budget_months").rename(columns={"period_start": "month"})
    months["status"] = months["months_actual"].map({0: "forecast", 1: "actual"})
    book.sheet(
        "Budget months", months, _WHO | _YEAR | {"month": "Month", "status": "Status"} | _FIGURES
    )
    checks = pack.table("checks").sort_values(["passed", "severity"], kind="stable")
    checks["result"] = checks["severity"].where(~checks["passed"].astype(bool), "passed")
    book.sheet(
        "Checks",
        checks,
        {"series_id": "Series", "name": "Check", "result": "Result", "detail": "Detail"},
    )
    _add_charts(book, pack)
    about = {
        "Review": pack.title,
        "As of": f"{pack.run['as_of']}",
        "Run": pack.run["run_id"],
        "Central (median)": "As likely too high as too low. Medians do not add up.",
        "Expected (mean)": "Adds up: Budget months sum to the year, or for an index average to it.",
        "Low and High": "Outcomes fall between them 80 or 95 times in 100. Never add them up.",
    }
    book.sheet(
        "About",
        pd.DataFrame(about.items(), columns=["item", "detail"]),
        {"item": "Item", "detail": "Meaning"},
    )
    try:
        book.file.close()
    except FileCreateError as error:
        raise error.args[0] from None


class _Book:
    def __init__(self, path: Path) -> None:
        self.file = xlsxwriter.Workbook(path, {"in_memory": True})
        look = {
            "bold": True,
            "bg_color": "#1b2733",
            "font_color": "white",
            "text_wrap": True,
            "valign": "top",
        }
        self._text_header = self.file.add_format(look | {"indent": 1})
        self._number_header = self.file.add_format(look | {"align": "right", "indent": 2})
        self._text = self.file.add_format({"indent": 1})
        self._formats: dict[str, Any] = {}

    def sheet(self, name: str, frame: pd.DataFrame, headers: dict[str, str]) -> None:
        sheet = self.file.add_worksheet(name)
        sheet.freeze_panes(1, 1)
        sheet.set_row(0, 32)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(frame), len(headers) - 1)
        for place, (column, header) in enumerate(headers.items()):
            is_text = frame[column].dtype.kind == "O"
            sheet.write_string(
                0, place, header, self._text_header if is_text else self._number_header
            )
            longest = max((len(self._shown(cell)) for cell in frame[column].head(200)), default=0)
            sheet.set_column(
                place, place, min(max(longest + 4, 15), 110 if column == "detail" else 40)
            )
        for number, row in enumerate(records(frame[list(headers)]), start=1):
            sizes = [abs(row[key]) for key in ("upper_80", "lower_80", "value") if row.get(key)]
            pattern = _pattern(max(sizes, default=1e3))
            for place, (column, cell) in enumerate(row.items()):
                if isinstance(cell, str):
                    # Never `write`, which would take =SUM(A1) for a formula.
                    sheet.write_string(number, place, cell[:_MAX_TEXT], self._text)
                elif cell is not None:
                    write = (
                        sheet.write_datetime
                        if isinstance(cell, pd.Timestamp)
                        else sheet.write_number
                    )
                    write(number, place, cell, self._format(_FIXED_FORMATS.get(column, pattern)))

    def _format(self, pattern: str) -> Any:
        if pattern not in self._formats:
            self._formats[pattern] = self.file.add_format({"num_format": pattern})
        return self._formats[pattern]

    @staticmethod
    def _shown(cell: object) -> str:
        return f"{cell:,.0f}" if isinstance(cell, float) else cell if isinstance(cell, str) else ""


def _pattern(size: float) -> str:
    return (
        "#,##0"
        if size >= 1000
        else "#,##0.00"
        if size >= 1
        else "0.0000"
        if size >= 0.01
        else "0.00E+00"
    )


def _add_charts(book: _Book, pack: Pack) -> None:
    page, blocks, first = book.file.add_worksheet("Charts"), [], 1
    page.hide_gridlines(2)
    page.fit_to_pages(1, 0)
    page.set_h_pagebreaks([3 * _CHART_ROWS * n for n in range(1, DETAILED_SERIES // 3)])
    for place, series in enumerate(records(pack.series.head(DETAILED_SERIES))):
        past = pack.table("trends", series["series_id"]).tail(_CHART_MONTHS)
        ahead = pack.monthly[pack.monthly["series_id"] == series["series_id"]]
        block = pd.concat(
            [past.rename(columns={"date": "month"}), ahead.rename(columns={"target_date": "month"})]
        )
        title = series["series_id"] + (f" ({series['unit']})" if series["unit"] else "")
        blocks.append(block.assign(title=title))
        last = first + len(block) - 1
        chart = book.file.add_chart({"type": "line"})
        for column, line in enumerate(_CHART_STYLES, start=2):
            cells = {
                "categories": ["Chart data", first, 1, last, 1],
                "values": ["Chart data", first, column, last, column],
            }
            chart.add_series(cells | {"name": ["Chart data", 0, column], "line": line})
        # By reference, because a title given as text could be taken for a formula.
        chart.set_title({"name": ["Chart data", first, 0], "name_font": {"size": 12}})
        chart.set_x_axis(
            {
                "date_axis": True,
                "num_format": "mmm yy",
                "label_position": "low",
                "major_unit": 6,
                "major_unit_type": "months",
            }
        )
        gridlines = {"visible": True, "line": {"color": "#e5e9ed"}}
        pattern = _pattern(ahead["point"].abs().max() or 1.0)
        chart.set_y_axis({"major_gridlines": gridlines, "num_format": pattern})
        chart.set_legend({"position": "bottom"})
        chart.set_size({"width": 860, "height": 340})
        page.insert_chart(_CHART_ROWS * place, 0, chart)
        first = last + 1
    book.sheet(
        "Chart data", pd.concat(blocks), {"title": "Series", "month": "Month"} | _CHART_LINES
    )
