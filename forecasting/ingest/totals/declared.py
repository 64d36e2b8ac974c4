"""Finds the rows that the settings declare to be lines, totals, headings or memos."""

import json
import re
from collections.abc import Iterable
from enum import StrEnum

import numpy as np

from forecasting.ingest.cells import Cells, distinct
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.patterns import fits

_ROWS = re.compile(r"(?i)rows? ?(\d+)(?: ?(?:\.\.|-|to) ?(\d+))?")


class Role(StrEnum):
    """What a row is, by the setting that declares it. Where several fit, the last one holds."""

    MEMO = "memos"
    HEADING = "headings"
    TOTAL = "totals"
    LINE = "lines"


def declared_roles(cells: Cells, options: ReadOptions) -> dict[int, Role]:
    """Returns the role of each row that a setting names, by the row's number.

    A setting names a row by any of its `cells`, by a pattern, or as "row 7" or "rows 7..12".
    """
    roles: dict[int, Role] = {}
    for role in Role:
        if entries := getattr(options, role):
            roles |= dict.fromkeys(cells.rows[_rows_named_by(cells, entries)].tolist(), role)
    return roles


def _rows_named_by(cells: Cells, entries: Iterable[str]) -> np.ndarray:
    """Returns a mask of the rows that any of a setting's entries names."""
    is_named, patterns = np.zeros(len(cells), dtype=bool), []
    for entry in entries:
        if span := _ROWS.fullmatch(entry.strip()):
            is_named |= (cells.rows >= int(span[1])) & (cells.rows <= int(span[2] or span[1]))
        else:
            patterns.append(entry)
    for texts, index in map(distinct, cells.columns if patterns else []):
        hits = [bool(text) and any(fits(text, pattern) for pattern in patterns) for text in texts]
        is_named |= np.array(hits, dtype=bool)[index]
    return is_named


def declaration(role: Role, rows: Iterable[int]) -> str:
    """Returns the setting that gives these rows a role, such as `memos = ["rows 7..9"]`."""
    return f"{role} = {json.dumps(entries_for(rows))}"


def entries_for(rows: Iterable[int]) -> list[str]:
    """Returns the entries with which a setting names these rows, such as `rows 7..9`."""
    numbers = np.array(sorted(rows))
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [f"rows {run[0]}..{run[-1]}" if len(run) > 1 else f"row {run[0]}" for run in runs]
