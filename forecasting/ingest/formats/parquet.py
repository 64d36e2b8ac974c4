"""Reads a Parquet file as text cells under a header row, like any other table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from forecasting.errors import InputError
from forecasting.ingest.cells import BATCH_ROWS, TYPED, Cells, check_width


def parquet_batches(path: Path, time_zone: str | None) -> Iterator[Cells]:
    """Yields the file's cells in batches. The header is row 0, so that data rows count from 1."""
    try:
        with pq.ParquetFile(path) as file:
            names, rows_read = file.schema_arrow.names, 0
            check_width(len(names))
            for batch in file.iter_batches(BATCH_ROWS):
                columns = [_as_text(column, time_zone) for column in batch.columns]
                rows = rows_read + 1 + np.arange(len(batch))
                if not rows_read:
                    rows = np.append(0, rows)
                    pairs = zip(names, columns, strict=True)
                    columns = [pa.concat_arrays([pa.array([name]), cells]) for name, cells in pairs]
                rows_read += len(batch)
                yield Cells(rows, columns)
            if not rows_read:
                yield Cells.from_rows(np.zeros(1, int), [names])
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it is not readable Parquet ({error}). Export it again.") from None


def _as_text(column: pa.Array, time_zone: str | None) -> pa.Array:
    """Returns a column as text cells, with numbers marked `TYPED` and zoned stamps in `time_zone`.

    Nested and binary values become empty cells.
    """
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_null(kind):
        return pa.repeat("", len(column))
    if pa.types.is_timestamp(kind):
        is_moved = time_zone and kind.tz
        return _stamps(column.cast(pa.timestamp(kind.unit, time_zone)) if is_moved else column)
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        text = pc.binary_join_element_wise(TYPED, text, "")
    return text.fill_null("")


def _stamps(column: pa.Array) -> pa.Array:
    """Returns time stamps as text by the clock of their zone, with midnight as a plain date."""
    zone = column.type.tz
    in_utc = zone in ("UTC", "+00:00", "Etc/UTC")
    local = pc.local_timestamp(column) if zone and not in_utc else column
    text = local.cast(pa.timestamp("s"), safe=False).cast(pa.string())
    text = pc.binary_join_element_wise(text, "Z" if in_utc else "", "")
    return pc.replace_substring_regex(text, " 00:00:00Z?$", "").fill_null("")
