"""Finds a header row that lists periods."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from forecasting.ingest.curves.quote_day import days_in
from forecasting.ingest.layout.table import Row
from forecasting.ingest.values.dates import is_coarse, month_of, spell, year_of
from forecasting.ingest.values.numbers import looks_numeric

Periods = dict[int, str]
"""By column."""
# A pivot table has a row of years, and one of quarters, over its months.
_STACKED_ROWS = 3
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-/]\d+)?(?!\d)")


def period_row(top: list[Row], numeric: bool) -> tuple[int, Periods] | None:
    """The place of the row, and its periods.

    Periods that would pass for numbers, such as 200405, count only if `numeric`.
    """
    found = list(_rows_of_periods(top, numeric))
    for (place, periods), (end, _) in zip(found, [*found[1:], (len(top), {})], strict=False):
        # A title's From and To have no figures under them before the real header.
        if any(looks_numeric(row[i]) for _, row in top[place + 1 : end] for i in periods):
            return place, periods
    return None


def _rows_of_periods(top: list[Row], numeric: bool) -> Iterator[tuple[int, Periods]]:
    for place, (_, row) in enumerate(top):
        spelt = {i: s for i, cell in enumerate(row) if (s := spell(cell)) and s.numeric == numeric}
        periods = {i: row[i] for i in spelt}
        if numeric and not _are_months([min(s.readings.values()) for s in spelt.values()]):
            continue
        for _, above in top[max(place - _STACKED_ROWS, 0) : place][::-1]:
            periods = periods or _months_under_years(above, row)
        if len(set(periods.values())) >= 2 and _is_mostly(periods, row):
            yield place, periods


def _are_months(days: list[date]) -> bool:
    return len(days) > 1 and all(28 <= abs((b - a).days) <= 31 for a, b in pairwise(days))


def _is_mostly(periods: Periods, row: list[str]) -> bool:
    others = [cell for i, cell in enumerate(row) if i > min(periods) and i not in periods and cell]
    # Year, Total, Average and Change are four columns, however few the months.
    stray = sum(not is_coarse(cell) for cell in others)
    return len(periods) >= 1.5 * stray or (stray <= 4 and not any(map(looks_numeric, others)))


def _months_under_years(years: list[str], months: list[str]) -> Periods:
    periods, year, last = {}, None, 0
    for i, (above, cell) in enumerate(zip(years, months, strict=True)):
        if found := year_of(above):
            year, last = found, 0
        if year and (month := month_of(cell)):
            if month < last:
                return {}  # A fiscal year: its label does not say in which year it starts.
            periods[i], last = f"{year}-{month:02}", month
    return periods


def under_a_titled_year(top: list[Row], sheet: str) -> tuple[int, Periods] | None:
    """Months alone, from January on, under a title or in a sheet that names one year."""
    for place, (_, row) in enumerate(top):
        months = {i: month for i, cell in enumerate(row) if (month := month_of(cell))}
        if len(months) < 3 or list(months.values()) != list(range(1, len(months) + 1)):
            continue
        # The day of printing is not the year of the figures.
        titles = [cell for _, above in top[: place + 1] for cell in above if not days_in(cell)]
        years = set(
            _YEAR.findall(" ".join(titles)) or _YEAR.findall("" if days_in(sheet) else sheet)
        )
        labels = [cell for _, below in top[place + 1 :] for cell in below[: min(months)]]
        if len(years) == 1 and (year := years.pop()).isdecimal() and not any(map(year_of, labels)):
            return place, {i: f"{year}-{month:02}" for i, month in months.items()}
    return None
