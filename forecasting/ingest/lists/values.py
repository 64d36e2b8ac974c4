"""What a list's cells hold. Any column may mix words, numbers and dates."""

import math
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import too_large
from forecasting.ingest.cells import TYPED, Cells, listed, shown
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.options import DateOrder, DecimalMark
from forecasting.ingest.values.bad_dates import OutOfOrder
from forecasting.ingest.values.dates import Spelling, in_one_order, spell, swapped_date
from forecasting.ingest.values.numbers import MarkEvidence, Numbers, looks_numeric

# Fewer marks than in a series: x may be a tick, and ? or #REF! must not pass for a default.
_EMPTY = re.compile(r"(?i)[$€£\s]*(?:[-–—−.…]*|#?n/a|n\.a\.?|null|nan|nat|<na>)[$€£\s]*")
# Among words these may be words, such as North America.
_EMPTY_AMONG_FIGURES = ("na", "none")

Place = tuple[int, int]
"""A column's index, and a position among the rows."""


def is_empty(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(shown(cell)))


def is_figure(cell: str) -> bool:
    return looks_numeric(cell) or is_date(cell)


def is_date(cell: str) -> bool:
    """Written as one. A serial passes for a number."""
    return bool((spelling := _spelt(cell)) and not spelling.numeric)


def as_text(cell: str) -> str:
    """Digits that name something lose the `.0` that an export gave them."""
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(shown(cell).replace("\0", "").split()))


def filled_cells(rows: Cells, column: Column) -> dict[int, str]:
    """By position."""
    cells = {at: c for at, c in enumerate(rows.column(column.index).to_pylist()) if not is_empty(c)}
    sure = {at: cell for at, cell in cells.items() if cell.lower() not in _EMPTY_AMONG_FIGURES}
    return sure if all(map(is_figure, sure.values())) else cells


def read_days(
    rows: Cells,
    columns: list[Column],
    of_dates: list[Column],
    order: DateOrder | None,
    findings: Findings,
) -> dict[Place, date]:
    """In one order for the whole sheet. In `of_dates`, numbers are dates too."""
    dated: dict[Place, str] = {}
    for column in columns:
        cells = filled_cells(rows, column)
        with_digits = [cell for cell in cells.values() if re.search(r"\d", cell)]
        if column in of_dates or 2 * sum(map(is_date, with_digits)) >= len(with_digits):
            dated |= {(column.index, at): cell for at, cell in cells.items() if _spelt(cell)}
            if not order and (swapped := swapped_date(cells.values())):
                findings.cautions.append(
                    f"a spreadsheet may have converted only some dates of '{column.name}', such "
                    f"as {swapped}, and swapped day and month. Check them, and set date_order."
                )
    first_rows = {cell: int(rows.rows[at]) for (_, at), cell in reversed(dated.items())}
    readings = [spelling.readings for spelling in map(_spelt, first_rows) if spelling]
    if not order and all("dmy" in own and own["dmy"] == own.get("mdy") for own in readings):
        order = "dmy"  # 01-Mar-27, as Excel shows a date, is not of 2001.
    first_rows = dict(reversed(first_rows.items()))
    misfits, names = OutOfOrder.among(first_rows, order), {c.index: c.name for c in columns}
    findings.bad_cells.extend(
        misfits.fault(rows.rows[at], names[index], cell)
        for (index, at), cell in dated.items()
        if cell in misfits.dates
    )
    fitting = {cell: row for cell, row in first_rows.items() if cell not in misfits.dates}
    days, how = in_one_order(fitting, order)
    days |= misfits.dates
    if how == "year first" and not order:  # One impossible day, such as 31/02/27, looks the same.
        raise InputError(
            "its dates can all be read only with the year first. Correct any impossible date, or "
            'set date_order (--date-order) to "ymd".'
        )
    findings.facts |= {"dates": how} if days else {}
    return {place: days[cell] for place, cell in dated.items()}


def names_a_month(cell: str) -> bool:
    return bool((spelling := _spelt(cell)) and spelling.monthly)


def read_numbers(
    rows: Cells,
    columns: list[Column],
    days: dict[Place, date],
    given: DecimalMark | None,
    findings: Findings,
) -> dict[Place, float]:
    """Where a column leaves its decimal mark open, the rest of the sheet may decide."""
    found: list[tuple[Column, Numbers, np.ndarray, MarkEvidence]] = []
    for column in columns:
        numbers, evidence = Numbers.of(rows.column(column.index)), MarkEvidence()
        # 250 bps is not 250.
        are_plain = np.array([not (a.is_flagged or a.side) for a in numbers.affixes], dtype=bool)
        counted = numbers.present & are_plain[numbers.affix_index]
        counted &= np.array([(column.index, at) not in days for at in range(len(rows))], dtype=bool)
        evidence.add(numbers, rows.rows, counted, ([column.name] * len(rows)).__getitem__)
        found += [(column, numbers, counted, evidence)] if counted.any() else []
    marks = {mark for *_, evidence in found for mark in evidence.needs}
    values: dict[Place, float] = {}
    for column, numbers, counted, evidence in found:
        hint = next(iter(marks)) if len(marks) == 1 else None
        mark = evidence.decide(given, hint, findings.bad_cells)
        counted = counted & numbers.fits[mark]
        digits, cells = numbers.canonical(mark).to_pylist(), numbers.cells.to_pylist()
        own = {at: _number(digits[at], cells[at]) for at in np.flatnonzero(counted).tolist()}
        for at in (at for at, value in own.items() if not math.isfinite(value)):
            findings.bad_cells.extend([too_large(rows.rows[at], column.name, cells[at])])
        findings.cautions += _doubts(column, numbers, {cells[at]: own[at] for at in own})
        values |= {(column.index, at): value for at, value in own.items()}
    if mark_used := given or " and ".join(sorted(marks)):
        findings.facts["decimal mark"] = mark_used
    return values


def _number(digits: str, cell: str) -> float:
    """A share is as a spreadsheet stores it, to the last digit."""
    try:
        return float(Decimal(digits).scaleb(-2 * ("%" in cell)))
    except ArithmeticError:
        return math.inf


def _doubts(column: Column, numbers: Numbers, values: dict[str, float]) -> Iterator[str]:
    if len(currencies := sorted({a.currency for a in numbers.affixes if a.currency})) > 1:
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


def _spelt(cell: str) -> Spelling | None:
    """`15 Mar` is a day without a year."""
    spelling = spell(cell)
    return None if spelling and spelling.short_year and cell[0].isdigit() else spelling
