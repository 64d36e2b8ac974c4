"""The Budget sheet's cells: where each goes, its value, and its formula if it has one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name

from forecasting.budget.periods import first_day
from forecasting.reports.formats import year_name
from forecasting.reports.lines import Line
from forecasting.reports.pack import Pack, grouped
from forecasting.reports.statement import Entry, Section
from forecasting.series.calendar import month_of

YEAR_BEFORE_COLUMN, FIRST_ROW = 2, 5
YEAR_COLUMNS = 20
"""The year, its range and target, its months and its quarters."""
# Excel takes 8,192 characters, and a column's name can be two.
_LONGEST_FORMULA = 6000
# Paths are kept in single precision, so a total can differ this much from the sum of its parts.
_ROUNDING = 1e-5


class Year(NamedTuple):
    number: int
    name: str
    months: dict[int, date]
    """By column."""
    column: int

    @property
    def quarters(self) -> dict[int, list[int]]:
        """Each one's column, with its months' columns."""
        months = list(self.months)
        return {months[-1] + 1 + n: months[3 * n : 3 * n + 3] for n in range(4)}


class Cell(NamedTuple):
    value: float
    is_actual: bool = False
    formula: str | None = None


class Grid:
    """A formula is given only where it makes the published figure; elsewhere that figure stands."""

    def __init__(self, pack: Pack, sections: list[Section]) -> None:
        self.years = _years(pack)
        self.rows: dict[Entry, int] = {}
        self._home: dict[Line, Entry] = {}
        number = FIRST_ROW
        for section in sections:
            for _, entry in section.rows:
                number += 1
                self.rows[entry] = number
                if entry.line and (entry.children or entry.line not in self._home):
                    self._home[entry.line] = entry
            number += 1  # The next section's heading.
        self._columns = {day: n for year in self.years for n, day in year.months.items()}
        self._published: dict[str, dict[int, Cell]] = defaultdict(dict)
        table = pack.where("budget_months")
        figures = ("series_id", "period_start", "mean", "months_actual")
        for name, day, mean, known in zip(*(table[f].to_pylist() for f in figures), strict=True):
            if mean is not None and day in self._columns:
                self._published[name][self._columns[day]] = Cell(mean, bool(known))
        self._ratios = {
            (name, self._columns.get(row["period_start"]), months): row["mean"]
            for name in (name for name, line in pack.lines.items() if line.is_ratio)
            for table, months in (("budget_quarters", 3), ("budget_totals", 12))
            for row in pack.rows(table, series_id=name)
        }
        self._months: dict[Entry, dict[int, Cell]] = {}

    def months(self, entry: Entry) -> dict[int, Cell]:
        """By column."""
        if entry not in self._months:
            self._months[entry] = self._worked_out(entry)
        return self._months[entry]

    def period(self, entry: Entry, columns: Sequence[int], aggregation: str) -> Cell | None:
        """A quarter or a year, from its months."""
        months, row = self.months(entry), self.rows[entry] + 1
        if not (cells := [months[column] for column in columns if column in months]):
            return None
        first, last = (f"{xl_col_to_name(columns[end])}{row}" for end in (0, -1))
        total, is_actual = sum(cell.value for cell in cells), all(c.is_actual for c in cells)
        if entry.line and entry.line.is_ratio:  # No average of its months would give it.
            figure = self._ratios.get((entry.line.series_id, columns[0], len(columns)))
            return None if figure is None else Cell(figure, is_actual)
        if aggregation == "end":
            return Cell(cells[-1].value, is_actual, last)
        if aggregation == "mean":
            return Cell(total / len(cells), is_actual, f"AVERAGE({first}:{last})")
        return Cell(total, is_actual, f"SUM({first}:{last})")

    def _worked_out(self, entry: Entry) -> dict[int, Cell]:
        if not (line := entry.line):
            return {
                self._columns[day]: Cell(sum(row["effect"] or 0.0 for row in rows))
                for day, rows in grouped(entry.effects, "target_date").items()
            }
        cells = dict(self._published[line.series_id])
        if self._home[line] is not entry:
            terms = [(1, self._home[line])]
        elif line.is_sum:
            terms = [(child.sign, child) for child in entry.children]
        else:
            terms = [(sign, self._home[part]) for sign, part in line.parts]
        if not terms or not (pattern := sum_of((n, self.rows[term]) for n, term in terms)):
            return cells
        is_running = self._home[line] is entry and not line.is_sum
        before = YEAR_BEFORE_COLUMN, line.first["year_before"]
        for column, cell in cells.items():
            found = ((sign, self.months(term).get(column)) for sign, term in terms)
            values = [sign * part.value for sign, part in found if part]
            formula = pattern.replace("@", xl_col_to_name(column))
            if is_running:
                values.append(before[1] or 0.0)
                formula = f"{xl_col_to_name(before[0])}{self.rows[entry] + 1}{formula}"
            if adds_up(values, cell.value):
                cells[column] = Cell(sum(values), cell.is_actual, formula.removeprefix("+"))
            before = column, cells[column].value
        return cells


def sum_of(terms: Iterable[tuple[int, int]]) -> str | None:
    """From signs and rows, with @ for the column. None if it would be too long for Excel."""
    runs: list[list[int]] = []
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
    return abs(sum(parts) - total) <= _ROUNDING * sum(map(abs, parts))


def _years(pack: Pack) -> list[Year]:
    """The leading line's first. Others belong to series that stopped long ago."""
    years: dict[int, Year] = {}
    for line in pack.lines.values():
        for number in sorted(line.years.keys() - years.keys()):
            total = line.years[number]
            column = YEAR_BEFORE_COLUMN + 1 + YEAR_COLUMNS * len(years)
            start = month_of(total["period_start"])
            months = {column + 4 + n: first_day(start + n) for n in range(12)}
            years[number] = Year(number, year_name(total), months, column)
    return list(years.values())
