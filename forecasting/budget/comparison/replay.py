"""The budget worked out again on expected values, with its booked months opened again.

A row here is no path, but one mix of earlier figures and today's. So the budget's own arithmetic
carries each cause through formulas, ratios, balances and loops.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from forecasting.budget.comparison.figures import Comparison
from forecasting.budget.definitions import Definitions
from forecasting.budget.formulas.draws import has_draws, without_draws
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.recipes import Balance, Formula, Recipe, Sum, Unreconciled
from forecasting.budget.structure import Structure
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

# As far back as a lag can read.
_PAST_MONTHS = 120

Correct = Callable[[str, Floats, slice], Floats]
"""Adds to a derived line's rows what its parts do not explain. The rows are of this slice of the
comparison's span."""


def replay(
    comparison: Comparison,
    definitions: Definitions,
    loaded_rows: Callable[[str], Floats],
    correct: Correct,
) -> Variant:
    """Returns a variant whose loaded lines have these rows through the comparison's span."""
    span, company = comparison.span, comparison.company
    earlier_adjustments = comparison.as_adjusted_then.adjustments
    lags = (lag for recipe in definitions.recipes.values() for lag in recipe.parts.items())
    lagged = {name for name, (_, furthest) in lags if furthest}
    read_earlier = definitions.structure().upstream(lagged)

    def reopened(recipe: Recipe) -> Recipe:
        """Returns a recipe without actuals or random draws, or a balance that opens at zero."""
        if isinstance(recipe, Balance):  # Its corrections give it its level.
            return Balance(recipe.flows, ((span.first - 1, 0.0),), removed=recipe.removed)
        if isinstance(recipe, Unreconciled):  # Its corrections are all that it has.
            return Sum({}, "sum")
        if not isinstance(recipe, Formula):
            return recipe
        if not has_draws(recipe.tree):
            return replace(recipe, actuals=None) if recipe.actuals else recipe
        expected = partial(without_draws, now=comparison.then.now)
        split = recipe.split and recipe.split._replace(
            terms=tuple(map(expected, recipe.split.terms))
        )
        return replace(recipe, actuals=None, tree=expected(recipe.tree), split=split)

    def as_adjusted_then(name: str, line: Outlook) -> Outlook:
        """Lays the earlier adjustments over the months that are still open."""
        first = max(comparison.today.origins.get(name, span.end), line.origin)
        if name not in earlier_adjustments or first >= line.end:
            return line
        rows = line.paths[:, first - line.origin :]
        still_open = Outlook(line.aggregation, np.zeros(0), first, rows[0], rows)
        for _, _, change in earlier_adjustments[name]:
            # Rows are no futures here, so a price that is set has no range to keep.
            still_open = replace(change, action=change.action.replace("set", "fix"))(still_open)  # type: ignore[arg-type]
        rows = np.hstack([line.paths[:, : first - line.origin], still_open.paths])
        return line.moved(rows[0], rows)

    def loaded(name: str) -> Outlook:
        """Returns a loaded line made of its `loaded_rows`, with any past that a lag reads."""
        if np.isnan(rows := loaded_rows(name)).all():
            raise ModelError(f"{name} has no figures")
        rows, past = _filled(rows), np.zeros(0)
        if name in comparison.today.years and name in read_earlier:
            line = company.past_of(name)
            past = line.monthly[: max(span.first - line.start, 0)][-_PAST_MONTHS:]
        outlook = Outlook(definitions.aggregations[name], past, span.first, rows[0], rows)
        return outlook.reaching_back(span.first - _PAST_MONTHS)

    def corrected(name: str, line: Outlook) -> Outlook:
        """Returns a derived line after the earlier adjustments, and after `correct`."""
        if line.origin >= span.end:
            return line
        line = as_adjusted_then(name, line)
        months = slice(line.origin - span.first, min(line.end, span.end) - span.first)
        rows = line.values(Period(line.origin, months.stop - months.start))
        rows = rows if line.ratio else _filled(rows)
        line = replace(line, point=rows[0], paths=rows)
        # A ratio follows from its terms, unless the budget changed its months themselves.
        is_adjusted = name in comparison.today.effects or name in comparison.then.effects
        has_actuals = getattr(definitions.recipes[name], "actuals", None)
        if name not in definitions.unnamed and (not line.ratio or is_adjusted or has_actuals):
            rows = correct(name, rows, months)
            line = line.moved(rows[0], rows)
        return line if line.ratio else line.reaching_back(span.first - _PAST_MONTHS)

    structure = Structure(
        Calendar(
            span.first,
            company.calendar.first_month,
            year_count=span.months // 12,
            reach=definitions.calendar.reach,
        ),
        {name: reopened(recipe) for name, recipe in definitions.recipes.items()},
        unnamed=frozenset(definitions.unnamed),
    )
    edits = {name: [partial(corrected, name)] for name in structure.recipes}
    return Variant(structure, loaded, edits, pointed=())


def _filled(rows: Floats) -> Floats:
    """Gives a month with no value, as before a price's history begins, the nearest one's."""
    if (is_known := np.isfinite(rows).all(axis=0)).all():
        return rows
    if not len(known := np.flatnonzero(is_known)):
        return np.nan_to_num(rows, posinf=0.0, neginf=0.0)
    nearest = known[np.abs(np.arange(rows.shape[1])[:, None] - known).argmin(axis=1)]
    return np.where(np.isfinite(rows), rows, rows[:, nearest])
