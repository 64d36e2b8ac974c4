"""Works out the sections and subtotals of a report's lines, and gives each line a distinct name."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain, same_name
from forecasting.ingest.findings import Findings
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reports.subtotals import (
    find_running_totals,
    find_subtotals,
    sounds_like_total,
)
from forecasting.ingest.values.numbers import looks_numeric, rough_values


@dataclass(eq=False)
class SheetLine:
    """One row of a report: a line of figures, or a heading."""

    number: int
    """The row's number in the file."""
    labels: list[str]
    cells: list[tuple[str, str]]
    """Each period with its cell. A heading has none."""
    path: tuple[str, ...] = ()
    """The headings that it stands under, outermost first."""
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def periods(self) -> tuple[str, ...]:
        return tuple(period for period, _ in self.cells)

    @property
    def text(self) -> str:
        """Returns the line's labels as one text."""
        return " ".join(filter(None, self.labels))


def describe_lines(
    rows: list[SheetLine], options: ReadOptions, findings: Findings
) -> tuple[list[SheetLine], int | None, set[int]]:
    """Returns the lines with figures, the index of the label that names them, and subtotals' rows.

    It also fills in each line's headings, values and labels.
    """
    _place_under_headings(rows)
    lines = [line for line in rows if line.cells]
    naming = _naming_label(lines)
    _read_values(lines)
    blocks = defaultdict(list)
    subtotals: set[int] = set()
    for line in lines if options.kind != "index" else []:
        blocks[line.periods].append(line)
    for block in blocks.values():
        subtotals |= _subtotal_rows(block, naming, findings)
    if naming is not None:
        _carry_down_labels(lines, naming)
        keys = options.split_keys
        is_by_section = len(keys) > 1 and any(same_name(key, "section") for key in keys)
        _qualify_repeated_names(lines, naming, subtotals, is_by_section)
    return lines, naming, subtotals


def _closed_section(text: str) -> str:
    """Returns the section that a total names, as `income` for `Total for Income`, or else ''."""
    name = plain(text)
    rest = re.sub(r"^(for|of|de|des|du) ", "", vocabulary.TOTAL.sub(" ", name).strip())
    return rest if rest != name else ""


def _place_under_headings(rows: list[SheetLine]) -> None:
    """Sets each line's `path` to the headings that it stands under.

    An account without figures looks like a heading, so where totals name their sections, those
    decide.
    """
    closed = {_closed_section(line.text) for line in rows if line.cells}
    headings = {plain(line.text) for line in rows if not line.cells}
    nested = 2 * len(headings & closed) >= len(closed - {""}) > 0
    path: tuple[str, ...] = ()
    for line in rows:
        line.path = path
        if not line.cells:
            if not nested or plain(line.text) in closed:
                path = (*(path if nested else ()), line.text.rstrip(":"))
        elif (name := _closed_section(line.text)) in (names := list(map(plain, path))):
            path = path[: names.index(name)]


def _naming_label(lines: list[SheetLine]) -> int | None:
    """Returns the index of the label with the most different words, or None if there is none.

    A code tells lines apart, but does not name them.
    """
    columns = zip(*(line.labels for line in lines), strict=True)
    names = [set(filter(None, column)) for column in columns]
    ranks = [
        (sum(not looks_numeric(label) for label in labels), len(labels), place)
        for place, labels in enumerate(names)
    ]
    return max(ranks)[2] if ranks else None


def _read_values(lines: list[SheetLine]) -> None:
    """Sets each line's `values` from its cells."""
    values = rough_values(pa.array([cell for line in lines for _, cell in line.cells], pa.string()))
    ends = np.cumsum([len(line.cells) for line in lines])
    for line, line_values in zip(lines, np.split(values, ends[:-1]), strict=True):
        line.values = line_values


def _subtotal_rows(lines: list[SheetLine], naming: int | None, findings: Findings) -> set[int]:
    """Returns the row numbers of the lines that are no amounts: subtotals, ratios, running totals.

    A line that is named as a subtotal but does not add up is included, with a caution.
    """
    ratios = [line for line in lines if _is_ratio(line)]
    amounts = [line for line in lines if line not in ratios]
    ratios += [
        amounts[position]
        for position in find_running_totals(np.array([line.values for line in amounts]))
    ]
    amounts = [line for line in amounts if line not in ratios]
    if len(amounts) < 2:
        return {line.number for line in ratios} if amounts else set()
    values = np.array([line.values for line in amounts])
    subtotals = {
        amounts[position] for position in find_subtotals([line.text for line in amounts], values)
    }
    for line in amounts:
        closes = _closed_section(line.text) in map(plain, line.path)
        name = plain("" if naming is None else line.labels[naming]) or plain(line.text)
        is_last = line is amounts[-1] and name in vocabulary.BARE_TOTAL
        is_result = bool(subtotals) and vocabulary.JUST_RESULT.match(name)
        is_empty = not line.values.any() and sounds_like_total(line.text)
        if line not in subtotals and (closes or is_last or is_result or is_empty):
            subtotals.add(line)
            if not is_empty:
                findings.cautions.append(
                    f"'{line.text}' in row {line.number} is taken as a subtotal, but the lines "
                    "above do not add up to it. Check that the export has every line."
                )
    return {line.number for line in (*subtotals, *ratios)}


def _is_ratio(line: SheetLine) -> bool:
    """Returns whether a line is a margin, a sum for the year so far, or part of another line.

    Its name counts as well as its cells, since a workbook holds 40% as 0.4.
    """
    name, largest = plain(line.text), np.abs(line.values).max()
    return (
        any(cell.endswith("%") for _, cell in line.cells)
        or bool(vocabulary.RATIO.search(name) and largest <= 100)
        or bool(vocabulary.CUMULATIVE.search(name))
        or any(vocabulary.OF_WHICH.match(plain(label)) for label in line.labels)
    )


def _carry_down_labels(lines: list[SheetLine], naming: int) -> None:
    """Fills in the labels left of the name, which a pivot table writes only beside a first line."""
    for place in range(naming):
        given = [line.labels[place] for line in lines if line.labels[place]]
        if lines[0].labels[place] and 2 * len(given) <= len(lines) + 1:
            last = ""
            for line in lines:
                last = line.labels[place] or (last if line.labels[naming] else "")
                line.labels[place] = last
        # Income and Costs in a column of their own are sections too.
        words = list(map(plain, given))
        has_both = all(
            any(map(side.search, words)) for side in (vocabulary.INCOME, vocabulary.COST)
        )
        if has_both and len(set(words)) < len(lines):
            for line in lines:
                line.path = line.path or tuple(filter(None, line.labels[place : place + 1]))


def _qualify_repeated_names(
    lines: list[SheetLine], naming: int, subtotals: set[int], is_by_section: bool
) -> None:
    """Puts the section before each name that stands in several sections.

    `Lashing` under both Income and Costs becomes `Income.Lashing` and `Costs.Lashing`. If
    `is_by_section`, the outer section is a key already, and only the headings under it are used.
    """
    by_name: dict[tuple[str, str], list[tuple[SheetLine, str]]] = defaultdict(list)
    next_total = ""
    for line in lines[::-1]:
        if line.number in subtotals:
            next_total = vocabulary.WRITTEN_TOTAL.sub("", line.labels[naming]).strip()
        # Lines that differ in another label, such as the vessel, are told apart by that.
        has_other_label = any(
            not looks_numeric(label)
            for place, label in enumerate(line.labels)
            if label and place != naming
        )
        section = ".".join(line.path) or ("" if has_other_label else next_total)
        outer = line.path[0] if is_by_section and line.path else ""
        section = ".".join(line.path[1:]) if outer else section
        by_name[outer, plain(line.labels[naming])].append((line, section))
    for (_, name), namesakes in by_name.items():
        if name and len({section for _, section in namesakes}) > 1:
            for line, section in namesakes:
                line.labels[naming] = ".".join(filter(None, (section, line.labels[naming])))
