"""The leading year by vessel, by account, or by any other key; and each year by segment."""

from collections import defaultdict
from typing import NamedTuple

from forecasting.names import plain_column, plain_item
from forecasting.reports.entries import Section
from forecasting.reports.formats import Scale, percent, year_name
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack

_MOST_KEYS, _MOST_COLUMNS, _MOST_RATIOS, _MOST_GROUPS = 4, 9, 2, 12

Blocks = dict[str, list[tuple[str, Line]]]
"""Each block's lines, with their items."""


class Column(NamedTuple):
    """One block's figures in a breakdown, such as each vessel's earnings."""

    title: str
    unit: str | None
    figures: dict[str, float | None]
    """The figure of each item."""
    total: float | None
    line: Line
    """One of the block's lines, which stands for their kind."""
    is_variance: bool = False


class Breakdown(NamedTuple):
    """A table of the leading year, with a row for each item of one key."""

    key: str
    columns: list[Column]
    items: list[str]
    """The items' names, from the highest figure in the main column to the lowest."""
    main: Line
    """One of the lines in the main column, which is the items' result."""

    @property
    def scales(self) -> list[Scale]:
        """Returns each column's scale, which suits its items and not their far larger total.

        Sums in one unit share one, so that a row can be read across.
        """

        def size(column: Column) -> float:
            is_sum = column.line.aggregation != "mean" and column.unit
            alike = [peer for peer in self.columns if is_sum and peer.unit == column.unit]
            figures = (figure for peer in alike or [column] for figure in peer.figures.values())
            return max(abs(figure or 0) for figure in figures)

        return [Scale.for_size(size(column)) for column in self.columns]


class GroupColumn(NamedTuple):
    """One block's figures for each group and year."""

    line: Line
    """One of the block's lines, which stands for their kind."""
    figures: dict[str | None, list[float | None]]
    """Each item's figure in each year. The key None is all items together."""

    @property
    def size(self) -> float:
        return max(abs(figure or 0) for years in self.figures.values() for figure in years)

    def shown(self, figure: float | None) -> str:
        """Returns a figure as text, in the column's format."""
        return percent(figure) if self.line.is_share else Scale.in_full(self.size).amount(figure)


class GroupYears(NamedTuple):
    """A table of every budgeted year, with a row for each group, such as a segment."""

    key: str
    years: list[str]
    columns: list[GroupColumn]

    @property
    def items(self) -> list[str | None]:
        """Returns the groups' names in order, with None for their total last."""
        names = {item for column in self.columns for item in column.figures}
        return sorted(names, key=lambda item: (item is None, item))


def breakdowns(pack: Pack, sections: list[Section]) -> list[Breakdown]:
    """Returns a table for each key that `each` runs over, or that splits a ledger which it reads.

    The first table has the most columns, and is the one that the board compares.
    """
    rows = [entry.line for section in sections for _, entry in section.rows if entry.line]
    order = pack.settings.items or [line.series_id for line in rows]
    grouping_keys = _blocks_by_grouping_key(pack)
    tables = [
        table
        for key, blocks in _blocks_by_key(pack).items()
        if key not in grouping_keys and (table := _breakdown(pack, key, blocks, order))
    ]
    tables.sort(key=lambda table: (-len(table.columns), -abs(table.columns[0].total or 0)))
    return tables[:_MOST_KEYS]


def years_by_group(pack: Pack) -> list[GroupYears]:
    """Returns a table of years for each key that only groups a list's items, such as segment."""
    years = pack.lead.years

    def column(block: str, item_lines: list[tuple[str, Line]]) -> GroupColumn:
        total = [(None, pack.lines[block])] if block in pack.lines else []
        means = {
            item: [line.years.get(year, {}).get("mean") for year in years]
            for item, line in [*item_lines, *total]
        }
        return GroupColumn(item_lines[0][1], means)

    names = [year_name(total) for total in years.values()]
    return [
        GroupYears(key, names, [column(block, item_lines) for block, item_lines in blocks.items()])
        for key, blocks in _blocks_by_grouping_key(pack).items()
    ]


def _blocks_by_key(pack: Pack) -> dict[str, Blocks]:
    """Returns, for each key, the blocks that it splits and their items' lines."""
    by_key: dict[str, Blocks] = defaultdict(lambda: defaultdict(list))
    lines = [line for line in pack.lines.values() if not line.is_hidden]
    for line in (line for line in lines if line.is_detail):
        for key, item in line.keys.items():
            by_key[key][line.block].append((item, line))
            # A part with a finer key counts for this item too: a ship's hire is its charters'.
            for part in (part for _, part in line.parts if part.keys and key not in part.keys):
                if (item, part) not in by_key[key][part.block]:
                    by_key[key][part.block].append((item, part))
    # A ledger by ship belongs in the table by ship even if only the fleet's total is built on it.
    for line in (line for line in lines if not line.is_detail and line.kind == "flow"):
        for key in line.keys.keys() & by_key.keys():
            by_key[key][line.block].append((line.keys[key], line))
    return by_key


def _blocks_by_grouping_key(pack: Pack) -> dict[str, Blocks]:
    """Returns the derived blocks of each key that is no list but groups one, as segment does."""
    lists = set(map(plain_column, pack.where("list_items")["list"].unique().to_pylist()))
    coarser_keys = set(pack.where("series_keys", is_own=False)["key"].unique().to_pylist())
    places = {name: place for place, name in enumerate(pack.titles)}
    by_key = {
        key: {
            block: blocks[block]
            for block in sorted(blocks, key=lambda block: places[blocks[block][0][1].series_id])
            if (first := blocks[block][0][1]).role == "derived" and key in first.keys
            if len(blocks[block]) <= _MOST_GROUPS
        }
        for key, blocks in _blocks_by_key(pack).items()
        if key in coarser_keys and plain_column(key) not in lists
    }
    return {key: blocks for key, blocks in by_key.items() if blocks}


def _breakdown(pack: Pack, key: str, blocks: Blocks, order: list[str]) -> Breakdown | None:
    """Returns one key's table: the columns that matter most, and the main one's variance.

    The columns follow `order`, which is the settings' or the statement's. Returns None if the key
    has no figures.
    """
    in_result = _depths(pack.lead)
    year, places = pack.lead.year, {name: place for place, name in enumerate(pack.lines)}
    chosen = {
        block: item_lines
        for block, item_lines in blocks.items()
        if item_lines[0][1].role == "derived" or block in order or block in in_result
    }
    if pack.settings.items:
        chosen = {block: blocks[block] for block in order if block in blocks} or chosen
    by_block = {
        block: column
        for block in sorted(chosen or blocks, key=lambda block: places.get(block, len(places)))
        if (column := _column(pack, block, blocks[block], "years", year))
    }
    if not by_block:
        return None
    # The result is the sum that no other column is built on; ratios say more than plain lines.
    chosen_lines = (line for item_lines in chosen.values() for _, line in item_lines)
    used = {part.block for line in chosen_lines for _, part in line.parts}

    def rank(block: str) -> tuple[bool, ...]:
        line = by_block[block].line
        return not line.is_sum, not line.is_ratio, block not in used

    ranked = sorted(by_block, key=rank)
    main = next((block for block in ranked if block not in used), ranked[0])
    kept = ranked
    if not pack.settings.items:  # What the result is made of comes before any other line.
        depths = {block: 1 + depth for block, depth in in_result.items()}
        depths |= _depths(pack.lines.get(main) or by_block[main].line)
        parts = sorted((block for block in ranked if block in depths), key=depths.__getitem__)
        ratios = [block for block in ranked if by_block[block].line.is_ratio][:_MOST_RATIOS]
        first = [*parts[: _MOST_COLUMNS - len(ratios)], *ratios]
        kept = list(dict.fromkeys([*first, *parts, *ranked]))[:_MOST_COLUMNS]
    kept.sort(key=lambda block: order.index(block) if block in order else len(order))
    columns = [by_block[block] for block in kept]
    if year in pack.approvals and (variance := _column(pack, main, blocks[main], "against", year)):
        variance = variance._replace(title="Against budget", is_variance=True)
        columns.insert(kept.index(main) + 1, variance)
    sizes = {item: 0.0 for column in columns for item in column.figures}
    sizes |= {item: figure or 0 for item, figure in by_block[main].figures.items()}
    items = sorted(sizes, key=lambda item: -sizes[item])
    return Breakdown(key, columns, items, by_block[main].line)


def _depths(total: Line) -> dict[str, int]:
    """Returns the blocks under a total, each with its depth in sums. The total's block has 0."""
    depths, level, depth = dict[str, int](), {total}, 0
    while level:
        depths = dict.fromkeys((line.block for line in level), depth) | depths
        level = {part for line in level if line.is_sum for _, part in line.parts}
        depth += 1
    return depths


def _column(
    pack: Pack, block: str, lines: list[tuple[str, Line]], source: str, year: int
) -> Column | None:
    """Returns a block's figure for each item in a year, or None if it has none to show.

    `source` is "years" for the expected figures, or "against" for the variances.
    """

    def figure(line: Line) -> float | None:
        row: Row = getattr(line, source).get(year, {})
        return row.get("mean" if source == "years" else "variance")

    first, means = lines[0][1], [(item, figure(line)) for item, line in lines]
    total = figure(pack.lines[block]) if block in pack.lines else None
    if first.role == "derived" and first.aggregation == "mean":
        figures = {item: mean for item, mean in means if mean}
    elif first.aggregation != "mean" and "direction" not in first.keys:
        names, sums = {plain_item(item): item for item, _ in means}, defaultdict[str, float](float)
        for item, mean in means:
            sums[names[plain_item(item)]] += mean or 0.0
        figures = {item: size for item, size in sums.items() if size}
        of_year = ((item, line.years.get(year)) for item, line in lines if source == "years")
        if withheld := {names[plain_item(item)] for item, row in of_year if first.is_withheld(row)}:
            with_gaps = figures | dict.fromkeys(sorted(withheld))
            return Column(first.block_title, first.unit, with_gaps, total, first)
        total = sum(sums.values()) if total is None else total
    else:
        return None
    if total is not None and first.aggregation != "mean":
        rest = total - sum(figures.values())
        if abs(rest) > 1e-5 * max(first.size, *map(abs, figures.values()), abs(total)):
            figures["Other"] = rest
    return Column(first.block_title, first.unit, dict(figures), total, first) if figures else None
