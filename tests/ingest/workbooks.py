"""Simulated budget workbooks: one tree of sections and lines, laid out in many ways."""

from dataclasses import dataclass, field
from itertools import count
from random import Random

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

SECTIONS = ["Earnings", "Voyages", "Running", "Overheads"]
GROUPS = ["Deck", "Engine", "Galley", "Shore", "Radio", "Safety", "Agency", "Legal", "Travel"]
MONTHS = [f"2027-{month:02}" for month in range(1, 13)]


@dataclass(eq=False)
class Row:
    name: str
    depth: int = 0
    values: np.ndarray | None = None
    terms: dict = field(default_factory=dict)
    """The rows that a total adds, each with its sign."""
    is_line: bool = False


class Budget:
    """A budget's rows, and in `truth` the sum of each of its sections by month."""

    def __init__(self, seed, has_formulas):
        self.random, self.has_formulas = Random(seed), has_formulas
        choice, self._numbers = self.random.choice, count(1)
        self._groups = (f"{name} {n}" for n in "abc" for name in GROUPS)
        self.amounts = choice(["varied", "varied", "flat", "round", "mixed"])
        self.indent = choice(["none", "columns", "spaces", "style"])
        self.is_bold, self.has_gaps, self.has_year = self.flip(), self.flip(), self.flip()
        self.wording = choice(["Total {}", "{} total", "Total", "Jumla", "Total of the above"])
        self.has_totals, self.are_over = self.flip(0.85), self.flip(0.35)
        # With no total and no look to go by, nobody could tell an empty line from a heading.
        is_styled = self.indent != "none" or self.is_bold or self.has_gaps or self.has_year
        self.has_empty_lines = is_styled or (self.has_totals and self.wording != "Jumla")
        self.rows, self.truth, tops = [], {}, []
        for name in SECTIONS[: self.random.randint(2, 4)]:
            self.rows += [Row("")] * (self.has_gaps and bool(self.rows)) + [Row(name)]
            terms = self._children(1)
            self.truth[name] = sum(row.values for row in terms)
            tops.append(
                [self._total(self.wording.format(name), 0, terms)] if self.has_totals else terms
            )
        if self.has_totals and self.flip(0.6):
            self.rows += [Row("")] * self.has_gaps
            costs = [row for terms in tops[1:] for row in terms]
            if len(costs) > 1 and self.flip():
                costs = [self._total("Total costs", 0, costs)]
            self._total("Net result", 0, tops[0], costs)

    def flip(self, chance=0.5):
        return self.random.random() < chance

    def _line(self, depth):
        kind = self.random.choice(["varied", "flat"]) if self.amounts == "mixed" else self.amounts
        values = {
            "varied": [round(self.random.uniform(200, 9000), 2) for _ in MONTHS],
            "flat": [10 * self.random.randint(20, 900)] * 12,
            "round": [100 * self.random.randint(1, 30)] * 12,
        }[kind]
        self.rows.append(Row(f"Item {next(self._numbers)}", depth, np.array(values), is_line=True))
        line = self.rows[-1]
        if self.has_empty_lines and self.flip(0.12):
            self.rows.append(Row(f"Spare {next(self._numbers)}", depth, is_line=True))
        return line

    def _children(self, depth):
        """Adds a section's rows, and returns those that its total adds."""
        if depth > 2 or not self.has_totals or self.flip(0.45 * depth):
            return [self._line(depth) for _ in range(self.random.randint(2, 4))]
        totals = []
        for _ in range(self.random.randint(2, 3)):
            self.rows.append(heading := Row(next(self._groups), depth))
            terms = [self._line(depth + 1) for _ in range(self.random.randint(2, 3))]
            if self.are_over:
                heading.values, heading.terms = (
                    sum(t.values for t in terms),
                    dict.fromkeys(terms, 1),
                )
            totals.append(
                heading
                if self.are_over
                else self._total(self.wording.format(heading.name), depth, terms)
            )
        return totals

    def _total(self, name, depth, added, subtracted=()):
        terms = dict.fromkeys(added, 1) | dict.fromkeys(subtracted, -1)
        self.rows.append(Row(name, depth, sum(s * row.values for row, s in terms.items()), terms))
        return self.rows[-1]

    def _formula(self, row, letter):
        numbers = {4 + self.rows.index(term): sign for term, sign in row.terms.items()}
        if all(term.is_line for term in row.terms):
            return f"=SUM({letter}{min(numbers)}:{letter}{max(numbers)})"
        return "=" + "".join(f"{'+' if s > 0 else '-'}{letter}{n}" for n, s in numbers.items())

    def write(self, path):
        first = 3 if self.indent == "columns" else 1
        with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            sheet.write(0, 0, "Simulated budget")
            sheet.write_row(2, first, [*MONTHS, *["Year"] * self.has_year])
            for at, row in enumerate(self.rows, 3):
                look = {"bold": self.is_bold and not row.is_line}
                look |= {"indent": row.depth} if self.indent == "style" else {}
                name = "   " * row.depth * (self.indent == "spaces") + row.name
                sheet.write(at, row.depth * (first > 1), name, book.add_format(look))
                values = [] if row.values is None else row.values.round(2).tolist()
                for column, value in enumerate(values, first):
                    if row.terms and self.has_formulas:
                        formula = self._formula(row, xl_col_to_name(column))
                        sheet.write_formula(at, column, formula, None, value)
                    else:
                        sheet.write(at, column, value)
                if self.has_year and (values or row.is_line):
                    sheet.write(at, first + 12, sum(values))
            if self.flip(0.3):
                top = self.random.randint(3, 8)
                sheet.write_row(top, first + 15, ["Memo", "Days"])
                for place, month in enumerate(MONTHS, top + 1):
                    sheet.write_row(place, first + 15, [month, self.random.randint(20, 31)])
        return path
