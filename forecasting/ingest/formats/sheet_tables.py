"""Rewrites a formula's references to Excel tables, such as `Costs[Jan]`, as ranges of cells."""

import posixpath
import re
import zipfile
from xml.etree import ElementTree

from forecasting.ingest.formats.false_blanks import column_letters, column_number, sheet_file

_COLUMN = r"\[((?:[^\[\]'#@]|'.)+)\]"
_REFERENCE = re.compile(rf"([\w.]*)(?:{_COLUMN}|\[\[#Totals\], ?{_COLUMN}\])")
_CORNERS = re.compile(r"([A-Z]+)(\d+):[A-Z]+(\d+)")

TableColumns = dict[tuple[str | int, str], tuple[str, str]]
"""By a table's name and a column's, the range of its data and the cell of its total.

A table is also known by the number of its last row, where a formula need not name it.
"""


def table_columns(archive: zipfile.ZipFile, sheet: str) -> TableColumns:
    """Returns the cell ranges of the columns of all the Excel tables on a sheet."""
    folder, file = posixpath.split(sheet_file(archive, sheet))
    if (links := f"{folder}/_rels/{file}.rels") not in archive.namelist():
        return {}
    columns: TableColumns = {}
    for link in ElementTree.fromstring(archive.read(links)):
        if link.get("Type", "").endswith("/table"):
            path = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
            columns |= _columns_of(ElementTree.fromstring(archive.read(path.lstrip("/"))))
    return columns


def _columns_of(table: ElementTree.Element) -> TableColumns:
    """Returns each column's data range and last cell, given the XML of one Excel table.

    Each is keyed twice: by the table's name and the column's, and by the table's last row and the
    column's name, for a formula in the totals row that omits the table's name.
    """
    if not (corners := _CORNERS.fullmatch(table.get("ref", ""))):
        return {}
    first = int(corners[2]) + int(table.get("headerRowCount", 1))
    last = int(corners[3]) - int(table.get("totalsRowCount", 0))
    columns: TableColumns = {}
    for number, column in enumerate(table.iterfind(".//{*}tableColumn"), column_number(corners[1])):
        at = column_letters(number)
        for known_as in (table.get("displayName", "").casefold(), int(corners[3])):
            columns[known_as, column.get("name", "").casefold()] = (
                f"${at}${first}:${at}${last}",
                f"${at}${corners[3]}",
            )
    return columns


def with_ranges(formula: str, row: int, columns: TableColumns) -> str:
    """Returns a formula with each table reference found in `columns` replaced by its cell range."""

    def as_range(reference: re.Match[str]) -> str:
        name = re.sub("'(.)", r"\1", reference[2] or reference[3])
        places = columns.get((reference[1].casefold() or row, name.casefold()))
        return places[bool(reference[3])] if places else reference[0]

    return _REFERENCE.sub(as_range, formula)
