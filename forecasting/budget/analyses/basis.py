"""Which of a line's past months are from ledgers or quotes alone, and which are only worked out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from forecasting.budget.company import Case
from forecasting.budget.formulas.blending import is_nothing
from forecasting.budget.formulas.evaluation import months_read
from forecasting.budget.formulas.parsing import Node
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula, Unreconciled
from forecasting.errors import ModelError
from forecasting.rows import Columns

BOOKED, WORKED_OUT, FORECAST = "booked", "worked_out", "forecast"
Flags = NDArray[np.bool_]
# As far back as any report shows a line.
_JUDGED_MONTHS = 120


class Basis:
    """Gives the basis of a line's months: booked, worked out or forecast.

    A past month is booked if all that its recipe reads, down to the data, is booked.
    """

    def __init__(self, case: Case) -> None:
        self._lines, self._definitions = case.lines, case.definitions
        self._structure = case.lines.structure
        calendar = self._structure.calendar
        oldest = min(calendar.opened, calendar.now - _JUDGED_MONTHS)
        self._span = Period(oldest, calendar.now - oldest)
        self._months = np.arange(oldest, calendar.now)
        self._booked: dict[str, Flags] = {}

    def columns(self, name: str, line: Outlook, periods: list[Period]) -> Columns:
        """Returns the published basis columns for a line's months, its quarters or its years."""
        if not periods or periods[0].months == 1:
            months = [period.first for period in periods]
            return {"basis": self.of_months(name, line, months)} if months else {}
        columns = {"basis_to_date": [self.of_known_part(name, line, each) for each in periods]}
        if periods[0].months == 12:
            before = (Period(year.first - 12, 12) for year in periods)
            columns["basis_year_before"] = [self.of_known_part(name, line, each) for each in before]
        return columns

    def of_months(self, name: str, line: Outlook, months: Sequence[int]) -> list[str]:
        """Returns the basis of each of these months of a line."""
        booked, first = self._of_line(name), self._span.first
        past_end = min(line.origin, self._span.end)
        return [
            FORECAST
            if month >= line.origin
            else BOOKED
            if month < past_end and month >= line.start and booked[max(month - first, 0)]
            else WORKED_OUT
            for month in months
        ]

    def of_known_part(self, name: str, line: Outlook, period: Period) -> str | None:
        """Returns the basis of a period's figure so far, or None if none of its months is known."""
        months = range(max(period.first, line.start), min(period.end, line.origin))
        bases = self.of_months(name, line, months[-1:] if line.aggregation == "end" else months)
        return None if not bases else WORKED_OUT if WORKED_OUT in bases else BOOKED

    def _of_line(self, name: str) -> Flags:
        """Returns which past months of a line are booked. A loop is judged until it is stable."""
        if name not in self._booked:
            # A loop's months are booked until something in it shows that they are not.
            members = self._structure.loops.get(name, [name])
            self._booked |= dict.fromkeys(members, np.ones(self._span.months, bool))
            is_settled = False
            while not is_settled:
                is_settled = True
                for member in members:
                    before, self._booked[member] = (
                        self._booked[member],
                        self._find_booked_months(member),
                    )
                    is_settled &= name not in self._structure.loops or bool(
                        (before == self._booked[member]).all()
                    )
        return self._booked[name]

    def _find_booked_months(self, name: str) -> Flags:
        """Returns which months of a line are booked, given those of its parts."""
        if not (recipe := self._structure.recipes.get(name)):
            series = self._definitions.loaded[name]
            booked = np.full(self._span.months, series.kind != "plan")
            return booked & ~np.isin(self._months, series.missing) if series.missing else booked
        try:
            line = self._lines.get(name)
        except ModelError:
            return np.zeros(self._span.months, bool)
        if isinstance(recipe, Formula):
            booked = self._of_formula(name, recipe)
        elif isinstance(recipe, Balance):
            booked = self._of_balance(recipe)
        else:
            booked = self._of_all([*recipe.parts])
            if isinstance(recipe, Unreconciled):
                booked &= self._shifted(self._of_line(recipe.balance), 1)
        if line.ratio:  # A month whose divisor is zero lacks nothing.
            return booked & (self._months >= line.start)
        known = Period(
            self._span.first, max(min(line.origin, self._span.end) - self._span.first, 0)
        )
        booked[: known.months] &= ~np.isnan(line.centre(known))
        return booked

    def _of_all(self, names: list[str]) -> Flags:
        """Returns whether each past month is booked in all of these lines."""
        return np.all([np.ones(self._span.months, bool), *map(self._of_line, names)], axis=0)

    def _of_balance(self, recipe: Balance) -> Flags:
        """Flags each month with a stated balance, or with only booked flows since the last one."""
        is_stated = np.isin(self._months, [month for month, _ in recipe.openings])
        is_unsure = ~self._of_all([*recipe.parts]) & ~is_stated
        places = np.arange(self._span.months)
        last_stated, last_unsure = (
            np.maximum.accumulate(np.where(flags, places, -1)) for flags in (is_stated, is_unsure)
        )
        return last_stated > last_unsure

    def _of_formula(self, name: str, recipe: Formula) -> Flags:
        """Flags a formula's booked months. Where its actuals have a month, they decide."""
        booked = self._of_node(recipe.tree) & (not self._definitions.cells.get(name))
        if ledger := recipe.ledger:
            is_in_ledger = (self._months >= ledger.start) & (self._months < ledger.origin)
            lines = self._definitions.ledgers[self._definitions.twins.get(name, name)]
            return np.where(is_in_ledger, self._of_all(lines), booked)
        return booked

    def _of_node(self, node: Node) -> Flags:
        """Returns the months in which a piece of a formula reads nothing but booked months."""
        if node.action == "series":
            return self._of_line(node.text).copy()
        if not (arguments := node.arguments):
            return np.full(self._span.months, node.action == "nothing")
        if node.action == "since":  # After its item has left the list, it may be plain zero.
            early, late = (self._of_node(side) | is_nothing(side) for side in arguments)
            return np.where(self._months < node.number, early, late)
        # A minus sign is read as a factor of -1, and a total over items starts from 0.
        sign = {"*": -1, "+": 0, "-": 0}.get(node.action)
        arguments = (
            tuple(
                argument
                for argument in arguments
                if (argument.action, argument.number) != ("number", sign)
            )
            or arguments
        )
        booked = np.all([self._of_node(argument) for argument in arguments], axis=0)
        read = months_read(node, Period(0, 1))
        return np.all([self._shifted(booked, -month) for month in range(read.first, read.end)], 0)

    def _shifted(self, flags: Flags, back: int) -> Flags:
        """Returns each month's flag from `back` months before it."""
        return np.append(np.full(back, flags[0]), flags)[: len(flags)] if back else flags
