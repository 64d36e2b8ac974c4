"""Says what a row's words suggest that it is. Only its figures or its formula can confirm that."""

from enum import IntEnum
from functools import lru_cache

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain


class RowType(IntEnum):
    """What a row of a table is. Where its cells suggest several types, the highest wins."""

    DATA = 0
    NOTE = 1
    SUSPECT = 2
    """A dated row named like a total. It is one only if its amount agrees: Total is also a firm."""
    UNDATED = 3
    """A row without a date: a total in any language if its amount agrees, and otherwise a fault."""
    TOTAL = 4
    """An undated row that is named as a total. It must agree with the payments above."""
    SUBTOTAL = 5
    """A dated row that is named as a subtotal. It may be the sum of rows from all over the file."""
    RESULT = 6
    """An undated row that is named as a result, such as net profit."""
    OPENING = 7
    CLOSING = 8
    CARRIED = 9
    """An entry that opens or closes the year, or a balance that there is no way to check."""


@lru_cache(maxsize=4096)
def sounds_like_total(name: str) -> bool:
    """Returns whether a name has a word for a total or a result."""
    kinds = (vocabulary.TOTAL, vocabulary.RESULT, vocabulary.JOINED_TOTAL)
    return any(words.search(plain(name)) for words in kinds)


@lru_cache(maxsize=4096)
def type_by_name(cell: str, is_dated: bool = False) -> RowType:
    """Returns the type of row that a cell's words suggest, or `DATA` if they suggest none."""
    name = plain(cell)
    for words, row_type in (
        (vocabulary.CARRIED, RowType.CARRIED),
        (vocabulary.OPENING, RowType.OPENING),
        (vocabulary.CLOSING, RowType.CLOSING),
        (vocabulary.JOINED_BALANCE, RowType.CARRIED),
        (vocabulary.SUBTOTAL, RowType.SUBTOTAL if is_dated else RowType.TOTAL),
    ):
        if words.match(name):
            return row_type
    if not is_dated and vocabulary.BALANCE.search(name):
        return RowType.CARRIED
    if not is_dated and vocabulary.JUST_RESULT.match(name):
        return RowType.RESULT
    return RowType.SUSPECT if vocabulary.TOTAL.search(name) else RowType.DATA


def is_plainly_total(cell: str) -> bool:
    """Returns whether a cell names a total or a balance in words that no payee would have."""
    name = plain(cell)
    kinds = (vocabulary.OPENING, vocabulary.CLOSING, vocabulary.BARE_BALANCE)
    is_bare = name in vocabulary.BARE_TOTAL or name.startswith("total for ")
    return is_bare or any(words.match(name) for words in kinds)
