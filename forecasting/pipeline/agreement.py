"""Which sums are reconciled, and their direct forecasts."""

from functools import cache

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import first_day
from forecasting.budget.recipes import Lookup, Sum
from forecasting.budget.reconcile import Agreement, agree
from forecasting.models.catalogue import HEADLINE
from forecasting.models.runner import Runner
from forecasting.pipeline.budget_inputs import BudgetInputs
from forecasting.pipeline.cache import load_cache, save_cache
from forecasting.pipeline.outlooks import load_past
from forecasting.series.calendar import Floats, as_day, months_from
from forecasting.series.history import History, Series

# No series has this id, so its cache is free for the totals.
_TOTALS = "\0totals"


def reconciled(inputs: BudgetInputs) -> Lookup:
    """The forecasts, with the lines of each sum brought into agreement, the smallest sum first."""
    run, recipes = inputs.data.run, inputs.structure.recipes
    earlier = load_cache(run.workspace, _TOTALS)
    runner = Runner(run.settings.review.horizon, run.settings.models, earlier)
    agreements: dict[str, list[Agreement]] = {}

    def line_of(name: str) -> Outlook:
        line = inputs.forecast(name)
        for agreement in agreements.get(name, ()):
            line = agreement.applied(name, line)
        return line

    @cache
    def pool(name: str) -> dict[str, float]:
        """The lines under a sum that its direct forecast may correct, with their signs."""
        if not isinstance(recipe := recipes.get(name), Sum):
            outcome = inputs.outcomes.get(name, {})
            is_current = run.calendar.now - outcome.get("origin", 0) <= 3
            return {name: 1.0} if outcome.get("poolable") and is_current else {}
        signs: dict[str, float] = {}
        for part, sign in recipe.signs.items():
            for line, own in pool(part).items():
                signs[line] = signs.get(line, 0.0) + sign * own
        return {line: sign for line, sign in sorted(signs.items()) if sign}

    def direct(monthly: Floats, origin: int) -> tuple[Floats, Floats]:
        history = total_history(monthly, origin)

        def compute() -> Floats:
            forecast = runner.forecast(HEADLINE, history)
            return np.vstack([forecast.point, forecast.paths]).ravel()

        rows = runner.remember("total", history, compute).reshape(-1, runner.horizon)
        return rows[0], rows[1:]

    # Two sums of the same lines, even with opposite signs, are one piece of evidence.
    pools = {
        tuple((line, sign * next(iter(signs.values()))) for line, sign in signs.items())
        for name in recipes
        if len(signs := pool(name)) > 1
    }
    periods = run.calendar.longer_periods(run.calendar.now)
    for lines in sorted(pools, key=lambda lines: (len(lines), lines)):
        pasts = {line: load_past(run, line) for line, _ in lines}
        if agreement := agree(dict(lines), line_of, pasts, periods, direct):
            for line in pasts:
                agreements.setdefault(line, []).append(agreement)
    if not runner.memory.keys() <= earlier.keys():
        save_cache(run.workspace, _TOTALS, runner.memory, {})
    return line_of


def total_history(monthly: Floats, origin: int) -> History:
    months = months_from(as_day(first_day(origin - len(monthly))), len(monthly))
    return Series("", "flow", months, monthly, "monthly").before(first_day(origin))
