"""A sheet's data once its layout is known: named columns, and rows to be read once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum

from forecasting.errors import InputError
from forecasting.ingest.cells import Cells
from forecasting.ingest.findings import Findings
from forecasting.ingest.formats.sheet_xml import SheetXml
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.reports.sections import Outline, SheetLine
from forecasting.ingest.totals.tree import Doubt, Tree

HEADER_ROWS = 60

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""


class NoTableError(InputError):
    """Raised for a sheet without dated numbers, such as a cover sheet."""


class NoYearError(NoTableError):
    """Raised for a sheet whose header has months, but no certain year."""


class Shape(StrEnum):
    """How a sheet is laid out, in the words that `inspect` prints."""

    DOWN = "a row per date"
    ACROSS = "periods across the top"
    CALENDAR = "a row per year, a column per month"
    SPLIT_DATES = "year and month in separate columns"
    MONTH_NAMES = "a column of months, without their year"
    QUOTES = "a row per quote"
    CONTRACTS = "a grid of quotes"


@dataclass(frozen=True)
class Report:
    """The lines of a table with periods across the top."""

    rows: list[SheetLine]
    labels: Cells
    """A row of labels for each of them, in the same columns as the table."""
    names: Column | None
    """The column of labels that names the lines."""
    tree: Tree
    outline: Outline
    measure: str
    """The one that is read of several columns under each month, such as Actual, or ''."""
    header_row: int
    year_to_date_row: int | None
    """The header row that calls every period a sum for the year so far, if there is one."""
    sheet: list[Row]
    """Every row of the sheet as it is written, including the cells that `area` leaves out."""
    doubts: list[Doubt]
    """Why some lines may belong to another table. These warn, and never refuse."""

    @property
    def ends(self) -> list[Row]:
        """Returns the sheet's first and last rows, among which its titles and notes stand."""
        return self.sheet[:HEADER_ROWS] + self.sheet[HEADER_ROWS:][-HEADER_ROWS:]


@dataclass(frozen=True)
class Table:
    """A sheet's columns and rows of data, with what was found about its layout."""

    columns: list[Column]
    dated: list[Column]
    """The columns that could hold the dates."""
    batches: Iterator[Cells]
    """The rows, from the first row of data on. They can be read only once."""
    first_row: int
    shape: Shape
    findings: Findings = field(default_factory=Findings)
    fixed: dict[str, Column] = field(default_factory=dict)
    """The columns whose role the layout has settled, keyed by setting."""
    above: list[Row] = field(default_factory=list)
    """The title and header rows."""
    report: Report | None = None
    source: SheetXml = field(default_factory=SheetXml)

    @property
    def is_melted(self) -> bool:
        """Returns whether each row of the file became a row per period."""
        return self.shape in (Shape.ACROSS, Shape.CONTRACTS)

    @property
    def value_headers(self) -> Column | None:
        """Returns the column with the header that each value stood under, if they had several."""
        if self.shape == Shape.CALENDAR:
            return self.dated[0]
        return self.columns[self.fixed["value_column"].index - 1] if self.is_melted else None


def rows_of(cells: Cells, count: int | None = None) -> list[Row]:
    """Returns the first `count` rows, or all, each as its number and its cells."""
    columns = (column[:count].to_pylist() for column in cells.columns)
    return list(zip(cells.rows.tolist(), map(list, zip(*columns, strict=True)), strict=False))
