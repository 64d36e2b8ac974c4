"""Runs `select`, a query that makes a table of a sheet whose layout is not understood."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from forecasting.errors import InputError
from forecasting.files import UNFINISHED
from forecasting.ingest.cells import TYPED, Cells, mask
from forecasting.ingest.formats import limits
from forecasting.ingest.formats.parquet import parquet_batches
from forecasting.ingest.options import ReadOptions

_PROGRAM = Path(__file__).with_name("query_process.py")
_SEE_CELLS = "`freightcast inspect --cells` shows the table `cells`, with row, c1, c2 and so on."


def cells_table(cells: Cells) -> pa.Table:
    """Returns the cells as a query sees them: `row`, then text in c1, c2 and on, null if empty."""
    texts = (pc.utf8_ltrim(column, TYPED) for column in cells.columns)
    columns = {
        f"c{number}": pc.if_else(pc.equal(column, ""), None, column)
        for number, column in enumerate(texts, 1)
    }
    return pa.table({"row": pa.array(cells.rows, pa.int64())} | columns)


def selected(
    batches: Iterable[Cells], options: ReadOptions, sheet: str, scratch: Path | None
) -> Cells:
    """Returns the result of `select` on a sheet's cells, under a header of its column names.

    A result's column `row` is no data: it numbers the rows in messages.
    """
    cells = Cells.joined(batches)
    if not cells.columns:
        return cells
    numbers = _workbook_numbers(cells)
    with tempfile.TemporaryDirectory(prefix=".", suffix=UNFINISHED, dir=scratch) as folder:
        source, result = Path(folder, "cells").absolute(), Path(folder, "result").absolute()
        pq.write_table(cells_table(cells), source)
        _run(query=options.select, cells=str(source), result=str(result), sheet=sheet)
        table = Cells.joined(parquet_batches(result, options.time_zone))
    if len(table) < 2:
        raise InputError(f"select gives no rows. Loosen its conditions: {_SEE_CELLS}")
    rows, columns = table.rows, []
    for column in table.columns:
        texts = pc.utf8_ltrim(column[1:], TYPED)
        if (
            column[0].as_py() == "row"
            and mask(pc.match_substring_regex(texts, "^[0-9]{1,9}$")).all()
        ):
            # The warehouse tells a file's payments apart by their rows.
            given_rows = np.append(0, texts.cast(pa.int64()).to_numpy())
            rows = given_rows if len(np.unique(given_rows)) == len(given_rows) else rows
        else:
            typed = pc.binary_join_element_wise(TYPED, column, "")
            columns.append(pc.if_else(pc.is_in(column, numbers), typed, column))
    return Cells(rows, columns)


def _workbook_numbers(cells: Cells) -> pa.Array:
    """Returns the texts that stand in the sheet only as typed numbers.

    They are marked again after the query, so that their point stays a decimal point.
    """
    distinct_cells = pa.chunked_array(cells.columns, pa.string()).unique()
    numbers = pc.utf8_ltrim(distinct_cells.filter(pc.starts_with(distinct_cells, TYPED)), TYPED)
    return numbers.filter(pc.invert(pc.is_in(numbers, distinct_cells)))


def _run(**request: object) -> None:
    """Runs the query in another process, and raises `InputError` if it fails or passes a limit."""
    try:
        process = subprocess.run(
            [sys.executable, "-P", "-X", "utf8", str(_PROGRAM)],
            input=json.dumps(request | {"memory": limits.MAX_QUERY_BYTES}).encode(),
            capture_output=True,
            timeout=limits.MAX_QUERY_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"select ran for longer than the limit of {limits.MAX_QUERY_SECONDS} seconds. "
            "Simplify the query, or split the file."
        ) from None
    if not process.returncode:
        return
    reason = " ".join(process.stderr.decode(errors="replace").split("\n\nLINE")[0].split())[:600]
    if not reason or any(words in reason for words in ("out of memory", "bad_alloc", "allocate")):
        raise InputError(
            f"select needs more memory than the limit of {limits.MAX_QUERY_BYTES:,} bytes. "
            "Simplify the query, or split the file."
        )
    if reason.startswith("Permission Error") or "extension" in reason:
        reason = f"it may use no file, network or extension ({reason})"
    raise InputError(f"select failed: {reason.rstrip('.')}. {_SEE_CELLS}")
