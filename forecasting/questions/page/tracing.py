"""Opens one figure on the page: its years and months, its formula, its parts and its rows."""

from typing import Any, NamedTuple

import pyarrow.parquet as pq

from forecasting.budget.analyses.descriptions import cells_read, part_rows
from forecasting.errors import QuestionError
from forecasting.names import plain_item
from forecasting.questions.page.choices import Choices
from forecasting.questions.page.fields import columns_in_order
from forecasting.questions.page.figures import Figures, Years, fan
from forecasting.reports.lines import Line
from forecasting.reports.pack import grouped

_MOST_LINES, _MOST_ROWS = 120, 40


class Compared(NamedTuple):
    """One line's years under a question, beside the review's."""

    line: Line
    after: Years
    before: Years
    sign: int | None = None


class LineTable(NamedTuple):
    heading: str
    lines: list[Compared]
    left_out: int
    """How many further lines it would have."""


class ListRow(NamedTuple):
    """A row of a list that a line reads."""

    name: str
    place: str
    cells: list[tuple[str, str, bool]]
    """Each filled cell's header and text, and whether the question has changed it."""


class Tracing:
    """Compares lines under a question with the review's, and finds what each is built on."""

    def __init__(self, choices: Choices, after: Figures, before: Figures) -> None:
        self._choices, self._opened = choices, choices.opened
        self._after, self._before, self._definitions = after, before, after.case.definitions

    def main_lines(self) -> LineTable:
        """Returns the lines that the report's statement has, those that matter most first."""
        lines = [name for name, line in self._opened.pack.lines.items() if line.is_shown]
        shown = [self.compared(name) for name in lines[:_MOST_LINES]]
        return LineTable("", shown, len(lines) - len(shown))

    def compared(self, name: str, sign: int | None = None) -> Compared:
        """Returns a line's years. A flow or balance that the review lacks was zero there."""
        line, after = self._after.described(name), self._after.years(name)
        if not self._is_changed(name):
            return Compared(line, after, after, sign)
        before = self._before.years(name)
        if not self._before.has(name) and line.aggregation != "mean":
            zeros = dict.fromkeys(("mean", "lower_80", "upper_80"), 0.0)
            before = {year: row | zeros for year, row in after.items()}
        return Compared(line, after, before, sign)

    def opened(self, name: str) -> dict[str, Any]:
        """Returns all that the page shows of one line, by the names that its template uses."""
        if not self._after.has(name):
            raise QuestionError(f"This answer has no line {name}.")
        compared, months = self.compared(name), self._after.months(name)
        review = self._before.months(name) if self._is_changed(name) else months
        adjustments = self._after.case.adjustments.get(name, [])
        edits = self._after.case.lines.edits.get(name, ())
        return {
            "compared": compared,
            "months": months,
            "review_months": {row["date"]: row for row in review},
            "fan": fan(compared.line, months, None if review is months else review),
            "tables": self._part_tables(name),
            "list_rows": self._list_rows(name),
            "files": self._files(name),
            "adjustments": [adjustment.settings for adjustment in adjustments],
            "is_moved": len(edits) > len(adjustments),
            "is_running": getattr(self._definitions.recipes.get(name), "openings", None),
            "fault": self._after.faults.get(name),
        }

    def _is_changed(self, name: str) -> bool:
        return self._after.case.lines.differs(name, self._before.case.lines)

    def _part_tables(self, name: str) -> list[LineTable]:
        """Returns what a line is built on, and for a total also its items' lines."""
        definitions = self._definitions
        if name not in definitions.recipes:
            return []
        family = definitions.families.by_name.get(name)
        items = dict.fromkeys(family.lines) if family else {}
        parts = {str(row["part"]): row.get("sign") for row in part_rows(definitions, name)}
        parts = {part: sign for part, sign in parts.items() if part not in items}
        tables = [self._table("What it is built on", parts)]
        if family:
            keys = " and ".join(map(definitions.families.label, family.split_keys))
            signs = definitions.signs(list(items)) if family.aggregation != "mean" else items
            tables.append(self._table(f"By {keys}", signs))
        return [table for table in tables if table.lines]

    def _table(self, heading: str, signs: dict[str, Any]) -> LineTable:
        """Returns a table of these lines, less the empty ones.

        If they are many, it keeps the changed ones first, and then the largest.
        """
        published = self._opened.pack.lines

        def size(name: str) -> float:
            years = published[name].years.values() if name in published else [{"mean": 1}]
            return max(abs(row["mean"] or 0) for row in years)

        names = [n for n in signs if self._after.has(n) and (size(n) or self._is_changed(n))]
        ranked = sorted(names, key=lambda name: (not self._is_changed(name), -size(name)))
        shown = names if len(names) <= _MOST_ROWS else ranked[:_MOST_LINES]
        lines = [self.compared(name, signs[name] and int(signs[name])) for name in shown]
        filled = [
            each
            for each in lines
            if any(row["mean"] != 0 for row in (*each.after.values(), *each.before.values()))
        ]
        return LineTable(heading, filled, len(names) - len(shown))

    def _list_rows(self, name: str) -> list[ListRow]:
        """Returns the rows of the lists whose cells a line reads."""
        keys, keys_before = self._definitions.keys, self._before.case.definitions.keys
        read = cells_read(self._definitions, name)
        items = {(list_name, item.name): item for (list_name, *_), (item, _) in read.items()}
        rows = []
        for (list_name, _), item in list(items.items())[:_MOST_ROWS]:
            sheet = keys.lists[key := keys.key(list_name)]
            before = keys_before.lists[key].items.get(plain_item(item.name))
            filled = ((column, sheet.cell(item, column)) for column in columns_in_order(sheet))
            cells = [
                (
                    sheet.columns[column],
                    self._choices.cell_text(sheet, column, cell),
                    not before or sheet.cell(before, column) != cell,
                )
                for column, cell in filled
                if cell
            ]
            place = f"{item.file}, row {item.row}" if item.row else "added by this question"
            rows.append(ListRow(f"{sheet.name} {item.name}", place, cells))
        return rows

    def _files(self, name: str) -> list[str]:
        """Returns the last files that a loaded line comes from, each with its rows."""
        if name in self._definitions.recipes:
            return []
        with (self._opened.run["folder"] / "observations.parquet").open("rb") as file:
            rows = pq.read_table(
                file, columns=["file", "file_row"], filters=[("series_id", "=", name)]
            ).to_pylist()
        by_file = grouped((row for row in rows if row["file"] and row["file_row"]), "file")
        spans = {at: [row["file_row"] for row in its_rows] for at, its_rows in by_file.items()}
        return [f"{at}, rows {min(span)} to {max(span)}" for at, span in spans.items()][-6:]
