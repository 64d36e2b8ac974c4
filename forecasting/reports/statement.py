"""The budget as a statement: lines under their totals, in sections of one unit each."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import NamedTuple

from forecasting.reports.formats import Scale
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack, grouped

_ROWS_ON_A_PAGE = 44
# The most lines under one total, and the most levels: the first pair that fits a page is taken.
_CUTS = ((_ROWS_ON_A_PAGE, 9), (20, 9), (12, 9), (8, 9), (5, 9), (8, 2), (5, 2), (8, 1), (8, 0))
_APART = 2000
_ADDITIVE = ("mean", "actual_to_date", "year_before", "previous_mean")


@dataclass(eq=False)
class Entry:
    """A row: a line, an adjustment to the total above, or the lines that were cut, together."""

    label: str
    years: dict[int, Row]
    line: Line | None = None
    sign: int = 1
    children: list["Entry"] = field(default_factory=list)
    effects: list[Row] = field(default_factory=list)
    """An adjustment's rows of `adjustments`."""

    @property
    def size(self) -> float:
        return max((abs(total["mean"] or 0) for total in self.years.values()), default=0)

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Entry"]]:
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)


class Section(NamedTuple):
    year: int
    unit: str | None
    is_summed: bool
    """If not, it holds rates and prices, each in its own unit."""
    entries: list[Entry]

    @property
    def rows(self) -> list[tuple[int, Entry]]:
        return [row for entry in self.entries for row in entry.walk()]

    @property
    def scale(self) -> Scale | None:
        return Scale.for_size(max(entry.size for _, entry in self.rows)) if self.is_summed else None


def statement(pack: Pack, in_detail: bool) -> list[Section]:
    """One that is in two totals stands under both, with its own parts once.

    Unless `in_detail`, items' lines are left to the tables by key.
    """
    adjustments = grouped(pack.rows("adjustments"), "series_id")
    opened: set[Line] = set()

    def entry_of(line: Line, sign: int = 1) -> Entry:
        entry = Entry(line.title, line.years, line, sign)
        is_shown = in_detail or not any(part.is_detail for _, part in line.parts)
        if line.is_sum and line not in opened and is_shown:
            opened.add(line)
            entry.children = [entry_of(part, sign) for sign, part in line.parts]
            _shorten_labels(entry.children)
            own = grouped(_unexplained(pack, line, adjustments), "adjustment")
            entry.children += [_adjustment(line, rows) for rows in own.values()]
        return entry

    lines = [own for own in pack.lines.values() if in_detail or not own.is_detail or own.has_target]
    placed = {
        part
        for line in lines
        if line.is_sum
        for _, part in line.parts
        if in_detail or not part.is_detail
    }
    sections: dict[tuple[int, str | None, bool, bool], list[Entry]] = {}
    largest = max((line.size for line in lines if line.unit is None), default=0)
    for line in sorted(lines, key=lambda line: not line.is_sum):
        if line not in placed:
            is_summed = line.aggregation != "mean"
            entry = entry_of(line)
            # Days that have no unit must not be rounded like the money beside them.
            size = max(own.size for _, own in entry.walk())
            is_count = is_summed and line.unit is None and 0 < size * _APART < largest
            key = (min(line.years), line.unit if is_summed else None, is_summed, is_count)
            sections.setdefault(key, []).append(entry)
    lead = pack.lead
    return sorted(
        (
            Section(*key[:3], entries)
            for key, entries in sorted(sections.items(), key=lambda s: s[0][3])
        ),
        key=lambda s: (s.year != min(lead.years), -s.year, not s.is_summed, s.unit != lead.unit),
    )


def on_one_page(sections: list[Section]) -> list[Section]:
    """The smaller lines of a long total become one row, so that it still adds up."""
    for most, levels in _CUTS:
        cut = [
            section._replace(entries=[_cut(e, most, levels) for e in section.entries[:most]])
            for section in sections
        ]
        if sum(len(section.rows) for section in cut) <= _ROWS_ON_A_PAGE:
            break
    return cut


def still_to_come(pack: Pack, entry: Entry, year: int) -> float | None:
    """The sum, or the average, of a year's months that are forecast."""
    total, line = entry.years.get(year), entry.line
    if not total or (line and (line.aggregation == "end" or line.is_ratio)):
        return None
    if line and line.aggregation == "mean":
        rows = pack.rows(
            "budget_months", series_id=line.series_id, fiscal_year=year, months_actual=0
        )
        return fmean(row["mean"] for row in rows) if rows else None
    return total["mean"] - (total["actual_to_date"] or 0.0)


def _cut(entry: Entry, most: int, levels: int) -> Entry:
    children = entry.children if levels else []
    if len(children) > most:
        parts = sorted((child for child in children if child.line), key=lambda child: -child.size)
        children = []
        for sign in (1, -1):
            side = [part for part in parts if part.sign * sign > 0]
            kept = [part for part in parts[: most - 1] if part.sign * sign > 0]
            rest = side[len(kept) :]
            children += [*kept, _together(rest, sign)] if len(rest) > 1 else side
        children += [child for child in entry.children if not child.line]
    return replace(entry, children=[_cut(child, most, levels - 1) for child in children])


def _together(entries: list[Entry], sign: int) -> Entry:
    years: dict[int, Row] = {}
    for year in entries[0].years:
        rows = [(abs(entry.sign), entry.years[year]) for entry in entries if year in entry.years]
        years[year] = {
            column: None
            if any(row[column] is None for _, row in rows)
            else sum(times * row[column] for times, row in rows)
            for column in _ADDITIVE
        }
    return Entry(f"{len(entries):,} other lines", years, sign=sign)


def _unexplained(pack: Pack, line: Line, adjustments: dict[str, list[Row]]) -> list[Row]:
    """The adjustments that its parts lack: its own, and those of items that are not its parts."""
    parts = {part for _, part in line.parts}
    items = (pack.lines.get(name) for name in adjustments if name != line.series_id)
    apart = [
        own.series_id
        for own in items
        if own and own.block == line.series_id and own.role == "derived" and own not in parts
    ]
    return [row for name in (line.series_id, *apart) for row in adjustments.get(name, [])]


def _adjustment(line: Line, rows: list[Row]) -> Entry:
    years = {
        year: dict.fromkeys(_ADDITIVE) | {"mean": yearly_effect(line, own)}
        for year, own in grouped(rows, "fiscal_year").items()
    }
    return Entry(f"Adjustment by {rows[0]['author']}", years, effects=rows)


def yearly_effect(line: Line, months: list[Row]) -> float:
    return sum(row["effect"] or 0.0 for row in months) / (12 if line.aggregation == "mean" else 1)


def _shorten_labels(siblings: list[Entry]) -> None:
    """Under a total, "Ledger: Crew" is "Crew", unless another ledger's lines stand beside it."""
    split = [entry for entry in siblings if entry.line and entry.line.keys]
    if len({entry.line.block for entry in split if entry.line}) == 1:
        for entry in split:
            if entry.line and list(entry.line.keys) != ["direction"]:
                entry.label = entry.label.removeprefix(f"{entry.line.block_title}: ")
