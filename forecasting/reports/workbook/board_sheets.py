"""The report's own tables as sheets with live totals: the variance, and the items of a key."""

import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from forecasting.reports.breakdowns import Breakdown, GroupYears, breakdowns, years_by_group
from forecasting.reports.charts import AMBER, BLUE, GREEN
from forecasting.reports.comments import comment_texts
from forecasting.reports.entries import Entry, Section
from forecasting.reports.formats import year_name
from forecasting.reports.lines import COMPARED, Line
from forecasting.reports.pack import Pack
from forecasting.reports.statement import board_statements, past_heading
from forecasting.reports.variance import booked_months
from forecasting.reports.workbook.grid import adds_up, sum_of
from forecasting.reports.workbook.styles import MAX_TEXT, Styles, number_pattern

_FIGURES = [f"{figure}{period}" for period in ("_to_date", "") for figure in COMPARED]
_FIRST_FIGURE = 2


def add_board_sheets(book: xlsxwriter.Workbook, styles: Styles, pack: Pack) -> None:
    """Adds the sheets Variance and Items, if the run has anything for them."""
    sections = board_statements(pack)
    if pack.approvals:
        sheet = _Sheet(book, styles, "Variance")
        for year in pack.approvals:
            sheet.variance(
                pack, year, [section for section in sections if section.year == pack.lead.year]
            )
    tables, groups = breakdowns(pack, sections), years_by_group(pack)
    if tables or groups:
        sheet = _Sheet(book, styles, "Items")
        for table in tables[:1]:
            sheet.items(table, year_name(pack.lead.leading))
        for group in groups:
            sheet.group(group)
        for table in tables[1:]:
            sheet.items(table, year_name(pack.lead.leading))


class _Sheet:
    """A sheet to which tables are written, one under another."""

    def __init__(self, book: xlsxwriter.Workbook, styles: Styles, name: str) -> None:
        self._sheet, self._styles, self._row = book.add_worksheet(name), styles, -2
        self._sheet.set_column(0, 0, 40)
        self._sheet.set_column(1, 40, 16)
        self._sheet.freeze_panes(0, 1)
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)

    def variance(self, pack: Pack, year: int, sections: list[Section]) -> None:
        """Writes the statement of one year against its approved budget."""
        variance, approval = pack.lead.against[year], pack.approvals[year]
        booked = booked_months(variance) if variance["months_actual"] else "to date"
        plan, comments = approval["approved_plan"], comment_texts(pack, year)
        source = f"the plan {plan}" if plan else f"the review of {approval['approved_as_of']}"
        self._heading(
            f"{year_name(variance)} against {source}, approved by {approval['approved_by']}",
            [
                *("Line", "Unit"),
                *(
                    f"{word}\n{booked}"
                    for word in ("Budget", past_heading(sections, year), "Variance")
                ),
                *(f"{word}\n{year_name(variance)}" for word in ("Budget", "Latest", "Variance")),
                "Series",
                *(["Comment"] if comments else []),
            ],
        )
        for section in sections:
            name = section.title or section.unit or ("Totals" if section.is_summed else "Rates")
            self._label(name, bold=True, font_color=BLUE)
            rows: dict[Entry, int] = {}
            for depth, entry in section.rows:
                label = f"less {entry.label}" if entry.sign < 0 else entry.label
                rows[entry] = self._label(label, indent=min(depth, 15), bold=bool(entry.children))
                self._variance_row(
                    entry, year, sum_of((child.sign, rows[child]) for child in entry.children)
                )
                if text := entry.line and comments.get(entry.line.series_id):
                    self._comment(text)

    def items(self, table: Breakdown, year: str) -> None:
        """Writes the table of one year with a row for each item, and their total."""
        titles = [f"{column.title}\n{column.unit or ''}".strip() for column in table.columns]
        self._heading(f"By {table.key.lower()}, expected {year}", [table.key.capitalize(), *titles])
        rows = {item: self._label(item) for item in table.items}
        last = self._label("All", bold=True, top=1)
        for place, column in enumerate(table.columns, 1):
            figures = {
                item: figure for item, figure in column.figures.items() if figure is not None
            }
            pattern = number_pattern(max(map(abs, figures.values()), default=0))
            for item, figure in figures.items():
                self._figure(rows[item], place, figure, None, num_format=pattern)
            total = sum_of((1, row) for row in rows.values())
            is_sum = column.line.aggregation != "mean"
            look = {"num_format": pattern, "bold": True, "top": 1}
            self._figure(last, place, column.total, total if is_sum else None, **look)

    def group(self, group: GroupYears) -> None:
        """Writes the table of every year with a row for each group, and their total."""
        titles = [
            f"{column.line.block_title}\n{year}" for column in group.columns for year in group.years
        ]
        self._heading(f"By {group.key.lower()} and year", [group.key.capitalize(), *titles])
        rows = {item: self._label(item or "All", bold=not item) for item in group.items}
        for number, column in enumerate(group.columns):
            look = {"num_format": "0%" if column.line.is_share else number_pattern(column.size)}
            total = sum_of((1, row) for item, row in rows.items() if item)
            for item, figures in column.figures.items():
                formula = total if not item and column.line.aggregation != "mean" else None
                for place, figure in enumerate(figures, 1 + number * len(group.years)):
                    self._figure(rows[item], place, figure, formula, bold=not item, **look)

    def _variance_row(self, entry: Entry, year: int, sum_formula: str | None) -> None:
        """Writes an entry's budget, latest figure and variance on the current row."""
        row, variance = self._row, entry.against.get(year, {})
        if line := entry.line:
            self._sheet.write_string(row, 1, line.unit or "")
            series = _FIRST_FIGURE + len(_FIGURES)
            self._sheet.write_string(row, series, line.series_id, self._styles(indent=1))
        look = {"num_format": number_pattern(entry.size), "bold": bool(entry.children)}
        for column, name in enumerate(_FIGURES, _FIRST_FIGURE):
            if (figure := variance.get(name)) is None:
                continue
            if name.startswith("variance"):
                latest, approved = (f"{xl_col_to_name(column - back)}{row + 1}" for back in (1, 2))
                self._figure(row, column, figure, f"{latest}-{approved}", **look)
                self._colour(row, column, line)
            else:
                parts = [
                    child.sign * (child.against.get(year, {}).get(name) or 0)
                    for child in entry.children
                ]
                formula = sum_formula if adds_up(parts, figure) else None
                is_worked_out = name == "latest_to_date" and entry.is_worked_out(year)
                self._figure(row, column, figure, formula, italic=is_worked_out, **look)

    def _comment(self, text: str) -> None:
        """Writes a line's comments at the end of the current row."""
        column = _FIRST_FIGURE + len(_FIGURES) + 1
        self._sheet.set_column(column, column, 60)
        self._sheet.write_string(self._row, column, text[:MAX_TEXT], self._styles(text_wrap=True))

    def _colour(self, row: int, column: int, line: Line | None) -> None:
        """Colours a variance green if good and amber if bad, by a rule so that it follows edits."""
        for side, criteria in ((1, ">"), (-1, "<")) if line and line.direction else ():
            colour = GREEN if line and line.direction == side else AMBER
            rule = {"type": "cell", "criteria": criteria, "value": side * 1e-6}
            style = self._styles(font_color=colour)
            self._sheet.conditional_format(row, column, row, column, rule | {"format": style})

    def _heading(self, title: str, headers: list[str]) -> None:
        """Starts a table with its title and its row of headers."""
        self._row += 1
        self._label(title, bold=True, font_size=13)
        self._row += 1
        self._sheet.set_row(self._row, 32)
        for column, text in enumerate(headers):
            side = "left" if text in (headers[0], "Unit", "Series", "Comment") else "right"
            style = self._styles.header(text_wrap=True, align=side, indent=int(text == "Series"))
            self._sheet.write_string(self._row, column, text[:MAX_TEXT], style)

    def _label(self, text: str, **look: object) -> int:
        """Starts a new row with this label, and returns the row's number."""
        self._row += 1
        self._sheet.write_string(self._row, 0, text[:MAX_TEXT], self._styles(**look))
        return self._row

    def _figure(
        self, row: int, column: int, figure: float | None, formula: str | None, **look: object
    ) -> None:
        """Writes a figure, as a formula if one is given, in which @ stands for the column."""
        if figure is not None and formula:
            formula = formula.replace("@", xl_col_to_name(column)).removeprefix("+")
            self._sheet.write_formula(row, column, formula, self._styles(**look), figure)
        elif figure is not None:
            self._sheet.write_number(row, column, figure, self._styles(**look))
