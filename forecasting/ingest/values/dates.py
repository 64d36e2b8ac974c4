"""Reads dates in any usual spelling. The order of day and month is decided once per column."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from itertools import compress, pairwise
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.cells import plain, shown
from forecasting.ingest.options import DateOrder
from forecasting.ingest.vocabulary import DATE_FILLERS, MONTH_NAMES

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
MISTYPED_DATE = r"\d+\W+\w*\d"
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# A time and zone are dropped: an observation belongs to the day that the file wrote.
_TIME = r"(?i)(?:,?\s+|T)(?:at )?\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
_TIME += r"\s*(?:[a-z]{1,5}|[a-z]+/[a-z_]+)?\s*(?:[+-]\d\d?(?::?\d\d)?)?$"
_FOOTNOTE = re.compile(r"(?:\s*(?:\(\w\)|\[[\w ]{1,12}\]|[¹²³⁴⁵⁶⁷⁸⁹⁾*†]+)|\s+(?:\w\)|[PREpre]))+$")
_YEAR = r"(?:18|19|20|21)\d\d"
_PART = r"(?:[QKTHS] ?0?[1-4]|[1-4] ?[QKTHS]|(?:quarter|qtr|quartal|trimestre) ?[1-4])"
_COARSE = re.compile(rf"(?i)(?:{_YEAR}|\d\d) ?{_PART}|{_PART} ?(?:{_YEAR}|\d\d)?|(?:fy|cy) ?\d+")
_FIRST_YEAR, _LAST_YEAR = 1800, 2199
_CENTURY_PIVOT = 50
_EXCEL_EPOCH = date(1899, 12, 30)
_SERIALS = (10_000, 80_000)
_UNIX_SECONDS = (3e8, 5e9)
_DOTNET = re.compile(r"\\?/Date\((-?\d{1,15})(?:([+-])([01]\d):?([0-5]\d))?\)\\?/")


class DateSpelling(NamedTuple):
    """The dates that one cell could mean, and how it is written."""

    readings: Mapping[DateOrder, date]
    """The date in each order that fits. They are all alike where the cell is unambiguous."""
    monthly: bool = False
    """Whether the cell names a month and no day."""
    numeric: bool = False
    """Whether the cell would also pass for a number."""
    short_year: bool = False
    """Whether it is a month's name with two digits, as in Jan-15."""
    months: int = 1
    """How many months it spans. A plan's quarter or year is dated by its first month."""


def without_times(column: pa.Array) -> pa.Array:
    """Returns the cells with any time of day and zone cut from their ends."""
    if not pc.any(pc.match_substring(column, ":")).as_py():
        return column
    return pc.replace_substring_regex(column, _TIME, "")


def from_dotnet(cell: str) -> str:
    """Returns a stamp such as `/Date(1539993600000+0000)/` in ISO 8601, and another cell as it is.

    The number is milliseconds since 1970 in UTC, and the offset gives the zone of the clock.
    Midnight becomes a plain date, because that is how these services write one.
    """
    if not cell.endswith("/") or not (stamp := _DOTNET.fullmatch(cell)):
        return cell
    offset = timedelta(hours=int(stamp[3] or 0), minutes=int(stamp[4] or 0))
    zone = timezone(-offset if stamp[2] == "-" else offset)
    try:
        since_1970 = timedelta(milliseconds=int(stamp[1]))
        moment = (datetime(1970, 1, 1, tzinfo=UTC) + since_1970).astimezone(zone)
    except OverflowError:
        return cell
    is_date = moment.time() == datetime.min.time()
    return moment.date().isoformat() if is_date else moment.isoformat(timespec="seconds")


@lru_cache(maxsize=65_536)
def parse_date(cell: str) -> DateSpelling | None:
    """Returns the dates that a cell could mean, or None if it is no date in any order."""
    if len(cell) > 100:
        return None
    text = _FOOTNOTE.sub("", re.sub(_TIME, "", from_dotnet(shown(cell))).strip("'=\" "))
    text = text.partition(" as of ")[0]  # A broker adds the day of value to that of booking.
    if not 4 <= len(text) <= 45:
        return None
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return _from_number(text)
    if units := re.fullmatch(r"(\d\d) ?[년年] ?(\d\d?) ?[월月](?: ?(\d\d?) ?[일日])?", text):
        day = (_full_year(units[1]), int(units[2]), int(units[3] or 1))
        return _settled_spelling(lambda: date(*day), monthly=not units[3])
    if span := re.fullmatch(r"(\d{4})-(\d\d)/P(\d\d?)M", text):
        spelling = _from_numbers([span[1], span[2]])
        return spelling and spelling._replace(months=int(span[3]))
    if week := re.fullmatch(r"(\d{4})-?W(\d\d)", text):
        return _settled_spelling(lambda: date.fromisocalendar(int(week[1]), int(week[2]), 1))
    if re.fullmatch(r"[-+(].*|(?!\d{4}:\d\d:\d\d$)[\d:]+|[\d.]*,[\d.,]*|.*[%$€£].*", text):
        return None
    parts = [part for part in re.findall(r"\d+|[^\W\d]+", plain(text)) if part not in DATE_FILLERS]
    numbers = [part for part in parts if part.isdecimal()]
    months = [month_of(part) for part in parts if not part.isdecimal()]
    if not months:
        return _from_numbers(numbers)
    if months[0] and len(months) == 1:
        return _from_named(months[0], numbers, parts[0] in numbers)
    return None


def span_cell(first: date, months: int) -> str:
    """Returns a run of months as an ISO 8601 cell such as `2027-01/P3M`, for `parse_date`."""
    return f"{first:%Y-%m}/P{months}M"


@lru_cache(maxsize=65_536)
def year_of(cell: str) -> int | None:
    """Returns the year of a cell that holds just a year, perhaps with a footnote's mark or dots."""
    text = _FOOTNOTE.sub("", shown(cell).rstrip(" .…"))
    match = re.fullmatch(rf"({_YEAR})(?:\.0|\d\)|[a-z]| \d/| ?[年년]| ?г)?", text)
    return int(match[1]) if match else None


@lru_cache(maxsize=4096)
def is_coarse(cell: str) -> bool:
    """Returns whether a cell names a year, a half or a quarter."""
    return len(cell) < 30 and bool(
        year_of(cell) or _COARSE.fullmatch(plain(_FOOTNOTE.sub("", cell)))
    )


@lru_cache(maxsize=1024)
def month_of(word: str) -> int | None:
    """Returns the number of the month that a name or an abbreviation means in any known language.

    Returns None unless exactly one month fits.
    """
    name = plain(word)
    if numbered := re.fullmatch(r"(0?[1-9]|1[0-2]) ?[월月]", unicodedata.normalize("NFC", name)):
        return int(numbered[1])
    if len(name) < 3 or not name[0].isalpha():
        return None
    months = [
        month
        for month, names in enumerate(MONTH_NAMES, 1)
        if any(full_name.startswith(name) for full_name in names)
    ]
    return months[0] if len(months) == 1 else None


def read_dates(
    cells: Mapping[str, int], order: DateOrder | None, is_monthly: bool = False
) -> tuple[dict[str, date], str]:
    """Returns the date of each of a series' cells that has one, and the name of their order.

    It works as `in_one_order` does, and also raises `InputError` if a spreadsheet has swapped some
    dates, or if they may be days without a year.
    """
    spelt = {cell: spelling for cell in cells if (spelling := parse_date(cell))}
    if swapped := swapped_date(spelt):
        raise InputError(
            f"a spreadsheet seems to have converted only some dates, such as {swapped} in row "
            f"{cells[swapped]}, swapping day and month. Use the file as it was downloaded."
        )
    dates, description = in_one_order(cells, order, is_monthly)
    _refuse_days_without_years(spelt, dates, cells)
    return dates, description


def in_one_order(
    cells: Mapping[str, int], given: DateOrder | None, is_monthly: bool = False
) -> tuple[dict[str, date], str]:
    """Returns the date of each cell that has one, and the name of the order that they are read in.

    `cells` maps each cell to its first row. Some order must fit them all, and it must be `given` if
    that is set: `OutOfOrder` finds the cells to set aside first. Raises `InputError` if several
    orders remain that give different dates. `is_monthly` prefers an order that gives one date a
    month.
    """
    spelt = {cell: spelling for cell in cells if (spelling := parse_date(cell))}
    open_cells = [
        cell
        for cell, spelling in spelt.items()
        if len(spelling.readings) < 3 or _depends_on_order(spelling)
    ]
    orders = [
        order
        for order in ([given] if given else ORDERS)
        if all(order in spelling.readings for spelling in spelt.values())
    ]
    readings = {
        order: {cell: spelling.readings[order] for cell, spelling in spelt.items()}
        for order in orders
    }
    orders = _plausible_orders(readings)
    if is_monthly:
        orders = [
            order for order in orders if _one_a_month(set(readings[order].values()))
        ] or orders
    for cell in open_cells:
        if len(rivals := {readings[order][cell]: order for order in orders[::-1]}) > 1:
            raise InputError(_why_ambiguous(cell, cells[cell], rivals))
    return readings[orders[0]], ORDER_NAMES[orders[0]] if open_cells else "unambiguous"


def _why_ambiguous(cell: str, row: int, rivals: dict[date, DateOrder]) -> str:
    """Returns the message for a cell that means different dates in different orders."""
    meanings = " or ".join(f"{day} ({ORDER_NAMES[order]})" for day, order in sorted(rivals.items()))
    choices = " or ".join(f'"{order}"' for order in sorted(rivals.values()))
    return (
        f"the dates are ambiguous: '{cell}' in row {row} is {meanings}. "
        f"Set date_order (--date-order) to {choices}."
    )


def _depends_on_order(spelling: DateSpelling) -> bool:
    return len(set(spelling.readings.values())) > 1


def _plausible_orders(readings: dict[DateOrder, dict[str, date]]) -> list[DateOrder]:
    """Returns the orders that remain plausible, given each one's reading of all the cells.

    An order is dropped only where it scatters what another reads as one run of dates.
    """
    spans = {
        order: max(dates.values()) - min(dates.values())
        for order, dates in readings.items()
        if dates
    }
    orders = list(readings)
    if (
        len(spans) > 1
        and "ymd" in spans
        and spans["ymd"] >= min(spans[order] for order in orders[:-1])
    ):
        orders.remove("ymd")
    # More than a year of consecutive months, or else the first twelve days of each January.
    monthly = [order for order in orders if _is_run_of_months(set(readings[order].values()))]
    return monthly or orders


def _one_a_month(dates: set[date]) -> bool:
    return len(dates) == len({(day.year, day.month) for day in dates})


def _is_run_of_months(dates: set[date]) -> bool:
    """Returns whether there is one date a month, for over a year and with few gaps."""
    months = {12 * day.year + day.month for day in dates}
    return len(dates) == len(months) > 12 and len(months) >= 0.9 * (max(months) - min(months))


def swapped_date(cells: Iterable[str]) -> str | None:
    """Returns a cell whose day and month a spreadsheet seems to have swapped, or None.

    A spreadsheet in another locale converts the dates that it can read its way, and leaves the rest
    as text.
    """
    converted, unconverted = _converted_and_not(cells)
    could_be_swapped = len(converted) > 1 and all(int(cell[-2:]) <= 12 for cell in converted)
    are_the_rest = unconverted and not any(
        {"dmy", "mdy"} <= set(spelling.readings) for spelling in unconverted
    )
    return converted[0] if could_be_swapped and are_the_rest else None


def perhaps_swapped(cells: Iterable[str]) -> list[str]:
    """Returns the cells that a spreadsheet may have swapped, among dates that it left as text."""
    converted, unconverted = _converted_and_not(cells)
    is_open = (cell[-2:] <= "12" and cell[-2:] != cell[5:7] for cell in converted)
    return list(compress(converted, is_open)) if unconverted else []


def _converted_and_not(cells: Iterable[str]) -> tuple[list[str], list[DateSpelling]]:
    """Returns the dates that are written year first, and the spellings of those like 31/01/2027."""
    spelt = {cell: spelling for cell in cells if (spelling := parse_date(cell))}
    converted = [cell for cell in spelt if re.fullmatch(r"\d{4}-\d\d-\d\d", cell)]
    return converted, [
        spelling
        for cell, spelling in spelt.items()
        if re.fullmatch(r"\d\d?\D\d\d?\D(\d\d){1,2}", cell)
    ]


def _refuse_days_without_years(
    spelt: Mapping[str, DateSpelling], dates: Mapping[str, date], rows: Mapping[str, int]
) -> None:
    """Raises `InputError` if cells such as Jan-15 seem to be days, and not months of a year.

    Jan-15 is January 2015 only if its neighbour is another month, and not Jan-16.
    """
    short = [cell for cell, spelling in spelt.items() if spelling.monthly and spelling.short_year]
    same_month = sum(
        dates[cell_above].month == dates[cell_below].month
        for cell_above, cell_below in pairwise(short)
    )
    if same_month > len(short) / 3:
        raise InputError(
            f"the dates are ambiguous: '{short[0]}' in row {rows[short[0]]} may be a day without "
            "a year. Export the dates with four-digit years."
        )


def _from_number(text: str) -> DateSpelling | None:
    """Reads one number as a date: 202405, 20240531, a spreadsheet's serial or a Unix time."""
    number, digits = float(text), text.removesuffix(".0")
    month = re.fullmatch(r"(\d{4})\.?(\d\d)", digits) or re.fullmatch(r"(\d\d)\.(\d{4})", text)
    if month:
        spelling = _from_numbers(list(month.groups()))
        return spelling._replace(numeric=True) if spelling else None
    if re.fullmatch(r"\d{8}", digits):
        spelling = _from_numbers([digits[:4], digits[4:6], digits[6:]])
        spelling = spelling or _from_numbers([digits[:2], digits[2:4], digits[4:]])
        return spelling and spelling._replace(numeric=True)
    if _SERIALS[0] <= number < _SERIALS[1]:
        return _settled_spelling(lambda: _EXCEL_EPOCH + timedelta(int(number)), numeric=True)
    for seconds in (number, number / 1000):
        if _UNIX_SECONDS[0] <= seconds < _UNIX_SECONDS[1]:
            day = date(1970, 1, 1) + timedelta(seconds=seconds)
            return DateSpelling(dict.fromkeys(ORDERS, day), numeric=True)
    return None


def _from_numbers(parts: list[str]) -> DateSpelling | None:
    """Reads two numbers as a month and a year, or three as a date in each order that fits."""
    widths = [len(part) for part in parts]
    if len(parts) == 2 and max(widths) == 4 and min(widths) <= 2:
        month, year = map(int, sorted(parts, key=len))
        return _settled_spelling(lambda: date(year, month, 1), monthly=True)
    if len(parts) != 3 or widths[1] > 2:
        return None
    if widths[0] == 4 and widths[2] <= 2:
        return _settled_spelling(lambda: date(*map(int, parts)))
    if widths[0] > 2 or widths[2] not in (2, 4):
        return None
    first, second, third = map(int, parts)
    readings = {
        "dmy": _valid_date(lambda: date(_full_year(parts[2]), second, first)),
        "mdy": _valid_date(lambda: date(_full_year(parts[2]), first, second)),
        "ymd": _valid_date(lambda: date(_full_year(parts[0]), second, third))
        if widths[0] == 2
        else None,
    }
    return _open_spelling(readings)


def _from_named(month: int, numbers: list[str], number_first: bool) -> DateSpelling | None:
    """Reads the numbers beside a month's name as its year, or as its day and year.

    `number_first` says that a number stands before the name, so it could be the year.
    """
    widths = [len(number) for number in numbers]
    if widths in ([2], [4]):
        year = _full_year(numbers[0])
        spelling = _settled_spelling(lambda: date(year, month, 1), monthly=True)
        return spelling and spelling._replace(short_year=widths == [2])
    if len(numbers) != 2 or min(widths) > 2 or max(widths) not in (2, 4):
        return None
    day, year_text = numbers[::-1] if widths[0] == 4 else numbers
    usual = _valid_date(lambda: date(_full_year(year_text), month, int(day)))
    year_first = usual
    if widths == [2, 2] and number_first:
        year_first = _valid_date(lambda: date(_full_year(day), month, int(year_text)))
    return _open_spelling({"dmy": usual, "mdy": usual, "ymd": year_first})


def _full_year(text: str) -> int:
    """Returns a year of two or four digits in full."""
    year = int(text)
    return year if len(text) == 4 else year + (2000 if year < _CENTURY_PIVOT else 1900)


def _valid_date(make: Callable[[], date]) -> date | None:
    """Returns the date that `make` builds, or None if it is impossible or too far off."""
    try:
        day = make()
    except (ValueError, OverflowError):
        return None
    return day if _FIRST_YEAR <= day.year <= _LAST_YEAR else None


def _settled_spelling(
    make: Callable[[], date], monthly: bool = False, numeric: bool = False
) -> DateSpelling | None:
    """Returns the spelling of a date that is the same in every order, or None if it is invalid."""
    day = _valid_date(make)
    return DateSpelling(dict.fromkeys(ORDERS, day), monthly, numeric) if day else None


def _open_spelling(readings: Mapping[str, date | None]) -> DateSpelling | None:
    """Returns the spelling of a date that may depend on the order, or None if no order fits."""
    valid = {order: day for order in ORDERS if (day := readings[order])}
    return DateSpelling(valid) if valid else None
