"""Finds a list in a file: its sheet, its header row, and the columns of its names and dates."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest.cells import Cells, is_header_of, listed, same_name, shown
from forecasting.ingest.findings import ABOVE, Findings
from forecasting.ingest.formats.sheet_xml import SheetXml
from forecasting.ingest.formats.sheets import XLSB, Sheets
from forecasting.ingest.layout.columns import Column, find_column
from forecasting.ingest.layout.table import HEADER_ROWS, NoTableError, Row, rows_of
from forecasting.ingest.lists.values import is_date, is_empty, is_figure, names_a_month
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.dates import is_coarse
from forecasting.names import plain_column, without_unit

_MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class ListTable:
    """A list's sheet, once its header and its column of names (`key`) are known."""

    columns: list[Column]
    """All of the sheet's columns, with or without a header."""
    key: Column
    body: Cells
    """The rows under the header."""
    header: Row
    separator: str | None
    """The separator if the file is delimited text, or else None."""
    findings: Findings
    source: SheetXml = field(default_factory=SheetXml)
    naming: tuple[Column, ...] | None = None
    """The columns that name the items together, if `key` does not. With none, they are numbered."""

    @property
    def others(self) -> list[Column]:
        """Returns the columns other than the key that have a name, which a formula can use."""
        key = self.key if self.naming is None else None
        return [column for column in self.columns if column is not key and _is_named(column)]

    def dates_column(self, setting: str, options: ReadOptions) -> Column | None:
        """Returns the column for the setting `start` or `end`, or None if there is none.

        Raises `InputError` only if the setting names a column that is not there.
        """
        name = getattr(options, setting)
        if name is None and any(column.answers_to(setting) for column in self.others):
            name = setting
        return find_column(name, self.others, setting) if name else None


def find_list(sheets: Sheets, options: ReadOptions) -> ListTable:
    """Returns the list in the sheet that is set, or else in the one that has the key's column.

    Of several such sheets, the one that is called like the key is taken.
    """
    if options.sheet and sheets.names:
        names = [sheets.named(options.sheet)]
    else:
        names = [name for name in sheets.names if name not in sheets.hidden] or [""]
    key = options.first_key
    headed, failures = {}, []
    for name in names:
        try:
            cells = _all_cells(sheets.read(name))
            headed[name] = cells, _header_place(cells, key)
        except NoTableError as error:
            failures.append(f"in the sheet '{name}', {error}" if len(names) > 1 else str(error))
    if not headed:
        raise InputError(" And ".join(failures[:3]))
    # A cover sheet may have the word too, but nothing beside it.
    choices = [
        name for name, (cells, position) in headed.items() if _filled_count(cells.row(position)) > 1
    ] or list(headed)
    called = [name for name in choices if same_name(name.rstrip("sS"), (key or "").rstrip("sS"))]
    if len(choices := called or choices) > 1:
        raise InputError(
            f"several sheets could hold the list: {listed(choices)}. Set sheet (--sheet) to one."
        )
    facts = sheets.facts | ({"sheet": choices[0]} if choices[0] else {})
    findings = Findings(facts)
    if not options.encoding and not facts.get("encoding", "utf").startswith("utf"):
        # A few names are too little text to be sure by.
        findings.cautions.append(
            f"its text was taken as {facts['encoding']}. If its names are right, set encoding = "
            f'"{facts["encoding"]}". If not, save it as UTF-8.'
        )
    if facts["format"] == XLSB:
        findings.cautions.append("in xlsb, errors and merged cells read as empty. Save it as xlsx.")
    table = _list_table(*headed[choices[0]], key, sheets.separator, findings)
    table = replace(table, source=sheets.source(choices[0]))
    if isinstance(options.key, list):
        naming = (find_column(name, table.columns, "key") for name in options.key)
        return replace(table, naming=tuple(naming))
    return table


def _all_cells(batches: Iterator[Cells]) -> Cells:
    """Returns a sheet's batches as one, or raises `InputError` if it is too large for a list."""
    parts, size = [], 0
    for cells in batches:
        parts.append(cells)
        if (size := size + len(cells) * len(cells.columns)) > _MOST_CELLS:
            raise InputError(
                f"a sheet has over {_MOST_CELLS:,} cells, the limit for a list. Shorten it, or "
                "set sheet to another."
            )
    return Cells.joined(parts)


def _header_place(cells: Cells, key: str | None) -> int:
    """Returns the position of the header: the fullest row of words that names the key.

    A title may name the key too. Raises `NoTableError` if no row does.
    """
    top = [row for _, row in rows_of(cells, HEADER_ROWS)]
    if not any(map(any, top)):
        raise NoTableError("it is empty. A list needs a header row, even if it has no items.")
    figures = [sum(is_figure(cell) and not _is_period(cell) for cell in row) for row in top]
    worded = [
        position for position, row in enumerate(top) if 2 * figures[position] <= _filled_count(row)
    ]
    if not key:  # An item may be fuller than the header, by a remark beside it.
        enough = max(map(_filled_count, top)) / 2
        worded = [position for position in worded if _filled_count(top[position]) > enough][
            :1
        ] or worded
    named = [
        position
        for position in worded
        if not key or any(is_header_of(cell, key) for cell in top[position])
    ]
    if not named:
        fullest = top[max(worded, key=lambda position: _filled_count(top[position]), default=0)]
        raise NoTableError(
            f"there is no column '{key or 'of names'}'. Give the list a header row, or set key "
            f"to the column of its items' names: {listed(filter(None, fullest))}. If no one column "
            "names them, give key several, or set key = []."
        )
    return max(named, key=lambda position: _filled_count(top[position]))


def _list_table(
    cells: Cells, header_place: int, key: str | None, separator: str | None, findings: Findings
) -> ListTable:
    """Returns the list under its header row, with any row of units joined to the columns' names."""
    *above, header = rows_of(cells, header_place + 1)
    names = [" ".join(shown(cell).split()) for cell in header[1]]
    body = cells.after(header_place + 1)
    columns = _columns(names, body)
    key_column = find_column(key, columns, "key") if key else _first_with_names(columns)
    if units := _row_of_units(header[1], body, key_column.index):
        pairs = zip(names, units, strict=True)
        names = [
            f"{name} ({unit.strip('()[]')})" if name and unit else name or unit
            for name, unit in pairs
        ]
        body = body.after(1)
        columns = _columns(names, body)
    plain_names = Counter(plain_column(name) for name in names)
    if twice := [
        name for name in names if plain_column(name) and plain_names[plain_column(name)] > 1
    ]:
        raise InputError(f"the columns {listed(twice)} share a name. Give each its own.")
    for number, row in above:
        is_as_full = _filled_count(row) >= _filled_count(names) > 1 + any(map(is_figure, row))
        if row[key_column.index] and is_as_full:
            findings.skip(ABOVE, [number])
    findings.facts["layout"] = f"a row per item, under the header in row {header[0]}"
    if unnamed := [
        column.position for column in columns if column.sample and not _is_named(column)
    ]:
        findings.facts["without a header"] = f"{listed(unnamed)}, left out"
    return ListTable(columns, columns[key_column.index], body, header, separator, findings)


def _columns(names: list[str], body: Cells) -> list[Column]:
    """Returns the named columns. `Rate (USD)` also answers to `Rate`, unless another does."""
    columns = [
        Column(place, (name,) if name else (), body.column(place))
        for place, name in enumerate(names)
    ]
    shorts = Counter(plain_column(without_unit(name)) for name in names)
    return [
        replace(column, headers=(short, name))
        if (short := without_unit(name)) != name and shorts[plain_column(short)] == 1
        else column
        for column, name in zip(columns, names, strict=True)
    ]


def _first_with_names(columns: list[Column]) -> Column:
    """Returns the first headed column that holds neither row numbers nor dates."""
    named = list(filter(_is_named, columns)) or columns
    numbering = [
        column
        for column in named
        if list(map(shown, column.sample[:2])) in (["1", "2"], ["0", "1"])
    ]
    return next(
        (column for column in named if column not in numbering and not column.holds_written_dates),
        named[0],
    )


def _row_of_units(header: list[str], body: Cells, key: int) -> list[str]:
    """Returns the first row if it gives units: words over figures, and no item's name. Else []."""
    pairs = zip(body.row(0), header, strict=True) if len(body) else ()
    row = ["" if cell == above else shown(cell) for cell, above in pairs]
    if not any(row) or row[key] or any(map(is_figure, row)):
        return []
    below = body.take(np.arange(1, min(len(body), HEADER_ROWS)))
    under = [below.column(place).to_pylist() for place, cell in enumerate(row) if cell]
    return (
        row
        if all(any(map(is_figure, cells)) or all(map(is_empty, cells)) for cells in under)
        else []
    )


def _is_period(cell: str) -> bool:
    return is_coarse(cell) or (is_date(cell) and names_a_month(cell))


def _is_named(column: Column) -> bool:
    return bool(column.headers and plain_column(column.name))


def _filled_count(row: list[str]) -> int:
    return sum(map(bool, row))
