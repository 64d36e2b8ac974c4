"""Finds the column of values, or a ledger's credit and debit columns, when no setting names it."""

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.layout.columns import Column, names_of
from forecasting.ingest.layout.table import NoTableError
from forecasting.ingest.values.numbers import looks_numeric

_DATE_PARTS = vocabulary.YEAR | vocabulary.MONTH | vocabulary.DAY


def value_columns(free: list[Column], columns: list[Column], kind: str) -> dict[str, Column]:
    """By setting. `free` are the columns that have no other role."""
    if kind == "flow" and (sides := _credit_and_debit(free)):
        return sides
    preferred = vocabulary.AMOUNT if kind == "flow" else vocabulary.LEVEL
    beside = vocabulary.BESIDE_AMOUNT if kind == "flow" else vocabulary.BESIDE_LEVEL
    possible = [
        column
        for column in free
        if not column.is_called(beside)
        and not column.is_called(_DATE_PARTS)
        and (column.is_called(preferred) or not column.counts_rows)
    ]
    main = [column for column in possible if column.is_numeric]
    named = [column for column in main if column.is_called(preferred)]
    # "Close" is the value whatever stands beside it; "Price of Brent" may have a "WTI" there.
    if len(named) == 1 and (kind == "flow" or named[0].is_called(vocabulary.JUST_LEVEL)):
        return {"value_column": named[0]}
    # A value column that is empty or spoilt must be reported, and not passed over for another.
    spoilt = [] if named else [column for column in possible if column.is_called(preferred)]
    return {"value_column": _only_choice(spoilt, main, free, columns, kind)}


def _only_choice(
    spoilt: list[Column], main: list[Column], free: list[Column], columns: list[Column], kind: str
) -> Column:
    numeric = [column for column in free if column.is_numeric]
    choices = spoilt + main or numeric or [column for column in free if column.sample]
    words = [vocabulary.CREDIT_COLUMN, vocabulary.DEBIT_COLUMN]
    has_both_sides = kind == "flow" and all(any(c.is_called(s) for c in numeric) for s in words)
    if len(choices) == 1 and not (has_both_sides and any(map(choices[0].is_called, words))):
        return choices[0]
    if not numeric:
        raise NoTableError(
            "no column holds numbers beside the dates. Check the export, or set value_column "
            "(--value-column)."
        )
    or_sides = ", or credit_column and debit_column" if has_both_sides else ""
    raise InputError(
        f"the values could be in several columns: {names_of(spoilt + numeric, columns)}. "
        f"Set value_column (--value-column) to one{or_sides}."
    )


def _credit_and_debit(free: list[Column]) -> dict[str, Column] | None:
    possible = [
        column
        for column in free
        # A side that is partly spoilt must be reported, and not left out.
        if (not column.sample or any(map(looks_numeric, column.sample)))
        and not column.is_called(vocabulary.BESIDE_AMOUNT)
    ]
    credit = [column for column in possible if column.is_called(vocabulary.CREDIT_COLUMN)]
    debit = [column for column in possible if column.is_called(vocabulary.DEBIT_COLUMN)]
    if len(credit) == len(debit) == 1 and credit != debit:
        return {"credit_column": credit[0], "debit_column": debit[0]}
    return None
