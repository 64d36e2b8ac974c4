"""Reads a sheet by quarter, half or year, and turns a plan's values into months."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, plain
from forecasting.ingest.findings import COARSE, Findings
from forecasting.ingest.layout.table import HEADER_ROWS, rows_of
from forecasting.ingest.values.dates import is_coarse, month_of, parse_date, span_cell, year_of
from forecasting.series.calendar import first_days, month_numbers

_UNIT = r"(q|k|t|h|s|quarter|qtr|quartal|trimestre)"
_PARTS = [
    re.compile(pattern.format(part=part, year=r"(?P<year>(?:19|20)?\d\d)"))
    for part in (
        rf"(?P<unit>{_UNIT}) ?0?(?P<number>[1-4])",
        rf"(?P<number>[1-4]) ?(?P<unit>{_UNIT})",
    )
    for pattern in ("{part}(?: ?{year})?", "{year} ?{part}")
]
# As listed companies head the first nine months of a year.
_YEAR_SO_FAR = re.compile(r"(?P<months>\d\d?) ?m ?(?P<year>(?:19|20)?\d\d)")
_QUARTER_HEADERS = frozenset(("q", "quarter", "qtr", "quartal", "trimestre"))


def with_long_periods(batches: Iterator[Cells]) -> Iterator[Cells]:
    """Yields the sheet with its quarters, halves and years written as spans of months.

    Only the one row or column that lists the periods is rewritten, since elsewhere 2027 may be a
    value.
    """
    cells = Cells.joined(batches)
    grid = np.array([row for _, row in rows_of(cells)], dtype=object, ndmin=2)
    words = {plain(cell) for cell in grid[:HEADER_ROWS].flat}
    # Beside months without a year, a year is part of their date.
    has_months = sum(month_of(word) is not None for word in words) > 2 or (
        words & vocabulary.YEAR and words & (vocabulary.MONTH - vocabulary.PLAIN_DATE)
    )
    lines = [
        (view, position) for view in (grid.T, grid) for position in range(len(view))[:HEADER_ROWS]
    ]
    if lines and not has_months:
        for view, position in lines:
            _name_numbered_quarters(view[position])
        view, position = max(lines, key=lambda line: _rank(list(line[0][line[1]]), line[1]))
        if _period_score(list(view[position])):
            _write_as_spans(view, position)
            cells = Cells(cells.rows, [pa.array(column, pa.string()) for column in grid.T])
    yield cells


def _name_numbered_quarters(line: np.ndarray) -> None:
    """Rewrites 1 to 4 as Q1 to Q4, in place, where they alone follow the header Quarter."""
    headed = (
        place for place, cell in enumerate(line[:HEADER_ROWS]) if plain(cell) in _QUARTER_HEADERS
    )
    if (place := next(headed, None)) is not None:
        numbers = [cell.strip().removesuffix(".0") for cell in line[place + 1 :]]
        if set(numbers) <= {"", "1", "2", "3", "4"}:
            line[place + 1 :] = [number and f"Q{number}" for number in numbers]


def _part_of_year(cell: str) -> re.Match[str] | None:
    """Returns the match of a quarter or a half, with its unit, number and any year, or None."""
    if not is_coarse(cell):
        return None
    return next(filter(None, (pattern.fullmatch(plain(cell)) for pattern in _PARTS)), None)


def _rank(line: list[str], position: int) -> tuple[int, int]:
    """Returns a sort key for how well a row or a column lists periods.

    Of two that score alike, the one nearer the top left wins, since the other may be a side table.
    """
    start = next((place for place, cell in enumerate(line) if is_coarse(cell)), 0)
    return _period_score(line), -position - start


def _period_score(line: list[str]) -> int:
    """Returns a score for how well a row or a column lists periods, which is 0 if it does not.

    A year scores less than a quarter, since the row over the quarters has years too.
    """
    years = [year for cell in line if (year := year_of(cell))]
    in_order = all(abs(later - earlier) <= 1 for earlier, later in pairwise(years))
    is_headed = any(plain(cell) in vocabulary.YEAR for cell in line)
    written = sum(
        bool(_part_of_year(cell) or ((spelling := parse_date(cell)) and not spelling.numeric))
        for cell in line
    )
    years_count = in_order and (is_headed or len(set(years)) > 1)
    is_dated_part = any((part := _part_of_year(cell)) and part["year"] for cell in line)
    return 3 * written * (written > 1) + 2 * len(years) * years_count or int(is_dated_part)


def _write_as_spans(view: np.ndarray, position: int) -> None:
    """Rewrites, in place, the periods in one line of `view`, which is the grid or its transpose.

    `Q1` alone takes its year from the line before or after, where that may be written once.
    """
    beside = [
        neighbour
        for neighbour in (position - 1, position + 1)
        if 0 <= neighbour < len(view) and _are_years(list(view[neighbour]))
    ]
    years = view[beside[0]].copy() if beside else [""] * len(view[position])
    so_far = [_YEAR_SO_FAR.fullmatch(plain(cell)) for cell in view[position]]
    are_cumulative = all(match["months"] in ("3", "6", "9", "12") for match in so_far if match)
    year = None
    for place, cell in enumerate(view[position]):
        year = year_of(years[place]) or year
        if are_cumulative and (match := so_far[place]):
            first_day = date(int(match["year"]) % 100 + 2000, 1, 1)
            view[position, place] = span_cell(first_day, int(match["months"]))
        elif part := _part_of_year(cell):
            cell_year = int(part["year"]) % 100 + 2000 if part["year"] else year
            months = 6 if part["unit"] in "hs" else 3
            if not cell_year or (first := (int(part["number"]) - 1) * months) > 11:
                raise InputError(f"'{cell}' is no part of a known year. Write it as Q1 2027.")
            view[position, place] = span_cell(date(cell_year, first + 1, 1), months)
            if not part["year"]:
                view[beside[0], place] = ""
        elif cell_year := year_of(cell):
            view[position, place] = span_cell(date(cell_year, 1, 1), 12)


def _are_years(line: list[str]) -> bool:
    """Returns whether a line has cells with digits, and all of them are years."""
    figures = [cell for cell in line if any(map(str.isdecimal, cell))]
    return bool(figures) and all(map(year_of, figures))


def by_month(frame: pd.DataFrame, spread: str, findings: Findings) -> pd.DataFrame:
    """Returns a row for each month of each period, with its value shared by days or held.

    A period that has shorter ones inside it is their total, and is left out.
    """
    frame = _with_lengths(frame.reset_index(drop=True))
    months = frame.loc[frame.index.repeat(frame["months"])]
    starts = months["date"].to_numpy().astype("datetime64[M]")
    starts = starts + months.groupby(level=0).cumcount().to_numpy().astype("timedelta64[M]")
    months = months.assign(date=starts.astype("datetime64[D]"))
    if spread == "days":
        days = months["date"].dt.days_in_month
        months["value"] *= (days / days.groupby(level=0).transform("sum")).to_numpy()
    has_shorter = months.groupby(["part", "date"])["months"].transform("min") < months["months"]
    covered = has_shorter.groupby(level=0).mean()
    if (partly := covered.between(0, 1, inclusive="neither")).any():
        row = frame[partly].iloc[0]
        findings.cautions.append(
            f"the {row['months']} months from {row['date']:%Y-%m} in row {row['row']} were left "
            "out, because some have values of their own. Give the others theirs too."
        )
    findings.skip(COARSE, frame["row"][covered > 0].tolist())
    findings.facts["quarters, years"] = "spread by days" if spread == "days" else "held"
    return months[(covered == 0)[months.index].to_numpy()].reset_index(drop=True)


def _with_lengths(frame: pd.DataFrame) -> pd.DataFrame:
    """Returns the frame with each period's first day as `date`, and its length as `months`.

    Plain dates a quarter, a half or a year apart stand for such periods too, if they are all first
    days or all last days of months.
    """
    spellings = [parse_date(cell) for cell in frame["written"]]
    lengths = np.array([spelling.months if spelling else 1 for spelling in spellings])
    days, starts = frame["date"].dt, first_days(frame["date"].to_numpy())
    steps = set(np.diff(np.unique(month_numbers(starts))).tolist())
    are_days = not any(spelling and spelling.monthly for spelling in spellings)
    if (
        are_days
        and steps in ({3}, {6}, {12})
        and (days.is_month_start.all() or days.is_month_end.all())
    ):
        lengths[:] = steps.pop()
        back = ((lengths - 1) * days.is_month_end.to_numpy()).astype("timedelta64[M]")
        starts = (starts.astype("datetime64[M]") - back).astype("datetime64[D]")
    return frame.assign(date=starts, months=lengths)
