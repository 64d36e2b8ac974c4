"""Each ship, lane or other item of the main table: its statement by month, and its lists' rows."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from forecasting.names import plain_column, plain_item, title_of
from forecasting.reports.breakdowns import Breakdown
from forecasting.reports.entries import Entry, Section
from forecasting.reports.formats import Scale
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack, grouped
from forecasting.reports.statement import summed_entry

_MOST_ITEMS = 200
_MOST_ROWS = 40
_ROUNDING = 1e-5


class ItemRow(NamedTuple):
    """One row of an item's statement."""

    depth: int
    entry: Entry
    unit: str
    """Its unit and scale, if they are not those of the statement."""
    scale: Scale
    months: list[float | None]


class ListTable(NamedTuple):
    """The rows of one list that belong to an item, such as a ship's charters."""

    title: str
    columns: list[str]
    rows: dict[str, list[str]]


class ItemPage(NamedTuple):
    """All that the report shows of one item, when the reader opens it."""

    name: str
    anchor: str
    unit: str
    rows: list[ItemRow]
    more: int
    """How many of its lines there was no room for."""
    lists: list[ListTable]


class ItemPages:
    """The page of each item in a breakdown, for the leading year."""

    def __init__(self, pack: Pack, table: Breakdown) -> None:
        self._pack, self._year, self.key = pack, pack.lead.year, table.key
        self._main = table.main
        self._order = {line: place for place, line in enumerate(pack.lines.values())}
        lines: dict[str, list[Line]] = defaultdict(list)
        for row in pack.rows("series_keys", key=table.key):
            if (line := pack.lines.get(row["series_id"])) and line.keys and not line.is_hidden:
                lines[plain_item(row["item"])].append(line)
        self._lines = lines
        names = [name for name in table.items[:_MOST_ITEMS] if plain_item(name) in lines]
        self.anchors = {name: f"item-{number}" for number, name in enumerate(names, 1)}
        self._months = self._read_months()
        self.months = sorted(self._months[pack.lead.series_id])
        self._rest_months: dict[Entry, dict[date, float | None]] = {}
        self._cells = grouped(pack.rows("list_items"), "list", "item")
        self._listed = self._rows_by_owner()
        # The table has each column's name without its spaces, and the formulas spell it out.
        words = re.findall(r"(?<=\.)\w+", pack.run["settings"] or "")
        self._headers = {plain_column(word): word for word in words}

    def __iter__(self) -> Iterator[ItemPage]:
        """Yields the report's page for each ship or other item, in alphabetical order."""
        for name in sorted(self.anchors):
            section = self._statement(name)
            shared = section.scale or Scale.in_full(0)
            most = max(_MOST_ROWS, *(len(list(top.walk())) for top in section.entries[:1]), 0)
            rows = [self._row(section, shared, *row) for row in section.rows[:most]]
            unit = ", ".join(filter(None, (section.unit, shared.word)))
            more = len(section.rows) - len(rows)
            yield ItemPage(name, self.anchors[name], unit, rows, more, self._lists(name))

    def _statement(self, name: str) -> Section:
        """Returns an item's lines, each total under its parts, with its result first."""
        lines = sorted(self._lines[plain_item(name)], key=self._order.__getitem__)
        placed = {part for line in lines if line.is_sum for _, part in line.parts}

        def entry_of(line: Line, sign: int = 1) -> Entry:
            entry = Entry.of(line, sign)
            others = [item for item in line.keys.values() if plain_item(item) != plain_item(name)]
            entry.label = ": ".join(filter(None, (line.block_title, ", ".join(others))))
            if line.is_sum and line.keys:
                parts = (entry_of(part, sign) for sign, part in line.parts)
                entry.children = list(filter(self._has_figures, parts))
                entry.children += self._remainder(entry)
            return entry

        tops = [entry_of(line) for line in lines if line not in placed]
        blocks = {block: place for place, block in enumerate(self._pack.titles)}

        def rank(entry: Entry) -> tuple[bool, bool, int]:
            line = entry.line or self._main
            has_main = any(
                row.line and row.line.block == self._main.block for _, row in entry.walk()
            )
            return not has_main, line.unit != self._main.unit, blocks.get(line.block, 0)

        tops = sorted(filter(self._has_figures, tops), key=rank)
        return Section(self._year, self._main.unit, True, tops, name)

    def _remainder(self, total: Entry) -> list[Entry]:
        """Returns a row "Other" for a total less its lines, such as an adjustment, if not zero.

        That row's months are saved in `_rest_months`.
        """
        terms = [(1, total), *((-child.sign, child) for child in total.children)]
        rest = summed_entry(terms, "Other")
        figures = rest.years.get(self._year, {}), rest.against.get(self._year, {})
        size = max(abs(figures[0].get("mean") or 0), abs(figures[1].get("approved") or 0))
        if not total.children or size <= _ROUNDING * max(entry.size for _, entry in terms):
            return []
        months = [(sign, self._months_of(entry)) for sign, entry in terms]
        self._rest_months[rest] = {
            month: sum(sign * (of.get(month) or 0.0) for sign, of in months)
            for month in self.months
        }
        return [rest]

    def _months_of(self, entry: Entry) -> dict[date, float | None]:
        return self._months[entry.line.series_id] if entry.line else self._rest_months[entry]

    def _has_figures(self, entry: Entry) -> bool:
        """Returns whether a row has anything to show for the year. An ended charter has not."""
        line, total = entry.line, entry.years.get(self._year)
        months = self._months_of(entry)
        approved = entry.against.get(self._year, {}).get("approved")
        is_withheld = line is not None and line.is_withheld(total)
        return bool(entry.children or approved or is_withheld or any(months.values()))

    def _row(self, section: Section, shared: Scale, depth: int, entry: Entry) -> ItemRow:
        line = entry.line or self._main
        is_shared = section.shares_scale(entry)
        scale = shared if is_shared else entry.scale
        unit = "" if is_shared else ", ".join(filter(None, (line.unit, scale.word)))
        if shared.word and not is_shared and not unit:
            unit = "in full"
        months = self._months_of(entry)
        return ItemRow(depth, entry, unit, scale, [months.get(month) for month in self.months])

    def _read_months(self) -> dict[str, dict[date, float | None]]:
        """Returns the leading year's months of the lines that the pages may show."""
        lines = [line for name in self.anchors for line in self._lines[plain_item(name)]]
        lines += [self._pack.lead, *(part for line in lines for _, part in line.parts)]
        table = self._pack.where("budget_months", fiscal_year=self._year)
        wanted = pa.array({line.series_id for line in lines}, pa.string())
        table = table.filter(pc.is_in(table["series_id"].cast(pa.string()), wanted))
        months: dict[str, dict[date, float | None]] = defaultdict(dict)
        columns = (table[column].to_pylist() for column in ("series_id", "period_start", "mean"))
        for name, month, mean in zip(*columns, strict=True):
            months[name][month] = mean
        return months

    def _rows_by_owner(self) -> dict[str, dict[str, list[str]]]:
        """Returns each item's rows in each list, less those whose lines are zero in every year."""
        is_live: dict[tuple[str, str], bool] = defaultdict(bool)
        for line in self._pack.lines.values():
            for key, item in line.keys.items():
                is_live[plain_column(key), plain_item(item)] |= bool(Entry.of(line).size)
        key = plain_column(self.key)
        listed: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for (name, item), cells in self._cells.items():
            if plain_column(name) == key:
                listed[plain_item(item)][name].append(item)
            elif is_live.get((plain_column(name), plain_item(item)), True):
                owners = (cell["value"] for cell in cells if cell["column"] == key)
                for owner in set(map(plain_item, filter(None, owners))):
                    listed[owner][name].append(item)
        return listed

    def _lists(self, name: str) -> list[ListTable]:
        """Returns tables of an item's row in its list, and of its rows in the other lists."""
        tables = []
        for title, items in self._listed[plain_item(name)].items():
            cells = {item: grouped(self._cells[title, item], "column") for item in items}
            filled = {
                column: any(cell["day"] for cell in versions)
                for row in cells.values()
                for column, versions in row.items()
                if column != plain_column(self.key) and any(cell["value"] for cell in versions)
            }
            columns = sorted(filled, key=lambda column: not filled[column])  # Dates come first.
            headers = [title_of(self._headers.get(column, column)) for column in columns]
            rows = {
                item: [_in_words(row.get(column, [])) for column in columns]
                for item, row in cells.items()
            }
            tables += [ListTable(title_of(title), headers, rows)] if columns else []
        return tables


def _in_words(versions: list[Row]) -> str:
    """Returns a list's cell as text, with each amendment and the day from which it holds."""
    texts, before = [], None
    for cell in sorted(versions, key=lambda cell: cell["holds_from"] or date.min):
        if cell["value"] != before:
            before, day, since = cell["value"], cell["day"], cell["holds_from"]
            text = cell["value"] or "–"
            if day:
                text = f"{day.day} {day:%b %Y}"
            elif cell["number"] is not None:
                separator = "," if abs(cell["number"]) >= 10_000 else ""  # Less may be a year.
                text = f"{cell['number']:{separator}.12g}"
            texts.append(f"{text} from {since.day} {since:%b %Y}" if since else text)
    return "; ".join(texts) or "–"
