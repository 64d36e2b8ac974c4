"""The figures that the page shows of one case: lines by year and month, and the covenants."""

from dataclasses import dataclass, replace
from datetime import timedelta
from math import isclose, isfinite

from forecasting.budget.analyses import descriptions
from forecasting.budget.analyses.covenants import covenant_tables
from forecasting.budget.analyses.scenarios import line_in
from forecasting.budget.analyses.totals import period_figures, scenario_rows
from forecasting.budget.analyses.withholding import Withholding
from forecasting.budget.company import Case
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.errors import ModelError
from forecasting.questions.open_run import OpenRun
from forecasting.reports.charts import Fan, Overlay
from forecasting.reports.covenants import Covenant, Record, records
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import grouped
from forecasting.rows import Columns

Years = dict[int, Row]


@dataclass(frozen=True)
class Outcome:
    """The key figures of one question. It holds no futures, so many can be remembered."""

    years: dict[str, Years]
    months: dict[str, list[Row]]
    covenants: dict[str, Covenant]
    warnings: list[str]


class Figures:
    """Works out a case's figures, a line at a time, and records each failure in `faults`."""

    def __init__(self, opened: OpenRun, case: Case) -> None:
        self._opened, self.case, self._withholding = opened, case, Withholding(case)
        self.faults: dict[str, str] = {}

    def outcome(self, lines: list[Line], charted: list[Line], warnings: list[str]) -> Outcome:
        """Returns these lines' years, the months of those that are charted, and the covenants."""
        years = {line.series_id: self.years(line.series_id) for line in lines}
        months = {line.series_id: self.months(line.series_id) for line in charted}
        covenants = self.covenants()
        return Outcome(years, months, covenants, [*warnings, *self.faults.values()])

    def described(self, name: str) -> Line:
        """Returns a line's title, unit and the like, also for one that only the question has."""
        pack, definitions = self._opened.pack, self.case.definitions
        if name in pack.lines:
            return pack.lines[name]
        is_derived = name in definitions.recipes
        row = (descriptions.derived_row if is_derived else descriptions.borrowed_row)(
            name, definitions
        )
        like = next((line for line in pack.lines.values() if line.block == row["block"]), None)
        return replace(
            like or replace(pack.lead, direction=0),
            series_id=name,
            title=row["title"] or name,
            unit=row["unit"],
            aggregation=definitions.aggregations[name],
            definition=row.get("definition"),
            note=row.get("note"),
        )

    def has(self, name: str) -> bool:
        """Returns whether the review published a line of this id, or the question makes one."""
        definitions = self.case.definitions
        is_made = name in definitions.recipes or name in definitions.ledger_lines.borrowed
        return name in self._opened.pack.lines or (is_made and name not in definitions.unnamed)

    def years(self, name: str) -> Years:
        """Returns a line's figures and odds by fiscal year, or nothing if it has none."""
        if not (line := self._outlook(name)):
            return {}
        company = self._opened.company
        years, goals = company.calendar.years(line.origin), company.goals(name, self.case)
        found = {row["fiscal_year"]: row for row in _rows(scenario_rows(line, years, goals))}
        for number, row in found.items():
            row["period_start"] = first_day(years[number].first)
            row["period_end"] = first_day(years[number].end) - timedelta(days=1)
            row |= {"target": goals.targets.get(number), "floor": goals.floor}
        return found

    def months(self, name: str) -> list[Row]:
        """Returns a line's months in the budget's years, as a chart takes them."""
        if not (line := self._outlook(name)):
            return []
        calendar = self._opened.company.calendar
        first = max(calendar.start(line.origin), line.start)
        months = Period(first, calendar.end(line.origin) - first).split(1)
        published = self._opened.pack.rows("budget_months", series_id=name)
        bases = {row["period_start"]: row["basis"] for row in published}
        rows = _rows(period_figures(line, months))
        for month, row in zip(months, rows, strict=True):
            day, is_past = first_day(month.first), month.first < line.origin
            basis = bases.get(day, "worked_out") if is_past else "forecast"
            row |= {"date": day, "is_past": is_past, "basis": basis}
        return rows

    def covenants(self) -> dict[str, Covenant]:
        """Returns each covenant that has tests to come, with its published record of past ones."""
        tables, untested = covenant_tables(self.case)
        for name, row in untested.items():
            self.faults[f"covenant {name}"] = f"{row['title']}: {row['left_out']}"
        past, limits = records(self._opened.pack), {"at_least": None, "at_most": None}
        tests = (limits | row for row in _rows(tables["covenant_tests"]))
        return {
            name: Covenant(name, past.get(name, Record(name, [])), rows, {})
            for name, rows in grouped(tests, "covenant").items()
        }

    def _outlook(self, name: str) -> Outlook | None:
        """Returns a line's outlook, or None. A failure's reason is recorded in `faults`."""
        if not self.has(name):
            return None
        try:
            return line_in(self.case, self._opened.company, name, self._withholding)
        except ModelError as error:
            title = self.described(name).title
            self.faults[name] = f"{title} cannot be worked out: {error.sentence}"
            return None


def difference(after: Row | None, before: Row | None, figure: str = "mean") -> float | None:
    """Returns the change in a figure between two rows, or None if either lacks it."""
    if not after or not before or after[figure] is None or before[figure] is None:
        return None
    return 0.0 if isclose(after[figure], before[figure]) else after[figure] - before[figure]


def fan(line: Line, months: list[Row], review: list[Row] | None) -> Fan | None:
    """Returns a line's chart, with the review's expected months over it if they are given."""
    means = {row["date"]: row["mean"] for row in review or () if row["mean"] is not None}
    overlay = Overlay("The review", means, "review")
    floor = line.first["floor"]
    return Fan(f"{line.title} by month", months, overlay, floor, (80,)) if months else None


def _rows(columns: Columns) -> list[Row]:
    """Returns columns as rows, with None for a figure that is no finite number."""
    return [
        {
            name: None if isinstance(cell, float) and not isfinite(cell) else cell
            for name, cell in zip(columns, cells, strict=True)
        }
        for cells in zip(*columns.values(), strict=True)
    ]
