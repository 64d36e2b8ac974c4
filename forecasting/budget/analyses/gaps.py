"""Why a line has no figure in some month: the first thing under it that has none, and why."""

from datetime import timedelta
from typing import Literal, NamedTuple

import numpy as np

from forecasting.budget.formulas.evaluation import evaluate, months_read
from forecasting.budget.formulas.parsing import Node
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day, name_of
from forecasting.budget.recipes import Balance, Formula, Unreconciled
from forecasting.budget.variant import Variant


class Gap(NamedTuple):
    kind: Literal["unknown", "fault", "boundless"]
    """Whether data is lacking, the arithmetic fails, or a lender's ratio has no bound."""
    line: str
    """The line in which it arises."""
    reason: str


def lacking_months(line: Outlook, span: Period) -> list[int]:
    """Returns the span's months in which some future lacks a figure.

    A ratio's month whose divisor is zero has no value, and lacks nothing.
    """
    if line.ratio:
        return sorted({month for term in line.ratio.terms for month in lacking_months(term, span)})
    past = Period(span.first, max(min(span.end, line.origin) - span.first, 0))
    ahead = Period(past.end, span.end - past.end)
    sums = [line.values(months).sum(axis=0) for months in (past, ahead) if months.months]
    return (span.first + np.flatnonzero(~np.isfinite(np.concatenate(sums)))).tolist()


class Gaps:
    def __init__(self, variant: Variant) -> None:
        self._variant, self._recipes = variant, variant.structure.recipes
        self._found: dict[tuple[str, int], Gap] = {}

    def of_line(self, name: str, month: int) -> Gap:
        """Returns why one of a line's `lacking_months` lacks a figure."""
        recipe, line = self._recipes.get(name), self._variant.get(name)
        if isinstance(recipe, Formula) and recipe.split:
            for term in recipe.split.terms:
                if term.action == "series" and self._variant.get(term.text).ratio:
                    if lacking_months(self._variant.get(term.text), Period(month, 1)):
                        return self.of_line(term.text, month)
                elif self._lacks_value(term, month):
                    return self._of_formula(name, term, month)
        elif recipe and line.ratio:
            for part in recipe.parts:
                if lacking_months(self._variant.get(part), Period(month, 1)):
                    return self.of_line(part, month)
        return self.of_value(name, month)

    def of_value(self, name: str, month: int) -> Gap:
        """Returns why a line is unknown or infinite in a month, traced to where that arises."""
        if (name, month) not in self._found:
            self._found[name, month] = self._not_begun(name)  # If a loop comes back to it.
            self._found[name, month] = self._trace(name, month)
        return self._found[name, month]

    def _trace(self, name: str, month: int) -> Gap:
        """Returns why a line has no figure in a month, by following its parts to the cause."""
        recipe, line = self._recipes.get(name), self._variant.get(name)
        is_loop_start = name in self._variant.structure.loops and month < line.start
        if not recipe or (isinstance(recipe, Balance) and month < line.start):
            return self._not_begun(name)
        if is_loop_start:
            loop = self._variant.structure.loops[name]
            balances = (part for part in loop if isinstance(self._recipes[part], Balance))
            return self._not_begun(next(balances, name))
        if isinstance(recipe, Formula):
            has_cause = self._lacks_value(recipe.tree, month)
            return (
                self._of_formula(name, recipe.tree, month) if has_cause else self._not_begun(name)
            )
        if isinstance(recipe, Unreconciled):
            if not _is_number(self._variant.get(recipe.balance), month - 1):
                return self.of_value(recipe.balance, month - 1)
        elif isinstance(recipe, Balance):  # It has had no figure since one of its flows had none.
            while month > line.start and not _is_number(line, month - 1):
                month -= 1
        for part in recipe.parts:
            if lacking_months(self._variant.get(part), Period(month, 1)):
                return self.of_line(part, month)
        for part in recipe.parts:
            if not _is_number(self._variant.get(part), month):
                return self.of_value(part, month)
        return Gap("fault", name, f"it has no finite value in {name_of(month)}. Check its numbers")

    def _of_formula(self, name: str, node: Node, month: int) -> Gap:
        """Returns why this piece of a line's formula has no value in a month."""
        if node.action == "series":
            return self.of_value(node.text, month)
        arguments, read = node.arguments, months_read(node, Period(month, 1))
        if node.action == "if" and not self._lacks_value(arguments[0], month):
            test = self._values(arguments[0], month)
            branches = zip(arguments[1:], (test.any(), not test.all()), strict=True)
            arguments = tuple(branch for branch, is_taken in branches if is_taken)
        elif node.action == "since":
            arguments = (arguments[month >= node.number],)
        gaps = [
            self._of_formula(name, argument, earlier)
            for argument in arguments
            for earlier in range(read.first, read.end)
            if self._lacks_value(argument, earlier)
        ]
        if gaps:
            return min(gaps, key=lambda gap: ("unknown", "fault", "boundless").index(gap.kind))
        if node.action == "over":
            return Gap("boundless", name, f"{node.arguments[1].text} can be zero or less")
        if node.action == "/":
            divisor = node.arguments[1].text
            reason = (
                f"its formula divides by zero: {divisor} can be 0 in {name_of(month)}. "
                f"Change that input, or write if({divisor} == 0, 0, {node.text})"
            )
        else:
            reason = (
                f"its formula has no finite value: {node.text} has none in {name_of(month)}. "
                "Check its numbers"
            )
        return Gap("fault", name, reason)

    def _not_begun(self, name: str) -> Gap:
        """Returns the gap of a line that is asked for a month before its first."""
        start = self._variant.get(name).start
        if isinstance(recipe := self._recipes.get(name), Balance):
            day = first_day(start + 1) - timedelta(days=1)
            remedy = "Give it an earlier opening"
            if recipe.openings[0][0] < start:
                remedy = "It has an earlier figure, but its flows do not reach back. Load them"
            reason = f"{name} opens on {day}, and is unknown before. {remedy}"
        else:
            reason = (
                f"{name} begins in {name_of(start)}, and is unknown before. Load earlier months"
            )
        return Gap("unknown", name, reason)

    def _values(self, node: Node, month: int) -> np.ndarray:
        variant = self._variant
        return evaluate(node, Period(month, 1), lambda name, span: variant.get(name).values(span))

    def _lacks_value(self, node: Node, month: int) -> bool:
        return not np.isfinite(self._values(node, month)).all()


def _is_number(line: Outlook, month: int) -> bool:
    return bool(np.isfinite(line.values(Period(month, 1))).all())
