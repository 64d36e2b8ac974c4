"""The faults of a date's cell: empty, no date, or in another order than the rest."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from forecasting.ingest.bad_cells import BadCell, BadCells, quoted
from forecasting.ingest.options import DateOrder
from forecasting.ingest.values.dates import ORDER_NAMES, ORDERS, is_coarse, month_of, parse_date
from forecasting.ingest.values.numbers import is_missing, looks_numeric

_THREE_PARTS = re.compile(r"(?=.*[1-9])\d{1,4}(?P<mark>[-./ ])(?P<month>\w{1,9})[-./ ]\d{2,4}")
_DIGITS_WITH_A_SLIP = re.compile(
    r"[-+($€£]*\d(?:[\d.,]*[^\s\d/:-]{1,2}[\d.,]*\d|[\d.,]{2,}[^\s\d/:-])\)?"
)
_REMEDY = "Give each row a date, such as 2027-03-31, or delete the row."
# The sum above is not known there, so a total cannot be told from a row that has lost its date.
_REMEDY_BELOW_A_BAD_VALUE = (
    "Fill in the date, or delete the row. If it is the total of the rows above, it may stay."
)


def is_spoilt_date(cell: str) -> bool:
    """Returns whether the cell has the three parts of a date, so is no note, and yet is no date."""
    parts = _THREE_PARTS.fullmatch(cell)
    return bool(
        parts and (parts["mark"] != " " or month_of(parts["month"])) and not parse_date(cell)
    )


def is_spoilt_number(cell: str) -> bool:
    """Returns whether a cell looks like a mistyped number, such as 12x5, and not like a name."""
    return bool(_DIGITS_WITH_A_SLIP.fullmatch(cell)) and not (
        looks_numeric(cell) or parse_date(cell) or is_coarse(cell)
    )


def no_date(row: int, column: str, cell: str) -> BadCell:
    """Returns the fault of a row that has a value, and no date that can be read."""
    if is_missing(cell):
        return BadCell(int(row), column, f"row {row} has a value and no date", _REMEDY, ("memos",))
    return BadCell(int(row), column, f"{quoted(cell)} in row {row} is not a date", _REMEDY)


def add_undated(bad_cells: BadCells, row: int, column: str, cell: str) -> None:
    """Adds a row that has no date and is not the sum of those above, as a total would be."""
    fault = no_date(row, column, cell)
    if any(earlier.row < row and earlier.column != column for earlier in bad_cells):
        fault = fault._replace(remedy=_REMEDY_BELOW_A_BAD_VALUE)
    bad_cells.extend([fault])


@dataclass(frozen=True)
class OutOfOrder:
    """The dates that do not fit the order of day and month that is set, or else the commonest."""

    dates: dict[str, date]
    """The date of each such cell, read in an order that does fit it."""
    reason: str
    remedy: str

    @classmethod
    def among(cls, first_rows: Mapping[str, int], given: DateOrder | None) -> "OutOfOrder":
        """Returns the date cells that do not fit the `given` order, or else the commonest one.

        `first_rows` maps each cell to the first row that has it.
        """
        readings = {
            cell: spelling.readings for cell in first_rows if (spelling := parse_date(cell))
        }
        commonest = max(ORDERS, key=lambda order: sum(order in days for days in readings.values()))
        order = given or commonest
        dates = {cell: min(days.values()) for cell, days in readings.items() if order not in days}
        reason = f"cannot be {ORDER_NAMES[order]}"
        if given or not dates:
            return cls(dates, reason, "Correct the dates' order, or change date_order.")
        proof = min(
            (cell for cell in readings if cell not in dates), key=lambda cell: len(readings[cell])
        )
        reason += f", as {quoted(proof)} in row {first_rows[proof]} is"
        return cls(dates, reason, "Write all dates in one order.")

    def fault(self, row: int, column: str, cell: str) -> BadCell:
        """Returns the fault of one of these cells."""
        return BadCell(int(row), column, f"{quoted(cell)} in row {row} {self.reason}", self.remedy)
