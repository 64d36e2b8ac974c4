"""Layouts that keep the year apart from the month, rewritten with one column of dates."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import TYPED, Cells, distinct, plain, shown
from forecasting.ingest.findings import TOTALS, Findings
from forecasting.ingest.layout.table import HEADER_ROWS, Row, rows_of
from forecasting.ingest.values.dates import month_of, year_of
from forecasting.ingest.values.numbers import is_missing, looks_numeric


def melt_calendar(cells: Cells, findings: Findings) -> Cells | None:
    """A row per year with a column per month, as statistics offices print them."""
    for place, (number, header) in enumerate(rows_of(cells, HEADER_ROWS)):
        months = {i: month for i, cell in enumerate(header) if (month := month_of(cell))}
        if len(set(months.values())) == len(months) >= 6:
            rows = list(_calendar_rows(rows_of(cells)[place + 1 :], months, findings))
            if not rows:
                raise InputError("it has a header of months, but no years with numbers under it.")
            rows.insert(0, (number, ["period", "value"]))
            return Cells.from_rows(np.array([n for n, _ in rows]), [row for _, row in rows])
    return None


def _calendar_rows(rows: list[Row], months: dict[int, int], findings: Findings) -> Iterator[Row]:
    for number, row in rows:
        labels = row[: min(months)]
        label = " ".join(shown(cell) for cell in labels if cell)
        if year := next(filter(None, map(year_of, labels)), None):
            for i, month in months.items():
                if not is_missing(row[i]):
                    yield number, [f"{year}-{month:02}", row[i]]
        elif not any(looks_numeric(row[i]) for i in months):
            continue
        elif vocabulary.STATISTIC.search(plain(label)) or vocabulary.TOTAL.search(plain(label)):
            findings.skip(TOTALS, [number])
        else:
            raise InputError(
                f"row {number} has a value for each month, but '{label}' is not a year. Write the "
                "year there or in the header, as Jan 2024, or delete the row."
            )


def split_date_columns(top: list[Row]) -> list[int]:
    """The columns of the year, the month and perhaps the day, where a header names them."""
    for _, row in top:
        found = [
            next((i for i, cell in enumerate(row) if plain(cell) in words), None)
            for words in (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY)
        ]
        if found[0] is not None and found[1] is not None:
            return [i for i in found if i is not None]
    return []


def join_date_columns(batches: Iterator[Cells], parts: list[int]) -> Iterator[Cells]:
    """The year's column becomes the whole date, and the other parts are emptied."""
    for cells in batches:
        texts, index = distinct(cells.column(parts[0]))
        years = pa.array([str(year_of(text) or shown(text)) for text in texts]).take(index)
        rest = [pc.utf8_ltrim(cells.column(i), TYPED) for i in parts[1:]]
        joined = pc.binary_join_element_wise(_carried_down(years, rest[0]), *rest, "-")
        columns = list(cells.columns)
        for i in parts:
            if i < len(columns):
                columns[i] = (
                    pc.utf8_trim(joined, "-") if i == parts[0] else pa.repeat("", len(cells))
                )
        yield Cells(cells.rows, columns)


def _carried_down(years: pa.Array, months: pa.Array) -> pa.Array:
    """A printed table gives each year once, beside its first month."""
    if not pc.any(pc.and_(pc.equal(years, ""), pc.not_equal(months, ""))).as_py():
        return years
    carried, year, last = [], "", 0
    for given, cell in zip(years.to_pylist(), months.to_pylist(), strict=True):
        month = int(cell) if cell.isdecimal() else month_of(cell) or 0
        year = given or (year if month > last else "")
        carried.append(year)
        last = month
    return pa.array(carried, pa.string())
