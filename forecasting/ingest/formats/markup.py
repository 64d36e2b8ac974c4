"""Reads the tables of an HTML page or an Excel 2003 XML file. Systems export both as .xls."""

from dataclasses import dataclass, field
from html.parser import HTMLParser

from forecasting.errors import InputError
from forecasting.ingest.cells import TYPED
from forecasting.ingest.formats.limits import check_extent
from forecasting.ingest.values.numbers import looks_numeric

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_TITLES = ("h1", "h2", "h3", "caption")
_UNSEEN = ("script", "style", "sup", "comment")


def markup_tables(text: str) -> dict[str, list[list[str]]]:
    """Returns each table's rows, by its sheet's name or else as `table 1` and so on.

    Row 0 holds the heading that stands before the table.
    """
    parser = _Parser()
    parser.feed(text)
    parser.close()
    if any(table.rows for table in parser.open):
        raise InputError("it is a web page that ends inside a table. Download it again.")
    if not parser.tables:
        raise InputError(
            "it is a web page or XML without a table, as a login or error page is. "
            "Download or save the data as CSV or xlsx."
        )
    return parser.tables


@dataclass
class _Grid:
    """A table that is being parsed."""

    name: str
    rows: list[list[str]] = field(default_factory=list)
    spanning: dict[int, tuple[int, str]] = field(default_factory=dict)
    """By column, the last row and the text of a cell that reaches down from above."""
    cell: list[str] | None = None
    """The pieces of text in the open cell, or None between cells."""
    across: int = 1
    down: int = 1
    is_number: bool = False
    widest: int = 0

    def start_row(self, number: int) -> None:
        """Starts a row. `number` is the row's stated number, from 1, or 0 for the next one."""
        self.end_cell()
        self._check_size(max(number, len(self.rows) + 1), 1)
        self.rows += [[] for _ in range(max(number - len(self.rows), 1))]

    def start_cell(self, number: int, across: int, down: int) -> None:
        """Opens a cell that spans `across` columns and `down` rows.

        `number` is its stated column, from 1, or 0 for the next free one.
        """
        self.end_cell()
        if not self.rows:
            self.start_row(1)
        row = self.rows[-1]
        self._check_size(len(self.rows), max(len(row), number) + across)
        while (above := self.spanning.get(len(row))) and above[0] >= len(self.rows):
            row.append(above[1])
        row += [""] * (number - 1 - len(row))
        self.cell, self.across, self.down, self.is_number = [], across, down, False

    def end_cell(self) -> None:
        """Adds the open cell to its row, with an empty cell for each further column it spans."""
        if self.cell is None:
            return
        text = " ".join("".join(self.cell).split())
        row = self.rows[-1]
        self.cell = None
        for cell in [TYPED * self.is_number + text, *[""] * (self.across - 1)]:
            if self.down > 1:
                # A merged date holds for each of its rows, but a merged amount is there once.
                repeated = "" if looks_numeric(cell) else cell
                self.spanning[len(row)] = (len(self.rows) + self.down - 1, repeated)
            row.append(cell)

    def _check_size(self, height: int, width: int) -> None:
        self.widest = max(self.widest, width)
        check_extent(height, self.widest)


class _Parser(HTMLParser):
    """Collects finished tables in `tables`. `open` holds those that have not ended yet."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: dict[str, list[list[str]]] = {}
        self.open: list[_Grid] = []
        self._count = 0
        self._sheet = ""
        self._title = ""
        self._within = ""  # The open tag, if it is a title or its text is not shown.

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, attributes = (
            _without_namespace(tag),
            {_without_namespace(name): value or "" for name, value in attrs},
        )

        def number(name: str) -> int:
            text = attributes.get(name, "").strip()
            return int(text[:9]) if text.isdecimal() else 0

        if tag in _UNSEEN or tag in _TITLES:
            self._within = tag
            self._title = "" if tag in _TITLES else self._title
        elif tag == "worksheet":
            self._sheet = attributes.get("name", "")
        elif tag == "table":
            self._count += 1
            self.open.append(_Grid(self._sheet or f"table {self._count}"))
        elif not self.open:
            return
        elif tag in _ROWS:
            self.open[-1].start_row(number("index"))
        elif tag in _CELLS:
            across = max(number("colspan"), 1 + number("mergeacross"))
            self.open[-1].start_cell(number("index"), across, number("rowspan"))
        elif tag == "data":
            self.open[-1].is_number = attributes.get("type") == "Number"
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = _without_namespace(tag)
        if tag == self._within:
            self._within = ""
        elif self.open and tag in (*_CELLS, "table"):
            self.open[-1].end_cell()
            if tag == "table" and (table := self.open.pop()).rows:
                self.tables[table.name] = [[" ".join(self._title.split())], *table.rows]

    def handle_data(self, data: str) -> None:
        if self._within in _UNSEEN:
            return
        if self.open and (cell := self.open[-1].cell) is not None:
            cell.append(data)
        elif self._within:
            self._title += data


def _without_namespace(name: str) -> str:
    return name.rpartition(":")[2]
