"""The leading year by vessel, by account, or by any other key; and each year by segment."""

from collections import defaultdict
from typing import NamedTuple

from forecasting.names import plain_column, plain_item
from forecasting.reports.formats import Scale, percent, year_name
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack
from forecasting.reports.statement import Section

_MOST_KEYS, _MOST_COLUMNS, _MOST_GROUPS = 4, 9, 12

Blocks = dict[str, list[tuple[str, Line]]]
"""Each block's lines, with their items."""


class Column(NamedTuple):
    title: str
    unit: str | None
    figures: dict[str, float | None]
    """By item."""
    total: float | None
    line: Line
    """One of its lines."""
    is_variance: bool = False


class Breakdown(NamedTuple):
    key: str
    columns: list[Column]
    items: list[str]
    """The best first, by the main column."""

    @property
    def scales(self) -> list[Scale]:
        """Sums in one unit share theirs, so that a row can be read across."""

        def size(column: Column) -> float:
            is_sum = column.line.aggregation != "mean" and column.unit
            alike = [own for own in self.columns if is_sum and own.unit == column.unit]
            figures = (f for own in alike or [column] for f in (own.total, *own.figures.values()))
            return max(abs(figure or 0) for figure in figures)

        return [Scale.for_size(size(column)) for column in self.columns]


class GroupColumn(NamedTuple):
    line: Line
    """One of its lines."""
    figures: dict[str | None, list[float | None]]
    """Each item's years. None is all items together."""

    @property
    def size(self) -> float:
        return max(abs(figure or 0) for years in self.figures.values() for figure in years)

    def shown(self, figure: float | None) -> str:
        return percent(figure) if self.line.is_share else Scale.in_full(self.size).amount(figure)


class GroupYears(NamedTuple):
    key: str
    years: list[str]
    columns: list[GroupColumn]

    @property
    def items(self) -> list[str | None]:
        found = {item for column in self.columns for item in column.figures}
        return sorted(found, key=lambda item: (item is None, item))


def breakdowns(pack: Pack, sections: list[Section]) -> list[Breakdown]:
    """For the keys that `each` runs over, and those of the ledgers that it reads.

    The first is the one that the board compares: it has the most columns.
    """
    rows = [entry.line for section in sections for _, entry in section.rows if entry.line]
    order = pack.settings.items or [line.series_id for line in rows]
    tables = [_breakdown(pack, key, own, order) for key, own in _by_key(pack).items()]
    tables = [own for own in tables if own.columns and own.key not in _groups(pack)]
    tables.sort(key=lambda table: (-len(table.columns), -abs(table.columns[0].total or 0)))
    return tables[:_MOST_KEYS]


def years_by_group(pack: Pack) -> list[GroupYears]:
    """What `each` makes for a key that only groups a list's items, such as cover by segment."""
    years = pack.lead.years

    def column(block: str, own: list[tuple[str, Line]]) -> GroupColumn:
        lines = [*own, *([(None, pack.lines[block])] if block in pack.lines else [])]
        means = {item: [line.years.get(y, {}).get("mean") for y in years] for item, line in lines}
        return GroupColumn(own[0][1], means)

    names = [year_name(own) for own in years.values()]
    return [
        GroupYears(key, names, [column(*own) for own in blocks.items()])
        for key, blocks in _groups(pack).items()
    ]


def _by_key(pack: Pack) -> dict[str, Blocks]:
    found: dict[str, Blocks] = defaultdict(lambda: defaultdict(list))
    for line in (own for own in pack.lines.values() if own.is_detail):
        for key, item in line.keys.items():
            found[key][line.block].append((item, line))
            # A ship's hire is that of its charters.
            for part in (own for _, own in line.parts if own.keys and key not in own.keys):
                if (item, part) not in found[key][part.block]:
                    found[key][part.block].append((item, part))
    return found


def _groups(pack: Pack) -> dict[str, Blocks]:
    lists = set(map(plain_column, pack.where("list_items")["list"].unique().to_pylist()))
    above = set(pack.where("series_keys", is_own=False)["key"].unique().to_pylist())
    places = {name: place for place, name in enumerate(pack.titles)}
    found = {
        key: {
            block: blocks[block]
            for block in sorted(blocks, key=lambda block: places[blocks[block][0][1].series_id])
            if (first := blocks[block][0][1]).role == "derived" and key in first.keys
            if len(blocks[block]) <= _MOST_GROUPS
        }
        for key, blocks in _by_key(pack).items()
        if key in above and plain_column(key) not in lists
    }
    return {key: blocks for key, blocks in found.items() if blocks}


def _breakdown(pack: Pack, key: str, blocks: Blocks, order: list[str]) -> Breakdown:
    """The columns that matter most, in the statement's order, and the main one's variance."""
    year, places = pack.lead.year, {name: place for place, name in enumerate(pack.lines)}
    made = {b: own for b, own in blocks.items() if own[0][1].role == "derived" or b in order}
    if pack.settings.items and (named := {b: blocks[b] for b in order if b in blocks}):
        made = named
    found = {
        block: column
        for block in sorted(made or blocks, key=lambda block: places.get(block, len(places)))
        if (column := _column(pack, block, blocks[block], "years", year))
    }
    if not found:
        return Breakdown(key, [], [])
    # The result is the sum that no other column is built on; ratios say more than plain lines.
    used = {part.block for own in made.values() for _, line in own for _, part in line.parts}
    lines = {block: column.line for block, column in found.items()}
    ranked = sorted(
        found, key=lambda b: (not lines[b].is_sum, not lines[b].is_ratio, b not in used)
    )
    kept = ranked if pack.settings.items else ranked[:_MOST_COLUMNS]
    kept.sort(key=lambda block: order.index(block) if block in order else len(order))
    main = next((block for block in ranked if block not in used), ranked[0])
    columns = [found[block] for block in kept]
    if year in pack.approvals and (own := _column(pack, main, blocks[main], "against", year)):
        columns.insert(kept.index(main) + 1, own._replace(title="Against budget", is_variance=True))
    sizes = {item: 0.0 for column in columns for item in column.figures}
    sizes |= {item: figure or 0 for item, figure in found[main].figures.items()}
    return Breakdown(key, columns, sorted(sizes, key=lambda item: -sizes[item]))


def _column(
    pack: Pack, block: str, lines: list[tuple[str, Line]], rows: str, year: int
) -> Column | None:
    def figure(line: Line) -> float | None:
        row: Row = getattr(line, rows).get(year, {})
        return row.get("mean" if rows == "years" else "variance")

    first, means = lines[0][1], [(item, figure(line)) for item, line in lines]
    total = figure(pack.lines[block]) if block in pack.lines else None
    if first.role == "derived" and first.aggregation == "mean":
        figures = {item: mean for item, mean in means if mean}
    elif first.aggregation != "mean" and "direction" not in first.keys:
        names, sums = {plain_item(item): item for item, _ in means}, defaultdict[str, float](float)
        for item, mean in means:
            sums[names[plain_item(item)]] += mean or 0.0
        figures = {item: size for item, size in sums.items() if size}
        total = sum(sums.values()) if total is None else total
    else:
        return None
    if total is not None and first.aggregation != "mean":
        rest = total - sum(figures.values())
        if abs(rest) > 1e-5 * max(first.size, *map(abs, figures.values()), abs(total)):
            figures["Other"] = rest
    return Column(first.block_title, first.unit, dict(figures), total, first) if figures else None
