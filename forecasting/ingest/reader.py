"""Reads a file as it is: `with read_file(path, options) as reading`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import text, workbook
from forecasting.ingest.cells import Cells, listed, same_name
from forecasting.ingest.curve_layout import find_curve
from forecasting.ingest.curve_records import curve_records
from forecasting.ingest.findings import Findings
from forecasting.ingest.index_records import index_records
from forecasting.ingest.layout import find_table
from forecasting.ingest.ledger_records import ledger_records
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parquet import parquet_batches
from forecasting.ingest.plan_records import plan_records
from forecasting.ingest.roles import assign_roles
from forecasting.ingest.scan import scan_table, series_keys
from forecasting.ingest.table import NoTableError, Table

# Raised when the same file and settings may give other rows, so that earlier loads are compared.
EDITION = 1
MAX_FILE_BYTES = 8_000_000_000
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COVER_SHEET_ROWS = 4


@dataclass(frozen=True)
class Reading:
    records: Iterator[pa.RecordBatch]
    """Of the kind's schema in `records`. A fault late in a ledger is raised while iterating."""
    findings: Findings
    is_report: bool


@contextmanager
def read_file(
    path: Path, options: ReadOptions, scratch: Path | None = None, name: str | None = None
) -> Iterator[Reading]:
    """Raises `InputError` with the file's name, the row and the remedy."""
    try:
        table, facts = _open_table(path, options)
        roles = assign_roles(table, options)
        with tempfile.TemporaryFile(dir=scratch) as spool:
            scan = scan_table(table, roles, options, spool, delimited="separator" in facts)
            table.findings.facts |= facts | {
                "layout": f"{table.shape}, from row {table.first_row}",
                "dates": scan.date_order,
                "decimal mark": scan.decimal_mark,
            }
            keys = series_keys(table, roles)
            if options.kind == "flow":
                records = ledger_records(scan, roles, options)
            elif options.kind == "curve":
                records = iter(curve_records(scan, keys, table.columns).to_batches())
            elif options.kind == "plan":
                records = iter(plan_records(scan, keys, table.columns, options).to_batches())
            else:
                records = iter(index_records(scan, keys, table.columns, options).to_batches())
            yield Reading(records, table.findings, table.is_melted)
    except InputError as error:
        raise InputError(f"{name or path.name}: {error}") from None


def _find(batches: Iterator[Cells], options: ReadOptions, path: Path) -> Table:
    if options.kind == "curve":
        return find_curve(batches, options, path.name)
    return find_table(batches, options.date_column)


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
        return _find(parquet_batches(path), options, path), {"format": "Parquet"}
    encoding = options.encoding or text.detect_encoding(path)
    separator = options.separator or text.detect_separator(path, encoding)
    table = _find(text.text_batches(path, encoding, separator), options, path)
    return table, {"format": "text", "encoding": encoding, "separator": repr(separator)}


def _choose_sheet(path: Path, options: ReadOptions) -> tuple[str, Table]:
    names, visible = workbook.sheet_names(path)
    if wanted := options.sheet:
        found = [wanted] if wanted in names else [name for name in names if same_name(name, wanted)]
        if not found:
            raise InputError(f"there is no sheet '{wanted}'. Set sheet to one of: {listed(names)}.")
        return found[0], _find(workbook.sheet_batches(path, found[0]), options, path)

    tables, fitting, failure = {}, [], NoTableError("it has no sheet of data. Export it again.")
    for name in visible:
        try:
            tables[name] = _find(workbook.sheet_batches(path, name), options, path)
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
