"""Finds the table in a sheet: which way its dates run, and in which columns."""

from collections.abc import Iterator
from itertools import chain

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, plain, same_name
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout import across, reshape
from forecasting.ingest.layout.columns import sample_of
from forecasting.ingest.layout.down import table_down
from forecasting.ingest.layout.periods import period_row, under_a_titled_year
from forecasting.ingest.layout.table import HEADER_ROWS, NoTableError, Row, Shape, Table, rows_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values import stamps
from forecasting.ingest.values.dates import is_coarse, spell
from forecasting.ingest.values.numbers import is_missing, looks_numeric

_SEARCHED_COLUMNS = 300
TOO_COARSE = (
    "its dates are years or quarters, and quarterly and yearly data cannot be used. Export a "
    "value for every month, week or day."
)


def find_table(batches: Iterator[Cells], options: ReadOptions) -> Table:
    head, date_column = next(batches, None), options.date_column
    if head is None or not head.columns:
        raise NoTableError("it is empty. Export the data again.")
    top = rows_of(head, HEADER_ROWS)
    written = _date_counts(head, numeric=False)
    periods = period_row(top, numeric=False)
    if periods and _is_across(top, *periods, written):
        return across.table_across(chain([head], batches), *periods, options)
    parts = reshape.split_date_columns(top)
    if parts and not date_column and max(written.values(), default=0) < 3:
        joined = reshape.join_date_columns(chain([head], batches), parts)
        if parts[0] in _date_counts(first := next(joined), numeric=False):
            return table_down(first, joined, [parts[0]], Shape.SPLIT_DATES)

    def is_named(index: int) -> bool:
        names = [row[index] for _, row in top if not looks_numeric(row[index])]
        if date_column:
            return any(same_name(name, date_column) for name in [*names, f"column {index + 1}"])
        return any(vocabulary.DATE.search(plain(name)) for name in names)

    first_filled = next((i for i, column in enumerate(head.columns) if sample_of(column)), 0)
    named_places = list(filter(is_named, range(min(len(head.columns), _SEARCHED_COLUMNS))))
    if date_column or max(written.values(), default=0) < 3:
        for place in named_places[:1] or [first_filled] * (not written):
            if (scale := stamps.unix_scale(head.columns[place], bool(named_places))) is not None:
                timed = _with_written_times(chain([head], batches), place, scale)
                return table_down(next(timed), timed, [place])

    numeric = _date_counts(head, numeric=True)
    named = {i: count for i, count in numeric.items() if i in named_places}
    # Rates in dollars a day look like Excel's dates, so numbers are the last resort.
    has_written = max(written.values(), default=0) >= min(3, *named.values(), 3)
    counts = written | (named if date_column else {} if has_written else dict([*named.items()][:1]))
    if max(counts.values(), default=0) < 3:
        if periods := under_a_titled_year(top):
            return across.table_across(chain([head], batches), *periods, options)
        if calendar := reshape.melt_calendar(head, findings := Findings()):
            return table_down(calendar, iter(()), [0], Shape.CALENDAR, findings)
    if not counts and (periods := period_row(top, numeric=True)):
        return across.table_across(chain([head], batches), *periods, options)
    # Unnamed numbers are dates only in the first filled column, and in order.
    if not counts and first_filled in numeric and _is_ordered(head, first_filled):
        counts = {first_filled: numeric[first_filled]}
    if not counts:
        lines = [*(row for _, row in top), sample_of(head.columns[first_filled])]
        if any(sum(map(is_coarse, line)) > max(1, sum(map(bool, line)) / 2) for line in lines):
            raise NoTableError(TOO_COARSE)
        raise NoTableError(
            "no column or header row of dates was found. Dates need a day or a month, and a year, "
            "such as 2024-05-31 or May 2024; quarterly and yearly data cannot be used."
            + " If the dates are plain numbers, set date_column (--date-column)."
            * (not date_column)
        )
    # A date or two in a title block is no date column.
    most = max(counts.values())
    return table_down(head, batches, sorted(i for i, n in counts.items() if n >= 3 or n == most))


def _with_written_times(batches: Iterator[Cells], place: int, scale: float) -> Iterator[Cells]:
    return (stamps.with_written_times(cells, place, scale) for cells in batches)


def _date_counts(head: Cells, numeric: bool) -> dict[int, int]:
    """For each column that is mostly dates from its first date on, how many were sampled."""
    counts = {}
    for index, column in enumerate(head.columns[:_SEARCHED_COLUMNS]):
        found = [bool((s := spell(c)) and (numeric or not s.numeric)) for c in sample_of(column)]
        if any(found) and sum(found) >= 0.3 * len(found[found.index(True) :]):
            counts[index] = sum(found)
    return counts


def _is_across(
    top: list[Row], place: int, periods: dict[int, str], written: dict[int, int]
) -> bool:
    """Numbers stand under a row of periods; more dates stand under a payment with two dates."""
    below = [row[i] for _, row in top[place + 1 :] for i in periods if not is_missing(row[i])]
    down = max((count for i, count in written.items() if i not in periods), default=0)
    return sum(map(looks_numeric, below)) >= len(below) / 2 > 0 and (
        down < 3 or down < len(periods)
    )


def _is_ordered(head: Cells, place: int) -> bool:
    spellings = map(spell, sample_of(head.columns[place]))
    days = [min(spelling.readings.values()) for spelling in spellings if spelling]
    return len(set(days)) > 1 and sorted(days) in (days, days[::-1])
