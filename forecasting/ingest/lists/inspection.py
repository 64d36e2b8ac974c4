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
from forecasting.ingest.inspection import block_name, described_file, log_doubts, settings_block
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reader import read_file
from forecasting.names import plain_column
from forecasting.progress import one_line

_SHOWN_ITEMS = 60


@dataclass(frozen=True)
class ListInspection:
    path: Path
    options: ReadOptions
    findings: Findings
    items: list[dict[str, Any]]
    """As `LIST_RECORDS`."""

    def csv_lines(self) -> Iterator[str]:
        log_doubts(self.path, self.findings)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(self._table(self.items))
        yield text.getvalue()

    def description(self) -> str:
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
        headers = self.findings.headers
        rows = [[self.findings.facts["key"], *headers.values()]]
        for item in items:
            cells = {cell["name"]: _as_read(cell) for cell in item["cells"]}
            rows.append([item["item"], *(cells.get(name, "") for name in headers)])
        return rows

    def _columns(self) -> Iterator[list[str]]:
        counts = Counter((c["name"], _sort(c)) for item in self.items for c in item["cells"])
        for name, header in self.findings.headers.items():
            own = {sort: counts[name, sort] for sort in ("numbers", "dates", "text")}
            own["empty"] = len(self.items) - sum(own.values())
            yield [header, ", ".join(f"{sort} {count:,}" for sort, count in own.items() if count)]

    def _block(self) -> str:
        key = self.findings.facts["key"]
        name = block_name(re.sub(r"(?i)(?<=\w)[ _]name$", "", key))  # A ledger says "Ship".
        own = self.options.model_copy(
            update={"key": None if plain_column(name) == plain_column(key) else key}
        )
        return settings_block(name, own, {}, f"inbox/{self.path.name}")


def inspect_list(path: Path, options: ReadOptions) -> ListInspection:
    with read_file(path, options) as reading:
        items = [item for batch in reading.records for item in batch.to_pylist()]
    return ListInspection(path, options, reading.findings, items)


def _sort(cell: dict[str, Any]) -> str:
    return "dates" if cell["day"] else "text" if cell["number"] is None else "numbers"


def _as_read(cell: dict[str, Any]) -> str:
    if cell["number"] is not None:
        return f"{cell['number']:.15g}"
    return str(cell["day"] or cell["text"])


def _aligned(rows: list[list[str]]) -> list[str]:
    rows = [list(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
