"""Reads a file as it is: `with read_file(path, options) as reading`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import BadCellsError
from forecasting.ingest.cells import listed
from forecasting.ingest.choices import record_choices
from forecasting.ingest.curves.layout import find_curve
from forecasting.ingest.curves.records import curve_records
from forecasting.ingest.findings import Findings
from forecasting.ingest.formats.sheets import Sheets, open_sheets
from forecasting.ingest.indices.records import index_records
from forecasting.ingest.layout.find import find_table
from forecasting.ingest.layout.labels import question_labels
from forecasting.ingest.layout.roles import assign_roles
from forecasting.ingest.layout.table import NoTableError, Table
from forecasting.ingest.ledgers.checks import evidence_columns
from forecasting.ingest.ledgers.records import ledger_records
from forecasting.ingest.lists.header import find_list
from forecasting.ingest.lists.records import list_records
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.plans.periods import with_long_periods
from forecasting.ingest.plans.records import plan_records
from forecasting.ingest.records import Reading
from forecasting.ingest.several_sheets import one_history, pattern_for
from forecasting.ingest.spreading import spread_payments
from forecasting.ingest.values.scan import scan_table, series_keys
from forecasting.progress import one_line

# Raised when the same file and settings may give other rows, so that earlier loads are compared.
EDITION = 4
_COVER_SHEET_ROWS = 4
_WAY_OUT = "If nothing else helps, select can rearrange the cells that `inspect --cells` shows."


@contextmanager
def read_file(
    path: Path,
    options: ReadOptions,
    scratch: Path | None = None,
    name: str | None = None,
    may_choose_none: bool = False,
) -> Iterator[Reading]:
    """Opens a file and yields its records and findings.

    Raises `InputError` with the file's name, the row and the remedy. `may_choose_none` lets `where`
    match no payment, as in a month when a vessel lay idle. Temporary files go in `scratch`, and
    `name` replaces the file's name in messages.
    """
    name = name or path.name
    try:
        with open_sheets(path, options, scratch) as sheets, ExitStack() as spools:

            def read(sheet: str | None) -> Reading:
                spool = spools.enter_context(tempfile.TemporaryFile(dir=scratch))
                sheet_options = options.model_copy(update={"sheet": sheet})
                return _read_series(sheets, sheet_options, name, spool, may_choose_none)

            names = sheets.fitting(options.sheet) if options.sheet and sheets.names else []
            with _with_a_way_out(options):
                if options.kind == "list":
                    table = find_list(sheets, options)
                    with _naming_bad_cells(table.findings):
                        items = list_records(table, options, may_choose_none)
                        table.findings.bad_cells.refuse()
                    reading = Reading(iter(items.to_batches()), table.findings, is_report=False)
                elif len(names) > 1:
                    reading = one_history(names, read, options)
                else:
                    reading = read(next(iter(names), None))
            yield replace(reading, records=_records_with_a_way_out(reading.records, options))
    except InputError as error:
        raise InputError(f"{one_line(name)}: {error}") from None


@contextmanager
def _with_a_way_out(options: ReadOptions) -> Iterator[None]:
    """Adds to a refusal the hint that `select` may help, unless it is set already."""
    try:
        yield
    except BadCellsError:
        raise  # They have a plainer remedy.
    except InputError as error:
        raise error if options.select else InputError(f"{error} {_WAY_OUT}") from None


def _records_with_a_way_out(
    records: Iterator[pa.RecordBatch], options: ReadOptions
) -> Iterator[pa.RecordBatch]:
    """Yields the records, adding the hint about `select` to a refusal that is raised among them."""
    with _with_a_way_out(options):
        yield from records


def _read_series(
    sheets: Sheets, options: ReadOptions, name: str, spool: IO[bytes], may_choose_none: bool
) -> Reading:
    """Returns the reading of one sheet as an index, a flow, a curve or a plan."""
    table = _choose_sheet(sheets, options, f"{name} {sheets.facts.get('unpacked', '')}")
    with _naming_bad_cells(table.findings):
        records = _records(table, sheets, options, spool, may_choose_none)

    def checked() -> Iterator[pa.RecordBatch]:
        with _naming_bad_cells(table.findings):
            yield from records

    # Totals by quarter stand for their months as a report's do.
    is_by_period = options.kind == "flow" and bool(table.findings.spreads)
    return Reading(checked(), table.findings, table.report is not None or is_by_period)


@contextmanager
def _naming_bad_cells(findings: Findings) -> Iterator[None]:
    """Raises a sheet's bad cells in place of any later fault, such as a total that they upset."""
    try:
        yield
    except InputError:
        if not findings.bad_cells:
            raise
        sheet = findings.facts.get("sheet", "")
        raise BadCellsError([cell._replace(sheet=sheet) for cell in findings.bad_cells]) from None


def _records(
    table: Table, sheets: Sheets, options: ReadOptions, spool: IO[bytes], may_choose_none: bool
) -> Iterator[pa.RecordBatch]:
    """Returns the table's records. A ledger's are read, and may be refused, as they are taken."""
    roles = assign_roles(table, options)
    is_flow = options.kind == "flow"
    extras = evidence_columns(table, roles, options) if is_flow else series_keys(table, roles)
    record_choices(sheets.facts, table, roles, extras.get("balance"), options)
    if is_flow:
        question_labels(table, roles)
    scan = scan_table(table, roles, extras, options, spool, may_choose_none)
    if is_flow:
        payments = ledger_records(table, scan, roles, options)
        return spread_payments(payments, scan, options.check_totals) if options.spread else payments
    if options.kind == "curve":
        records = curve_records(scan, extras, table.columns)
    elif options.kind == "plan":
        records = plan_records(scan, extras, table.columns, options)
    else:
        records = index_records(scan, extras, table.columns, options)
    table.findings.bad_cells.refuse()
    return iter(records.to_batches())


def _choose_sheet(sheets: Sheets, options: ReadOptions, file_name: str) -> Table:
    """Returns the table in the sheet that the settings name, or else in the one sheet of data."""

    def table_of(sheet: str) -> Table:
        if options.kind == "curve":
            table = find_curve(sheets.read(sheet), options, file_name, sheet)
        else:
            cells = sheets.read(sheet)
            table = find_table(
                with_long_periods(cells) if options.spread else cells, options, sheet
            )
        table.findings.facts |= {"sheet": sheet} if sheet else {}
        return table

    if not sheets.names:
        return table_of("")
    if options.sheet:
        return table_of(sheets.named(options.sheet))
    return _sheet_of_data(sheets, table_of, options)


def _sheet_of_data(sheets: Sheets, table_of: Callable[[str], Table], options: ReadOptions) -> Table:
    """Returns the table of the one visible sheet that holds data and fits the settings."""
    tables, refused = {}, {}
    failure = NoTableError("it has no sheet of data. Export it again.")
    for name in (name for name in sheets.names if name not in sheets.hidden):
        try:
            tables[name] = table_of(name)
            with _naming_bad_cells(tables[name].findings):
                assign_roles(replace(tables[name], findings=Findings()), options)
                tables[name].findings.bad_cells.refuse()
        except NoTableError as error:
            tables.pop(name, None)
            failure = error
        except InputError as error:
            refused[name] = error  # Raised below, or by the caller, if this sheet is the one.
    if not tables:
        if not refused and sheets.facts["format"].startswith("HTML"):
            raise InputError(f"it is a web page without a table of data: {failure}")
        raise next(iter(refused.values()), failure)
    return tables[_only_sheet(tables, list(refused), options)]


def _only_sheet(tables: dict[str, Table], refused: list[str], options: ReadOptions) -> str:
    """Returns the name of the one sheet of data, and raises `InputError` if there are several.

    A sheet with very few dates is taken for a cover sheet. `refused` names those that had a fault.
    """
    sizes = {
        name: max(len(column.date_spellings) for column in table.dated)
        for name, table in tables.items()
    }
    choices = [name for name in tables if sizes[name] > _COVER_SHEET_ROWS] or list(tables)
    # The sheet of a year that has just begun is short, but has the others' columns.
    headers = {name: [column.headers for column in table.columns] for name, table in tables.items()}
    data_headers = [headers[name] for name in choices if any(headers[name])]
    choices = [name for name in tables if name in choices or headers[name] in data_headers]
    choices += [name for name in refused if name not in tables]
    if options.value_column or options.where:
        choices = [name for name in choices if name not in refused] or choices
    if len(choices) > 1:
        pattern = pattern_for(choices)
        raise InputError(
            f"several sheets hold data: {listed(choices)}. Set sheet (--sheet) to one"
            + (f', or to "{pattern}" to read them as one history.' if pattern else ".")
        )
    return choices[0]
