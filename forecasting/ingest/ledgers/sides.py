"""Finds a ledger's credit and debit columns, and warns where money may be on the wrong side.

The two columns are known by their names, or by never being both filled.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import mask, plain, shown
from forecasting.ingest.layout.columns import Column, amount_sizes, names_of, unique_name
from forecasting.ingest.layout.table import Table
from forecasting.ingest.values.dates import parse_date
from forecasting.ingest.values.numbers import looks_numeric
from forecasting.ingest.values.running import CENT, FOLLOWING, moves_by

_WORDS = {"credit_column": vocabulary.CREDIT_COLUMN, "debit_column": vocabulary.DEBIT_COLUMN}
_SEARCHED_COLUMNS = 40
_COMPARED_COLUMNS = 12
_FILLED_ROWS = 0.8
BOTH_SIDES = (
    "credit_column to the one for money in and debit_column to the one for money out "
    "(--set credit_column=NAME --set debit_column=NAME)"
)


def named_sides(free: list[Column]) -> dict[str, list[Column]]:
    """Returns the columns whose names say each side, keyed by credit_column and debit_column."""
    # A side that is partly spoilt must be reported, and not left out.
    possible = [
        column for column in free if not column.sample or any(map(looks_numeric, column.sample))
    ]
    sides = {}
    for setting, words in _WORDS.items():
        named = [column for column in possible if side_named(column) == setting]
        plainly = [column for column in named if not column.is_called(vocabulary.BESIDE_AMOUNT)]
        # A second header row may be for other rows, as `Qty in` under `Debit` is for stock lines.
        sides[setting] = plainly or [
            column
            for column in named
            if words.search(top := plain(column.headers[0]))
            and not vocabulary.BESIDE_AMOUNT.search(top)
        ]
    return sides


def side_named(column: Column) -> str | None:
    """Returns "credit_column" or "debit_column" if a header names that side, or else None.

    The lowest such header counts, as in `Receipts and payments` over `Debit`.
    """
    names = map(plain, column.headers[::-1])
    return next(
        (key for name in names for key, words in _WORDS.items() if words.search(name)), None
    )


def entry_accounts(free: list[Column]) -> list[Column]:
    """Returns the columns called Debit and Credit if they hold accounts and not amounts, or [].

    Beside one column of amounts, they may give the two accounts of each entry.
    """
    named = [column for column in free if side_named(column) and _names_an_account(column)]
    amounts = [
        column
        for column in free
        if column.is_called(vocabulary.AMOUNT) and column.is_numeric and column not in named
    ]
    if len(set(map(side_named, named))) < 2 or not amounts:
        return []
    # Two sides in whole units would give the amount as their difference.
    difference = np.abs(named[0].figures - named[-1].figures)
    return (
        [] if any(np.allclose(np.abs(column.figures), difference) for column in amounts) else named
    )


def _names_an_account(column: Column) -> bool:
    """Returns whether nearly every row has a word or a whole number, as accounts would."""
    if not column.is_numeric:
        filled = sum(map(bool, column.cells.to_pylist()))
        return filled > _FILLED_ROWS * len(column.cells) and bool(column.sample)
    return (column.figures != 0).mean() > _FILLED_ROWS and not (column.figures % 1).any()


def cautions_about_parties(spare: list[Column], columns: list[Column]) -> Iterator[str]:
    """Yields a caution if one name stands now as payer and now as payee.

    Beside amounts without a sign, that may be all that shows the side.
    """
    named = [column for column in spare[:_SEARCHED_COLUMNS] if len(column.sample) > 3]
    commonest = {column: Counter(column.sample).most_common(1)[0][0] for column in named}
    for pair in combinations(named, 2):
        for owner in filter(_is_a_name, map(commonest.__getitem__, pair)):
            if all(owner in column.sample for column in pair) and _changes_sides(owner, pair):
                yield (
                    f"'{shown(owner)}' stands now in one of {names_of(list(pair), columns)} and "
                    "now in the other, as payer or as payee, but all amounts are added up. Read "
                    "each side in a block of its own, with where, and give money out "
                    'unmarked = "debit". If the sum is meant, set direction_column = "".'
                )
                return


def _is_a_name(cell: str) -> bool:
    """Returns whether a cell could name a party. An account's number could too."""
    if looks_numeric(cell):
        return bool(re.fullmatch(r"[1-9]\d{3,}", shown(cell)))
    return len(cell) > 1 and plain(cell) not in vocabulary.YES_NO and not parse_date(cell)


def _changes_sides(owner: str, pair: tuple[Column, Column]) -> bool:
    """Returns whether `owner` stands in just one of the two columns on nearly every row."""
    here, there = (mask(pc.equal(column.cells, owner)) for column in pair)
    return bool((here != there).mean() > _FILLED_ROWS)


def exclusive_pairs(numeric: list[Column]) -> list[tuple[Column, Column]]:
    """Returns the pairs of columns that share the rows between them, and seldom both have a value.

    A column of zeros may be a side if there is no third column.
    """
    filled = {column: column.figures != 0 for column in numeric[:_SEARCHED_COLUMNS]}
    pairs = []
    for left, right in combinations(filled, 2):
        both = (filled[left] & filled[right]).sum()
        fewer, more = sorted(filled[side].sum() - both for side in (left, right))
        # A total under any name fills both.
        is_shared = both <= (fewer + more) / 8 and fewer + more >= _FILLED_ROWS * len(left.cells)
        if is_shared and (fewer > both or (len(numeric) == 2 and not both)):
            pairs.append((left, right))
    return pairs


def sides_of(
    pair: tuple[Column, Column], columns: list[Column], cautions: list[str]
) -> dict[str, Column]:
    """Returns a pair as credit_column and debit_column, by their names, and adds a caution.

    One known name settles both, and without one it raises `InputError`. A balance would not settle
    it, since some rise with debits.
    """
    sides = list(map(side_named, pair))
    evidence = f"{names_of(list(pair), columns).replace(', ', ' and ', 1)} are never both filled"
    if sides[0] == sides[1]:
        raise InputError(
            f"{evidence}, as the two sides of a ledger are, but their names do not say which is "
            f"which. Set {BOTH_SIDES}."
        )
    credit, debit = (
        pair if sides[0] == "credit_column" or sides[1] == "debit_column" else pair[::-1]
    )
    cautions.append(
        f"{evidence}, so '{credit.name}' was taken as credits and '{debit.name}' as debits. "
        "Set credit_column and debit_column to confirm or correct that."
    )
    return {"credit_column": credit, "debit_column": debit}


def _repeats_the_sum_of(amount: Column, lines: Column) -> bool:
    """Returns whether `amount` repeats, over each run of rows, the sum of `lines` in that run.

    An invoice's total does so in an export with a row for each of its items.
    """
    starts = np.flatnonzero(np.diff(amount.figures, prepend=np.nan) != 0)
    totals, sums = amount.figures[starts], np.add.reduceat(lines.figures, starts)
    are_long = (np.diff(starts, append=len(lines.cells)) > 1) & (totals != 0)
    agreeing = np.count_nonzero(np.abs(sums - totals)[are_long] < CENT)
    return bool(agreeing >= max(2, FOLLOWING * are_long.sum()))


def cautions_about_one_column(
    amount: Column, spare: list[Column], columns: list[Column]
) -> Iterator[str]:
    """Yields cautions where the one column of amounts may be just one side, or the wrong column."""
    name = unique_name(amount, columns)
    numeric = [column for column in spare if column.is_numeric]
    for rival in (
        column for column in numeric if column.figures.any() and exclusive_pairs([amount, column])
    ):
        yield (
            f"only '{name}' counts, and not the rows that fill '{unique_name(rival, columns)}' "
            f"instead, worth {np.abs(rival.figures).sum():,.2f}. If they are two sides, remove "
            f"value_column, and set {BOTH_SIDES}."
        )
    for rival in (column for column in numeric if _repeats_the_sum_of(amount, column)):
        lines = unique_name(rival, columns)
        yield (
            f"'{name}' repeats the sum of '{lines}' on each line of an entry, so it counts several "
            f'times. Set value_column = "{lines}".'
        )
    is_known = amount.is_called(vocabulary.AMOUNT) or (amount.figures < 0).any()
    for rival in spare:
        is_beside = abs(rival.index - amount.index) == 1 and not rival.sample
        is_beside &= bool(rival.headers or (not amount.headers and rival is not columns[-1]))
        if is_beside and not is_known and not rival.is_called(vocabulary.DESCRIPTIVE):
            yield (
                f"'{name}' counts as money in, and '{rival.name}' beside it is empty. If they are "
                f"two sides, set {BOTH_SIDES}."
            )


def cautions_about_entries(
    amount: Column, date: Column, spare: list[Column], table: Table
) -> Iterator[str]:
    """Yields a caution if each row has two accounts, with a query that gives each side a row."""
    if not (accounts := entry_accounts([amount, *spare])):
        return
    place = {side_named(column): column.index + 1 for column in accounts}
    day, value = f"c{date.index + 1}", f"c{amount.index + 1}"
    source = f"from cells where row >= {table.first_row}"
    yield (
        f"each row is an entry between the accounts in {names_of(accounts, table.columns)}, and "
        "all are added up. where on one of them gives only that side. For both sides of an "
        f'account, set select = "select row, {day} as date, c{place["debit_column"]} as account, '
        f"{value} as debit, null as credit {source} union all select row, {day}, "
        f'c{place["credit_column"]}, null, {value} {source} order by row", and choose the '
        "account with where."
    )


def charged_fees(amounts: list[Column], spare: list[Column]) -> Column | None:
    """Returns a column of fees that change the balance in addition to the amounts, or None.

    It tries the spare numeric columns as the balance, because a balance that includes fees does not
    follow the amounts alone, and so may not have been recognised as the running balance.
    """
    numeric = [column for column in spare if column.is_numeric and column.figures.any()]
    if len(numeric) < 2:
        return None
    sizes = amount_sizes(amounts)
    numeric.sort(key=lambda column: not column.is_called(vocabulary.BALANCE))
    pairs = permutations(numeric[:_COMPARED_COLUMNS], 2)
    return next((fee for balance, fee in pairs if moves_by_fees_too(balance, sizes, fee)), None)


def cautions_about_fees(
    amounts: list[Column], spare: list[Column], columns: list[Column]
) -> Iterator[str]:
    """Yields a caution for a column of fees, where no balance shows if the amounts include them."""
    for fee in (column for column in spare if column.is_called(vocabulary.JUST_FEE)):
        is_net = any(column.is_called(frozenset({"net", "net amount"})) for column in amounts)
        if fee.is_numeric and fee.figures.any() and not is_net:
            name = unique_name(fee, columns)
            yield (
                f"'{name}' is not counted, and is worth {abs(fee.figures.sum()):,.2f} or more. If "
                f'it is charged beside the amounts, set fee_column = "{name}". If they include '
                'it, set fee_column = "".'
            )


def moves_by_fees_too(balance: Column, sizes: np.ndarray, fee: Column) -> bool:
    """Returns whether a balance moves by the amounts with their fees, and not without.

    A fee adds to a payment and takes from a receipt.
    """
    balances, fees = balance.figures, np.abs(fee.figures)
    charged = (fees > 2 * CENT) & (sizes > 0)
    if charged.sum() < 2 or fees.sum() >= sizes.sum():
        return False
    fitting = moves_by(balances, sizes + fees) | moves_by(balances, sizes - fees)
    fitting &= charged & ~moves_by(balances, sizes)
    # The oldest row has no balance before it.
    return bool(fitting.sum() >= max(2, FOLLOWING * (charged.sum() - 1)))
