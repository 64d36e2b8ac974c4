"""Periods across the top: each line of the sheet becomes a row per period."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, listed, plain, same_name, shown
from forecasting.ingest.findings import NO_VALUE, Findings
from forecasting.ingest.layout.columns import Column, headed_columns
from forecasting.ingest.layout.periods import Periods
from forecasting.ingest.layout.reshape import skip_without_year
from forecasting.ingest.layout.sections import section_column
from forecasting.ingest.layout.table import NoTableError, Report, Row, Shape, Table, rows_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reports.lines import SheetLine, describe_lines
from forecasting.ingest.reports.subtotals import sounds_like_total
from forecasting.ingest.values.dates import is_coarse, month_of, spell, year_of
from forecasting.ingest.values.numbers import is_missing, looks_numeric
from forecasting.ingest.values.patterns import fits

_MEASURE = "measure"


def table_across(
    batches: Iterator[Cells],
    place: int,
    periods: Periods,
    options: ReadOptions,
    years: int | None = None,
) -> Table:
    """With `years`, that column gives each line's year, and the periods are its months."""
    rows, findings = rows_of(Cells.joined(batches)), Findings()
    unread = _unread_periods(rows, place, periods, findings)
    places = [i for i in _label_places(rows, place, periods) if i not in unread]
    periods, measure = _one_measure(rows, place, periods, options, findings)
    if options.kind == "plan" and not options.spread:
        findings.cautions += _years_left_out(rows[place][1], periods)
    if options.kind != "index":
        findings.cautions += _sums_so_far(rows, place, periods)
    headers, lines = _lines(rows, place, places, periods, findings)
    if years is not None:
        lines = list(_in_their_years(lines, places.index(years), findings))
    if not any(line.cells for line in lines):
        findings.bad_cells.refuse()
        raise NoTableError("it has a header of periods, but no numbers under it.")
    headers = _unpacked(headers, lines) or _without_indentation(headers, lines)
    lines, naming, subtotals = describe_lines(lines, options, findings)

    by_line = _labels_of(lines, measure)
    long = _a_row_per_period(by_line, lines)
    if measure:
        headers = [[*header, _MEASURE] for header in headers]
    if naming is not None and not any(header[naming] for header in headers):
        headers[-1][naming] = "line"
    columns = headed_columns([[*header, "period", "value"] for header in headers], long)
    dated, fixed = [columns[-2]], {"value_column": columns[-1]}
    name_column: Column | None = None if naming is None else columns[naming]
    if any(line.path for line in lines):
        columns.append(section_column("section", columns, long.sections))
    values, of_lines = [line.values for line in lines], [line.periods for line in lines]
    report = Report(by_line, name_column, subtotals, values, of_lines)
    first = lines[0].number
    return Table(columns, dated, iter([long]), first, Shape.ACROSS, findings, fixed, report=report)


def _in_their_years(lines: list[SheetLine], place: int, findings: Findings) -> Iterator[SheetLine]:
    given = [year for line in lines if (year := year_of(line.labels[place]))]
    is_written_once, year = len(set(given)) == len(given), None
    for line in lines:
        own = year_of(line.labels[place])
        year = own or (year if is_written_once and not line.labels[place] else None)
        if line.cells and not year:
            skip_without_year(line.number, line.text, findings)
        elif line.cells or not own:
            line.cells = [(f"{year}-{month}", cell) for month, cell in line.cells]
            yield line


def _labels_of(lines: list[SheetLine], measure: str) -> Cells:
    labels = [pa.array(cells) for cells in zip(*(line.labels for line in lines), strict=True)]
    if measure:
        labels.append(pa.repeat(measure, len(lines)))
    sections = pa.array([line.path[0] if line.path else "" for line in lines])
    return Cells(np.array([line.number for line in lines]), labels, sections)


def _a_row_per_period(by_line: Cells, lines: list[SheetLine]) -> Cells:
    long = by_line.take(np.repeat(np.arange(len(lines)), [len(line.cells) for line in lines]))
    pairs = [pair for line in lines for pair in line.cells]
    dates, values = (pa.array(cells, pa.string()) for cells in zip(*pairs, strict=True))
    return Cells(long.rows, [*long.columns, dates, values], long.sections)


def _unread_periods(rows: list[Row], place: int, periods: Periods, findings: Findings) -> list[int]:
    """Columns of figures whose header seems to be a month, but is mistyped or only part of one."""
    unread = []
    for i, cell in enumerate(rows[place][1]):
        if not cell or i in periods or is_coarse(cell) or sounds_like_total(cell):
            continue
        months = {month_of(word) for word in plain(cell).split()} - {None}
        among = min(periods) < i < max(periods) and re.search(r"\d\d", cell) and not months
        if (len(months) == 1 or among) and any(
            looks_numeric(row[i]) for _, row in rows[place + 1 :]
        ):
            unread.append(i)
    if unread:
        findings.cautions.append(
            f"left out the columns {listed(rows[place][1][i] for i in unread)}, whose header is no "
            "whole month. Write it as Jan 2024 if it is one."
        )
    return unread


def _sums_so_far(rows: list[Row], place: int, periods: Periods) -> list[str]:
    return [
        f"row {number} says that its figures are sums for the year so far, and each is read as "
        "its month's own. Export the figures by month."
        for number, row in rows[max(place - 1, 0) : place + 2]
        if all(vocabulary.CUMULATIVE.search(plain(row[i])) for i in periods)
    ]


def _years_left_out(header: list[str], periods: Periods) -> list[str]:
    """A plan may go on by quarter or year where its months end."""
    last = max(
        (max(s.readings.values()).year for c in periods.values() if (s := spell(c))), default=9999
    )
    years = {cell: re.search(r"20\d\d|\d\d", cell) for cell in header if is_coarse(cell)}
    later = [cell for cell, year in years.items() if year and 2000 + int(year[0]) % 100 > last]
    remedy = 'Set spread to "days" or "hold" if they should count.'
    return [f"left out the columns {listed(later)}, which are no months. {remedy}"] if later else []


def _label_places(rows: list[Row], place: int, periods: Periods) -> list[int]:
    """The columns before the periods, and those after them whose words tell the lines apart."""
    header = rows[place][1]
    lines = [row for _, row in rows[place + 1 :] if any(looks_numeric(row[i]) for i in periods)]
    before = [i for i in range(min(periods)) if not is_coarse(header[i])]
    name_each = before and len({tuple(row[i] for i in before) for row in lines}) == len(lines)
    after = []
    for i in range(max(periods) + 1, len(header)):
        words = [row[i] for row in lines if not is_missing(row[i]) and not looks_numeric(row[i])]
        if name_each:
            words = [word for word in words if vocabulary.SCENARIO.match(plain(word))]
        after += [i] if len(words) > bool(before) * len(lines) / 2 else []
    return before + after


def _one_measure(
    rows: list[Row], place: int, periods: Periods, options: ReadOptions, findings: Findings
) -> tuple[Periods, str]:
    """Actual and Budget may stand side by side under each month, and only one can count."""
    for _, row in rows[place + 1 : place + 2] + rows[max(place - 1, 0) : place]:
        spread = _periods_of_measures(rows[place][1], row, periods)
        measures = list(dict.fromkeys(row[i] for i in spread))
        if len(measures) < 2 or len(measures) == len(spread):
            continue
        given = next((v for k, v in options.where.items() if same_name(k, _MEASURE)), None)
        chosen = [m for m in measures if isinstance(given, str) and fits(m, given)]
        remedy = f"Choose one with where (--where {_MEASURE}=NAME)."
        if len(chosen) == 1:
            return {i: period for i, period in spread.items() if row[i] == chosen[0]}, chosen[0]
        if given or len(set(spread.values())) < len(spread):
            raise InputError(f"its periods have the columns {listed(measures)}. {remedy}")
        if options.kind == "flow":
            findings.cautions.append(f"its columns of {listed(measures)} all count. {remedy}")
    period, count = Counter(periods.values()).most_common(1)[0]
    if count > 1 and options.kind == "flow":
        raise InputError(f"{count} columns are headed '{shown(period)}'. Delete all but one.")
    return periods, ""


def _periods_of_measures(header: list[str], row: list[str], periods: Periods) -> Periods:
    """If the row names measures, the period of each, whose own header may be empty."""
    if any(not row[i] or looks_numeric(row[i]) or spell(row[i]) for i in periods):
        return {}
    spread, period = {}, ""
    for i, cell in enumerate(header):
        period = periods.get(i, "" if cell else period)
        if period and not is_missing(row[i]) and not is_coarse(row[i]):
            spread[i] = period
    return spread


def _lines(
    rows: list[Row], place: int, places: list[int], periods: Periods, findings: Findings
) -> tuple[list[list[str]], list[SheetLine]]:
    """The header rows of the labels, and the lines. A line without cells may be a heading."""
    headers, lines = [[rows[place][1][i] for i in places]], list[SheetLine]()
    for number, row in rows[place + 1 :]:
        labels, cells = [shown(row[i]) for i in places], [row[i] for i in periods]
        if any(map(looks_numeric, cells)):
            lines.append(SheetLine(number, labels, list(zip(periods.values(), cells, strict=True))))
        elif sum(spell(cell) is not None for cell in cells) > 1:
            # Another year's block, with a header of its own.
            periods = {i: cell for i, cell in enumerate(row) if i >= min(periods) and spell(cell)}
        elif any(cells) and all(map(is_missing, cells)):
            findings.skip(NO_VALUE, [number])
        elif not lines and len(headers) == 1 and sum(map(bool, labels)) > (not any(cells)):
            headers.append(labels)
        elif any(labels) and not any(cells):
            lines.append(SheetLine(number, labels, []))
        elif lines and any(labels) and labels not in headers:
            # Words in place of figures: the scan says which cell.
            is_note = sum(map(bool, cells)) < len(cells) / 2
            pairs = list(zip(periods.values(), cells, strict=True))
            lines += [] if is_note else [SheetLine(number, labels, pairs)]
    return headers, lines


def _unpacked(headers: list[list[str]], lines: list[SheetLine]) -> list[list[str]] | None:
    """Eurostat packs its labels into one cell: `freq,unit,geo\\TIME_PERIOD`."""
    if len(headers[0]) != 1 or "," not in headers[0][0] or "\\" not in headers[0][0]:
        return None
    names = headers[0][0].partition("\\")[0].split(",")
    for line in lines:
        line.labels = (line.labels[0].split(",", len(names) - 1) + [""] * len(names))[: len(names)]
    return [names]


def _without_indentation(headers: list[list[str]], lines: list[SheetLine]) -> list[list[str]]:
    """Some reports indent a line by moving its name a column to the right."""
    headers = [[name.partition("\\")[0] for name in header] for header in headers]
    names = [name for header in headers for name in header if name]
    is_indented = all(sum(map(bool, line.labels)) <= 1 for line in lines)
    if len(headers[0]) < 2 or len(names) > 1 or not is_indented:
        return headers
    for line in lines:
        line.labels = ["".join(line.labels)]
    return [names or [""]]
