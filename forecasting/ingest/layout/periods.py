"""Finds a header row that lists periods."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import TYPED, Cells, plain
from forecasting.ingest.curves.quote_day import days_in
from forecasting.ingest.layout.table import HEADER_ROWS, Row, rows_of
from forecasting.ingest.values.dates import is_coarse, month_of, parse_date, year_of
from forecasting.ingest.values.numbers import looks_numeric

Periods = dict[int, str]
"""The period that heads each column, by the column's index."""
# A pivot table has a row of years, and one of quarters, over its months.
_STACKED_ROWS = 3
_MONTHS_IN_PLACE = 6
_MOST_WORDS = 6
_ROUND = 50
_COPYRIGHT = re.compile(r"(?i)©|\(c\)|copyright")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-/]\d+)?(?!\d)")
_OCTOBER = re.compile(rf"{TYPED}?20\d\d\.1")
_SHORT_MONTH = re.compile(r"(0?[1-9]|1[0-2])[-/](1[3-9]|[2-4]\d)")


def period_row(top: list[Row], numeric: bool) -> tuple[int, Periods] | None:
    """Returns the position of the header row of periods and its periods, or None if there is none.

    Periods that would pass for numbers, such as 200405, count only if `numeric`.
    """
    candidates = list(_rows_of_periods(top, numeric))
    # A row of years may be written as their first days, over the row of their months.
    candidates = [
        (place, periods)
        for place, periods in candidates
        if not any(_heads_years_of(periods, months) for _, months in candidates)
    ]
    for (place, periods), (end, _) in zip(
        candidates, [*candidates[1:], (len(top), {})], strict=False
    ):
        # A title's From and To have no figures under them before the real header.
        if any(looks_numeric(row[column]) for _, row in top[place + 1 : end] for column in periods):
            return place, periods
    return None


def _heads_years_of(periods: Periods, months: Periods) -> bool:
    """Returns whether a row's few `periods` only mark where each year of `months` begins."""
    return periods.items() <= months.items() and _MONTHS_IN_PLACE * len(periods) <= len(months)


def _rows_of_periods(top: list[Row], numeric: bool) -> Iterator[tuple[int, Periods]]:
    """Yields the position and the periods of each row that is mostly periods."""
    for place, (_, written) in enumerate(top):
        # As a number, October's 2026.10 loses its last digit.
        row = [f"{cell}0" if numeric and _OCTOBER.fullmatch(cell) else cell for cell in written]
        spelt = {
            column: spelling
            for column, cell in enumerate(row)
            if (spelling := parse_date(cell)) and spelling.numeric == numeric
        }
        periods = {column: row[column] for column in spelt}
        if numeric and not _are_months(
            [min(spelling.readings.values()) for spelling in spelt.values()]
        ):
            continue
        for _, above in top[max(place - _STACKED_ROWS, 0) : place][::-1]:
            periods = periods or _months_under_years(above, row)
        if len(set(periods.values())) >= 2 and _is_mostly(periods, row):
            yield place, periods


def _are_months(days: list[date]) -> bool:
    """Returns whether there are several days, each a month from the one before."""
    return len(days) > 1 and all(
        28 <= abs((later - earlier).days) <= 31 for earlier, later in pairwise(days)
    )


def _is_mostly(periods: Periods, row: list[str]) -> bool:
    """Returns whether a row holds little but periods, from its first period on."""
    others = [
        cell
        for column, cell in enumerate(row)
        if column > min(periods) and column not in periods and cell
    ]
    # Year, Total, Average and Change are four columns, however few the months.
    stray = sum(not (is_coarse(cell) or _heads_a_statistic(cell)) for cell in others)
    return len(periods) >= 1.5 * stray or (stray <= 4 and not any(map(looks_numeric, others)))


def _heads_a_statistic(cell: str) -> bool:
    return plain(cell) in vocabulary.BARE_TOTAL or bool(vocabulary.STATISTIC.fullmatch(plain(cell)))


def _is_line_of_figures(row: list[str]) -> bool:
    """Returns whether a row holds amounts, so that a number such as 2000 in it is not a year."""
    numbers = [cell for cell in row if looks_numeric(cell)]
    if len(years := list(filter(None, map(year_of, numbers)))) == 1 and years[0] % _ROUND == 0:
        place = next(place for place, cell in enumerate(row) if year_of(cell))
        words = plain(" ".join(row[:place])).split()
        if words and vocabulary.YEAR.isdisjoint(words):
            return True
    return len(numbers) - len(years) > 1


def years_in(text: str) -> set[str]:
    """Returns the years, or spans such as 2026/27, in a title with no full date or copyright."""
    return set() if days_in(text) or _COPYRIGHT.search(text) else set(_YEAR.findall(text))


def _months_under_years(years: list[str], months: list[str]) -> Periods:
    """Returns the periods that a row of months makes with the row of years over it."""
    periods = {}
    year, last_month = None, 0
    if _is_line_of_figures(years):
        return {}
    for column, (above, cell) in enumerate(zip(years, months, strict=True)):
        if written_year := year_of(above):
            year, last_month = written_year, 0
        if year and (month := month_of(cell)):
            if month < last_month:
                return {}  # A fiscal year: its label does not say in which year it starts.
            periods[column], last_month = f"{year}-{month:02}", month
    return periods


def under_a_titled_year(top: list[Row], sheet: str, year: int | None) -> tuple[int, Periods] | None:
    """Returns the position and the periods of a header of months that has its year elsewhere.

    Unless the first month's `year` is given, the months must run from January, and a title or the
    sheet's name must give just one year. Otherwise it returns None.
    """
    for place, (_, row) in enumerate(top):
        months = _months_in(row)
        numbers = list(months.values())
        if len(months) < (2 if year else 3):
            continue
        if year and all((later - earlier) % 12 <= 1 for earlier, later in pairwise(numbers)):
            turns = accumulate((later < earlier for earlier, later in pairwise(numbers)), initial=0)
            pairs = zip(months.items(), turns, strict=True)
            return place, {column: f"{year + turn}-{month:02}" for (column, month), turn in pairs}
        if numbers != list(range(1, len(months) + 1)):
            continue
        titles = [above for _, above in top[: place + 1] if not _is_line_of_figures(above)]
        years = {year for title in titles for cell in title for year in years_in(cell)}
        years = years or years_in(sheet)
        labels = [cell for _, below in top[place + 1 :] for cell in below[: min(months)]]
        if (
            len(years) == 1
            and (titled := years.pop()).isdecimal()
            and not any(map(year_of, labels))
        ):
            return place, {column: f"{titled}-{month:02}" for column, month in months.items()}
    return None


def short_months(top: list[Row]) -> tuple[int, Periods] | None:
    """Returns the position and the periods of a header that runs 01/27, 02/27 and on, or None."""
    for place, (_, row) in enumerate(top):
        months = {
            column: date(2000 + int(match[2]), int(match[1]), 1)
            for column, cell in enumerate(row)
            if (match := _SHORT_MONTH.fullmatch(cell.strip()))
        }
        if len(months) > 2 and _are_months(list(months.values())):
            return place, {column: f"{month:%Y-%m}" for column, month in months.items()}
    return None


def _months_in(row: list[str]) -> dict[int, int]:
    """Returns the month that each cell names, by its column.

    An unknown word between known months is the month of its place, if all of them are in place.
    """
    months = {column: month for column, cell in enumerate(row) if (month := month_of(cell))}
    januaries = {column - month + 1 for column, month in months.items()}
    if len(months) >= _MONTHS_IN_PLACE and len(januaries) == 1:
        between, january = range(min(months), max(months) + 1), januaries.pop()
        if all(row[column].isalpha() for column in between):
            return {column: column - january + 1 for column in between}
    return months


def with_measures_apart(head: Cells) -> Cells | None:
    """Returns the cells with headers such as `Dues 01/2027` as two rows, or None if it has none.

    The months stay in the header's row, and the measures stand in a new one over it.
    """
    for place, (_, row) in enumerate(rows_of(head, HEADER_ROWS)):
        pairs = {
            column: pair for column, cell in enumerate(row) if (pair := measure_and_month(cell))
        }
        if len({month for _, month in pairs.values()}) > 1:
            halves = [pairs.get(column, ("", cell)) for column, cell in enumerate(row)]
            columns = [
                pa.concat_arrays([column[:place], pa.array(half), column[place + 1 :]])
                for column, half in zip(head.columns, halves, strict=True)
            ]
            return Cells(np.insert(head.rows, place, head.rows[place]), columns)
    return None


def measure_and_month(cell: str) -> tuple[str, str] | None:
    """Returns the words of a header and the month before or after them, or None."""
    words = cell.replace("(", " (").split()
    for cut in range(1, len(words)) if len(words) <= _MOST_WORDS else ():
        start, end = " ".join(words[:cut]), " ".join(words[cut:])
        for measure, month in ((start, end), (end, start)):
            spelling = parse_date(month)
            if spelling and spelling.monthly and not any(map(str.isdecimal, measure)):
                return measure.strip("()-: "), month
    return None
