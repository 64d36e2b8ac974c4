"""Which column means what. Where the file leaves that open, the error lists the choices."""

import re
from dataclasses import dataclass, field

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain, shown
from forecasting.ingest.columns import Column, find_column, names_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.table import Table
from forecasting.ingest.value_columns import value_columns


@dataclass(frozen=True)
class Roles:
    date: Column
    values: dict[str, Column]
    """By setting: value_column, or credit_column and debit_column."""
    where: list[tuple[Column, str]]
    details: dict[str, Column] = field(default_factory=dict)
    """By setting: split_by, and a ledger's direction, currency, reference and label columns."""


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    columns = table.columns
    where = [
        (find_column(name, columns, "where"), str(value)) for name, value in options.where.items()
    ]
    if (
        table.is_melted
        and options.value_column
        and (row := _named_row(table, options.value_column))
    ):
        where.append(row)
        options = options.model_copy(update={"value_column": None})

    def given(*settings: str) -> dict[str, Column]:
        names = {setting: getattr(options, setting) for setting in settings}
        return {
            setting: find_column(name, columns, setting) for setting, name in names.items() if name
        }

    details = given(
        "split_by", "direction_column", "currency_column", "reference_column", "label_column"
    )
    details |= {key: column for key, column in table.fixed.items() if key != "value_column"}
    dates = list(given("date_column").values()) or table.dated
    taken = [*dates, *table.dated, *details.values(), *(column for column, _ in where)]
    free = [column for column in columns if column not in taken]
    values = given("value_column", "credit_column", "debit_column")
    if table.is_melted:
        values = values or {"value_column": table.fixed.get("value_column", columns[-1])}
    values = values or value_columns(free, columns, options.kind)
    date = _date_column(dates, next(iter(values.values())), columns)
    if options.kind == "flow":
        spare = [column for column in free if column not in values.values()]
        named = [*spare, *details.values(), *(column for column, _ in where)]
        details = _ledger_details(spare, named, "value_column" in values, options) | details
    return Roles(date, values, where, details)


def side_of(cell: str, options: ReadOptions) -> str | None:
    word = plain(cell) or cell
    if options.credit_values or options.debit_values:
        sides = (("credit", options.credit_values), ("debit", options.debit_values))
        return next((side for side, marks in sides if word in [plain(m) or m for m in marks]), None)
    if word in vocabulary.CREDIT_MARKS or word == "+":
        return "credit"
    return "debit" if word in vocabulary.DEBIT_MARKS or word == "-" else None


def _named_row(table: Table, name: str) -> tuple[Column, str] | None:
    """With periods across the top, a series is a row, and value_column may name its label."""
    for column in table.columns:
        if any(plain(cell) == plain(name) for cell in column.cells.unique().to_pylist()):
            return column, name
    return None


def _date_column(candidates: list[Column], value: Column, columns: list[Column]) -> Column:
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


def _ledger_details(
    spare: list[Column], named: list[Column], one_amount: bool, options: ReadOptions
) -> dict[str, Column]:
    def first(words: re.Pattern[str], among: list[Column]) -> Column | None:
        return next(
            (c for c in among if c.is_called(words) and c.sample and not c.counts_rows), None
        )

    def gives_direction(column: Column) -> bool:
        cells = {cell for cell in column.cells.unique().to_pylist()[:50] if cell}
        sides = [side_of(shown(cell), options) for cell in column.sample or cells]
        if column.is_called(vocabulary.DIRECTION):
            return bool(sides)
        both = {"credit", "debit"} <= set(sides) and sides.count(None) <= len(sides) / 50
        spelt_out = bool(cells) and {plain(cell) for cell in cells} <= {
            "credit",
            "debit",
            "cr",
            "dr",
        }
        typed = column.is_called(vocabulary.TYPE) and bool(sides) and None not in sides
        return both or spelt_out or typed

    text = [column for column in spare if not column.is_numeric and not column.holds_written_dates]
    found = {
        "direction_column": next(filter(gives_direction, text), None) if one_amount else None,
        "currency_column": first(vocabulary.CURRENCY, [c for c in named if not c.is_numeric]),
        "reference_column": first(vocabulary.REFERENCE, spare),
        "label_column": first(vocabulary.LABELS[0], text) or first(vocabulary.LABELS[1], text),
    }
    return {setting: column for setting, column in found.items() if column}
