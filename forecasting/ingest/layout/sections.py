"""Finds the headings between a table's rows, such as the accounts of a general ledger."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, Cells, distinct, mask, plain, same_name, shown
from forecasting.ingest.layout.columns import Column, usual_fill
from forecasting.ingest.values.bad_dates import is_spoilt_number
from forecasting.ingest.values.dates import is_coarse, parse_date, without_times
from forecasting.ingest.values.numbers import looks_numeric

_LABELLED = re.compile(r"([^\W\d][^\d:]{0,30}):(?:\s+(.*))?")
_MOST_CELLS = 3


@dataclass(frozen=True)
class Heading:
    """A row that names the section under it."""

    label: str
    """The word before its colon, as in `Account: 5100 Bunkers`. It is often ''."""
    name: str

    @property
    def names_account(self) -> bool:
        return bool(vocabulary.ACCOUNT.search(plain(self.label)))


def heading_of(row: list[str], last_place: int) -> Heading | None:
    """Returns the heading that an undated row makes, or None if it is none.

    A heading starts at the left, no further in than the column `last_place`.
    """
    if not any(row[: last_place + 1]):
        return None
    cells = [" ".join(shown(cell).split()) for cell in row if cell]
    if vocabulary.STARTS_TOTAL.search(plain(cells[0])) or is_coarse(cells[0]):
        return None
    # The account's balance may stand beside its name.
    ends = [
        place for place, cell in enumerate(cells) if place and vocabulary.TOTAL.search(plain(cell))
    ]
    cells = cells[: min(ends, default=len(cells))]
    labelled = _LABELLED.fullmatch(cells[0])
    if labelled and vocabulary.ACCOUNT.search(plain(labelled[1])):
        return _account_heading(labelled[1].strip(), [labelled[2], *cells[1:]])
    names = [cell for place, cell in enumerate(cells) if not place or not looks_numeric(cell)]
    if (
        len(names) > _MOST_CELLS
        or not re.search(r"[^\W\d]", "".join(names))
        or _is_amount(names[0])
    ):
        return None
    if labelled and labelled[2]:
        return Heading(labelled[1].strip(), " ".join([labelled[2], *names[1:]]))
    return Heading("", " ".join(names).rstrip(":"))


def _account_heading(label: str, cells: list[str]) -> Heading | None:
    """Returns an account's heading from the cells after its label, without any amounts."""
    names = [cell for cell in cells if cell and not cell.endswith(":")]
    names = names[:1] + [name for name in names[1:] if not _is_amount(name)]
    return Heading(label, " ".join(names)) if names else None


def _is_amount(cell: str) -> bool:
    return looks_numeric(cell) and not cell.isdecimal()


def are_dated(cells: Cells, places: list[int]) -> np.ndarray:
    """Returns which rows have a date in any of the columns at `places`."""
    dated = np.zeros(len(cells), dtype=bool)
    for place in places:
        texts, index = distinct(without_times(cells.column(place)))
        dated |= np.array([parse_date(text) is not None for text in texts], dtype=bool)[index]
    return dated


@dataclass
class Sections:
    """Gives each row the name of the heading above it."""

    columns: list[Column]
    dated: list[int]
    """The indexes of the columns of dates."""
    titles: list[Heading]
    """The rows above the data, which a printed report repeats on every page."""
    current: Heading | None
    """The last heading that was met."""
    width: int | None = None
    """How many columns are the table's own, if a side table follows them."""
    _last_place: int = field(init=False)
    _usual_fill: int = field(init=False)

    def __post_init__(self) -> None:
        first_filled = next(column.index for column in self.columns if column.sample)
        self._last_place = first_filled if self.dated[0] > 2 else self.dated[0]
        self._usual_fill = usual_fill(self.columns)

    def headings(self, cells: Cells) -> dict[int, Heading]:
        """Returns the headings in a batch, by their rows' positions."""
        headings = {}
        at_left = np.zeros(len(cells), dtype=bool)
        for column in cells.columns[: self._last_place + 1]:
            at_left |= mask(pc.not_equal(column, ""))
        for position in np.flatnonzero(at_left & ~are_dated(cells, self.dated)).tolist():
            row = cells.row(position)[: self.width]
            heading = heading_of(row, self._last_place)
            if heading and not self._heads_no_section(heading, row):
                headings[position] = heading
        return headings

    def _heads_no_section(self, heading: Heading, row: list[str]) -> bool:
        """Returns whether it is only a title, a page number, the header again, a note or data."""
        current = self.current
        is_header = any(
            row[place] in self.columns[place].headers for place in self.dated if place < len(row)
        )
        return (
            is_header
            or (not heading.names_account and self._is_like_data(row))
            or heading in self.titles
            or bool(vocabulary.PAGE.match(plain(f"{heading.label} {heading.name}")))
            or bool(current and current.names_account and heading.label != current.label)
        )

    def _is_like_data(self, row: list[str]) -> bool:
        """Returns whether a row is as full as the data, with a word for a date beside a figure."""
        pairs = list(zip(self.columns, row, strict=False))
        figures = [cell for column, cell in pairs if cell and column.is_numeric]
        return (
            sum(map(bool, row)) >= self._usual_fill
            and any(cell for column, cell in pairs if column.index in self.dated)
            and any(looks_numeric(cell) or is_spoilt_number(cell) for cell in figures)
        )

    def labelled(self, batches: Iterator[Cells]) -> Iterator[Cells]:
        """Yields the batches with each row's section, and without the rows that head an account."""
        for cells in batches:
            headings = self.headings(cells)
            names = [
                self.current.name if self.current else "",
                *(heading.name for heading in headings.values()),
            ]
            index = np.searchsorted(list(headings), np.arange(len(cells)), side="right")
            self.current = [self.current, *headings.values()][-1]
            cells = replace(cells, sections=pa.array(names, pa.string()).take(index))
            # Its number or its balance may stand in the column of amounts, and is no payment.
            account_rows = [
                position for position, heading in headings.items() if heading.names_account
            ]
            yield (
                cells.take(np.delete(np.arange(len(cells)), account_rows))
                if account_rows
                else cells
            )


def is_written_once(column: Column) -> bool:
    """Returns whether a column of accounts gives each only beside its first payment."""
    if column.index == SECTION or not column.is_called(vocabulary.ACCOUNT) or not column.sample:
        return False
    names = column.cells.filter(pc.not_equal(column.cells, ""))
    starts_table = bool(column.cells[0].as_py())
    return starts_table and 1 < len(names.unique()) == len(names) <= len(column.cells) / 2


def filled_down(cells: pa.Array, first: str) -> pa.Array:
    """Returns the cells with each blank filled from above, or with `first` at the top."""
    return pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells)).fill_null(first)


def carried_down(batches: Iterator[Cells], place: int) -> Iterator[Cells]:
    """Yields the batches with the blanks of one column filled from above."""
    last = ""
    for cells in filter(len, batches):
        names = filled_down(cells.column(place), last)
        last = names[-1].as_py()
        yield replace(cells, columns=[*cells.columns[:place], names, *cells.columns[place + 1 :]])


def section_column(label: str, columns: list[Column], cells: pa.Array) -> Column:
    """Returns the added column that holds each row's section.

    It is called `section`, and by the headings' label or else `account`, where no other column has
    those names.
    """
    taken = [header for column in columns for header in column.headers]
    names = ("section", label) if label else ("account", "section")
    free = tuple(name for name in names if not any(same_name(name, header) for header in taken))
    return Column(SECTION, free or ("heading",), cells)
