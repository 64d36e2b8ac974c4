"""Works out which rows of a report are headings, and which lines stand under each."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain
from forecasting.ingest.totals.declared import Role, declaration
from forecasting.ingest.totals.tree import Doubt, FigureRow, Tree

Style = tuple[int, bool, bool, bool, bool]
"""A label's indent, and if it is bold, in capitals, ends in a colon and starts with a code."""


@dataclass(eq=False, kw_only=True)
class SheetLine(FigureRow):
    """One row of a report: a line of figures, or a label alone."""

    labels: list[str]
    cells: list[tuple[str, str]] = field(default_factory=list)
    """Each period with its cell. A label alone has none."""
    columns: tuple[int, ...] = ()
    """The sheet's columns that those cells stand in."""
    beside: dict[int, str] = field(default_factory=dict)
    """Its cells in the columns of sums, such as the year's."""
    follows_gap: bool = False
    path: tuple[str, ...] = ()
    """The headings that it stands under, outermost first."""

    @property
    def periods(self) -> tuple[str, ...]:
        return tuple(period for period, _ in self.cells)

    @property
    def text(self) -> str:
        """Returns the line's labels as one text."""
        return " ".join(filter(None, self.labels))

    @property
    def style(self) -> Style:
        """Returns all that may set a heading apart from a line."""
        return *self.look, self.text.isupper(), self.text.endswith(":"), self.text[:1].isdecimal()


@dataclass
class Outline:
    """A report's headings, by their rows' numbers."""

    ends: dict[int, int] = field(default_factory=dict)
    """The last row under each heading."""
    totals: dict[int, int] = field(default_factory=dict)
    """The total that closes a heading's section, where one does."""
    doubts: list[Doubt] = field(default_factory=list)
    """The labels that could as well be lines without figures as headings."""


def _singular_words(name: str) -> list[str]:
    return [word.removesuffix("s") for word in name.split()]


def named_totals(rows: list[SheetLine]) -> dict[int, int]:
    """Maps each heading's row to the total that names it, as `Total for Income` names Income."""
    totals, waiting = {}, list[SheetLine]()
    for row in rows:
        if not row.cells:
            waiting += [row] if row.role != Role.LINE else []
            continue
        name = plain(row.text)
        rest = re.sub(r"^(for|of|de|des|du) ", "", vocabulary.TOTAL.sub(" ", name).strip())
        if rest and rest != name and row.role != Role.LINE:
            for place in range(len(waiting) - 1, -1, -1):
                if _singular_words(plain(waiting[place].text)) == _singular_words(rest):
                    totals[waiting[place].number] = row.number
                    del waiting[place:]
                    break
    return totals


def find_outline(rows: list[SheetLine], tree: Tree) -> Outline:
    """Returns the report's outline, and sets each line's `path`.

    A label without figures is either a heading or an empty line. The totals decide which where they
    can, and otherwise the label's style does.
    """
    outline = Outline(totals=named_totals(rows))
    by_number = {row.number: row for row in rows}
    styles = {row.style for row in rows if row.cells and tree.is_line(row.number)}
    headings = _headings(rows, tree, styles, outline.totals)
    _match_totals_to_headings(headings, tree, styles, outline)
    outline.ends = dict(outline.totals)
    tops = _totals_over_their_lines(rows, tree)
    for place, heading in enumerate(headings):
        is_inside = any(first < heading.number < last for first, last in outline.totals.items())
        if heading.number not in outline.ends and (heading.role or not is_inside):
            later = [other.number for other in headings[place + 1 : place + 2]]
            later += [
                number
                for number in tops
                if number > heading.number
                and by_number[number].style == heading.style not in styles
            ]
            last = min(later, default=rows[-1].number + 1) - 1
            outer_ends = (
                end for first, end in outline.totals.items() if first < heading.number < end
            )
            outline.ends[heading.number] = min([last, *outer_ends])
    headed = dict(outline.ends)
    for number, last in tops.items():
        if not any(first < number <= end for first, end in headed.items()):
            outline.ends[number], outline.totals[number] = last, number
    for first, last in sorted(outline.ends.items()):
        for row in filter(None, map(by_number.get, range(first, last + 1))):
            row.path = (*row.path, by_number[first].text.rstrip(":"))
    return outline


def _headings(
    rows: list[SheetLine], tree: Tree, styles: set[Style], named: dict[int, int]
) -> list[SheetLine]:
    """Returns the rows without figures that are headings, and not just empty lines.

    `styles` has the styles of the report's lines, and `named` the headings that a total names.
    """
    labels = [row for row in rows if not row.cells and row.role not in (Role.LINE, Role.MEMO)]
    unfilled = _unfilled_ends_of_sums(rows, tree) - named.keys()
    labels = [label for label in labels if label.role or label.number not in unfilled]
    are_set_apart = any(label.style not in styles for label in labels)
    # Where most totals name their headings, a heading without one is the exception.
    totals = sum(bool(vocabulary.NAMED_TOTAL.search(plain(row.text))) for row in rows if row.cells)
    are_named = 2 * len(named) >= totals and bool(named)
    have_gaps = any(label.follows_gap for label in labels if label is not rows[0])
    of_lines = [terms for terms in tree.terms.values() if terms and all(map(tree.is_line, terms))]
    # Each block may list the same names in the same order, with figures for only some of them.
    filled = {(above.text, row.text) for above, row in pairwise(rows) if above.cells and row.cells}
    echoes = {row.number for above, row in pairwise(rows) if (above.text, row.text) in filled}
    headings, is_after_line = [], False
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        if row.cells:
            is_after_line = tree.is_line(row.number)
        elif row in labels:
            is_like_a_line = row.style in styles and not row.follows_gap
            next_terms = tree.terms.get(following.number) if following else None
            is_among_lines = is_after_line and (
                have_gaps
                or bool(next_terms and max(next_terms) < row.number)
                or (len(of_lines) > 1 and any(min(of) < row.number < max(of) for of in of_lines))
            )
            is_empty = bool(row.beside) or is_among_lines or (are_named and is_after_line)
            is_empty |= are_set_apart or row.number in echoes
            if row.number in named or row.role or not (is_like_a_line and is_empty):
                headings.append(row)
                is_after_line = False
    return headings


def _unfilled_ends_of_sums(rows: list[SheetLine], tree: Tree) -> set[int]:
    """Returns the rows that a formula adds after its last row of figures, which head nothing."""
    unfilled = set[int]()
    for total in (row for row in rows if row.stated):
        last = max(total.stated.keys() & tree.rows.keys(), default=0)
        unfilled |= {term for term in total.stated if last < term < total.number}
    return unfilled


def _match_totals_to_headings(
    headings: list[SheetLine], tree: Tree, styles: set[Style], outline: Outline
) -> None:
    """Adds to `outline.totals` the total of each heading that no total names, where one is found.

    That total's first line is the first line under the heading. If a label within the total could
    be a heading or an empty line, it may add a doubt to the outline instead.
    """
    filled = [
        number for number, row in tree.rows.items() if tree.is_line(number) and row.values.any()
    ]
    starting = defaultdict(list)
    for total in sorted(tree.terms):
        lines = tree.lines_of(total)
        if min(lines.values(), default=0) > 0 and total > max(lines):
            starting[min(lines)].append(total)
    for place, heading in reversed(list(enumerate(headings))):
        if heading.number in outline.totals:
            continue
        first = min((number for number in filled if number > heading.number), default=0)
        stacked = [other.number for other in headings[place + 1 :] if other.number < first]
        after = max((outline.totals.get(number, 0) for number in stacked), default=0)
        for total in (total for total in starting[first] if total > after):
            inner = [other for other in headings[place + 1 :] if first < other.number < total]
            unclosed = [other for other in inner if other.number not in outline.totals]
            if total in outline.totals.values():
                break
            if not inner or all(_is_subheading(other, heading) for other in inner):
                outline.totals[heading.number] = total
                continue
            unsure = [
                other
                for other in unclosed
                if other.style in styles and not (other.follows_gap or other.role)
            ]
            # Only a heading that stands directly over another can have sections under it.
            if after and not unclosed and heading.number not in outline.totals:
                outline.totals[heading.number] = total
            elif unsure and plain(tree.rows[total].name) in vocabulary.BARE_TOTAL:
                outline.doubts.append(_heading_or_line(unsure, total, tree))
            break


def _is_subheading(inner: SheetLine, outer: SheetLine) -> bool:
    """Returns whether `inner` is indented more than `outer`, or equally but in a plainer style."""
    return inner.look.indent > outer.look.indent or (
        inner.look.indent == outer.look.indent and inner.style[1:3] < outer.style[1:3]
    )


def _heading_or_line(labels: list[SheetLine], total: int, tree: Tree) -> Doubt:
    """Returns a doubt that asks whether labels within a total's rows are headings or lines."""
    numbers = [label.number for label in labels]
    message = (
        f"'{labels[0].text}' in row {numbers[0]} has no figures, and {tree.row_label(total)} adds "
        f"up across it. If it is a heading, set {declaration(Role.HEADING, numbers)}. If it is an "
        f"empty line, set {declaration(Role.LINE, numbers)}."
    )
    lines = tree.lines_of(total)
    is_of_all = all(
        number in lines
        for number, row in tree.rows.items()
        if tree.is_line(number) and row.values.any()
    )
    # One total under all of a sheet's sections is common, so there it is only a warning.
    return Doubt(frozenset(lines), message, not is_of_all)


def _totals_over_their_lines(rows: list[SheetLine], tree: Tree) -> dict[int, int]:
    """Maps each total that stands above its terms to the last of them, except a grand total."""
    tops = {}
    lines = {row.number for row in rows if row.cells and tree.is_line(row.number)}
    lines = {number for number in lines if number in tree.rows and tree.rows[number].values.any()}
    places = {row.number: place for place, row in enumerate(rows)}
    for total, terms in tree.terms.items():
        rests_on = tree.lines_of(total)
        if (
            terms
            and rests_on
            and min(terms) > total
            and min(rests_on) > total
            and rests_on.keys() != lines
        ):
            last = max(*terms, *rests_on)
            between = {row.number for row in rows[places[total] : places[last]]}
            if between & lines <= rests_on.keys() and min(rests_on.values()) > 0:
                tops[total] = last
    return tops
