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
from forecasting.ingest.cells import plain, shown
from forecasting.ingest.curves.contracts import contract_of
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column, find_column, names_of
from forecasting.ingest.layout.table import NoTableError
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.dates import month_of, span_cell, spell, year_of

_USUAL_LENGTHS = (1, 3, 6, 12)
_MOST = 0.8

Pair = tuple[str, str]
Joined = tuple[Column, Column, dict[Pair, str]]
"""Two columns, and the label that each pair of their cells makes."""


def delivery_columns(
    columns: list[Column], taken: list[Column], options: ReadOptions, findings: Findings
) -> dict[str, Column]:
    """By role. Where two columns make the labels, `delivery_column` is a new one, to go last."""
    days, name = options.date_column, options.delivery_column
    free = [c for c in columns if c.sample and c not in taken and not (days and c.answers_to(days))]
    given = find_column(name, columns, "delivery_column") if name else None
    periods = [column for column in free if _holds_contracts(column)]
    years = [column for column in free if _holds_years(column)]
    spans = _start_and_end(periods, free, bool(days))
    both = spans or _year_and_month(years, free, given)
    labelled = [c for c in periods if not holds_days(c) and c not in (*years, *(spans or ())[:2])]
    if both and (given in both[:2] if given else not labelled):
        return _joined(both, columns)
    if given:
        delivery = given
    elif labelled:
        joined = [_joined(spans, columns)["delivery_column"]] if spans else []
        delivery = _agreed(labelled + joined, columns)
    else:
        delivery = _unlabelled(free, periods, years, columns)
    if lengths := _start_and_length(delivery, free):
        return _joined(lengths, columns)
    findings.cautions += _doubted_months(delivery)
    return {"delivery_column": delivery}


def holds_days(column: Column) -> bool:
    days = sum(not spelling.monthly for spelling in column.spellings)
    written = column.holds_written_dates or column.is_called(vocabulary.DATE)
    return written and days > len(column.sample) / 2


def _holds_contracts(column: Column) -> bool:
    labels = sum(contract_of(cell) is not None for cell in column.sample)
    may_be = not column.is_numeric or column.is_called(vocabulary.DELIVERY)
    return may_be and labels > len(column.sample) / 2


def _holds_years(column: Column) -> bool:
    years = [year for cell in column.sample if (year := year_of(cell))]
    return len(years) > 0.7 * len(column.sample) and not column.is_called(vocabulary.LEVEL)


def _pairs(one: Column, other: Column) -> list[Pair]:
    pairs = zip(one.cells.to_pylist(), other.cells.to_pylist(), strict=True)
    return [pair for pair in dict.fromkeys(pairs) if all(pair)]


def _joined(both: Joined, columns: list[Column]) -> dict[str, Column]:
    first, second, labels = both
    pairs = zip(first.cells.to_pylist(), second.cells.to_pylist(), strict=True)
    cells = pa.array(
        [labels.get(pair) or " ".join(map(shown, filter(None, pair))) for pair in pairs]
    )
    joined = replace(
        first, index=len(columns), headers=(f"{first.name} with {second.name}",), cells=cells
    )
    return {"delivery_column": joined, "delivery from": first, "and from": second}


def _start_and_end(periods: list[Column], free: list[Column], has_days: bool) -> Joined | None:
    """`has_days` where a setting names the column of the quotes' days."""
    days = sorted((column for column in free if column.holds_written_dates), key=_middle_day)
    dated = [c for c in periods if c in days and not c.is_called(vocabulary.PLAIN_DATE)]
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
    """The end is a contract's last day, its last month, or the day after it."""
    months = {
        (start, end): (first, last)
        for start, end in pairs
        if _is_first(start) and (first := _month(start)) and (last := _month(end))
    }
    starts, ends = ({pair[side] for pair in months} for side in (0, 1))
    if len(months) <= len(pairs) / 2:
        return {}
    gaps = np.array([12 * (b.year - a.year) + b.month - a.month for a, b in months.values()])
    on_last_days = not any(map(_is_first, ends))
    is_sure = on_last_days and (is_named or len(starts) == len(ends) == len(months))
    for lengths in [gaps + 1] if on_last_days else [gaps, gaps + 1]:
        if lengths.min() > 0 and (is_sure or np.isin(lengths, _USUAL_LENGTHS).mean() >= _MOST):
            own = zip(months.items(), lengths, strict=True)
            return {pair: span_cell(first, length) for (pair, (first, _)), length in own}
    return {}


def _month(cell: str) -> date | None:
    return contract.start if (contract := contract_of(cell)) else None


def _is_first(cell: str) -> bool:
    return bool((spelling := spell(cell)) and any(d.day == 1 for d in spelling.readings.values()))


def _year_and_month(years: list[Column], free: list[Column], given: Column | None) -> Joined | None:
    for year, part in ((year, part) for year in years for part in free if part is not year):
        pairs = _pairs(year, part)
        labels = {
            pair: f"{name} {own}"
            for pair in pairs
            if (own := year_of(pair[0])) and (name := _part_of_year(shown(pair[1]), part, given))
        }
        if len(labels) > len(pairs) / 2:
            return year, part, labels
    return None


def _part_of_year(cell: str, column: Column, given: Column | None) -> str | None:
    """A bare number is a month or a quarter only where a header or a setting says so."""
    if not cell.isdecimal():
        return cell if month_of(cell) or re.fullmatch("(?i)[QH][1-4]|cal", cell) else None
    if column.is_called(vocabulary.QUARTER_COLUMN):
        return f"Q{cell}" if int(cell) <= 4 else None
    is_month = column is given or column.is_called(vocabulary.MONTH_COLUMN)
    return cell if is_month and int(cell) <= 12 else None


def _start_and_length(start: Column, free: list[Column]) -> Joined | None:
    """As in `2027-01-01` beside `Quarter`."""
    known = vocabulary.CONTRACT_LENGTHS
    for column in free if start.holds_written_dates else []:
        if sum(plain(cell) in known for cell in column.sample) > len(column.sample) / 2:
            labels = {
                (day, word): span_cell(first, months)
                for day, word in _pairs(start, column)
                if (months := known.get(plain(word)))
                and (first := _month(day))
                and (months == 1 or _is_first(day))
            }
            return start, column, labels
    return None


def _agreed(labelled: list[Column], columns: list[Column]) -> Column:
    """A code beside its month says the same. Any other second column of periods is a question."""
    chosen = next((c for c in labelled if c.is_called(vocabulary.DELIVERY)), labelled[0])
    for other in labelled:
        if (
            other.is_called(vocabulary.EXPIRY)
            and not other.is_called(vocabulary.DELIVERY)
            and other in columns
        ):
            continue
        pairs = [tuple(map(contract_of, pair)) for pair in _pairs(chosen, other)]
        same = [a.start == b.start for a, b in pairs if a and b and a.start and b.start]
        if sum(same) < _MOST * len(same):
            raise InputError(
                "its columns of periods disagree, so the contracts could be in "
                f"{names_of([c for c in labelled if c in columns], columns)}. Set delivery_column "
                "(--set delivery_column=NAME) to one."
            )
        # A quarter's first month may stand beside it.
        if same and other in columns and any(a and b and b.months > a.months for a, b in pairs):
            chosen = other
    return chosen


def _unlabelled(
    free: list[Column], periods: list[Column], years: list[Column], columns: list[Column]
) -> Column:
    """Of two columns of days, the later is the delivery. One alone would be a history of prices."""
    days = [column for column in columns if holds_days(column)]
    latest = max(days, key=_middle_day, default=None)
    alone = len(days) == 1 and days[0].is_called(vocabulary.PLAIN_DATE)
    if latest and latest in periods and not latest.is_constant and not alone:
        if starts := [c for c in days if c in periods and _may_start(c, latest, len(days) > 2)]:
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
    raise NoTableError(
        "no column of contracts was found. Set delivery_column to one of: "
        f"{names_of([c for c in free if c in (*periods, *years)] or free, columns)}. "
        "A day names a month only as its first or last."
    )


def _may_start(column: Column, end: Column, has_quote_days: bool) -> bool:
    """Unlike the days of the quotes, a start stays with its end."""
    is_delivery = end.is_called(vocabulary.DELIVERY) and not end.is_called(vocabulary.END)
    if column is end or is_delivery or column.is_called(vocabulary.PLAIN_DATE):
        return False
    pairs = _pairs(column, end)
    starts, ends = (len({pair[side] for pair in pairs}) for side in (0, 1))
    return starts > 1 and len(pairs) <= (2 * ends if has_quote_days else min(starts, ends))


def _may_number_months(column: Column) -> bool:
    is_other = column.counts_rows or column.is_called(vocabulary.LEVEL)
    return column.is_numeric and not is_other and set(column.figures) <= set(range(13))


def _middle_day(column: Column) -> date:
    return median_low(min(spelling.readings.values()) for spelling in column.spellings)


def _doubted_months(delivery: Column) -> list[str]:
    months = set(filter(None, map(_month, delivery.sample)))
    if not holds_days(delivery) or len(months) < 2 or any(day.month % 3 != 1 for day in months):
        return []
    return [
        f"each day in '{delivery.name}' is read as one month, though all open a quarter. If they "
        "are quarters or years, write them as Q3 27 or Cal27, or add a column of last days."
    ]
