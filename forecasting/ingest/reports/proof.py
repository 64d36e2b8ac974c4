"""Ties the lines of a report that count to the report's own totals."""

from dataclasses import dataclass

import numpy as np

from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.table import Report
from forecasting.ingest.reports.meaning import reasons_against_a_tie
from forecasting.ingest.totals.formulas import Terms
from forecasting.ingest.totals.tree import Tree, span_of


@dataclass
class Proof:
    """Finds the report's totals that include, and so confirm, the rows that count."""

    report: Report
    findings: Findings
    counted: list[list[int]]
    """The rows that count in each series."""
    verified_totals: dict[int, Terms]
    """The lines of each total that is their sum."""
    is_by_section: bool

    @property
    def tree(self) -> Tree:
        return self.report.tree

    def record(self, is_to_date: bool) -> None:
        """Sets `findings.proof` to the totals that confirm the counted rows, or records why not.

        `is_to_date` says that the figures are year to date.
        """
        tree, findings = self.tree, self.findings
        if tree.unsaved:
            findings.gap_in_proof = "its totals' formulas were saved without their results"
            return
        # A total that takes in a memo, such as a balance brought forward, is no sum of money.
        largest_first = sorted(
            (
                total
                for total, lines in self.verified_totals.items()
                if tree.memos.isdisjoint(lines)
            ),
            key=lambda total: (-len(self.verified_totals[total]), total),
        )
        totals: set[int] = set()
        counted: set[int] = set()
        for rows in self.counted:
            if not any(map(tree.is_line, rows)) and len(self.counted) > 1:
                continue  # A subtotal that is kept as a series is never added to the others.
            lines = {line for row in rows for line in tree.lines_of(row)}
            is_added = sum(tree.rows[row].values.any() for row in rows) > 1
            counted |= lines
            fitting = [
                total
                for total in largest_first
                if lines <= self.verified_totals[total].keys()
                and not (
                    is_added and len({self.verified_totals[total][line] for line in lines}) > 1
                )
                and not (is_added and self._is_partial_section(lines, total))
            ]
            if lines and not fitting:
                findings.gap_in_proof = f"no total of the file adds up {span_of(lines)}"
                if any(lines <= others.keys() for others in self.verified_totals.values()):
                    findings.gap_in_proof += " without other rows"
                if len(lines) > 1 and not is_added:
                    findings.gap_in_proof = f"{tree.row_label(rows[0])} counts a line twice"
                return
            exact = [total for total in fitting if len(self.verified_totals[total]) == len(lines)]
            totals |= (
                {*(exact if len(self.counted) == 1 and exact else fitting)[:1]} if lines else set()
            )
        lines_of_totals = {total: self.verified_totals[total] for total in sorted(totals)}
        if not self._record_equal_totals(totals) and not self._record_wide_gap(totals):
            reasons = reasons_against_a_tie(self.report, counted, lines_of_totals)
            findings.withhold_proof(next(reasons, ""))
            findings.proof = _describe_proof(tree, lines_of_totals, counted, is_to_date)

    def _record_wide_gap(self, totals: set[int]) -> bool:
        """Returns whether a total is further from its lines than rounding is likely to leave it.

        If so, it records a gap in the proof. Errors of rounding mostly cancel, and so grow as the
        square root of their number: the limit is about 3.5 standard deviations.
        """
        tree = self.tree
        for total in sorted(totals):
            lines, printed = self.verified_totals[total], tree.rows[total].values
            gaps = tree.sum_of(lines) - printed
            counts = np.count_nonzero([tree.rows[row].values for row in (total, *lines)], axis=0)
            limits = tree.unit * np.sqrt([*counts, counts.sum()]) + 1e-9 * np.abs(printed).sum()
            if (np.abs([*gaps, gaps.sum()]) > limits).any():
                mismatch = tree.mismatch(total, lines, "its lines").removesuffix(".")
                self.findings.gap_in_proof = f"{mismatch}, which rounding hardly explains"
                return True
        return False

    def _is_partial_section(self, lines: set[int], total: int) -> bool:
        """Returns whether rows are chosen by section, and some lines of `total` do not count."""
        counted = {row for rows in self.counted for row in rows}
        is_whole = (
            lines == self.verified_totals[total].keys()
            or self.verified_totals[total].keys() <= counted
        )
        return self.is_by_section and not is_whole

    def _record_equal_totals(self, totals: set[int]) -> bool:
        """Returns whether two totals have the same sum, and if so records a gap in the proof.

        They may be the same money, shown once in a summary and once in detail.
        """
        sizes = [(round(self.tree.rows[total].values.sum(), 2), total) for total in totals]
        same = [total for size, total in sizes if sum(other == size for other, _ in sizes) > 1]
        if same:
            self.findings.gap_in_proof = f"the totals in {span_of(same)} may be the same money"
        return bool(same)


def _describe_proof(
    tree: Tree, totals: dict[int, Terms], counted: set[int], is_to_date: bool
) -> str | None:
    """Returns a phrase that names the confirming totals and their amounts, or None without any."""
    named = [
        f"{tree.row_label(row)}, {_describe_amount(tree, row, totals[row], is_to_date)}"
        + ("" if is_to_date else _describe_share(tree, totals[row], counted))
        for row in list(totals)[:3]
    ]
    more = f"; and {len(totals) - 3} more" if len(totals) > 3 else ""
    return f"its own total{'s' * (len(totals) > 1)}: {'; '.join(named)}{more}" if totals else None


def _describe_share(tree: Tree, lines: Terms, counted: set[int]) -> str:
    """Returns a phrase for the part of a total that is read, or '' if all its lines count."""
    read = {line: sign for line, sign in lines.items() if line in counted}
    return f", of which {tree.sum_of(read).sum():,.2f} is read" if read != lines else ""


def _describe_amount(tree: Tree, row: int, lines: Terms, is_to_date: bool) -> str:
    """Returns a total's sum as text, or its last figure if the figures are year to date.

    It adds by how much its lines differ, if they do.
    """
    values = tree.rows[row].values
    gaps = tree.sum_of(lines) - values
    amount, gap = f"{values.sum():,.2f}", gaps.sum()
    if is_to_date and values.any():
        amount = f"which ends at {values[values != 0][-1]:,.2f} for the year so far"
        gap = gaps[values != 0][-1]
    return f"{amount} (its lines differ by {gap:+,.2f})" if round(gap, 2) else amount
