"""Decides which lines of a report count, and refuses those that its totals contradict."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import SeveralSeriesError
from forecasting.ingest.cells import SECTION, listed, plain
from forecasting.ingest.findings import BOTH_POSITIVE, MUCH_INCOME, SUBTOTALS
from forecasting.ingest.layout.columns import unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Report, Table
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import parts_from
from forecasting.ingest.reports.meaning import (
    income_beside_costs,
    is_income_among_others,
    restated_lines,
    sum_of,
)
from forecasting.ingest.reports.proof import Proof
from forecasting.ingest.reports.unread import unchosen_months, unread_columns
from forecasting.ingest.totals.declared import Role, declaration
from forecasting.ingest.totals.doubts import REMEDY
from forecasting.ingest.totals.figures import agree
from forecasting.ingest.totals.formulas import Terms
from forecasting.ingest.totals.tree import Doubt, Tree, span_of
from forecasting.ingest.values.running import cumulates
from forecasting.ingest.values.selection import selected

_SHOWN_TOTALS = 20
# A line as small as this share of all may be income with an odd name, such as Expenses refunded.
_ODD_NAME = 0.005


def settle_lines(table: Table, report: Report, roles: Roles, options: ReadOptions) -> list[int]:
    """Returns the chosen rows of a report to leave out, such as totals of lines that count.

    It records in the findings those rows, the series that are subtotals, any cautions, and the
    totals that confirm the reading. Raises `InputError` if a series' lines cannot be added up, or
    do not add up to their total.
    """
    if options.kind == "index":
        return []
    choice, findings, tree = _Choice(table, report, roles, options), table.findings, report.tree
    left_out = choice.left_out()
    choice.refuse_or_warn()
    findings.skip(SUBTOTALS, left_out, (tree.rows[row].values.sum() for row in left_out))
    findings.subtotals = {
        part for (part, *_), rows in choice.counted.items() if not any(map(tree.is_line, rows))
    } - {""}
    if options.check_totals and not choice.doubts:
        counted = list(choice.counted.values())
        Proof(report, findings, counted, choice.verified_totals, choice.is_by_section).record(
            bool(options.cumulative)
        )
    return left_out


def _includes_its_sum(tree: Tree, rows: list[int]) -> bool:
    """Returns whether one of these rows is the sum, or the sum so far, of the lines among them."""
    if not (lines := dict.fromkeys(filter(tree.is_line, rows), 1)):
        return False
    sums = tree.sum_of(lines)
    others = (tree.rows[row].values for row in rows if row not in lines)
    return any(agree(sums, row, len(lines), tree.unit) or cumulates(row, sums) for row in others)


@dataclass
class _Choice:
    """The rows of a report that the settings choose, and the series that they make."""

    table: Table
    report: Report
    roles: Roles
    options: ReadOptions

    @cached_property
    def tree(self) -> Tree:
        return self.report.tree

    @cached_property
    def series(self) -> dict[tuple[str, ...], list[int]]:
        """Returns the chosen rows by their `split_by` values and their periods."""
        labels = self.report.labels
        columns = [labels.column(column.index) for column in self.roles.splits]
        parts = parts_from(columns).to_pylist() if columns else [""] * len(labels)
        # A condition on the period drops no whole line.
        on_labels = [each for each in self.roles.where if each.column.index < len(labels.columns)]
        series = defaultdict(list)
        for place in np.flatnonzero(selected(labels, on_labels)).tolist():
            line = self.report.rows[place]
            series[parts[place], *line.periods].append(line.number)
        return series

    @cached_property
    def settings(self) -> set[str]:
        """Returns the settings that choose among the lines."""
        return {
            each.setting
            for each in self.roles.where
            if each.column.index < len(self.report.labels.columns) and each.column.name != "measure"
        }

    @cached_property
    def is_by_section(self) -> bool:
        columns = [*self.roles.splits, *(each.column for each in self.roles.where)]
        return any(column.index == SECTION for column in columns)

    @cached_property
    def counted(self) -> dict[tuple[str, ...], list[int]]:
        """Returns the rows that count in each series."""
        kept = {key: self._rows_that_count(rows) for key, rows in self.series.items()}
        return {key: rows for key, rows in kept.items() if rows}

    @cached_property
    def verified_totals(self) -> dict[int, Terms]:
        """Returns the lines of each total that is their sum, with each line counted once."""
        tree = self.tree
        printed = [
            total for total, terms in tree.terms.items() if terms and total not in tree.unsaved
        ]
        rests_on = {total: tree.lines_of(total) for total in printed}
        return {
            total: lines
            for total, lines in rests_on.items()
            if set(lines.values()) <= {1, -1} and lines and tree.adds_up(lines, total)
        }

    def _rows_that_count(self, rows: list[int]) -> list[int]:
        """Returns the rows that count in a series: its lines, and totals copied from elsewhere."""
        tree = self.tree
        rows = [row for row in rows if row not in tree.unsaved]
        if len(rows) == 1:
            return rows
        if self.options.kind == "plan":
            # Several rows that are each just called Total make no series.
            return [] if self.roles.splits and all(row in tree.terms for row in rows) else rows
        terms = {term for row in rows for term in tree.terms.get(row, ())}
        brought_in = {
            row
            for row in terms
            if tree.terms.get(row) and tree.lines_of(row).keys().isdisjoint(rows)
        }.intersection(rows)
        # A section that holds totals alone, as a summary does, has no lines to add them to.
        if not any(map(tree.is_line, rows)):
            return []
        return [
            row
            for row in rows
            if tree.is_line(row)
            or (row in brought_in and len(tree.terms[row]) == 1 and self._is_in_a_plain_sum(row))
        ]

    def _is_in_a_plain_sum(self, row: int) -> bool:
        """Returns whether a row is a term of a total that subtracts nothing."""
        return any(row in terms and min(terms.values()) > 0 for terms in self.tree.terms.values())

    def left_out(self) -> list[int]:
        """Returns the chosen rows that do not count, and refuses lines that cannot be added up."""
        is_chosen = self.is_by_section or self.settings & {"where", "exclude"}
        left_out = []
        for key, rows in self.series.items():
            counted = self.counted.get(key, [])
            if len(self.series) == 1 and self.tree.unsaved.issuperset(rows):
                raise InputError(
                    f"the formulas in {span_of(rows)} were saved without their results. Open the "
                    "file in a spreadsheet, and save it."
                )
            if len(rows) == 1 or self.options.kind == "plan":
                left_out += sorted(set(rows) - set(counted))
                continue
            if "value_column" in self.settings:
                raise InputError(
                    f"value_column names several rows: {listed(rows)}. Choose one with where "
                    "(--where COLUMN=VALUE), or name them in where alone to add them up."
                )
            if not (counted or self.roles.splits) or (
                counted and not is_chosen and not self._may_be_added(rows)
            ):
                self._refuse_contradictions(only_grave=True)
                raise SeveralSeriesError(self._which_line_message(rows))
            left_out += sorted(set(rows) - set(counted))
        return left_out

    def _may_be_added(self, rows: list[int]) -> bool:
        """Returns whether the lines among these rows may be added up without asking the user.

        They may if a row totals them. If there is no total or memo, they may if some are negative,
        or if they are in one section and their names do not mix income with costs.
        """
        tree = self.tree
        lines = list(filter(tree.is_line, rows))
        others = [row for row in rows if not tree.is_line(row) and not tree.rows[row].role]
        if others:
            is_foot = len(others) == 1 and others[0] > lines[-1] and not tree.terms.get(others[0])
            is_foot = is_foot and plain(tree.rows[others[0]].name) in vocabulary.BARE_TOTAL
            return is_foot or _includes_its_sum(tree, rows)
        if any(tree.rows[line].values.sum() < 0 for line in lines) or _includes_its_sum(tree, rows):
            return True  # Costs are negative, so the sum is the result.
        chosen = set(lines)
        chosen -= {line for row in rows if row in tree.terms for line in tree.lines_of(row)}
        sections = {line.path[:1] for line in self.report.rows if line.number in chosen}
        sizes: dict[str | None, float] = defaultdict(float)
        for row in (tree.rows[line] for line in lines):
            sizes[vocabulary.income_or_cost(row.name)] += np.abs(row.values).sum()
        is_mixed = min(sizes["income"], sizes["cost"]) > _ODD_NAME * sum(sizes.values())
        return len(sections) <= 1 and not is_mixed

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Returns the doubts about rows that count."""
        counted = {row for rows in self.counted.values() for row in rows}
        doubts = [
            *self.tree.doubts,
            *self.report.doubts,
            *(self.report.outline.doubts if self.is_by_section else []),
        ]
        return [
            doubt
            for doubt in [*doubts, *self._section_mismatches(), *self._result_mismatches()]
            if doubt.lines & counted
        ]

    def _section_mismatches(self) -> list[Doubt]:
        """Returns a doubt for each section whose counted lines do not add up to its total."""
        tree, outline, doubts = self.tree, self.report.outline, []
        for heading, total in outline.totals.items():
            for rows in self.counted.values() if tree.terms.get(total) else ():
                inside = [row for row in rows if heading < row <= outline.ends[heading]]
                if self.options.kind == "plan":  # Its totals are kept, but are never added.
                    inside = list(filter(tree.is_line, inside))
                is_whole = len(inside) > 1 and set(inside) >= {
                    row
                    for row in range(heading + 1, outline.ends[heading] + 1)
                    if row in tree.rows and tree.is_line(row)
                }
                if is_whole and not tree.adds_up(lines := dict.fromkeys(inside, 1), total):
                    fault = tree.mismatch(total, lines, "the lines of its section")
                    summed = tree.lines_of(total)
                    outside = [
                        row for row in inside if summed.keys().isdisjoint(tree.lines_of(row))
                    ]
                    outside = [row for row in outside if tree.rows[row].values.any()]
                    if outside:
                        fault += (
                            f" It leaves out {span_of(outside)}. If that is right, set "
                            f"{declaration(Role.MEMO, outside)}."
                        )
                    doubts.append(Doubt(frozenset(inside), f"{fault} {REMEDY}", True))
        return doubts

    def _result_mismatches(self) -> Iterator[Doubt]:
        """Yields a doubt for each series that adds lines which a total in it subtracts."""
        for key, counted in self.counted.items() if self.options.kind == "flow" else ():
            for total in (row for row in self.series[key][::-1] if row in self.verified_totals):
                lines = {
                    row: sign for row, sign in self.verified_totals[total].items() if row in counted
                }
                if len(set(lines.values())) > 1:
                    fault = self.tree.mismatch(total, dict.fromkeys(lines, 1), "its lines")
                    remedy = (
                        "It subtracts some that are written positive. Read that row with "
                        "value_column, or make each line a series with split_by."
                    )
                    yield Doubt(frozenset(lines), f"{fault} {remedy}")
                    break

    def _refuse_contradictions(self, only_grave: bool = False) -> None:
        """Raises `InputError` for the first doubt that is grave, or is about lines that are added.

        With `only_grave`, only a grave doubt raises. Nothing does if `check_totals` is off, or if
        the lines may be a plan's rates.
        """
        chosen = {row for rows in self.series.values() for row in rows}
        for doubt in self.doubts if self.options.check_totals else []:
            are_added = not only_grave and any(
                len(doubt.lines & set(rows)) > 1 for rows in self.counted.values()
            )
            if doubt in (*self.report.outline.doubts, *self.report.doubts):
                is_refused = doubt.is_grave
            else:
                is_refused = are_added or (
                    doubt.is_grave and len({*doubt.lines, doubt.total} & chosen) > 1
                )
            if is_refused and not self._may_be_rates(doubt):
                raise InputError(doubt.message)

    def _may_be_rates(self, doubt: Doubt) -> bool:
        """Returns whether a doubt can be ignored because a plan's lines may be rates or shares.

        That is so if the doubted total lies between its lines' smallest and largest values, as an
        average does. For a doubt without a total, it is so if no formula in the sheet is a sum.
        """
        if self.options.kind != "plan" or doubt.total is None:
            # A plan's lines may be rates, which nobody adds up unless a formula does.
            return self.options.kind == "plan" and not any(
                row.stated for row in self.tree.rows.values()
            )
        lines = np.array([self.tree.rows[line].values for line in doubt.lines])
        total = self.tree.rows[doubt.total].values
        return bool(((lines.min(axis=0) <= total) & (total <= lines.max(axis=0))).all())

    def refuse_or_warn(self) -> None:
        """Raises `InputError` if a total contradicts its lines, and warns of other doubts."""
        self._refuse_contradictions()
        self.table.findings.cautions += list(self._merged_namesakes())[:3]
        self._question_income_beside_costs()
        counted = {row for rows in self.counted.values() for row in rows}
        totals = self.verified_totals if self.options.check_totals else {}
        self.table.findings.cautions += [
            *unchosen_months(self.report, counted, self.roles.where),
            *unread_columns(self.report, counted, totals),
            *restated_lines(self.tree, counted, totals),
        ]
        if self.options.check_totals:
            self.table.findings.cautions += [doubt.message for doubt in self.doubts][:3]
            if "value_column" not in self.settings:
                self.table.findings.cautions += self.tree.cautions[:3]

    def _question_income_beside_costs(self) -> None:
        """Withholds the proof if a series adds income to costs that have the same sign.

        It also adds a caution if that income is over a quarter of the series' sum.
        """
        by_number = {line.number: line for line in self.report.rows}
        for rows in self.counted.values() if self.options.kind == "flow" else ():
            lines = [by_number[row] for row in rows]
            income, costs = income_beside_costs(lines)
            if income or (len(lines) > 1 and is_income_among_others(lines, self.tree)):
                self.table.findings.withhold_proof(BOTH_POSITIVE)
            if abs(sum_of(income)) > MUCH_INCOME * abs(sum_of(lines)) and not self.options.where:
                self.table.findings.cautions.append(
                    f"income of {sum_of(income):,.2f} ({span_of(row.number for row in income)}) "
                    f"is added to costs of {sum_of(costs):,.2f}. Make each line a series with "
                    "split_by, or choose the lines with where."
                )
                return

    def _merged_namesakes(self) -> Iterator[str]:
        """Yields a caution where `split_by` names the lines, but two of them share one series."""
        if self.options.kind != "flow" or self.report.names not in self.roles.splits:
            return
        labels = {line.number: line.text for line in self.report.rows}
        for rows in self.counted.values():
            namesakes = defaultdict(list)
            for row in (self.tree.rows[number] for number in rows):
                if row.values.any() and not row.role:
                    namesakes[plain(labels[row.number])].append(row.number)
            for same in (same for same in namesakes.values() if len(same) > 1):
                yield (
                    f"{span_of(same)} are each called '{labels[same[0]]}', and are added up "
                    "as one series. To keep them apart, rename one, or correct their sections "
                    f"with headings. If their sum is meant, set {declaration(Role.LINE, same)}."
                )

    def _which_line_message(self, rows: list[int]) -> str:
        """Returns the message that asks which line of the report is meant."""
        report, chosen = self.report, set(rows)
        names = {
            line.number: line.labels[report.names.index] if report.names else ""
            for line in report.rows
            if line.number in chosen
        }
        totals = {row: name for row, name in names.items() if not self.tree.is_line(row)}
        column = unique_name(report.names, self.table.columns) if report.names else "column 1"
        if report.names in self.roles.splits:
            return (
                f"{span_of(rows)} are each called '{names[rows[0]]}', and cannot be added up as "
                f"one series. Rename one, or leave a subtotal out with exclude or memos. If their "
                f"sum is meant, set {declaration(Role.LINE, rows)}."
            )
        return (
            "it is a report whose lines cannot all be added up: "
            + listed(dict.fromkeys(filter(None, names.values())))
            + (
                f", with the subtotals {_with_sums(totals, self.tree)}"
                if any(totals.values())
                else ""
            )
            + f'. Name one with value_column (--value-column), or set split_by = "{column}" to '
            "make each line a series. If some rows are parts of another line, name them in memos."
        )


def _with_sums(names: dict[int, str], tree: Tree) -> str:
    """Returns the names of some rows for a message, each with its sum."""
    named = [
        f"'{name}' ({tree.rows[row].values.sum():,.2f})" for row, name in names.items() if name
    ]
    more = len(named) - _SHOWN_TOTALS
    return ", ".join(named[:_SHOWN_TOTALS]) + (f" and {more} more" if more > 0 else "")
