"""An approved plan in its own lines, each with the chance that it is met."""

from typing import NamedTuple

from forecasting.reports.formats import Scale
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack, grouped

_MOST_ROWS = 40


class PlanRow(NamedTuple):
    """One entry of `budget_of`, over all of its ships, or a line that maps to nothing."""

    label: str
    series_id: str | None
    variance: Row
    """Its row of `budget_variance` for the year. A line that maps to nothing has only a budget."""

    @property
    def scale(self) -> Scale:
        figures = (self.variance.get(name) or 0 for name in ("approved", "latest"))
        return Scale.in_full(max(map(abs, figures)))


class PlanTable(NamedTuple):
    rows: list[PlanRow]
    more: int
    """How many of the plan's smaller lines are left to the workbook."""
    notes: list[str]


def plan_table(pack: Pack, year: int) -> PlanTable | None:
    """Returns the plan's lines in the order of its workbook, or None if no plan was approved."""
    if not (lines := pack.rows("approved_lines", fiscal_year=year)):
        return None
    variances = pack.rows("budget_variance", fiscal_year=year, period="year")
    by_id, rows = {row["series_id"]: row for row in variances}, []
    for name, named in grouped([row for row in lines if row["budget_of"]], "budget_of").items():
        # A price for each ship has no total, so each gets a row.
        groups = {name: named} if name in by_id else grouped(named, "series_id")
        for series_id, group in groups.items():
            label = ", ".join(dict.fromkeys(row["line"] for row in group))
            label += "" if name in by_id else f": {group[0]['items']}"
            rows.append(PlanRow(label, series_id, by_id.get(series_id, {})))
    if pack.lead.series_id not in {row.series_id for row in rows} and pack.lead.compared(year):
        rows.append(PlanRow(pack.lead.title, pack.lead.series_id, pack.lead.against[year]))
    for label, group in grouped([row for row in lines if not row["budget_of"]], "line").items():
        if amount := sum(row["amount"] for row in group):
            rows.append(PlanRow(label, None, {"approved": amount}))
    largest = sorted(rows, key=lambda row: -abs(row.variance.get("approved") or 0))[:_MOST_ROWS]
    notes = pack.rows("checks", name="approved_plan", passed=True)
    return PlanTable(
        [row for row in rows if row in largest],
        len(rows) - len(largest),
        list(dict.fromkeys(row["detail"] for row in notes)),
    )
