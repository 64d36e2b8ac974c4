"""`freightcast inspect --html`: draws each sheet that is read, with what became of every cell."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from forecasting.errors import InputError
from forecasting.ingest import findings as reasons
from forecasting.ingest.cells import TYPED, Cells, shown
from forecasting.ingest.findings import Findings, SheetMarks
from forecasting.ingest.formats.false_blanks import column_letters
from forecasting.ingest.formats.sheet_xml import Look
from forecasting.ingest.formats.sheets import Sheets, open_sheets
from forecasting.ingest.layout.table import Row, rows_of
from forecasting.ingest.marks import WITHIN
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.numbers import looks_numeric

_FIRST_ROWS, _LAST_ROWS, _MOST_MARKED, _MOST_COLUMNS = 1000, 30, 300, 80
_TOTALS = (reasons.TOTALS, reasons.SUBTOTALS, reasons.UNNAMED_TOTALS)
_DEEPEST_INDENT = 8


@dataclass(frozen=True)
class _Cell:
    text: str
    look: Look
    is_figure: bool
    is_read: bool
    """Whether it stands in a column of the values that are read."""


@dataclass(frozen=True)
class _Line:
    """A row as it is drawn."""

    number: int
    role: str
    cells: list[_Cell]
    total: float | None
    remark: str
    fault: str
    follows_cut: bool


def draw(
    path: Path, options: ReadOptions, read: dict[str, Findings], verdict: str, is_refused: bool
) -> str:
    """Returns a page that shows a file's sheets, given the findings of each one that was read."""
    drawn = []
    try:
        with open_sheets(
            path, options.model_copy(update={"area": options.select and options.area}), None
        ) as sheets:
            visible = [name for name in sheets.names if name not in sheets.hidden]
            named = sheets.fitting(options.sheet) if options.sheet and sheets.names else visible
            for name in read or named[:3] or [""]:
                findings = read.get(name) or Findings()
                marks = findings.marks or SheetMarks()
                lines = list(_lines(sheets, name, marks, is_refused))
                drawn.append(
                    {"name": name, "lines": lines, "cautions": _cautions(findings)}
                    | {
                        "letters": [
                            column_letters(at + 1)
                            for at in range(len(lines[0].cells) if lines else 0)
                        ]
                    }
                    | {"sums": _sums(marks) if options.kind in ("flow", "plan") else {}}
                )
    except InputError:
        if not is_refused:
            raise
    environment = Environment(
        loader=PackageLoader("forecasting.ingest"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["money"] = "{:,.2f}".format
    return environment.get_template("sheet.html").render(
        file=path.name,
        verdict=verdict,
        is_refused=is_refused,
        sheets=drawn,
        adds_up=options.kind in ("flow", "plan"),
        deepest=_DEEPEST_INDENT,
    )


def _cautions(findings: Findings) -> list[str]:
    return [note.detail for note in findings.notes() if not note.harmless]


def _sums(marks: SheetMarks) -> dict[str, float]:
    """Returns the sum of the counted lines in each section, with its subsections, and overall."""
    sums: dict[str, float] = defaultdict(float)
    lines = {
        row: total
        for row, total in marks.counted.items()
        if row not in marks.totals and row not in marks.memos
    }
    for row, total in lines.items():
        path = marks.sections.get(row, "").split(WITHIN)
        for depth in range(len(path)):
            sums[WITHIN.join(path[: depth + 1])] += total
    by_section = {name or "in no section": total for name, total in sums.items()}
    return (by_section if any(sums) else {}) | (
        {"all counted": sum(lines.values())} if sums else {}
    )


def _shown_rows(batches: Iterator[Cells], marks: SheetMarks) -> list[Row]:
    """Returns a sheet's first and last rows, and some of those left out between them."""
    rows: dict[int, list[str]] = {}
    marked = sorted({*marks.left_out, *marks.faults} - {*range(_FIRST_ROWS)})[:_MOST_MARKED]
    last: list[Row] = []
    for cells in batches:
        cells = Cells(cells.rows, cells.columns[:_MOST_COLUMNS])
        places = cells.rows.searchsorted([row for row in marked if row <= cells.rows[-1]])
        rows |= rows_of(cells, max(_FIRST_ROWS - len(rows), 0)) + rows_of(cells.take(places))
        last = rows_of(cells.after(max(len(cells) - _LAST_ROWS, 0)))
    return sorted((rows | dict(last)).items())


def _lines(sheets: Sheets, name: str, marks: SheetMarks, is_refused: bool) -> Iterator[_Line]:
    """Yields the rows to draw, each with its role."""
    rows, looks = _shown_rows(sheets.read(name), marks), sheets.source(name).looks()
    width = 1 + max((at for _, row in rows for at, cell in enumerate(row) if cell), default=-1)
    for place, (number, row) in enumerate(rows):
        cells = [
            _Cell(
                _text(cell, at in marks.columns and number >= marks.first_row),
                looks.get((number, at), Look()),
                looks_numeric(cell),
                at in marks.columns,
            )
            for at, cell in enumerate([*row, *[""] * width][:width])
        ]
        role, remark = _role(number, cells, marks, is_refused)
        follows_cut = place >= _FIRST_ROWS and number > rows[place - 1][0] + 1
        total = marks.counted.get(number, marks.printed.get(number))
        yield _Line(number, role, cells, total, remark, marks.faults.get(number, ""), follows_cut)


def _role(number: int, cells: list[_Cell], marks: SheetMarks, is_refused: bool) -> tuple[str, str]:
    """Returns what a row is, and a few words on why."""
    reason = marks.left_out.get(number, "")
    kept = "; read as a series" if number in marks.counted else ""
    if number in marks.totals:
        return "total", marks.totals[number] + kept
    if number in marks.memos:
        return "left out", f"a row that is in no sum, such as a ratio or a balance{kept}"
    if number in marks.counted:
        return "counted", marks.sections.get(number, "")
    if number in marks.headings or (number < marks.first_row and not reason):
        return ("heading" if any(cell.text for cell in cells) else ""), ""
    if reason:
        return "total" if reason in _TOTALS else "left out", f"a row {reason}"
    if any(cell.is_figure and cell.is_read for cell in cells):
        return (
            ("line", marks.sections.get(number, "")) if is_refused else ("left out", "not chosen")
        )
    is_label = any(cell.text for cell in cells[: min(marks.columns, default=0)])
    return ("left out", "no figures") if is_label else ("", "")


def _text(cell: str, is_value: bool) -> str:
    """Returns a cell as a spreadsheet would show it, with thousands separators in values."""
    if not cell.startswith(TYPED) or not looks_numeric(cell):
        return shown(cell)
    number = float(shown(cell))
    if number == round(number):
        return f"{number:,.0f}" if is_value else f"{number:.0f}"
    return f"{number:,.2f}" if abs(number) >= 1 else f"{number:.4g}"
