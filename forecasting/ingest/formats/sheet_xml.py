"""Reads what an xlsx sheet holds behind its values: its formulas, and how its labels are set."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from forecasting.ingest.formats.false_blanks import column_number, sheet_file
from forecasting.ingest.formats.sheet_tables import TableColumns, table_columns, with_ranges

Place = tuple[int, int]
"""A cell's row number, from 1, and its column's index, from 0."""

_TAG = rb"<(?:\w+:)?"
_HAS_FORMULA = re.compile(rb"[<:]f[ >]")
_HAS_SUM = re.compile(rb"SU(?:M|BTOTAL)\(")
_FORMULA = re.compile(
    rb'\br="([A-Z]+)(\d+)"([^<>]*)>\s*'
    + _TAG
    + rb"f\b([^<>]*?)(?:/>|>([^<]*)<[^>]*>)\s*("
    + _TAG
    + rb"v>[^<])?",
)
_CELL = re.compile(_TAG + rb"c\s([^<>]*)>")
_REFERENCE, _STYLE = re.compile(rb'\br="([A-Z]+)(\d+)"'), re.compile(rb'\bs="(\d+)"')
_SHARED = re.compile(rb'\bsi="(\d+)"')
_CHUNK_BYTES = 1 << 22
# The values have been read by then. A file that is odd in these parts is read by its figures.
_ODD_FILE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, ValueError)


class Formula(NamedTuple):
    """A cell's formula, which may have been written for another cell and copied from there."""

    text: str
    written_at: Place
    has_value: bool = True
    """Whether its result was saved with it, which a program other than a spreadsheet omits."""


class Look(NamedTuple):
    """A label's formatting: its indent, and whether it is bold."""

    indent: int = 0
    is_bold: bool = False


@dataclass(frozen=True)
class SheetXml:
    """Reads one sheet's formulas and styles. For any format but xlsx, `path` is None."""

    path: Path | None = None
    name: str = ""
    spaces: dict[Place, int] = field(default_factory=dict)
    """How many spaces each label starts with, which is known once the sheet has been read."""

    def formulas(self, columns: Collection[int], sums_only: bool = False) -> dict[Place, Formula]:
        """Returns the formulas in these columns.

        A pattern finds them in the XML, which takes a small part of the time that a parser would.
        With `sums_only` it passes over the parts of a long sheet that have no SUM or SUBTOTAL.
        """
        formulas, shared = {}, dict[bytes, Formula]()
        for chunk in filter((_HAS_SUM if sums_only else _HAS_FORMULA).search, self._chunks()):
            for letters, row, of_cell, attributes, text, value in _FORMULA.findall(chunk):
                place = (int(row), column_number(letters.decode()) - 1)
                if not attributes and place[1] not in columns:
                    continue
                formula = Formula(unescape(text.decode(errors="replace")), place)
                if group := _SHARED.search(attributes):
                    formula = shared.setdefault(group[1], formula)
                if place[1] in columns and formula.text:
                    has_value = bool(value) or b't="str"' in of_cell
                    formulas[place] = formula._replace(has_value=has_value)
        of_tables = [place for place, formula in formulas.items() if "[" in formula.text]
        tables = self._table_columns() if of_tables else {}
        for place in of_tables:
            formulas[place] = formulas[place]._replace(
                text=with_ranges(formulas[place].text, place[0], tables)
            )
        return formulas

    def _table_columns(self) -> TableColumns:
        try:
            with zipfile.ZipFile(self.path or "") as archive:
                return table_columns(archive, self.name)
        except (*_ODD_FILE, StopIteration):
            return {}

    def looks(self) -> dict[Place, Look]:
        """Returns the look of each bold or indented cell, in about the first 100,000 cells."""
        looks = {}
        styles = self._styles()
        for attributes in _CELL.findall(next(self._chunks(), b"")) if any(map(any, styles)) else ():
            cell, style = _REFERENCE.search(attributes), _STYLE.search(attributes)
            if cell and style and int(style[1]) < len(styles) and any(styles[int(style[1])]):
                looks[int(cell[2]), column_number(cell[1].decode()) - 1] = styles[int(style[1])]
        for place, count in self.spaces.items():
            indent, is_bold = looks.get(place, Look())
            # One space is more often a slip than an indent.
            looks[place] = Look(indent + count // 2, is_bold)
        return looks

    def _styles(self) -> list[Look]:
        """Returns the look of each of the workbook's styles, by its number."""
        if not self.path:
            return []
        try:
            with zipfile.ZipFile(self.path) as archive:
                root = ElementTree.fromstring(archive.read("xl/styles.xml"))
            bold = [
                any(mark.get("val") not in ("0", "false") for mark in font.iterfind("{*}b"))
                for font in root.iterfind("{*}fonts/{*}font")
            ]
            return [
                Look(
                    sum(int(each.get("indent", 0)) for each in style.iterfind("{*}alignment")),
                    bold[int(style.get("fontId", 0))],
                )
                for style in root.iterfind("{*}cellXfs/{*}xf")
            ]
        except _ODD_FILE:
            return []

    def _chunks(self) -> Iterator[bytes]:
        """Yields the sheet's XML in pieces that each end with a row."""
        if not self.path:
            return
        try:
            with (
                zipfile.ZipFile(self.path) as archive,
                archive.open(sheet_file(archive, self.name)) as file,
            ):
                rest = b""
                while chunk := file.read(_CHUNK_BYTES):
                    whole, _, rest = (rest + chunk).rpartition(b"row>")
                    yield whole
        except (*_ODD_FILE, StopIteration):
            return
