"""How much of each line's expected figure is the misfit of formulas, so that it can be shown."""

from dataclasses import replace

import numpy as np

from forecasting.budget.changes import edited
from forecasting.budget.company import Case
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Formula, Sum
from forecasting.rows import Columns


class Misfits:
    """Finds the misfit of each formula that has actuals, and of the sums that include one.

    The misfit is the correction added to a formula for how it has differed from its actuals.
    """

    def __init__(self, case: Case) -> None:
        self._lines, self._structure = case.lines, case.lines.structure
        recipes = self._structure.recipes.items()
        self._reached = self._structure.downstream(
            name for name, recipe in recipes if isinstance(recipe, Formula) and recipe.actuals
        )
        self._found: dict[str, Outlook | None] = {}

    def columns(self, name: str, periods: list[Period]) -> Columns:
        """Returns the published column for these periods of a line, if it can have a misfit."""
        misfit = self._of_line(name) if periods else None
        return {"misfit": misfit.totals(periods)[0].tolist()} if misfit else {}

    def _of_line(self, name: str) -> Outlook | None:
        """Returns a line's expected misfit as an outlook that is zero in past months, or None."""
        if name in self._reached and name not in self._found:
            self._found[name] = self._find_misfit(name)
        return self._found.get(name)

    def _find_misfit(self, name: str) -> Outlook | None:
        """Returns a formula's mean less its uncorrected mean, or a sum of such misfits."""
        recipe, line = self._structure.recipes.get(name), self._lines.get(name)
        if line.ratio:
            return None
        if isinstance(recipe, Formula) and recipe.actuals:
            calendar = self._structure.calendar._replace(pointed=())
            plain = replace(recipe, corrects_misfit=False).build(self._lines.part, calendar)
            # An adjustment that sets the line leaves no misfit in it.
            plain = edited(plain, self._lines.edits.get(name, ()))
            months = line.paths.mean(axis=0) - plain.values(line.ahead).mean(axis=0)
        elif isinstance(recipe, Sum) and any(map(self._of_line, recipe.signs)):
            months = np.zeros(line.ahead.months)
            for part, sign in recipe.signs.items():
                if misfit := self._of_line(part):
                    months += sign * recipe.share_of(part, line.ahead) * misfit.centre(line.ahead)
        else:
            return None
        past = np.zeros(line.origin - self._structure.calendar.first_needed(line.origin))
        return Outlook(line.aggregation, past, line.origin, months, months[None])
