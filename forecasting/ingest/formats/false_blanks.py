"""The cells of a sheet that are read as empty, though the spreadsheet shows something in them."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from forecasting.errors import InputError

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_ODS = "content.xml"


class Mark(NamedTuple):
    """The place of an error or a merged cell in a sheet. Rows and columns count from 0."""

    top: int
    bottom: int
    column: int
    error: str = ""
    """The error's text, or '' for a merged cell."""


def fill_false_blanks(path: Path, sheet: str, rows: list[list[Any]]) -> None:
    """An error such as #REF! gets its text, as does a formula that was saved without its value.

    A cell that is merged downwards fills its rows.
    """
    marks = list(_marks(path, sheet, len(rows), max(map(len, rows), default=0)))
    for top, bottom, column, text in marks:
        if text:
            _put(rows[top : bottom + 1], column, text)
    for top, bottom, column, text in marks:
        # A row with nothing of its own only makes the one above it taller.
        if not text and (below := [own for own in rows[top + 1 : bottom + 1] if any(own)]):
            _put(below, column, rows[top][min(column, len(rows[top]) - 1)])


def hides_blanks(path: Path) -> bool:
    """Whether it is xlsb, whose errors and merged cells are not found."""
    if _is_xls(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.bin" in archive.namelist()


def _is_xls(path: Path) -> bool:
    """By its start, since Excel keeps a zip of the theme inside it."""
    with path.open("rb") as file:
        return file.read(2) != b"PK"


def _marks(path: Path, sheet: str, height: int, width: int) -> Iterator[Mark]:
    if _is_xls(path):
        yield from _xls_marks(path, sheet)
        return
    with zipfile.ZipFile(path) as archive:
        if _LINKS in archive.namelist():
            yield from _xlsx_marks(archive, sheet)
        elif _ODS in archive.namelist():
            tables = ElementTree.fromstring(archive.read(_ODS)).iterfind(".//{*}table")
            yield from _ods_marks(
                next(t for t in tables if _own(t, "name") == sheet), height, width
            )


def _xls_marks(path: Path, sheet_name: str) -> Iterator[Mark]:
    """Yields the errors and the merged cells of a sheet in an xls file."""
    import xlrd

    try:
        with xlrd.open_workbook(
            file_contents=path.read_bytes(),
            logfile=io.StringIO(),  # Its remarks would otherwise go to standard output.
            formatting_info=True,  # Merged cells are read only with this.
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,  # The values have been read from it already.
        ) as book:
            sheet = book.sheet_by_name(sheet_name)
    except (
        xlrd.XLRDError,
        xlrd.compdoc.CompDocError,
        xlrd.formula.FormulaError,
        struct.error,
        AssertionError,
        LookupError,
        TypeError,
        ValueError,
    ):
        raise InputError(
            "it is an xls file in which errors cannot be told from empty cells. Save it as xlsx."
        ) from None
    for row in range(sheet.nrows):
        for column, cell_type in enumerate(sheet.row_types(row)):
            if cell_type == xlrd.XL_CELL_ERROR:
                code = sheet.cell_value(row, column)
                # Code 0 is #NULL!, which stored lists hold as #VALUE!.
                yield Mark(row, row, column, xlrd.error_text_from_code.get(code or None, "#VALUE!"))
    for top, row_below, column, _ in sheet.merged_cells:
        yield Mark(top, row_below - 1, column)


def _xlsx_marks(archive: zipfile.ZipFile, sheet: str) -> Iterator[Mark]:
    with archive.open(_sheet_file(archive, sheet)) as file:
        for _, element in ElementTree.iterparse(file):
            tag = element.tag.rpartition("}")[2]
            if tag == "c" and element.get("r") and (text := _unread_text(element)):
                row, column = _place(element.attrib["r"])
                yield Mark(row, row, column, text)
            elif tag == "mergeCell":
                first, _, last = element.get("ref", "A1").partition(":")
                (top, column), (bottom, _) = _place(first), _place(last or first)
                yield Mark(top, bottom, column)
            elif tag == "row":
                element.clear()


def _ods_marks(table: ElementTree.Element, height: int, width: int) -> Iterator[Mark]:
    top = 0
    for row in table.iterfind(".//{*}table-row"):
        column, rows = 0, int(_own(row, "number-rows-repeated") or 1)
        for cell in row if top < height else []:
            end = column + int(_own(cell, "number-columns-repeated") or 1)
            types = [value for name, value in cell.items() if name.endswith("}value-type")]
            if "error" in types:
                text = cell.findtext("{*}p") or ""
                error = text if text.startswith("#") else "#VALUE!"
                yield from (
                    Mark(top, top + rows - 1, own, error) for own in range(column, min(end, width))
                )
            if spanned := _own(cell, "number-rows-spanned"):
                yield Mark(top, top + int(spanned) - 1, column)
            column = end
        top += rows


def _own(element: ElementTree.Element, attribute: str) -> str | None:
    return next((value for name, value in element.items() if name.endswith(f"}}{attribute}")), None)


def column_number(letters: str) -> int:
    """1 for A, and 27 for AA."""
    return sum((ord(c) - 64) * 26**i for i, c in enumerate(letters[::-1]))


def _unread_text(cell: ElementTree.Element) -> str | None:
    if cell.get("t") == "e":
        return cell.findtext("{*}v")
    # A formula that gives "" is marked as text, and is truly empty.
    if cell.find("{*}f") is not None and cell.get("t", "n") == "n" and not cell.findtext("{*}v"):
        return "#UNCALCULATED"
    return None


def _sheet_file(archive: zipfile.ZipFile, name: str) -> str:
    book, links = (ElementTree.fromstring(archive.read(file)) for file in (_BOOK, _LINKS))
    sheet = next(own for own in book.iterfind(".//{*}sheet") if own.get("name") == name)
    wanted = next(value for key, value in sheet.items() if key.endswith("}id"))
    target = next(link.get("Target", "") for link in links if link.get("Id") == wanted)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _place(reference: str) -> tuple[int, int]:
    """The row and the column of B7, from 0."""
    letters, row = re.sub(r"[^A-Z]", "", reference), re.sub(r"\D", "", reference)
    return int(row) - 1, column_number(letters) - 1


def _put(rows: list[list[Any]], column: int, value: object) -> None:
    for row in rows:
        if column < len(row):
            row[column] = value
