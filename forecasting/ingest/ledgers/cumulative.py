"""Turns figures for the year so far into each month's, and asks where figures look like them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import distinct, listed, plain
from forecasting.ingest.findings import FIRST_TO_DATE, Findings
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import shown_part
from forecasting.ingest.records import FLOW_RECORDS
from forecasting.series.calendar import month_numbers

_FEWEST_MONTHS = 6
# Fewer months will do where most lines of a report rise together.
_FEWEST_TOGETHER = 3
_MONTHS_PER_DIP = 6
_SAMPLED_SERIES = 100
_MOST = 0.8
_REMEDY = (
    "If so, set cumulative = true (--set cumulative=true), and each month is the step from the "
    "month before. If they are the months' own, set cumulative = false."
)


def question_year_to_date(table: Table, roles: Roles) -> None:
    """Raises `InputError` if a header says that figures are year to date, or most lines rise so."""
    if not table.report:
        for column in roles.values.values():
            if column.is_called(vocabulary.CUMULATIVE):
                raise InputError(f"'{column.name}' seems to be sums for the year so far. {_REMEDY}")
        return
    if row := table.report.year_to_date_row:
        raise InputError(f"row {row} says that its figures are sums for the year so far. {_REMEDY}")
    lines = [line.values for line in table.report.rows if table.report.tree.is_line(line.number)]
    lines = [np.trim_zeros(values, "b") for values in lines if values.any()]
    titles = (plain(cell) for _, row in table.above for cell in row)
    rising = sum(_rises_evenly(values[:12], _FEWEST_TOGETHER) for values in lines)
    if any(map(vocabulary.TRIAL_BALANCE.search, titles)):
        is_asked = 3 * rising >= len(lines) > 0
    else:
        is_asked = rising >= 2 and 2 * rising > len(lines)
    if is_asked:
        raise InputError(f"its lines rise each month as sums for the year so far do. {_REMEDY}")


def _rises_evenly(values: np.ndarray, fewest: int = _FEWEST_MONTHS) -> bool:
    """Returns whether figures grow each month by about the first of them, but for a rare dip."""
    steps = np.diff(values, prepend=0) * np.sign(values[-1])
    usual = np.median(steps)
    is_even = usual > 0 and usual / 3 <= steps[0] <= 3 * usual
    is_even &= np.count_nonzero(steps < 0) <= len(values) // _MONTHS_PER_DIP
    return bool(len(values) >= fewest and is_even)


def _first_month(values: np.ndarray, months: np.ndarray) -> int | None:
    """Returns the calendar month, from 1, in which monthly sums start again each year, or None."""
    restarts = np.flatnonzero(np.abs(values[1:]) < np.abs(values[:-1]) / 2) + 1
    if not len(restarts) or len(set(months[restarts] % 12)) > 1:
        return None
    years = np.split(values, restarts)
    are_rising = all((np.diff(np.abs(year)) >= 0).all() for year in years)
    return (
        int(months[restarts[0]] % 12) + 1 if are_rising and any(map(_rises_evenly, years)) else None
    )


def _monthly_sums(records: pa.RecordBatch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the sums by month of each of the first series, with the months' numbers."""
    parts, index = distinct(records["part"])
    amounts = records["amount"].cast(pa.float64()).to_numpy(zero_copy_only=False)
    months = month_numbers(np.asarray(records["date"]))
    for part in range(min(len(parts), _SAMPLED_SERIES)):
        booked, by_month = np.unique(months[index == part], return_inverse=True)
        yield np.bincount(by_month, amounts[index == part]), booked


def _usual_first_month(records: pa.RecordBatch) -> int | None:
    """Returns the month in which at least half of the series start again each year, or None."""
    firsts = [_first_month(*series) for series in _monthly_sums(records)]
    counts = Counter(filter(None, firsts)).most_common(1)
    return counts[0][0] if counts and 2 * counts[0][1] >= len(firsts) else None


def questioning_restarts(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yields the records, and raises `InputError` if the first batch rises and restarts by year."""
    for place, batch in enumerate(batches):
        if not place and len(batch) > _FEWEST_MONTHS and _usual_first_month(batch):
            raise InputError(
                "its figures rise each month and start again each year, as sums for the year so "
                f"far do. {_REMEDY}"
            )
        yield batch


def months_from_year_to_date(
    batches: Iterable[pa.RecordBatch], findings: Findings, options: ReadOptions
) -> Iterator[pa.RecordBatch]:
    """Yields each month's own amounts, given a ledger's records for the year so far."""
    if not len(table := pa.Table.from_batches(batches, FLOW_RECORDS).combine_chunks()):
        return
    records = table.to_pandas().assign(month=month_numbers(table["date"].to_numpy()))
    first = options.fiscal_year_start or 1
    if (seen := _usual_first_month(table.to_batches()[0])) not in (None, first):
        raise InputError(
            f"its figures start again in month {seen} of each year, and the year is set to start "
            f"in month {first}. Set fiscal_year_start = {seen}."
        )
    if len(findings.days) > len({(day.year, day.month) for day in findings.days}):
        raise InputError("it has several dates in a month, so it is not cumulative. Remove that.")
    days = {12 * (day.year - 1970) + day.month - 1: day for day in findings.days}
    opens_year = {month for month in days if month % 12 + 1 == first}
    known = {month for month in days if month in opens_year or month - 1 in days}
    if lacking := days.keys() - known - {min(days)}:
        raise InputError(
            f"it lacks the month before {days[min(lacking)]:%Y-%m}, so that month's own figures "
            "are not known. Export every month of the year so far."
        )
    if not known:
        raise InputError(
            f"it holds {days[min(days)]:%Y-%m} alone, and that month's own figures need the month "
            "before. Export every month of the year so far into one file."
        )
    if min(days) not in known:
        findings.skip(FIRST_TO_DATE, records["row"][records["month"] == min(days)].tolist())
        del findings.days[days[min(days)]]
    steps, carried_on = [], []
    for (part, *_), rows in records.groupby(["part", "currency", "side"], dropna=False):
        sums = rows.groupby("month")["amount"].sum().to_dict()
        examples = {row["month"]: row for row in rows.to_dict("records")}
        for month in sorted(known & {*sums, *(month + 1 for month in sums)}):
            amount, before = (sums.get(at, Decimal(0)) for at in (month, month - 1))
            if month in opens_year and before and abs(amount) > Decimal(_MOST) * abs(before):
                carried_on.append(part)
            if month in sums or month not in opens_year:
                step = amount if month in opens_year else amount - before
                example = examples.get(month) or examples[month - 1]
                steps.append(example | {"date": days[month], "amount": step, "reference": None})
    if carried_on:
        findings.cautions.append(
            f"{listed(map(shown_part, dict.fromkeys(carried_on))) if any(carried_on) else 'it'} "
            "does not start again with the year, as a balance would not, so the year's first month "
            "holds all of it. Choose only accounts of income and costs with where."
        )
    findings.facts["year to date"] = f"each month is its step; the year starts in month {first}"
    table = pa.Table.from_pandas(pd.DataFrame(steps), FLOW_RECORDS, preserve_index=False)
    yield from table.to_batches()
