"""The Budget sheet's cells: where each goes, its value, and its formula if it has one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name

from forecasting.budget.periods import first_day
from forecasting.reports.entries import Entry, Section
from forecasting.reports.formats import year_name
from forecasting.reports.lines import Line
from forecasting.reports.pack import Pack, grouped
from forecasting.series.calendar import month_of

YEAR_BEFORE_COLUMN, FIRST_ROW = 2, 5
YEAR_COLUMNS = 20
"""The columns that each year takes: its total, range and target, its months and its quarters."""
# Excel takes 8,192 characters, and each @ in a formula may become a column's name of two.
_LONGEST_FORMULA = 6000
# A total and its parts are averaged over the paths apart, so rounding keeps them from being exactly
# equal. This share is far above that rounding. A larger gap is real, such as an adjustment.
_ROUNDING = 1e-5


class Year(NamedTuple):
    """Where one fiscal year lies on the sheet."""

    number: int
    name: str
    months: dict[int, date]
    """The first day of each month, by its column."""
    column: int
    """The column of the year's total, which is its first."""

    @property
    def quarters(self) -> dict[int, list[int]]:
        """Returns the columns of each quarter's months, by the quarter's column."""
        months = list(self.months)
        return {
            months[-1] + 1 + quarter: months[3 * quarter : 3 * quarter + 3] for quarter in range(4)
        }


class Cell(NamedTuple):
    value: float
    basis: str = "forecast"
    formula: str | None = None


class Grid:
    """The row of each entry, and its cells.

    A cell gets a formula only where that gives the published figure. Elsewhere it holds that
    figure.
    """

    def __init__(self, pack: Pack, sections: list[Section]) -> None:
        self.years = _years(pack)
        self.rows: dict[Entry, int] = {}
        self._home: dict[Line, Entry] = {}
        """For each line, the row that holds its figures. Its other rows refer to that one."""
        number = FIRST_ROW
        for section in sections:
            for _, entry in section.rows:
                number += 1
                self.rows[entry] = number
                if entry.line and (entry.children or entry.line not in self._home):
                    self._home[entry.line] = entry
            number += 1  # The next section's heading.
        self._columns = {day: column for year in self.years for column, day in year.months.items()}
        self._published: dict[str, dict[int, Cell]] = defaultdict(dict)
        table = pack.where("budget_months")
        fields = ("series_id", "period_start", "mean", "basis", "misfit")
        self._misfits: dict[str, dict[int, float]] = defaultdict(dict)
        for name, day, mean, basis, misfit in zip(
            *(table[field].to_pylist() for field in fields), strict=True
        ):
            if mean is not None and day in self._columns:
                self._published[name][self._columns[day]] = Cell(mean, basis or "forecast")
                if misfit:
                    self._misfits[name][self._columns[day]] = misfit
        self._ratios = {
            (name, self._columns.get(row["period_start"]), months): row["mean"]
            for name in (name for name, line in pack.lines.items() if line.is_ratio)
            for table, months in (("budget_quarters", 3), ("budget_totals", 12))
            for row in pack.rows(table, series_id=name)
        }
        self._withheld = {
            (row["series_id"], self._columns.get(row["period_start"]), months)
            for table, months in (("budget_quarters", 3), ("budget_totals", 12))
            for row in pack.rows(table, mean=None)
        }
        self._months: dict[Entry, dict[int, Cell]] = {}

    def months(self, entry: Entry) -> dict[int, Cell]:
        """Returns an entry's cell for each month, by column."""
        if entry not in self._months:
            self._months[entry] = self._month_cells(entry)
        return self._months[entry]

    def past_bases(self, column: int) -> set[str]:
        """Returns the bases of the past figures in a month's column."""
        cells = (self._published[line.series_id].get(column) for line in self._home)
        return {cell.basis for cell in cells if cell} - {"forecast"}

    def period(self, entry: Entry, columns: Sequence[int], aggregation: str) -> Cell | None:
        """Returns the cell of the quarter or year whose months are in these columns, if any."""
        months, row = self.months(entry), self.rows[entry] + 1
        if not (cells := [months[column] for column in columns if column in months]):
            return None
        first, last = (f"{xl_col_to_name(columns[end])}{row}" for end in (0, -1))
        total, bases = sum(cell.value for cell in cells), {cell.basis for cell in cells}
        basis = next(each for each in ("forecast", "worked_out", "booked") if each in bases)
        if entry.line and entry.line.is_ratio:  # No average of its months would give it.
            figure = self._ratios.get((entry.line.series_id, columns[0], len(columns)))
            return None if figure is None else Cell(figure, basis)
        if aggregation == "end":
            return months[columns[-1]]._replace(formula=last) if columns[-1] in months else None
        line = entry.line or entry.split_from
        if line and (line.series_id, columns[0], len(columns)) in self._withheld:
            return None
        if aggregation == "mean":
            return Cell(total / len(cells), basis, f"AVERAGE({first}:{last})")
        return Cell(total, basis, f"SUM({first}:{last})")

    def _month_cells(self, entry: Entry) -> dict[int, Cell]:
        """Returns an entry's months by column, with a formula wherever its parts add up to it."""
        if whole := entry.split_from:
            return self._split_cells(whole.series_id, entry.is_misfit)
        if not (line := entry.line):
            return {
                self._columns[day]: Cell(sum(row["effect"] or 0.0 for row in rows))
                for day, rows in grouped(entry.effects, "target_date").items()
            }
        cells = dict(self._published[line.series_id])
        if self._home[line] is not entry:
            terms = [(1, self._home[line])]
        elif line.is_sum or (entry.children and entry.children[-1].is_misfit):
            terms = [(child.sign, child) for child in entry.children]
        else:
            terms = [(sign, self._home[part]) for sign, part in line.parts]
        if not terms or not (pattern := sum_of((sign, self.rows[term]) for sign, term in terms)):
            return cells
        is_running = self._home[line] is entry and line.kind == "balance" and not line.is_sum
        previous_column, previous_value = YEAR_BEFORE_COLUMN, line.first["year_before"]
        for column, cell in cells.items():
            part_cells = ((sign, self.months(term).get(column)) for sign, term in terms)
            values = [sign * part.value for sign, part in part_cells if part]
            formula = pattern.replace("@", xl_col_to_name(column))
            if is_running:
                values.append(previous_value or 0.0)
                formula = f"{xl_col_to_name(previous_column)}{self.rows[entry] + 1}{formula}"
            if adds_up(values, cell.value):
                cells[column] = Cell(sum(values), cell.basis, formula.removeprefix("+"))
            previous_column, previous_value = column, cells[column].value
        return cells

    def _split_cells(self, name: str, is_misfit: bool) -> dict[int, Cell]:
        """Returns the months of a line's misfit, or else of the rest of the line."""
        misfits, cells = self._misfits[name], {}
        for column, cell in self._published[name].items():
            misfit = misfits.get(column, 0.0)
            cells[column] = cell._replace(value=misfit if is_misfit else cell.value - misfit)
        return cells


def sum_of(terms: Iterable[tuple[int, int]]) -> str | None:
    """Returns the formula that adds rows, given as (sign, row), with @ in place of the column.

    Returns None if it would be too long for Excel.
    """
    runs: list[list[int]] = []  # Adjacent rows of one sign, as [sign, first, last] counted from 1.
    for sign, row in terms:
        if runs and runs[-1][0] == sign and runs[-1][2] == row:
            runs[-1][2] = row + 1
        else:
            runs.append([sign, row + 1, row + 1])
    formula = "".join(
        ("+" if sign > 0 else "-")
        + (f"{abs(sign)}*" if abs(sign) > 1 else "")
        + (f"SUM(@{first}:@{last})" if last > first else f"@{first}")
        for sign, first, last in runs
    )
    return formula if len(formula) <= _LONGEST_FORMULA else None


def adds_up(parts: Sequence[float], total: float) -> bool:
    """Returns whether the parts sum to the total, but for rounding."""
    return abs(sum(parts) - total) <= _ROUNDING * sum(map(abs, parts))


def _years(pack: Pack) -> list[Year]:
    """Returns the sheet's years, the leading line's first.

    Any others belong to series that stopped long ago.
    """
    years: dict[int, Year] = {}
    for line in pack.lines.values():
        for number in sorted(line.years.keys() - years.keys()):
            total = line.years[number]
            column = YEAR_BEFORE_COLUMN + 1 + YEAR_COLUMNS * len(years)
            start = month_of(total["period_start"])
            months = {column + 4 + month: first_day(start + month) for month in range(12)}
            years[number] = Year(number, year_name(total), months, column)
    return list(years.values())
