"""Finds what names a curve's contracts: a column, or two that do so together."""

import re
from dataclasses import replace
from datetime import date
from itertools import permutations
from statistics import median_low

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import CHOICES, AmbiguousFileError
from forecasting.ingest.cells import plain, shown
from forecasting.ingest.curves.contracts import contract_of
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column, find_column, names_of, unique_names
from forecasting.ingest.layout.table import NoTableError
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.dates import month_of, parse_date, span_cell, year_of

_USUAL_LENGTHS = (1, 3, 6, 12)
_MOST = 0.8

Pair = tuple[str, str]
"""One row's cells in two columns."""
Joined = tuple[Column, Column, dict[Pair, str]]
"""Two columns, and the label that each pair of their cells makes."""


def delivery_columns(
    columns: list[Column], taken: list[Column], options: ReadOptions, findings: Findings
) -> dict[str, Column]:
    """Returns the column that names the contracts, under the key `delivery_column`.

    Where two columns make the labels together, it is a new column for the caller to append, and
    those two are returned with it. `taken` are the columns that have another role.
    """
    date_name, name = options.date_column, options.delivery_column
    free = [
        column
        for column in columns
        if column.sample
        and column not in taken
        and not (date_name and column.answers_to(date_name))
    ]
    given = find_column(name, columns, "delivery_column") if name else None
    periods = [column for column in free if _holds_contracts(column)]
    years = [column for column in free if _holds_years(column)]
    spans = _start_and_end(periods, free, bool(date_name))
    pair = spans or _year_and_month(years, free, given)
    labelled = [
        column
        for column in periods
        if not holds_days(column) and column not in (*years, *(spans or ())[:2])
    ]
    if pair and (given in pair[:2] if given else not labelled):
        return _joined_columns(pair, columns)
    # Columns that are called the start and the end say more than any label or code can.
    if spans and spans[0].is_called(vocabulary.START) and spans[1].is_called(vocabulary.END):
        stated = _joined_columns(spans, columns)
        if not any(
            _name_same_contracts(column, stated["delivery_column"])
            for column in ([given] if given else labelled)
        ):
            if given:
                raise InputError(
                    f"the contracts in '{given.name}' are not those from '{spans[0].name}' to "
                    f"'{spans[1].name}'. Remove delivery_column, and those two are read."
                )
            return stated
        labelled = [
            column for column in labelled if _name_same_contracts(column, stated["delivery_column"])
        ]
    if given:
        delivery = given
    elif labelled:
        joined = [_joined_columns(spans, columns)["delivery_column"]] if spans else []
        delivery = _agreed_column(labelled + joined, columns)
    else:
        delivery = _unlabelled_column(free, periods, years, columns)
    if lengths := _start_and_length(delivery, free):
        return _joined_columns(lengths, columns)
    findings.cautions += _quarter_cautions(delivery)
    return {"delivery_column": delivery}


def holds_days(column: Column) -> bool:
    """Returns whether most of a column's cells are dates with a day, and not only a month."""
    days = sum(not spelling.monthly for spelling in column.date_spellings)
    written = column.holds_written_dates or column.is_called(vocabulary.DATE)
    return written and days > len(column.sample) / 2


def _holds_contracts(column: Column) -> bool:
    labels = sum(contract_of(cell) is not None for cell in column.sample)
    are_months = all(re.fullmatch(r"20\d\d(0[1-9]|1[0-2])", shown(cell)) for cell in column.sample)
    may_be = not column.is_numeric or column.is_called(vocabulary.DELIVERY) or are_months
    return may_be and labels > len(column.sample) / 2


def _holds_years(column: Column) -> bool:
    years = [year for cell in column.sample if (year := year_of(cell))]
    return len(years) > 0.7 * len(column.sample) and not column.is_called(vocabulary.LEVEL)


def _name_same_contracts(labels: Column, spans: Column) -> bool:
    """Returns whether two columns agree on most contracts, where both name one."""
    pairs = [tuple(map(contract_of, pair)) for pair in _pairs(labels, spans)]
    same = [label[:2] == span[:2] for label, span in pairs if label and span and label.start]
    return sum(same) >= _MOST * len(same)


def _pairs(first: Column, second: Column) -> list[Pair]:
    """Returns the distinct pairs of cells in the rows that fill both columns."""
    pairs = zip(first.cells.to_pylist(), second.cells.to_pylist(), strict=True)
    return [pair for pair in dict.fromkeys(pairs) if all(pair)]


def _joined_columns(columns_and_labels: Joined, columns: list[Column]) -> dict[str, Column]:
    """Returns a new `delivery_column` of the two columns' labels, and those two columns."""
    first, second, labels = columns_and_labels
    pairs = zip(first.cells.to_pylist(), second.cells.to_pylist(), strict=True)
    cells = pa.array(
        [labels.get(pair) or " ".join(map(shown, filter(None, pair))) for pair in pairs]
    )
    joined = replace(
        first, index=len(columns), headers=(f"{first.name} with {second.name}",), cells=cells
    )
    return {"delivery_column": joined, "delivery from": first, "and from": second}


def _start_and_end(periods: list[Column], free: list[Column], has_days: bool) -> Joined | None:
    """Returns the columns of contracts' first and last days, with their labels, or None.

    `has_days` says that a setting names the column of the quotes' days.
    """
    days = sorted((column for column in free if column.holds_written_dates), key=_middle_day)
    dated = [
        column
        for column in periods
        if column in days and not column.is_called(vocabulary.PLAIN_DATE)
    ]
    for start, end in permutations(dated, 2):
        is_named = start.is_called(vocabulary.START) and end.is_called(vocabulary.END)
        pairs = _pairs(start, end)
        # The earliest days may be those of the quotes, which have many contracts each.
        has_many = start.is_called(vocabulary.DATE) or len(pairs) >= 2 * len(dict(pairs))
        if start is days[0] and has_many and not (is_named or has_days):
            continue
        if labels := _spans(pairs, is_named):
            return start, end, labels
    return None


def _spans(pairs: list[Pair], is_named: bool) -> dict[Pair, str]:
    """Returns the label of each pair of a start and an end, or {} if they are no contracts.

    The end is a contract's last day, its last month, or the day after it. `is_named` says that the
    headers call them a start and an end.
    """
    months = {
        (start, end): (first, last)
        for start, end in pairs
        if _is_first_of_month(start) and (first := _first_day(start)) and (last := _first_day(end))
    }
    starts, ends = ({pair[side] for pair in months} for side in (0, 1))
    if len(months) <= len(pairs) / 2:
        return {}
    gaps = np.array(
        [
            12 * (last.year - first.year) + last.month - first.month
            for first, last in months.values()
        ]
    )
    on_last_days = not any(map(_is_first_of_month, ends))
    is_sure = on_last_days and (is_named or len(starts) == len(ends) == len(months))
    for lengths in [gaps + 1] if on_last_days else [gaps, gaps + 1]:
        if lengths.min() > 0 and (is_sure or np.isin(lengths, _USUAL_LENGTHS).mean() >= _MOST):
            spans = zip(months.items(), lengths, strict=True)
            return {pair: span_cell(first, length) for (pair, (first, _)), length in spans}
    return {}


def _first_day(cell: str) -> date | None:
    """Returns the first day of the contract that a cell names, or None."""
    return contract.start if (contract := contract_of(cell)) else None


def _is_first_of_month(cell: str) -> bool:
    return bool(
        (spelling := parse_date(cell)) and any(day.day == 1 for day in spelling.readings.values())
    )


def _year_and_month(years: list[Column], free: list[Column], given: Column | None) -> Joined | None:
    """Returns a column of years and one of months or quarters, with their labels, or None."""
    for year, part in ((year, part) for year in years for part in free if part is not year):
        pairs = _pairs(year, part)
        labels = {
            pair: f"{name} {number}"
            for pair in pairs
            if (number := year_of(pair[0])) and (name := _part_of_year(shown(pair[1]), part, given))
        }
        if len(labels) > len(pairs) / 2:
            return year, part, labels
    return None


def _part_of_year(cell: str, column: Column, given: Column | None) -> str | None:
    """Returns a cell as the month, quarter or half in a label, or None if it is none.

    A bare number counts only where a header says so, or the column is the `given` one.
    """
    if not cell.isdecimal():
        return cell if month_of(cell) or re.fullmatch("(?i)[QH][1-4]|cal", cell) else None
    if column.is_called(vocabulary.QUARTER_COLUMN):
        return f"Q{cell}" if int(cell) <= 4 else None
    is_month = column is given or column.is_called(vocabulary.MONTH_COLUMN)
    return cell if is_month and int(cell) <= 12 else None


def _start_and_length(start: Column, free: list[Column]) -> Joined | None:
    """Returns `start` and a column of lengths such as `Quarter`, with their labels, or None."""
    known = vocabulary.CONTRACT_LENGTHS
    for column in free if start.holds_written_dates else []:
        if sum(plain(cell) in known for cell in column.sample) > len(column.sample) / 2:
            labels = {
                (day, word): span_cell(first, months)
                for day, word in _pairs(start, column)
                if (months := known.get(plain(word)))
                and (first := _first_day(day))
                and (months == 1 or _is_first_of_month(day))
            }
            return start, column, labels
    return None


def _agreed_column(labelled: list[Column], columns: list[Column]) -> Column:
    """Returns the best of several columns of contracts, or raises `InputError` if they disagree.

    A code beside its month says the same as the month.
    """
    chosen = next(
        (column for column in labelled if column.is_called(vocabulary.DELIVERY)), labelled[0]
    )
    for rival in labelled:
        if (
            rival.is_called(vocabulary.EXPIRY)
            and not rival.is_called(vocabulary.DELIVERY)
            and rival in columns
        ):
            continue
        pairs = [tuple(map(contract_of, pair)) for pair in _pairs(chosen, rival)]
        same = [
            contract.start == rival_contract.start
            for contract, rival_contract in pairs
            if contract and rival_contract and contract.start and rival_contract.start
        ]
        if sum(same) < _MOST * len(same):
            in_file = [column for column in labelled if column in columns]
            raise AmbiguousFileError.about(
                "delivery_column",
                unique_names(in_file, columns),
                f"its columns of periods disagree, so the contracts could be in {CHOICES}. "
                "Set delivery_column (--set delivery_column=NAME) to one.",
            )
        # A quarter's first month may stand beside it.
        if (
            same
            and rival in columns
            and any(
                contract and rival_contract and rival_contract.months > contract.months
                for contract, rival_contract in pairs
            )
        ):
            chosen = rival
    return chosen


def _unlabelled_column(
    free: list[Column], periods: list[Column], years: list[Column], columns: list[Column]
) -> Column:
    """Returns the column of contracts where they are only days or years, or raises an error.

    Of two columns of days, the later is the delivery. One alone would be a history of prices.
    """
    days = [column for column in columns if holds_days(column)]
    latest = max(days, key=_middle_day, default=None)
    alone = len(days) == 1 and days[0].is_called(vocabulary.PLAIN_DATE)
    if latest and latest in periods and not latest.is_constant and not alone:
        if starts := [
            column
            for column in days
            if column in periods and _may_start(column, latest, len(days) > 2)
        ]:
            raise InputError(
                f"{names_of([*starts, latest], columns)} all hold periods, but not the first and "
                "last days of whole months, quarters or years. Write each contract as Mar-27, "
                "Q3 27 or Cal27, or set delivery_column to one that gives its only month."
            )
        return latest
    if years and (parts := [column for column in free if _may_number_months(column)]):
        raise InputError(
            f"'{years[0].name}' holds years, and {names_of(parts, columns)} may hold their months. "
            "If so, set delivery_column to the months' column. If the contracts are whole years, "
            "set it to the years'. Write quarters as Q3 27."
        )
    if named := [column for column in years if column in periods]:
        return named[0]
    candidates = [column for column in free if column in (*periods, *years)] or free
    raise NoTableError(
        "no column of contracts was found. Set delivery_column to one of: "
        f"{names_of(candidates, columns)}. "
        "A day names a month only as its first or last."
    )


def _may_start(column: Column, end: Column, has_quote_days: bool) -> bool:
    """Returns whether a column may hold the starts of the contracts that end in `end`.

    Unlike the days of the quotes, a start stays with its end.
    """
    is_delivery = end.is_called(vocabulary.DELIVERY) and not end.is_called(vocabulary.END)
    if column is end or is_delivery or column.is_called(vocabulary.PLAIN_DATE):
        return False
    pairs = _pairs(column, end)
    starts, ends = (len({pair[side] for pair in pairs}) for side in (0, 1))
    return starts > 1 and len(pairs) <= (2 * ends if has_quote_days else min(starts, ends))


def _may_number_months(column: Column) -> bool:
    """Returns whether a column holds only whole numbers up to 12, which may be months."""
    is_other = column.counts_rows or column.is_called(vocabulary.LEVEL)
    return column.is_numeric and not is_other and set(column.figures) <= set(range(13))


def _middle_day(column: Column) -> date:
    """Returns the median of a column's sampled dates."""
    return median_low(min(spelling.readings.values()) for spelling in column.date_spellings)


def _quarter_cautions(delivery: Column) -> list[str]:
    """Returns a caution if the contracts are days that all open a quarter, yet read as months."""
    months = set(filter(None, map(_first_day, delivery.sample)))
    if not holds_days(delivery) or len(months) < 2 or any(day.month % 3 != 1 for day in months):
        return []
    return [
        f"each day in '{delivery.name}' is read as one month, though all open a quarter. If they "
        "are quarters or years, write them as Q3 27 or Cal27, or add a column of last days."
    ]
