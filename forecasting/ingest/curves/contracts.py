"""Reads the labels of forward contracts: `Mar-27`, `H27`, `Q3 27`, `Cal27`, `5TC_C+1MON`."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from forecasting.ingest.cells import shown
from forecasting.ingest.values.dates import month_of, parse_date

_FUTURES_MONTHS = "FGHJKMNQUVXZ"
_LENGTHS = {"M": 1, "MON": 1, "MONTH": 1, "Q": 3, "QTR": 3, "H": 6, "Y": 12, "YR": 12, "CAL": 12}
_UNIT = "(?P<unit>MONTH|MON|M|QTR|Q|CAL|YR|Y)"
_YEAR = r"(?P<year>(?:19|20)\d\d|\d\d)"
_GAP = r"[\s\-_/.'’]*"
_ROOT = r"(?:(?P<root>.*\S)[\s_]+)??"
_RELATIVE = [
    re.compile(rf"(?P<root>.*?)\s*CUR(?:RENT|R)?\s*{_UNIT}"),
    re.compile(rf"(?P<root>.*?)\s*\+\s*(?P<ahead>\d\d?)\s*{_UNIT}"),
    re.compile(rf"{_ROOT}{_UNIT}\s*\+\s*(?P<ahead>\d\d?)"),
]
_PART_OF_YEAR = [
    re.compile(rf"{_ROOT}{pattern}")
    for pattern in (
        rf"(?P<unit>[QH])(?P<number>[1-4]){_GAP}{_YEAR}",
        rf"(?P<number>[1-4])(?P<unit>[QH]){_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}(?P<unit>[QH])(?P<number>[1-4])",
        rf"(?P<year>20\d\d){_GAP}(?:Y|YR|CAL)",
        rf"(?:CAL(?:ENDAR)?|CY|YR|YEAR|Y(?=-|\s?20\d\d)){_GAP}{_YEAR}",
    )
]
_NAMED_MONTH = re.compile(rf"{_ROOT}(?P<name>[^\W\d_]{{3,}}){_GAP}{_YEAR}")
_FUTURE = re.compile(rf"(?P<root>[A-Z0-9]{{0,4}}?)\s?(?P<code>[{_FUTURES_MONTHS}]){_YEAR}")
_YEAR_AND_MONTH = re.compile(r"(?P<root>[A-Z]{1,3})(?P<year>[1-4]\d)(?P<month>0[1-9]|1[0-2])")
# A terminal marks a delayed or an expired quote after its name.
_TRAILING_MARK = re.compile(r"(?<=\d) ?(?:/[A-Z]|\^\d|\*+| (?:COMDTY|INDEX|CURNCY))$")
_CENTURY_PIVOT = 70


class Contract(NamedTuple):
    """The delivery period that a label names."""

    months: int
    start: date | None
    """The first day of delivery, or None for a label that is relative to the day of the quote."""
    ahead: int = 0
    """How many periods of its length a relative contract lies after the current one."""
    market: str = ""
    """What the label says before the period, such as 5TC_C."""

    def first_day(self, quoted: date) -> date:
        """Returns the first day of delivery, for a quote made on the day `quoted`."""
        if self.start:
            return self.start
        current = (12 * quoted.year + quoted.month - 1) // self.months
        year, month = divmod((current + self.ahead) * self.months, 12)
        return date(year, month + 1, 1)


@lru_cache(maxsize=16_384)
def contract_of(cell: str) -> Contract | None:
    """Returns the contract that a cell names by a label, a date or a year, or else None."""
    label = _TRAILING_MARK.sub("", " ".join(shown(cell).upper().split()))
    if not 2 < len(label) <= 60:
        return None
    if spelling := parse_date(cell):
        if spelling.short_year and (named := _from_label(label)):
            return named
        # A day stands for its month only at either end: any other is an expiry or a slip.
        days = set(spelling.readings.values())
        starts = {day for day in days if day.day == 1 and day.year > 1969}
        starts = starts or {day.replace(day=1) for day in days if (day + timedelta(1)).day == 1}
        if len(starts) > 1:
            starts &= {spelling.readings.get("dmy"), spelling.readings.get("mdy")}
        return Contract(spelling.months, starts.pop()) if len(starts) == 1 else None
    if re.fullmatch(r"(19|20)\d\d", label):
        return Contract(12, date(int(label), 1, 1))
    return _from_label(label)


def _from_label(label: str) -> Contract | None:
    """Returns the contract of an upper-case label such as `+1MON`, `Q3 27` or `H27`, or None."""
    for pattern in _RELATIVE:
        if match := pattern.fullmatch(label):
            ahead = int(match.groupdict().get("ahead", 0))
            return Contract(_LENGTHS[match["unit"]], None, ahead, _market(match))
    for pattern in _PART_OF_YEAR:
        if match := pattern.fullmatch(label):
            months = _LENGTHS[match.groupdict().get("unit", "CAL")]
            return _dated_contract(
                match, months, (int(match.groupdict().get("number", 1)) - 1) * months
            )
    # Before the exchanges' codes, because JAN27 would pass for July's future on JA.
    if (match := _NAMED_MONTH.fullmatch(label)) and (month := month_of(match["name"])):
        return _dated_contract(match, 1, month - 1)
    if match := _FUTURE.fullmatch(label):
        return _dated_contract(match, 1, _FUTURES_MONTHS.index(match["code"]))
    if match := _YEAR_AND_MONTH.fullmatch(label):
        return _dated_contract(match, 1, int(match["month"]) - 1)
    return None


def _dated_contract(match: re.Match[str], months: int, months_before: int) -> Contract | None:
    """Returns the contract that starts `months_before` months into the matched year, or None."""
    year = int(match["year"])
    if year < 100:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if months_before > 11:
        return None
    return Contract(months, date(year, months_before + 1, 1), market=_market(match))


def _market(match: re.Match[str]) -> str:
    return (match["root"] or "").strip(" _-")
