"""The budget as statements that read downwards: each total stands under its lines."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import NamedTuple

from forecasting.reports.formats import Scale
from forecasting.reports.lines import COMPARED, Line, Row
from forecasting.reports.pack import Pack, grouped

_ROWS_ON_A_PAGE = 44
# The most lines over one total, and the most levels: the first pair that fits a page is taken.
_CUTS = ((_ROWS_ON_A_PAGE, 9), (20, 9), (12, 9), (8, 9), (5, 9), (8, 2), (5, 2), (8, 1), (8, 0))
_APART, _ROUNDING = 2000, 1e-5
_ADDITIVE = ("mean", "actual_to_date", "year_before", "previous_mean")
_AGAINST = (*COMPARED, *(f"{figure}_to_date" for figure in COMPARED))


@dataclass(eq=False)
class Entry:
    """A row: a line, lines that were cut, or what a total holds beyond its lines."""

    label: str
    years: dict[int, Row]
    against: dict[int, Row]
    line: Line | None = None
    sign: int = 1
    children: list["Entry"] = field(default_factory=list)
    effects: list[Row] = field(default_factory=list)
    """An adjustment's rows of `adjustments`."""

    @classmethod
    def of(cls, line: Line, sign: int = 1) -> "Entry":
        return cls(line.title, line.years, line.against, line, sign)

    @property
    def size(self) -> float:
        means = (total["mean"] for total in self.years.values())
        approved = (own["approved"] for own in self.against.values())
        return max((abs(figure or 0) for figure in (*means, *approved)), default=0)

    @property
    def scale(self) -> Scale:
        """Where it shares none with the rows around it."""
        return (
            Scale(0.01, "%", 1) if self.line and self.line.is_share else Scale.for_size(self.size)
        )

    @property
    def subtotal(self) -> "Entry | None":
        """The total that it runs on from, as net cash flow does from EBITDA."""
        first = self.children[0] if self.children else None
        return first if first and first.children and first.sign == 1 else None

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Entry"]]:
        for child in self.children:
            yield from child.walk(depth + (child is not self.subtotal))
        yield depth, self


class Section(NamedTuple):
    year: int
    unit: str | None
    is_summed: bool
    """If not, it holds rates and prices, each in its own unit."""
    entries: list[Entry]
    title: str | None = None

    @property
    def rows(self) -> list[tuple[int, Entry]]:
        return [row for entry in self.entries for row in entry.walk()]

    @property
    def scale(self) -> Scale | None:
        sizes = [entry.size for _, entry in self.rows if self.shares_scale(entry)]
        return Scale.for_size(max(sizes)) if sizes else None

    def shares_scale(self, entry: Entry) -> bool:
        """A statement that the settings name may have days and rates among its money."""
        if not self.title or not (line := entry.line):
            return self.is_summed
        is_count = not line.unit and entry.size * _APART < max(own.size for own in self.entries)
        return line.aggregation != "mean" and line.unit in (self.unit, None) and not is_count


def board_statements(pack: Pack) -> list[Section]:
    """Those that the settings name, or else as much of the whole budget as fits a page."""
    named = (_named(pack, title, rows) for title, rows in pack.settings.statements.items())
    return [own for own in named if own.entries] or _on_one_page(statement(pack, in_detail=False))


def statement(pack: Pack, in_detail: bool) -> list[Section]:
    """One that is in two totals stands over both, with its own parts once.

    Unless `in_detail`, items' lines are left to the tables by key.
    """
    lines = [own for own in pack.lines.values() if in_detail or own.is_shown] or [pack.lead]
    totals = _totals(lines, in_detail)
    placed, opened = {part for line in totals for _, part in line.parts}, set[Line]()
    adjustments = grouped(pack.rows("adjustments"), "series_id")

    def entry_of(line: Line, sign: int = 1) -> Entry:
        entry = Entry.of(line, sign)
        if line in totals and line not in opened:
            opened.add(line)
            entry.children = _subtotal_first([entry_of(part, sign) for sign, part in line.parts])
            _shorten_labels(entry.children)
            effects = _unexplained(pack, line, adjustments)
            if effects or not in_detail:
                entry.children += _rest(entry, effects)
        return entry

    def holds_lead(line: Line | None) -> bool:
        parts = line.parts if line in totals else []
        return line is pack.lead or any(holds_lead(part) for _, part in parts)

    sections: dict[tuple[int, str | None, bool, bool], list[Entry]] = {}
    largest = max((line.size for line in lines if line.unit is None), default=0)
    # A result comes before the cash that it goes into, and what a formula uses before the formula.
    order = sorted(
        lines, key=lambda own: (not holds_lead(own), own not in totals, own.kind == "balance")
    )
    if not pack.lead.parts:
        order.sort(key=lambda own: not own.is_used)
    for line in (line for line in order if line not in placed):
        is_summed, entry = line.aggregation != "mean", entry_of(line)
        # Days that have no unit must not be rounded like the money beside them.
        size = max(own.size for _, own in entry.walk())
        is_count = is_summed and line.unit is None and 0 < size * _APART < largest
        key = (line.year, line.unit if is_summed else None, is_summed, is_count)
        sections.setdefault(key, []).append(entry)
    found = [Section(*key[:3], entries) for key, entries in sections.items()]
    main = next((own for own in found if any(holds_lead(e.line) for e in own.entries)), found[0])
    return sorted(
        found,
        key=lambda s: (s.year != main.year, -s.year, not s.is_summed, s is not main, not s.unit),
    )


def still_to_come(pack: Pack, entry: Entry, year: int) -> float | None:
    """The sum, or the average, of a year's months that are forecast."""
    total, line = entry.years.get(year), entry.line
    if (
        not total
        or total["mean"] is None
        or (line and (line.aggregation == "end" or line.is_ratio))
    ):
        return None
    if line and line.aggregation == "mean":
        rows = pack.rows(
            "budget_months", series_id=line.series_id, fiscal_year=year, months_actual=0
        )
        return fmean(row["mean"] for row in rows) if rows else None
    return total["mean"] - (total["actual_to_date"] or 0.0) or None


def _totals(lines: list[Line], in_detail: bool) -> set[Line]:
    """The sums, and each balance that has a flow which no other total shows."""
    whole = [own for own in lines if in_detail or not any(p.is_detail for _, p in own.parts)]
    totals = {line for line in whole if line.is_sum}
    placed = {part for line in totals for _, part in line.parts}
    for line in sorted(whole, key=lambda line: (not line.has_floor, -len(line.parts))):
        if not line.is_sum and not placed.issuperset(flows := [part for _, part in line.parts]):
            totals.add(line)
            placed.update(flows)
    return totals


def _named(pack: Pack, title: str, names: list[str]) -> Section:
    """A total takes the rows just over it that are in it."""
    entries: list[Entry] = []
    lines = [pack.lines[name] for name in names if name in pack.lines]
    for line in lines:
        entry, held = Entry.of(line), _leaves(line, through=bool(line.parts))
        while entries and line.parts and (sign := _sign_within(entries[-1].line, held)):
            entry.children.insert(0, replace(entries.pop(), sign=sign))
        entry.children += _rest(entry, [], "Other") if entry.children else []
        entries.append(entry)
    units = Counter(line.unit for line in lines if line.aggregation != "mean")
    unit = max(units, key=units.__getitem__, default=None)
    return Section(pack.lead.year, unit, bool(units), entries, title)


def _leaves(line: Line, through: bool = False) -> Counter[Line]:
    """The lines that it adds up in the end, each with its sign."""
    if not (line.is_sum or through):
        return Counter({line: 1})
    found: Counter[Line] = Counter()
    for sign, part in line.parts:
        found.update({leaf: sign * times for leaf, times in _leaves(part).items()})
    return found


def _sign_within(line: Line | None, held: Counter[Line]) -> int:
    own = _leaves(line).items() if line else ()
    return next((s for s in (1, -1) if own and all(held[n] == s * times for n, times in own)), 0)


def _rest(total: Entry, effects: list[Row], label: str = "Lines since removed") -> list[Entry]:
    """A row for what a total holds beyond its lines, so that each column adds up."""
    terms = [(1, total), *((-child.sign, child) for child in total.children)]
    rest = _together(terms, label)
    if total.line and not total.line.is_sum:
        opening, first = rest.years[min(rest.years)]["mean"], total.line.first["year_before"]
        is_restated = abs(opening - (first or 0)) > _ROUNDING * total.size
        return [replace(rest, label=f"At the start{', as restated' if is_restated else ''}")]
    if effects:
        authors = ", ".join(grouped(effects, "author"))
        return [replace(rest, label=f"Adjustment by {authors}", effects=effects)]
    size = max(entry.size for _, entry in terms)
    return [rest] if rest.size > _ROUNDING * size else []


def _together(terms: list[tuple[int, Entry]], label: str) -> Entry:
    def added(rows: list[tuple[int, Row]], columns: tuple[str, ...]) -> Row:
        return {
            column: None
            if any(row.get(column) is None for _, row in rows)
            else sum(times * row[column] for times, row in rows)
            for column in columns
        }

    first = terms[0][1]
    return Entry(
        label,
        {
            y: added([(n, e.years[y]) for n, e in terms if y in e.years], _ADDITIVE)
            for y in first.years
        },
        {
            y: added([(n, e.against[y]) for n, e in terms if y in e.against], _AGAINST)
            for y in first.against
        },
    )


def _subtotal_first(children: list[Entry]) -> list[Entry]:
    totals = [child for child in children if child.children and child.sign == 1]
    first = max(totals, key=lambda child: len(list(child.walk())), default=None)
    # Several like totals, such as the segments' results, keep their order.
    is_main = first and all(
        first.subtotal and not own.subtotal for own in totals if own is not first
    )
    return sorted(children, key=lambda child: child is not first) if is_main else children


def _on_one_page(sections: list[Section]) -> list[Section]:
    """The smaller lines of a long total become one row, so that it still adds up."""
    for most, levels in _CUTS:
        cut = [
            section._replace(entries=[_cut(e, most, levels) for e in section.entries[:most]])
            for section in sections
        ]
        if sum(len(section.rows) for section in cut) <= _ROWS_ON_A_PAGE:
            break
    return cut


def _cut(entry: Entry, most: int, levels: int) -> Entry:
    children = entry.children if levels else []
    if len(children) > most:
        parts = [child for child in children if child.line]
        parts.sort(key=lambda child: (child is not entry.subtotal, -child.size))
        children = []
        for sign in (1, -1):
            side = [part for part in parts if part.sign * sign > 0]
            kept = [part for part in parts[: most - 1] if part.sign * sign > 0]
            if len(rest := side[len(kept) :]) > 1:
                terms = [(abs(part.sign), part) for part in rest]
                side = [*kept, replace(_together(terms, f"{len(rest):,} other lines"), sign=sign)]
            children += side
        children += [child for child in entry.children if not child.line]
    cut = [_cut(child, most, levels - (child is not entry.subtotal)) for child in children]
    return replace(entry, children=cut)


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


def _shorten_labels(siblings: list[Entry]) -> None:
    """Over a total, "Ledger: Crew" is "Crew", unless another ledger's lines stand beside it."""
    split = [entry for entry in siblings if entry.line and entry.line.keys]
    if len({entry.line.block for entry in split if entry.line}) == 1:
        for entry in split:
            if entry.line and list(entry.line.keys) != ["direction"]:
                entry.label = entry.label.removeprefix(f"{entry.line.block_title}: ")
