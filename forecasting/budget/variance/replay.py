"""The budget worked out again on expected values, with its booked months opened again.

A row here is no path, but one mix of approved figures and today's. So the budget's own arithmetic
carries each cause through formulas, ratios, balances and loops.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from forecasting.budget.definitions import Definitions
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar
from forecasting.budget.recipes import Balance, Formula, Recipe
from forecasting.budget.structure import Structure
from forecasting.budget.variance.figures import Comparison
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

# As far back as a lag can read.
_PAST_MONTHS = 120


def replay(
    comparison: Comparison,
    definitions: Definitions,
    loaded: Callable[[str], Floats],
    corrected: Callable[[str, Floats], Floats],
) -> Variant:
    """`loaded` gives a loaded line's rows. `corrected` adds to a derived line's rows what its
    parts do not explain."""
    span, workings = comparison.span, comparison.workings

    def reopened(recipe: Recipe) -> Recipe:
        if isinstance(recipe, Balance):  # Its corrections give it its level.
            return Balance(recipe.flows, span.first - 1, 0.0)
        return replace(recipe, actuals=None) if isinstance(recipe, Formula) else recipe

    def given(name: str) -> Outlook:
        if np.isnan(rows := loaded(name)).all():
            raise ModelError(f"{name} has no figures")
        rows, past = _filled(rows), np.zeros(0)
        if name in comparison.today.years:
            line = workings.budget.get(name)
            past = line.monthly[: max(span.first - line.start, 0)][-_PAST_MONTHS:]
        outlook = Outlook(definitions.aggregations[name], past, span.first, rows[0], rows)
        return outlook.reaching_back(span.first - _PAST_MONTHS)

    def settled(name: str, line: Outlook) -> Outlook:
        rows = line.paths[:, : span.months] if line.ratio else _filled(line.paths[:, : span.months])
        line = replace(line, point=rows[0], paths=rows)
        # A ratio follows from its terms, unless the budget changed its months themselves.
        is_own = name in comparison.today.effects or name in comparison.then.effects
        if name not in structure.unnamed and (not line.ratio or is_own or _has_actuals(name)):
            rows = corrected(name, rows)
            line = line.moved(rows[0], rows)
        return line if line.ratio else line.reaching_back(span.first - _PAST_MONTHS)

    def _has_actuals(name: str) -> bool:
        return bool(getattr(definitions.recipes[name], "actuals", None))

    structure = Structure(
        Calendar(span.first, workings.structure.calendar.first_month, year_count=2),
        {name: reopened(recipe) for name, recipe in definitions.recipes.items()},
        unnamed=definitions.structure().unnamed,
    )
    edits = {name: [partial(settled, name)] for name in structure.recipes}
    return Variant(structure, given, edits, pointed=())


def _filled(rows: Floats) -> Floats:
    """A month with no value, as before a price's history begins, takes the nearest one's."""
    if (is_known := np.isfinite(rows).all(axis=0)).all():
        return rows
    if not len(known := np.flatnonzero(is_known)):
        return np.nan_to_num(rows, posinf=0.0, neginf=0.0)
    nearest = known[np.abs(np.arange(rows.shape[1])[:, None] - known).argmin(axis=1)]
    return np.where(np.isfinite(rows), rows, rows[:, nearest])
