"""Reads a file as it is: `with read_file(path, options) as reading`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import text, workbook
from forecasting.ingest.cells import listed, same_name
from forecasting.ingest.columns import unique_name
from forecasting.ingest.index_records import index_records
from forecasting.ingest.layout import NoTableError, Table, find_table
from forecasting.ingest.ledger_records import ledger_records
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parquet import parquet_batches
from forecasting.ingest.roles import assign_roles
from forecasting.ingest.scan import scan_table, series_keys

MAX_FILE_BYTES = 8_000_000_000
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COVER_SHEET_ROWS = 4


@dataclass(frozen=True)
class Reading:
    records: Iterator[pa.RecordBatch]
    """`INDEX_RECORDS` or `FLOW_RECORDS`. A fault late in a ledger is raised while iterating."""
    facts: dict[str, str]
    """What was found, for people."""
    settings: dict[str, str]
    """The sheet and columns that were chosen, as settings."""
    skipped: dict[str, int]
    """Rows left out, by reason. Complete once the records have been read."""


@contextmanager
def read_file(path: Path, options: ReadOptions, scratch: Path | None = None) -> Iterator[Reading]:
    """Raises `InputError` with the file's name, the row and the remedy."""
    try:
        table, facts = _open_table(path, options)
        roles = assign_roles(table, options)
        with tempfile.TemporaryFile(dir=scratch) as spool:
            scan = scan_table(table, roles, options, spool, delimited="separator" in facts)
            facts |= {
                "layout": f"{table.shape}, from row {table.first_row}",
                "dates": scan.date_order,
                "decimal mark": scan.decimal_mark,
            }
            if options.kind == "flow":
                records = ledger_records(scan, roles, options)
            else:
                keys = series_keys(table, roles)
                index, frequency = index_records(scan, keys, table.columns, options)
                records = iter(index.to_batches())
                facts["frequency"] = frequency or "not known from this file alone"
            chosen = {"date_column": roles.date} | roles.values | roles.details
            if not table.has_own_columns:
                chosen = roles.details
            settings = {key: unique_name(column, table.columns) for key, column in chosen.items()}
            sheet = {"sheet": facts["sheet"]} if "sheet" in facts else {}
            yield Reading(records, facts, sheet | settings, scan.skipped)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _open_table(path: Path, options: ReadOptions) -> tuple[Table, dict[str, str]]:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}). Check the path.") from None
    if size > MAX_FILE_BYTES:
        raise InputError(f"it has {size:,} bytes and the limit is {MAX_FILE_BYTES:,}. Split it.")
    if start in _WORKBOOK_STARTS:
        sheet, table = _choose_sheet(path, options)
        return table, {"format": "workbook", "sheet": sheet}
    if start == b"PAR1":
        return find_table(parquet_batches(path), options.date_column), {"format": "Parquet"}
    encoding = options.encoding or text.detect_encoding(path)
    separator = options.separator or text.detect_separator(path, encoding)
    table = find_table(text.text_batches(path, encoding, separator), options.date_column)
    return table, {"format": "text", "encoding": encoding, "separator": repr(separator)}


def _choose_sheet(path: Path, options: ReadOptions) -> tuple[str, Table]:
    names, visible = workbook.sheet_names(path)
    if wanted := options.sheet:
        found = [wanted] if wanted in names else [name for name in names if same_name(name, wanted)]
        if not found:
            raise InputError(f"there is no sheet '{wanted}'. Set sheet to one of: {listed(names)}.")
        return found[0], find_table(workbook.sheet_batches(path, found[0]), options.date_column)

    tables, fitting, failure = {}, [], NoTableError("it has no sheet of data. Export it again.")
    for name in visible:
        try:
            tables[name] = find_table(workbook.sheet_batches(path, name), options.date_column)
            assign_roles(tables[name], options)
            fitting.append(name)
        except NoTableError as error:
            tables.pop(name, None)
            failure = error
        except InputError:
            continue  # Raised again below, if this sheet is the one.
    if not tables:
        raise failure
    sizes = {name: max(len(c.spellings) for c in table.dated) for name, table in tables.items()}
    choices = [name for name in tables if sizes[name] > _COVER_SHEET_ROWS] or list(tables)
    if options.value_column or options.where:
        choices = [name for name in choices if name in fitting] or choices
    if len(choices) > 1:
        raise InputError(
            f"several sheets hold data: {listed(choices)}. Set sheet (--sheet) to one."
        )
    return choices[0], tables[choices[0]]
