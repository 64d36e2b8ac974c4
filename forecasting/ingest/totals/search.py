"""Finds a sheet's totals. The settings come first, then its formulas, and then its figures."""

from collections.abc import Callable, Iterable

import numpy as np

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain
from forecasting.ingest.totals.declared import Role
from forecasting.ingest.totals.figures import (
    NAMED_SHARE,
    UNNAMED_SHARE,
    agree,
    cannot_be_chance,
    rounding_unit,
    run_of_terms,
    scattered_terms,
    sums_of_the_rest,
)
from forecasting.ingest.totals.formulas import Terms
from forecasting.ingest.totals.names import sounds_like_total
from forecasting.ingest.totals.running_lines import find_running_totals
from forecasting.ingest.totals.tree import FigureRow, Tree

_MOST_TERMS = 2000
_MOST_BY_CHANCE = 200
_MOST_SCATTERED = 40
_MOST_FLAT_SCATTERED = 8


def find_tree(rows: list[FigureRow]) -> Tree:
    """Returns the totals and memos among rows that have the same columns of figures."""
    values = np.array([row.values for row in rows])
    tree = Tree({row.number: row for row in rows}, unit=rounding_unit(values))
    _record_formula_totals(tree)
    _set_memos_aside(tree)
    _Search(tree).run()
    added = {term for terms in tree.terms.values() for term in terms}
    for row in rows:
        is_empty = not row.values.any() and not row.role and sounds_like_total(row.name)
        # A line such as Exchange gain/loss only sounds like a result.
        is_empty &= row.number not in added or bool(vocabulary.NAMED_TOTAL.search(plain(row.name)))
        if row.role == Role.TOTAL or is_empty:
            tree.terms.setdefault(row.number, {})
    return tree


def _record_formula_totals(tree: Tree) -> None:
    """Records in `tree.terms` the totals that formulas state.

    If none of them has a saved result, it computes their values and adds them to `tree.unsaved`.
    """
    stated = {
        row.number: {term: times for term, times in row.stated.items() if term in tree.rows}
        for row in tree.rows.values()
        if row.role in (None, Role.TOTAL)
    }
    added = {term for terms in stated.values() if len(terms) > 1 for term in terms}
    for number, terms in stated.items():
        # A line may just copy another, as when two ships pay the same fee.
        is_copy = len(tree.rows[number].stated) == 1 and number in added
        is_copy = is_copy and not any(stated.get(term) for term in terms)
        # A row over the only line of its group is that group's total.
        is_copy = is_copy and not (number + 1 in terms and number + 1 not in added)
        if terms and not (is_copy and not sounds_like_total(tree.rows[number].name)):
            tree.terms[number] = terms
    # A program that writes formulas leaves their results empty, or zero.
    if not any(tree.rows[total].values.any() for total in tree.terms):
        sums = {
            total: tree.sum_of(lines) for total in tree.terms if (lines := tree.lines_of(total))
        }
        for total in (total for total in sums if sums[total].any()):
            tree.rows[total].values = sums[total]
            tree.unsaved.add(total)


def _set_memos_aside(tree: Tree) -> None:
    """Adds to `tree.memos` the ratios, balances, cumulative sums and parts of other lines.

    A memo is a row that belongs in no sum, so each is also removed from the tree's totals.
    """
    added = {term for terms in tree.terms.values() for term in terms}
    for number, row in tree.rows.items():
        is_named = _is_named_as_memo(row) and number not in added and number not in tree.terms
        is_named |= bool(vocabulary.STOCK.match(plain(row.name)))
        if row.role == Role.MEMO or (not row.role and (row.is_percentage or is_named)):
            tree.memos.add(number)
    rest = [row for number, row in tree.rows.items() if number not in tree.memos]
    places = find_running_totals(np.array([row.values for row in rest]))
    running = {rest[place].number for place in places if not rest[place].role}
    # A fee that rises by the same step each month is a line if a formula adds it to others.
    summed = {
        term
        for total, terms in tree.terms.items()
        if total not in running | tree.memos and len(terms) > 1
        for term in terms
    }
    tree.memos |= {
        row for row in running if row not in summed or cannot_be_chance(tree.rows[row].values)
    }
    for number in tree.memos:
        tree.terms.pop(number, None)


def _is_named_as_memo(row: FigureRow) -> bool:
    """Returns whether a row is called a margin, a balance, a sum so far or a part of another."""
    name = plain(row.name)
    return bool(
        (vocabulary.RATIO.search(name) and np.abs(row.values).max() <= 100)
        or vocabulary.CUMULATIVE.search(name)
        or vocabulary.OF_WHICH.search(name)
        or vocabulary.OPENING.match(name)
        or vocabulary.CLOSING.match(name)
    )


def sweep(
    order: Iterable[int], terms: dict[int, Terms], terms_of: Callable[[int, list[int]], Terms]
) -> list[int]:
    """Goes through rows, adds the totals among them to `terms`, and returns the rows in no total.

    `terms_of` is given a row and the earlier rows that are in no total yet, and returns those that
    the row adds up. A total replaces its terms in that list, so a later total can include it.
    """
    waiting: list[int] = []
    taken: set[int] = set()
    for row in order:
        found = terms_of(row, waiting) if row not in terms and waiting else {}
        # A group's only line equals the total over it, and is not that total's sum in turn.
        if found and not any(row in terms.get(term, ()) for term in found):
            terms[row] = found
        if row in terms:
            taken.update(terms[row])
            waiting = [other for other in waiting if other not in terms[row]]
        if row not in taken:
            waiting.append(row)
    return waiting


def chance_sums(
    tree: Tree, rows: list[int], stand_over: bool, fewest: int = 2, only: set[int] | None = None
) -> tuple[dict[int, Terms], list[int]]:
    """Returns the rows that equal a sum of their neighbours, and the rows in none of those sums.

    Only the figures suggest these sums, so they may be chance. With `stand_over` a sum is sought
    above its terms, and otherwise below them. If `only` is given, no other row is tried as a sum.
    """

    def terms_of(row: int, waiting: list[int]) -> Terms:
        if tree.rows[row].role or row in tree.terms or (only and row not in only):
            return {}
        nearest = waiting[::-1][:_MOST_BY_CHANCE]
        values = np.array([tree.rows[other].values for other in nearest])
        signs = run_of_terms(tree.rows[row].values, values, tree.unit, 1e-4, fewest, False)
        return dict(zip(nearest, signs, strict=False))

    found: dict[int, Terms] = {}
    return found, sorted(sweep(rows[::-1] if stand_over else rows, found, terms_of))


class _Search:
    """Finds by their figures the totals that no formula states, and adds them to the tree.

    In its methods, `waiting` holds the rows passed so far that are in no total yet, nearest last.
    """

    def __init__(self, tree: Tree) -> None:
        self._tree, self._rows, self._terms = tree, tree.rows, tree.terms
        self._filled = [
            number
            for number, row in tree.rows.items()
            if row.values.any() and number not in tree.memos
        ]
        self._places = {number: place for place, number in enumerate(tree.rows)}
        self._values = np.array([row.values for row in tree.rows.values()])
        open_rows = [tree.rows[number] for number in self._filled]
        open_rows = [row for row in open_rows if row.role != Role.LINE]
        self._named_as_totals = {
            row.number for row in open_rows if row.role or sounds_like_total(row.name or "total")
        }
        self._with_many_digits = {row.number for row in open_rows if cannot_be_chance(row.values)}
        # Only a row that is set otherwise than the rest can stand out from its terms.
        is_styled = len({row.look for row in open_rows}) > 1
        self._total_names: set[str] = set()
        self._styled = {row.number for row in open_rows if is_styled}

    def run(self) -> None:
        """Adds to the tree the totals below their terms, then those above, and then all others."""
        filled, terms = self._filled, self._terms
        if len(filled) > 2 and self._is_sum_of_all(filled[-1], filled[:-1]):
            self._named_as_totals.add(filled[-1])
        sweep(filled, terms, self._terms_above)
        under = {row for row in terms if max(terms[row], default=0) < row}
        sweep((row for row in filled[::-1] if row not in under), terms, self._terms_below)
        self._total_names = {self._rows[row].name for row in under}
        sweep(filled, terms, self._terms_in_last_pass)

    def _values_of(self, rows: Iterable[int]) -> np.ndarray:
        return self._values[[self._places[row] for row in rows]]

    def _is_sum_of_all(self, last: int, others: list[int]) -> bool:
        """Returns whether the last row is the sum of all the others, whatever its name.

        A fixed fee that two other lines happen to make does not count.
        """
        row = self._rows[last]
        is_sum = sums_of_the_rest(self._values_of([*others, last]))[-1]
        return is_sum and not row.role and (len(others) > 2 or len(set(row.values)) > 1)

    def _adjacent_terms(self, row: int, waiting: list[int], fewest: int, is_signed: bool) -> Terms:
        """Returns the nearest `waiting` rows that add up to a row, with their signs, or {}."""
        nearest = waiting[: -_MOST_TERMS - 1 : -1]
        share = NAMED_SHARE if row in self._named_as_totals else UNNAMED_SHARE
        values, unit = self._rows[row].values, self._tree.unit
        places = np.fromiter(map(self._places.get, nearest), int)
        if not is_signed and len(places) > _MOST_BY_CHANCE:
            # A long run is first tried in the largest column alone, which rules out nearly all.
            column = np.abs(values).argmax(keepdims=True)
            sums = self._values[places, column].cumsum()[:, None]
            if not agree(sums, values[column], np.arange(1, len(sums) + 1), unit, share).any():
                return {}
        signs = run_of_terms(values, self._values[places], unit, share, fewest, is_signed)
        return dict(zip(nearest, signs, strict=False))

    def _terms_by_style(self, row: int, waiting: list[int]) -> Terms:
        """Returns the terms of a row that is bolder, or less indented, than all of them, or {}."""
        is_beside = waiting[-1] == row + 1 or self._places[waiting[-1]] < self._places[row]
        if row not in self._styled or not is_beside:
            return {}
        look, inner = self._rows[row].look, list[int]()
        for other in waiting[: -_MOST_TERMS - 1 : -1]:
            indent, is_bold = self._rows[other].look
            if indent <= look.indent and (is_bold or not look.is_bold):
                break
            inner.append(other)
        # Two ships may well cost the same, so one term alone must be indented under its total.
        is_nested = inner and inner[0] > row and self._rows[inner[0]].look.indent > look.indent
        return self._adjacent_terms(row, inner[::-1], 1 if is_nested else 2, False) if inner else {}

    def _terms_above(self, row: int, waiting: list[int]) -> Terms:
        """Returns the rows above a row that it is the total of, or {}."""
        if row in self._with_many_digits:
            is_likely = row in self._named_as_totals or waiting[-1] in self._terms
            return self._adjacent_terms(row, waiting, 1 if is_likely else 2, is_likely)
        if row in self._named_as_totals:
            is_result = not vocabulary.NAMED_TOTAL.search(plain(self._rows[row].name))
            return self._adjacent_terms(row, waiting, 1, is_result)
        return self._terms_by_style(row, waiting)

    def _terms_below(self, row: int, waiting: list[int]) -> Terms:
        """Returns the rows below a row that it is the total of, or {}."""
        is_likely = row in self._named_as_totals or row in self._with_many_digits
        return (
            self._adjacent_terms(row, waiting, 2, False) if is_likely else {}
        ) or self._terms_by_style(row, waiting)

    def _terms_in_last_pass(self, row: int, waiting: list[int]) -> Terms:
        """Returns the terms of a total of other totals, or of rows from all over the sheet, or {}.

        It may also record subtotals and shorten `waiting`, through `_terms_through_subtotals`.
        """
        if row in self._named_as_totals:
            return (
                self._terms_above(row, waiting)
                or self._terms_through_subtotals(row, waiting)
                or self._adjacent_terms(row, waiting, 1, True)
                or self._distant_terms(row)
                or self._scattered_terms(row)
            )
        if row == self._filled[-1] and self._rows[row].role != Role.LINE:
            # The last row is where a total in an unknown language would stand.
            found = self._adjacent_terms(row, waiting, len(waiting), False) if self._terms else {}
            if found := found or self._terms_through_subtotals(row, waiting):
                return found
        if row not in self._with_many_digits:
            return self._terms_by_style(row, waiting) or self._terms_of_round_total(row, waiting)
        follows_total = waiting[-1] in self._terms
        found = self._terms_above(row, waiting) if follows_total else {}
        # A section's first line follows a total too, but has more lines under it.
        stands_alone = follows_total and (
            row + 1 not in self._rows or row + 1 in self._named_as_totals
        )
        return (
            found
            or self._distant_terms(row)
            or (self._scattered_terms(row) if stands_alone else {})
        )

    def _terms_of_round_total(self, row: int, waiting: list[int]) -> Terms:
        """Returns the terms of a row whose figures are too round to show that it is a total, or {}.

        The row must have the same name as a known total, or else end its block and add up only
        totals.
        """
        if self._rows[row].role:
            return {}
        is_namesake = self._rows[row].name in self._total_names
        is_last = row + 1 not in self._rows and waiting[-1] in self._terms
        terms = self._adjacent_terms(row, waiting, 2, False) if is_namesake or is_last else {}
        return terms if is_namesake or terms.keys() <= self._terms.keys() else {}

    def _terms_through_subtotals(self, row: int, waiting: list[int]) -> Terms:
        """Returns a row's terms if it adds up once possible subtotals replace their lines, or {}.

        The possible subtotals come from `chance_sums`. A match confirms those that it uses, so they
        are recorded as totals and their terms are removed from `waiting`.
        """
        for fewest, stand_over in ((2, True), (2, False), (1, True), (1, False)):
            sums, left = chance_sums(self._tree, waiting[-_MOST_BY_CHANCE:], stand_over, fewest)
            terms = self._adjacent_terms(row, left, 2, False) if sums else {}
            inside, borne_out = list(terms), {}
            while inside:
                if (inner := inside.pop()) in sums:
                    borne_out[inner] = sums[inner]
                    inside += sums[inner]
            if any(len(inner_terms) > 1 for inner_terms in borne_out.values()):
                self._terms |= borne_out
                gone = {term for inner_terms in borne_out.values() for term in inner_terms}
                waiting[:] = [other for other in waiting if other not in gone]
                return terms
        return {}

    def _totals_not_containing(self, row: int) -> list[int]:
        """Returns the totals that do not include a row, directly or through other totals."""
        users = {row}
        for _ in range(len(self._terms)):
            more = {total for total, terms in self._terms.items() if not users.isdisjoint(terms)}
            if more <= users:
                break
            users |= more
        return [total for total in self._terms if total not in users]

    def _distant_terms(self, row: int) -> Terms:
        """Returns the total that a row repeats, as a summary does, or the lines it sums, or {}.

        Those lines stand above the row, and other totals may stand between them.
        """
        values, unit = self._rows[row].values, self._tree.unit
        totals = list(self._terms)
        if totals and (is_same := agree(self._values_of(totals), values, 0, unit)).any():
            others = self._totals_not_containing(row)
            if same := [total for total in np.array(totals)[is_same].tolist() if total in others]:
                return {same[0]: 1}
        if not totals or not (
            row in self._named_as_totals or row - 1 not in self._rows or row - 1 in totals
        ):
            return {}
        lines = [other for other in self._filled if other < row and other not in self._terms]
        return self._adjacent_terms(row, lines, 2, False) if lines else {}

    def _scattered_terms(self, row: int) -> Terms:
        """Returns a few earlier rows, wherever they stand, that add up to a row, or {}."""
        totals = [total for total in self._totals_not_containing(row) if total < row]
        if row in self._with_many_digits:
            added = {
                term
                for total in totals
                if min(self._terms[total].values(), default=0) > 0
                for term in self._terms[total]
            }
            rest = [other for other in self._rows if other < row and other not in self._terms]
            rest = [
                other for other in rest if other not in added and self._rows[other].values.any()
            ]
            candidates = sorted([*totals, *rest])[-_MOST_SCATTERED:]
        else:
            candidates = sorted(totals)[-_MOST_FLAT_SCATTERED:]
        if not candidates:
            return {}
        found = scattered_terms(
            self._rows[row].values, self._values_of(candidates), self._tree.unit
        )
        is_of_lines = all(candidates[place] not in totals for place in found)
        if list(found.values()) == [-1] and is_of_lines and row not in self._named_as_totals:
            return {}  # It reverses one line.
        return {candidates[place]: sign for place, sign in found.items()}
