"""A folder in which one stage leaves its results for the next: notes, table parts and arrays."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from forecasting.errors import FreightcastError
from forecasting.execution.topics import Shape, Topic
from forecasting.files import replacing, write_whole
from forecasting.series.calendar import Floats
from forecasting.tables import TABLES, Content


@dataclass(frozen=True)
class Store:
    """A folder of results. A retry writes the same files again, so it adds no duplicates."""

    folder: Path
    series_id: str | None = None
    """The series whose results it holds, or None for those of the run or the budget."""

    def note(self, topic: Topic[Shape], content: Shape) -> None:
        """Saves the content as JSON, under its topic."""
        write_whole(self.folder / f"{topic.name}.json", json.dumps(content))

    def recall(self, topic: Topic[Shape]) -> Shape | None:
        """Returns what was noted under the topic, or None."""
        try:
            return json.loads((self.folder / f"{topic.name}.json").read_bytes())
        except FileNotFoundError:
            return None

    def require(self, topic: Topic[Shape]) -> Shape:
        """Returns what was noted under the topic, and raises `FreightcastError` if nothing was."""
        if (content := self.recall(topic)) is None:
            raise FreightcastError(
                f"The run lacks the {topic.name} of {self.series_id or 'its series'}. "
                "Retry the earlier tasks."
            )
        return content

    def write_records(self, table: str, records: Iterable[Mapping[str, object]]) -> None:
        """Saves the records as this store's part of a table, each with the store's series id."""
        self.write_part(table, [{"series_id": self.series_id, **row} for row in records])

    def write_part(self, table: str, rows: Content) -> None:
        """Saves the rows as this store's part of a table. With no rows, removes that part."""
        if len(rows):  # Without the run's id, so that a later run can reuse it.
            self._write(table, TABLES[table].build("", rows).drop_columns("run_id"))
        else:
            (self.folder / f"{table}.arrow").unlink(missing_ok=True)

    def tables(self) -> list[str]:
        """Returns the names of the published tables of which it holds rows."""
        try:
            files = (entry.name.rpartition(".") for entry in os.scandir(self.folder))
            return [name for name, _, ending in files if ending == "arrow" and name in TABLES]
        except FileNotFoundError:
            return []

    def read_part(self, name: str) -> pa.Table:
        return pa.ipc.open_stream((self.folder / f"{name}.arrow").read_bytes()).read_all()

    def write_arrays(self, name: str, arrays: Mapping[str, Floats]) -> None:
        """Saves the arrays in one file. They are flattened, and so lose their shapes."""
        cells = {
            key: pa.ListArray.from_arrays([0, values.size], values.ravel())
            for key, values in arrays.items()
        }
        self._write(name, pa.table(cells))

    def read_arrays(self, name: str) -> dict[str, Floats]:
        row = self.read_part(name)
        return {key: row[key].chunk(0).values.to_numpy() for key in row.column_names}

    def _write(self, name: str, rows: pa.Table) -> None:
        with (
            replacing(self.folder / f"{name}.arrow") as temporary,
            temporary.open("wb") as file,
            pa.ipc.new_stream(file, rows.schema) as stream,
        ):
            stream.write_table(rows)
