"""A series as the reader meets it: its title, its years and its parts, and how much it matters."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from forecasting.reports.formats import has_range

Row = dict[str, Any]

# Markets come after this many of the largest flows, and ahead of the rest.
_LARGEST_FLOWS = 8
COMPARED = ("approved", "latest", "variance")


@dataclass(eq=False)
class Line:
    """A series that has a budget, with its fields from the table `series` and its figures."""

    series_id: str
    title: str
    kind: str
    unit: str | None
    role: str
    model: str
    aggregation: str
    definition: str | None
    note: str | None
    block: str
    is_ratio: bool
    backtest_note: str | None
    direction: int
    """1 if more of it is good news, -1 if less is, and otherwise 0."""
    lead_year: int | None
    reconciles: str | None
    """For an Unreconciled line, the id of its balance."""
    keys: dict[str, str] = field(default_factory=dict)
    """Its item of each key that its block is split by."""
    is_detail: bool = False
    """Whether it is one item's line, or a ledger line that only counts through one."""
    is_hidden: bool = False
    """Whether it is a working that the settings keep out of the report."""
    years: dict[int, Row] = field(default_factory=dict)
    """Its rows of `budget_totals`, by fiscal year."""
    against: dict[int, Row] = field(default_factory=dict)
    """Each approved year's row of `budget_variance`, with the year to date's figures in it."""
    parts: list[tuple[int, "Line"]] = field(default_factory=list)
    """What a sum or a balance adds and subtracts, each with its sign."""
    is_used: bool = False
    """Whether a flow is built on it."""

    @property
    def first(self) -> Row:
        """Returns the row of its first fiscal year, which is the one in progress."""
        return self.years[min(self.years)]

    @property
    def year(self) -> int:
        """Returns the fiscal year that the report leads with, or its first if it lacks that one."""
        return self.lead_year if self.lead_year in self.years else min(self.years)

    @property
    def leading(self) -> Row:
        """Returns the row of the leading year."""
        return self.years[self.year]

    @property
    def other_years(self) -> list[Row]:
        return [row for year, row in sorted(self.years.items()) if year != self.year]

    def compared(self, year: int) -> Row | None:
        """Returns a year's variance row, or None if the budget or today's figure is missing.

        A new line has no approved figure.
        """
        variance = self.against.get(year)
        return (
            variance
            if variance and variance["approved"] and variance["variance"] is not None
            else None
        )

    def basis_of(self, month: Row) -> str:
        """Returns "booked" or "worked_out" for a past month, also in an earlier release's run."""
        return month.get("basis") or ("booked" if self.role == "forecast" else "worked_out")

    def is_withheld(self, period: Row | None) -> bool:
        """Returns whether a period has no figure because months are missing. A ratio never is."""
        return bool(period and period["mean"] is None and not self.is_ratio)

    def is_worked_out(self, year: int) -> bool:
        """Returns whether the known part of a year, open or just closed, is not all booked."""
        return is_worked_out(self.years, year)

    def mood(self, change: float | None) -> str:
        """Returns "good", "bad" or "" for a change in this line, for use as a CSS class."""
        if not change or not self.direction:
            return ""
        return "good" if (change > 0) == (self.direction > 0) else "bad"

    @property
    def next(self) -> Row | None:
        """Returns the row of the year after the leading one, if that is budgeted."""
        return self.years.get(self.year + 1)

    @property
    def block_title(self) -> str:
        """Returns its title without its items' names: "Opex" for "Opex: Alder"."""
        if not self.keys:
            return self.title
        separators = 1 + sum(": " in item for item in self.keys.values())
        return self.title.rsplit(": ", separators)[0]

    @property
    def size(self) -> float:
        """Returns its expected figure in the leading year, without the sign."""
        return abs(self.leading["mean"] or 0.0)

    @property
    def has_target(self) -> bool:
        return any(row["target"] is not None for row in self.years.values())

    @property
    def has_floor(self) -> bool:
        return self.first["floor"] is not None

    @property
    def is_sum(self) -> bool:
        """Returns whether it equals its parts in each month, as a running balance does not."""
        is_running = self.kind == "balance" and all(
            part.kind != "balance" for _, part in self.parts
        )
        return bool(self.parts) and not is_running

    @property
    def unreconciled(self) -> list["Line"]:
        """Returns a balance's Unreconciled line in a list, which is empty if it has none."""
        return [part for _, part in self.parts if part.reconciles == self.series_id]

    @property
    def is_market(self) -> bool:
        return self.kind == "index" and self.role != "derived"

    @property
    def is_planned(self) -> bool:
        """Returns whether it is known ahead, and has no target or floor to watch."""
        is_certain = self.role != "forecast" and not any(map(has_range, self.years.values()))
        return (is_certain or bool(self.reconciles)) and not self.has_target and not self.has_floor

    @property
    def is_share(self) -> bool:
        """Returns whether it is a ratio from 0 to 1, such as cover, which reads best in percent."""
        means = (total["mean"] or 0 for total in self.years.values())
        return self.is_ratio and not self.unit and all(0 <= mean <= 1 + 1e-6 for mean in means)

    @property
    def is_shown(self) -> bool:
        """Returns whether it gets a row in the statement, and not only in a table by key."""
        return not (self.is_detail or self.is_hidden) or self.has_target or self.has_floor

    @property
    def basis(self) -> str:
        """Returns the word for how its months make a year, such as "total" or "average"."""
        if self.is_ratio:
            return "overall"
        return {"sum": "total", "mean": "average", "end": "year end"}[self.aggregation]


def is_worked_out(years: dict[int, Row], year: int) -> bool:
    """Returns whether `budget_totals` rows show that a year's known part is not all booked."""
    if year in years:
        return years[year].get("basis_to_date") == "worked_out"
    return years.get(year + 1, {}).get("basis_year_before") != "booked"


def lines_by_importance(
    series: list[Row],
    totals: list[Row],
    parts: list[Row],
    keys: list[Row],
    lead_year: int | None,
    with_targets: list[str],
    hidden: list[str],
) -> dict[str, Line]:
    """Returns the lines that have a budget, by id, with those that matter most first.

    The order is: lines with targets as the settings list them, lines with floors, other derived
    lines, the largest flows, markets, and the rest.
    """
    lines = {
        row["series_id"]: _line(row, lead_year)
        for row in series
        if row["model"] and not row["is_actuals_only"]
    }
    for row in totals:
        if line := lines.get(row["series_id"]):
            line.years[row["fiscal_year"]] = row
            if row["months_actual"] and not row["basis_to_date"]:
                row["basis_to_date"] = line.basis_of({})
    lines = {name: line for name, line in lines.items() if line.years}
    for row in keys:
        if line := lines.get(row["series_id"]):
            line.keys[row["key"]] = row["item"]
            line.is_detail = line.role == "derived"
    uses: dict[str, set[str]] = defaultdict(set)
    for row in parts:
        if (whole := lines.get(row["series_id"])) and (part := lines.get(row["part"])):
            part.is_used |= whole.kind == "flow" or whole.block == part.block
            uses[whole.block].add(part.block)
            part.is_detail |= whole.is_detail and bool(part.keys) and part.kind != "index"
            if row["sign"]:
                whole.parts.append((row["sign"], part))
    _hide(lines, hidden)

    targets = {name: place for place, name in enumerate(with_targets)}
    flows = [
        line
        for line in lines.values()
        if line.kind == "flow" and line.role != "derived" and not line.is_detail
    ]
    largest = set(sorted(flows, key=lambda line: -line.size)[:_LARGEST_FLOWS])

    flow_blocks = {line.block for line in lines.values() if line.kind == "flow"}

    def rank(line: Line) -> tuple[float, ...]:
        # A target for a closed year counts too, or the line would lose its place each January.
        if line.has_target or line.series_id in targets:
            return 0, targets.get(line.series_id, len(targets))
        if line.has_floor:
            return 1, 0
        if line.is_detail or line.is_hidden:
            return 9, -line.size
        if line.is_planned:
            return 8, -line.size
        if line.role == "derived" and (line.kind == "balance" or not line.is_used):
            return 2, -_breadth(line.block, uses, flow_blocks), line.kind != "flow", -line.size
        if line.role == "derived":
            return (3 if line.is_sum else 4), -line.size
        if line.is_market:
            return 6, 0
        return (5 if line in largest else 7), -line.size

    return {line.series_id: line for line in sorted(lines.values(), key=rank)}


def add_variances(lines: dict[str, Line], years: list[Row], to_date: list[Row]) -> None:
    """Fills each line's `against` from the rows of `budget_variance` for years and to date."""
    to_date_by_year = {(row["series_id"], row["fiscal_year"]): row for row in to_date}
    for row in (row for row in years if row["series_id"] in lines):
        so_far = to_date_by_year.get((row["series_id"], row["fiscal_year"]), {})
        row |= {f"{figure}_to_date": so_far.get(figure) for figure in COMPARED}
        row["approved_misfit_to_date"] = so_far.get("approved_misfit")
        start = row["period_start"]
        row["period_end"] = start.replace(year=start.year + 1) - timedelta(days=1)
        lines[row["series_id"]].against[row["fiscal_year"]] = row


def _hide(lines: dict[str, Line], names: list[str]) -> None:
    """Marks the named lines and blocks as hidden, except those that a shown line is built on."""
    hidden = {line for line in lines.values() if line.series_id in names or line.block in names}
    needed = {line for line in lines.values() if line not in hidden} if hidden else set()
    while needed := hidden & {part for line in needed for _, part in line.parts}:
        hidden -= needed
    for line in hidden:
        line.is_hidden = True


def _breadth(block: str, uses: dict[str, set[str]], flows: set[str]) -> int:
    """Returns how many blocks a flow is built on. A result has more than any memo line.

    A balance or a ratio counts as the broadest flow that it uses.
    """
    if block not in flows:
        return max((_breadth(part, uses, flows) for part in uses[block] & flows), default=0)
    reached, new = {block}, {block}
    while new := {part for flow in new & flows for part in uses[flow]} - reached:
        reached |= new
    return len(reached)


def _line(row: Row, lead_year: int | None) -> Line:
    """Returns the line for a row of `series`, with defaults for what earlier versions lack."""
    return Line(
        row["series_id"],
        row["title"] or row["series_id"],
        row["kind"],
        row["unit"],
        row["role"],
        row["model"],
        row["aggregation"] or ("sum" if row["kind"] == "flow" else "mean"),
        row["definition"],
        row["note"],
        row["block"] or row["series_id"],
        bool(row["is_ratio"]),
        row["backtest_note"],
        {"higher": 1, "lower": -1}.get(row["favourable"], 0),
        lead_year,
        row["reconciles"],
    )
