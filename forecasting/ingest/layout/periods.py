"""Finds a header row that lists periods."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from forecasting.ingest.curves.quote_day import days_in
from forecasting.ingest.layout.table import Row
from forecasting.ingest.values.dates import is_coarse, month_of, parse_date, year_of
from forecasting.ingest.values.numbers import looks_numeric

Periods = dict[int, str]
"""The period that heads each column, by the column's index."""
# A pivot table has a row of years, and one of quarters, over its months.
_STACKED_ROWS = 3
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-/]\d+)?(?!\d)")


def period_row(top: list[Row], numeric: bool) -> tuple[int, Periods] | None:
    """Returns the position of the header row of periods and its periods, or None if there is none.

    Periods that would pass for numbers, such as 200405, count only if `numeric`.
    """
    candidates = list(_rows_of_periods(top, numeric))
    for (place, periods), (end, _) in zip(
        candidates, [*candidates[1:], (len(top), {})], strict=False
    ):
        # A title's From and To have no figures under them before the real header.
        if any(looks_numeric(row[column]) for _, row in top[place + 1 : end] for column in periods):
            return place, periods
    return None


def _rows_of_periods(top: list[Row], numeric: bool) -> Iterator[tuple[int, Periods]]:
    """Yields the position and the periods of each row that is mostly periods."""
    for place, (_, row) in enumerate(top):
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
    stray = sum(not is_coarse(cell) for cell in others)
    return len(periods) >= 1.5 * stray or (stray <= 4 and not any(map(looks_numeric, others)))


def _months_under_years(years: list[str], months: list[str]) -> Periods:
    """Returns the periods that a row of months makes with the row of years over it."""
    periods = {}
    year, last_month = None, 0
    for column, (above, cell) in enumerate(zip(years, months, strict=True)):
        if written_year := year_of(above):
            year, last_month = written_year, 0
        if year and (month := month_of(cell)):
            if month < last_month:
                return {}  # A fiscal year: its label does not say in which year it starts.
            periods[column], last_month = f"{year}-{month:02}", month
    return periods


def under_a_titled_year(top: list[Row], sheet: str) -> tuple[int, Periods] | None:
    """Returns the position and the periods of a header of months that has its year elsewhere.

    The months must run from January, and a title or the sheet's name must give just one year.
    Otherwise it returns None.
    """
    for place, (_, row) in enumerate(top):
        months = {column: month for column, cell in enumerate(row) if (month := month_of(cell))}
        if len(months) < 3 or list(months.values()) != list(range(1, len(months) + 1)):
            continue
        # The day of printing is not the year of the figures.
        titles = [cell for _, above in top[: place + 1] for cell in above if not days_in(cell)]
        years = set(
            _YEAR.findall(" ".join(titles)) or _YEAR.findall("" if days_in(sheet) else sheet)
        )
        labels = [cell for _, below in top[place + 1 :] for cell in below[: min(months)]]
        if len(years) == 1 and (year := years.pop()).isdecimal() and not any(map(year_of, labels)):
            return place, {column: f"{year}-{month:02}" for column, month in months.items()}
    return None
