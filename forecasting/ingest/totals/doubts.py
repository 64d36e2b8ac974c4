"""Finds where a sheet's totals contradict its lines, or its figures leave a question open."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain
from forecasting.ingest.totals.declared import Role, declaration
from forecasting.ingest.totals.figures import agree, cannot_be_chance, digits
from forecasting.ingest.totals.formulas import Terms
from forecasting.ingest.totals.search import chance_sums
from forecasting.ingest.totals.tree import Doubt, FigureRow, Tree, span_of

REMEDY = (
    "See the sheet with `inspect --html`. Correct it, or say what its rows are with lines, totals, "
    "headings or memos. If it is right as it is read, set check_totals = false."
)
# A sum that misses a row's figure by more than this share of it is of something else.
_NEAR = 0.25
# A row without the name of a total must come this near to the sum of this many lines.
_VERY_NEAR, _MANY_LINES = 0.05, 4


def add_doubts(tree: Tree) -> None:
    """Adds to `tree.doubts` the totals that do not add up, and the lines that may be totals.

    It may also add cautions to the tree, and reclassify a line as a total because of its name.
    """
    for total, terms in tree.terms.items():
        if terms and not tree.rows[total].role:
            tree.doubts += _faults_of_formula(tree, total)
    for row in tree.rows.values():
        if tree.is_line(row.number) and not row.role and row.values.any():
            _classify_named_total(tree, row)
    added = {term for terms in tree.terms.values() for term in terms}
    in_no_total = [
        number
        for number, row in tree.rows.items()
        if tree.is_line(number) and number not in added and row.values.any()
    ]
    doubts = [
        *_doubts_about_chance_sums(tree, in_no_total),
        *_doubts_about_parts(tree, in_no_total),
        *_doubts_about_parent_accounts(tree, in_no_total),
        *_doubts_about_inexact_total(tree, in_no_total),
    ]
    questioned = {line for doubt in tree.doubts for line in doubt.lines}
    tree.doubts += [doubt for doubt in doubts if questioned.isdisjoint(doubt.lines)]
    tree.doubts += _doubts_about_opening_balances(tree)


def _faults_of_formula(tree: Tree, total: int) -> Iterator[Doubt]:
    """Yields a contradiction if a total was typed over, or its formula counts a line twice."""
    if not tree.rows[total].stated:
        return
    lines = tree.lines_of(total)
    once = {line: int(np.sign(times)) for line, times in lines.items()}
    if not tree.adds_up(once, total):
        message = f"{tree.mismatch(total, once, 'the lines that its formula adds')} {REMEDY}"
        yield Doubt(frozenset(lines), message, True)


def _classify_named_total(tree: Tree, row: FigureRow) -> None:
    """Classifies a row that is named as a total or a result, but for which no sum was found.

    It may record the row in `tree.terms` as a total of unknown rows, and may add a doubt or a
    caution to the tree. A row with any other name is left as it is.
    """
    name, number = plain(row.name), row.number
    is_result = bool(tree.terms and vocabulary.JUST_RESULT.match(name))
    if not (is_result or vocabulary.NAMED_TOTAL.search(name) or row.names_its_section):
        return
    total_of = {term: total for total, terms in tree.terms.items() for term in terms}
    # With nothing beside it to add up, it is brought in from another sheet.
    if not (neighbours := _neighbours(tree, number, total_of)):
        return
    if is_result:
        tree.terms[number] = {}
        tree.cautions.append(
            f"{tree.row_label(number)} is taken as a subtotal, but the lines above do not add up "
            "to it. Check that the export has every line, and then name it in totals."
        )
    else:
        sums = np.cumsum([tree.rows[other].values.sum() for other in neighbours])
        misses = np.abs(sums - row.values.sum())
        nearest = neighbours[: int(misses.argmin()) + 1]
        is_near = len(nearest) > 1 and misses.min() <= _NEAR * abs(row.values.sum())
        if is_near or row.names_its_section or name in vocabulary.BARE_TOTAL:
            tree.terms[number] = {}
            side = "above" if nearest[0] < number else "below"
            fault = tree.mismatch(number, dict.fromkeys(nearest, 1), f"the rows {side} it")
            if side == "above" and number - 1 not in tree.rows and number + 1 in tree.rows:
                fault += f" If it heads the rows below it, set {declaration(Role.TOTAL, [number])}."
            lines = frozenset(line for other in nearest for line in tree.lines_of(other))
            tree.doubts.append(Doubt(lines, f"{fault} {REMEDY}", True, number))
        elif number not in total_of:
            is_total = all(other in tree.terms for other in neighbours)
            tree.terms |= {number: {}} if is_total else {}
            tree.cautions.append(
                f"{tree.row_label(number)} is named as a total, and is not the sum of the rows "
                f"beside it. It is taken as {'a total' if is_total else 'a line'}. Name it in "
                "lines or in totals to settle that."
            )


def _neighbours(tree: Tree, number: int, total_of: dict[int, int]) -> list[int]:
    """Returns the rows in no other total that a row could be the total of, nearest first.

    `total_of` maps each row that is part of a total to that total.
    """
    rows = [other for other, row in tree.rows.items() if row.values.any()]
    rows = [other for other in rows if other not in tree.memos]
    place = rows.index(number)
    # A row that a later total takes is this one's peer, and so is all that lies beyond it.
    above = list(takewhile(lambda other: total_of.get(other, 0) < number, rows[:place][::-1]))
    below = rows[1:] if not place and number not in total_of else []
    return [other for other in above or below if other not in total_of]


def _doubts_about_chance_sums(tree: Tree, in_no_total: list[int]) -> Iterator[Doubt]:
    """Yields a doubt for each line that equals its neighbours' sum, perhaps by chance.

    It tries only the lines of `in_no_total` whose figures have too few digits to rule chance out. A
    lone sum of two round or equal lines is ignored: fees of 100, 200 and 300 are common.
    """
    # The search has judged the others already.
    if not (
        flat := {number for number in in_no_total if not cannot_be_chance(tree.rows[number].values)}
    ):
        return
    lines = [
        number for number, row in tree.rows.items() if tree.is_line(number) and row.values.any()
    ]
    sums: dict[int, Terms] = {}
    for stand_over in (True, False):
        sums = sums or {
            number: terms
            for number, terms in chance_sums(tree, lines, stand_over, only=flat)[0].items()
            # The lines of another total count only if they stand directly beside it.
            if terms.keys() <= set(in_no_total) or number + (1 if stand_over else -1) in terms
        }
    for number, terms in sums.items():
        is_double = len(terms) == 2 and len({tuple(tree.rows[row].values) for row in terms}) == 1
        is_round = len(terms) == 2 and max(map(digits, tree.rows[number].values)) <= 2
        if len(sums) > 1 or not (is_round or is_double):
            total = tree.rows[number].values.sum()
            message = (
                f"{tree.row_label(number)} equals the sum of {span_of(terms)}, {total:,.2f}, which "
                f"may be chance. If it is their total, set {declaration(Role.TOTAL, sums)}. If "
                f"not, set {declaration(Role.LINE, sums)}."
            )
            # A total would stand at the head or the foot of its block.
            is_at_edge = (number - 1 if number < min(terms) else number + 1) not in lines
            yield Doubt(frozenset([number, *terms]), message, is_at_edge)


def _doubts_about_parts(tree: Tree, in_no_total: list[int]) -> Iterator[Doubt]:
    """Yields one doubt about the lines of totals that equal the sum of loose lines under them.

    The totals take such a line and leave out those under it, so those are likely its parts.
    """
    loose = set(in_no_total)
    filled = [number for number, row in tree.rows.items() if row.values.any()]
    parts_of: dict[int, list[int]] = {}
    for place, number in enumerate(filled):
        if number in loose or not tree.is_line(number) or tree.rows[number].role:
            continue
        under = list(takewhile(lambda row: row in loose or row in tree.memos, filled[place + 1 :]))
        if not loose.isdisjoint(under):
            sums = np.cumsum([tree.rows[row].values for row in under], axis=0)
            if (fits := agree(sums, tree.rows[number].values, len(under), tree.unit, 1e-4)).any():
                parts_of[number] = under[: fits.argmax() + 1]
    if parts_of:
        named = "; ".join(
            f"{tree.row_label(row)} equals {span_of(parts)}" for row, parts in parts_of.items()
        )
        parts = [part for of_row in parts_of.values() for part in of_row]
        message = (
            f"{named}, which no total adds. If that is the same money, set "
            f"{declaration(Role.MEMO, parts)}. If not, set {declaration(Role.LINE, parts_of)}."
        )
        yield Doubt(frozenset([*parts_of, *parts]), message)


def _doubts_about_inexact_total(tree: Tree, in_no_total: list[int]) -> Iterator[Doubt]:
    """Yields a doubt if the last line is the sum of the others in some months, or nearly in all."""
    if len(in_no_total) <= _MANY_LINES or tree.rows[last := in_no_total[-1]].role:
        return
    others, figures = dict.fromkeys(in_no_total[:-1], 1), tree.rows[last].values
    sums = tree.sum_of(others)
    is_exact = agree(sums[:, None], figures[:, None], len(others), tree.unit)
    is_near = (np.abs(sums - figures) <= _VERY_NEAR * np.abs(figures)).all()
    if cannot_be_chance(figures if is_near else figures[is_exact]):
        message = (
            f"{tree.mismatch(last, others, 'the lines above it')} That is so near that it may be "
            f"their total. If it is, set {declaration(Role.TOTAL, [last])}. If not, set "
            f"{declaration(Role.LINE, [last])}."
        )
        yield Doubt(frozenset(in_no_total), message)


def _doubts_about_opening_balances(tree: Tree) -> Iterator[Doubt]:
    """Yields a doubt for each line that repeats a total's or a memo's figure of the month before.

    A flat line is not doubted, since it equals last month's figure of any row of its size.
    """
    if not (closing := [number for number in tree.rows if not tree.is_line(number)]):
        return
    earlier = np.array([tree.rows[number].values[:-1] for number in closing])
    for number, row in tree.rows.items():
        # The months that are not yet booked bring nothing forward.
        later = np.trim_zeros(row.values[1:], "b")
        if row.role or not tree.is_line(number) or len(set(later.tolist()) - {0}) < 2:
            continue
        is_repeated = (np.abs(earlier[:, : len(later)] - later) < tree.unit / 2).all(axis=1)
        if is_repeated.any():
            message = (
                f"{tree.row_label(number)} repeats the month before's figure of "
                f"{tree.row_label(closing[is_repeated.argmax()])}, as a balance brought forward "
                f"does. If it is one, set {declaration(Role.MEMO, [number])}. If it is money of "
                f"its month, set {declaration(Role.LINE, [number])}."
            )
            yield Doubt(frozenset([number]), message)


def _doubts_about_parent_accounts(tree: Tree, in_no_total: list[int]) -> Iterator[Doubt]:
    """Yields a doubt for each account whose figures may include those of the accounts under it."""
    for place, number in enumerate(in_no_total):
        parent = tree.rows[number]
        end = place + 1
        while end < len(in_no_total) and _is_child(
            tree.rows[in_no_total[end]], parent, in_no_total[end - 1]
        ):
            end += 1
        if parent.role or not (children := in_no_total[place + 1 : end]):
            continue
        parts = tree.sum_of(dict.fromkeys(children, 1))
        if (parent.values * np.sign(parts) >= np.abs(parts) - tree.unit).all():
            whole = parent.values.sum()
            message = (
                f"{tree.row_label(number)} may include the accounts under it. If it does, they "
                f"come to {whole:,.2f}: set {declaration(Role.MEMO, children)}. If not, they come "
                f"to {whole + parts.sum():,.2f}: set {declaration(Role.LINE, [number])}."
            )
            yield Doubt(frozenset([number, *children]), message)


def _is_child(row: FigureRow, parent: FigureRow, row_before: int) -> bool:
    """Returns whether a row is indented under another, or is named as `parent:child`."""
    is_indented = row.look.indent > parent.look.indent and row.number == row_before + 1
    return is_indented or row.name.startswith(f"{parent.name}:")
