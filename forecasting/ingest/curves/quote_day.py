"""The day of a sheet of quotes that has no column of dates."""

import re
from datetime import date

from forecasting.errors import InputError
from forecasting.ingest.cells import TYPED
from forecasting.ingest.findings import Findings
from forecasting.ingest.options import DateOrder, ReadOptions
from forecasting.ingest.values.dates import spell

_NAME = r"[^\W\d_]{3,}\.?"
_WRITTEN_DAY = re.compile(
    r"(?<!\d)(?=("
    r"\d{4}[-./_ ]\d\d?[-./_ ]\d\d?|\d\d?[-./_]\d\d?[-./_](?:\d{4}|\d\d)|\d{8}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-_ ]?{_NAME}[-_ ,]*(?:\d{{4}}|\d\d)"
    rf"|(?<![^\W\d_]){_NAME}[-_ ]\d\d?(?:st|nd|rd|th)?,?[-_ ]\d{{4}}"
    r")(?!\d))"
)


def days_in(text: str, order: DateOrder | None = None) -> set[date]:
    """Every day that the text could be naming."""
    days: set[date] = set()
    end = 0
    for found in _WRITTEN_DAY.finditer(text):
        spelling = spell(found[1])
        if found.start() >= end and spelling and not spelling.monthly:
            end = found.end(1)
            orders: list[DateOrder] = [order] if order else ["dmy", "mdy"]
            days |= {spelling.readings[o] for o in orders if o in spelling.readings}
    return days


def quote_day(titles: list[str], file_name: str, options: ReadOptions, findings: Findings) -> date:
    """From the setting, else from the sheet's title and the file's name, which must agree."""
    written = [cell for cell in titles if not cell.startswith(TYPED)]
    places = {
        "its title": set().union(*(days_in(cell, options.date_order) for cell in written)),
        "its name": days_in(file_name, options.date_order),
    }
    places = {place: days for place, days in places.items() if days}
    agreed = set.intersection(*places.values()) if places else set()
    said = " and ".join(
        f"{place} says {' or '.join(map(str, sorted(days)))}" for place, days in places.items()
    )
    if day := options.quote_date:
        findings.facts["quoted on"] = f"{day}, from quote_date"
        if places and not any(day in days for days in places.values()):
            findings.cautions.append(
                f"quote_date is {day}, but {said}. Remove the setting if the file is right."
            )
        return day
    if len(agreed) != 1:
        why = f": {said}" if said else ""
        raise InputError(
            f"the day of its quotes is not known{why}. Add a column of dates, "
            "or put the day in the file's name as 2026-12-18, or set quote_date "
            "(--set quote_date=2026-12-18)."
        )
    day = agreed.pop()
    findings.facts["quoted on"] = f"{day}, from {' and '.join(places)}"
    return day
