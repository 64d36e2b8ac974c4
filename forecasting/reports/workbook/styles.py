"""The workbook's cell formats."""

from typing import Any

import xlsxwriter

from forecasting.reports.charts import INK

MONTH, DAY = "mmm yyyy", "d mmm yyyy"
# Each pattern is for sizes from its key up.
NUMBER_PATTERNS = {1000: "#,##0", 1: "#,##0.00", 0.01: "0.0000", 0: "0.00E+00"}
MAX_TEXT = 32_767


class Styles:
    """Gives the cell format with some properties, such as `bold=True`, making each only once."""

    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self._book = book
        self._made: dict[tuple[tuple[str, object], ...], Any] = {}

    def __call__(self, **look: object) -> Any:
        key = tuple(look.items())
        if key not in self._made:
            self._made[key] = self._book.add_format(look)
        return self._made[key]

    def header(self, **look: object) -> Any:
        return self(bold=True, bg_color=INK, font_color="white", valign="top", **look)


def number_pattern(size: float) -> str:
    """Returns the Excel number format for figures of this size."""
    return next(text for least, text in NUMBER_PATTERNS.items() if (size or 1000) >= least)
