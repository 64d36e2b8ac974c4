"""Formats numbers, periods and tables for a reader, and keeps text from running as a formula."""

import math
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from forecasting.progress import one_line

_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
_WRITTEN_OUT_BELOW = 100_000
_LONGEST_NAME = 44
_LONGEST_RULE = 100
BASES = {"booked": "actual", "worked_out": "worked out", "forecast": "forecast"}
"""The reader's word for each `basis`."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def amount(value: Any, signed: bool = False) -> str:
    """Returns a number to three significant digits, as in 2.46m, or whole from 100 to 99,999."""
    if value is None or not math.isfinite(value):
        return "–"
    size = abs(value)
    rounded = float(f"{size:.3g}")
    if size == 0 or not 1e-4 <= rounded < 1e15:
        text = f"{size:.3g}"
    elif rounded >= _WRITTEN_OUT_BELOW:
        unit, suffix = next(pair for pair in _UNITS if rounded >= pair[0])
        text = f"{rounded / unit:#.3g}".rstrip(".") + suffix
    else:
        text = f"{size:,.{max(0, 2 - math.floor(math.log10(rounded)))}f}"
    return ("−" if value < 0 else "+" if signed and size else "") + text


def span(lower: float, upper: float) -> str:
    """Returns a range as "lower to upper".

    Both ends are in the larger one's unit, so that 4,500 beside 2.46m does not look the larger.
    """
    size = float(f"{max(abs(lower), abs(upper)):.3g}")
    if not _WRITTEN_OUT_BELOW <= size < 1e15:
        return f"{amount(lower)} to {amount(upper)}"
    unit, suffix = next(pair for pair in _UNITS if size >= pair[0])
    ends = (
        amount(end) if abs(end) >= max(unit, _WRITTEN_OUT_BELOW) else f"{end / unit:z.2f}{suffix}"
        for end in (lower, upper)
    )
    return " to ".join(ends).replace("-", "−")


class Scale(NamedTuple):
    """One unit and one precision for a column that the reader will add up."""

    divisor: float
    word: str
    decimals: int

    @classmethod
    def for_size(cls, largest: float) -> "Scale":
        """Returns the scale, such as thousands, for a column whose largest figure is this."""
        for divisor, word in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
            if largest >= 1000 * divisor:
                return cls(divisor, word, 0)
        return cls.in_full(largest)

    @classmethod
    def in_full(cls, largest: float) -> "Scale":
        """Returns a scale with no divisor, whose decimals show three digits of `largest`."""
        decimals = 2 - math.floor(math.log10(largest)) if largest else 0
        return cls(1, "", min(max(decimals, 0), 8))

    def amount(self, value: float | None, signed: bool = False) -> str:
        """Returns a value as text in this scale. One that rounds to zero has no sign."""
        if value is None:
            return "–"
        text = f"{abs(value) / self.divisor:,.{self.decimals}f}"
        if not text.strip("0."):
            return text
        return ("−" if value < 0 else "+" if signed else "") + text

    def span(self, lower: float, upper: float) -> str:
        return f"{self.amount(lower)} to {self.amount(upper)}"


def step(value: float, largest: float) -> str:
    """Returns a change with its sign, in the unit and precision of the largest change beside it."""
    if largest < _WRITTEN_OUT_BELOW:
        return Scale.in_full(largest).amount(value, signed=True)
    unit, suffix = next(pair for pair in _UNITS if largest >= pair[0])
    return Scale.in_full(largest / unit).amount(value / unit, signed=True) + suffix


def level(value: float) -> str:
    """Returns an amount with a fourth digit, so that small steps between levels visibly add up."""
    if abs(value) < _WRITTEN_OUT_BELOW:
        return amount(value)
    unit, suffix = next(pair for pair in _UNITS if abs(value) >= pair[0])
    return Scale.in_full(abs(value) / unit / 10).amount(value / unit) + suffix


class Comparison(NamedTuple):
    """A budget, the latest figure and their difference, as text."""

    approved: str
    latest: str
    variance: str


def checkable(row: dict[str, Any]) -> Comparison:
    """Returns a variance's three figures in one unit, with digits enough to check it by eye.

    They get the fewest decimals at which the variance is the difference of the other two as they
    are written, and has two digits if it can: 10.68m, 11.04m and +0.36m.
    """
    figures = row["approved"], row["latest"], row["variance"]
    size = max(map(abs, figures))
    unit, suffix = 1.0, ""
    if size >= _WRITTEN_OUT_BELOW:
        unit, suffix = next(pair for pair in _UNITS if size >= pair[0])
    fewest = Scale.in_full(size / unit).decimals

    def merit(decimals: int) -> tuple[bool, bool]:
        approved, latest, variance = (round(figure / unit * 10**decimals) for figure in figures)
        return latest - approved == variance, abs(variance) >= 10

    choices = range(fewest, fewest + 3) if suffix or fewest else [0]  # Whole numbers stay whole.
    scale = Scale(unit, "", max(choices, key=merit))
    # Where rounding is unlucky at each precision, the variance gives way in its last digit.
    approved, latest = (round(figure / unit, scale.decimals) * unit for figure in figures[:2])
    texts = scale.amount(approved), scale.amount(latest), scale.amount(latest - approved, True)
    return Comparison(*(text + suffix for text in texts))


def with_unit(value: float, unit: str | None, signed: bool = False) -> str:
    """Returns an amount with its unit. A currency's code goes first, as in "USD 14,200 a day"."""
    return beside_unit(amount(value, signed), unit)


def step_in_words(size: float, unit: str | None) -> str:
    """Returns a round move in a market as text, such as "USD 1,000 a day" or "1 point"."""
    if (unit or "").startswith("%"):
        return f"{size:g} point{'' if size == 1 else 's'}"
    return beside_unit(f"{size:,.12g}", unit)


def beside_unit(text: str, unit: str | None) -> str:
    """Returns a number's text with its unit after it, and any currency's code before it."""
    if not unit:
        return text
    code, _, rest = unit.partition(" ")
    is_code = len(code) == 3 and code.isalpha() and code.isupper()
    return f"{code}\u00a0{text} {rest}".rstrip() if is_code else f"{text} {unit}"


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    """Returns a name cut to `most` characters in its middle, as like names differ at their ends."""
    if len(name) <= most:
        return name
    return f"{name[: most * 3 // 5].rstrip()}…{name[-(most * 2 // 5 - 1) :].lstrip()}"


def year_name(total: dict[str, Any]) -> str:
    """Returns the name of a row's fiscal year: 2027, or 2026/27 if it spans two calendar years."""
    first, last = total["period_start"].year, total["period_end"].year
    return str(last) if first == last else f"{first}/{last % 100:02}"


def month_span(first: date, last: date) -> str:
    """Returns the months from one date to another in words, such as "Jan to Jun 2027"."""
    if (first.year, first.month) == (last.year, last.month):
        return f"{last:%b %Y}"
    return f"{first:%b}{'' if first.year == last.year else f' {first.year}'} to {last:%b %Y}"


def has_range(row: dict[str, Any]) -> bool:
    """Returns whether a row's 80% range has two ends that differ."""
    lower, upper = row.get("lower_80"), row.get("upper_80")
    return lower is not None and upper is not None and not math.isclose(lower, upper, rel_tol=1e-6)


def change(total: dict[str, Any]) -> float | None:
    """Returns the change in a year's expected value since the last review, or None if unknown.

    A change that is only the noise of floating point is given as zero.
    """
    if (before := total["previous_mean"]) is None or total["mean"] is None:
        return None
    return 0.0 if math.isclose(total["mean"], before, rel_tol=1e-6) else total["mean"] - before


def percent(share: Any) -> str:
    return "–" if pd.isna(share) else f"{share:z.0%}".replace("-", "−")


def chance(probability: Any) -> str:
    """Returns a probability in percent, but never 0% or 100%: paths cannot prove a certainty."""
    if pd.isna(probability):
        return "–"
    if probability < 0.01:
        return "under 1%"
    if probability > 0.99:
        return "over 99%"
    return percent(probability)


def csv_safe(frame: pd.DataFrame) -> pd.DataFrame:
    """Returns the frame with an apostrophe before any text that a spreadsheet would run."""

    def guard(cell: Any) -> Any:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
            else cell
        )

    safe = frame.rename(columns=guard)
    for place, kind in enumerate(safe.dtypes):
        if kind.kind == "O":
            safe.isetitem(place, safe.iloc[:, place].astype(object).map(guard))
    return safe


def text_table(rows: list[list[str]], right: set[int] | None = None) -> str:
    """Returns rows as aligned columns of text, with a rule under the first, which is the header.

    `right` holds the places of the columns to align to the right.
    """
    cells = [list(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * min(width, _LONGEST_RULE) for width in widths])
    return "\n".join(
        "  ".join(
            cell.rjust(width) if place in (right or ()) else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
