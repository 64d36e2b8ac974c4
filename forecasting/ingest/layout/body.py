"""Sorts the rows under a header of periods into lines, headings and further headers."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from forecasting.ingest.answers import AmbiguousFileError
from forecasting.ingest.cells import Cells, listed, shown
from forecasting.ingest.findings import NO_VALUE, Findings
from forecasting.ingest.layout.periods import Periods
from forecasting.ingest.layout.table import Row
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reports.sections import SheetLine
from forecasting.ingest.totals.declared import Role, declared_roles
from forecasting.ingest.totals.tree import Doubt
from forecasting.ingest.values.dates import month_of, parse_date
from forecasting.ingest.values.numbers import is_missing, looks_numeric


@dataclass
class Body:
    """What stands under a header of periods."""

    headers: list[list[str]]
    """The header rows of the label columns."""
    lines: list[SheetLine] = field(default_factory=list)
    """The rows of figures, and the labels alone, which may be headings."""
    repeats: list[int] = field(default_factory=list)
    """The rows that repeat the header's months."""
    other_headers: dict[int, list[str]] = field(default_factory=dict)
    """The words that stand in place of figures, as `Q1` and `Q2` would, by their rows."""

    def doubts(self, options: ReadOptions) -> list[Doubt]:
        """Returns a doubt about the lines under each row that may head a table of other columns."""
        doubts = []
        for number, words in self.other_headers.items():
            if declared_roles(Cells.from_rows(np.array([number]), [words]), options):
                continue
            end = min((row for row in self.repeats if row > number), default=self.lines[-1].number)
            under = (line.number for line in self.lines if number < line.number <= end)
            message = (
                f"row {number} may start another table, with the columns {listed(words)}, and the "
                f'rows under it are read as months. If so, set area = "1:{number - 1}". If it is '
                f'only a remark, set memos = ["row {number}"].'
            )
            doubts.append(Doubt(frozenset(under), message))
        return doubts


def read_body(
    rows: list[Row],
    header_place: int,
    label_places: list[int],
    periods: Periods,
    unsaved: set[int],
    findings: Findings,
) -> Body:
    """Returns the rows under the header at `header_place`, sorted into lines and further headers.

    `unsaved` has the rows whose formulas have no saved results: they look empty, but are lines.
    Rows with only marks for missing values are recorded as left out. Raises `AmbiguousFileError`
    if the header and the same lines come again.
    """
    header = rows[header_place][1]
    body = Body([[header[column] for column in label_places]])
    headers, lines, first_periods = body.headers, body.lines, periods
    sums = [column for column, cell in enumerate(header) if cell and column > max(periods)]
    near = [row for _, row in rows[max(header_place - 2, 0) : header_place + 2]]
    for (_, above), (number, row) in pairwise(rows[header_place:]):
        labels = [shown(row[column]) for column in label_places]
        cells = [row[column] for column in periods]
        line = SheetLine(number=number, labels=labels, columns=tuple(periods))
        line.follows_gap = not lines or not any(above[: max(periods) + 1])
        line.beside = {column: row[column] for column in sums if looks_numeric(row[column])}
        pairs = list(zip(periods.values(), cells, strict=True))
        if lines and all(
            _is_same_month(row[at], header[at], first_periods[at]) for at in first_periods
        ):
            # Each section may repeat the header, with its heading in the corner.
            body.repeats.append(number)
            periods, is_heading = first_periods, any(labels) and labels != headers[0]
            lines += [replace(line, role=Role.HEADING, beside={})] if is_heading else []
        elif any(map(looks_numeric, cells)) or number in unsaved:
            lines.append(replace(line, cells=pairs))
        elif sum(parse_date(cell) is not None for cell in cells) > 1:
            # Another year's block, with a header of its own.
            periods = {
                column: cell
                for column, cell in enumerate(row)
                if column >= min(periods) and parse_date(cell)
            }
        elif any(cells) and all(map(is_missing, cells)):
            findings.skip(NO_VALUE, [number])
        elif not lines and len(headers) == 1 and sum(map(bool, labels)) > (not any(cells)):
            headers.append(labels)
        elif any(labels) and not any(cells):
            lines.append(line)
        elif (
            lines
            and any(labels)
            and labels not in headers
            and 2 * sum(map(bool, cells)) >= len(cells)
        ):
            # A line with words for figures is kept, so that its bad cells are named later.
            lines.append(replace(line, cells=pairs))
        elif lines and len(words := _new_words(row, periods, near)) > 1:
            body.other_headers[number] = words
    if body.repeats:
        _refuse_repeated_lines(body, any(parse_date(header[column]) for column in first_periods))
        _add_first_heading(body, rows[max(header_place - 1, 0) : header_place + 1], label_places)
    return body


def _is_same_month(cell: str, header: str, period: str) -> bool:
    """Returns whether a cell repeats a header, or writes out the period that it stands for."""
    if (month_of(cell) or cell) == (month_of(header) or header):
        return True
    written, meant = parse_date(cell), parse_date(period)
    return bool(written and meant and not written.numeric and written.readings == meant.readings)


def _new_words(row: list[str], periods: Periods, near: list[list[str]]) -> list[str]:
    """Returns a row's months, and its words under the periods, unless rows `near` have them too."""
    places = (at for at, cell in enumerate(row) if at in periods or month_of(cell))
    words = (row[at] for at in places if all(row[at] != other[at] for other in near))
    return list(dict.fromkeys(word for word in words if not is_missing(word)))


def _add_first_heading(body: Body, top: list[Row], label_places: list[int]) -> None:
    """Inserts the first section's heading into `body.lines`, where each section repeats the header.

    It looks in the header's label cells or in the row above, wherever the later sections have their
    headings. In the second case it also sets the lines' roles. `top` has the header, after any row
    above it.
    """
    lines, (number, _) = body.lines, top[-1]
    labels_alone = {line.number for line in lines if not line.cells}
    title = [shown(top[0][1][column]) for column in label_places]
    if any(line.role for line in lines):
        if any(body.headers[0]) and lines[0].cells:
            corner = [shown(cell) for cell in body.headers[0]]
            lines.insert(0, SheetLine(number=number, labels=corner, role=Role.HEADING))
    elif (
        top[0][0] == number - 1
        and any(title)
        and all(row - 1 in labels_alone for row in body.repeats)
    ):
        lines.insert(0, SheetLine(number=number - 1, labels=title, follows_gap=True))
        for line in lines:
            line.role = Role.HEADING if line.number + 1 in (number, *body.repeats) else None


def _refuse_repeated_lines(body: Body, has_years: bool) -> None:
    """Raises `AmbiguousFileError` if most lines come again under the first repeat of the header.

    That is allowed if the months have years and a heading stands between the two blocks.
    """
    repeat = body.repeats[0]
    before, after = (
        {line.text for line in body.lines if line.cells and (line.number > repeat) == is_after}
        for is_after in (False, True)
    )
    last = max(
        (line.number for line in body.lines if line.cells and line.number < repeat), default=0
    )
    first = min(
        (line.number for line in body.lines if line.cells and line.number > repeat), default=0
    )
    is_headed = any(last < line.number < first for line in body.lines)
    if 2 * len(before & after) > len(before) and not (has_years and is_headed):
        area = f"1:{repeat - 1}"
        raise AmbiguousFileError.about(
            "area",
            [area],
            f"row {repeat} repeats the months over the same lines, which may be another year's or "
            f'another view of them. Set area to one table, such as "{area}".',
        )
