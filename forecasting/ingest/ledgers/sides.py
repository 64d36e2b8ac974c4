"""A ledger's two columns of amounts: known by their names, or by never being both filled."""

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
from forecasting.ingest.values.dates import spell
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
    """By setting, the columns whose names say that side."""
    # A side that is partly spoilt must be reported, and not left out.
    possible = [c for c in free if not c.sample or any(map(looks_numeric, c.sample))]
    sides = {}
    for setting, words in _WORDS.items():
        named = [c for c in possible if side_named(c) == setting]
        plainly = [c for c in named if not c.is_called(vocabulary.BESIDE_AMOUNT)]
        # A second header row may be for other rows, as `Qty in` under `Debit` is for stock lines.
        sides[setting] = plainly or [
            c
            for c in named
            if words.search(top := plain(c.headers[0])) and not vocabulary.BESIDE_AMOUNT.search(top)
        ]
    return sides


def side_named(column: Column) -> str | None:
    """The lowest header counts, as in `Receipts and payments` over `Debit`."""
    names = map(plain, column.headers[::-1])
    return next(
        (key for name in names for key, words in _WORDS.items() if words.search(name)), None
    )


def entry_accounts(free: list[Column]) -> list[Column]:
    """Beside one amount, Debit and Credit may hold the two accounts of each entry."""
    named = [c for c in free if side_named(c) and _names_an_account(c)]
    amounts = [
        c for c in free if c.is_called(vocabulary.AMOUNT) and c.is_numeric and c not in named
    ]
    if len(set(map(side_named, named))) < 2 or not amounts:
        return []
    # Two sides in whole units would give the amount as their difference.
    difference = np.abs(named[0].figures - named[-1].figures)
    return [] if any(np.allclose(np.abs(c.figures), difference) for c in amounts) else named


def _names_an_account(column: Column) -> bool:
    """On nearly every row, by a word or a whole number."""
    if not column.is_numeric:
        return sum(map(bool, column.cells.to_pylist())) > _FILLED_ROWS * len(column.cells) and bool(
            column.sample
        )
    return (column.figures != 0).mean() > _FILLED_ROWS and not (column.figures % 1).any()


def doubts_about_parties(spare: list[Column], columns: list[Column]) -> Iterator[str]:
    """Beside amounts without a sign, the side may be whether the owner pays or is paid."""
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
    """An account's number is one too."""
    if looks_numeric(cell):
        return bool(re.fullmatch(r"[1-9]\d{3,}", shown(cell)))
    return len(cell) > 1 and plain(cell) not in vocabulary.YES_NO and not spell(cell)


def _changes_sides(owner: str, pair: tuple[Column, Column]) -> bool:
    here, there = (mask(pc.equal(column.cells, owner)) for column in pair)
    return bool((here != there).mean() > _FILLED_ROWS)


def exclusive_pairs(numeric: list[Column]) -> list[tuple[Column, Column]]:
    """Those that share the rows between them. A column of zeros may be a side if it is the only."""
    filled = {column: column.figures != 0 for column in numeric[:_SEARCHED_COLUMNS]}
    pairs = []
    for one, other in combinations(filled, 2):
        both = (filled[one] & filled[other]).sum()
        fewer, more = sorted(filled[own].sum() - both for own in (one, other))
        # A total under any name fills both.
        is_shared = both <= (fewer + more) / 8 and fewer + more >= _FILLED_ROWS * len(one.cells)
        if is_shared and (fewer > both or (len(numeric) == 2 and not both)):
            pairs.append((one, other))
    return pairs


def sides_of(
    pair: tuple[Column, Column], columns: list[Column], cautions: list[str]
) -> dict[str, Column]:
    """One name that is known settles both. A balance would not: some rise with debits."""
    said = list(map(side_named, pair))
    found = f"{names_of(list(pair), columns).replace(', ', ' and ', 1)} are never both filled"
    if said[0] == said[1]:
        raise InputError(
            f"{found}, as the two sides of a ledger are, but their names do not say which is "
            f"which. Set {BOTH_SIDES}."
        )
    credit, debit = pair if said[0] == "credit_column" or said[1] == "debit_column" else pair[::-1]
    cautions.append(
        f"{found}, so '{credit.name}' was taken as credits and '{debit.name}' as debits. "
        "Set credit_column and debit_column to confirm or correct that."
    )
    return {"credit_column": credit, "debit_column": debit}


def _repeats_the_sum_of(amount: Column, lines: Column) -> bool:
    """As an invoice's total does, in an export with a row for each of its items."""
    starts = np.flatnonzero(np.diff(amount.figures, prepend=np.nan) != 0)
    totals, sums = amount.figures[starts], np.add.reduceat(lines.figures, starts)
    are_long = (np.diff(starts, append=len(lines.cells)) > 1) & (totals != 0)
    agreeing = np.count_nonzero(np.abs(sums - totals)[are_long] < CENT)
    return bool(agreeing >= max(2, FOLLOWING * are_long.sum()))


def doubts_about_one_column(
    amount: Column, spare: list[Column], columns: list[Column]
) -> Iterator[str]:
    """Where it may be just one side, or no amount at all."""
    name, others = unique_name(amount, columns), [c for c in spare if c.is_numeric]
    for other in (c for c in others if c.figures.any() and exclusive_pairs([amount, c])):
        yield (
            f"only '{name}' counts, and not the rows that fill '{unique_name(other, columns)}' "
            f"instead, worth {np.abs(other.figures).sum():,.2f}. If they are two sides, remove "
            f"value_column, and set {BOTH_SIDES}."
        )
    for other in (c for c in others if _repeats_the_sum_of(amount, c)):
        lines = unique_name(other, columns)
        yield (
            f"'{name}' repeats the sum of '{lines}' on each line of an entry, so it counts several "
            f'times. Set value_column = "{lines}".'
        )
    if accounts := entry_accounts([amount, *spare]):
        yield (
            f"each row is an entry between the accounts in {names_of(accounts, columns)}, and all "
            "are added up. Choose an account on one side with where."
        )
    is_known = amount.is_called(vocabulary.AMOUNT) or (amount.figures < 0).any()
    for other in spare:
        is_beside = abs(other.index - amount.index) == 1 and not other.sample
        is_beside &= bool(other.headers or (not amount.headers and other is not columns[-1]))
        if is_beside and not is_known and not other.is_called(vocabulary.DESCRIPTIVE):
            yield (
                f"'{name}' counts as money in, and '{other.name}' beside it is empty. If they are "
                f"two sides, set {BOTH_SIDES}."
            )


def doubts_about_fees(
    amounts: list[Column], spare: list[Column], columns: list[Column]
) -> Iterator[str]:
    """A balance may move by the amount and a second, smaller column, whose money would be lost."""
    sizes = amount_sizes(amounts)
    numeric = [column for column in spare if column.is_numeric and column.figures.any()]
    numeric.sort(key=lambda column: not column.is_called(vocabulary.BALANCE))
    for balance, fee in permutations(numeric[:_COMPARED_COLUMNS], 2):
        if not _also_moves(balance.figures, sizes, np.abs(fee.figures)):
            continue
        name = unique_name(fee, columns)
        side = ', unmarked = "debit"' if fee.figures.sum() > 0 else ""
        yield (
            f"the balance in '{unique_name(balance, columns)}' also moves by '{name}', which is "
            "not counted. If a column holds the net amounts, set value_column to it. If not, set "
            f"check_totals = false. If '{name}' is money out, also read it in a second block, with "
            f'value_column = "{name}"{side} and direction_column = "".'
        )
        return


def _also_moves(balances: np.ndarray, sizes: np.ndarray, fees: np.ndarray) -> bool:
    """A fee adds to a payment and takes from a receipt."""
    charged = (fees > 2 * CENT) & (sizes > 0)
    if charged.sum() < 2 or fees.sum() >= sizes.sum():
        return False
    fitting = moves_by(balances, sizes + fees) | moves_by(balances, sizes - fees)
    fitting &= charged & ~moves_by(balances, sizes)
    # The oldest row has no balance before it.
    return bool(fitting.sum() >= max(2, FOLLOWING * (charged.sum() - 1)))
