"""Reads a file as it is: `with read_file(path, options) as reading`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.answers import (
    CHOICES,
    AmbiguousFileError,
    SeveralSeriesError,
    tried_declarations,
)
from forecasting.ingest.bad_cells import BadCellsError, StoppingRowsError
from forecasting.ingest.cells import Cells
from forecasting.ingest.choices import record_choices
from forecasting.ingest.curves.layout import find_curve
from forecasting.ingest.curves.records import curve_records
from forecasting.ingest.findings import Findings, SheetMarks
from forecasting.ingest.formats.sheets import Sheets, open_sheets
from forecasting.ingest.indices.records import index_records
from forecasting.ingest.layout.find import find_table
from forecasting.ingest.layout.known import KnownTables
from forecasting.ingest.layout.labels import is_by_month, question_labels
from forecasting.ingest.layout.rewriting import period_columns, with_closing_periods
from forecasting.ingest.layout.roles import assign_roles
from forecasting.ingest.layout.table import NoTableError, NoYearError, Table, rows_of
from forecasting.ingest.layout.titles import check_year_setting, question_titles
from forecasting.ingest.ledgers.checks import evidence_columns
from forecasting.ingest.ledgers.cumulative import (
    months_from_year_to_date,
    question_year_to_date,
    with_year_to_date_check,
)
from forecasting.ingest.ledgers.records import ledger_records
from forecasting.ingest.lists.header import ListTable, find_list
from forecasting.ingest.lists.records import list_records
from forecasting.ingest.marks import mark_columns, mark_counted, with_marks
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.plans.periods import with_long_periods
from forecasting.ingest.plans.records import plan_records
from forecasting.ingest.records import Reading
from forecasting.ingest.several_sheets import one_history, pattern_for
from forecasting.ingest.spreading import spread_payments
from forecasting.ingest.values.scan import scan_table, series_keys
from forecasting.progress import one_line

# Raised when the same file and settings may give other rows, so that earlier loads are compared.
EDITION = 6
# The answers to a question are tried for as long as that reads no more than this.
_TRIED_BYTES, _MOST_TRIALS = 20_000_000, 60
_COVER_SHEET_ROWS = 4
_WAY_OUT = "If nothing else helps, select can rearrange the cells that `inspect --cells` shows."


@contextmanager
def read_file(
    path: Path,
    options: ReadOptions,
    scratch: Path | None = None,
    name: str | None = None,
    may_choose_none: bool = False,
    by_sheet: dict[str, Findings] | None = None,
) -> Iterator[Reading]:
    """Opens a file and yields its records and findings.

    Raises `InputError` with the file's name, the row and the remedy. `may_choose_none` lets `where`
    match no payment, as in a month when a vessel lay idle. Temporary files go in `scratch`, and
    `name` replaces the file's name in messages. `by_sheet` gets each sheet's findings with their
    marks, even if the file is then refused.
    """
    name, known = name or path.name, KnownTables()

    def trial(answered: ReadOptions) -> str:
        with _open_reading(path, answered, scratch, name, False, None, known) as reading:
            return _count_and_sum(reading)

    def most_trials() -> int:
        return min(_TRIED_BYTES // (path.stat().st_size + 1), _MOST_TRIALS)

    try:
        with _open_reading(path, options, scratch, name, may_choose_none, by_sheet) as reading:
            yield reading
    except AmbiguousFileError as question:
        raise InputError(
            f"{one_line(name)}: {question.with_trial_results(options, trial, most_trials())}"
        ) from None
    except StoppingRowsError as refusal:
        offers = tried_declarations(refusal, options, trial, most_trials())
        raise InputError("\n  ".join([f"{one_line(name)}: {refusal}", *offers])) from None
    except InputError as error:
        raise InputError(f"{one_line(name)}: {error}") from None


@contextmanager
def _open_reading(
    path: Path,
    options: ReadOptions,
    scratch: Path | None,
    name: str,
    may_choose_none: bool,
    by_sheet: dict[str, Findings] | None,
    known: KnownTables | None = None,
) -> Iterator[Reading]:
    """Yields a file's reading for `read_file`, without adding the file's name to errors."""
    with open_sheets(path, options, scratch) as sheets, ExitStack() as spools:

        def read(sheet: str | None) -> Reading:
            spool = spools.enter_context(tempfile.TemporaryFile(dir=scratch))
            of_sheet = options.model_copy(update={"sheet": sheet})
            table = _choose_sheet(
                sheets, of_sheet, f"{name} {sheets.facts.get('unpacked', '')}", known
            )
            if by_sheet is not None:
                table = with_marks(table, by_sheet)
            return _read_series(table, sheets, of_sheet, spool, may_choose_none)

        names = sheets.fitting(options.sheet) if options.sheet and sheets.names else []
        with _with_a_way_out(options):
            if options.kind == "list":
                reading = _read_list(find_list(sheets, options), options, may_choose_none, by_sheet)
            elif len(names) > 1:
                reading = one_history(names, read, options)
            else:
                reading = read(next(iter(names), None))
        yield replace(reading, records=_records_with_a_way_out(reading.records, options))


def _count_and_sum(reading: Reading) -> str:
    """Consumes a reading's records, and returns a phrase with their count and sum.

    Series that are subtotals are left out of both.
    """
    count, total = 0, 0.0
    for batch in reading.records:
        is_line = pc.invert(
            pc.is_in(batch["part"], pa.array(reading.findings.subtotals, pa.string()))
        )
        values = batch["amount" if "amount" in batch.schema.names else "value"].filter(is_line)
        count, total = count + len(values), total + float(pc.sum(values).as_py() or 0)
    return f"{count:,} values that add up to {total:,.2f}"


def _read_list(
    table: ListTable,
    options: ReadOptions,
    may_choose_none: bool,
    by_sheet: dict[str, Findings] | None,
) -> Reading:
    """Returns the reading of one sheet as a list.

    If `by_sheet` is given, the sheet's findings are added to it, with marks for drawing.
    """
    findings = table.findings
    if by_sheet is not None:
        by_sheet[findings.facts.get("sheet", "")] = findings
        columns = {column.index for column in (table.key, *table.others)}
        findings.marks = SheetMarks(columns, table.header[0] + 1)
    with _naming_bad_cells(findings):
        items = list_records(table, options, may_choose_none)
        findings.bad_cells.refuse()
    if findings.marks:
        findings.marks.counted = dict.fromkeys(items["row"].to_pylist(), 0.0)
    return Reading(iter(items.to_batches()), findings, is_report=False)


@contextmanager
def _with_a_way_out(options: ReadOptions) -> Iterator[None]:
    """Adds to a refusal the hint that `select` may help, unless it is set already."""
    try:
        yield
    except (StoppingRowsError, AmbiguousFileError, NoYearError):
        raise  # They have a plainer remedy.
    except InputError as error:
        kind = SeveralSeriesError if isinstance(error, SeveralSeriesError) else InputError
        raise error if options.select else kind(f"{error} {_WAY_OUT}") from None


def _records_with_a_way_out(
    records: Iterator[pa.RecordBatch], options: ReadOptions
) -> Iterator[pa.RecordBatch]:
    """Yields the records, adding the hint about `select` to a refusal that is raised among them."""
    with _with_a_way_out(options):
        yield from records


def _read_series(
    table: Table, sheets: Sheets, options: ReadOptions, spool: IO[bytes], may_choose_none: bool
) -> Reading:
    """Returns the reading of one sheet as an index, a flow, a curve or a plan."""
    with _naming_bad_cells(table.findings):
        records = _records(table, sheets, options, spool, may_choose_none)

    def checked() -> Iterator[pa.RecordBatch]:
        with _naming_bad_cells(table.findings):
            for batch in records:
                mark_counted(batch, table.findings)
                yield batch

    # Totals by quarter or for the year so far stand for their months as a report's do.
    is_by_period = options.kind == "flow" and bool(table.findings.spreads or options.cumulative)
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
    mark_columns(table, roles)
    is_flow = options.kind == "flow"
    extras = evidence_columns(table, roles, options) if is_flow else series_keys(table, roles)
    record_choices(sheets.facts, table, roles, extras.get("balance"), options)
    if options.year:
        check_year_setting(table, options.year)
    if options.kind in ("flow", "plan"):
        question_titles(table, roles, options)
    if is_flow:
        question_labels(table, roles)
        if options.cumulative is None and not options.spread:
            question_year_to_date(table, roles)
    scan = scan_table(table, roles, extras, options, spool, may_choose_none)
    if is_flow:
        payments = ledger_records(table, scan, roles, options)
        if options.spread:
            return spread_payments(payments, scan, options.check_totals)
        if options.cumulative:
            return months_from_year_to_date(payments, table.findings, options)
        may_be_to_date = options.cumulative is None and is_by_month(table, roles)
        return with_year_to_date_check(payments, table, options) if may_be_to_date else payments
    if options.kind == "curve":
        records = curve_records(scan, extras, table.columns)
    elif options.kind == "plan":
        records = plan_records(scan, extras, table.columns, options)
    else:
        records = index_records(scan, extras, table.columns, options)
    table.findings.bad_cells.refuse()
    return iter(records.to_batches())


def _choose_sheet(
    sheets: Sheets, options: ReadOptions, file_name: str, known: KnownTables | None
) -> Table:
    """Returns the table in the sheet that the settings name, or else in the one sheet of data."""

    def table_of(sheet: str) -> Table:
        if options.kind == "curve":
            table = find_curve(sheets.read(sheet), options, file_name, sheet)
        elif known:
            table = known.table(sheet, options, partial(_find_series, sheets, sheet, options))
        else:
            table = _find_series(sheets, sheet, options)
        table.findings.facts |= {"sheet": sheet} if sheet else {}
        return table

    if not sheets.names:
        return table_of("")
    if options.sheet:
        return table_of(sheets.named(options.sheet))
    return _sheet_of_data(sheets, table_of, options)


def _find_series(
    sheets: Sheets, sheet: str, options: ReadOptions, periods: set[int] | None = None
) -> Table:
    """Returns a sheet's table. In a flow, 13 to 16 count as 12 in the columns of `periods`.

    Those are first guessed from the headers. If one proves to hold amounts, as under "Month
    Ending", the sheet is read again without it.
    """
    cells, moved = sheets.read(sheet), list[int]()
    if periods is None and options.kind == "flow" and (head := next(cells, None)) is not None:
        cells, periods = chain([head], cells), period_columns(head)
    cells = with_closing_periods(cells, periods, moved) if periods else cells
    cells = with_long_periods(cells) if options.spread else cells
    table = find_table(cells, options, sheet, sheets.source(sheet))
    if periods and (spared := _holding_amounts(periods, table, options)):
        return _find_series(sheets, sheet, options, periods - spared)
    table.findings.after_year_end = moved
    if table.report and options.area and not (options.select or options.kind == "index"):
        whole = rows_of(Cells.joined(sheets.read_whole(sheet)))
        return replace(table, report=replace(table.report, sheet=whole))
    return table


def _holding_amounts(places: set[int], table: Table, options: ReadOptions) -> set[int]:
    """Returns those of a sheet's columns that may be read as money."""
    if table.value_headers:  # Its periods are in the header, and not in a column.
        return places
    try:
        roles = assign_roles(replace(table, findings=Findings()), options)
    except InputError:  # The reading raises it again.
        return set()
    money = [*roles.values.values(), roles.details.get("fee_column")]
    return places & {column.index for column in money if column}


def _sheet_of_data(sheets: Sheets, table_of: Callable[[str], Table], options: ReadOptions) -> Table:
    """Returns the table of the one visible sheet that holds data and fits the settings."""
    tables, refused, yearless = {}, {}, []
    failure = NoTableError("it has no sheet of data. Export it again.")
    visible = [name for name in sheets.names if name not in sheets.hidden]
    for name in visible:
        try:
            tables[name] = table_of(name)
            with _naming_bad_cells(tables[name].findings):
                assign_roles(replace(tables[name], findings=Findings()), options)
                tables[name].findings.bad_cells.refuse()
        except NoTableError as error:
            tables.pop(name, None)
            failure = error
            yearless += [name] if isinstance(error, NoYearError) else []
        except InputError as error:
            refused[name] = error  # Raised below, or by the caller, if this sheet is the one.
    if not tables:
        if not refused and sheets.facts["format"].startswith("HTML"):
            raise InputError(f"it is a web page without a table of data: {failure}")
        raise next(iter(refused.values()), failure)
    return tables[_only_sheet(tables, list(refused), yearless, visible, options)]


def _only_sheet(
    tables: dict[str, Table],
    refused: list[str],
    yearless: list[str],
    visible: list[str],
    options: ReadOptions,
) -> str:
    """Returns the name of the one sheet of data, and raises `InputError` if there are several.

    A sheet with very few dates is taken for a cover sheet. `refused` names those that had a fault.
    The `yearless`, whose months lack a year, are offered too if there is a choice to make.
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
        names = ", ".join(f"'{name}'" for name in visible)
        raise AmbiguousFileError.about(
            "sheet",
            [*yearless, *choices],
            f"several sheets hold data: {CHOICES}. Set sheet (--sheet) to one"
            + (f', or to "{pattern}" to read them as one history.' if pattern else ".")
            + (f" It takes any of the {len(visible)} sheets: {names}." if len(visible) > 2 else ""),
        )
    return choices[0]
