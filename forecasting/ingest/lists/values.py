"""Reads what a list's cells hold. Any column may mix words, numbers and dates."""

import math
import re
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import too_large
from forecasting.ingest.cells import TYPED, Cells, listed, shown
from forecasting.ingest.curves.contracts import contract_of
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.options import DateOrder, DecimalMark
from forecasting.ingest.values.bad_dates import OutOfOrder
from forecasting.ingest.values.dates import (
    DateSpelling,
    in_one_order,
    is_coarse,
    parse_date,
    swapped_date,
)
from forecasting.ingest.values.numbers import MarkEvidence, Numbers, looks_numeric

# Fewer marks than in a series: x may be a tick, and ? or #REF! must not pass for a default.
_EMPTY = re.compile(r"(?i)[$€£\s]*(?:[-–—−.…]*|#?n/a|n\.a\.?|null|nan|nat|<na>)[$€£\s]*")
# Among words these may be words, such as North America.
_EMPTY_AMONG_FIGURES = ("na", "none")
_ROMAN_MONTHS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")

Place = tuple[int, int]
"""A column's index, and a position among the rows."""


def is_empty(cell: str) -> bool:
    """Returns whether a cell is blank, or has only a mark for no value such as a dash or n/a."""
    return bool(_EMPTY.fullmatch(shown(cell)))


def is_figure(cell: str) -> bool:
    """Returns whether a cell is a number or a date."""
    return looks_numeric(cell) or is_date(cell)


def is_date(cell: str) -> bool:
    """Returns whether a cell is written as a date. A spreadsheet's serial counts as a number."""
    return bool((spelling := _date_with_year(cell)) and not spelling.numeric)


def as_text(cell: str) -> str:
    """Returns a cell as tidy text. Digits that name something lose the `.0` that an export gave."""
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(shown(cell).replace("\0", "").split()))


def filled_cells(rows: Cells, column: Column) -> dict[int, str]:
    """Returns a column's filled cells, by their rows' positions."""
    cells = {
        position: cell
        for position, cell in enumerate(rows.column(column.index).to_pylist())
        if not is_empty(cell)
    }
    sure = {
        position: cell
        for position, cell in cells.items()
        if cell.lower() not in _EMPTY_AMONG_FIGURES
    }
    return sure if all(map(is_figure, sure.values())) else cells


def read_days(
    rows: Cells,
    columns: list[Column],
    of_dates: list[Column],
    order: DateOrder | None,
    findings: Findings,
) -> dict[Place, date]:
    """Returns the date of each cell that has one, read in one order for the whole sheet.

    In the columns `of_dates`, numbers are dates too. A date in another order is a bad cell.
    """
    dated: dict[Place, str] = {}
    for column in columns:
        cells = filled_cells(rows, column)
        with_digits = [cell for cell in cells.values() if re.search(r"\d", cell)]
        if column in of_dates or 2 * sum(map(is_date, with_digits)) >= len(with_digits):
            dated |= {
                (column.index, position): cell
                for position, cell in cells.items()
                if _date_with_year(cell)
            }
            if not order and (swapped := swapped_date(cells.values())):
                findings.cautions.append(
                    f"a spreadsheet may have converted only some dates of '{column.name}', such "
                    f"as {swapped}, and swapped day and month. Check them, and set date_order."
                )
    first_rows = {cell: int(rows.rows[position]) for (_, position), cell in reversed(dated.items())}
    readings = [spelling.readings for spelling in map(_date_with_year, first_rows) if spelling]
    if not order and all(
        "dmy" in by_order and by_order["dmy"] == by_order.get("mdy") for by_order in readings
    ):
        order = "dmy"  # 01-Mar-27, as Excel shows a date, is not of 2001.
    first_rows = dict(reversed(first_rows.items()))
    misfits = OutOfOrder.among(first_rows, order)
    names = {column.index: column.name for column in columns}
    findings.bad_cells.extend(
        misfits.fault(rows.rows[position], names[index], cell)
        for (index, position), cell in dated.items()
        if cell in misfits.dates
    )
    fitting = {cell: row for cell, row in first_rows.items() if cell not in misfits.dates}
    days, order_name = in_one_order(fitting, order)
    days |= misfits.dates
    if (
        order_name == "year first" and not order
    ):  # One impossible day, such as 31/02/27, looks the same.
        raise InputError(
            "its dates can all be read only with the year first. Correct any impossible date, or "
            'set date_order (--date-order) to "ymd".'
        )
    findings.facts |= {"dates": order_name} if days else {}
    return {place: days[cell] for place, cell in dated.items()}


def period_of(cell: str) -> tuple[date, date] | None:
    """Returns the first and last days of a year, a half, a quarter or `IX/2021`, or else None."""
    if (roman := re.fullmatch(r"([IVX]+)[ ./-]+(\d{4})", cell)) and roman[1] in _ROMAN_MONTHS:
        contract = contract_of(f"{roman[2]}-{_ROMAN_MONTHS.index(roman[1]) + 1:02}")
    else:
        contract = contract_of(cell) if is_coarse(cell) else None
    if not contract or not contract.start:
        return None
    year, month = divmod(12 * contract.start.year + contract.start.month - 1 + contract.months, 12)
    return contract.start, date(year, month + 1, 1) - timedelta(1)


def names_a_month(cell: str) -> bool:
    """Returns whether a cell is a month without a day, such as Mar 2027."""
    return bool((spelling := _date_with_year(cell)) and spelling.monthly)


def read_numbers(
    rows: Cells,
    columns: list[Column],
    days: dict[Place, date],
    given: DecimalMark | None,
    findings: Findings,
) -> dict[Place, float]:
    """Returns the number in each cell that has one and is not among `days`.

    Where a column leaves its decimal mark open, the rest of the sheet may decide.
    """
    numeric_columns: list[tuple[Column, Numbers, np.ndarray, MarkEvidence]] = []
    for column in columns:
        numbers, evidence = Numbers.of(rows.column(column.index)), MarkEvidence()
        # 250 bps is not 250.
        are_plain = np.array(
            [not (affix.is_flagged or affix.side) for affix in numbers.affixes], dtype=bool
        )
        counted = numbers.present & are_plain[numbers.affix_index]
        counted &= np.array(
            [(column.index, position) not in days for position in range(len(rows))], dtype=bool
        )
        evidence.add(numbers, rows.rows, counted, ([column.name] * len(rows)).__getitem__)
        numeric_columns += [(column, numbers, counted, evidence)] if counted.any() else []
    marks = {mark for *_, evidence in numeric_columns for mark in evidence.needs}
    values: dict[Place, float] = {}
    for column, numbers, counted, evidence in numeric_columns:
        hint = next(iter(marks)) if len(marks) == 1 else None
        mark = evidence.decide(given, hint, findings.bad_cells)
        counted = counted & numbers.fits[mark]
        digits, cells = numbers.canonical(mark).to_pylist(), numbers.cells.to_pylist()
        by_position = {
            position: _number(digits[position], cells[position])
            for position in np.flatnonzero(counted).tolist()
        }
        for position in (
            position for position, value in by_position.items() if not math.isfinite(value)
        ):
            findings.bad_cells.extend(
                [too_large(rows.rows[position], column.name, cells[position])]
            )
        findings.cautions += _cautions(
            column, numbers, {cells[position]: by_position[position] for position in by_position}
        )
        values |= {(column.index, position): value for position, value in by_position.items()}
    if mark_used := given or " and ".join(sorted(marks)):
        findings.facts["decimal mark"] = mark_used
    return values


def _number(digits: str, cell: str) -> float:
    """Returns a cell's number, with 5% as 0.05 to the last digit, as a spreadsheet stores it."""
    try:
        return float(Decimal(digits).scaleb(-2 * ("%" in cell)))
    except ArithmeticError:
        return math.inf


def _cautions(column: Column, numbers: Numbers, values: dict[str, float]) -> Iterator[str]:
    """Yields cautions about a column that mixes currencies, or percentages and plain numbers."""
    if (
        len(currencies := sorted({affix.currency for affix in numbers.affixes if affix.currency}))
        > 1
    ):
        yield (
            f"'{column.name}' mixes currencies, {listed(currencies)}, and none is converted. "
            "Write them in one."
        )
    shares = [abs(value) for cell, value in values.items() if "%" in cell]
    for cell, value in ((cell, abs(value)) for cell, value in values.items() if "%" not in cell):
        # A workbook holds 5% as 0.05.
        is_headed = "%" in column.name and value > cell.startswith(TYPED)
        if is_headed or (shares and value > max(1, 10 * max(shares))):
            yield (
                f"'{shown(cell)}' in '{column.name}' is read as it is, and not as a percentage. "
                "Write % in each cell that is one, and not in the header."
            )
            return


def _date_with_year(cell: str) -> DateSpelling | None:
    """Returns a cell's possible dates, or None if it is no date or has no year, like `15 Mar`."""
    spelling = parse_date(cell)
    return None if spelling and spelling.short_year and cell[0].isdigit() else spelling
