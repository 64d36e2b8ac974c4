"""The first page: the few figures that matter, why they changed, and what moves them."""

from itertools import accumulate, pairwise
from typing import NamedTuple

from forecasting.reports.charts import Axis, Bar
from forecasting.reports.formats import change, step, step_in_words
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack

_CARDS = 4
_MARKETS = 5
STEPS = {
    "actuals": "Actuals against forecast",
    "markets": "Markets",
    "forecasts": "Forecasts of ledger lines",
    "plan": "Plans and formulas",
    "adjustments": "Adjustments",
}
_PAST_MONTHS = "Past months against forecast"


class Card(NamedTuple):
    """One headline figure: a line's total for one year."""

    line: Line
    total: Row
    following: list[Row]
    """The other years, where they have no cards of their own."""

    @property
    def change(self) -> str:
        """Returns the change since the last review, with no more decimals than the figure has."""
        size = change(self.total) or 0.0
        return step(size, max(abs(size), min(abs(self.total["mean"] or 0), 100)))

    @property
    def ticks(self) -> list[str]:
        """Returns the names of the upright marks on its range."""
        is_compared = self.line.compared(self.total["fiscal_year"])
        goals = [goal for goal in ("target", "floor") if self.total[goal] is not None]
        return [*(["budget"] if is_compared else []), *goals[:1]]

    @property
    def axis(self) -> Axis:
        """Returns an axis that holds the figure's range, target, floor and approved budget."""
        marks = [self.total[mark] for mark in ("lower_95", "upper_95", "mean", "target", "floor")]
        approved = self.line.against.get(self.total["fiscal_year"], {}).get("approved")
        return Axis.around([*marks, approved], 0.04)


class Step(NamedTuple):
    """One step of a bridge, with the place of its bar."""

    label: str
    amount: float
    bar: Bar


class Bridge(NamedTuple):
    """A waterfall chart that leads from one figure for a line's year to another."""

    line: Line
    year: Row
    ends: tuple[tuple[str, float], tuple[str, float]]
    """The label and the figure at its start, and at its end."""
    steps: list[Step]
    axis: Axis

    @classmethod
    def of(
        cls,
        line: Line,
        year: Row,
        start: tuple[str, float],
        moves: list[tuple[str, float]],
        end: str,
    ) -> "Bridge":
        """Returns the bridge that adds labelled `moves` to `start`. `end` labels the result."""
        levels = list(accumulate((size for _, size in moves), initial=start[1]))
        axis = Axis.around(levels)
        bars = (axis.bar(*pair) for pair in pairwise(levels))
        steps = [Step(*move, bar) for move, bar in zip(moves, bars, strict=True)]
        return cls(line, year, (start, (end, levels[-1])), steps, axis)

    @property
    def largest(self) -> float:
        return max(abs(move.amount) for move in self.steps)


class Drivers(NamedTuple):
    """The markets and volumes that move a line most, and the axis of their bars."""

    line: Line
    markets: list[Row]
    axis: Axis

    @property
    def other_share(self) -> float:
        """Returns the share of risk not due to these markets, so the rounded shares make 100%."""
        shares = [row["share_of_range"] or 0.0 for row in self.markets]
        return (100 - sum(round(100 * share) for share in shares)) / 100 if any(shares) else 0.0


def key_lines(pack: Pack) -> list[Line]:
    """Returns the few lines that the first page shows.

    A line with a floor keeps its place however many targets there are, and totals stand for their
    lines.
    """
    lines = [line for line in pack.lines.values() if not line.is_planned] or [pack.lead]
    lines = [line for line in lines if line.is_shown] or lines
    if sum(line.role == "derived" for line in lines) >= _CARDS - 1:
        lines = [
            line for line in lines if line.has_target or line.role == "derived" or line.is_market
        ]
    floored = next((line for line in lines if line.has_floor), None)
    chosen = lines[:_CARDS]
    return [*chosen[:-1], floored] if floored and floored not in chosen else chosen


def cards(lines: list[Line]) -> list[Card]:
    """Returns a card for each line's leading year, or for every year if all of them fit."""
    if sum(max(len(line.years), 2) for line in lines) <= _CARDS:
        return [
            Card(line, total, []) for line in lines for total in (line.leading, *line.other_years)
        ]
    return [Card(line, line.leading, line.other_years) for line in lines]


def step_title(line: Line, row: Row) -> str:
    """Returns the title of a row of `budget_bridge`. Only booked months are called actuals."""
    is_booked = line.first["basis_to_date"] == "booked" or line.role == "forecast"
    return STEPS[row["step"]] if is_booked or row["step"] != "actuals" else _PAST_MONTHS


def bridge(pack: Pack, line: Line) -> Bridge | None:
    """Returns the bridge from the last review's figure to today's, or None if it is unchanged.

    Steps that are negligible beside the others are left out.
    """
    rows = pack.rows("budget_bridge", series_id=line.series_id, fiscal_year=line.year)
    year = line.leading
    if not any(row["amount"] for row in rows) or not change(year):
        return None
    least = 1e-4 * max(abs(row["amount"]) for row in rows)
    moves = [(step_title(line, row), row["amount"]) for row in rows if abs(row["amount"]) > least]
    start = f"Expected in {year['previous_as_of']:%b %Y}", year["previous_mean"]
    return Bridge.of(line, year, start, moves, "Expected now")


def drivers(pack: Pack, line: Line) -> Drivers | None:
    """Returns what moves a line's leading year most, or None if nothing moves it."""

    def reach(row: Row) -> float:
        return max(abs(row["change_if_up"]), abs(row["change_if_down"]))

    rows = pack.rows("budget_drivers", series_id=line.series_id, fiscal_year=line.year)
    rows = [
        row for row in rows if row["market"] != line.series_id and reach(row) > 1e-6 * line.size
    ]
    if not rows:
        return None
    rows.sort(key=reach, reverse=True)
    for row in rows:
        market = pack.lines.get(row["market"])
        unit = market.unit if market else None
        row["move"] = row["step"] and step_in_words(row["step"], unit)
    return Drivers(line, rows[:_MARKETS], Axis.around([-reach(rows[0]), reach(rows[0])], 0.01))
