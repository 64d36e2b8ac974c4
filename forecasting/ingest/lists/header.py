"""Finds a list in a file: its sheet, its header row, and the columns of its names and dates."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest.cells import Cells, is_header_of, listed, same_name, shown
from forecasting.ingest.findings import ABOVE, Findings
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
    columns: list[Column]
    """All of the sheet's, with or without a header."""
    key: Column
    body: Cells
    """The rows under the header."""
    header: Row
    separator: str | None
    """Of delimited text."""
    findings: Findings

    @property
    def others(self) -> list[Column]:
        """Those that a formula can name."""
        return [c for c in self.columns if c is not self.key and _is_named(c)]

    def dates_column(self, setting: str, options: ReadOptions) -> Column | None:
        """`start` or `end`. Only one that the settings name must exist."""
        name = getattr(options, setting)
        if name is None and any(column.answers_to(setting) for column in self.others):
            name = setting
        return find_column(name, self.others, setting) if name else None


def find_list(sheets: Sheets, options: ReadOptions) -> ListTable:
    """The one sheet that has the column of names, or else the one that is called like it."""
    if options.sheet and sheets.names:
        names = [sheets.named(options.sheet)]
    else:
        names = [name for name in sheets.names if name not in sheets.hidden] or [""]
    found, failures = {}, []
    for name in names:
        try:
            cells = _whole(sheets.read(name))
            found[name] = cells, _header_place(cells, options.key)
        except NoTableError as error:
            failures.append(f"in the sheet '{name}', {error}" if len(names) > 1 else str(error))
    if not found:
        raise InputError(" And ".join(failures[:3]))
    # A cover sheet may have the word too, but nothing beside it.
    choices = [n for n, (cells, at) in found.items() if _filled(cells.row(at)) > 1] or list(found)
    called = [n for n in choices if same_name(n.rstrip("sS"), (options.key or "").rstrip("sS"))]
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
    return _table(*found[choices[0]], options.key, sheets.separator, findings)


def _whole(batches: Iterator[Cells]) -> Cells:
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
    """The fullest row of words that names the key. A title may name it too."""
    top = [row for _, row in rows_of(cells, HEADER_ROWS)]
    if not any(map(any, top)):
        raise NoTableError("it is empty. A list needs a header row, even if it has no items.")
    figures = [sum(is_figure(cell) and not _is_period(cell) for cell in row) for row in top]
    worded = [at for at, row in enumerate(top) if 2 * figures[at] <= _filled(row)]
    if not key:  # An item may be fuller than the header, by a remark beside it.
        enough = max(map(_filled, top)) / 2
        worded = [at for at in worded if _filled(top[at]) > enough][:1] or worded
    named = [at for at in worded if not key or any(is_header_of(c, key) for c in top[at])]
    if not named:
        fullest = top[max(worded, key=lambda at: _filled(top[at]), default=0)]
        raise NoTableError(
            f"there is no column '{key or 'of names'}'. Give the list a header row, or set key "
            f"to the column of its items' names: {listed(filter(None, fullest))}."
        )
    return max(named, key=lambda at: _filled(top[at]))


def _table(
    cells: Cells, place: int, key: str | None, separator: str | None, findings: Findings
) -> ListTable:
    *above, header = rows_of(cells, place + 1)
    names, body = [" ".join(shown(cell).split()) for cell in header[1]], cells.after(place + 1)
    columns = _columns(names, body)
    own = find_column(key, columns, "key") if key else _first_with_names(columns)
    if units := _units(header[1], body, own.index):
        pairs = zip(names, units, strict=True)
        names = [f"{a} ({b.strip('()[]')})" if a and b else a or b for a, b in pairs]
        columns = _columns(names, body := body.after(1))
    plain_names = Counter(plain_column(name) for name in names)
    if twice := [
        name for name in names if plain_column(name) and plain_names[plain_column(name)] > 1
    ]:
        raise InputError(f"the columns {listed(twice)} share a name. Give each its own.")
    for number, row in above:
        if row[own.index] and _filled(row) >= _filled(names) > 1 + any(map(is_figure, row)):
            findings.skip(ABOVE, [number])
    findings.facts["layout"] = f"a row per item, under the header in row {header[0]}"
    if unnamed := [
        column.position for column in columns if column.sample and not _is_named(column)
    ]:
        findings.facts["without a header"] = f"{listed(unnamed)}, left out"
    return ListTable(columns, columns[own.index], body, header, separator, findings)


def _columns(names: list[str], body: Cells) -> list[Column]:
    """`Rate (USD)` also answers to `Rate`, unless another column does."""
    columns = [Column(i, (name,) if name else (), body.column(i)) for i, name in enumerate(names)]
    shorts = Counter(plain_column(without_unit(name)) for name in names)
    return [
        replace(column, headers=(short, name))
        if (short := without_unit(name)) != name and shorts[plain_column(short)] == 1
        else column
        for column, name in zip(columns, names, strict=True)
    ]


def _first_with_names(columns: list[Column]) -> Column:
    named = list(filter(_is_named, columns)) or columns
    numbering = [c for c in named if list(map(shown, c.sample[:2])) in (["1", "2"], ["0", "1"])]
    return next((c for c in named if c not in numbering and not c.holds_written_dates), named[0])


def _units(header: list[str], body: Cells, key: int) -> list[str]:
    """The first row, if it has no name, and only words over columns of figures."""
    pairs = zip(body.row(0), header, strict=True) if len(body) else ()
    row = ["" if cell == above else shown(cell) for cell, above in pairs]
    if not any(row) or row[key] or any(map(is_figure, row)):
        return []
    below = body.take(np.arange(1, min(len(body), HEADER_ROWS)))
    under = [below.column(i).to_pylist() for i, cell in enumerate(row) if cell]
    return row if all(any(map(is_figure, c)) or all(map(is_empty, c)) for c in under) else []


def _is_period(cell: str) -> bool:
    return is_coarse(cell) or (is_date(cell) and names_a_month(cell))


def _is_named(column: Column) -> bool:
    return bool(column.headers and plain_column(column.name))


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))
