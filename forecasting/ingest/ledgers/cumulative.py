"""Turns figures for the year so far into each month's, and asks where figures look like them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import AmbiguousFileError
from forecasting.ingest.cells import listed
from forecasting.ingest.findings import FIRST_TO_DATE, Findings
from forecasting.ingest.layout.labels import is_by_month
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.layout.titles import is_titled
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import shown_part
from forecasting.ingest.records import FLOW_RECORDS
from forecasting.ingest.values.running import CENT
from forecasting.series.calendar import month_numbers

_FEWEST_MONTHS = 6
# Fewer months will do where most lines of a report rise together.
_FEWEST_TOGETHER = 3
_MONTHS_PER_DIP = 6
_SAMPLED_SERIES = 100
_MOST = 0.8
_FEWEST_SERIES = 3
_UNSETTLED = "its figures may be sums for the year so far. Set cumulative to true or false"
_RISING = "its lines rise each month as sums for the year so far do."
_REMEDY = (
    "If so, set cumulative = true (--set cumulative=true), and each month is the step from the "
    "month before. If they are the months' own, set cumulative = false."
)


class _Sums(NamedTuple):
    """One series' sums by month."""

    values: np.ndarray
    months: np.ndarray


def _cumulative_question(evidence: str) -> AmbiguousFileError:
    """Returns the error that asks the user to set `cumulative`, giving `evidence` as the reason."""
    answers = {word: {"cumulative": word == "true"} for word in ("true", "false")}
    return AmbiguousFileError(f"{evidence} {_REMEDY}", answers)


def _is_trial_balance(table: Table) -> bool:
    """Returns whether a sheet is called a trial balance, or its lines cancel as in one."""
    if (is_called_one := is_titled(table, vocabulary.TRIAL_BALANCE)) or not table.report:
        return is_called_one
    rows, tree = table.report.rows, table.report.tree
    lines = [row.values for row in rows if tree.is_line(row.number) and row.values.any()]
    is_one_block = len(lines) >= _FEWEST_SERIES and len(set(map(len, lines))) == 1
    return is_one_block and bool((np.abs(np.sum(lines, axis=0)) < CENT).all())


def question_year_to_date(table: Table, roles: Roles) -> None:
    """Raises `AmbiguousFileError` if a header, or a steady rise in a report, suggests year to date.

    For a monthly column that is called a balance, it only withholds the proof.
    """
    if not table.report:
        for column in roles.values.values():
            if column.is_called(vocabulary.CUMULATIVE):
                raise _cumulative_question(f"'{column.name}' seems to be sums for the year so far.")
            if column.is_called(vocabulary.BALANCE) and is_by_month(table, roles):
                table.findings.withhold_proof(_UNSETTLED)
        return
    if row := table.report.year_to_date_row:
        raise _cumulative_question(f"row {row} says that its figures are sums for the year so far.")
    lines = [line.values for line in table.report.rows if table.report.tree.is_line(line.number)]
    lines = [np.trim_zeros(values, "b") for values in lines if values.any()]
    rising = sum(_rises_evenly(values[:12], _FEWEST_TOGETHER) for values in lines)
    if _is_trial_balance(table):
        is_asked = 3 * rising >= len(lines) > 0
    else:
        is_asked = rising >= 2 and 2 * rising > len(lines)
    if is_asked:
        raise _cumulative_question(_RISING)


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


def _monthly_sums(records: pa.RecordBatch, key: str) -> list[_Sums]:
    """Returns the sums by month of each of the first series, which the column `key` tells apart."""
    index = records[key].dictionary_encode().indices.to_numpy()
    amounts = records["amount"].cast(pa.float64()).to_numpy(zero_copy_only=False)
    months, series = month_numbers(np.asarray(records["date"])), []
    for place in range(min(index.max() + 1, _SAMPLED_SERIES)):
        booked, by_month = np.unique(months[index == place], return_inverse=True)
        series.append(_Sums(np.bincount(by_month, amounts[index == place]), booked))
    return series


def _usual_first_month(series: list[_Sums]) -> int | None:
    """Returns the month in which at least half of the series start again each year, or None."""
    counts = Counter(filter(None, (_first_month(*sums) for sums in series))).most_common(1)
    return counts[0][0] if counts and 2 * counts[0][1] >= len(series) else None


def _has_even_monthly_steps(sums: _Sums, first_month: int) -> bool:
    """Returns whether the figures, if read as year to date, give months of about equal size.

    It tries a year that starts in the calendar month `first_month`, and one that starts with the
    first figure.
    """
    values, months = sums.values * np.sign(sums.values[-1]), sums.months
    for start in {first_month - 1, int(months[0]) % 12}:
        elapsed = (months - start) % 12 + 1
        steps = np.where(elapsed == 1, values, np.diff(values, prepend=0))
        steps[0] /= elapsed[0]
        usual = np.median(steps)
        is_usual = (usual / 2 <= steps) & (steps <= 2 * usual)
        if (
            usual > 0
            and is_usual[0]
            and is_usual.mean() > 2 / 3
            and (values[1:] != values[0]).any()
        ):
            return True
    return False


def _check_for_year_to_date(records: pa.RecordBatch, table: Table, options: ReadOptions) -> None:
    """Checks whether the figures rise as year-to-date sums do.

    Strong evidence raises `AmbiguousFileError`, weaker evidence adds a caution, and the weakest
    only withholds the proof.
    """
    series = _monthly_sums(records, "part")
    if len(records) > _FEWEST_MONTHS and _usual_first_month(series):
        raise _cumulative_question(
            "its figures rise each month and start again each year, as sums for the year so far do."
        )
    if table.report:
        tree = table.report.tree
        lines = records.filter(pa.array(list(map(tree.is_line, records["row"].to_pylist()))))
        series = _monthly_sums(lines if len(lines) else records, "row")
    series = [_Sums(values[values != 0], months[values != 0]) for values, months in series]
    series = [sums for sums in series if len(sums.values) > 1]
    rising = sum(_has_even_monthly_steps(sums, options.fiscal_year_start or 1) for sums in series)
    is_trial_balance = _is_trial_balance(table)
    if (is_trial_balance and 3 * rising >= len(series) > 0) or (
        2 * rising > len(series) and is_titled(table, vocabulary.CUMULATIVE)
    ):
        raise _cumulative_question(_RISING)
    if len(series) >= _FEWEST_SERIES and rising >= _MOST * len(series):
        table.findings.cautions.append(f"{_RISING} {_REMEDY}")
    elif is_trial_balance or 2 * rising >= len(series) > 0:
        table.findings.withhold_proof(_UNSETTLED)


def with_year_to_date_check(
    batches: Iterator[pa.RecordBatch], table: Table, options: ReadOptions
) -> Iterator[pa.RecordBatch]:
    """Yields the batches unchanged, after checking the first with rows for year-to-date figures.

    The check may raise `AmbiguousFileError`, add a caution or withhold the proof.
    """
    is_checked = False
    for batch in batches:
        if len(batch) and not is_checked:
            _check_for_year_to_date(batch, table, options)
            is_checked = True
        yield batch


def months_from_year_to_date(
    batches: Iterable[pa.RecordBatch], findings: Findings, options: ReadOptions
) -> Iterator[pa.RecordBatch]:
    """Yields records of monthly amounts, given a ledger's year-to-date records.

    A first month that does not start the year is recorded as left out, and removed from
    `findings.days`. Raises `InputError` if a month is missing or has several dates, or if the
    figures restart in another month than `fiscal_year_start`.
    """
    if not len(table := pa.Table.from_batches(batches, FLOW_RECORDS).combine_chunks()):
        return
    records = table.to_pandas().assign(month=month_numbers(table["date"].to_numpy()))
    first = options.fiscal_year_start or 1
    if (seen := _usual_first_month(_monthly_sums(table.to_batches()[0], "part"))) not in (
        None,
        first,
    ):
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
