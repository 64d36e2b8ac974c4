"""`freightcast inspect --cells`: shows a file's cells as a `select` query sees them."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.cells import Cells, listed
from forecasting.ingest.formats.query import cells_table
from forecasting.ingest.formats.sheets import open_sheets
from forecasting.ingest.options import ReadOptions
from forecasting.progress import as_lines, one_line

_FIRST_ROWS, _LAST_ROWS = 40, 10
_SHOWN_WIDTH = 40


@dataclass(frozen=True)
class CellView:
    """One sheet's cells, ready to print."""

    title: str
    table: pa.Table

    def csv_lines(self) -> Iterator[str]:
        """Yields all the cells as CSV text, header first."""
        yield ",".join(self.table.column_names) + "\n"
        for batch in self.table.to_batches(100_000):
            text = io.StringIO()
            rows = zip(*(column.to_pylist() for column in batch.columns), strict=True)
            csv.writer(text, lineterminator="\n").writerows(rows)
            yield text.getvalue()

    def description(self) -> str:
        """Returns the first and last rows as aligned text, with an example of a query."""
        count = len(self.table)
        positions = sorted({*range(count)[:_FIRST_ROWS], *range(count)[-_LAST_ROWS:]})
        shown_rows = self.table.take(pa.array(positions, pa.int64())).to_pylist()
        rows = [self.table.column_names, *(list(map(_short, row.values())) for row in shown_rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if more := count - len(positions):
            lines.insert(1 + _FIRST_ROWS, f"and {more:,} more rows; --csv prints them all")
        example = 'select = "select row, c1 as date, c2 as value from cells where row > 1"'
        return as_lines([self.title, "", *lines, "", f"A query over them: {example}"])


def inspect_cells(path: Path, options: ReadOptions) -> CellView:
    """Returns the cells of the chosen or first visible sheet, or of `select` if that is set."""
    try:
        with open_sheets(path, options, None) as sheets:
            visible = [name for name in sheets.names if name not in sheets.hidden]
            sheet = sheets.fitting(options.sheet)[0] if options.sheet else next(iter(visible), "")
            table = cells_table(Cells.joined(sheets.read(sheet)))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    title = f"{path.name}, sheet '{sheet}'" if sheet else path.name
    if other_sheets := [name for name in sheets.names if name != sheet]:
        title += f". --sheet shows another: {listed(other_sheets)}"
    return CellView(title, table)


def _short(cell: object) -> str:
    """Returns a cell as one line of text, cut to the width that is shown."""
    text = "" if cell is None else one_line(cell)
    return text if len(text) <= _SHOWN_WIDTH else f"{text[: _SHOWN_WIDTH - 3]}..."
