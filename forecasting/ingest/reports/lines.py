"""The lines of a report: their sections, their subtotals, and a name for each that is its own."""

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
    number: int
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
        return " ".join(filter(None, self.labels))


def describe_lines(
    rows: list[SheetLine], options: ReadOptions, findings: Findings
) -> tuple[list[SheetLine], int | None, set[int]]:
    """The lines with figures, the place of the label that names them, and the subtotals' rows."""
    _place_under_headings(rows)
    lines = [line for line in rows if line.cells]
    naming = _naming_label(lines)
    _read_values(lines)
    blocks, subtotals = defaultdict(list), set[int]()
    for line in lines if options.kind != "index" else []:
        blocks[line.periods].append(line)
    for block in blocks.values():
        subtotals |= _subtotals(block, naming, findings)
    if naming is not None:
        _carry_down_labels(lines, naming)
        keys = options.split_keys
        is_by_section = len(keys) > 1 and any(same_name(key, "section") for key in keys)
        _qualify_repeated_names(lines, naming, subtotals, is_by_section)
    return lines, naming, subtotals


def _closed_section(text: str) -> str:
    """`income` of `Total for Income`; nothing for a line that is no total."""
    name = plain(text)
    rest = re.sub(r"^(for|of|de|des|du) ", "", vocabulary.TOTAL.sub(" ", name).strip())
    return rest if rest != name else ""


def _place_under_headings(rows: list[SheetLine]) -> None:
    """An account without figures looks like a heading. Where totals name theirs, they decide."""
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
    """The label with the most different words. A code tells lines apart, but does not name them."""
    columns = zip(*(line.labels for line in lines), strict=True)
    names = [set(filter(None, column)) for column in columns]
    ranks = [(sum(not looks_numeric(n) for n in own), len(own), i) for i, own in enumerate(names)]
    return max(ranks)[2] if ranks else None


def _read_values(lines: list[SheetLine]) -> None:
    values = rough_values(pa.array([cell for line in lines for _, cell in line.cells], pa.string()))
    ends = np.cumsum([len(line.cells) for line in lines])
    for line, own in zip(lines, np.split(values, ends[:-1]), strict=True):
        line.values = own


def _subtotals(lines: list[SheetLine], naming: int | None, findings: Findings) -> set[int]:
    """With margins and running totals, which are no amounts either."""
    ratios = [line for line in lines if _is_ratio(line)]
    amounts = [line for line in lines if line not in ratios]
    ratios += [amounts[i] for i in find_running_totals(np.array([line.values for line in amounts]))]
    amounts = [line for line in amounts if line not in ratios]
    if len(amounts) < 2:
        return {line.number for line in ratios} if amounts else set()
    values = np.array([line.values for line in amounts])
    found = {amounts[i] for i in find_subtotals([line.text for line in amounts], values)}
    for line in amounts:
        closes = _closed_section(line.text) in map(plain, line.path)
        name = plain("" if naming is None else line.labels[naming]) or plain(line.text)
        is_last = line is amounts[-1] and name in vocabulary.BARE_TOTAL
        is_result = bool(found) and vocabulary.JUST_RESULT.match(name)
        is_empty = not line.values.any() and sounds_like_total(line.text)
        if line not in found and (closes or is_last or is_result or is_empty):
            found.add(line)
            if not is_empty:
                findings.cautions.append(
                    f"'{line.text}' in row {line.number} is taken as a subtotal, but the lines "
                    "above do not add up to it. Check that the export has every line."
                )
    return {line.number for line in (*found, *ratios)}


def _is_ratio(line: SheetLine) -> bool:
    """A margin, a sum for the year so far, or part of a line. A workbook holds 40% as 0.4."""
    name, largest = plain(line.text), np.abs(line.values).max()
    return (
        any(cell.endswith("%") for _, cell in line.cells)
        or bool(vocabulary.RATIO.search(name) and largest <= 100)
        or bool(vocabulary.CUMULATIVE.search(name))
        or any(vocabulary.OF_WHICH.match(plain(label)) for label in line.labels)
    )


def _carry_down_labels(lines: list[SheetLine], naming: int) -> None:
    """A pivot table writes a vessel or a section once, beside its first line."""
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
    """`Lashing` under both Income and Costs becomes `Income.Lashing` and `Costs.Lashing`.

    Where the section is a key of its own, only the headings under it are needed.
    """
    by_name: dict[tuple[str, str], list[tuple[SheetLine, str]]] = defaultdict(list)
    next_total = ""
    for line in lines[::-1]:
        if line.number in subtotals:
            next_total = vocabulary.WRITTEN_TOTAL.sub("", line.labels[naming]).strip()
        # Lines that differ in another label, such as the vessel, are told apart by that.
        others = any(not looks_numeric(c) for i, c in enumerate(line.labels) if c and i != naming)
        section = ".".join(line.path) or ("" if others else next_total)
        outer = line.path[0] if is_by_section and line.path else ""
        section = ".".join(line.path[1:]) if outer else section
        by_name[outer, plain(line.labels[naming])].append((line, section))
    for (_, name), namesakes in by_name.items():
        if name and len({section for _, section in namesakes}) > 1:
            for line, section in namesakes:
                line.labels[naming] = ".".join(filter(None, (section, line.labels[naming])))
