"""Reads time stamps: Unix times, the time of day, and prices stamped on the evening before.

A bar is one period's price in a market's feed, which is stamped with the time that it opens.
"""

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest.cells import TYPED, Cells, distinct, mask, shown
from forecasting.ingest.layout.columns import sample_of
from forecasting.ingest.values.dates import from_dotnet, parse_date
from forecasting.series.calendar import Dates, first_days

NO_TIME = -1
HOUR = 3600
# The earliest time in UTC at which it is midnight anywhere: in New Zealand's summer.
EARLIEST_MIDNIGHT = 11 * HOUR
_NUMBER = r"^-?\d+(\.\d+)?$"
_COMPACT = r"^((?:19|20)\d\d)(0\d|1[012])([0-3]\d)([012]\d)([0-5]\d)([0-5]\d)?$"
_CLOCK = re.compile(r"(?i)(?:^|[\sT])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\b)?")
_UTC = re.compile(r"(?i)\d\s*(Z|UTC|GMT|(UTC|GMT)?\+00:?(00)?)$")
_SUNDAY, _FRIDAY = 3, 1  # The remainders of the days since 1970, divided by 7.


def unix_scale(column: pa.Array, is_named: bool) -> float | None:
    """Returns the ticks in a second if the column holds Unix times, and None if it holds no times.

    Returns 0 for times written like 202405311630. The largest number decides for all, because a
    time of the early 1970s would pass for 20240531. `is_named` says that the header calls the
    column a date.
    """
    cells = [shown(cell) for cell in sample_of(column)]
    numbers = [cell for cell in cells if re.match(_NUMBER, cell)]
    if len(numbers) <= len(cells) / 2 - 1 or not numbers:
        return None
    if all(re.match(_COMPACT, number) for number in numbers):
        return 0
    values = np.array(numbers, dtype=float)
    largest, steps = np.abs(values).max(), np.diff(values)
    scale = next((1e3**power for power in range(4) if 1e8 <= largest / 1e3**power < 1e11), None)
    if scale is None or largest / scale > 7e9:
        return None
    # Unnamed, they might be numbered documents.
    spaced = len(steps) > 0 and ((steps >= 60 * scale).all() or (steps <= -60 * scale).all())
    return scale if is_named or spaced else None


def with_written_times(cells: Cells, place: int, scale: float) -> Cells:
    """Returns the cells with one column's numbers written as times, by its `unix_scale`."""
    column = pc.utf8_ltrim(cells.column(place), TYPED)
    if scale:
        numbers = pc.if_else(pc.match_substring_regex(column, _NUMBER), column, None)
        seconds = numbers.cast(pa.float64()).to_numpy(zero_copy_only=False) / scale
        # A year or a count in a title is no time.
        is_time = ((np.abs(seconds) > 1e4) & (np.abs(seconds) < 7e9)) | (seconds == 0)
        times = np.where(is_time, seconds, 0).astype("datetime64[s]")
        column = pc.if_else(is_time, np.datetime_as_string(times, timezone="UTC"), column)
    else:
        column = pc.replace_substring_regex(column, _COMPACT, r"\1-\2-\3 \4:\5")
    return Cells(cells.rows, [*cells.columns[:place], column, *cells.columns[place + 1 :]])


@lru_cache(maxsize=4096)
def time_of(cell: str) -> int:
    """Returns a cell's time of day as written, in seconds since midnight, or `NO_TIME`."""
    if serial := re.fullmatch(r"\d{5}(\.\d+)", shown(cell)):
        return round(float(serial[1]) * 24 * HOUR)
    if not (clock := _CLOCK.search(cell)):
        return NO_TIME
    hour = int(clock[1])
    if am_or_pm := clock[4]:
        hour = hour % 12 + 12 * (am_or_pm in "pP")
    return hour * HOUR + int(clock[2]) * 60 + int(clock[3] or 0)


def moment_of(cell: str) -> float | None:
    """Returns a stamp's seconds since 1970 by its own clock, or None if it has no time of day."""
    if unix := re.fullmatch(r"(\d{10})(?:\d{3}){0,3}(?:\.\d+)?", cell):
        return float(unix[1])
    cell = from_dotnet(cell)
    if ":" not in cell or (time := time_of(cell)) == NO_TIME or not (spelling := parse_date(cell)):
        return None
    day = np.datetime64(min(spelling.readings.values()), "s")
    return float(day.astype(np.int64) + time)


def times_of(column: pa.Array) -> np.ndarray:
    """Returns the `time_of` each cell in a column."""
    if not mask(pc.match_substring_regex(column, r":|\d{5}\.")).any():
        return np.full(len(column), NO_TIME, dtype=np.int32)
    texts, index = distinct(column)
    return np.array([time_of(text) for text in texts], dtype=np.int32)[index]


def may_open_a_bar(times: np.ndarray, start: int) -> np.ndarray:
    """Returns which times of day are on a quarter hour, from `start` on.

    A bar opens on the quarter hour, while a live quote has any time of day.
    """
    return (times >= start) & (times % (HOUR // 4) == 0)


def start_of_next_day(days: Dates, times: np.ndarray, written: list[str]) -> int | None:
    """Returns the time from which a stamp belongs to the next day, if the stamps' days show one.

    A bar is stamped when it opens: at midnight somewhere east, or on the evening before. Then weeks
    run from Sunday to Thursday, and months start on the last day of the month before.
    """
    in_utc = any(_UTC.search(cell) for cell in written)
    for start in (EARLIEST_MIDNIGHT, 20 * HOUR) if in_utc else (17 * HOUR,):
        late = may_open_a_bar(times, start)
        stamps = np.unique(days[late].astype(np.int64) * 24 * HOUR + times[late])
        late_days = np.unique(days[late])
        one_a_day = len(stamps) == len(late_days) > 1 and len(np.unique(times[late])) <= 6
        if one_a_day and _belong_to_next_day(late_days, in_utc, int(times[late].min())):
            return start
    return None


def _belong_to_next_day(days: Dates, in_utc: bool, earliest: int) -> bool:
    """Returns whether the days seem a day early: on Sundays and not Fridays, or at months' ends.

    `earliest` is the earliest time of day among their stamps.
    """
    step = np.median(np.diff(days).astype(int))
    if step > 25:
        following = days + np.timedelta64(1, "D")
        opens_month = ((following - first_days(following)).astype(int) < 5).mean() > 0.9
        turns = first_days(following) != first_days(days)
        # On the last day of every month and in no zone, they may well be closing values.
        return bool(opens_month and turns.any() and (in_utc or not turns.all()))
    weekdays = days.astype(np.int64) % 7
    sundays, fridays = (weekdays == _SUNDAY).sum(), (weekdays == _FRIDAY).sum()
    # Markets of the Middle East trade from Sunday to Thursday, and close by 13:00 UTC.
    return bool(sundays > 4 * fridays and earliest >= 13 * HOUR and (in_utc or step < 5))
