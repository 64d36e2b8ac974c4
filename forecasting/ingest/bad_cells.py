"""A file's bad cells, gathered as it is read so that one refusal names them all."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from forecasting.errors import InputError
from forecasting.ingest.cells import shown
from forecasting.progress import one_line

MOST_NAMED = 20
# Beyond this a column or a setting is wrong, and reading on would only take time.
MOST_COUNTED = 1000
_LONGEST_CELL = 60


class BadCell(NamedTuple):
    """A cell that cannot be read: where it is, what is wrong, and what to do."""

    row: int
    column: str
    """The column's name, or '' if the fault names the column itself or lies in the whole row."""
    fault: str
    """What the cell holds and why that will not do, with the row's number."""
    remedy: str
    settings: tuple[str, ...] = ()
    """The names of the settings to offer, such as `memos`, if the cell's row may be just a note."""
    sheet: str = ""


class StoppingRowsError(InputError):
    """A refusal that is due to some rows, with the settings that might say what they are."""

    def __init__(self, text: str, rows: Iterable[int], settings: Iterable[str]) -> None:
        self.text, self.rows, self.settings = text, sorted(set(rows)), list(settings)
        super().__init__(text, self.rows, self.settings)

    def __str__(self) -> str:
        return self.text


class BadCellsError(StoppingRowsError):
    """The refusal of a file, which lists its bad cells and their remedies."""

    def __init__(self, cells: list[BadCell]) -> None:
        shared = [name for name in cells[0].settings if all(name in c.settings for c in cells)]
        super().__init__("", (cell.row for cell in cells), shared)
        self.args, self.cells = (cells,), cells

    def __str__(self) -> str:
        sheets = list(dict.fromkeys(cell.sheet for cell in self.cells))
        named = sorted(self.cells, key=lambda cell: (sheets.index(cell.sheet), cell.row))
        count = len(named)
        named = named[:MOST_NAMED]
        remedies = dict.fromkeys(cell.remedy for cell in named)
        if count == 1:
            return one_line(f"{_described(named[0], with_sheet=True)} {named[0].remedy}")
        heading = f"over {MOST_COUNTED:,}" if count > MOST_COUNTED else f"{count:,}"
        heading = f"there are {heading} faults to correct"
        heading += f" in the sheet '{sheets[0]}'" if len(sheets) == 1 and sheets[0] else ""
        heading += f". Here are {MOST_NAMED} of them:" if count > MOST_NAMED else ":"
        lines = [_described(cell, with_sheet=len(sheets) > 1) for cell in named]
        return "\n  ".join(map(one_line, [heading, *lines, *remedies]))


class BadCells:
    """The bad cells met so far.

    A step adds to them and reads on, and the reader later refuses the file.
    """

    def __init__(self) -> None:
        self._cells: dict[tuple[str, int, str], BadCell] = {}

    def __iter__(self) -> Iterator[BadCell]:
        return iter(self._cells.values())

    def __len__(self) -> int:
        return len(self._cells)

    def add(
        self, row: int, column: str, fault: str, remedy: str, settings: tuple[str, ...] = ()
    ) -> None:
        self.extend([BadCell(int(row), column, fault, remedy, settings)])

    def extend(self, cells: Iterable[BadCell]) -> None:
        """Adds bad cells, keeping each one's first fault. It refuses a file with too many."""
        for cell in cells:
            self._cells.setdefault((cell.sheet, cell.row, cell.column or cell.fault), cell)
            if len(self) > MOST_COUNTED:
                self.refuse()

    def refuse(self) -> None:
        """Raises `BadCellsError` if there is any bad cell."""
        if self:
            raise BadCellsError(list(self))


def quoted(cell: str) -> str:
    """Returns the cell in quotation marks, cut short if it is long."""
    text = shown(cell)
    return f"'{text}'" if len(text) <= _LONGEST_CELL else f"'{text[:_LONGEST_CELL]}...'"


def too_wide(row: int) -> BadCell:
    """Returns the fault of a row of delimited text that runs past its header."""
    fault = f"row {row} has more cells than the header, so a value may hold the separator"
    remedy = "Put such values in quotation marks, or give the extra column a header."
    return BadCell(int(row), "", fault, remedy)


def too_large(row: int, column: str, cell: str) -> BadCell:
    """Returns the fault of a number that no real price or amount could be."""
    fault = f"{quoted(cell)} in row {row} is too large to be real"
    return BadCell(int(row), column, fault, "Correct a number that is too large.")


def _described(cell: BadCell, with_sheet: bool) -> str:
    """Returns a bad cell's fault as a sentence, with its column and perhaps its sheet."""
    sheet = f"in the sheet '{cell.sheet}', " if with_sheet and cell.sheet else ""
    column = f"under {quoted(cell.column)}, " if cell.column else ""
    return f"{sheet}{column}{cell.fault}."
