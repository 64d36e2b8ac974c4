"""Unpacks the one table inside a zip, gzip, bzip2 or xz file."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from forecasting.errors import InputError
from forecasting.ingest.cells import listed, same_name
from forecasting.ingest.formats.limits import check_unpacked

_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.|~\$)|/$")
_DOCUMENTS = re.compile(r"(?i)read.?me|licen[cs]e|meta.?data|\.(pdf|md|docx?|png|jpe?g)$")
_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError)


def is_archive(path: Path, start: bytes) -> bool:
    """Returns whether a file, whose first bytes are `start`, is an archive.

    A workbook is a zip too, and is told apart by its contents.
    """
    if not start.startswith(b"PK"):
        return start.startswith(tuple(_STREAMS))
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return False


def unpack(path: Path, start: bytes, member: str | None, target: Path) -> str:
    """Writes the table to `target`, and returns its name in the archive, or '' if it has none."""
    try:
        if not start.startswith(b"PK"):
            opener = next(opener for mark, opener in _STREAMS.items() if start.startswith(mark))
            with opener(path) as packed:
                _copy(packed, target)
            return ""
        with zipfile.ZipFile(path) as archive:
            name = _choose_member(archive.namelist(), member)
            check_unpacked(archive.getinfo(name).file_size)
            with archive.open(name) as packed:
                _copy(packed, target)
            return name
    except _BROKEN as error:
        if getattr(error, "errno", None):
            raise  # A full disk is no fault of the file.
        raise InputError(
            f"it cannot be unpacked ({error}). Download it again, or remove its password."
        ) from None


def _choose_member(names: list[str], member: str | None) -> str:
    """Returns the file that `member` names, or else the only one that is no readme or the like."""
    names = [name for name in names if not _LITTER.search(name)]
    if not names:
        raise InputError("it is an empty archive. Download it again.")
    if member in names:
        return member
    if member:
        candidates = [
            name for name in names if same_name(name, member) or PurePosixPath(name).match(member)
        ]
    else:
        candidates = [name for name in names if not _DOCUMENTS.search(name)] or names
    if len(candidates) != 1:
        raise InputError(
            f"it is an archive of {listed(names)}. Set member (--set member=NAME) to one."
        )
    return candidates[0]


def _copy(packed: IO[bytes], target: Path) -> None:
    """Copies a stream to `target`, and raises `InputError` once it is over the size limit."""
    with target.open("wb") as file:
        while chunk := packed.read(1 << 20):
            check_unpacked(file.tell() + len(chunk))
            file.write(chunk)
