"""Finds the column of values, or a ledger's credit and debit columns, when no setting names it."""

from itertools import chain
from re import Pattern

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import CHOICES, AmbiguousFileError
from forecasting.ingest.cells import SECTION, shown
from forecasting.ingest.layout.columns import Column, names_of, unique_names
from forecasting.ingest.layout.table import NoTableError
from forecasting.ingest.ledgers.sides import (
    BOTH_SIDES,
    entry_accounts,
    exclusive_pairs,
    named_sides,
    side_named,
    sides_of,
)
from forecasting.ingest.values.running import cumulates

_DATE_PARTS = vocabulary.YEAR | vocabulary.MONTH | vocabulary.DAY
_COMPARED_COLUMNS = 20


def value_columns(
    free: list[Column], columns: list[Column], kind: str, cautions: list[str]
) -> dict[str, Column]:
    """Returns the column of values, or a ledger's two, keyed by the setting that would name it.

    `free` are the columns that have no other role. Any doubt is added to `cautions`.
    """
    free = [column for column in free if not _is_spill(column, columns)]
    if kind == "flow":
        return _amount_columns(free, columns, cautions)
    possible = _possible_columns(free, vocabulary.LEVEL, vocabulary.BESIDE_LEVEL)
    main = [column for column in possible if column.is_numeric]
    named = [column for column in main if column.is_called(vocabulary.LEVEL)]
    # "Close" is the value whatever stands beside it; "Price of Brent" may have a "WTI" there.
    if len(named) == 1 and named[0].is_called(vocabulary.JUST_LEVEL):
        return {"value_column": named[0]}
    spoilt = [] if named else [column for column in possible if column.is_called(vocabulary.LEVEL)]
    numeric = [column for column in free if column.is_numeric]
    return _only_choice(spoilt + main, spoilt + numeric, free, columns)


def _is_spill(column: Column, columns: list[Column]) -> bool:
    """Returns whether a column lies just past the header, and holds only the ends of a few values.

    A decimal comma in a file of commas makes one, and its rows are refused later as too wide.
    """
    named = [other for other in columns if other.headers and other.index != SECTION]
    if len(named) < 2 or column.index != named[-1].index + 1 or not named[-1].is_numeric:
        return False
    pairs = zip(named[-1].cells.to_pylist(), column.cells.to_pylist(), strict=True)
    ends = [bool(start) and end[0].isdecimal() for start, end in pairs if end]
    return all(ends) and 0 < len(ends) <= len(column.cells) / 2


def _possible_columns(
    free: list[Column], words: Pattern[str], beside: Pattern[str]
) -> list[Column]:
    """Returns the columns that are no part of a date, row numbers, or called one of `beside`.

    A column that is called one of `words` is never taken for row numbers.
    """
    return [
        column
        for column in free
        if not column.is_called(beside)
        and not column.is_called(_DATE_PARTS)
        and (column.is_called(words) or not column.counts_rows)
    ]


def _amount_columns(
    free: list[Column], columns: list[Column], cautions: list[str]
) -> dict[str, Column]:
    """Returns a ledger's column of amounts, or its credit and debit columns, keyed by setting."""
    sides = named_sides(free)
    if entry_accounts(free):
        sides = {setting: [] for setting in sides}
        free = [column for column in free if not side_named(column)]
    if all(len(side_columns) == 1 for side_columns in sides.values()):
        return {setting: side_columns[0] for setting, side_columns in sides.items()}
    possible = _possible_columns(free, vocabulary.AMOUNT, vocabulary.BESIDE_AMOUNT)
    main = _without_codes([column for column in possible if column.is_numeric])
    if len(main) <= _COMPARED_COLUMNS:
        main = [
            column
            for column in main
            if not any(
                cumulates(column.figures, rival.figures) for rival in main if rival is not column
            )
        ]
    # `Inn på konto` names an account, and is a side all the same.
    pairs = exclusive_pairs(
        [column for column in free if column in main or (column.is_numeric and side_named(column))]
    )
    halves = [column for pair in pairs for column in pair]
    named = [column for column in main if column.is_called(vocabulary.AMOUNT)]
    if len(named) == 1 and not any(_repeats_the_pair(named[0], pair) for pair in pairs):
        return {"value_column": named[0]}
    if len(pairs) == 1 and set(named) <= set(halves) and not all(sides.values()):
        return sides_of(pairs[0], columns, cautions)
    if all(sides.values()):
        halves = [*chain(*sides.values())]
    if halves:
        others = names_of([column for column in main if column not in halves], columns)
        candidates = [column for column in free if column in halves]
        raise InputError(
            f"its two sides could be in {names_of(candidates, columns)}. "
            f"Set {BOTH_SIDES}{others and f', or else value_column to one of {others}'}."
        )
    spoilt = [
        column
        for column in possible
        if column.is_called(vocabulary.AMOUNT) and not (named or column.is_numeric)
    ]
    offered = spoilt + main or [column for column in free if column.is_numeric]
    # A header such as `Period total` may hide the right column, which its cents then give away.
    offered += [
        column
        for column in free[:_COMPARED_COLUMNS]
        if column not in offered
        and column.is_numeric
        and (column.figures % 1).any()
        and not column.is_called(vocabulary.BALANCE)
        and not any(cumulates(column.figures, rival.figures) for rival in offered)
    ]
    return _only_choice(spoilt + main, offered, free, columns)


def _repeats_the_pair(amount: Column, pair: tuple[Column, Column]) -> bool:
    """Returns whether `amount` is one of two filled sides, or only their size without the side."""
    sizes = np.abs(pair[0].figures) + np.abs(pair[1].figures)
    is_repeat = amount in pair or np.allclose(amount.figures, sizes)
    return is_repeat and all(column.figures.any() for column in pair)


def _without_codes(numeric: list[Column]) -> list[Column]:
    """Returns the columns less those of account or voucher numbers, if any has cents or a minus."""
    if not any((column.figures % 1).any() or column.figures.min() < 0 for column in numeric):
        return numeric
    return [
        column
        for column in numeric
        if not column.holds_codes
        # `Value` may be the day of value, as in 20250313.
        or (column.is_called(vocabulary.AMOUNT) and not _holds_days(column))
    ]


def _holds_days(column: Column) -> bool:
    """Returns whether every sampled cell is a date of eight digits."""
    widths = {len(shown(cell)) for cell in column.sample}
    return len(column.date_spellings) == len(column.sample) and widths == {8}


def _only_choice(
    likely: list[Column], offered: list[Column], free: list[Column], columns: list[Column]
) -> dict[str, Column]:
    """Returns the one `likely` column as value_column, or raises an error that lists `offered`.

    A value column that is empty or spoilt should be among the likely, so as not to be passed over.
    """
    numeric = [column for column in free if column.is_numeric]
    choices = likely or numeric or [column for column in free if column.sample]
    if len(choices) == 1:
        return {"value_column": choices[0]}
    if not numeric:
        raise NoTableError(
            "no column holds numbers beside the dates. Check the export, or set value_column "
            "(--value-column)."
        )
    raise AmbiguousFileError.about(
        "value_column",
        unique_names(offered, columns),
        f"the values could be in several columns: {CHOICES}. "
        "Set value_column (--value-column) to one.",
    )
