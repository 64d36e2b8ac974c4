"""The labels of forward contracts: `Mar-27`, `H27`, `Q3 27`, `Cal27`, `5TC_C+1MON`."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from forecasting.ingest.cells import shown
from forecasting.ingest.values.dates import month_of, spell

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
        rf"(?:CAL(?:ENDAR)?|CY|YR|YEAR){_GAP}{_YEAR}",
    )
]
_NAMED_MONTH = re.compile(rf"{_ROOT}(?P<name>[^\W\d_]{{3,}}){_GAP}{_YEAR}")
_FUTURE = re.compile(rf"(?P<root>[A-Z0-9]{{0,4}}?)\s?(?P<code>[{_FUTURES_MONTHS}]){_YEAR}")
# A terminal marks a delayed or an expired quote after its name.
_TRAILING_MARK = re.compile(r"(?<=\d) ?(?:/[A-Z]|\^\d|\*+)$")
_CENTURY_PIVOT = 70


class Contract(NamedTuple):
    months: int
    start: date | None
    """None for a label that is relative to the day of the quote."""
    ahead: int = 0
    market: str = ""
    """What the label says before the period, such as 5TC_C."""

    def first_day(self, quoted: date) -> date:
        if self.start:
            return self.start
        current = (12 * quoted.year + quoted.month - 1) // self.months
        year, month = divmod((current + self.ahead) * self.months, 12)
        return date(year, month + 1, 1)


@lru_cache(maxsize=16_384)
def contract_of(cell: str) -> Contract | None:
    label = _TRAILING_MARK.sub("", " ".join(shown(cell).upper().split()))
    if not 2 < len(label) <= 60:
        return None
    if spelling := spell(cell):
        if spelling.short_year and (named := _labelled(label)):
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
    return _labelled(label)


def _labelled(label: str) -> Contract | None:
    for pattern in _RELATIVE:
        if found := pattern.fullmatch(label):
            ahead = int(found.groupdict().get("ahead", 0))
            return Contract(_LENGTHS[found["unit"]], None, ahead, _market(found))
    for pattern in _PART_OF_YEAR:
        if found := pattern.fullmatch(label):
            months = _LENGTHS[found.groupdict().get("unit", "CAL")]
            return _absolute(found, months, (int(found.groupdict().get("number", 1)) - 1) * months)
    # Before the exchanges' codes, because JAN27 would pass for July's future on JA.
    if (found := _NAMED_MONTH.fullmatch(label)) and (month := month_of(found["name"])):
        return _absolute(found, 1, month - 1)
    if found := _FUTURE.fullmatch(label):
        return _absolute(found, 1, _FUTURES_MONTHS.index(found["code"]))
    return None


def _absolute(found: re.Match[str], months: int, months_before: int) -> Contract | None:
    year = int(found["year"])
    if year < 100:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if months_before > 11:
        return None
    return Contract(months, date(year, months_before + 1, 1), market=_market(found))


def _market(found: re.Match[str]) -> str:
    return (found["root"] or "").strip(" _-")
