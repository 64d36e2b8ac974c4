"""Writes report.html and budget.xlsx for a part of the company."""

from collections.abc import Sequence
from pathlib import Path

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from forecasting.reports.comments import signed
from forecasting.reports.formats import year_name
from forecasting.reports.html import templates
from forecasting.reports.part.figures import PERIODS, Figures, Part, PartRow
from forecasting.reports.variance import booked_months
from forecasting.reports.workbook.styles import MAX_TEXT, Styles, number_pattern


def write_part_report(part: Part, path: Path) -> None:
    page = templates().get_template("part.html")
    text = page.render(part=part, years=shown_years(part), booked_months=booked_months)
    path.write_text(text, encoding="utf-8", newline="\n")


def shown_years(part: Part) -> list[int]:
    """Returns the leading year, and then any other that has an approved budget."""
    return list(dict.fromkeys([part.year, *part.approvals]))


def write_part_workbook(part: Part, path: Path) -> None:
    """Writes the statements, their months, and any causes and comments, a sheet each."""
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        styles = Styles(book)
        _write_statements(_Sheet(book, styles, "Statement", part), part)
        _write_months(_Sheet(book, styles, "Budget months", part), part)
        if part.approvals:
            _write_causes(_Sheet(book, styles, "Causes", part), part)
        if any(part.comments(year) or [*part.uncommented(year)] for year in shown_years(part)):
            _write_comments(_Sheet(book, styles, "Comments", part), part)


class _Sheet:
    """A sheet that is written a row at a time."""

    def __init__(self, book: xlsxwriter.Workbook, styles: Styles, name: str, part: Part) -> None:
        self._sheet, self._styles, self.row = book.add_worksheet(name), styles, 0
        self._sheet.set_column(0, 0, 36)
        self._sheet.set_column(1, 20, 14)
        self._sheet.freeze_panes(0, 1)
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        self.text(0, f"{part.title}: {part.subject}, as of {part.as_of}", bold=True, font_size=13)

    def heading(self, *headers: str, wide: int | None = None) -> None:
        """Starts a table. The column `wide` is for sentences."""
        self.row += 2
        self._sheet.set_row(self.row, 32)
        for column, text in enumerate(headers):
            side = "left" if column in (0, wide) else "right"
            style = self._styles.header(text_wrap=True, align=side, indent=int(column == wide))
            self._sheet.write_string(self.row, column, text[:MAX_TEXT], style)
        if wide:
            self._sheet.set_column(wide, wide, 60)

    def start(self, label: str, **look: object) -> None:
        """Moves to the next row, and writes its label."""
        self.row += 1
        self.text(0, label, **look)

    def start_row(self, row: PartRow) -> None:
        """Starts a row of a statement, with its label and its unit."""
        self.start(
            f"less {row.label}" if row.sign < 0 else row.label, indent=row.depth, bold=row.is_total
        )
        self.text(1, row.sample.unit or "", align="right")

    def text(self, column: int, text: str, **look: object) -> None:
        self._sheet.write_string(self.row, column, text[:MAX_TEXT], self._styles(**look))

    def numbers(self, first: int, figures: Sequence[float | None], **look: object) -> None:
        size = max((abs(figure or 0) for figure in figures), default=0)
        style = self._styles(**{"num_format": number_pattern(size)} | look)
        for column, figure in enumerate(figures, first):
            if figure is not None:
                self._sheet.write_number(self.row, column, figure, style)

    def write_comparison(self, first: int, figures: Figures, **look: object) -> None:
        """Writes a budget, its latest figure, and their difference as a formula."""
        self.numbers(first, figures, **look)
        if figures.variance is not None:
            approved, latest = (xl_rowcol_to_cell(self.row, first + step) for step in (0, 1))
            pattern = number_pattern(max(abs(figure or 0) for figure in figures))
            style = self._styles(num_format=pattern, **look)
            self._sheet.write_formula(
                self.row, first + 2, f"{latest}-{approved}", style, figures.variance
            )


def _write_statements(sheet: _Sheet, part: Part) -> None:
    for year in shown_years(part):
        period = part.period(year)
        to_date = booked_months(period) if period["months_actual"] else "to date"
        for statement in part.statements:
            sheet.heading(
                *(statement.title, "Unit"),
                *(f"{word}\n{to_date}" for word in ("Budget", "So far", "Variance")),
                *(f"{word}\n{year_name(period)}" for word in ("Budget", "Latest", "Variance")),
                *("Low 80%", "High 80%", "Chance of meeting it", "Comment"),
                wide=11,
            )
            for row in statement.rows:
                sheet.start_row(row)
                for place, name in enumerate(PERIODS):
                    sheet.write_comparison(
                        2 + 3 * place, part.figures(row, year, name), bold=row.is_total
                    )
                odds = part.odds(row, year)
                sheet.numbers(8, [odds["lower_80"], odds["upper_80"]])
                sheet.numbers(10, [odds["chance"]], num_format="0%")
                if said := " ".join(map(signed, part.comments_on(row, year))):
                    sheet.text(11, said, text_wrap=True, indent=1)


def _write_months(sheet: _Sheet, part: Part) -> None:
    for year in sorted({*part.years, *part.approvals}):
        months, name = part.months(year), year_name(part.period(year))
        for statement in part.statements:
            for figure in ("latest", "approved")[: 1 + (year in part.approvals)]:
                title = f"{statement.title}: {'budget' if figure == 'approved' else figure}"
                sheet.heading(title, "Unit", *(f"{day:%b %Y}" for day in months), name)
                for row in statement.rows:
                    periods = [part.figures(row, year, "month", day) for day in months]
                    periods.append(part.figures(row, year, "year"))
                    sheet.start_row(row)
                    sheet.numbers(2, [getattr(each, figure) for each in periods], bold=row.is_total)


def _write_causes(sheet: _Sheet, part: Part) -> None:
    sheet.heading("Of", "Line", "Fiscal year", "Full year", "Cause", wide=4)
    for year in part.approvals:
        for statement in part.statements:
            for row in statement.rows:
                for title, amount in part.causes(row, year):
                    sheet.start(statement.title)
                    sheet.text(1, row.label, align="right")
                    sheet.numbers(2, [year], num_format="0")
                    sheet.numbers(3, [amount])
                    sheet.text(4, title, indent=1)


def _write_comments(sheet: _Sheet, part: Part) -> None:
    sheet.heading("Line", "Variance to date", "Variance, full year", "Comment", wide=3)
    for year in shown_years(part):
        for comment in part.comments(year):
            sheet.start(comment["title"])
            sheet.numbers(1, [comment["variance_to_date"], comment["year_variance"]])
            sheet.text(3, signed(comment), text_wrap=True, indent=1)
        for item, row in part.uncommented(year):
            sheet.start(f"{item}: {row.label}")
            sheet.numbers(1, [part.figures(row, year, period).variance for period in PERIODS])
            sheet.text(3, "No comment yet", indent=1)
