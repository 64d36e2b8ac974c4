"""A sheet's data once its layout is known: named columns, and rows to be read once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest.cells import Cells
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column

HEADER_ROWS = 60

Row = tuple[int, list[str]]


class NoTableError(InputError):
    """A sheet without dated numbers, such as a cover sheet."""


class Shape(StrEnum):
    DOWN = "a row per date"
    ACROSS = "periods across the top"
    CALENDAR = "a row per year, a column per month"
    SPLIT_DATES = "year and month in separate columns"
    QUOTES = "a row per quote"
    CONTRACTS = "a grid of quotes"


@dataclass(frozen=True)
class Report:
    """The lines of a table with periods across the top."""

    lines: Cells
    """Their labels, in the table's own columns."""
    names: Column | None
    subtotals: set[int]
    """The rows of those that are worked out from others."""
    values: list[np.ndarray]
    periods: list[tuple[str, ...]]
    """Of each line. Those of another year's block are never added to it."""


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    dated: list[Column]
    """The columns that could hold the dates."""
    batches: Iterator[Cells]
    """The rows from the first of data on. Can be read once."""
    first_row: int
    shape: Shape
    findings: Findings = field(default_factory=Findings)
    fixed: dict[str, Column] = field(default_factory=dict)
    """By setting, the columns whose role the layout has settled."""
    above: list[Row] = field(default_factory=list)
    """The title and header rows."""
    report: Report | None = None

    @property
    def is_melted(self) -> bool:
        """Whether each row of the file became a row per period."""
        return self.shape in (Shape.ACROSS, Shape.CONTRACTS)

    @property
    def value_headers(self) -> Column | None:
        """Returns the column with the header that each value stood under, if they had several."""
        if self.shape == Shape.CALENDAR:
            return self.dated[0]
        return self.columns[self.fixed["value_column"].index - 1] if self.is_melted else None


def rows_of(cells: Cells, count: int | None = None) -> list[Row]:
    columns = (column[:count].to_pylist() for column in cells.columns)
    return list(zip(cells.rows.tolist(), map(list, zip(*columns, strict=True)), strict=False))
