"""Layouts without one column of dates, rewritten as a table that has one."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, plain, shown
from forecasting.ingest.dates import month_of, spell
from forecasting.ingest.numbers import is_missing, looks_numeric
from forecasting.ingest.table import HEADER_ROWS, Row, rows_of

_YEAR = re.compile(r"(18|19|20|21)\d\d")


def period_row(top: list[Row], numeric: bool) -> tuple[int, dict[int, str]] | None:
    """The place of a header row that lists periods, and its period by column.

    Periods that would pass for numbers, such as 200405, count only if `numeric`.
    """
    for place, (_, row) in enumerate(top):
        spelt = {i: s for i, cell in enumerate(row) if (s := spell(cell)) and s.numeric == numeric}
        periods = {i: row[i] for i in spelt}
        if numeric:
            days = [min(spelling.readings.values()) for spelling in spelt.values()]
            steps = [(b - a).days for a, b in pairwise(days)]
            if not steps or not all(28 <= abs(step) <= 31 for step in steps):
                continue
        elif not periods and place:
            periods = _months_under_years(top[place - 1][1], row)
        if len(set(periods.values())) >= 2:
            filled = sum(map(bool, row[min(periods) :]))
            if len(periods) >= 0.6 * filled:
                return place, periods
    return None


def _months_under_years(years: list[str], months: list[str]) -> dict[int, str]:
    periods, year = {}, ""
    for i, (above, cell) in enumerate(zip(years, months, strict=True)):
        year = shown(above) if _YEAR.fullmatch(shown(above)) else year
        if year and (month := month_of(cell)):
            periods[i] = f"{year}-{month:02}"
    return periods


def melt_periods(rows: list[Row], place: int, periods: dict[int, str]) -> Cells:
    """Periods across the top become a date column, beside the labels of each row."""
    width = min(periods)
    body, headers = [], [rows[place][1][:width]]
    for number, row in rows[place + 1 :]:
        if any(looks_numeric(row[i]) for i in periods):
            body.append((number, row))
        elif not body and any(row[:width]) and not any(row[i] for i in periods):
            headers.append(row[:width])
    # Eurostat packs its labels into one cell: "freq,unit,geo\TIME_PERIOD".
    packed = width == 1 and "," in headers[0][0] and "\\" in headers[0][0]

    def labels(cells: list[str]) -> list[str]:
        return cells[0].split(",") if packed else cells[:width]

    melted = [
        (rows[place][0], [*(name.partition("\\")[0] for name in labels(header)), "period", "value"])
        for header in headers[: 1 if packed else 2]
    ]
    for number, row in body:
        if not packed or len(labels(row)) == len(labels(headers[0])):
            melted += [(number, [*labels(row), period, row[i]]) for i, period in periods.items()]
    return _cells(melted)


def melt_calendar(cells: Cells) -> Cells | None:
    """A row per year with a column per month, as statistics offices print them."""
    for place, (number, header) in enumerate(rows_of(cells, HEADER_ROWS)):
        months = {i: month for i, cell in enumerate(header) if (month := month_of(cell))}
        if len(set(months.values())) == len(months) >= 6:
            return _cells([(number, ["period", "value"]), *_calendar_rows(cells, place, months)])
    return None


def _calendar_rows(cells: Cells, place: int, months: dict[int, int]) -> Iterator[Row]:
    for number, row in rows_of(cells)[place + 1 :]:
        year = next((shown(c) for c in row[: min(months)] if _YEAR.fullmatch(shown(c))), None)
        for i, month in months.items():
            if year and not is_missing(row[i]):
                yield number, [f"{year}-{month:02}", row[i]]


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


def join_date_columns(cells: Cells, parts: list[int]) -> Cells:
    """The year's column becomes the whole date, and the other parts are emptied."""
    texts = [pc.utf8_ltrim(cells.column(i), "\x01") for i in parts]
    joined = pc.utf8_trim(pc.binary_join_element_wise(*texts, "-"), "-")
    columns = list(cells.columns)
    for i in parts:
        if i < len(columns):
            columns[i] = joined if i == parts[0] else pa.repeat("", len(cells))
    return Cells(cells.rows, columns)


def _cells(rows: list[Row]) -> Cells:
    if len(rows) < 2:
        raise InputError("it has a header of periods, but no numbers under it.")
    return Cells.from_rows(np.array([number for number, _ in rows]), [row for _, row in rows])
