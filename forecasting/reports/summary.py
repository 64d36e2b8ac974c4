"""The first page: the few figures that matter, why they changed, and what moves them."""

from typing import NamedTuple

from forecasting.reports.charts import Axis, Bar
from forecasting.reports.formats import change, step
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


class Card(NamedTuple):
    line: Line
    total: Row
    following: list[Row]
    """The later years, where they have no cards of their own."""

    @property
    def change(self) -> str:
        """With no more decimals than the figure itself."""
        size = change(self.total) or 0.0
        return step(size, max(abs(size), min(abs(self.total["mean"] or 0), 100)))

    @property
    def axis(self) -> Axis:
        marks = ("lower_95", "upper_95", "mean", "target", "floor")
        return Axis.around([self.total[mark] for mark in marks], 0.04)


class Step(NamedTuple):
    label: str
    amount: float
    bar: Bar


class Bridge(NamedTuple):
    line: Line
    steps: list[Step]
    axis: Axis

    @property
    def largest(self) -> float:
        return max(abs(move.amount) for move in self.steps)


class Drivers(NamedTuple):
    line: Line
    markets: list[Row]
    axis: Axis


def key_lines(pack: Pack) -> list[Line]:
    """A floor keeps its place however many targets there are, and totals stand for their lines."""
    lines = [line for line in pack.lines.values() if not line.is_planned] or [pack.lead]
    lines = [own for own in lines if not own.is_detail or own.has_target or own.has_floor] or lines
    if sum(line.role == "derived" for line in lines) >= _CARDS - 1:
        lines = [
            line for line in lines if line.has_target or line.role == "derived" or line.is_market
        ]
    floored = next((line for line in lines if line.has_floor), None)
    chosen = lines[:_CARDS]
    return [*chosen[:-1], floored] if floored and floored not in chosen else chosen


def cards(lines: list[Line]) -> list[Card]:
    if sum(max(len(line.years), 2) for line in lines) <= _CARDS:
        return [Card(line, total, []) for line in lines for total in line.years.values()]
    return [Card(line, line.now, line.later) for line in lines]


def bridge(pack: Pack, line: Line) -> Bridge | None:
    """Steps that are nothing beside the others are left out."""
    rows = pack.rows("budget_bridge", series_id=line.series_id, fiscal_year=min(line.years))
    if not any(row["amount"] for row in rows) or not change(line.now):
        return None
    levels, moves = [line.now["previous_mean"]], []
    least = 1e-4 * max(abs(row["amount"]) for row in rows)
    for row in (row for row in rows if abs(row["amount"]) > least):
        moves.append((STEPS[row["step"]], row["amount"], levels[-1]))
        levels.append(levels[-1] + row["amount"])
    axis = Axis.around(levels)
    steps = [Step(label, size, axis.bar(start, start + size)) for label, size, start in moves]
    return Bridge(line, steps, axis)


def drivers(pack: Pack, line: Line) -> Drivers | None:
    def reach(row: Row) -> float:
        return max(abs(row["change_if_up"]), abs(row["change_if_down"]))

    rows = pack.rows("budget_drivers", series_id=line.series_id, fiscal_year=min(line.years))
    rows = [r for r in rows if r["market"] != line.series_id and reach(r) > 1e-6 * line.size]
    if not rows:
        return None
    rows.sort(key=reach, reverse=True)
    return Drivers(line, rows[:_MARKETS], Axis.around([-reach(rows[0]), reach(rows[0])], 0.01))
