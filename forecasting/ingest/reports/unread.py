"""Finds the money in a report's unread columns. A total row lacks it too, and so cannot show it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import pyarrow as pa

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, listed, plain, shown
from forecasting.ingest.formats.false_blanks import column_letters
from forecasting.ingest.layout.periods import measure_and_month
from forecasting.ingest.layout.table import Report
from forecasting.ingest.reports.sections import SheetLine
from forecasting.ingest.totals.figures import cannot_be_chance
from forecasting.ingest.totals.formulas import Terms
from forecasting.ingest.totals.names import sounds_like_total
from forecasting.ingest.values.dates import is_coarse, month_of, parse_date, year_of
from forecasting.ingest.values.numbers import looks_numeric, rough_values
from forecasting.ingest.values.selection import Condition, selected

_MONTHS, _MOST_CAUTIONS, _SHOWN_COLUMNS = 12, 3, 6
# A month may be this many times larger or smaller than all those that are read.
_LIKE_A_MONTH = 2
_YEAR = re.compile(r"(?<!\d)(?:19|20)?(\d\d)(?!\d)")


def unchosen_months(report: Report, counted: set[int], conditions: list[Condition]) -> list[str]:
    """Returns a caution if `where` or `exclude` drops figures by their period or their value."""
    width = len(report.labels.columns)
    on_cells = [each for each in conditions if each.column.index >= width]
    lines = [line for line in report.rows if on_cells and line.number in counted]
    if not (pairs := [pair for line in lines for pair in compress(line.cells, line.values)]):
        return []
    cells = Cells.from_rows(np.arange(len(pairs)), [[*[""] * width, *pair] for pair in pairs])
    lost = dict.fromkeys(period for period, _ in compress(pairs, ~selected(cells, on_cells)))
    remedy = "Tie the rest with control."
    return [f"where or exclude leaves out figures of {listed(lost)}. {remedy}"] if lost else []


def unread_columns(report: Report, counted: set[int], totals: dict[int, Terms]) -> list[str]:
    """Returns cautions about months that are not read, and about sums that the months miss.

    Sums are compared only for the `counted` rows in `totals`, since other rows may be rates.
    """
    summed = set[int]()
    for total, terms in totals.items():
        if report.tree.memos.isdisjoint(terms):
            summed |= counted & {total, *terms} | ({total} if terms.keys() <= counted else set())
    blocks = defaultdict(list)
    for line in report.rows:
        blocks[line.columns, line.periods].append(line)
    cells = dict(report.sheet)
    cautions: list[str] = []
    for lines in blocks.values():
        block = _Block(report, cells, lines)
        cautions += [*block.unread_months(), *block.misdated_months(), *block.missed_sums(summed)]
    return list(dict.fromkeys(cautions))[:_MOST_CAUTIONS]


def _month_in(cell: str) -> str:
    """Returns the words of a header that name a month, or '' if it names none."""
    spelling = parse_date(cell)
    if month_of(cell) or (spelling and not spelling.numeric and not is_coarse(cell)):
        return shown(cell)
    return (measure_and_month(cell) or ("", ""))[1]


@dataclass
class _Block:
    """The lines of a report that have the same periods, with all the cells of their sheet."""

    report: Report
    cells: dict[int, list[str]]
    lines: list[SheetLine]

    @cached_property
    def read(self) -> tuple[int, ...]:
        return self.lines[0].columns

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([line.values for line in self.lines])

    @cached_property
    def header(self) -> list[str]:
        """Returns the row of periods. Over several measures, a cell holds until the next one."""
        header = list(self.cells[self.report.header_row])
        for column in range(1, len(header)) if self.report.measure else ():
            header[column] = header[column] or header[column - 1]
        return header

    @cached_property
    def unread(self) -> dict[int, np.ndarray]:
        """Returns the figures of each column that is not read, with NaN where a line has none."""
        figures: dict[int, np.ndarray] = {}
        for column in sorted(set(range(len(self.header))) - set(self.read)):
            cells = [self.cells[line.number][column] for line in self.lines]
            are_figures = [looks_numeric(cell) and "%" not in cell for cell in cells]
            if any(are_figures):
                values = np.where(are_figures, rough_values(pa.array(cells)), np.nan)
                figures |= {column: values} if np.nan_to_num(values).any() else {}
        return figures

    def _name(self, column: int) -> str:
        """Returns a column's letters for a message, with its header if it has one."""
        header = shown(self.header[column])
        return column_letters(column + 1) + (f" ('{header}')" if header else "")

    def _titles(self, column: int) -> list[str]:
        """Returns a column's header, and the cells that stand next over and under it."""
        row, first_line = self.report.header_row, self.report.rows[0].number
        near = [at for at in (row - 1, row + 1, row + 2) if at in self.cells and at < first_line]
        return list(filter(None, [self.header[column], *(self.cells[at][column] for at in near)]))

    def _is_of_another_version(self, column: int) -> bool:
        """Returns whether a column's headings show that it belongs with other figures.

        Examples are Budget beside months of Actual, and a year in which none of the months lies.
        """
        titles = self._titles(column)
        if self.report.measure and not any(self.report.measure in title for title in titles):
            return True
        words = plain(" ".join(title for title in titles if year_of(title) or title[:1].isalpha()))
        years = set(_YEAR.findall(words))
        versions = set(vocabulary.OTHER_FIGURES.findall(words))
        read_words = plain(" ".join([self.report.measure, *self._titles(self.read[0])]))
        return bool(years and years.isdisjoint(self._years)) or any(
            version.strip() not in read_words for version in versions
        )

    @cached_property
    def _years(self) -> set[str]:
        """Returns the last two digits of each year that the periods may be in."""
        spellings = filter(None, map(parse_date, self.lines[0].periods))
        return {f"{day:%y}" for spelling in spellings for day in spelling.readings.values()}

    def unread_months(self) -> Iterator[str]:
        """Yields a caution for the months that have figures and are not read as months."""
        row, months = self.report.header_row, [_month_in(cell) for cell in self.header]
        read = {months[column] for column in self.read}
        others = (at for at in self.unread if months[at] and months[at] not in read)
        if lost := [months[at] for at in others if not self._is_sum_of_months(at)]:
            yield (
                f"the months {listed(dict.fromkeys(lost))} in row {row} have figures, and are not "
                "read. If they should count, widen area or give their columns the same headings "
                "as the others. If not, tie the rest with control."
            )
        if unnamed := [at for at in self.unread if not months[at] and self._is_like_a_month(at)]:
            names = ", ".join(map(self._name, unnamed[:_SHOWN_COLUMNS]))
            if len(unnamed) > _SHOWN_COLUMNS:
                names += f" and others up to {self._name(unnamed[-1])}"
            yield (
                f"the columns {names} have figures like a month's, and are not read, since "
                f"row {row} gives them no month. If they are months, head them as Jan 2024."
            )

    def misdated_months(self) -> Iterator[str]:
        """Yields a caution if columns share a month, or their total is headed by another year."""
        row, periods = self.report.header_row, self.lines[0].periods
        period, count = Counter(periods).most_common(1)[0]
        if self.report.measure and count > 1:
            yield f"{count} columns are read as '{shown(period)}'. Correct the months in row {row}."
        after = max(self.read) + 1
        if after in self.unread and vocabulary.WHOLE_YEAR.match(plain(self.header[after])):
            years = [year for title in self._titles(after) if (year := year_of(title))]
            if years and month_of(self.header[after - 1]) and str(years[0])[2:] not in self._years:
                yield (
                    f"the months in row {row} are read from {periods[0]} on, but their total in "
                    f"column {column_letters(after + 1)} is headed {years[0]}. Write each with its "
                    "year."
                )

    def _is_sum_of_months(self, column: int) -> bool:
        """Returns whether a column adds up several months in every line."""
        span, agrees = self._best_span(column)
        return span.stop - span.start > 1 and bool(agrees.all())

    def _is_like_a_month(self, column: int) -> bool:
        """Returns whether a column that is not read may be a month that lacks its header.

        Its place and the size of its figures must fit a month's, and a total row must add them up.
        """
        header, figures = self.header[column], np.nan_to_num(self.unread[column])
        if is_coarse(header) or sounds_like_total(header) or self._is_of_another_version(column):
            return False
        is_beside = min(self.read) - 1 <= column <= max(self.read) + 1
        if len(self.read) % _MONTHS == 0:  # Whole years lack no month, but may lack another year.
            if header or not {column - 1, column + 1} & self.unread.keys():
                return False
        elif header and not (is_beside or self.report.measure):
            return False
        sizes, size = np.abs(self.values).sum(axis=0), np.abs(figures).sum()
        is_inside = min(self.read) < column < max(self.read)
        is_in_range = sizes.min() / _LIKE_A_MONTH <= size <= sizes.max() * _LIKE_A_MONTH
        if not (is_in_range or (is_inside and header)) or self._is_sum_of_months(column):
            return False
        # Codes may have the size of amounts, but no total adds them up.
        by_row = dict(zip((line.number for line in self.lines), figures, strict=True))
        tree = self.report.tree
        return any(
            abs(sum(by_row.get(row, 0) * sign for row, sign in terms.items()) - by_row[total])
            <= tree.unit * len(terms)
            for total, terms in tree.terms.items()
            if terms and by_row.get(total)
        )

    def _best_span(self, column: int) -> tuple[slice, np.ndarray]:
        """Returns the months whose sum equals a column in most lines, and a mask of those lines.

        A run starts with the first month, or touches the column. A line without a figure agrees.
        """
        count, before = len(self.read), sum(at < column for at in self.read)
        spans = [(0, end) for end in range(count, 0, -1)]
        spans += [(start, before) for start in range(before)]
        spans += [(before, end) for end in range(before + 1, count + 1)]
        starts, ends = np.transpose(spans)
        running = np.pad(self.values.cumsum(axis=1), ((0, 0), (1, 0)))
        figures = self.unread[column][:, None]
        rounding = self.report.tree.unit * (ends - starts + 1) / 2
        slack = np.maximum(rounding, 0.5 * (figures % 1 == 0)) + 1e-9 * np.abs(figures)
        agrees = ~(np.abs(running[:, ends] - running[:, starts] - figures) > slack)
        best = int(agrees.sum(axis=0).argmax())
        return slice(*spans[best]), agrees[:, best]

    def missed_sums(self, summed: set[int]) -> Iterator[str]:
        """Yields a caution for each column that adds up the months, and differs in a `summed` row.

        Its header says that it does, or else the figures of other lines show it.
        """
        is_summed = np.array([line.number in summed for line in self.lines])
        for column, figures in self.unread.items() if is_summed.any() else ():
            if self._is_of_another_version(column) or _month_in(self.header[column]):
                continue
            span, agrees = self._best_span(column)
            if not (differs := is_summed & ~agrees).any():
                continue
            months = self.values[agrees & (np.nan_to_num(figures) != 0), span]
            sums = months[np.count_nonzero(months, axis=1) > 1]
            is_shown = len(sums) >= (~agrees).sum() or any(
                len(set(row)) > 2 and cannot_be_chance(row) for row in sums
            )
            header = self.header[column]
            is_named = is_coarse(header) or vocabulary.SUM_OF_MONTHS.search(plain(header))
            if is_shown or is_named:
                place = int(np.where(differs, np.abs(figures), -1).argmax())
                added = self.values[place, span if is_shown else slice(None)].sum()
                yield (
                    f"column {self._name(column)} has {figures[place]:,.2f} for "
                    f"{self.report.tree.row_label(self.lines[place].number)}, but the months that "
                    f"are read come to {added:,.2f}. Look for a month that is missing, or correct "
                    "the column. If it is no sum of them, set check_totals = false."
                )
                return
