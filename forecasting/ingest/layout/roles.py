"""Which column means what. Where the file leaves that open, the error lists the choices."""

from dataclasses import dataclass, field

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, listed, plain
from forecasting.ingest.layout.columns import Column, find_column, names_of
from forecasting.ingest.layout.table import Table
from forecasting.ingest.layout.value_columns import value_columns
from forecasting.ingest.ledgers.roles import doubts_about, ledger_details
from forecasting.ingest.ledgers.sides import doubts_about_one_column
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.patterns import folded
from forecasting.ingest.values.selection import Condition, conditions_of

_DETAILS = ("direction_column", "currency_column", "reference_column", "label_column")
# They only help to tell payments apart, so a file that has renamed one is still read.
_MAY_BE_RENAMED = ("reference_column", "label_column")


@dataclass(frozen=True)
class Roles:
    date: Column
    values: dict[str, Column]
    """By setting: value_column, or credit_column and debit_column."""
    where: list[Condition]
    details: dict[str, Column] = field(default_factory=dict)
    """By setting: split_by, a curve's contracts, and a ledger's direction, currency and so on."""
    spare: list[Column] = field(default_factory=list)
    """The file's columns that have no role."""

    @property
    def splits(self) -> list[Column]:
        return [column for key, column in self.details.items() if key.startswith("split_by")]


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    columns, where = table.columns, _conditions(table, options)
    if table.is_melted:  # There, value_column names a row.
        options = options.model_copy(update={"value_column": None})
    renamed = _renamed(columns, options)
    details = {
        f"split_by {place + 1}" if place else "split_by": find_column(name, columns, "split_by")
        for place, name in enumerate(options.split_keys)
    }
    details |= _given(columns, options, *(s for s in _DETAILS if s not in renamed))
    details |= {key: column for key, column in table.fixed.items() if key != "value_column"}
    dates = list(_given(columns, options, "date_column").values()) or table.dated
    known = [*details.values(), *(condition.column for condition in where)]
    free = [c for c in columns if c not in (*dates, *table.dated, *known) and c.index != SECTION]
    values = _values(table, free, options)
    amount = next(iter(values.values()))
    date = _date_column(dates, amount, columns)
    spare = [column for column in free if column not in values.values()]
    if options.kind == "flow":
        table.findings.cautions += doubts_about(details, amount)
        if "value_column" in values and not table.is_melted:
            table.findings.cautions += doubts_about_one_column(amount, spare, columns)
        found = ledger_details(spare, known, values, options)
        details = {k: c for k, c in found.items() if getattr(options, k) != ""} | details
    for setting in renamed:
        if setting not in details:
            details |= _given(columns, options, setting)
        table.findings.facts["not in this file"] = getattr(options, setting)
    return Roles(date, values, where, details, [c for c in spare if c not in details.values()])


def _given(columns: list[Column], options: ReadOptions, *settings: str) -> dict[str, Column]:
    names = {setting: getattr(options, setting) for setting in settings}
    return {key: find_column(name, columns, key) for key, name in names.items() if name}


def _renamed(columns: list[Column], options: ReadOptions) -> list[str]:
    return [
        setting
        for setting in _MAY_BE_RENAMED
        if (name := getattr(options, setting)) and not any(c.answers_to(name) for c in columns)
    ]


def _values(table: Table, free: list[Column], options: ReadOptions) -> dict[str, Column]:
    if given := _given(table.columns, options, "value_column", "credit_column", "debit_column"):
        return given
    if table.is_melted:
        return {"value_column": table.fixed["value_column"]}
    return value_columns(free, table.columns, options.kind, table.findings.cautions)


def _conditions(table: Table, options: ReadOptions) -> list[Condition]:
    conditions = conditions_of(table.columns, options)
    if table.is_melted and options.value_column:
        conditions += _named_row(table, options.value_column)
    return conditions


def _named_row(table: Table, name: str) -> list[Condition]:
    """With periods across the top, a series is a row, and value_column names its label."""
    labels = [c for c in table.columns if c not in (*table.dated, *table.fixed.values())]
    cells = [(column, cell) for column in labels for cell in column.cells.unique().to_pylist()]
    for same in (folded, plain):
        if found := [(column, cell) for column, cell in cells if same(cell) == same(name) != ""]:
            own = [cell for column, cell in found if column is found[0][0]]
            return [Condition(found[0][0], own, "value_column")]
    if table.fixed["value_column"].answers_to(name):
        return []
    if found := [(c, cell) for c, cell in cells if folded(cell).endswith(f".{folded(name)}")]:
        raise InputError(
            f"'{name}' is a row in several sections: {listed(cell for _, cell in found)}. "
            "Set value_column (--value-column) to one."
        )
    names = table.report.names if table.report else None
    rows = [cell for column, cell in cells if cell and names in (column, None)]
    raise InputError(f"there is no row '{name}'. Set value_column to one of: {listed(rows)}.")


def _date_column(candidates: list[Column], value: Column, columns: list[Column]) -> Column:
    # A column may have dates only in the title block above it.
    candidates = [column for column in candidates if column.spellings] or candidates
    candidates = [column for column in candidates if not column.is_constant] or candidates
    if len({plain(column.name) for column in candidates}) == 1:
        # Blocks side by side, each with dates of its own.
        to_the_left = [column for column in candidates if column.index < value.index]
        return to_the_left[-1] if to_the_left else candidates[0]
    by_day = [c for c in candidates if not all(spelling.monthly for spelling in c.spellings)]
    plainly = [c for c in by_day or candidates if c.is_called(vocabulary.PLAIN_DATE)]
    if len(plainly) == 1:
        return plainly[0]
    if all(column.cells.equals(candidates[0].cells) for column in candidates):
        return candidates[0]
    raise InputError(
        f"several columns hold dates: {names_of(candidates, columns)}. "
        "Set date_column (--date-column) to one."
    )
