"""Decides which column means what. Where the file leaves that open, the error lists the choices."""

from dataclasses import dataclass, field

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import CHOICES, AmbiguousFileError
from forecasting.ingest.cells import SECTION, listed, plain
from forecasting.ingest.layout.columns import Column, find_column, unique_names
from forecasting.ingest.layout.table import Table
from forecasting.ingest.layout.value_columns import value_columns
from forecasting.ingest.ledgers.roles import (
    advice_on_conversion,
    cautions_about_settings,
    ledger_details,
)
from forecasting.ingest.ledgers.sides import cautions_about_entries, cautions_about_one_column
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.patterns import folded
from forecasting.ingest.values.selection import Condition, conditions_of

_DETAILS = ("direction_column", "currency_column", "reference_column", "label_column", "fee_column")
# They only help to tell payments apart, so a file that has renamed one is still read.
_MAY_BE_RENAMED = ("reference_column", "label_column")


@dataclass(frozen=True)
class Roles:
    """The columns of a table, by what each is used for."""

    date: Column
    values: dict[str, Column]
    """The columns of values, keyed by value_column, or by credit_column and debit_column."""
    where: list[Condition]
    details: dict[str, Column] = field(default_factory=dict)
    """Other columns in use, keyed by setting: split_by, delivery_column, currency_column and so on.
    """
    spare: list[Column] = field(default_factory=list)
    """The file's columns that have no role."""

    @property
    def splits(self) -> list[Column]:
        """Returns the columns that `split_by` names, in its order."""
        return [column for key, column in self.details.items() if key.startswith("split_by")]


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    """Returns the role of each column, from the settings or else from its header and cells."""
    columns = table.columns
    where = _conditions(table, options)
    if table.is_melted:  # There, value_column names a row.
        options = options.model_copy(update={"value_column": None})
    renamed = _missing_settings(columns, options)
    details = {
        f"split_by {place + 1}" if place else "split_by": find_column(name, columns, "split_by")
        for place, name in enumerate(options.split_keys)
    }
    details |= _columns_set(
        columns, options, *(setting for setting in _DETAILS if setting not in renamed)
    )
    details |= {key: column for key, column in table.fixed.items() if key != "value_column"}
    dates = list(_columns_set(columns, options, "date_column").values()) or table.dated
    known = [*details.values(), *(condition.column for condition in where)]
    free = [
        column
        for column in columns
        if column not in (*dates, *table.dated, *known) and column.index != SECTION
    ]
    values = _value_columns(table, free, options)
    amount = next(iter(values.values()))
    date = _date_column(dates, amount, columns)
    spare = [column for column in free if column not in values.values()]
    if options.kind == "flow":
        table.findings.cautions += cautions_about_settings(details, amount)
        if "value_column" in values and not table.is_melted:
            table.findings.cautions += cautions_about_one_column(amount, spare, columns)
            table.findings.cautions += cautions_about_entries(amount, date, spare, table)
            advice = table.findings.conversion_advice = advice_on_conversion(amount, spare)
            if advice and options.currency_column == "" and not options.value_column:
                table.findings.cautions.append(
                    f"'{amount.name}' is added up whatever each row's currency. {advice} If not, "
                    f'set value_column = "{amount.name}".'
                )
        detected = ledger_details(spare, known, values, options)
        details = {
            key: column for key, column in detected.items() if getattr(options, key) != ""
        } | details
    for setting in renamed:
        if setting not in details:
            details |= _columns_set(columns, options, setting)
        table.findings.facts["not in this file"] = getattr(options, setting)
    return Roles(
        date, values, where, details, [column for column in spare if column not in details.values()]
    )


def _columns_set(columns: list[Column], options: ReadOptions, *settings: str) -> dict[str, Column]:
    """Returns the column that each of these settings names, for those that are set."""
    names = {setting: getattr(options, setting) for setting in settings}
    return {key: find_column(name, columns, key) for key, name in names.items() if name}


def _missing_settings(columns: list[Column], options: ReadOptions) -> list[str]:
    """Returns the settings that may be ignored because this file lacks the column they name."""
    return [
        setting
        for setting in _MAY_BE_RENAMED
        if (name := getattr(options, setting))
        and not any(column.answers_to(name) for column in columns)
    ]


def _value_columns(table: Table, free: list[Column], options: ReadOptions) -> dict[str, Column]:
    """Returns the value columns by setting: those that are set, or else found among `free`."""
    if given := _columns_set(
        table.columns, options, "value_column", "credit_column", "debit_column"
    ):
        return given
    if table.is_melted:
        return {"value_column": table.fixed["value_column"]}
    return value_columns(free, table.columns, options.kind, table.findings.cautions)


def _conditions(table: Table, options: ReadOptions) -> list[Condition]:
    """Returns the conditions that choose rows, with any row that value_column names."""
    conditions = conditions_of(table.columns, options)
    if table.is_melted and options.value_column:
        conditions += _named_row(table, options.value_column)
    return conditions


def _named_row(table: Table, name: str) -> list[Condition]:
    """Returns the condition that picks the row which value_column names, or [] if it names none.

    With periods across the top, a series is a row, and value_column gives its label.
    """
    labels = [
        column for column in table.columns if column not in (*table.dated, *table.fixed.values())
    ]
    cells = [(column, cell) for column in labels for cell in column.cells.unique().to_pylist()]
    for normalised in (folded, plain):
        if matches := [
            (column, cell) for column, cell in cells if normalised(cell) == normalised(name) != ""
        ]:
            spellings = [cell for column, cell in matches if column is matches[0][0]]
            return [Condition(matches[0][0], spellings, "value_column")]
    if table.fixed["value_column"].answers_to(name):
        return []
    if matches := [
        (column, cell) for column, cell in cells if folded(cell).endswith(f".{folded(name)}")
    ]:
        raise InputError(
            f"'{name}' is a row in several sections: {listed(cell for _, cell in matches)}. "
            "Set value_column (--value-column) to one."
        )
    names = table.report.names if table.report else None
    rows = [cell for column, cell in cells if cell and names in (column, None)]
    raise InputError(f"there is no row '{name}'. Set value_column to one of: {listed(rows)}.")


def _date_column(candidates: list[Column], value: Column, columns: list[Column]) -> Column:
    """Returns the one column of dates that goes with the values, or raises `InputError`."""
    # A column may have dates only in the title block above it.
    candidates = [column for column in candidates if column.date_spellings] or candidates
    candidates = [column for column in candidates if not column.is_constant] or candidates
    if len({plain(column.name) for column in candidates}) == 1:
        # Blocks side by side, each with dates of its own.
        to_the_left = [column for column in candidates if column.index < value.index]
        return to_the_left[-1] if to_the_left else candidates[0]
    by_day = [
        column
        for column in candidates
        if not all(spelling.monthly for spelling in column.date_spellings)
    ]
    plainly = [column for column in by_day or candidates if column.is_called(vocabulary.PLAIN_DATE)]
    if len(plainly) == 1:
        return plainly[0]
    if all(column.cells.equals(candidates[0].cells) for column in candidates):
        return candidates[0]
    raise AmbiguousFileError.about(
        "date_column",
        unique_names(candidates, columns),
        f"several columns hold dates: {CHOICES}. Set date_column (--date-column) to one.",
    )
