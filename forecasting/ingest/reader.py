"""Reads a file as it is: `with read_file(path, options) as reading`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.cells import SECTION, listed
from forecasting.ingest.curves.layout import find_curve
from forecasting.ingest.curves.records import curve_records
from forecasting.ingest.findings import Findings
from forecasting.ingest.formats.sheets import Sheets, open_sheets
from forecasting.ingest.indices.records import index_records
from forecasting.ingest.layout.columns import unique_name
from forecasting.ingest.layout.find import find_table
from forecasting.ingest.layout.roles import Roles, assign_roles
from forecasting.ingest.layout.table import NoTableError, Table
from forecasting.ingest.ledgers.checks import evidence_columns
from forecasting.ingest.ledgers.records import ledger_records
from forecasting.ingest.lists.header import find_list
from forecasting.ingest.lists.records import list_records
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.plans.records import plan_records
from forecasting.ingest.values.scan import scan_table, series_keys

# Raised when the same file and settings may give other rows, so that earlier loads are compared.
EDITION = 3
_COVER_SHEET_ROWS = 4


@dataclass(frozen=True)
class Reading:
    records: Iterator[pa.RecordBatch]
    """Of the kind's schema in `records`. A fault late in a ledger is raised while iterating."""
    findings: Findings
    is_report: bool


@contextmanager
def read_file(
    path: Path,
    options: ReadOptions,
    scratch: Path | None = None,
    name: str | None = None,
    may_choose_none: bool = False,
) -> Iterator[Reading]:
    """Raises `InputError` with the file's name, the row and the remedy.

    With `may_choose_none`, `where` may match no payment, as in a month when a vessel lay idle.
    """
    name = name or path.name
    try:
        with (
            open_sheets(path, options, scratch) as sheets,
            tempfile.TemporaryFile(dir=scratch) as spool,
        ):
            if options.kind == "list":
                table = find_list(sheets, options)
                items = list_records(table, options, may_choose_none)
                yield Reading(iter(items.to_batches()), table.findings, is_report=False)
            else:
                yield _read_series(sheets, options, name, spool, may_choose_none)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _read_series(
    sheets: Sheets, options: ReadOptions, name: str, spool: IO[bytes], may_choose_none: bool
) -> Reading:
    table = _choose_sheet(sheets, options, f"{name} {sheets.facts.get('unpacked', '')}")
    roles = assign_roles(table, options)
    _describe(sheets, table, roles)
    is_flow = options.kind == "flow"
    extras = evidence_columns(table, roles, options) if is_flow else series_keys(table, roles)
    scan = scan_table(table, roles, extras, options, spool, may_choose_none)
    if is_flow:
        records = ledger_records(table, scan, roles, options)
    elif options.kind == "curve":
        records = iter(curve_records(scan, extras, table.columns).to_batches())
    elif options.kind == "plan":
        records = iter(plan_records(scan, extras, table.columns, options).to_batches())
    else:
        records = iter(index_records(scan, extras, table.columns, options).to_batches())
    return Reading(records, table.findings, table.report is not None)


def _describe(sheets: Sheets, table: Table, roles: Roles) -> None:
    facts = sheets.facts | {"layout": f"{table.shape}, from row {table.first_row}"}
    chosen = {"date_column": roles.date} | roles.values if not table.is_melted else {}
    for setting, column in (chosen | roles.details).items():
        facts[setting] = unique_name(column, table.columns)
    for column in table.columns:
        if column.index == SECTION:
            names = filter(None, column.cells.unique().to_pylist())
            facts["sections"] = f"{listed(names)}; where and split_by know them as {column.name}"
    table.findings.facts = facts | table.findings.facts


def _choose_sheet(sheets: Sheets, options: ReadOptions, file_name: str) -> Table:
    def table_of(sheet: str) -> Table:
        if options.kind == "curve":
            table = find_curve(sheets.read(sheet), options, file_name, sheet)
        else:
            table = find_table(sheets.read(sheet), options)
        table.findings.facts |= {"sheet": sheet} if sheet else {}
        return table

    if not sheets.names:
        return table_of("")
    if options.sheet:
        return table_of(sheets.named(options.sheet))
    return _sheet_of_data(sheets, table_of, options)


def _sheet_of_data(sheets: Sheets, table_of: Callable[[str], Table], options: ReadOptions) -> Table:
    """The one sheet that is no cover sheet, or that fits the settings."""
    tables, refused = {}, {}
    failure = NoTableError("it has no sheet of data. Export it again.")
    for name in (name for name in sheets.names if name not in sheets.hidden):
        try:
            tables[name] = table_of(name)
            assign_roles(replace(tables[name], findings=Findings()), options)
        except NoTableError as error:
            tables.pop(name, None)
            failure = error
        except InputError as error:
            refused[name] = error  # Raised below, or by the caller, if this sheet is the one.
    if not tables:
        if not refused and sheets.facts["format"].startswith("HTML"):
            raise InputError(f"it is a web page without a table of data: {failure}")
        raise next(iter(refused.values()), failure)
    return tables[_only_choice(tables, list(refused), options)]


def _only_choice(tables: dict[str, Table], refused: list[str], options: ReadOptions) -> str:
    sizes = {name: max(len(c.spellings) for c in table.dated) for name, table in tables.items()}
    choices = [name for name in tables if sizes[name] > _COVER_SHEET_ROWS] or list(tables)
    choices += [name for name in refused if name not in tables]
    if options.value_column or options.where:
        choices = [name for name in choices if name not in refused] or choices
    if len(choices) > 1:
        raise InputError(
            f"several sheets hold data: {listed(choices)}. Set sheet (--sheet) to one."
        )
    return choices[0]
