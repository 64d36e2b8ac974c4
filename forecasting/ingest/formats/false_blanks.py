"""Fills in the cells that the workbook reader gives as empty, though they show something."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from functools import cache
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
    """Writes a sheet's errors and merged cells into its `rows`.

    An error such as #REF! gets its text, as does a formula that was saved without its value. A cell
    that is merged downwards is repeated in each of its rows.
    """
    marks = list(_marks(path, sheet, len(rows), max(map(len, rows), default=0)))
    for top, bottom, column, text in marks:
        if text:
            _put(rows[top : bottom + 1], column, text)
    for top, bottom, column, text in marks:
        # An otherwise empty row only makes the one above it taller, so it stays empty.
        if not text and (below := [row for row in rows[top + 1 : bottom + 1] if any(row)]):
            _put(below, column, rows[top][min(column, len(rows[top]) - 1)])


def hides_blanks(path: Path) -> bool:
    """Returns whether the workbook is xlsb, whose errors and merged cells cannot be found."""
    if _is_xls(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.bin" in archive.namelist()


def _is_xls(path: Path) -> bool:
    """Returns whether a workbook is xls.

    Its first bytes decide, since Excel keeps a zip of the theme inside an xls file too.
    """
    with path.open("rb") as file:
        return file.read(2) != b"PK"


def _marks(path: Path, sheet: str, height: int, width: int) -> Iterator[Mark]:
    """Yields the errors and the merged cells of a sheet, in any format but xlsb."""
    if _is_xls(path):
        yield from _xls_marks(path, sheet)
        return
    with zipfile.ZipFile(path) as archive:
        if _LINKS in archive.namelist():
            yield from _xlsx_marks(archive, sheet)
        elif _ODS in archive.namelist():
            tables = ElementTree.fromstring(archive.read(_ODS)).iterfind(".//{*}table")
            yield from _ods_marks(
                next(table for table in tables if _attribute(table, "name") == sheet), height, width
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
    """Yields the errors, the formulas without a value, and the merged cells of an xlsx sheet."""
    with archive.open(sheet_file(archive, sheet)) as file:
        for _, element in ElementTree.iterparse(file):
            tag = element.tag.rpartition("}")[2]
            if tag == "c" and element.get("r") and (text := _unread_text(element)):
                row, column = _row_and_column(element.attrib["r"])
                yield Mark(row, row, column, text)
            elif tag == "mergeCell":
                first, _, last = element.get("ref", "A1").partition(":")
                (top, column), (bottom, _) = _row_and_column(first), _row_and_column(last or first)
                yield Mark(top, bottom, column)
            elif tag == "row":
                element.clear()


def _ods_marks(table: ElementTree.Element, height: int, width: int) -> Iterator[Mark]:
    """Yields the errors and the merged cells of an ods sheet, within its filled area."""
    top = 0
    for row in table.iterfind(".//{*}table-row"):
        column, rows = 0, int(_attribute(row, "number-rows-repeated") or 1)
        for cell in row if top < height else []:
            end = column + int(_attribute(cell, "number-columns-repeated") or 1)
            types = [value for name, value in cell.items() if name.endswith("}value-type")]
            if "error" in types:
                text = cell.findtext("{*}p") or ""
                error = text if text.startswith("#") else "#VALUE!"
                yield from (
                    Mark(top, top + rows - 1, place, error)
                    for place in range(column, min(end, width))
                )
            if spanned := _attribute(cell, "number-rows-spanned"):
                yield Mark(top, top + int(spanned) - 1, column)
            column = end
        top += rows


def _attribute(element: ElementTree.Element, attribute: str) -> str | None:
    """Returns an XML element's attribute, whatever its namespace."""
    return next((value for name, value in element.items() if name.endswith(f"}}{attribute}")), None)


@cache
def column_number(letters: str) -> int:
    """Returns the number of a spreadsheet's column: 1 for A, and 27 for AA."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def column_letters(number: int) -> str:
    """Returns the letters of a spreadsheet's column: A for 1, and AA for 27."""
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _unread_text(cell: ElementTree.Element) -> str | None:
    """Returns the text for an xlsx cell that holds an error or a formula without its value."""
    if cell.get("t") == "e":
        return cell.findtext("{*}v")
    # A formula that gives "" is marked as text, and is truly empty.
    if cell.find("{*}f") is not None and cell.get("t", "n") == "n" and not cell.findtext("{*}v"):
        return "#UNCALCULATED"
    return None


def sheet_file(archive: zipfile.ZipFile, name: str) -> str:
    """Returns the path of a sheet's XML inside an xlsx file."""
    book, links = (ElementTree.fromstring(archive.read(file)) for file in (_BOOK, _LINKS))
    sheet = next(element for element in book.iterfind(".//{*}sheet") if element.get("name") == name)
    link_id = next(value for key, value in sheet.items() if key.endswith("}id"))
    target = next(link.get("Target", "") for link in links if link.get("Id") == link_id)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _row_and_column(reference: str) -> tuple[int, int]:
    """Returns the row and the column of a reference such as B7, counted from 0."""
    letters, row = re.sub(r"[^A-Z]", "", reference), re.sub(r"\D", "", reference)
    return int(row) - 1, column_number(letters) - 1


def _put(rows: list[list[Any]], column: int, value: object) -> None:
    """Writes the value into that column of each row that is wide enough."""
    for row in rows:
        if column < len(row):
            row[column] = value
