"""Finds the errors and the merged cells of an xls sheet, which its reader passes over."""

from collections.abc import Iterator
from struct import error as struct_error
from struct import iter_unpack, unpack_from
from typing import NamedTuple

from forecasting.errors import InputError

_FORMULA, _END, _SHEET, _MERGED, _BOOLEAN_OR_ERROR, _START = 0x6, 0xA, 0x85, 0xE5, 0x205, 0x809
_ERRORS = {0x7: "#DIV/0!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}
_SMALL_STREAM, _SMALL_SECTOR, _ENTRY = 4096, 64, 128
_NO_SECTOR = 0xFFFFFFFA


class Mark(NamedTuple):
    """Rows and columns count from 0."""

    top: int
    bottom: int
    column: int
    error: str = ""
    """Empty for a merged cell."""


def xls_marks(file: bytes, sheet: str) -> list[Mark]:
    try:
        book = _workbook_stream(file)
        starts = {
            _sheet_name(data): unpack_from("<I", data)[0]
            for kind, data in _records(book, 0)
            if kind == _SHEET
        }
        return [mark for kind, data in _records(book, starts[sheet]) for mark in _marks(kind, data)]
    except (struct_error, LookupError, UnicodeError):
        raise InputError(
            "it is an xls file in which errors cannot be told from empty cells. Save it as xlsx."
        ) from None


def _marks(kind: int, data: bytes) -> Iterator[Mark]:
    if kind == _MERGED:
        for top, bottom, column, _ in iter_unpack("<4H", data[2:]):
            yield Mark(top, bottom, column)
    elif (kind == _BOOLEAN_OR_ERROR and data[7]) or (
        kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff"
    ):
        row, column = unpack_from("<2H", data)
        yield Mark(row, row, column, _ERRORS.get(data[8 if kind == _FORMULA else 6], "#VALUE!"))


def _sheet_name(data: bytes) -> str:
    return data[8:].decode("utf-16-le" if data[7] & 1 else "latin-1")[: data[6]]


def _records(book: bytes, place: int) -> Iterator[tuple[int, bytes]]:
    """Of the part that starts there. A chart inside it has a start and an end of its own."""
    depth = 0
    while True:
        kind, size = unpack_from("<2H", book, place)
        depth += (kind == _START) - (kind == _END)
        if depth <= 0:
            return
        yield kind, book[place + 4 : place + 4 + size]
        place += 4 + size


def _workbook_stream(file: bytes) -> bytes:
    """An xls file is a small file system, whose files are chains of sectors."""
    size = 1 << unpack_from("<H", file, 30)[0]
    directory, _, _, small_links, _, more = unpack_from("<6I", file, 48)
    sectors = _cut(file[size:], size)
    places = _numbers(file[76:512])
    while more < _NO_SECTOR and len(places) < len(sectors) + size:
        *own, more = _numbers(sectors[more])
        places += own
    links = _numbers(b"".join(sectors[place] for place in places if place < _NO_SECTOR))
    entries = _cut(_chain(sectors, links, directory), _ENTRY)
    names = [
        entry[:64].decode("utf-16-le", "replace").partition("\0")[0].lower() for entry in entries
    ]
    first, length = unpack_from(
        "<2I", dict(zip(names[::-1], entries[::-1], strict=True))["workbook"], 116
    )
    if length >= _SMALL_STREAM:
        return _chain(sectors, links, first)
    small = _cut(_chain(sectors, links, unpack_from("<I", entries[0], 116)[0]), _SMALL_SECTOR)
    return _chain(small, _numbers(_chain(sectors, links, small_links)), first)


def _chain(sectors: list[bytes], links: list[int], place: int) -> bytes:
    parts: list[bytes] = []
    while place < _NO_SECTOR and len(parts) < len(sectors):
        parts.append(sectors[place])
        place = links[place]
    return b"".join(parts)


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _numbers(data: bytes) -> list[int]:
    return [number for (number,) in iter_unpack("<I", data)]
