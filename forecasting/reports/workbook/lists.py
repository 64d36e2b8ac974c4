"""Sheets that are plain lists.

Ten thousand lines make five million cells, which XlsxWriter would take minutes over. So it makes
each sheet with its header and one row of empty, formatted cells, and the real rows, built a column
at a time by Arrow, then take that row's place in the file.
"""

import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range

from forecasting.reports.workbook.styles import DAY, MAX_TEXT, MONTH, NUMBER_PATTERNS, Styles

_MAX_ROWS, _ROWS_AT_ONCE = 1_048_575, 20_000
_EXCELS_DAY_ZERO = pd.Timestamp("1899-12-30")
_TEXT = "@"
_PATTERNS = [_TEXT, MONTH, DAY, "0", "0%", *NUMBER_PATTERNS.values()]
_FIXED_PATTERNS = (
    dict.fromkeys(["probability_above_target", "probability_below_floor", "share_of_range"], "0%")
    | dict.fromkeys(["probability_of_breach", "probability_of_any_breach"], "0%")
    | dict.fromkeys(["breach_at_most", "budget_probability_of_breach"], "0%")
    | {"probability_of_meeting": "0%", "file_row": "0"}
    | dict.fromkeys(["value", "expected", "budget_expected"], NUMBER_PATTERNS[1])
    | dict.fromkeys(["target_date", "month"], MONTH)
    | dict.fromkeys(["period_start", "period_end", "test_date"], DAY)
    | dict.fromkeys(["fiscal_year", "months_actual"], "0")
)
_ESCAPES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]": " ",
    "(_x[0-9A-Fa-f]{4}_)": r"_x005F\1",  # Excel would read it as one character's code.
}


class Listing(NamedTuple):
    """One sheet's name and rows."""

    name: str
    frame: pd.DataFrame
    headers: dict[str, str]
    """The header of each of the frame's columns to show, in order."""


class ListSheets:
    """Adds empty list sheets to a workbook, and puts their rows in once it is closed."""

    def __init__(self, book: xlsxwriter.Workbook, styles: Styles) -> None:
        self._book, self._styles = book, styles
        self.cut: dict[str, str] = {}
        """What to say of each list that did not fit."""
        self._waiting: dict[str, pd.DataFrame] = {}

    def add(self, listing: Listing) -> None:
        """Adds a list's sheet with its header and formats, and keeps its rows for `fill`."""
        frame = listing.frame[list(listing.headers)]
        if len(frame) > _MAX_ROWS:
            self.cut[listing.name] = notice = (
                f"Cut at Excel's last row: {len(frame) - _MAX_ROWS + 1:,} more rows are in the "
                "run's Parquet tables."
            )
            last = pd.DataFrame({frame.columns[0]: [notice]})
            frame = pd.concat([frame.head(_MAX_ROWS - 1), last], ignore_index=True)
        sheet = self._book.add_worksheet(listing.name)
        self._waiting[f"xl/worksheets/sheet{len(self._book.worksheets())}.xml"] = frame
        sheet.freeze_panes(1, 1)
        sheet.set_row(0, 32)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
        for place, (column, header) in enumerate(listing.headers.items()):
            is_text = frame[column].dtype.kind == "O"
            side = {"indent": 1} if is_text else {"align": "right", "indent": 2}
            sheet.write_string(0, place, header, self._styles.header(text_wrap=True, **side))
            longest = max((len(_rough_text(cell)) for cell in frame[column].head(200)), default=0)
            widest = 110 if column in ("detail", "reason", "comment") else 40
            sheet.set_column(place, place, min(max(longest + 4, 15), widest))
        for place, pattern in enumerate(_PATTERNS):
            look = {"indent": 1} if pattern == _TEXT else {"num_format": pattern}
            sheet.write_blank(1, place, None, self._styles(**look))

    def fill(self, draft: IO[bytes], path: Path) -> None:
        """Copies the closed workbook to `path`, with the lists' rows."""
        with (
            zipfile.ZipFile(draft) as source,
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
        ):
            for name in source.namelist():
                if name not in self._waiting:
                    target.writestr(name, source.read(name))
                    continue
                with target.open(name, "w") as part:
                    for text in _sheet_xml(source.read(name).decode(), self._waiting[name]):
                        part.write(text.encode())


def _rough_text(cell: object) -> str:
    """Returns about what a cell will show, to judge its column's width by."""
    if isinstance(cell, float):
        return f"{cell:,.0f}"
    return cell if isinstance(cell, str) else ""


def _sheet_xml(draft: str, frame: pd.DataFrame) -> Iterator[str]:
    """Yields a sheet's XML in pieces, with the frame's rows in place of the draft's empty row."""
    head, specimen, tail = re.split(r'(<row r="2".*?</row>)', draft)
    style_ids = dict(zip(_PATTERNS, re.findall(r' s="(\d+)"', specimen), strict=True))
    extent = xl_range(0, 0, len(frame), frame.shape[1] - 1)
    head = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="{extent}"', head)
    yield re.sub(r' spans="[^"]*"', "", head)
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        yield _rows_xml(frame.iloc[first : first + _ROWS_AT_ONCE], first + 2, style_ids)
    yield tail


def _rows_xml(frame: pd.DataFrame, first: int, style_ids: Mapping[str, str]) -> str:
    """Returns the XML of the frame's rows, numbered from `first`."""
    row_numbers = pa.array(np.arange(first, first + len(frame))).cast(pa.string())
    by_size = _styles_by_size(frame, style_ids)
    cells = []
    for place, (column, values) in enumerate(frame.items()):
        start = (f'<c r="{xl_col_to_name(place)}', row_numbers, '" s="')
        if values.dtype.kind == "O":
            opening = '" t="inlineStr"><is><t xml:space="preserve">'
            cell = _joined(
                *start, style_ids[_TEXT], opening, _escaped_texts(values), "</t></is></c>"
            )
        else:
            style = style_ids[_FIXED_PATTERNS[column]] if column in _FIXED_PATTERNS else by_size
            cell = _joined(*start, style, '"><v>', _number_texts(values), "</v></c>")
        cells.append(cell.fill_null(""))
    return "".join(_joined('<row r="', row_numbers, '">', *cells, "</row>").to_pylist())


def _styles_by_size(frame: pd.DataFrame, style_ids: Mapping[str, str]) -> pa.Array:
    """Returns the style id for each row's amounts, which all take the pattern of the largest."""
    amounts = frame.drop(columns=list(_FIXED_PATTERNS), errors="ignore").select_dtypes("number")
    sizes = np.abs(np.nan_to_num(amounts.to_numpy(float))).max(axis=1, initial=0)
    sizes[sizes == 0] = np.inf
    ids = [style_ids[pattern] for pattern in NUMBER_PATTERNS.values()]
    return pa.array(np.select([sizes >= least for least in NUMBER_PATTERNS], ids, ""), pa.string())


def _escaped_texts(values: pd.Series) -> pa.Array:
    """Returns a column's texts, cut to Excel's limit and escaped for its XML."""
    texts = pa.array(values.to_numpy(object), pa.string(), from_pandas=True).dictionary_encode()
    distinct = pc.utf8_slice_codeunits(texts.dictionary, 0, MAX_TEXT)
    for pattern, replacement in _ESCAPES.items():
        distinct = pc.replace_substring_regex(distinct, pattern, replacement)
    return distinct.take(texts.indices)


def _number_texts(values: pd.Series) -> pa.Array:
    """Returns a column's numbers as text, with dates as Excel's day numbers and null for NaN."""
    if values.dtype.kind == "M":
        values = (values - _EXCELS_DAY_ZERO).dt.days
    numbers = values.to_numpy(float)
    return pa.array(numbers, mask=~np.isfinite(numbers)).cast(pa.string())


def _joined(*pieces: str | pa.Array) -> pa.Array:
    """Returns the pieces joined row by row, with null in each row where any piece is null."""
    return pc.binary_join_element_wise(*pieces, "")
