"""Finds the day of a sheet of quotes that has no column of dates."""

import re
from datetime import date

from forecasting.errors import InputError
from forecasting.ingest.cells import TYPED
from forecasting.ingest.findings import Findings
from forecasting.ingest.options import DateOrder, ReadOptions
from forecasting.ingest.values.dates import parse_date

_NAME = r"[^\W\d_]{3,}\.?"
_WRITTEN_DAY = re.compile(
    r"(?<!\d)(?=("
    r"\d{4}[-./_ ]\d\d?[-./_ ]\d\d?|\d\d?[-./_]\d\d?[-./_](?:\d{4}|\d\d)|\d{8}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-_ ]?{_NAME}[-_ ,]*(?:\d{{4}}|\d\d)"
    rf"|(?<![^\W\d_]){_NAME}[-_ ]\d\d?(?:st|nd|rd|th)?,?[-_ ]\d{{4}}"
    r")(?!\d))"
)


def days_in(text: str, order: DateOrder | None = None) -> set[date]:
    """Returns every day that a text could be naming, in `order` or else day or month first."""
    days: set[date] = set()
    end = 0
    for match in _WRITTEN_DAY.finditer(text):
        spelling = parse_date(match[1])
        if match.start() >= end and spelling and not spelling.monthly:
            end = match.end(1)
            orders: list[DateOrder] = [order] if order else ["dmy", "mdy"]
            days |= {spelling.readings[tried] for tried in orders if tried in spelling.readings}
    return days


def quote_day(titles: list[str], file_name: str, options: ReadOptions, findings: Findings) -> date:
    """Returns the day that `quote_date` sets, or else that the titles and the file's name give.

    Raises `InputError` unless they agree on one day.
    """
    written = [cell for cell in titles if not cell.startswith(TYPED)]
    sources = {
        "its title": set().union(*(days_in(cell, options.date_order) for cell in written)),
        "its name": days_in(file_name, options.date_order),
    }
    sources = {source: days for source, days in sources.items() if days}
    agreed = set.intersection(*sources.values()) if sources else set()
    said = " and ".join(
        f"{source} says {' or '.join(map(str, sorted(days)))}" for source, days in sources.items()
    )
    if day := options.quote_date:
        findings.facts["quoted on"] = f"{day}, from quote_date"
        if sources and not any(day in days for days in sources.values()):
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
    findings.facts["quoted on"] = f"{day}, from {' and '.join(sources)}"
    return day
