"""Finds the table in a sheet: its header rows, its date columns and where its data starts."""

import re
from collections.abc import Iterator
from itertools import chain

from forecasting.ingest import reshape, vocabulary
from forecasting.ingest.cells import Cells, plain, same_name, shown
from forecasting.ingest.columns import headed_columns, sample_of
from forecasting.ingest.dates import spell
from forecasting.ingest.numbers import is_missing, looks_numeric
from forecasting.ingest.table import HEADER_ROWS, NoTableError, Row, Shape, Table, rows_of

_SEARCHED_ROWS = 2000
_SEARCHED_COLUMNS = 300


def find_table(batches: Iterator[Cells], date_column: str | None) -> Table:
    head = next(batches, None)
    if head is None or not head.columns:
        raise NoTableError("it is empty. Export the data again.")
    top = rows_of(head, HEADER_ROWS)
    written = _date_counts(head, numeric=False)
    across = reshape.period_row(top, numeric=False)
    if across and _is_across(top, *across, written):
        return _melted(head, batches, *across)
    parts = reshape.split_date_columns(top)
    if parts and not date_column and max(written.values(), default=0) < 3:
        joined = reshape.join_date_columns(head, parts)
        if parts[0] in _date_counts(joined, numeric=False):
            rest = (reshape.join_date_columns(batch, parts) for batch in batches)
            return _down(joined, rest, [parts[0]], Shape.SPLIT_DATES)

    def is_named(index: int) -> bool:
        names = [row[index] for _, row in top if not looks_numeric(row[index])]
        if date_column:
            return any(same_name(name, date_column) for name in [*names, f"column {index + 1}"])
        return any(vocabulary.DATE.search(plain(name)) for name in names)

    numeric = _date_counts(head, numeric=True)
    named = {i: count for i, count in numeric.items() if is_named(i)}
    # Rates in dollars a day look like Excel's dates, so numbers are the last resort.
    has_written = max(written.values(), default=0) >= min(3, *named.values(), 3)
    counts = written | (named if date_column else {} if has_written else dict([*named.items()][:1]))
    if max(counts.values(), default=0) < 3 and (calendar := reshape.melt_calendar(head)):
        return _down(calendar, iter(()), [0], Shape.CALENDAR)
    if not counts and (across := reshape.period_row(top, numeric=True)):
        return _melted(head, batches, *across)
    # Unnamed numbers are dates only in the first filled column, and in order.
    first = next((i for i, column in enumerate(head.columns) if sample_of(column)), 0)
    if not counts and first in numeric and _is_ordered(sample_of(head.columns[first])):
        counts = {first: numeric[first]}
    if not counts:
        raise NoTableError(
            "no column or header row of dates was found. Dates need a day or a month, such as "
            "2024-05-31 or May 2024; quarterly and yearly data cannot be used. If the dates are "
            "plain numbers, set date_column (--date-column)."
        )
    # A date or two in a title block is no date column.
    most = max(counts.values())
    return _down(head, batches, sorted(i for i, n in counts.items() if n >= 3 or n == most))


def _date_counts(head: Cells, numeric: bool) -> dict[int, int]:
    """For each column that is mostly dates from its first date on, how many were sampled."""
    counts = {}
    for index, column in enumerate(head.columns[:_SEARCHED_COLUMNS]):
        found = [
            bool((s := spell(cell)) and (numeric or not s.numeric)) for cell in sample_of(column)
        ]
        if any(found) and sum(found) >= 0.3 * len(found[found.index(True) :]):
            counts[index] = sum(found)
    return counts


def _is_across(
    top: list[Row], place: int, periods: dict[int, str], written: dict[int, int]
) -> bool:
    """Numbers stand under a row of periods; more dates stand under a payment with two dates."""
    below = [row[i] for _, row in top[place + 1 :] for i in periods if not is_missing(row[i])]
    down = max((count for i, count in written.items() if i not in periods), default=0)
    return sum(map(looks_numeric, below)) > len(below) / 2 and (down < 3 or down < len(periods))


def _is_ordered(cells: list[str]) -> bool:
    days = [min(spelling.readings.values()) for cell in cells if (spelling := spell(cell))]
    return len(set(days)) > 1 and sorted(days) in (days, days[::-1])


def _melted(head: Cells, batches: Iterator[Cells], place: int, periods: dict[int, str]) -> Table:
    width = len(head.columns)
    rows = [
        (number, row + [""] * (width - len(row)))
        for batch in chain([head], batches)
        for number, row in rows_of(batch)
    ]
    long = reshape.melt_periods(rows, place, periods)
    return _down(long, iter(()), [len(long.columns) - 2], Shape.ACROSS)


def _down(head: Cells, rest: Iterator[Cells], dated: list[int], shape: Shape = Shape.DOWN) -> Table:
    rows = [row for _, row in rows_of(head, _SEARCHED_ROWS if len(head.columns) < 200 else 100)]
    start = _first_data_row(rows, dated)
    above = [row for row in rows[:start] if any(row) and not _is_data(row, dated, blank=True)]
    data = head.after(start)
    columns = headed_columns(above, data)
    return Table(
        columns, [columns[i] for i in dated], chain([data], rest), int(data.rows[0]), shape
    )


def _is_data(row: list[str], dated: list[int], blank: bool = False) -> bool:
    """A date and a number; with `blank`, a date alone will do."""
    has_number = blank or any(looks_numeric(c) for i, c in enumerate(row) if i not in dated)
    return has_number and any(spell(row[i]) for i in dated)


def _first_data_row(rows: list[list[str]], dated: list[int]) -> int:
    starts = [place for place, row in enumerate(rows[:HEADER_ROWS]) if _is_data(row, dated)]
    starts = starts or [place for place, row in enumerate(rows) if _is_data(row, dated, blank=True)]
    if not starts:
        raise NoTableError("no row has both a date and a number. Check the export.")
    start = starts[0]
    # A dated line in a title block can stand above the real header.
    if len(starts) > 2 and not any(_is_header(row, dated) for row in rows[:start]):
        for place in range(start + 1, starts[2]):
            if _is_header(rows[place], dated):
                start = next(later for later in starts if later > place)
    # Earlier rows whose date or value is mistyped are data too, and must not pass as a header.
    for place in range(start - 1, -1, -1):
        row = rows[place]
        has_number = any(looks_numeric(c) for i, c in enumerate(row) if i not in dated)
        undated = not any(row[i] for i in dated) and any(_is_header(r, dated) for r in rows[:place])
        mistyped = any(re.match(r"\d+\W+\w*\d", shown(row[i])) for i in dated)
        if (has_number and (mistyped or undated)) or (
            sum(map(bool, row)) > 1 and _is_data(row, dated, blank=True)
        ):
            start = place
        elif any(row) and not _is_data(row, dated, blank=True):
            break
    return start


def _is_header(row: list[str], dated: list[int]) -> bool:
    return (
        sum(map(bool, row)) > 1
        and any(vocabulary.DATE.search(plain(row[i])) for i in dated)
        and not any(map(looks_numeric, row))
    )
