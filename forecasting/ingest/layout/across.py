"""Reads a sheet with periods across the top: each of its lines becomes a row per period."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import CHOICES, AmbiguousFileError
from forecasting.ingest.cells import Cells, listed, plain, same_name, shown
from forecasting.ingest.findings import Findings
from forecasting.ingest.formats.sheet_xml import Look, SheetXml
from forecasting.ingest.layout.body import read_body
from forecasting.ingest.layout.columns import Column, headed_columns
from forecasting.ingest.layout.periods import Periods
from forecasting.ingest.layout.reshape import skip_without_year
from forecasting.ingest.layout.sections import section_column
from forecasting.ingest.layout.table import NoTableError, Report, Row, Shape, Table, rows_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reports.lines import describe_lines
from forecasting.ingest.reports.sections import SheetLine
from forecasting.ingest.totals.names import sounds_like_total
from forecasting.ingest.values.dates import is_coarse, month_of, parse_date, year_of
from forecasting.ingest.values.numbers import is_missing, looks_numeric
from forecasting.ingest.values.patterns import fits

_MEASURE = "measure"
# A step to the next column is deeper than any indent within a cell.
_COLUMN_INDENT = 1000


def table_across(
    batches: Iterator[Cells],
    header_place: int,
    periods: Periods,
    options: ReadOptions,
    source: SheetXml,
    years_column: int | None = None,
) -> Table:
    """Returns the sheet as a table with a row for each line and period.

    `header_place` is the position of the row of periods. If `years_column` is given, that column
    has each line's year, and the periods are its months.
    """
    rows, findings = rows_of(Cells.joined(batches)), Findings()
    above = rows[: header_place + 1]
    unread = _unread_periods(rows, header_place, periods, findings)
    label_places = [
        column for column in _label_places(rows, header_place, periods) if column not in unread
    ]
    periods, measure = _one_measure(rows, header_place, periods, options, findings)
    if options.kind != "index" and not measure:
        _question_columns_between(rows, header_place, periods, findings)
    if options.kind == "plan" and not options.spread:
        findings.cautions += _years_left_out(rows[header_place][1], periods)
    to_date = _year_to_date_row(rows, header_place, periods)
    if options.kind == "plan" and to_date:
        findings.cautions.append(
            f"row {to_date} says that its figures are sums for the year so far, and each is read "
            "as its month's own. Export the figures by month."
        )
    formulas = source.formulas(range(min(periods), len(rows[0][1])))
    unsaved = {
        row for (row, at), formula in formulas.items() if at in periods and not formula.has_value
    }
    unsaved = unsaved if options.kind != "index" else set()
    body = read_body(rows, header_place, label_places, periods, unsaved, findings)
    headers, lines = body.headers, body.lines
    _add_looks(lines, label_places, source)
    if years_column is not None:
        lines = list(_in_their_years(lines, label_places.index(years_column), findings))
    if not any(line.cells for line in lines):
        findings.bad_cells.refuse()
        raise NoTableError("it has a header of periods, but no numbers under it.")
    headers = _unpack_labels(headers, lines) or _without_indentation(headers, lines)
    lines, name_place, tree, outline = describe_lines(lines, options, formulas)

    by_line = _labels_of(lines, measure, options)
    long = _a_row_per_period(by_line, lines)
    if measure:
        headers = [[*header, _MEASURE] for header in headers]
    if name_place is not None and not any(header[name_place] for header in headers):
        headers[-1][name_place] = "line"
    columns = headed_columns([[*header, "period", "value"] for header in headers], long)
    dated, fixed = [columns[-2]], {"value_column": columns[-1]}
    name_column: Column | None = None if name_place is None else columns[name_place]
    if any(line.path for line in lines):
        columns.append(section_column("section", columns, long.sections))
    report = Report(
        lines,
        by_line,
        name_column,
        tree,
        outline,
        measure,
        above[-1][0],
        to_date,
        rows,
        body.doubts(options),
    )
    first = lines[0].number
    return Table(columns, dated, iter([long]), first, Shape.ACROSS, findings, fixed, above, report)


def _add_looks(lines: list[SheetLine], label_places: list[int], source: SheetXml) -> None:
    """Sets how each line's label is indented, by its column or its style, and if it is bold."""
    looks = source.looks()
    are_staggered = all(sum(map(bool, line.labels)) <= 1 for line in lines)
    for line in lines:
        places = [place for place, label in zip(label_places, line.labels, strict=True) if label]
        if places:
            indent, is_bold = looks.get((line.number, places[-1]), Look())
            line.look = Look(_COLUMN_INDENT * places[-1] * are_staggered + indent, is_bold)


def _in_their_years(
    lines: list[SheetLine], year_place: int, findings: Findings
) -> Iterator[SheetLine]:
    """Yields the lines with the year from their labels put before each of their months.

    A year that is written once holds for the lines under it. A line of figures without a year is
    left out.
    """
    years = [year for line in lines if (year := year_of(line.labels[year_place]))]
    is_written_once = len(set(years)) == len(years)
    year = None
    for line in lines:
        written_year = year_of(line.labels[year_place])
        year = written_year or (year if is_written_once and not line.labels[year_place] else None)
        if line.cells and not year:
            skip_without_year(line.number, line.text, findings)
        elif line.cells or not written_year:
            line.cells = [(f"{year}-{month}", cell) for month, cell in line.cells]
            yield line


def _labels_of(lines: list[SheetLine], measure: str, options: ReadOptions) -> Cells:
    """Returns a row of labels for each line, with any measure last, and the line's section.

    The section is the outermost heading, unless `where` or `exclude` names an inner one.
    """
    excluded, wanted = (
        [
            pattern
            for column, given in choices.items()
            if same_name(column, "section")
            for pattern in ([given] if isinstance(given, str) else given)
        ]
        for choices in (options.exclude, options.where)
    )

    def section_of(path: tuple[str, ...]) -> str:
        fitting = (name for pattern in (*excluded, *wanted) for name in path if fits(name, pattern))
        return next(fitting, path[0] if path else "")

    labels = [pa.array(cells) for cells in zip(*(line.labels for line in lines), strict=True)]
    if measure:
        labels.append(pa.repeat(measure, len(lines)))
    sections = pa.array([section_of(line.path) for line in lines])
    return Cells(np.array([line.number for line in lines]), labels, sections)


def _a_row_per_period(by_line: Cells, lines: list[SheetLine]) -> Cells:
    """Returns each line's labels once for each of its periods, with the period and the value."""
    long = by_line.take(np.repeat(np.arange(len(lines)), [len(line.cells) for line in lines]))
    pairs = [pair for line in lines for pair in line.cells]
    dates, values = (pa.array(cells, pa.string()) for cells in zip(*pairs, strict=True))
    return Cells(long.rows, [*long.columns, dates, values], long.sections)


def _unread_periods(
    rows: list[Row], header_place: int, periods: Periods, findings: Findings
) -> list[int]:
    """Returns the columns of figures whose header seems a mistyped or partial month, and warns."""
    unread = []
    for column, cell in enumerate(rows[header_place][1]):
        if not cell or column in periods or is_coarse(cell) or sounds_like_total(cell):
            continue
        months = {month_of(word) for word in plain(cell).split()} - {None}
        is_among_periods = (
            min(periods) < column < max(periods) and re.search(r"\d\d", cell) and not months
        )
        if (len(months) == 1 or is_among_periods) and any(
            looks_numeric(row[column]) for _, row in rows[header_place + 1 :]
        ):
            unread.append(column)
    if unread:
        header = rows[header_place][1]
        findings.cautions.append(
            f"left out the columns {listed(header[column] for column in unread)}, whose header "
            "is no whole month. Write it as Jan 2024 if it is one."
        )
    return unread


def _question_columns_between(
    rows: list[Row], header_place: int, periods: Periods, findings: Findings
) -> None:
    """Refuses a header whose months stand in two rows, and warns if each spans several columns."""
    number, header = rows[header_place]
    unread = [
        column
        for column in range(min(max(periods) + 2, len(header)))
        if not header[column]
        and any(
            looks_numeric(row[column]) and "%" not in row[column]
            for _, row in rows[header_place + 1 :]
        )
    ]
    for above, row in rows[max(header_place - 2, 0) : header_place]:
        months = [at for at in unread if parse_date(row[at]) and not looks_numeric(row[at])]
        if len(months) > 1 and any(min(periods) < at < max(periods) for at in months):
            raise InputError(
                f"some columns have their month in row {above} and others in row {number}, as "
                "where changes in per cent stand between the amounts. Delete the columns that "
                "are no month's amounts."
            )
    if all(column + 1 in unread for column in periods):
        findings.cautions.append(
            f"each month in row {number} spans several columns of figures, and only the first is "
            "read. Name the columns in the row under the months, and choose one with where."
        )


def _year_to_date_row(rows: list[Row], header_place: int, periods: Periods) -> int | None:
    """Returns the number of a row near the header that says the figures are year to date."""
    for number, row in rows[max(header_place - 1, 0) : header_place + 2]:
        if all(vocabulary.CUMULATIVE.search(plain(row[column])) for column in periods):
            return number
    return None


def _years_left_out(header: list[str], periods: Periods) -> list[str]:
    """Returns a caution if a plan goes on by quarter or year after its months end."""
    spellings = filter(None, map(parse_date, periods.values()))
    last_year = max((max(spelling.readings.values()).year for spelling in spellings), default=9999)
    years = {cell: re.search(r"20\d\d|\d\d", cell) for cell in header if is_coarse(cell)}
    later = [cell for cell, year in years.items() if year and 2000 + int(year[0]) % 100 > last_year]
    remedy = 'Set spread to "days" or "hold" if they should count.'
    return [f"left out the columns {listed(later)}, which are no months. {remedy}"] if later else []


def _label_places(rows: list[Row], header_place: int, periods: Periods) -> list[int]:
    """Returns the columns of labels: those before the periods, and later ones with words."""
    header = rows[header_place][1]
    lines = [
        row
        for _, row in rows[header_place + 1 :]
        if any(looks_numeric(row[column]) for column in periods)
    ]
    before = [column for column in range(min(periods)) if not is_coarse(header[column])]
    are_named_before = before and len(
        {tuple(row[column] for column in before) for row in lines}
    ) == len(lines)
    after = []
    for column in range(max(periods) + 1, len(header)):
        if before and not any(row[column] for _, row in rows[header_place:]):
            break  # What lies beyond an empty column is a side table.
        words = [
            row[column]
            for row in lines
            if not is_missing(row[column]) and not looks_numeric(row[column])
        ]
        if are_named_before:
            words = [word for word in words if vocabulary.SCENARIO.match(plain(word))]
        after += [column] if len(words) > bool(before) * len(lines) / 2 else []
    return before + after


def _one_measure(
    rows: list[Row], header_place: int, periods: Periods, options: ReadOptions, findings: Findings
) -> tuple[Periods, str]:
    """Returns the periods of the one measure that counts, and its name, which is '' if none.

    Measures such as Actual and Budget may stand side by side under each month. Raises `InputError`
    if `where` must choose one and does not.
    """
    below = rows[header_place + 1 : header_place + 3]
    if below and any(looks_numeric(below[0][1][column]) for column in periods):
        below = below[:1]
    for _, row in below[:1] + rows[max(header_place - 1, 0) : header_place] + below[1:]:
        row = _with_scenarios_filled(row, periods)
        spread = _periods_of_measures(rows[header_place][1], row, periods)
        measures = list(dict.fromkeys(row[column] for column in spread))
        if len(measures) < 2 or len(measures) == len(spread):
            continue
        given = next(
            (value for name, value in options.where.items() if same_name(name, _MEASURE)), None
        )
        chosen = [
            measure for measure in measures if isinstance(given, str) and fits(measure, given)
        ]
        remedy = f"Choose one with where (--where {_MEASURE}=NAME)."
        if len(chosen) == 1:
            return {
                column: period for column, period in spread.items() if row[column] == chosen[0]
            }, chosen[0]
        if given or len(set(spread.values())) < len(spread):
            text = f"its periods have the columns {CHOICES}. {remedy}"
            raise AmbiguousFileError.about_rows(_MEASURE, measures, text)
        if options.kind == "flow":
            findings.cautions.append(f"its columns of {listed(measures)} all count. {remedy}")
    period, count = Counter(periods.values()).most_common(1)[0]
    if count > 1 and options.kind == "flow":
        raise InputError(
            f"{count} columns are headed '{shown(period)}'. Set area to the columns of one "
            "table, or delete all but one."
        )
    return periods, ""


def _with_scenarios_filled(row: list[str], periods: Periods) -> list[str]:
    """Returns the row with each scenario, such as Budget, copied into the blank months after it."""
    words = [row[column] for column in periods if row[column]]
    if not row[min(periods)] or not all(vocabulary.SCENARIO.match(plain(word)) for word in words):
        return row
    filled = list(row)
    for before, column in pairwise(periods):
        filled[column] = row[column] or filled[before]
    return filled


def _periods_of_measures(header: list[str], row: list[str], periods: Periods) -> Periods:
    """Returns the period of each column, if `row` names measures under or over the periods.

    A column with an empty header takes the period to its left.
    """
    if any(
        not row[column] or looks_numeric(row[column]) or parse_date(row[column])
        for column in periods
    ):
        return {}
    spread, period = {}, ""
    for column, cell in enumerate(header):
        period = periods.get(column, "" if cell else period)
        if period and not is_missing(row[column]) and not is_coarse(row[column]):
            spread[column] = period
    return spread


def _unpack_labels(headers: list[list[str]], lines: list[SheetLine]) -> list[list[str]] | None:
    """Splits labels that are packed into one cell, and returns their header, or else None.

    Eurostat writes them so: `freq,unit,geo\\TIME_PERIOD`.
    """
    if len(headers[0]) != 1 or "," not in headers[0][0] or "\\" not in headers[0][0]:
        return None
    names = headers[0][0].partition("\\")[0].split(",")
    for line in lines:
        line.labels = (line.labels[0].split(",", len(names) - 1) + [""] * len(names))[: len(names)]
    return [names]


def _without_indentation(headers: list[list[str]], lines: list[SheetLine]) -> list[list[str]]:
    """Joins the lines' labels if their columns only indent them, and returns the header."""
    headers = [[name.partition("\\")[0] for name in header] for header in headers]
    names = [name for header in headers for name in header if name]
    is_indented = all(sum(map(bool, line.labels)) <= 1 for line in lines)
    if len(headers[0]) < 2 or len(names) > 1 or not is_indented:
        return headers
    for line in lines:
        line.labels = ["".join(line.labels)]
    return [names or [""]]
