"""Finds a ledger's direction, currency, reference and label, by their names and their contents."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import distinct, listed, plain, shown
from forecasting.ingest.layout.columns import Column, amount_sizes, names_of
from forecasting.ingest.ledgers.sides import charged_fees
from forecasting.ingest.ledgers.signs import side_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.numbers import currency_code
from forecasting.ingest.values.running import CENT, cumulates

_MOST_MARKS = 50
_FEW_MARKS = 8
_SHORT_MARK = 3


def ledger_details(
    spare: list[Column], known: list[Column], values: dict[str, Column], options: ReadOptions
) -> dict[str, Column]:
    """Returns the direction, currency, reference and label columns that it finds, by setting.

    It looks among the `spare` columns. `known` are those that the settings have given another role.
    """
    text = [column for column in spare if not column.is_numeric and not column.holds_written_dates]
    directions = [
        column for column in text if "value_column" in values and _gives_direction(column, options)
    ]
    amount = next(iter(values.values()))
    currencies = _currency_columns(amount, spare, known) if options.currency_column is None else []
    candidates = {
        "direction_column": directions,
        "currency_column": [
            column for column in currencies if not _shares_a_balance(column, values, spare)
        ],
        "reference_column": list(
            filter(_identifies_payments, _filled_and_called(vocabulary.REFERENCE, spare))
        ),
        "label_column": [
            column for words in vocabulary.LABELS for column in _filled_and_called(words, text)
        ],
    }
    if options.fee_column is None and options.check_totals:
        candidates["fee_column"] = [*filter(None, [charged_fees(list(values.values()), spare)])]
    if not candidates["currency_column"] and options.currency_column is None:
        _question_currencies(
            amount, [column for column in text if not _shares_a_balance(column, values, spare)]
        )
    return {setting: columns[0] for setting, columns in candidates.items() if columns}


def cautions_about_settings(details: dict[str, Column], amount: Column) -> Iterator[str]:
    """Yields a caution if reference_column or currency_column is set to a column that misleads.

    Earlier releases may have printed such settings.
    """
    reference, currency = details.get("reference_column"), details.get("currency_column")
    if reference and not _identifies_payments(reference):
        yield (
            f"reference_column '{reference.name}' does not tell payments apart, so equal payments "
            "in two files may count as one. Remove the setting, or name the payment's own id."
        )
    if currency and (_currency_basis(amount), _currency_basis(currency)) == ("local", "document"):
        yield (
            f"'{amount.name}' seems to be converted already, and currency_column "
            f"'{currency.name}' would convert it again. Remove the setting."
        )


def advice_on_conversion(amount: Column, spare: list[Column]) -> str:
    """Returns a sentence that offers a column in one currency for amounts in several, or ''."""
    numeric = [column for column in spare if column.is_numeric]
    converted = [
        column
        for column in numeric
        if _currency_basis(column) == "local" and not column.is_called(vocabulary.NO_AMOUNT)
    ]
    currencies = _filled_and_called(vocabulary.CURRENCY, [c for c in spare if c not in numeric])
    is_mixed = any(len(set(column.sample)) > 1 for column in currencies)
    if not (converted and is_mixed) or _currency_basis(amount) == "local":
        return ""
    return (
        f"If {names_of(converted, spare)} has them in one currency, set value_column "
        "(--value-column) to that."
    )


def marks_in(column: Column) -> Counter[str]:
    """Returns how often each cell occurs, blank ones too, or nothing if there are many kinds."""
    counts = column.cells.value_counts()
    if len(counts) > _MOST_MARKS:
        return Counter()
    marks: Counter[str] = Counter()
    for count in counts.to_pylist():
        marks[shown(count["values"])] += count["counts"]
    return marks


def _filled_and_called(words: re.Pattern[str], among: list[Column]) -> list[Column]:
    """Returns the columns whose header fits, unless they are empty or only number the rows."""
    return [
        column
        for column in among
        if column.is_called(words) and column.sample and not column.counts_rows
    ]


def _gives_direction(column: Column, options: ReadOptions) -> bool:
    """Returns whether a column's header or its cells show that it marks credits and debits."""
    marks = marks_in(column)
    del marks[""]
    if column.is_called(vocabulary.DIRECTION):
        return bool(marks or column.sample)
    sides: Counter[str | None] = Counter()
    for mark, count in marks.items():
        sides[side_of(mark, options)] += count
    both = sides["credit"] and sides["debit"] and sides[None] <= sides.total() / 50
    spelt_out = {plain(mark) for mark in marks} <= {"credit", "debit", "cr", "dr"}
    expected = column.is_called(vocabulary.TYPE) or options.credit_values or options.debit_values
    return bool(marks and (both or spelt_out or (expected and not sides[None])))


def _identifies_payments(column: Column) -> bool:
    """Returns whether a column's ids are those of payments or their entries.

    The id of a user or a supplier comes again and again, and does not count.
    """
    if column.is_called(vocabulary.OTHER_ID):
        return False
    cells = [cell for cell in column.cells.to_pylist() if cell]
    runs = 1 + sum(above != below for above, below in pairwise(cells))
    different = len(set(cells))
    # An entry's lines stand together, or once under each of its accounts.
    return len(cells) < 3 or (different > max(1, len(cells) / 50) and different >= 0.3 * runs)


def _currency_columns(amount: Column, spare: list[Column], known: list[Column]) -> list[Column]:
    """Returns the columns that may give this amount's currency, the likeliest first.

    An export may give each payment in two currencies.
    """
    named = _filled_and_called(
        vocabulary.CURRENCY, [column for column in (*spare, *known) if not column.is_numeric]
    )
    rivals = [column for column in spare if column.is_numeric and _is_amount(column)]
    basis = _currency_basis(amount) or _opposite_basis(rivals)
    if same := [column for column in named if basis and _currency_basis(column) == basis]:
        return same
    # With no word for it, a currency column is the document's.
    possible = [column for column in named if not basis or not _currency_basis(column)]
    if basis == "local" and (rivals or any(len(set(column.sample)) > 1 for column in possible)):
        return [column for column in possible if len(set(column.sample)) == 1 < len(possible)]
    if len({tuple(column.sample) for column in possible}) < 2:
        return possible
    return _nearest_currency(amount, possible, [*spare, *known])


def _shares_a_balance(currency: Column, values: dict[str, Column], spare: list[Column]) -> bool:
    """Returns whether one balance runs on where the currency changes.

    If so, the amounts are converted already.
    """
    if not _holds_currencies(currency):
        return False
    codes = distinct(currency.cells)[1]
    sizes = amount_sizes(values.values())
    for totals in (column.figures for column in spare if column.is_numeric):
        # From zero, another currency's own balance would move by the amount too.
        changes = (np.diff(codes) != 0) & (totals[1:] * totals[:-1] != 0)
        moves = np.abs(np.diff(totals))[changes]
        fits = (np.abs(moves - amounts[changes]) < CENT for amounts in (sizes[1:], sizes[:-1]))
        if moves.any() and cumulates(totals, sizes) and any(map(np.all, fits)):
            return True
    return False


def _holds_currencies(column: Column) -> bool:
    """Returns whether a column holds the codes of several currencies.

    Half may be unknown codes: not every code is known, and some people's initials are one.
    """
    codes = set(column.sample)
    unknown = [code for code in codes if not currency_code(code)]
    are_alike = all(re.fullmatch("[A-Z]{3}", code) for code in unknown)
    return len(codes) > 1 and are_alike and len(unknown) <= len(codes) / 2


def _question_currencies(amount: Column, text: list[Column]) -> None:
    """Raises `InputError` if a column with an unknown header holds several currencies' codes."""
    for column in text if _currency_basis(amount) != "local" else []:
        is_known = column.is_called(vocabulary.CURRENCY) or _currency_basis(column)
        if _holds_currencies(column) and not is_known:
            codes = set(column.sample)
            raise InputError(
                f"'{column.name}' holds several currencies: {listed(sorted(codes))}. If they are "
                f"those of '{amount.name}', set currency_column = \"{column.name}\". If not, set "
                'currency_column = "" (--set currency_column=).'
            )


def _opposite_basis(rivals: list[Column]) -> str:
    """Returns the opposite of the basis that another column of amounts names, or ''."""
    opposites = {"local": "document", "document": "local"}
    return next((opposites[basis] for rival in rivals if (basis := _currency_basis(rival))), "")


def _nearest_currency(amount: Column, possible: list[Column], among: list[Column]) -> list[Column]:
    """Returns the one currency column that names no basis, or else that is beside the amount.

    Raises `InputError` if neither settles it.
    """
    beside = [column for column in possible if abs(column.index - amount.index) == 1]
    unqualified = [column for column in possible if not _currency_basis(column)]
    if len(unqualified) == 1 or len(beside) == 1:
        return unqualified if len(unqualified) == 1 else beside
    raise InputError(
        f"the currency of '{amount.name}' could be in {names_of(possible, among)}. "
        "Set currency_column (--set currency_column=NAME) to one."
    )


def _is_amount(column: Column) -> bool:
    return column.is_called(vocabulary.ANY_AMOUNT) and not column.is_called(vocabulary.NO_AMOUNT)


def _currency_basis(column: Column) -> str:
    """Returns "local" or "document" if the header says whose currency a column is in, else ''.

    The local one is that of the books, as in `Amount (EUR)`.
    """
    if column.is_called(vocabulary.DOCUMENT_CURRENCY):
        return "document"
    codes = re.findall(r"\b[A-Z]{3}\b|[€£$]", column.name.replace("_", " "))
    is_local = column.is_called(vocabulary.LOCAL_CURRENCY) or any(map(currency_code, codes))
    return "local" if is_local else ""


def possible_direction(spare: list[Column], amounts: Column) -> str | None:
    """Returns a question about a column that may tell credits from debits, or None."""
    filled, is_negative = amounts.figures != 0, amounts.figures < 0
    for column in spare:
        marks = Counter(map(shown, column.cells.filter(filled).to_pylist()))
        negative, positive = (
            set(column.cells.filter(rows).unique().to_pylist())
            for rows in (is_negative, filled & ~is_negative)
        )
        # Where the negative amounts have a mark of their own, the signs say it all.
        if (negative and not negative & positive) or not _may_be_sides(column, marks):
            continue
        *most, last = (f"'{mark}'" if mark else "none" for mark in sorted(marks, reverse=True))
        count = "two" if len(marks) == 2 else "a few"
        return (
            f"'{column.name}' has just {count} values, {', '.join(most)} and {last}. If they tell "
            f'credits from debits, set direction_column = "{column.name}", credit_values and '
            "debit_values. If only some count, choose them with where. If all are to be added, "
            'set direction_column = "" (--set direction_column=).'
        )
    return None


def cautions_about_types(spare: list[Column]) -> Iterator[str]:
    """Yields a caution for a column of several types beside amounts without a sign.

    A sale, a purchase and a fee may then differ only by their type.
    """
    for column in spare:
        types = sorted(filter(None, marks_in(column)))
        if column.is_called(vocabulary.TYPE) and len(types) > 2:
            yield (
                f"all or nearly all its amounts are positive, and are added up whatever their "
                f"'{column.name}': {listed(types)}. If some are money out, set direction_column = "
                f'"{column.name}", credit_values and debit_values. If not, set '
                'direction_column = "" (--set direction_column=).'
            )


def _may_be_sides(column: Column, marks: Counter[str]) -> bool:
    """Returns whether a column's few values could mean credit and debit.

    Any two values could, unless their header or they themselves say what else they are.
    """
    filled = [mark for mark in marks if mark]
    if not 2 <= len(marks) <= _FEW_MARKS or marks.total() < 3 or column.is_called(vocabulary.PARTY):
        return False
    sides = {side_of(mark) for mark in filled if len(mark) > 1 or len(marks) == 2} - {None}
    if len(sides) > 1 or (sides and (len(marks) == 2 or column.is_called(vocabulary.TYPE))):
        return True
    # A few stray values do not make the main two any less of a pair.
    first, second = (count for _, count in marks.most_common(2))
    is_pair = marks.total() - first - second < second / 2
    # A remark beside a payment or two is no mark.
    is_remark = len(filled) == 1 and len(filled[0]) > _SHORT_MARK
    is_remark = is_remark and (" " in filled[0] or marks[filled[0]] < 2)
    return is_pair and not is_remark and not _is_explained(column, filled)


def _is_explained(column: Column, marks: list[str]) -> bool:
    """Returns whether a column's header or values show it to be something other than sides."""
    headers = (vocabulary.DESCRIPTIVE, vocabulary.NO_AMOUNT, vocabulary.ACCOUNT)
    if all(plain(mark) in vocabulary.YES_NO for mark in marks):
        return {"credit", "debit"}.isdisjoint(plain(column.name).split())
    return (
        any(map(column.is_called, headers))
        or column.holds_written_dates
        or _is_amount(column)
        or (column.is_numeric and max(map(len, marks)) > _SHORT_MARK)
        or all(map(currency_code, marks))
        or any(vocabulary.LEGAL_FORM.search(plain(mark).partition(" ")[2]) for mark in marks)
    )
