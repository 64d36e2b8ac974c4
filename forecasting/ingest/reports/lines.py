"""Works out the totals and sections of a report's lines, and gives each line a distinct name."""

import re
from collections import defaultdict
from itertools import chain

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import TYPED, Cells, plain, same_name
from forecasting.ingest.formats.sheet_xml import Formula, Place
from forecasting.ingest.options import DecimalMark, ReadOptions
from forecasting.ingest.reports.sections import Outline, SheetLine, find_outline, named_totals
from forecasting.ingest.totals.declared import Role, declared_roles
from forecasting.ingest.totals.doubts import add_doubts
from forecasting.ingest.totals.formulas import Terms, stated_terms
from forecasting.ingest.totals.search import find_tree
from forecasting.ingest.totals.tree import Tree
from forecasting.ingest.values.numbers import looks_numeric, rough_values

_GROUPED = re.compile(r"\D*[1-9]\d{0,2}(?:\.\d{3})+\D*")


def describe_lines(
    rows: list[SheetLine], options: ReadOptions, formulas: dict[Place, Formula]
) -> tuple[list[SheetLine], int | None, Tree, Outline]:
    """Returns the lines with figures, the index of their naming label, their tree and outline.

    It also changes the rows in place, filling in their names, roles, headings, values and labels.
    """
    labels = Cells.from_rows(np.array([row.number for row in rows]), [row.labels for row in rows])
    roles = declared_roles(labels, options)
    rows = [row for row in rows if not _is_remark(row, roles.get(row.number), formulas)]
    lines = [line for line in rows if line.cells]
    naming = _naming_label(lines)
    for row in rows:
        row.role = roles.get(row.number, row.role)
        row.name = ("" if naming is None else row.labels[naming]) or row.text
        if any(plain(label) in vocabulary.BARE_TOTAL for label in row.labels if label != row.name):
            row.name = row.text
        row.is_percentage = any(cell.endswith("%") for _, cell in row.cells)
        if row.role == Role.HEADING and row.cells:  # Its figures are those of its section.
            row.role = Role.TOTAL
    _read_values(lines, options.decimal_mark)
    tree = Tree() if options.kind == "index" else _tree_of(rows, formulas)
    outline = find_outline(rows, tree)
    if naming is not None:
        _carry_down_labels(lines, naming)
        keys = options.split_keys
        is_by_section = len(keys) > 1 and any(same_name(key, "section") for key in keys)
        _qualify_repeated_names(lines, naming, {*tree.terms, *tree.memos}, is_by_section)
    return lines, naming, tree, outline


def _is_remark(row: SheetLine, role: Role | None, formulas: dict[Place, Formula]) -> bool:
    """Returns whether a row has no numbers, and is a declared memo or is filled by formulas.

    A row of checks that each show Yes or No is an example.
    """
    if not row.cells or any(looks_numeric(cell) for _, cell in row.cells):
        return False
    places = [
        (row.number, at) for at, (_, cell) in zip(row.columns, row.cells, strict=True) if cell
    ]
    return role == Role.MEMO or (bool(places) and all(place in formulas for place in places))


def _tree_of(rows: list[SheetLine], formulas: dict[Place, Formula]) -> Tree:
    """Returns the tree of all the lines. Those with different periods are never added together.

    It also sets `stated` and `names_its_section` on the lines.
    """
    with_formulas = {number for number, _ in formulas}
    closing = set(named_totals(rows).values())
    blocks = defaultdict(list)
    for line in (row for row in rows if row.cells):
        if line.number in with_formulas:
            line.stated = _stated_terms(line, formulas)
        line.names_its_section = line.number in closing
        blocks[line.periods].append(line)
    tree = Tree()
    for block in blocks.values():
        of_block = find_tree(list(block))
        add_doubts(of_block)
        tree.include(of_block)
    return tree


def _stated_terms(line: SheetLine, formulas: dict[Place, Formula]) -> Terms:
    """Returns the rows that a line's formulas add up.

    Raises `InputError` if its formulas are no sum and have no saved results, unless it is a memo.
    """
    cells = {
        (line.number, at): cell for at, (_, cell) in zip(line.columns, line.cells, strict=True)
    }
    unsaved = {place for place in cells if place in formulas and not formulas[place].has_value}
    terms = stated_terms([place for place in cells if cells[place] or place in unsaved], formulas)
    if unsaved and not (terms or line.role == Role.MEMO):
        raise InputError(
            f"the formulas in row {line.number} were saved without their results. Open the file in "
            "a spreadsheet, and save it."
        )
    return terms


def _naming_label(lines: list[SheetLine]) -> int | None:
    """Returns the index of the label with the most different words, or None if there is none.

    A code tells lines apart, but does not name them.
    """
    columns = zip(*(line.labels for line in lines), strict=True)
    names = [set(filter(None, column)) for column in columns]
    ranks = [
        (sum(not looks_numeric(label) for label in labels), len(labels), place)
        for place, labels in enumerate(names)
    ]
    return max(ranks)[2] if ranks else None


def _read_values(lines: list[SheetLine], mark: DecimalMark | None) -> None:
    """Sets each line's `values` from its cells."""
    cells = [cell for line in lines for _, cell in line.cells]
    dotted = (cell for cell in cells if "." in cell and not cell.startswith(TYPED))
    # The mark of 1.250 is asked for later. Until then it must not upset the totals.
    if (
        not mark
        and (first := next(dotted, ""))
        and all(map(_GROUPED.fullmatch, chain([first], dotted)))
    ):
        mark = ","
    values = rough_values(pa.array(cells, pa.string()), mark)
    ends = np.cumsum([len(line.cells) for line in lines])
    for line, line_values in zip(lines, np.split(values, ends[:-1]), strict=True):
        line.values = line_values


def _carry_down_labels(lines: list[SheetLine], naming: int) -> None:
    """Fills in the labels left of the name, which a pivot table writes only beside a first line."""
    for place in range(naming):
        given = [line.labels[place] for line in lines if line.labels[place]]
        if lines[0].labels[place] and 2 * len(given) <= len(lines) + 1:
            last = ""
            for line in lines:
                last = line.labels[place] or (last if line.labels[naming] else "")
                line.labels[place] = last
        # Income and Costs in a column of their own are sections too.
        words = list(map(plain, given))
        has_both = all(
            any(map(side.search, words)) for side in (vocabulary.INCOME, vocabulary.COST)
        )
        if has_both and len(set(words)) < len(lines):
            for line in lines:
                line.path = line.path or tuple(filter(None, line.labels[place : place + 1]))


def _qualify_repeated_names(
    lines: list[SheetLine], naming: int, subtotals: set[int], is_by_section: bool
) -> None:
    """Puts the section before each name that stands in several sections.

    `Lashing` under both Income and Costs becomes `Income.Lashing` and `Costs.Lashing`. If
    `is_by_section`, the outer section is a key already, and only the headings under it are used.
    """
    by_name: dict[tuple[str, str], list[tuple[SheetLine, str]]] = defaultdict(list)
    next_total = ""
    for line in lines[::-1]:
        if line.number in subtotals:
            next_total = vocabulary.WRITTEN_TOTAL.sub("", line.labels[naming]).strip()
        # Lines that differ in another label, such as the vessel, are told apart by that.
        has_other_label = any(
            not looks_numeric(label)
            for place, label in enumerate(line.labels)
            if label and place != naming
        )
        section = ".".join(line.path) or ("" if has_other_label else next_total)
        outer = line.path[0] if is_by_section and line.path else ""
        section = ".".join(line.path[1:]) if outer else section
        by_name[outer, plain(line.labels[naming])].append((line, section))
    for (_, name), namesakes in by_name.items():
        if name and len({section for _, section in namesakes}) > 1:
            for line, section in namesakes:
                line.labels[naming] = ".".join(filter(None, (section, line.labels[naming])))
