"""The cells of an xlsx sheet that are read as empty, though Excel shows something in them."""

import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"


def fill_false_blanks(path: Path, sheet: str, rows: list[list[Any]]) -> None:
    """An error such as #REF! gets its text, as does a formula that was saved without its value.

    A cell that is merged downwards fills its rows.
    """
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if _LINKS not in archive.namelist():
            return
        with archive.open(_sheet_file(archive, sheet)) as file:
            for _, element in ElementTree.iterparse(file):
                tag = element.tag.rpartition("}")[2]
                if tag == "c" and element.get("r") and (text := _unread_text(element)):
                    row, column = _place(element.attrib["r"])
                    _put(rows[row : row + 1], column, text)
                elif tag == "mergeCell":
                    first, _, last = element.get("ref", "A1").partition(":")
                    (top, column), (bottom, _) = _place(first), _place(last or first)
                    # A row with nothing of its own only makes the one above it taller.
                    if below := [own for own in rows[top + 1 : bottom + 1] if any(own)]:
                        _put(below, column, rows[top][min(column, len(rows[top]) - 1)])
                elif tag == "row":
                    element.clear()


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
