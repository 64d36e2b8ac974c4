"""A plan by quarter, half or year: its labels as dates, and its values by month."""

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
from forecasting.ingest.values.dates import is_coarse, month_of, span_cell, spell, year_of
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


def with_long_periods(batches: Iterator[Cells]) -> Iterator[Cells]:
    """Rewrites the one row or column that lists the periods. Elsewhere 2027 may be a value."""
    cells = Cells.joined(batches)
    grid = np.array([row for _, row in rows_of(cells)], dtype=object, ndmin=2)
    words = {plain(cell) for cell in grid[:HEADER_ROWS].flat}
    # Beside months without a year, a year is part of their date.
    has_months = sum(month_of(word) is not None for word in words) > 2 or (
        words & vocabulary.YEAR and words & (vocabulary.MONTH - vocabulary.PLAIN_DATE)
    )
    lines = [(side, at) for side in (grid.T, grid) for at in range(len(side))[:HEADER_ROWS]]
    if lines and not has_months:
        side, at = max(lines, key=lambda line: _period_count(list(line[0][line[1]])))
        if _period_count(list(side[at])):
            _rewrite(side, at)
            cells = Cells(cells.rows, [pa.array(column, pa.string()) for column in grid.T])
    yield cells


def _part_of_year(cell: str) -> re.Match[str] | None:
    return (
        next(filter(None, (p.fullmatch(plain(cell)) for p in _PARTS)), None)
        if is_coarse(cell)
        else None
    )


def _period_count(line: list[str]) -> int:
    """A year counts for less, as the row over quarters has them too."""
    years = [year for cell in line if (year := year_of(cell))]
    in_order = all(abs(b - a) <= 1 for a, b in pairwise(years))
    is_headed = any(plain(cell) in vocabulary.YEAR for cell in line)
    written = sum(bool(_part_of_year(c) or ((s := spell(c)) and not s.numeric)) for c in line)
    return 3 * written * (written > 1) + 2 * len(years) * (
        in_order and (is_headed or len(set(years)) > 1)
    )


def _rewrite(side: np.ndarray, at: int) -> None:
    """`Q1` alone takes its year from the line before or after, where it may be written once."""
    beside = [n for n in (at - 1, at + 1) if 0 <= n < len(side) and _are_years(list(side[n]))]
    years, year = side[beside[0]].copy() if beside else [""] * len(side[at]), None
    for place, cell in enumerate(side[at]):
        year = year_of(years[place]) or year
        if part := _part_of_year(cell):
            own = int(part["year"]) % 100 + 2000 if part["year"] else year
            months = 6 if part["unit"] in "hs" else 3
            if not own or (first := (int(part["number"]) - 1) * months) > 11:
                raise InputError(f"'{cell}' is no part of a known year. Write it as Q1 2027.")
            side[at, place] = span_cell(date(own, first + 1, 1), months)
            if not part["year"]:
                side[beside[0], place] = ""
        elif own := year_of(cell):
            side[at, place] = span_cell(date(own, 1, 1), 12)


def _are_years(line: list[str]) -> bool:
    figures = [cell for cell in line if any(map(str.isdecimal, cell))]
    return bool(figures) and all(map(year_of, figures))


def by_month(frame: pd.DataFrame, spread: str, findings: Findings) -> pd.DataFrame:
    """A period that has shorter ones inside it is their total, and is left out."""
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
    """Dates a quarter or a year apart stand for it too, if they are its first days or its last."""
    spellings = [spell(cell) for cell in frame["written"]]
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
