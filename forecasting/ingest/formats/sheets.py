"""Tells a file's format from its contents, and offers its sheets."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from forecasting.errors import InputError
from forecasting.files import UNFINISHED
from forecasting.ingest.cells import Cells, listed, same_name, with_plain_digits
from forecasting.ingest.formats import archive, datev, limits, text, workbook
from forecasting.ingest.formats.encodings import SAMPLE_BYTES, detect_encoding
from forecasting.ingest.formats.false_blanks import hides_blanks
from forecasting.ingest.formats.json_records import json_tables
from forecasting.ingest.formats.markup import markup_tables
from forecasting.ingest.formats.parquet import parquet_batches
from forecasting.ingest.formats.query import selected
from forecasting.ingest.formats.sheet_xml import SheetXml
from forecasting.ingest.formats.unsupported import refuse_known_format
from forecasting.ingest.layout.rewriting import within_area
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.patterns import fits

XLSB = "binary workbook"
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JSON = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_MARKUP = re.compile(
    r"(?i)\s*<(!|\?xml|(html|head|body|meta|title|style|table|div|h\d|p)\b[^,;\t]*?>)"
)


@dataclass(frozen=True)
class Sheets:
    """An open file's sheets, and a way to read each."""

    facts: dict[str, str]
    """What was detected about the file, such as its format and encoding."""
    read: Callable[[str], Iterator[Cells]]
    """Gives a sheet's cells in batches, by the sheet's name."""
    names: tuple[str, ...] = ()
    """The sheets' names. A format that holds just one table has none."""
    hidden: tuple[str, ...] = ()
    separator: str | None = None
    source: Callable[[str], SheetXml] = lambda _: SheetXml()
    """Gives what stands behind a sheet's values, by the sheet's name."""
    read_whole: Callable[[str], Iterator[Cells]] = lambda _: iter(())
    """Gives a sheet's cells as `read` does, but before `area` and `select` are applied."""

    def fitting(self, wanted: str) -> list[str]:
        """Returns the sheet of that name, or else the visible ones that fit it as a pattern."""
        matches = [name for name in self.names if name not in self.hidden and fits(name, wanted)]
        return matches if matches and wanted not in self.names else [self.named(wanted)]

    def named(self, wanted: str) -> str:
        """Returns the file's spelling of a sheet's name, and raises `InputError` if it has none."""
        matches = [name for name in self.names if same_name(name, wanted)]
        if not matches:
            raise InputError(
                f"there is no sheet '{wanted}'. Set sheet to one of: {listed(self.names)}."
            )
        return wanted if wanted in matches else matches[0]


@contextmanager
def open_sheets(path: Path, options: ReadOptions, scratch: Path | None) -> Iterator[Sheets]:
    """Opens a file of any format and yields its sheets, unpacking an archive into `scratch`.

    If `select` is set, reading a sheet gives the query's result.
    """
    with ExitStack() as stack:
        start, packing = _start_of(path), {}
        if archive.is_archive(path, start):
            folder = stack.enter_context(
                tempfile.TemporaryDirectory(prefix=".", suffix=UNFINISHED, dir=scratch)
            )
            packed, path = path, Path(folder) / "table"
            packing["unpacked"] = archive.unpack(packed, start, options.member, path) or packed.stem
            if archive.is_archive(path, start := _start_of(path)):
                raise InputError("it is an archive inside an archive. Unpack the outer one.")
        sheets = _by_format(path, start, options)

        def read_whole(sheet: str) -> Iterator[Cells]:
            # A refusal leaves a sheet half read, and Windows cannot move a file that is open.
            batches: Any = sheets.read(sheet)
            return map(with_plain_digits, stack.enter_context(closing(batches)))

        def read(sheet: str) -> Iterator[Cells]:
            cells = read_whole(sheet)
            within = within_area(cells, options.area) if options.area else cells
            return iter([selected(within, options, sheet, scratch)]) if options.select else within

        if options.select:  # Its result has other rows and columns than the formulas mean.
            sheets = replace(sheets, source=lambda _: SheetXml())
        yield replace(sheets, facts=packing | sheets.facts, read=read, read_whole=read_whole)


def _start_of(path: Path) -> bytes:
    """Returns a file's first bytes, and raises `InputError` if it is too large or unreadable."""
    try:
        limits.check_file(path.stat().st_size)
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}). Check the path.") from None


def _by_format(path: Path, start: bytes, options: ReadOptions) -> Sheets:
    """Returns the file's sheets, in the format that its first bytes or its text show."""
    if start.startswith(_WORKBOOK_STARTS):
        names, hidden = workbook.sheet_names(path)
        if not names:
            raise InputError("it has no sheet of data. Export it again.")
        source = cache(partial(SheetXml, path if start.startswith(b"PK") else None))

        def cells(name: str) -> Iterator[Cells]:
            return workbook.sheet_batches(path, name, options.kind == "list", source(name).spaces)

        facts = {"format": XLSB if hides_blanks(path) else "workbook"}
        return Sheets(facts, cells, names, hidden, source=source)
    if start.startswith(b"PAR1"):
        return Sheets({"format": "Parquet"}, lambda _: parquet_batches(path, options.time_zone))
    encoding = options.encoding or detect_encoding(path, options.names_sought)
    with path.open(encoding=encoding, errors="replace") as file:
        sample = file.read(SAMPLE_BYTES).lstrip("\ufeff")
    refuse_known_format(sample[:4000])
    if _JSON.match(sample):
        asked = [options.sheet or "", *options.names_sought]
        return _sheets_of_document("JSON", json_tables(_whole_text(path, encoding), asked))
    if _MARKUP.match(sample):
        return _sheets_of_document("HTML or XML", markup_tables(_whole_text(path, encoding)))
    separator = options.separator or text.detect_separator(sample, options)
    facts = {"format": "text", "encoding": encoding, "separator": repr(separator)}

    def read(_: str) -> Iterator[Cells]:
        with closing(text.text_batches(path, encoding, separator)) as batches:
            yield from datev.datev_batches(batches) if datev.is_datev(sample) else batches

    return Sheets(facts, read, separator=separator)


def _whole_text(path: Path, encoding: str) -> str:
    """Returns all the text of a JSON, HTML or XML file, if it is within the size limit."""
    limits.check_document(path.stat().st_size)
    try:
        return path.read_text(encoding=encoding).lstrip("\ufeff")
    except UnicodeError:
        raise InputError(f"it is not {encoding}. Set encoding (--encoding).") from None


def _sheets_of_document(format_name: str, tables: dict[str, list[list[str]]]) -> Sheets:
    """Returns a parsed document's tables as sheets."""
    return Sheets(
        {"format": format_name}, lambda sheet: limits.in_batches(tables[sheet], 0), tuple(tables)
    )
