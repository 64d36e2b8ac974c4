"""`freightcast inspect --kind list`: a list's columns and items, and the settings that read it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from forecasting.ingest.findings import Findings
from forecasting.ingest.inspection import block_name, described_file, log_warnings, settings_block
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reader import read_file
from forecasting.names import plain_column
from forecasting.progress import one_line

_SHOWN_ITEMS = 60


@dataclass(frozen=True)
class ListInspection:
    """One list's items and findings, ready to print."""

    path: Path
    options: ReadOptions
    findings: Findings
    items: list[dict[str, Any]]
    """The items, each with the fields of `LIST_RECORDS`."""

    def csv_lines(self) -> Iterator[str]:
        """Yields the items as CSV text, header first, and logs any warnings."""
        log_warnings(self.path, self.findings)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(self._table(self.items))
        yield text.getvalue()

    def description(self) -> str:
        """Returns the text that `inspect` prints: facts, columns, first items and settings."""
        shown = self.items[:_SHOWN_ITEMS]
        places = ["", *(f"row {item['row']}" for item in shown)]
        rows = [[place, *row] for place, row in zip(places, self._table(shown), strict=True)]
        more = (
            [f"and {len(self.items) - len(shown):,} more"] if len(self.items) > len(shown) else []
        )
        parts = {"Columns": _aligned(list(self._columns())), "Items": _aligned(rows) + more}
        facts = self.findings.facts | {"items": f"{len(self.items):,}"}
        return described_file(self.path, facts, self.findings, parts, self._block())

    def _table(self, items: list[dict[str, Any]]) -> list[list[str]]:
        """Returns a header row, and a row of cells for each item."""
        headers = self.findings.headers
        rows = [[key if isinstance(key := self.findings.key, str) else "item", *headers.values()]]
        for item in items:
            cells = {cell["name"]: _as_read(cell) for cell in item["cells"]}
            rows.append([item["item"], *(cells.get(name, "") for name in headers)])
        return rows

    def _columns(self) -> Iterator[list[str]]:
        """Yields each column's header, with how many numbers, dates, texts and blanks it has."""
        counts = Counter(
            (cell["name"], _cell_type(cell)) for item in self.items for cell in item["cells"]
        )
        for name, header in self.findings.headers.items():
            by_type = {
                cell_type: counts[name, cell_type] for cell_type in ("numbers", "dates", "text")
            }
            by_type["empty"] = len(self.items) - sum(by_type.values())
            yield [
                header,
                ", ".join(
                    f"{cell_type} {count:,}" for cell_type, count in by_type.items() if count
                ),
            ]

    def _block(self) -> str:
        """Returns the block of settings that reads the list, named after its key."""
        if not isinstance(key := self.findings.key, str):
            options = self.options.model_copy(update={"key": key})
            return settings_block(self.path.stem, options, {}, f"inbox/{self.path.name}")
        name = block_name(re.sub(r"(?i)(?<=\w)[ _]name$", "", key))  # A ledger says "Ship".
        options = self.options.model_copy(
            update={"key": None if plain_column(name) == plain_column(key) else key}
        )
        return settings_block(name, options, {}, f"inbox/{self.path.name}")


def inspect_list(
    path: Path, options: ReadOptions, by_sheet: dict[str, Findings] | None = None
) -> ListInspection:
    """Reads a list without loading it, and returns what it holds."""
    with read_file(path, options, by_sheet=by_sheet) as reading:
        items = [item for batch in reading.records for item in batch.to_pylist()]
    return ListInspection(path, options, reading.findings, items)


def _cell_type(cell: dict[str, Any]) -> str:
    if cell["day"]:
        return "dates"
    return "text" if cell["number"] is None else "numbers"


def _as_read(cell: dict[str, Any]) -> str:
    """Returns a cell as the number, the date or the text that it was read as."""
    if cell["number"] is not None:
        return f"{cell['number']:.15g}"
    return str(cell["day"] or cell["text"])


def _aligned(rows: list[list[str]]) -> list[str]:
    """Returns the rows as lines of text with their columns aligned."""
    rows = [list(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
