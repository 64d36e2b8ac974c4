"""Reads the sheets of xlsx, xls, xlsb and ods workbooks."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from forecasting.errors import InputError
from forecasting.ingest.cells import BATCH_ROWS, TYPED, Cells
from forecasting.ingest.formats.false_blanks import column_number, fill_false_blanks
from forecasting.ingest.formats.limits import check_extent, check_unpacked
from forecasting.ingest.formats.sheet_xml import Place

_LABELLED_ROWS, _LABEL_COLUMNS = 5000, 8
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')


def sheet_names(path: Path) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Returns the names of all worksheets, and the names of the hidden ones among them."""
    with _opened(path, check=True) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    hidden = tuple(sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible)
    return tuple(sheet.name for sheet in sheets), hidden


def sheet_batches(
    path: Path, name: str, blanks_matter: bool = False, spaces: dict[Place, int] | None = None
) -> Iterator[Cells]:
    """Yields a sheet's cells in batches.

    Set `blanks_matter` where an empty cell takes a default, so that errors and merged cells are not
    read as empty. The spaces that indent the first rows' labels are counted in `spaces`.
    """
    with _opened(path) as book:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if blanks_matter:
            fill_false_blanks(path, name, rows)
    for number, row in enumerate(rows[:_LABELLED_ROWS], 1):
        for column, cell in enumerate(row[:_LABEL_COLUMNS]):
            if spaces is not None and isinstance(cell, str) and cell[:1].isspace():
                spaces[number, column] = len(cell) - len(cell.lstrip())
    for first in range(0, len(rows), BATCH_ROWS):
        batch = [[_text(value) for value in row] for row in rows[first : first + BATCH_ROWS]]
        yield Cells.from_rows(first + 1 + np.arange(len(batch)), batch)


@contextmanager
def _opened(path: Path, check: bool = False) -> Iterator[CalamineWorkbook]:
    """Opens a workbook, checking its size if asked, and turns its faults into `InputError`."""
    try:
        if check and zipfile.is_zipfile(path):
            _check_size(path)
        # From the bytes, not the path, so that a wrong file extension does no harm.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except (
        CalamineError,
        zipfile.BadZipFile,
        ParseError,
        NotImplementedError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"it is not a readable workbook or archive ({error}). Download it again, remove its "
            "password, or save it again as xlsx or CSV."
        ) from None


def _check_size(path: Path) -> None:
    """Raises `InputError` if a zipped workbook unpacks to too much, or a sheet is too large."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                with archive.open(name) as sheet:
                    _check_extent(sheet)


def _check_extent(sheet: IO[bytes]) -> None:
    """Raises `InputError` if the filled cells in a sheet's XML span too large a rectangle.

    The reader fills the whole rectangle, so one cell in a far corner could exhaust memory.
    """
    width = height = 0
    while chunk := sheet.read(1 << 22):
        if cells := _FILLED_CELL.findall(chunk):
            letters = max({column for column, _ in cells}, key=lambda name: (len(name), name))
            width = max(width, column_number(letters.decode()))
            height = max(height, int(cells[-1][1]))
        check_extent(height, width)


def _text(value: object) -> str:
    """Returns a workbook's value as a cell: a date in ISO 8601, and a number marked `TYPED`."""
    if isinstance(value, str):
        return value
    if type(value) in (float, int):
        return TYPED + repr(value).removesuffix(".0")
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, date):
        return value.isoformat()
    return str(value)
