"""Finds why a report's lines may not be money of their months, though its totals add up."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import listed, plain
from forecasting.ingest.layout.table import Report
from forecasting.ingest.quantities import names_a_quantity
from forecasting.ingest.reports.sections import SheetLine
from forecasting.ingest.totals.declared import Role, declaration
from forecasting.ingest.totals.figures import cannot_be_chance
from forecasting.ingest.totals.formulas import Terms
from forecasting.ingest.totals.tree import Tree, span_of
from forecasting.ingest.values.numbers import currencies_in

# Beside another total, one that is this much smaller may count people or days.
_TINY = 0.002
_BALANCES = (vocabulary.MENTIONS_BALANCE, vocabulary.STOCK)
# What a line or a total may be called, though it is no money of its month.
_NO_MONEY = {"a balance": (vocabulary.BALANCE_SHEET,), "a quantity": (vocabulary.QUANTITY,)}
_NO_LINE = {
    "a result": (vocabulary.JUST_RESULT,),
    "a sum so far": (vocabulary.CUMULATIVE,),
    "a part of another line": (vocabulary.OF_WHICH,),
}


def income_beside_costs(lines: Iterable[SheetLine]) -> tuple[list[SheetLine], list[SheetLine]]:
    """Returns the lines that are called income, and those called costs, if both have one sign.

    Otherwise both lists are empty.
    """
    sides: dict[str | None, list[SheetLine]] = defaultdict(list)
    for line in lines:
        # A line's section says more than its name: costs may well include sales staff.
        named = filter(None, map(vocabulary.income_or_cost, (*line.path, line.text)))
        sides[next(named, None)].append(line)
    income, costs = sides["income"], sides["cost"]
    return (income, costs) if sum_of(income) * sum_of(costs) > 0 else ([], [])


def is_income_among_others(lines: list[SheetLine], tree: Tree) -> bool:
    """Returns whether a line called just Sales or the like is added to lines that may be costs.

    They are not, if their names, their section or their total says that they are income.
    """
    totals = [total for total in tree.terms if _is_income(tree.rows[total].name)]
    in_totals = {line for total in totals for line in tree.lines_of(total)}
    income = [line for line in lines if vocabulary.INCOME.fullmatch(plain(line.name))]
    others = [
        line
        for line in lines
        if line.number not in in_totals and not any(map(_is_income, (*line.path, line.text)))
    ]
    return sum_of(income) * sum_of(others) > 0


def _is_income(name: str) -> bool:
    return vocabulary.income_or_cost(name) == "income"


def sum_of(lines: Iterable[SheetLine]) -> float:
    """Returns the sum of some lines over all their months."""
    return float(sum(line.values.sum() for line in lines))


def restated_lines(tree: Tree, counted: set[int], totals: dict[int, Terms]) -> list[str]:
    """Returns a caution if two totals of different lines, which all count, agree in every month.

    One may allocate the other. Income and costs that balance are not doubted.
    """
    first_with: dict[bytes, int] = {}
    for total, lines in totals.items():
        row = tree.rows[total]
        if lines.keys() <= counted and cannot_be_chance(row.values) and not _is_income(row.name):
            first = first_with.setdefault((row.values.round(2) + 0.0).tobytes(), total)
            if totals[first].keys().isdisjoint(lines):
                return [
                    f"{tree.row_label(total)} repeats {tree.row_label(first)}, so {span_of(lines)} "
                    "may count the same money again. If so, leave them out with area or memos."
                ]
    return []


def reasons_against_a_tie(
    report: Report, counted: set[int], totals: dict[int, Terms]
) -> Iterator[str]:
    """Yields each reason why `totals`, which add up the `counted` lines, do not confirm them."""
    lines = [line for line in report.rows if line.number in counted]
    yield from _sparse_totals(report, lines, totals)
    yield from _named_as_no_money(report.tree, lines, totals)
    yield from _mixed_currencies(report, lines)
    if len(totals) > 1:
        yield from _unjoined_totals(report.tree, counted, totals)
    names = {plain(heading) for line in lines for heading in line.path}
    # In a line's name, only the word alone is a version: a pension plan is none.
    names |= {plain(line.name) for line in lines if len(line.name.split()) == 1}
    if len({match[1] for match in map(vocabulary.SCENARIO.match, names) if match}) > 1:
        yield "it holds several versions of the same money. Choose one with where"


def _named_as_no_money(
    tree: Tree, lines: list[SheetLine], totals: dict[int, Terms]
) -> Iterator[str]:
    """Yields a reason for each line or total whose name says that it is no money of its month.

    A line that is named in `lines` is not doubted, nor is a total of such lines alone.
    """
    undeclared = {line.number for line in lines if not line.role}
    if quantities := [
        line.number
        for line in lines
        if not line.role and any(map(names_a_quantity, (*line.path, *line.labels)))
    ]:
        yield _named_as(tree, quantities[0], "a quantity", quantities)
    for row in (*sorted(undeclared), *totals):
        if not (rows := undeclared & totals.get(row, {row: 1}).keys()):
            continue
        kinds: list[tuple[str, tuple[re.Pattern[str], ...]]]
        kinds = [*_NO_MONEY.items(), *(() if row in totals else _NO_LINE.items())]
        # Income less costs may be called the balance too.
        terms = totals.get(row, {})
        if all(sign * tree.rows[line].values.sum() >= 0 for line, sign in terms.items()):
            kinds.append(("a balance", _BALANCES))
        for kind, patterns in kinds:
            if any(words.search(plain(tree.rows[row].name)) for words in patterns):
                yield _named_as(tree, row, kind, rows)


def _named_as(tree: Tree, row: int, kind: str, lines: Collection[int]) -> str:
    """Returns the reason that a row is named as `kind`, with the settings to declare `lines`."""
    return (
        f"{tree.row_label(row)} is named as {kind}. If it is one, set "
        f"{declaration(Role.MEMO, lines)}. If not, set {declaration(Role.LINE, lines)}"
    )


def _mixed_currencies(report: Report, lines: list[SheetLine]) -> Iterator[str]:
    """Yields a reason if the lines name several currencies, or another one than the titles do."""
    named = {
        line.number: currencies_in(" ".join([*line.path, line.text, *dict(line.cells).values()]))
        for line in lines
        if not line.role
    }
    titles = (cell for number, row in report.sheet if number <= report.header_row for cell in row)
    of_lines, of_titles = set().union(*named.values()), currencies_in(" ".join(titles))
    found = of_lines | (of_titles if len(of_titles) == 1 else set())
    # A bare $ is the sign of many currencies.
    found -= {"$"} if found.isdisjoint({"EUR", "GBP"}) else set()
    if len(found) > 1:
        rows = [row for row, currencies in named.items() if currencies]
        yield (
            f"its lines may be in different currencies: {listed(sorted(found))}. Choose one with "
            f"where. If all are converted, set {declaration(Role.LINE, rows)}"
        )


def _sparse_totals(report: Report, lines: list[SheetLine], totals: Iterable[int]) -> Iterator[str]:
    """Yields a reason for each total that lacks most of the months, as another table's would."""
    months = max((np.count_nonzero(line.values) for line in lines), default=0)
    for row in report.rows:
        if row.number in totals and 2 * sum(bool(cell) for _, cell in row.cells) <= months:
            name = report.tree.row_label(row.number)
            yield f"{name} lacks most months, so it may end another table. Set area"


def _unjoined_totals(tree: Tree, counted: set[int], totals: dict[int, Terms]) -> Iterator[str]:
    """Yields the reasons to doubt that several totals, which no row joins, are different money.

    A summary may repeat the details, and a table of days or people has a total too.
    """
    with_figures: dict[bytes, tuple[int, int]] = {}
    for total, lines in totals.items():
        inner = [
            row for row in tree.terms if tree.terms[row] and tree.terms[row].keys() <= {*lines}
        ]
        for row in (total, *inner, *sorted(counted & lines.keys())):
            if cannot_be_chance(values := tree.rows[row].values):
                other, its_total = with_figures.setdefault(
                    np.abs(values).round(2).tobytes(), (row, total)
                )
                if its_total != total and other != row:
                    yield f"{span_of([other, row])} may be the same money. Set area or memos"
    sizes = {
        total: max(np.abs(tree.rows[row].values).sum() for row in (total, *lines))
        for total, lines in totals.items()
    }
    for total, size in sizes.items():
        rows = [row for row in totals[total] if row in counted and not tree.rows[row].role]
        if rows and size < _TINY * max(sizes.values()):
            yield (
                f"{tree.row_label(total)} is so small that it may be no money. If so, set "
                f"{declaration(Role.MEMO, rows)}. If not, set {declaration(Role.LINE, rows)}"
            )
