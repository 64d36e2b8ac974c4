"""Where a chart's marks go, in percent of its box, so that one drawing suits any width."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from forecasting.reports.formats import BASES, amount, has_range, span
from forecasting.reports.lines import Row

# The workbook's charts use these too; style.css has them for the page.
INK, BLUE, AMBER, GREEN, RULE = "#16283c", "#1f63a8", "#b45309", "#1a7346", "#e2e7ec"
GREY = "#8795a4"
_MOST_MONTH_LABELS = 6


class Axis(NamedTuple):
    """The range of values that a chart's box spans."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Iterable[float | None], margin: float = 0.06) -> "Axis":
        """Returns an axis that holds these values, with a margin at each end."""
        known = [value for value in values if value is not None] or [0.0]
        low, high = min(known), max(known)
        if math.isclose(low, high, rel_tol=1e-6):
            room = abs(high) / 10 or 1.0
        else:
            room = margin * (high - low)
        return cls(low - room, high + room)

    def across(self, value: float) -> float:
        """Returns a value's place from the left of the box, in percent."""
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def down(self, value: float) -> float:
        """Returns a value's place from the top of the box, in percent."""
        return round(100 - self.across(value), 2)

    def bar(self, start: float, end: float) -> "Bar":
        """Returns the horizontal bar between two values, always wide enough to see."""
        left, right = sorted((self.across(start), self.across(end)))
        return Bar(left, round(max(right - left, 0.4), 2))

    def ticks(self) -> list[tuple[float, str]]:
        """Returns round values' places down the box, and their labels, all in one unit."""
        least = (self.high - self.low) / 6.5
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * times for times in (1, 2, 5, 10) if power * times >= least)
        size = max(abs(self.low), abs(self.high))
        units = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
        unit, suffix = next((pair for pair in units if size >= max(pair[0], 1e4)), (1, ""))
        decimals = max(0, -math.floor(math.log10(step / unit) + 1e-9))
        steps = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        labels = {
            multiple: f"{multiple * step / unit:,.{decimals}f}{suffix}" if multiple else "0"
            for multiple in steps
        }
        return [
            (self.down(multiple * step), label.replace("-", "−"))
            for multiple, label in labels.items()
        ]


class Bar(NamedTuple):
    left: float
    width: float


class Overlay(NamedTuple):
    """Another line on a fan chart."""

    label: str
    values: dict[date, float]
    word: str
    """Its name in a month's hover text, and its CSS class."""


class Spot(NamedTuple):
    """A month's place, and what hovering over it shows."""

    x: float
    y: float
    text: str
    is_spike: bool


class Fan:
    """A fan chart: past months as a line, then the expected value inside its ranges.

    `levels` are the ranges to draw, the widest first. Each month has `date`, `mean`, `basis`
    and `is_past`, and one still to come has its bounds too.
    """

    def __init__(
        self,
        label: str,
        months: Sequence[Row],
        overlay: Overlay | None = None,
        floor: float | None = None,
        levels: Sequence[int] = (95, 80),
    ) -> None:
        self.label, self.floor = label, floor
        self._x = {
            row["date"]: 100 * (place + 0.5) / len(months) for place, row in enumerate(months)
        }
        self.month_width = round(100 / len(months), 2)
        offered = overlay.values if overlay else {}
        overlaid = {day: value for day, value in offered.items() if day in self._x}
        self.overlay_label = overlay.label if overlay and overlaid else None
        self.overlay_word = overlay.word if overlay else ""
        drawn = ("mean", f"lower_{levels[0]}", f"upper_{levels[0]}")
        figures = (row.get(key) for row in months for key in drawn)
        self.axis = Axis.around([*figures, *overlaid.values(), floor])

        past = [row for row in months if row["is_past"]]
        ahead = [row for row in months if not row["is_past"]]
        last_known = [(row["date"], row["mean"]) for row in past[-1:] if row["mean"] is not None]

        def edge(figure: str) -> list[tuple[date, float | None]]:
            """Returns the points of one figure in the months ahead, from the last known on."""
            return [*last_known, *((row["date"], row[figure]) for row in ahead)]

        self.actual = self._path(
            (row["date"], row["mean"] if row["basis"] == "booked" else None) for row in past
        )
        # It reaches to the booked month on each side, so that the two make one line.
        is_worked_out = [row["basis"] == "worked_out" and row["mean"] is not None for row in past]
        self.worked_out = self._path(
            (row["date"], row["mean"] if any(is_worked_out[max(at - 1, 0) : at + 2]) else None)
            for at, row in enumerate(past)
        )
        self.expected = self._path(edge("mean"))
        self.overlay = self._path(overlaid.items())
        self.bands = {
            level: self._path([*edge(f"upper_{level}"), *edge(f"lower_{level}")[::-1]]) + "Z"
            for level in levels
            if any(map(has_range, ahead))
        }
        self.spots = [
            Spot(
                round(self._x[row["date"]], 2),
                self.axis.down(row["mean"]),
                self._hover_text(row, overlaid.get(row["date"])),
                bool(row.get("is_spike")),
            )
            for row in months
            if row["mean"] is not None
        ]

    @property
    def month_labels(self) -> list[tuple[float, str]]:
        """Returns the place and the text of each label on the axis of time."""
        every = next(
            (months for months in (1, 2, 3, 6, 12) if len(self._x) <= months * _MOST_MONTH_LABELS),
            24,
        )
        return [
            (round(x, 2), f"{day:%Y}" if day.month == 1 else f"{day:%b}")
            for day, x in self._x.items()
            if (12 * day.year + day.month - 1) % every == 0
        ]

    def _hover_text(self, row: Row, overlaid: float | None) -> str:
        text = f"{row['date']:%b %Y}: {amount(row['mean'])}"
        if row["is_past"]:
            text += f" {BASES[row['basis']]}"
        else:
            text += (
                f" ({span(row['lower_80'], row['upper_80'])})" if has_range(row) else " expected"
            )
        return text if overlaid is None else f"{text}, {self.overlay_word} {amount(overlaid)}"

    def _path(self, points: Iterable[tuple[date, float | None]]) -> str:
        """Returns the SVG path through these points. A missing value breaks the line."""
        steps, is_drawing = [], False
        for day, value in points:
            if value is not None:
                place = f"{self._x[day]:.2f} {self.axis.down(value)}"
                steps.append(f"L{place}" if is_drawing else f"M{place}h0")
            is_drawing = value is not None
        return "".join(steps)
