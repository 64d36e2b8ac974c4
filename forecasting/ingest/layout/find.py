"""Finds the table in a sheet: which way its dates run, and in which columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, plain, same_name, shown
from forecasting.ingest.findings import Findings
from forecasting.ingest.formats.sheet_xml import SheetXml
from forecasting.ingest.layout import across, reshape
from forecasting.ingest.layout.columns import sample_of
from forecasting.ingest.layout.down import table_down
from forecasting.ingest.layout.periods import (
    period_row,
    short_months,
    under_a_titled_year,
    with_measures_apart,
)
from forecasting.ingest.layout.reshape import YEAR_REMEDY
from forecasting.ingest.layout.table import (
    HEADER_ROWS,
    NoTableError,
    NoYearError,
    Row,
    Shape,
    Table,
    rows_of,
)
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values import stamps
from forecasting.ingest.values.dates import is_coarse, month_of, parse_date
from forecasting.ingest.values.numbers import is_missing, looks_numeric

_SEARCHED_COLUMNS = 300
_FEW_DATES = 3
SPREAD_REMEDY = (
    'For values by quarter or year, set spread to "days" to share each among its months, or to '
    '"hold" to give it to every one (--set spread=days).'
)
LEDGER_REMEDY = (
    'For quarterly or yearly totals, set spread to "days" to share each among its months (--set '
    "spread=days)."
)


def too_coarse(options: ReadOptions) -> str:
    """Returns the message for a file whose dates are years or quarters."""
    if options.kind == "flow" and not options.spread:
        return f"its dates are years or quarters. {LEDGER_REMEDY}"
    if options.kind != "plan" and not options.spread:
        return (
            "its dates are years or quarters, and quarterly and yearly data cannot be forecast. "
            "Export a value for every month, week or day. For a formula's actuals, set spread to "
            '"hold".'
        )
    remedy = "Write them as Q1 2027, H1 2027 or 2027, by the calendar year."
    return f"its dates are years or quarters. {remedy if options.spread else SPREAD_REMEDY}"


@dataclass(frozen=True)
class _Sheet:
    """A sheet's first rows, and what they show of its dates."""

    head: Cells
    rest: Iterator[Cells]
    options: ReadOptions
    name: str
    source: SheetXml

    @property
    def batches(self) -> Iterator[Cells]:
        """Returns all the batches. Only the layout that fits may read past the first."""
        return chain([self.head], self.rest)

    @cached_property
    def top(self) -> list[Row]:
        """Returns the first rows, among which any header stands."""
        return rows_of(self.head, HEADER_ROWS)

    @cached_property
    def first_filled(self) -> int:
        """Returns the index of the first column that holds anything."""
        return next(
            (place for place, column in enumerate(self.head.columns) if sample_of(column)), 0
        )

    @cached_property
    def named_places(self) -> list[int]:
        """Returns the columns that `date_column` names, or else those that are called a date."""
        return list(
            filter(self._is_named_as_date, range(min(len(self.head.columns), _SEARCHED_COLUMNS)))
        )

    @cached_property
    def written_dates(self) -> dict[int, int]:
        """Returns how many dates each date column has, counting none that passes for a number."""
        return _date_counts(self.head, numeric=False)

    @cached_property
    def numeric_dates(self) -> dict[int, int]:
        """Returns how many dates each date column has, counting those that pass for numbers."""
        return _date_counts(self.head, numeric=True)

    @cached_property
    def dates(self) -> dict[int, int]:
        """Returns the likely date columns, each with its count of dates.

        Rates in dollars a day look like Excel's dates, so numbers are the last resort.
        """
        named = {
            place: count
            for place, count in self.numeric_dates.items()
            if place in self.named_places
        }
        if self.options.date_column:
            return self.written_dates | named
        if max(self.written_dates.values(), default=0) >= min([_FEW_DATES, *named.values()]):
            return self.written_dates
        return self.written_dates | dict(islice(named.items(), 1))

    @property
    def has_dates_beside_months(self) -> bool:
        """Returns whether a column of dates outweighs a header of months. Mere numbers do not."""
        return _has_date_column(self.dates if self.options.date_column else self.written_dates)

    def _is_named_as_date(self, place: int) -> bool:
        names = [row[place] for _, row in self.top if not looks_numeric(row[place])]
        if wanted := self.options.date_column:
            return any(same_name(name, wanted) for name in [*names, f"column {place + 1}"])
        return any(vocabulary.DATE.search(plain(name)) for name in names)


def _periods_across_the_top(sheet: _Sheet) -> Table | None:
    """Returns the table if a header row lists periods, such as Jan 2024 and Feb 2024."""
    periods = period_row(sheet.top, numeric=False)
    if not periods or not _is_across(sheet.top, *periods, sheet.written_dates):
        return None
    return across.table_across(sheet.batches, *periods, sheet.options, sheet.source)


def _measures_with_their_months(sheet: _Sheet) -> Table | None:
    """Returns the table if each header names a measure and its month, as `Dues 01/2027` does."""
    if _has_date_column(sheet.dates) or not (head := with_measures_apart(sheet.head)):
        return None
    return _periods_across_the_top(replace(sheet, head=head))


def _year_and_month_columns(sheet: _Sheet) -> Table | None:
    """Returns the table if its year and its month stand in separate columns."""
    parts = reshape.split_date_columns(sheet.top)
    if not parts or sheet.options.date_column or _has_date_column(sheet.written_dates):
        return None
    joined = reshape.join_date_columns(sheet.batches, parts)
    if parts[0] not in _date_counts(first := next(joined), numeric=False):
        return None
    return table_down(first, joined, [parts[0]], Shape.SPLIT_DATES)


def _unix_times(sheet: _Sheet) -> Table | None:
    """Returns the table if its dates are Unix times, or are written like 202405311630."""
    is_named = bool(sheet.named_places)
    if _has_date_column(sheet.written_dates) and not sheet.options.date_column:
        return None
    if sheet.written_dates and not is_named:
        return None
    place = sheet.named_places[0] if is_named else sheet.first_filled
    if (scale := stamps.unix_scale(sheet.head.columns[place], is_named)) is None:
        return None
    timed = (stamps.with_written_times(cells, place, scale) for cells in sheet.batches)
    return table_down(next(timed), timed, [place])


def _months_under_a_titled_year(sheet: _Sheet) -> Table | None:
    """Returns the table if its header lists months, and a title or sheet name has the year."""
    is_dated = sheet.has_dates_beside_months and not sheet.options.year
    if is_dated or not (periods := under_a_titled_year(sheet.top, sheet.name, sheet.options.year)):
        return None
    return across.table_across(sheet.batches, *periods, sheet.options, sheet.source)


def _a_row_per_year(sheet: _Sheet) -> Table | None:
    """Returns the table if it has a row for each year and a column for each month."""
    if sheet.has_dates_beside_months or not (calendar := reshape.find_calendar(sheet.head)):
        return None
    if (years := calendar.labelled_years) is not None:
        months = {place: f"{month:02}" for place, month in calendar.months.items()}
        return across.table_across(
            sheet.batches, calendar.place, months, sheet.options, sheet.source, years
        )
    findings = Findings()
    return table_down(calendar.melted(findings), iter(()), [0], Shape.CALENDAR, findings)


def _a_row_per_date(sheet: _Sheet) -> Table | None:
    """Returns the table if it has a column of dates."""
    if not sheet.dates:
        return None
    # A date or two in a title block is no date column.
    enough = min(_FEW_DATES, max(sheet.dates.values()))
    places = sorted(place for place, count in sheet.dates.items() if count >= enough)
    return table_down(sheet.head, sheet.rest, places)


def _months_with_short_years(sheet: _Sheet) -> Table | None:
    """Returns the table if its header lists months as 01/27, 02/27 and so on.

    They could be the 27th of each month, unless they run into another year or `year` is set.
    """
    if not (header := short_months(sheet.top)):
        return None
    if len(years := {period[:4] for period in header[1].values()}) == 1 and not sheet.options.year:
        year = years.pop()
        raise NoYearError(
            f"row {sheet.top[header[0]][0]} may list the months of {year}, or days without a "
            f"year. If they are months, set year = {year} (--set year={year})."
        )
    return across.table_across(sheet.batches, *header, sheet.options, sheet.source)


def _numbers_across_the_top(sheet: _Sheet) -> Table | None:
    """Returns the table if its header lists months that pass for numbers, such as 202405."""
    periods = period_row(sheet.top, numeric=True)
    return (
        across.table_across(sheet.batches, *periods, sheet.options, sheet.source)
        if periods
        else None
    )


def _numbers_down_the_first_column(sheet: _Sheet) -> Table | None:
    """Returns the table if its first column has numbers that read as dates, in order."""
    place = sheet.first_filled
    if place not in sheet.numeric_dates or not _is_ordered(sheet.head, place):
        return None
    return table_down(sheet.head, sheet.rest, [place])


def _eight_digits(sheet: _Sheet) -> Table | None:
    """Returns the table if a column's numbers all read as days of this century, like 20240531."""
    places = [
        place
        for place in sheet.numeric_dates
        if all(
            re.fullmatch(r"20[0-4]\d{5}", shown(cell)) and parse_date(cell)
            for cell in sample_of(sheet.head.columns[place])
            if looks_numeric(cell)
        )
    ]
    return table_down(sheet.head, sheet.rest, places) if places else None


def _months_down_a_column(sheet: _Sheet) -> Table | None:
    """Returns the table if a column names months in their order, and `year` gives the first's."""
    if not sheet.options.year or reshape.column_of_months(sheet.head) is None:
        return None
    cells = Cells.joined(sheet.batches)
    if (place := reshape.column_of_months(cells)) is None:
        raise NoTableError("its months have no year, and are not in order. Write them as Apr 2024.")
    dated = reshape.with_years(cells, place, sheet.options.year)
    return table_down(dated, iter(()), [place], Shape.MONTH_NAMES)


# Each returns None if the sheet is not laid out its way. The first that fits is taken.
_LAYOUTS = (
    _periods_across_the_top,
    _year_and_month_columns,
    _unix_times,
    _months_under_a_titled_year,
    _measures_with_their_months,
    _a_row_per_year,
    _a_row_per_date,
    _months_with_short_years,
    _numbers_across_the_top,
    _months_down_a_column,
    _numbers_down_the_first_column,
    _eight_digits,
)


def find_table(
    batches: Iterator[Cells], options: ReadOptions, name: str, source: SheetXml
) -> Table:
    """Returns the table in the sheet called `name`, or raises `NoTableError` if no layout fits."""
    head = next(batches, None)
    if head is None or not head.columns:
        raise NoTableError("it is empty. Export the data again.")
    sheet = _Sheet(head, batches, options, name, source)
    for layout in _LAYOUTS:
        if table := layout(sheet):
            return replace(table, source=source)
    raise _why_none_fits(sheet)


def _why_none_fits(sheet: _Sheet) -> NoTableError:
    """Returns the error for a sheet in which no dates were found."""
    lines = [*(row for _, row in sheet.top), sample_of(sheet.head.columns[sheet.first_filled])]
    lines += [sample_of(column) for column in sheet.head.columns[:_FEW_DATES]]
    if any(sum(map(is_coarse, line)) > max(1, sum(map(bool, line)) / 2) for line in lines):
        return NoTableError(too_coarse(sheet.options))
    remedies = {"plan": SPREAD_REMEDY, "flow": LEDGER_REMEDY}
    coarse = remedies.get(sheet.options.kind, "Quarterly and yearly data cannot be forecast.")
    remedy = " If the dates are plain numbers, set date_column (--date-column)."
    has_months = any(
        sum(bool(month_of(cell)) for cell in row) >= _FEW_DATES for _, row in sheet.top
    )
    has_months = has_months or reshape.column_of_months(sheet.head) is not None
    if has_months and not sheet.options.year:
        return NoYearError(f"its months have no year. {YEAR_REMEDY}")
    return NoTableError(
        "no column or header row of dates was found. Dates need a day or a month, and a year, "
        f"such as 2024-05-31 or May 2024. {coarse}" + ("" if sheet.options.date_column else remedy)
    )


def _has_date_column(date_counts: dict[int, int]) -> bool:
    return max(date_counts.values(), default=0) >= _FEW_DATES


def _date_counts(head: Cells, numeric: bool) -> dict[int, int]:
    """Returns the count of sampled dates in each column that is largely dates from its first on.

    Dates that would pass for numbers count only if `numeric`.
    """
    counts = {}
    for index, column in enumerate(head.columns[:_SEARCHED_COLUMNS]):
        spellings = map(parse_date, sample_of(column))
        are_dates = [bool(spelling and (numeric or not spelling.numeric)) for spelling in spellings]
        if any(are_dates) and sum(are_dates) >= 0.3 * len(are_dates[are_dates.index(True) :]):
            counts[index] = sum(are_dates)
    return counts


def _is_across(
    top: list[Row], header_place: int, periods: dict[int, str], date_counts: dict[int, int]
) -> bool:
    """Returns whether a row of dates is a header of periods, and not a payment with two dates.

    Numbers stand under a header, while more dates stand under such a payment.
    """
    below = [
        row[column]
        for _, row in top[header_place + 1 :]
        for column in periods
        if not is_missing(row[column])
    ]
    down = max((count for column, count in date_counts.items() if column < min(periods)), default=0)
    return sum(map(looks_numeric, below)) >= len(below) / 2 > 0 and (
        down < 3 or down < len(periods)
    )


def _is_ordered(head: Cells, place: int) -> bool:
    """Returns whether a column's dates vary, and only rise or only fall."""
    spellings = map(parse_date, sample_of(head.columns[place]))
    days = [min(spelling.readings.values()) for spelling in spellings if spelling]
    return len(set(days)) > 1 and sorted(days) in (days, days[::-1])
