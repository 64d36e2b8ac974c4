"""The sheet that finance expects: lines down, months across."""

import math
from datetime import datetime, time

import xlsxwriter

from forecasting.reports.charts import BLUE, RULE
from forecasting.reports.entries import Entry, Section
from forecasting.reports.formats import BASES, has_range
from forecasting.reports.pack import Pack
from forecasting.reports.statement import statement, with_misfit_rows
from forecasting.reports.workbook.grid import (
    FIRST_ROW,
    YEAR_BEFORE_COLUMN,
    YEAR_COLUMNS,
    Cell,
    Grid,
)
from forecasting.reports.workbook.styles import MAX_TEXT, MONTH, Styles, number_pattern

_YEAR_FILL, _SOFT_INK = "#e2edf7", "#5a6877"
_LOOKS: dict[str, dict[str, object]] = {
    "booked": {"bg_color": "#e3e7ec"},
    "worked_out": {"bg_color": "#f5f6f8", "italic": True},
    "forecast": {},
}
_UNIT_WIDTH = 12
# The columns' widths that fit across A4 at full size, less room for fonts that run wider.
_CHARACTERS_ON_A_PAGE = 104


def add_budget_sheet(book: xlsxwriter.Workbook, styles: Styles, pack: Pack) -> None:
    sections = _items_last(with_misfit_rows(pack, statement(pack, in_detail=True)))
    sheet = _BudgetSheet(book, styles, Grid(pack, sections))
    sheet.heading(pack)
    sheet.lay_out(pack)
    for section in sections:
        sheet.section(section)


def _items_last(sections: list[Section]) -> list[Section]:
    """Returns the sections, with single items' rows and workings moved to sections at the end."""
    first, last = [], []
    for section in sections:
        shown = [entry for entry in section.entries if not _is_detail(entry)]
        others = [entry for entry in section.entries if _is_detail(entry)]
        first.append(section._replace(entries=shown))
        last.append(section._replace(entries=others, title="Items and workings"))
    return [section for section in (*first, *last) if section.entries]


def _is_detail(entry: Entry) -> bool:
    """Returns whether a row is one item's or a working, which the report's statement leaves out."""
    line = entry.line or entry.split_from
    return line is not None and (line.is_detail or line.is_hidden)


def _is_folded(entry: Entry) -> bool:
    """Returns whether a total's row opens with all the rows under it hidden, as details are."""
    parts = [child for child in entry.children if child.line]
    return bool(parts) and all(map(_is_detail, parts))


def _is_total(entry: Entry) -> bool:
    """Returns whether a row adds up rows that are not collapsed, and so is set in bold."""
    return bool(entry.children) and not _is_folded(entry)


class _BudgetSheet:
    def __init__(self, book: xlsxwriter.Workbook, styles: Styles, grid: Grid) -> None:
        self._sheet, self._styles, self._grid = book.add_worksheet("Budget"), styles, grid
        self._id_column = grid.years[-1].column + YEAR_COLUMNS

    def heading(self, pack: Pack) -> None:
        """Writes the title and the columns' headers, with the basis of each month's figures."""
        sheet, styles, as_of = self._sheet, self._styles, pack.run["as_of"]
        sheet.write_string(0, 0, pack.title[:MAX_TEXT], styles(bold=True, font_size=14))
        about = (
            f"The latest forecast, as of {as_of.day} {as_of:%B %Y}. Actuals are shaded grey. Past "
            "figures that are only worked out from plans, lists or formulas are paler, in italics. "
            "A + in the margin opens a total's items."
        )
        sheet.write_string(1, 0, about, styles(font_color=_SOFT_INK))
        top, row = FIRST_ROW - 2, FIRST_ROW - 1
        left, right = styles.header(), styles.header(align="right")
        for column, text in ((0, "Line"), (1, "Unit"), (self._id_column, "Series")):
            sheet.write_string(row, column, text, styles.header(indent=1) if column > 1 else left)
        sheet.write_string(row, YEAR_BEFORE_COLUMN, "Year before", right)
        lead = next(entry for entry in self._grid.rows if entry.line is pack.lead)
        known = self._grid.months(lead)
        for year in self._grid.years:
            for place, text in enumerate((year.name, "Low 80%", "High 80%", "Target")):
                sheet.write_string(row, year.column + place, text, right)
            dated = styles.header(align="right", num_format=MONTH)
            for column, day in year.months.items():
                sheet.write_datetime(row, column, datetime.combine(day, time()), dated)
                if (cell := known.get(column)) and cell.basis == "forecast":
                    sheet.write_string(
                        top, column, "Forecast", styles(align="right", font_color=BLUE)
                    )
                elif bases := self._grid.past_bases(column):
                    status = BASES[min(bases)].capitalize() if len(bases) == 1 else "Past"
                    sheet.write_string(
                        top, column, status, styles(align="right", **_LOOKS[max(bases)])
                    )
            for quarter, column in enumerate(year.quarters, 1):
                sheet.write_string(row, column, f"Q{quarter} {year.name}", right)

    def lay_out(self, pack: Pack) -> None:
        """Sets the columns' widths, the frozen panes and the printed pages."""
        sheet, lines = self._sheet, pack.lines.values()
        label_width = min(max(max(len(line.title) for line in lines) + 8, 24), 48)
        figure_width = max(len(f"{max(line.size for line in lines):,.0f}") + 2, 11)
        sheet.set_column(0, 0, label_width)
        sheet.set_column(1, 1, _UNIT_WIDTH)
        sheet.set_column(YEAR_BEFORE_COLUMN, self._id_column - 1, figure_width)
        sheet.set_column(self._id_column, self._id_column, 30)
        sheet.freeze_panes(FIRST_ROW, 1)
        sheet.hide_gridlines(2)
        # A year to a page.
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.set_margins(0.4, 0.4, 0.5, 0.5)
        sheet.print_area(0, 0, max(self._grid.rows.values()), self._id_column - 1)
        sheet.repeat_rows(FIRST_ROW - 2, FIRST_ROW - 1)
        sheet.repeat_columns(0, 1)
        sheet.set_v_pagebreaks([year.column for year in self._grid.years[1:]])
        # Fitting to pages would override those breaks, so the scale is worked out instead.
        characters = label_width + _UNIT_WIDTH + (YEAR_COLUMNS + 1) * figure_width
        sheet.set_print_scale(max(100 * _CHARACTERS_ON_A_PAGE // characters, 10))

    def section(self, section: Section) -> None:
        """Writes a section's heading and all of its rows."""
        name = (section.unit or "Totals") if section.is_summed else "Rates, prices and ratios"
        look = self._styles(bold=True, font_color=BLUE, bottom=1)
        heading = self._grid.rows[section.rows[0][1]] - 1
        self._sheet.set_row(heading, 24, look)
        name = f"{section.title}: {name}" if section.title else name
        self._sheet.write_string(heading, 0, name[:MAX_TEXT], look)
        for top in section.entries:
            pattern = number_pattern(max(entry.size for _, entry in top.walk()))
            self._fold(top)
            for depth, entry in top.walk():
                self._labels(entry, depth)
                self._figures(entry, "sum" if section.is_summed else "mean", pattern)

    def _fold(self, total: Entry) -> None:
        """Folds the items' rows into their totals, so that the sheet opens as a statement."""
        if _is_folded(total):
            *folded, last = (self._grid.rows[entry] for _, entry in total.walk())
            for row in folded:
                self._sheet.set_row(row, options={"level": 1, "hidden": True})
            self._sheet.set_row(last, options={"collapsed": True})
        else:
            for child in total.children:
                self._fold(child)

    def _labels(self, entry: Entry, depth: int) -> None:
        """Writes an entry's label, unit and series id."""
        sheet, styles, row = self._sheet, self._styles, self._grid.rows[entry]
        label = f"less {entry.label}" if entry.sign < 0 else entry.label
        look = styles(indent=min(depth, 15), bold=_is_total(entry))
        # Never `write`, which would take a title such as =SUM(A1) for a formula.
        sheet.write_string(row, 0, label[:MAX_TEXT], look)
        if line := entry.line:
            sheet.write_string(row, 1, line.unit or "", styles(font_color=_SOFT_INK))
            sheet.write_string(
                row, self._id_column, line.series_id, styles(font_color=_SOFT_INK, indent=1)
            )

    def _figures(self, entry: Entry, aggregation: str, pattern: str) -> None:
        """Writes an entry's months, quarters and years. `aggregation` is for one with no line."""
        grid, line, row = self._grid, entry.line, self._grid.rows[entry]
        aggregation = line.aggregation if line else aggregation
        look = {"num_format": pattern, "bold": _is_total(entry)}
        by_basis = {basis: self._styles(**look, **more) for basis, more in _LOOKS.items()}
        yearly = self._styles(bg_color=_YEAR_FILL, left=1, left_color=RULE, **look)
        aside = self._styles(num_format=pattern, font_color=_SOFT_INK)

        def write(column: int, cell: Cell | None, style: object = None) -> None:
            if cell and math.isfinite(cell.value):
                style = style or by_basis[cell.basis]
                if cell.formula:
                    self._sheet.write_formula(row, column, cell.formula, style, cell.value)
                else:
                    self._sheet.write_number(row, column, cell.value, style)

        if line and line.first["year_before"] is not None:
            write(
                YEAR_BEFORE_COLUMN,
                Cell(line.first["year_before"], line.first["basis_year_before"] or "worked_out"),
            )
        for column, cell in grid.months(entry).items():
            write(column, cell)
        for year in (year for year in grid.years if year.number in entry.years):
            total = entry.years[year.number]
            for column, months in year.quarters.items():
                write(column, grid.period(entry, months, aggregation))
            write(year.column, grid.period(entry, list(year.months), aggregation), yearly)
            if line and line.is_withheld(total):
                look_of_gap = self._styles(bg_color=_YEAR_FILL, font_color=_SOFT_INK, align="right")
                self._sheet.write_string(row, year.column, "withheld", look_of_gap)
            if has_range(total):
                write(year.column + 1, Cell(total["lower_80"]), aside)
                write(year.column + 2, Cell(total["upper_80"]), aside)
            if total.get("target") is not None:
                write(year.column + 3, Cell(total["target"]), aside)
