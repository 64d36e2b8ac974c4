"""A published table, and how rows become one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
import pyarrow as pa

TEXT, NUMBER, COUNT, FLAG, DAY = pa.string(), pa.float64(), pa.int64(), pa.bool_(), pa.date32()
MOMENT = pa.timestamp("us")


class Column(NamedTuple):
    name: str
    type: pa.DataType
    meaning: str


Content: TypeAlias = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, object]]
"""A frame, a mapping of columns or a list of records."""

RUN_ID = Column("run_id", TEXT, "The run that published this row.")


@dataclass(frozen=True)
class Table:
    """A published table's description and columns. Every table also begins with `run_id`."""

    meaning: str
    declared_columns: list[Column]

    @property
    def columns(self) -> list[Column]:
        return [RUN_ID, *self.declared_columns]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(
            pa.field(column.name, column.type, metadata={"description": column.meaning})
            for column in self.columns
        )

    def build(self, run_id: str, rows: Content) -> pa.Table:
        """Returns the rows as an Arrow table with this schema and this run's id.

        An absent column is null, and an undeclared one raises `KeyError`.
        """
        if isinstance(rows, Sequence):
            names = {name for row in rows for name in row}
            rows = {name: [row.get(name) for row in rows] for name in names}
        if unknown := set(rows) - {column.name for column in self.columns}:
            raise KeyError(f"undeclared columns: {', '.join(sorted(unknown))}")
        count = max((len(rows[name]) for name in rows), default=0)
        arrays = [
            _array(rows[column.name], column.type)
            if column.name in rows and count
            else pa.nulls(count, column.type)
            for column in self.declared_columns
        ]
        return pa.table([pa.repeat(run_id, count), *arrays], schema=self.schema)


def _array(values: Any, kind: pa.DataType) -> pa.Array:
    """Returns the values as an Arrow array of this type, with NaN as null."""
    array = pa.array(values, from_pandas=True)
    return pa.nulls(len(array), kind) if array.null_count == len(array) else array.cast(kind)


def to_frame(table: pa.Table) -> pd.DataFrame:
    # Not Arrow-backed text: pandas cannot merge two empty frames on it.
    text = pd.StringDtype("python", na_value=float("nan"))
    return table.to_pandas(date_as_object=False, types_mapper={TEXT: text}.get)
