"""Keeps the tables of a file that is read again and again, while a question's answers are tried."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

from forecasting.ingest.cells import Cells, same_name
from forecasting.ingest.layout.table import Table
from forecasting.ingest.options import ReadOptions

# Choosing by one of these changes which table is found. Choosing by any other column does not.
_OF_LAYOUT = ("measure", "section")


class KnownTables:
    """The tables that have been found in one file, by their sheets and settings."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], tuple[Table, list[Cells]]] = {}

    def table(self, sheet: str, options: ReadOptions, find: Callable[[], Table]) -> Table:
        """Returns a sheet's table for one more reading. It calls `find` only the first time."""
        where = {
            column: wanted
            for column, wanted in options.where.items()
            if any(same_name(column, name) for name in _OF_LAYOUT)
        }
        key = sheet, repr(options.model_copy(update={"where": where, "cumulative": None}))
        if key not in self._found:
            table = find()
            self._found[key] = table, list(table.batches)
        table, batches = self._found[key]
        return replace(table, batches=iter(batches), findings=deepcopy(table.findings))
