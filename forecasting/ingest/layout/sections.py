"""Headings between the rows of a table, as a general ledger names its accounts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, Cells, distinct, mask, plain, same_name, shown
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.values.dates import is_coarse, spell, without_times
from forecasting.ingest.values.numbers import looks_numeric

_LABELLED = re.compile(r"([^\W\d][^\d:]{0,30}):(?:\s+(.*))?")
_MOST_CELLS = 3


@dataclass(frozen=True)
class Heading:
    label: str
    """What it calls itself, as in `Account: 5100 Bunkers`; often nothing."""
    name: str

    @property
    def names_account(self) -> bool:
        return bool(vocabulary.ACCOUNT.search(plain(self.label)))


def heading_of(row: list[str], last_place: int) -> Heading | None:
    """Of a row without a date. A heading starts at the left, no further in than `last_place`."""
    if not any(row[: last_place + 1]):
        return None
    cells = [" ".join(shown(cell).split()) for cell in row if cell]
    if vocabulary.STARTS_TOTAL.search(plain(cells[0])) or is_coarse(cells[0]):
        return None
    # The account's balance may stand beside its name.
    ends = [i for i, cell in enumerate(cells) if i and vocabulary.TOTAL.search(plain(cell))]
    cells = cells[: min(ends, default=len(cells))]
    labelled = _LABELLED.fullmatch(cells[0])
    if labelled and vocabulary.ACCOUNT.search(plain(labelled[1])):
        return _account_heading(labelled[1].strip(), [labelled[2], *cells[1:]])
    names = [cell for i, cell in enumerate(cells) if not i or not looks_numeric(cell)]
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
    names = [cell for cell in cells if cell and not cell.endswith(":")]
    names = names[:1] + [name for name in names[1:] if not _is_amount(name)]
    return Heading(label, " ".join(names)) if names else None


def _is_amount(cell: str) -> bool:
    return looks_numeric(cell) and not cell.isdecimal()


def are_dated(cells: Cells, places: list[int]) -> np.ndarray:
    dated = np.zeros(len(cells), dtype=bool)
    for place in places:
        texts, index = distinct(without_times(cells.column(place)))
        dated |= np.array([spell(text) is not None for text in texts], dtype=bool)[index]
    return dated


@dataclass
class Sections:
    """Gives each row the name of the heading above it."""

    columns: list[Column]
    dated: list[int]
    titles: list[Heading]
    """The rows above the data, which a printed report repeats on every page."""
    current: Heading | None
    _last_place: int = field(init=False)

    def __post_init__(self) -> None:
        first_filled = next(column.index for column in self.columns if column.sample)
        self._last_place = first_filled if self.dated[0] > 2 else self.dated[0]

    def headings(self, cells: Cells) -> dict[int, Heading]:
        found = {}
        at_left = np.zeros(len(cells), dtype=bool)
        for column in cells.columns[: self._last_place + 1]:
            at_left |= mask(pc.not_equal(column, ""))
        for at in np.flatnonzero(at_left & ~are_dated(cells, self.dated)).tolist():
            row = cells.row(at)
            heading = heading_of(row, self._last_place)
            if heading and not self._is_furniture(heading, row):
                found[at] = heading
        return found

    def _is_furniture(self, heading: Heading, row: list[str]) -> bool:
        """A title, a page number, the header again, or a note among labelled headings."""
        current = self.current
        is_header = any(row[i] in self.columns[i].headers for i in self.dated if i < len(row))
        return (
            is_header
            or heading in self.titles
            or bool(vocabulary.PAGE.match(plain(f"{heading.label} {heading.name}")))
            or bool(current and current.names_account and heading.label != current.label)
        )

    def labelled(self, batches: Iterator[Cells]) -> Iterator[Cells]:
        for cells in batches:
            found = self.headings(cells)
            names = [self.current.name if self.current else "", *(h.name for h in found.values())]
            index = np.searchsorted(list(found), np.arange(len(cells)), side="right")
            self.current = [self.current, *found.values()][-1]
            cells = replace(cells, sections=pa.array(names, pa.string()).take(index))
            # Its number or its balance may stand in the column of amounts, and is no payment.
            sure = [at for at, h in found.items() if h.names_account]
            yield cells.take(np.delete(np.arange(len(cells)), sure)) if sure else cells


def is_written_once(column: Column) -> bool:
    """Whether it gives each account only beside its first payment."""
    if column.index == SECTION or not column.is_called(vocabulary.ACCOUNT) or not column.sample:
        return False
    names = column.cells.filter(pc.not_equal(column.cells, ""))
    starts_table = bool(column.cells[0].as_py())
    return starts_table and 1 < len(names.unique()) == len(names) <= len(column.cells) / 2


def filled_down(cells: pa.Array, first: str) -> pa.Array:
    return pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells)).fill_null(first)


def carried_down(batches: Iterator[Cells], place: int) -> Iterator[Cells]:
    last = ""
    for cells in filter(len, batches):
        names = filled_down(cells.column(place), last)
        last = names[-1].as_py()
        yield replace(cells, columns=[*cells.columns[:place], names, *cells.columns[place + 1 :]])


def section_column(label: str, columns: list[Column], cells: pa.Array) -> Column:
    """It answers to `section`, and to its label or else `account`, where no column does."""
    taken = [header for column in columns for header in column.headers]
    names = ("section", label) if label else ("account", "section")
    free = tuple(name for name in names if not any(same_name(name, other) for other in taken))
    return Column(SECTION, free or ("heading",), cells)
