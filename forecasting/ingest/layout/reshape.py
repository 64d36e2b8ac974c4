"""Rewrites the layouts that keep the year apart from the month, to have one column of dates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.bad_cells import quoted
from forecasting.ingest.cells import TYPED, Cells, distinct, plain, shown
from forecasting.ingest.findings import TOTALS, Findings
from forecasting.ingest.layout.table import HEADER_ROWS, NoTableError, Row, rows_of
from forecasting.ingest.values.dates import month_of, year_of
from forecasting.ingest.values.numbers import is_missing, looks_numeric

_LABEL_COLUMNS = 4
YEAR_REMEDY = "Set year to that of the first month (--set year=2027), or write them as Apr 2024."


@dataclass(frozen=True)
class Calendar:
    """A row per year with a column per month, as statistics offices print them."""

    rows: list[Row]
    place: int
    """The position of the header among the rows."""
    months: dict[int, int]
    """The number of the month that heads each column, by the column's index."""

    @cached_property
    def labelled_years(self) -> int | None:
        """Returns the column of years if other labels, such as a vessel, stand beside it."""
        body = [row for _, row in self.rows[self.place + 1 :]]
        labels = range(min(self.months))
        years = max(
            labels, key=lambda column: sum(bool(year_of(row[column])) for row in body), default=None
        )
        if years is None or not (lines := [row for row in body if year_of(row[years])]):
            return None
        repeats = len({row[years] for row in lines}) < len(lines)
        is_named = any(all(row[column] for row in lines) for column in labels if column != years)
        return years if repeats or is_named else None

    def melted(self, findings: Findings) -> Cells:
        """Returns the calendar as two columns, period and value, with a row for each month."""
        rows = [(self.rows[self.place][0], ["period", "value"])]
        for number, row in self.rows[self.place + 1 :]:
            labels = row[: min(self.months)]
            if year := next(filter(None, map(year_of, labels)), None):
                filled = (column for column in self.months if not is_missing(row[column]))
                rows += [
                    (number, [f"{year}-{self.months[column]:02}", row[column]]) for column in filled
                ]
            elif any(looks_numeric(row[column]) for column in self.months):
                skip_without_year(number, " ".join(map(shown, filter(None, labels))), findings)
        if len(rows) == 1:
            if not findings.bad_cells and not findings.skipped:
                raise NoTableError("it has a header of months, but no numbers under it.")
            raise InputError(
                f"the months in row {self.rows[self.place][0]} have no year, and what stands "
                f"beside their figures is not a year. {YEAR_REMEDY}"
            )
        return Cells.from_rows(np.array([number for number, _ in rows]), [row for _, row in rows])


def find_calendar(cells: Cells) -> Calendar | None:
    """Returns the sheet as a `Calendar` if a header lists at least six months, or else None."""
    for place, (number, header) in enumerate(rows_of(cells, HEADER_ROWS)):
        months = {column: month for column, cell in enumerate(header) if (month := month_of(cell))}
        if len(set(order := list(months.values()))) == len(months) >= 6:
            if sorted(order) not in (order, order[::-1]):
                raise InputError(
                    f"the months in row {number} run into a second year, so the year of each is "
                    f"not known. {YEAR_REMEDY}"
                )
            return Calendar(rows_of(cells), place, months)
    return None


def skip_without_year(number: int, label: str, findings: Findings) -> None:
    """Leaves out a row of months that has no year. It is a bad cell unless named as a total."""
    if not (vocabulary.STATISTIC.search(plain(label)) or vocabulary.TOTAL.search(plain(label))):
        findings.bad_cells.add(
            number,
            "",
            f"row {number} has a value for each month, but {quoted(label)} is not a year",
            "Write the year there or in the header, as Jan 2024, or delete the row.",
        )
    findings.skip(TOTALS, [number])


def column_of_months(cells: Cells) -> int | None:
    """Returns the first column in which the names of several months follow in order, or None."""
    for place, column in enumerate(cells.columns[:_LABEL_COLUMNS]):
        texts, index = distinct(column)
        months = np.array([month_of(text) or 0 for text in texts])[index]
        steps = np.diff(months[months > 0]) % 12
        if steps.sum() >= 2 and steps.max() == 1:
            return place
    return None


def with_years(cells: Cells, place: int, first_year: int) -> Cells:
    """Returns the cells, with each month's name in column `place` rewritten as in 2026-09.

    The first month is in `first_year`, and a new year begins wherever the months start again.
    """
    dated, year, last = [], first_year, 0
    for cell in cells.columns[place].to_pylist():
        if month := month_of(cell):
            year, last = year + (month < last), month
        dated.append(f"{year}-{month:02}" if month else cell)
    columns = [*cells.columns[:place], pa.array(dated), *cells.columns[place + 1 :]]
    return Cells(cells.rows, columns)


def split_date_columns(top: list[Row]) -> list[int]:
    """Returns the columns that a header calls the year, the month and perhaps the day, or []."""
    for _, row in top:
        places = [
            next((column for column, cell in enumerate(row) if plain(cell) in words), None)
            for words in (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY)
        ]
        if places[0] is not None and places[1] is not None:
            return [column for column in places if column is not None]
    return []


def join_date_columns(batches: Iterator[Cells], parts: list[int]) -> Iterator[Cells]:
    """Yields the batches with the whole date in the year's column, and its other parts emptied."""
    for cells in batches:
        texts, index = distinct(cells.column(parts[0]))
        years = pa.array([str(year_of(text) or shown(text)) for text in texts]).take(index)
        rest = [pc.utf8_ltrim(cells.column(column), TYPED) for column in parts[1:]]
        joined = pc.binary_join_element_wise(_carried_down(years, rest[0]), *rest, "-")
        columns = list(cells.columns)
        for column in parts:
            if column < len(columns):
                columns[column] = (
                    pc.utf8_trim(joined, "-") if column == parts[0] else pa.repeat("", len(cells))
                )
        yield Cells(cells.rows, columns)


def _carried_down(years: pa.Array, months: pa.Array) -> pa.Array:
    """Returns the years with each blank filled from above, for as long as the months rise.

    A printed table gives each year once, beside its first month.
    """
    if not pc.any(pc.and_(pc.equal(years, ""), pc.not_equal(months, ""))).as_py():
        return years
    carried = []
    year, last_month = "", 0
    for given, cell in zip(years.to_pylist(), months.to_pylist(), strict=True):
        month = int(cell) if cell.isdecimal() else month_of(cell) or 0
        year = given or (year if month > last_month else "")
        carried.append(year)
        last_month = month
    return pa.array(carried, pa.string())
