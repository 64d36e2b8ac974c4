"""The rows and sections that a statement is made of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from forecasting.reports.formats import Scale
from forecasting.reports.lines import Line, Row, is_worked_out

# A line with no unit is taken for a count, such as days, if another is this many times larger.
MONEY_OVER_COUNT = 2000


@dataclass(eq=False)
class Entry:
    """A statement's row: a line, several lines joined, or what a total holds beyond its lines."""

    label: str
    years: dict[int, Row]
    """Its figures by fiscal year."""
    against: dict[int, Row]
    """Its variance from each approved year's budget."""
    line: Line | None = None
    sign: int = 1
    children: list["Entry"] = field(default_factory=list)
    effects: list[Row] = field(default_factory=list)
    """An adjustment's rows of `adjustments`."""
    split_from: Line | None = None
    """The formula of which this row is the misfit, or all but the misfit."""
    is_misfit: bool = False

    @classmethod
    def of(cls, line: Line, sign: int = 1) -> "Entry":
        return cls(line.title, line.years, line.against, line, sign)

    @property
    def size(self) -> float:
        """Returns its largest expected or approved figure, without the sign."""
        means = (total["mean"] for total in self.years.values())
        approved = (variance["approved"] for variance in self.against.values())
        return max((abs(figure or 0) for figure in (*means, *approved)), default=0)

    @property
    def scale(self) -> Scale:
        """Returns the scale for this row where it shares none with the rows around it."""
        if self.split_from:
            return Entry.of(self.split_from).scale
        return (
            Scale(0.01, "%", 1) if self.line and self.line.is_share else Scale.for_size(self.size)
        )

    @property
    def subtotal(self) -> "Entry | None":
        """Returns its first row if that is a total which it extends, as cash flow does EBITDA."""
        first = self.children[0] if self.children else None
        is_total = first and first.children and not first.children[-1].is_misfit
        return first if first and is_total and first.sign == 1 else None

    def is_worked_out(self, year: int) -> bool:
        return is_worked_out(self.years, year)

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Entry"]]:
        """Yields the rows in this total and then the total itself, each with its indentation."""
        for child in self.children:
            yield from child.walk(depth + (child is not self.subtotal))
        yield depth, self


class Section(NamedTuple):
    """A run of rows under one heading, for one fiscal year and mostly one unit."""

    year: int
    unit: str | None
    is_summed: bool
    """Whether it holds amounts that add up. If not, it holds rates and prices in various units."""
    entries: list[Entry]
    title: str | None = None

    @property
    def rows(self) -> list[tuple[int, Entry]]:
        """Returns every row from the top down, each with its indentation."""
        return [row for entry in self.entries for row in entry.walk()]

    @property
    def scale(self) -> Scale | None:
        """Returns the scale that its rows share, or None if none of them share one."""
        sizes = [entry.size for _, entry in self.rows if self.shares_scale(entry)]
        return Scale.for_size(max(sizes)) if sizes else None

    def shares_scale(self, entry: Entry) -> bool:
        """Returns whether a row is shown in the section's scale.

        A statement that the settings name may have days and rates among its money, which are not.
        """
        if entry.split_from:
            return self.shares_scale(Entry.of(entry.split_from))
        if not self.title or not (line := entry.line):
            return self.is_summed
        is_count = not line.unit and entry.size * MONEY_OVER_COUNT < max(
            top.size for top in self.entries
        )
        return line.aggregation != "mean" and line.unit in (self.unit, None) and not is_count
