"""Numbers as a reader wants them, and text that stays text."""

import math
from typing import Any

import pandas as pd

_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
_WRITTEN_OUT_BELOW = 10_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def amount(value: Any, signed: bool = False) -> str:
    """Three significant digits, or whole numbers from 100 to 9,999."""
    if pd.isna(value):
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
    """Both ends in the larger one's unit, so that 4,500 beside 2.46m does not look the larger."""
    size = float(f"{max(abs(lower), abs(upper)):.3g}")
    if not _WRITTEN_OUT_BELOW <= size < 1e15:
        return f"{amount(lower)} to {amount(upper)}"
    unit, suffix = next(pair for pair in _UNITS if size >= pair[0])
    ends = (
        amount(end) if abs(end) >= max(unit, _WRITTEN_OUT_BELOW) else f"{end / unit:z.2f}{suffix}"
        for end in (lower, upper)
    )
    return " to ".join(ends).replace("-", "−")


def percent(share: Any) -> str:
    return "–" if pd.isna(share) else f"{share:.0%}"


def chance(probability: Any) -> str:
    """Two thousand paths cannot show that anything is certain."""
    if pd.isna(probability):
        return "–"
    return (
        "under 1%"
        if probability < 0.01
        else "over 99%"
        if probability > 0.99
        else percent(probability)
    )


def csv_safe(frame: pd.DataFrame) -> pd.DataFrame:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""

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
    """Aligned columns under a rule. The first row is the header."""
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.rjust(width) if place in (right or ()) else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
