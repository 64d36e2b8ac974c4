"""Dates in any usual spelling. The order of day and month is decided once per column."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from itertools import pairwise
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
_FOOTNOTE = re.compile(r"(?:\s*(?:\(\w\)|\[[\w ]{1,8}\]|[¹²³⁴⁵⁶⁷⁸⁹⁾*†]+)|\s+(?:\w\)|[PREpre]))+$")
_YEAR = r"(?:18|19|20|21)\d\d"
_PART = r"(?:[QKTHS] ?0?[1-4]|[1-4] ?[QKTHS]|(?:quarter|qtr|quartal|trimestre) ?[1-4])"
_COARSE = re.compile(rf"(?i)(?:{_YEAR}|\d\d) ?{_PART}|{_PART} ?(?:{_YEAR}|\d\d)?|(?:fy|cy) ?\d+")
_FIRST_YEAR, _LAST_YEAR = 1800, 2199
_CENTURY_PIVOT = 50
_EXCEL_EPOCH = date(1899, 12, 30)
_SERIALS = (10_000, 80_000)
_UNIX_SECONDS = (3e8, 5e9)
_DOTNET = re.compile(r"\\?/Date\((-?\d{1,15})(?:([+-])([01]\d):?([0-5]\d))?\)\\?/")


class Spelling(NamedTuple):
    """What one cell could mean."""

    readings: Mapping[DateOrder, date]
    """By the order of its parts. All alike where the cell settles the matter itself."""
    monthly: bool = False
    numeric: bool = False
    """It would also pass for a number."""
    short_year: bool = False
    months: int = 1
    """More for a plan's quarter or year, which is dated by its first month."""


def without_times(column: pa.Array) -> pa.Array:
    if not pc.any(pc.match_substring(column, ":")).as_py():
        return column
    return pc.replace_substring_regex(column, _TIME, "")


def from_dotnet(cell: str) -> str:
    """Returns a stamp such as `/Date(1539993600000+0000)/` in ISO 8601, and another cell as it is.

    The number is milliseconds since 1970 in UTC, and the offset gives the zone of the clock.
    Midnight becomes a plain date, because that is how these services write one.
    """
    if not cell.endswith("/") or not (found := _DOTNET.fullmatch(cell)):
        return cell
    offset = timedelta(hours=int(found[3] or 0), minutes=int(found[4] or 0))
    zone = timezone(-offset if found[2] == "-" else offset)
    try:
        since_1970 = timedelta(milliseconds=int(found[1]))
        moment = (datetime(1970, 1, 1, tzinfo=UTC) + since_1970).astimezone(zone)
    except OverflowError:
        return cell
    is_date = moment.time() == datetime.min.time()
    return moment.date().isoformat() if is_date else moment.isoformat(timespec="seconds")


@lru_cache(maxsize=65_536)
def spell(cell: str) -> Spelling | None:
    """None where the cell is no date in any order."""
    if len(cell) > 100:
        return None
    text = _FOOTNOTE.sub("", re.sub(_TIME, "", from_dotnet(shown(cell))).strip("'=\" "))
    text = text.partition(" as of ")[0]  # A broker adds the day of value to that of booking.
    if not 4 <= len(text) <= 45:
        return None
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return _from_number(text)
    if units := re.fullmatch(r"(\d\d) ?[년年] ?(\d\d?) ?[월月](?: ?(\d\d?) ?[일日])?", text):
        day = (_year(units[1]), int(units[2]), int(units[3] or 1))
        return _settled(lambda: date(*day), monthly=not units[3])
    if span := re.fullmatch(r"(\d{4})-(\d\d)/P(\d\d?)M", text):
        spelling = _from_numbers([span[1], span[2]])
        return spelling and spelling._replace(months=int(span[3]))
    if week := re.fullmatch(r"(\d{4})-?W(\d\d)", text):
        return _settled(lambda: date.fromisocalendar(int(week[1]), int(week[2]), 1))
    if re.fullmatch(r"[-+(].*|(?!\d{4}:\d\d:\d\d$)[\d:]+|[\d.]*,[\d.,]*|.*[%$€£].*", text):
        return None
    parts = [p for p in re.findall(r"\d+|[^\W\d]+", plain(text)) if p not in DATE_FILLERS]
    numbers = [part for part in parts if part.isdecimal()]
    months = [month_of(part) for part in parts if not part.isdecimal()]
    if not months:
        return _from_numbers(numbers)
    return (
        _from_named(months[0], numbers, parts[0] in numbers)
        if months[0] and len(months) == 1
        else None
    )


def span_cell(first: date, months: int) -> str:
    """Several months as ISO 8601 writes them, which `spell` reads."""
    return f"{first:%Y-%m}/P{months}M"


def year_of(cell: str) -> int | None:
    """A year alone, though it has a footnote's mark or dot leaders."""
    text = _FOOTNOTE.sub("", shown(cell).rstrip(" .…"))
    found = re.fullmatch(rf"({_YEAR})(?:\.0|\d\)|[a-z]| \d/| ?[年년]| ?г)?", text)
    return int(found[1]) if found else None


@lru_cache(maxsize=4096)
def is_coarse(cell: str) -> bool:
    """Whether it names a year, a half or a quarter."""
    return len(cell) < 30 and bool(
        year_of(cell) or _COARSE.fullmatch(plain(_FOOTNOTE.sub("", cell)))
    )


@lru_cache(maxsize=1024)
def month_of(word: str) -> int | None:
    """The month of a name or an abbreviation, in any language known, if there is just one."""
    name = plain(word)
    found = [i for i, names in enumerate(MONTH_NAMES, 1) if any(n.startswith(name) for n in names)]
    return found[0] if len(name) >= 3 and len(found) == 1 else None


def read_dates(
    cells: Mapping[str, int], order: DateOrder | None, is_monthly: bool = False
) -> tuple[dict[str, date], str]:
    """The date of each cell that has one, and a description. `cells` maps to a first row."""
    spelt = {cell: spelling for cell in cells if (spelling := spell(cell))}
    if swapped := swapped_date(spelt):
        raise InputError(
            f"a spreadsheet seems to have converted only some dates, such as {swapped} in row "
            f"{cells[swapped]}, swapping day and month. Use the file as it was downloaded."
        )
    dates, description = in_one_order(cells, order, is_monthly)
    _refuse_days_without_years(spelt, dates, cells)
    return dates, description


def in_one_order(
    cells: Mapping[str, int], order: DateOrder | None, is_monthly: bool = False
) -> tuple[dict[str, date], str]:
    """As `read_dates`, for cells that need not be a series."""
    spelt = {cell: spelling for cell in cells if (spelling := spell(cell))}
    open_cells = [cell for cell, s in spelt.items() if len(s.readings) < 3 or _varies(s)]
    orders = [
        o for o in ([order] if order else ORDERS) if all(o in s.readings for s in spelt.values())
    ]
    readings = {o: {cell: s.readings[o] for cell, s in spelt.items()} for o in orders}
    orders = _plausible(readings)
    if is_monthly:
        orders = [o for o in orders if _one_a_month(set(readings[o].values()))] or orders
    for cell in open_cells:
        if len(rivals := {readings[o][cell]: o for o in orders[::-1]}) > 1:
            raise InputError(_ambiguous(cell, cells[cell], rivals))
    return readings[orders[0]], ORDER_NAMES[orders[0]] if open_cells else "unambiguous"


def _ambiguous(cell: str, row: int, rivals: dict[date, DateOrder]) -> str:
    meanings = " or ".join(f"{day} ({ORDER_NAMES[o]})" for day, o in sorted(rivals.items()))
    choices = " or ".join(f'"{o}"' for o in sorted(rivals.values()))
    return (
        f"the dates are ambiguous: '{cell}' in row {row} is {meanings}. "
        f"Set date_order (--date-order) to {choices}."
    )


def _varies(spelling: Spelling) -> bool:
    return len(set(spelling.readings.values())) > 1


def _plausible(readings: dict[DateOrder, dict[str, date]]) -> list[DateOrder]:
    """Drops a reading only where it scatters what another reads as one run of dates."""
    spans = {o: max(d.values()) - min(d.values()) for o, d in readings.items() if d}
    orders = list(readings)
    if len(spans) > 1 and "ymd" in spans and spans["ymd"] >= min(spans[o] for o in orders[:-1]):
        orders.remove("ymd")
    # More than a year of consecutive months, or else the first twelve days of each January.
    monthly = [order for order in orders if _is_run_of_months(set(readings[order].values()))]
    return monthly or orders


def _one_a_month(dates: set[date]) -> bool:
    return len(dates) == len({(day.year, day.month) for day in dates})


def _is_run_of_months(dates: set[date]) -> bool:
    months = {12 * day.year + day.month for day in dates}
    return len(dates) == len(months) > 12 and len(months) >= 0.9 * (max(months) - min(months))


def swapped_date(cells: Iterable[str]) -> str | None:
    """A spreadsheet in another locale converts the dates that it can, swapping day and month."""
    spelt = {cell: spelling for cell in cells if (spelling := spell(cell))}
    converted = [cell for cell in spelt if re.fullmatch(r"\d{4}-\d\d-\d\d", cell)]
    left = [s for cell, s in spelt.items() if re.fullmatch(r"\d\d?\D\d\d?\D(\d\d){1,2}", cell)]
    could_be_swapped = len(converted) > 1 and all(int(cell[-2:]) <= 12 for cell in converted)
    are_the_rest = left and not any({"dmy", "mdy"} <= set(s.readings) for s in left)
    return converted[0] if could_be_swapped and are_the_rest else None


def _refuse_days_without_years(
    spelt: Mapping[str, Spelling], dates: Mapping[str, date], rows: Mapping[str, int]
) -> None:
    """Jan-15 is January 2015 only if its neighbour is another month, and not Jan-16."""
    short = [cell for cell, spelling in spelt.items() if spelling.monthly and spelling.short_year]
    same_month = sum(dates[a].month == dates[b].month for a, b in pairwise(short))
    if same_month > len(short) / 3:
        raise InputError(
            f"the dates are ambiguous: '{short[0]}' in row {rows[short[0]]} may be a day without "
            "a year. Export the dates with four-digit years."
        )


def _from_number(text: str) -> Spelling | None:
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
        return _settled(lambda: _EXCEL_EPOCH + timedelta(int(number)), numeric=True)
    for seconds in (number, number / 1000):
        if _UNIX_SECONDS[0] <= seconds < _UNIX_SECONDS[1]:
            day = date(1970, 1, 1) + timedelta(seconds=seconds)
            return Spelling(dict.fromkeys(ORDERS, day), numeric=True)
    return None


def _from_numbers(parts: list[str]) -> Spelling | None:
    widths = [len(part) for part in parts]
    if len(parts) == 2 and max(widths) == 4 and min(widths) <= 2:
        month, year = map(int, sorted(parts, key=len))
        return _settled(lambda: date(year, month, 1), monthly=True)
    if len(parts) != 3 or widths[1] > 2:
        return None
    if widths[0] == 4 and widths[2] <= 2:
        return _settled(lambda: date(*map(int, parts)))
    if widths[0] > 2 or widths[2] not in (2, 4):
        return None
    first, second, third = map(int, parts)
    readings = {
        "dmy": _valid(lambda: date(_year(parts[2]), second, first)),
        "mdy": _valid(lambda: date(_year(parts[2]), first, second)),
        "ymd": _valid(lambda: date(_year(parts[0]), second, third)) if widths[0] == 2 else None,
    }
    return _open(readings)


def _from_named(month: int, numbers: list[str], number_first: bool) -> Spelling | None:
    widths = [len(number) for number in numbers]
    if widths in ([2], [4]):
        year = _year(numbers[0])
        spelling = _settled(lambda: date(year, month, 1), monthly=True)
        return spelling and spelling._replace(short_year=widths == [2])
    if len(numbers) != 2 or min(widths) > 2 or max(widths) not in (2, 4):
        return None
    day, year_text = numbers[::-1] if widths[0] == 4 else numbers
    usual = _valid(lambda: date(_year(year_text), month, int(day)))
    year_first = usual
    if widths == [2, 2] and number_first:
        year_first = _valid(lambda: date(_year(day), month, int(year_text)))
    return _open({"dmy": usual, "mdy": usual, "ymd": year_first})


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) == 4 else year + (2000 if year < _CENTURY_PIVOT else 1900)


def _valid(make: Callable[[], date]) -> date | None:
    try:
        day = make()
    except (ValueError, OverflowError):
        return None
    return day if _FIRST_YEAR <= day.year <= _LAST_YEAR else None


def _settled(
    make: Callable[[], date], monthly: bool = False, numeric: bool = False
) -> Spelling | None:
    day = _valid(make)
    return Spelling(dict.fromkeys(ORDERS, day), monthly, numeric) if day else None


def _open(readings: Mapping[str, date | None]) -> Spelling | None:
    valid = {order: day for order in ORDERS if (day := readings[order])}
    return Spelling(valid) if valid else None
