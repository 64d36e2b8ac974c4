"""The budget as statements that read downwards: each total stands under its lines."""

from collections import Counter
from dataclasses import replace
from statistics import fmean

from forecasting.reports.entries import MONEY_OVER_COUNT, Entry, Section
from forecasting.reports.lines import COMPARED, Line, Row
from forecasting.reports.misfits import has_misfit_row, misfit_figures
from forecasting.reports.pack import Pack, grouped

_ROWS_ON_A_PAGE = 44
# The most lines over one total, and the most levels: the first pair that fits a page is taken.
_CUTS = ((_ROWS_ON_A_PAGE, 9), (20, 9), (12, 9), (8, 9), (5, 9), (8, 2), (5, 2), (8, 1), (8, 0))
_ROUNDING = 1e-5
_ADDITIVE = ("mean", "actual_to_date", "year_before", "previous_mean")
_AGAINST = (*COMPARED, *(f"{figure}_to_date" for figure in COMPARED))


def board_statements(pack: Pack) -> list[Section]:
    """Returns the statements that the settings name, or else as much as fits on a page."""
    named = (
        _named_statement(pack, title, rows) for title, rows in pack.settings.statements.items()
    )
    sections = [section for section in named if section.entries]
    return with_misfit_rows(pack, sections or _on_one_page(statement(pack, in_detail=False)))


def with_misfit_rows(pack: Pack, sections: list[Section]) -> list[Section]:
    """Splits each formula that has a misfit into two rows, in place, and returns the sections."""
    is_split: set[Line] = set()
    for _, entry in [row for section in sections for row in section.rows]:
        line = entry.line
        if line and not entry.children and line not in is_split and has_misfit_row(pack, line):
            is_split.add(line)
            misfit = Entry("Misfit", *misfit_figures(line), split_from=line, is_misfit=True)
            rest = summed_entry([(1, entry), (-1, misfit)], f"{entry.label}, before misfit")
            entry.children = [replace(rest, split_from=line), misfit]
    return sections


def statement(pack: Pack, in_detail: bool) -> list[Section]:
    """Returns the whole budget as sections, one for each year and unit, the main one first.

    A line that is in two totals stands over both, and its parts are shown once. Unless `in_detail`,
    items' lines are left to the tables by key.
    """
    lines = [line for line in pack.lines.values() if in_detail or line.is_shown] or [pack.lead]
    totals = _lines_shown_as_totals(lines, in_detail)
    placed = {part for line in totals for _, part in line.parts}
    opened: set[Line] = set()
    adjustments = grouped(pack.rows("adjustments"), "series_id")

    def entry_of(line: Line, sign: int = 1) -> Entry:
        """Returns a line's entry, with its parts beneath it if it is a total first shown here."""
        entry = Entry.of(line, sign)
        if line in totals and line not in opened:
            opened.add(line)
            entry.children = _subtotal_first([entry_of(part, sign) for sign, part in line.parts])
            entry.children.sort(key=lambda child: not (child.sign > 0 and holds_lead(child.line)))
            _shorten_labels(entry.children)
            effects = _adjustments_beyond_parts(pack, line, adjustments)
            if effects or not in_detail:
                entry.children += _remainder(entry, effects)
        return entry

    def holds_lead(line: Line | None) -> bool:
        parts = line.parts if line in totals else []
        return line is pack.lead or any(holds_lead(part) for _, part in parts)

    entries_by_kind: dict[tuple[int, str | None, bool, bool], list[Entry]] = {}
    largest = max((line.size for line in lines if line.unit is None), default=0)
    # A result comes before the cash that it goes into, and what a formula uses before the formula.
    order = sorted(
        lines, key=lambda line: (not holds_lead(line), line not in totals, line.kind == "balance")
    )
    if not pack.lead.parts:
        order.sort(key=lambda line: not line.is_used)
    for line in (line for line in order if line not in placed):
        is_summed, entry = line.aggregation != "mean", entry_of(line)
        # Days that have no unit must not be rounded like the money beside them.
        size = max(row.size for _, row in entry.walk())
        is_count = is_summed and line.unit is None and 0 < size * MONEY_OVER_COUNT < largest
        kind = (line.year, line.unit if is_summed else None, is_summed, is_count)
        entries_by_kind.setdefault(kind, []).append(entry)
    sections = [Section(*kind[:3], entries) for kind, entries in entries_by_kind.items()]
    with_lead = (
        section for section in sections if any(holds_lead(entry.line) for entry in section.entries)
    )
    main = next(with_lead, sections[0])

    def rank(section: Section) -> tuple[int, ...]:
        by_year = section.year != main.year, -section.year
        return *by_year, not section.is_summed, section is not main, not section.unit

    return sorted(sections, key=rank)


def past_heading(sections: list[Section], year: int) -> str:
    """Returns the heading over a year's known figures, which is "Actual" only if all are booked."""
    lines = (entry.line for section in sections for _, entry in section.rows if entry.line)
    known = (line for line in lines if line.years.get(year, {}).get("months_actual") != 0)
    kinds = {line.is_worked_out(year) for line in known}
    return "So far" if len(kinds) > 1 else "Worked out" if True in kinds else "Actual"


def still_to_come(pack: Pack, entry: Entry, year: int) -> float | None:
    """Returns the sum, or for an index the average, of a year's months that are forecast.

    Returns None for a balance or a ratio, and where nothing is to come.
    """
    total, line = entry.years.get(year), entry.line
    if (
        not total
        or total["mean"] is None
        or (line and (line.aggregation == "end" or line.is_ratio))
    ):
        return None
    if entry.split_from and entry.split_from.aggregation == "mean":
        return None
    if line and line.aggregation == "mean":
        rows = pack.rows(
            "budget_months", series_id=line.series_id, fiscal_year=year, months_actual=0
        )
        return fmean(row["mean"] for row in rows) if rows else None
    return total["mean"] - (total["actual_to_date"] or 0.0) or None


def _lines_shown_as_totals(lines: list[Line], in_detail: bool) -> set[Line]:
    """Returns the lines to show under their parts.

    Those are the sums, and each balance that has a flow which no other total shows.
    """
    candidates = [
        line for line in lines if in_detail or not any(part.is_detail for _, part in line.parts)
    ]
    totals = {line for line in candidates if line.is_sum}
    placed = {part for line in totals for _, part in line.parts}
    for line in sorted(candidates, key=lambda line: (not line.has_floor, -len(line.parts))):
        if not line.is_sum and not placed.issuperset(flows := [part for _, part in line.parts]):
            totals.add(line)
            placed.update(flows)
    return totals


def _named_statement(pack: Pack, title: str, names: list[str]) -> Section:
    """Returns a statement whose rows the settings list.

    A total takes as its children the rows just over it that are in it.
    """
    entries: list[Entry] = []
    lines = [pack.lines[name] for name in names if name in pack.lines]
    for line in lines:
        entry, leaves = Entry.of(line), _leaves(line, through=bool(line.parts))
        while entries and line.parts and (sign := _sign_within(entries[-1].line, leaves)):
            entry.children.insert(0, replace(entries.pop(), sign=sign))
        if entry.children:
            entry.children += [Entry.of(part) for part in line.unreconciled if part not in lines]
            entry.children += _remainder(entry, [], "Other")
        entries.append(entry)
    units = Counter(line.unit for line in lines if line.aggregation != "mean")
    unit = max(units, key=units.__getitem__, default=None)
    return Section(pack.lead.year, unit, bool(units), entries, title)


def _leaves(line: Line, through: bool = False) -> Counter[Line]:
    """Returns the lines that a sum adds up in the end, each with its sign.

    With `through`, a running balance is opened up like a sum.
    """
    if not (line.is_sum or through):
        return Counter({line: 1})
    signs: Counter[Line] = Counter()
    for sign, part in line.parts:
        signs.update({leaf: sign * times for leaf, times in _leaves(part).items()})
    return signs


def _sign_within(line: Line | None, total_leaves: Counter[Line]) -> int:
    """Returns 1 if a total adds all of this line, -1 if it subtracts all of it, and else 0."""
    leaves = _leaves(line).items() if line else ()
    for sign in (1, -1):
        if leaves and all(total_leaves[leaf] == sign * times for leaf, times in leaves):
            return sign
    return 0


def _remainder(total: Entry, effects: list[Row], label: str = "Lines since removed") -> list[Entry]:
    """Returns a row for what a total holds beyond its lines, if any, so that columns add up."""
    terms = [(1, total), *((-child.sign, child) for child in total.children)]
    rest = summed_entry(terms, label)
    if total.line and not total.line.is_sum:
        return _opening_rows(total, rest, "with other lines" if label == "Other" else "as restated")
    if effects:
        authors = ", ".join(grouped(effects, "author"))
        return [replace(rest, label=f"Adjustment by {authors}", effects=effects)]
    size = max(entry.size for _, entry in terms)
    return [rest] if rest.size > _ROUNDING * size else []


def _opening_rows(balance: Entry, rest: Entry, if_moved: str) -> list[Entry]:
    """Returns the row for a balance's start of the year. `rest` is the balance less its flows.

    `if_moved` is added to the label if that start differs from the end of the year before. Where
    some flows are known for more months than others, a second row holds the difference.
    """
    year, least = min(rest.years), _ROUNDING * balance.size
    first, year_before = rest.years[year], balance.years[year]["year_before"]
    label = "At the start"
    if first["mean"] is not None and year_before is None:
        label += ", worked back"
    elif first["mean"] is not None and abs(first["mean"] - year_before) > least:
        label += f", {if_moved}"
    if None in (first["mean"], first["actual_to_date"]):
        return [replace(rest, label=label)]
    basis = balance.years[year]["basis_year_before"] or "worked_out"
    years = rest.years | {year: first | {"actual_to_date": first["mean"], "basis_to_date": basis}}
    rows = [replace(rest, label=label, years=years)]
    if abs(uneven := first["actual_to_date"] - first["mean"]) > least:
        figures = dict.fromkeys(_ADDITIVE, 0.0) | {
            "actual_to_date": uneven,
            "basis_to_date": "worked_out",
        }
        rows.append(Entry("Months that a ledger lacks", {year: figures}, {}))
    return rows


def summed_entry(terms: list[tuple[int, Entry]], label: str) -> Entry:
    """Returns a row that adds up these rows, each multiplied by its sign."""

    def added(rows: list[tuple[int, Row | None]], columns: tuple[str, ...]) -> Row:
        """Returns the sum of (sign, row) pairs by column, or None where a row lacks a figure."""
        present = [(sign, row) for sign, row in rows if row is not None]
        return {
            column: None
            if any(row.get(column) is None for _, row in present)
            else sum(sign * row[column] for sign, row in present)
            for column in columns
        }

    def basis(year: int) -> str:
        return "worked_out" if any(entry.is_worked_out(year) for _, entry in terms) else "booked"

    _, first = terms[0]
    years = {
        year: added([(sign, entry.years.get(year)) for sign, entry in terms], _ADDITIVE)
        | {"basis_to_date": basis(year), "basis_year_before": basis(year - 1)}
        for year in first.years
    }
    against = {
        year: added([(sign, entry.against.get(year)) for sign, entry in terms], _AGAINST)
        for year in first.against
    }
    return Entry(label, years, against)


def _subtotal_first(children: list[Entry]) -> list[Entry]:
    """Returns a total's rows with the subtotal that it runs on from, if it has one, put first."""
    totals = [child for child in children if child.children and child.sign == 1]
    longest = max(totals, key=lambda child: len(list(child.walk())), default=None)
    # Several like totals, such as the segments' results, keep their order.
    is_main = longest and all(
        longest.subtotal and not total.subtotal for total in totals if total is not longest
    )
    return sorted(children, key=lambda child: child is not longest) if is_main else children


def _on_one_page(sections: list[Section]) -> list[Section]:
    """Returns the sections cut to fit a page.

    The smaller lines of a long total become one row, so that it still adds up.
    """
    for most, levels in _CUTS:
        cut = [
            section._replace(
                entries=[_cut(entry, most, levels) for entry in section.entries[:most]]
            )
            for section in sections
        ]
        if sum(len(section.rows) for section in cut) <= _ROWS_ON_A_PAGE:
            break
    return cut


def _cut(entry: Entry, most: int, levels: int) -> Entry:
    """Returns a total with about `most` rows over it, and at most `levels` levels of parts."""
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
                side = [
                    *kept,
                    replace(summed_entry(terms, f"{len(rest):,} other lines"), sign=sign),
                ]
            children += side
        children += [child for child in entry.children if not child.line]
    cut = [_cut(child, most, levels - (child is not entry.subtotal)) for child in children]
    return replace(entry, children=cut)


def _adjustments_beyond_parts(
    pack: Pack, line: Line, adjustments: dict[str, list[Row]]
) -> list[Row]:
    """Returns the rows of the adjustments that a total has and its parts lack.

    Those are the adjustments of the total itself, and of its items that are not its parts.
    """
    parts = {part for _, part in line.parts}
    items = (pack.lines.get(name) for name in adjustments if name != line.series_id)
    items_apart = [
        item.series_id
        for item in items
        if item and item.block == line.series_id and item.role == "derived" and item not in parts
    ]
    return [row for name in (line.series_id, *items_apart) for row in adjustments.get(name, [])]


def _shorten_labels(siblings: list[Entry]) -> None:
    """Drops the ledger's name from labels, as in "Ledger: Crew", if the rows share one ledger."""
    split = [entry for entry in siblings if entry.line and entry.line.keys]
    if len({entry.line.block for entry in split if entry.line}) == 1:
        for entry in split:
            if entry.line and list(entry.line.keys) != ["direction"]:
                entry.label = entry.label.removeprefix(f"{entry.line.block_title}: ")
