"""The settings' adjustments and scenarios, as edits to the budget."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecasting.budget.book import Book, Edit
from forecasting.budget.changes import Change
from forecasting.budget.periods import first_day
from forecasting.config.budget import AdjustmentSettings, ScenarioSettings, dated
from forecasting.errors import ModelError
from forecasting.pipeline.budget_inputs import BudgetInputs
from forecasting.rows import Record, failed_check


class Adjustment(NamedTuple):
    number: int
    settings: AdjustmentSettings
    change: Change


def adjustments(inputs: BudgetInputs) -> dict[str, list[Adjustment]]:
    """By series, in the order of the settings."""
    found: dict[str, list[Adjustment]] = {}
    for number, settings in enumerate(inputs.data.run.settings.adjustments, start=1):
        change = Change(settings.action, {settings.start: settings.amount}, settings.last_day)
        for name in _series(inputs, settings.series, "adjustment", f"adjustment {number}"):
            found.setdefault(name, []).append(Adjustment(number, settings, change))
    return found


def adjustment_rows(budget: Book, name: str, applied: list[Adjustment]) -> Iterator[Record]:
    try:
        line = budget.unedited(name)
    except ModelError:
        return
    years = budget.structure.calendar.years(line.origin)
    for number, settings, change in applied:
        before, line = line, change(line)
        effects = line.paths.mean(axis=0) - before.paths.mean(axis=0)
        for ahead in np.flatnonzero(change.shares(before)).tolist():
            for fiscal_year, year in years.items():
                if year.first <= line.origin + ahead < year.end:
                    yield {
                        "adjustment": number,
                        "series_id": name,
                        "author": settings.by,
                        "reason": settings.reason,
                        "action": settings.action,
                        "amount": settings.amount,
                        "fiscal_year": fiscal_year,
                        "target_date": first_day(line.origin + ahead),
                        "point_before": before.point[ahead],
                        "point_after": line.point[ahead],
                        "effect": effects[ahead],
                    }


def scenario_edits(
    inputs: BudgetInputs, label: str, scenario: ScenarioSettings
) -> dict[str, list[Edit]]:
    """A level without a date holds from the month of the review."""
    edits: dict[str, list[Edit]] = {}
    calendar = inputs.structure.calendar
    for action, changes in scenario.actions.items():
        for pattern, levels in changes.items():
            for name in _series(inputs, pattern, "scenario", f"scenario {label}"):
                origin = inputs.outcomes.get(name, {}).get("origin", calendar.now)
                start = calendar.now if calendar.end(origin) > calendar.now else origin
                edits.setdefault(name, []).append(Change(action, dated(levels, first_day(start))))
    return edits


def _series(inputs: BudgetInputs, pattern: str, check: str, label: str) -> list[str]:
    names = [name for name in inputs.expanded(pattern) if name in inputs.kinds]
    if not names:
        detail = (
            f"{label} names {pattern}, which matches no series and so changes nothing. Correct it."
        )
        inputs.warnings.append(failed_check(pattern, check, "warning", detail))
    return names
